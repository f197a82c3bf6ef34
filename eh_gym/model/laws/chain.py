"""A law that switches between regimes by a Markov chain."""

import math
from bisect import bisect
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from eh_gym.model.laws.base import Law, Levels
from eh_gym.model.laws.categorical import CategoricalLaw
from eh_gym.model.laws.sampling import TableSampler, filled
from eh_gym.model.regime_rule import RegimeRule
from eh_gym.support.types import Flags, Floats, Indices, Value

_MOST_REGIMES_IN_TEXT = 4


def distances_from_first(moves: Flags) -> Indices:
    """The fewest moves from regime 0 to each regime, or −1 if it is never reached."""
    distance = np.full(len(moves), -1)
    frontier = np.arange(len(moves)) == 0
    while frontier.any():
        distance[frontier] = distance.max() + 1
        frontier = moves[frontier].any(axis=0) & (distance < 0)
    return distance


class Regimes(Law):
    """Regime i draws from `laws[i]`, and is followed by j with chance `transitions[i, j]`.

    As a `Law` it is the stationary mixture of its regimes. `Markov` checks a user's.
    """

    def __init__(
        self, transitions: Floats, laws: Sequence[Law], rule: RegimeRule | None = None
    ) -> None:
        self.transitions, self.laws, self.rule = transitions, tuple(laws), rule
        self.transitions.flags.writeable = False

    @staticmethod
    def of(law: Law) -> "Regimes":
        """`law` itself if it has regimes, or else as the one regime of a chain."""
        return law if isinstance(law, Regimes) else Regimes(np.ones((1, 1)), [law])

    @cached_property
    def stationary(self) -> Floats:
        """The long-run share of blocks in each regime."""
        # Each outflow is summed, since 1 − P[i, i] loses a slow chain's digits.
        flows = self.transitions - np.diag(self.transitions.diagonal())
        balance = flows.T - np.diag(flows.sum(axis=1))
        balance[-1] = 1
        shares = np.maximum(np.linalg.solve(balance, np.eye(1, len(flows), len(flows) - 1)[0]), 0)
        return np.asarray(shares / shares.sum())

    @cached_property
    def period(self) -> int:
        """The greatest common divisor of the numbers of steps in which a regime can recur."""
        distance = distances_from_first(self.transitions > 0)
        source, target = np.nonzero(self.transitions)
        return int(np.gcd.reduce(distance[source] + 1 - distance[target]))

    @cached_property
    def eigenvalues(self) -> Value:
        return np.linalg.eigvals(self.transitions)

    def draw(
        self, rng: np.random.Generator, blocks: int, radios: int, after: Value = None
    ) -> tuple[Floats, Indices]:
        """(values, regimes), by block and radio, for the blocks that follow the regimes `after`.

        If there are none, each radio starts in the stationary law.
        """
        if len(self.laws) == 1:
            values = self.laws[0].sample(rng, blocks * radios).reshape(blocks, radios)
            return values, filled(0, values.shape)
        # The stationary law is the sampler's last row.
        regimes = self._path(
            rng, blocks, np.full(radios, len(self.laws) if after is None else after)
        )
        return self._values(rng, regimes.ravel()).reshape(blocks, radios), regimes

    def _path(self, rng: np.random.Generator, blocks: int, current: Indices) -> Indices:
        if len(current) > 1:
            return self._switcher.walk(rng, blocks, current)
        # Plain Python is far faster than arrays of one.
        regime, rows, steps = int(current[0]), self._rows_as_lists, []
        for uniform in rng.random(blocks).tolist():
            successors, shares = rows[regime]
            steps.append(regime := successors[bisect(shares, uniform)])
        return np.array(steps)[:, None]

    def _values(self, rng: np.random.Generator, regimes: Indices) -> Floats:
        if self._tables is not None:
            return self._tables.draw(rng, len(regimes), regimes)
        values = np.empty(len(regimes))
        for regime, law in enumerate(self.laws):
            if (where := np.flatnonzero(regimes == regime)).size:
                values[where] = law.sample(rng, len(where))
        return values

    @cached_property
    def _rows(self) -> list[tuple[Indices, Floats]]:
        return [(np.flatnonzero(row), row[row > 0]) for row in (*self.transitions, self.stationary)]

    @cached_property
    def _rows_as_lists(self) -> list[tuple[list[int], list[float]]]:
        return [(to.tolist(), np.cumsum(chances[:-1]).tolist()) for to, chances in self._rows]

    @cached_property
    def _switcher(self) -> TableSampler:
        return TableSampler(self._rows)

    @cached_property
    def _tables(self) -> TableSampler | None:
        tables = [
            (law.values, law.probabilities) for law in self.laws if isinstance(law, CategoricalLaw)
        ]
        return TableSampler(tables) if len(tables) == len(self.laws) else None

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` blocks in a row, from a stationary start."""
        return self.draw(rng, count, 1)[0].ravel()

    def _mixed(self, cap: float) -> CategoricalLaw | None:
        parts = [levels for law in self.laws if (levels := law.levels(cap)) is not None]
        if len(parts) < len(self.laws):
            return None
        weights = [s * part.probabilities for s, part in zip(self.stationary, parts, strict=True)]
        return CategoricalLaw(
            np.concatenate([part.values for part in parts]), np.concatenate(weights)
        )

    @cached_property
    def _mixture(self) -> list[tuple[float, Law]]:
        """The stationary law in as few parts as will do."""
        whole = self._mixed(math.inf) if self._tables else None
        return [(1, whole)] if whole else list(zip(self.stationary, self.laws, strict=True))

    @property
    def mean(self) -> float:
        return float(sum(share * law.mean for share, law in self._mixture))

    @property
    def maximum(self) -> float:
        return max(law.maximum for _, law in self._mixture)

    @property
    def entropy(self) -> float:
        whole = self._mixed(self.ceiling)
        return whole.entropy if whole else math.inf

    def survival(self, energy: Value) -> Value:
        return sum(share * law.survival(energy) for share, law in self._mixture)

    def limited_mean(self, cap: Value) -> Value:
        return sum(share * law.limited_mean(cap) for share, law in self._mixture)

    def levels(self, cap: float) -> Levels | None:
        whole = self._mixed(cap)
        return whole.levels(cap) if whole else None

    def definition(self) -> dict[str, Any] | None:
        laws = [law.definition() for law in self.laws]
        return None if None in laws else self.definition_with(laws)

    def definition_with(self, laws: list[Any]) -> dict[str, Any]:
        """The chain as plain data, around its laws' own. Only possible moves are listed."""
        moves = [[to.tolist(), chances.tolist()] for to, chances in self._rows[:-1]]
        return {"markov": moves, "laws": laws} | (
            {"rule": self.rule.to_plain()} if self.rule else {}
        )

    def __str__(self) -> str:
        if len(self.laws) > _MOST_REGIMES_IN_TEXT:
            return f"a Markov chain of {len(self.laws):,} regimes with mean {self.mean:.6g}"
        rows = ";".join(",".join(f"{chance:.10g}" for chance in row) for row in self.transitions)
        return "|".join([f"markov:{rows}", *map(str, self.laws)])

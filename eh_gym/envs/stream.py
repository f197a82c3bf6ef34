"""The conditions of the coming blocks. Drawing many at once keeps a step fast."""

from functools import partial

import numpy as np

from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.problem import Problem

_BLOCKS_FOR_ONE, _BLOCKS_FOR_FEW, _FEW_RADIOS = 512, 256, 128
_MARKOV_BLOCKS_FOR_ONE = 260  # About an episode, since a reset drops the rest.
_DRAWS_FOR_MANY = 2**15
_as_conditions = partial(tuple.__new__, Conditions)  # Calling the class costs 3% of a step.


class Stream:
    """Numbers for one radio, or arrays for `radios`, where each `group` in a row shares them."""

    def __init__(self, problem: Problem, radios: int | None = None, group: int = 1) -> None:
        self._exogenous, self.radios, self._group = ExogenousProcess(problem), radios, group
        self._in_order = problem.has_regimes_or_fading
        self._rng: np.random.Generator | None = None
        self._upcoming: list[Conditions] = []
        self._latest: Conditions | None = None

    def restart(self, rng: np.random.Generator) -> None:
        self._upcoming, self._latest = [], None

    def ungroup(self) -> None:
        """From the next block on, each radio has conditions of its own."""
        if self._group > 1:
            self._group, self._upcoming = 1, []

    def next(self, rng: np.random.Generator) -> Conditions:
        # What another generator drew is no future of this one's.
        if rng is not self._rng or not self._upcoming:
            self._rng, self._upcoming = rng, self._draw(rng)
        self._latest = self._upcoming.pop()
        return self._latest

    def _draw(self, rng: np.random.Generator) -> list[Conditions]:
        """The next blocks, last first."""
        radios, group, after = self.radios, self._group, self._latest
        if radios is None:
            blocks = _MARKOV_BLOCKS_FOR_ONE if self._in_order else _BLOCKS_FOR_ONE
            columns = self._exogenous.draw_columns(rng, blocks, 1, after)
            rows = zip(*(column.ravel().tolist() for column in columns), strict=True)
            drawn = list(map(_as_conditions, rows))
        else:
            blocks = _BLOCKS_FOR_FEW if radios <= _FEW_RADIOS else max(_DRAWS_FOR_MANY // radios, 1)
            if after and group > 1:
                after = Conditions(*(x[::group] if np.ndim(x) else x for x in after))
            drawn = self._exogenous.draw(rng, blocks, radios // group, after, group)
        # Independent blocks are played backwards, as every seed's stored results have them.
        return drawn[::-1] if self._in_order else drawn


class TraceStream(Stream):
    """Given conditions in order, wrapping around at the end."""

    radios, _group = None, 1

    def __init__(self, conditions: Conditions, random_start: bool) -> None:
        self.length, self._position, self.random_start = len(conditions.harvest), 0, random_start
        self._columns = [np.broadcast_to(column, self.length) for column in conditions]

    def restart(self, rng: np.random.Generator) -> None:
        self._position = int(rng.integers(self.length)) if self.random_start else 0

    def next(self, rng: np.random.Generator) -> Conditions:
        position, self._position = self._position, (self._position + 1) % self.length
        return Conditions(*[column.item(position) for column in self._columns])

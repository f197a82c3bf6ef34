"""The smallest battery that reaches a target throughput."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from tqdm import tqdm

import eh_gym
from eh_gym.agents import Optimal, Policy1
from eh_gym.model.problem import LARGEST_CAPACITY, SMALLEST_CAPACITY, Problem, checked_problem
from eh_gym.model.theory import capacity_at_critical
from eh_gym.support.errors import InputError, energy_array, positive_number

DEFAULT_SHARE = 0.9
_MOST_BLOCKS_OF_HARVEST = 10_000
_PRECISION = 2e-4
_MOST_JUMPS = 32


@dataclass(frozen=True, eq=False)
class Sizing:
    """What `size_battery` found. In a notebook it shows as a table."""

    target: float
    """In bits per slot."""
    awgn_capacity: float
    """C(μ), which no battery exceeds."""
    large_battery_threshold: float
    """Corollary 1's B̄."""
    sizes: pd.DataFrame = field(repr=False)
    """By policy: `battery_capacity` (NaN if none was found), and the `throughput` at that size.
    Where none was found, `throughput` is the best seen, at the capacity `best_at`."""
    curves: pd.DataFrame = field(repr=False)
    """Each `policy`, `battery_capacity` and `throughput` that was computed."""

    def _repr_html_(self) -> str:
        return self.sizes.dropna(axis=1, how="all").to_html(float_format="{:.5g}".format)


def size_battery(
    problem: Problem,
    target: float | None = None,
    *,
    share: float | None = None,
    energies: Any = None,
    progress: bool = False,
) -> Sizing:
    """The smallest B̄ that reaches a throughput, under Policy 1 and under the optimum.

    Only the T and the law of `problem` are used. Sizes up to 10,000 blocks' harvest are tried.

    Args:
        target: In bits per slot.
        share: Instead, a share of C(μ). The default is 0.9.
        energies: A trace, one arrival a block. Also finds the sizes with which it reaches the
            target when replayed from an empty battery.
        progress: Whether to show a progress bar, if it takes over a few seconds.
    """
    slots, law = checked_problem(problem).block_length, problem.arrivals
    theorem2 = eh_gym.bounds(problem)
    if target is not None and share is not None:
        raise InputError("Give either a target throughput or a share of C(μ), not both.")
    if target is None:
        if not math.isfinite(law.mean):
            raise InputError("This law's mean is infinite, and so is C(μ); give a target instead.")
        share = positive_number("The share of C(μ)", DEFAULT_SHARE if share is None else share)
        target = share * theorem2.awgn_capacity
    target = positive_number("The target", target)

    def sized(capacity: float) -> Problem:
        return Problem(slots, capacity, law)

    @cache
    def optimal(capacity: float) -> Optimal:
        return Optimal(sized(capacity))

    throughputs: dict[str, Callable[[float], float]] = {
        "policy1": lambda b: eh_gym.evaluate(sized(b), Policy1(sized(b))).throughput,
        "optimal": lambda b: optimal(b).solution.throughput,
    }
    if energies is not None:
        trace = energy_array("The energies", energies)
        throughputs |= {
            "policy1, replayed": lambda b: eh_gym.replay(sized(b), Policy1(sized(b)), trace, 0),
            "optimal, replayed": lambda b: eh_gym.replay(sized(b), optimal(b), trace, 0),
            "offline, replayed": lambda b: eh_gym.offline_optimum(sized(b), trace, 0).throughput,
        }

    typical = law.mean if math.isfinite(law.mean) else 4.0 ** min(target, 20)
    largest = min(_MOST_BLOCKS_OF_HARVEST * slots * typical, LARGEST_CAPACITY)
    # No policy spends more than B̄ in a slot, so nothing below C⁻¹(target) can do.
    smallest = max(min(4.0 ** min(target, 20) - 1, typical) / 2, SMALLEST_CAPACITY)
    ladder = [*(smallest * 2.0 ** np.arange(math.ceil(math.log2(largest / smallest)))), largest]
    searches = {}
    with tqdm(desc="sizing", total=len(throughputs) + 1, delay=3, disable=not progress) as bar:
        for name, throughput in throughputs.items():
            jumps = _jumps(problem, smallest, largest) if "policy1" in name else []
            searches[name] = _Search(throughput, target, sorted([*ladder, *jumps]))
            bar.update()
        # Carry every curve a little past the largest answer, for the plot.
        widest = max((search.size for search in searches.values() if search.size > 0), default=0)
        for search in searches.values():
            for capacity in ladder:
                if capacity <= 4 * widest:
                    search.excess(capacity)
        bar.update()

    points = [
        (name, *point) for name, search in searches.items() for point in sorted(search.seen.items())
    ]
    return Sizing(
        target,
        theorem2.awgn_capacity,
        theorem2.large_battery_threshold,
        pd.DataFrame([search.row() for search in searches.values()], index=list(searches)),
        pd.DataFrame(points, columns=["policy", "battery_capacity", "throughput"]),
    )


def _jumps(problem: Problem, smallest: float, largest: float) -> list[float]:
    """Capacities just short of where E_c passes an arrival: Policy 1 can get worse there."""
    levels = problem.arrivals.levels(largest)
    if levels is None or len(levels.values) > _MOST_JUMPS:
        return []
    capacities = capacity_at_critical(problem, levels.values) * (1 - 1e-5)
    return [float(capacity) for capacity in capacities if smallest < capacity < largest]


class _Search:
    """Climbs `rungs` to the first that reaches `target`, and narrows that step down."""

    def __init__(
        self, throughput: Callable[[float], float], target: float, rungs: list[float]
    ) -> None:
        self._throughput, self._target = throughput, target
        self.seen: dict[float, float] = {}
        self.size = math.nan
        for below, capacity in zip([None, *rungs], rungs, strict=False):
            if self.excess(capacity) >= 0:
                if below is not None:
                    root = brentq(self.excess, below, capacity, xtol=1e-300, rtol=_PRECISION)
                    self.excess(min(root * (1 + _PRECISION), capacity))
                self.size = min(size for size in self.seen if self.excess(size) >= 0)
                break

    def excess(self, capacity: float) -> float:
        if capacity not in self.seen:
            self.seen[capacity] = self._throughput(capacity)
        return self.seen[capacity] - self._target

    def row(self) -> dict[str, float]:
        best_at = max(self.seen, key=self.seen.__getitem__) if math.isnan(self.size) else math.nan
        throughput = self.seen[best_at if math.isnan(self.size) else self.size]
        return {"battery_capacity": self.size, "throughput": throughput, "best_at": best_at}

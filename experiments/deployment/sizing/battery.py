"""`size_battery`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import eh_gym
from eh_gym.agents import Optimal, Policy1
from eh_gym.experiments.deployment.sizing.held_out import FEWEST_BLOCKS
from eh_gym.experiments.deployment.sizing.recommendation import OFFLINE, recommend
from eh_gym.experiments.deployment.sizing.search import Search
from eh_gym.model.link import Link
from eh_gym.model.problem import LARGEST_CAPACITY, SMALLEST_CAPACITY, Problem, checked_problem
from eh_gym.model.regime_rule import Timeline
from eh_gym.model.theory import capacity_at_critical, large_battery_limit, throughput_scale
from eh_gym.support.errors import InputError, positive_number

DEFAULT_SHARE = 0.9
_MOST_BLOCKS_OF_HARVEST = 10_000
_MOST_JUMPS = 32
# Of the throughput's scale: the tolerance far from the target, and near it for a large law.
_ROUGH, _FINE = 2e-3, 1e-4


@dataclass(frozen=True, eq=False)
class Sizing:
    """What `size_battery` found. In a notebook it shows as a table."""

    target: float
    """In bits per slot."""
    awgn_capacity: float
    """What no battery exceeds: C(μ), or under fading its water-filling form."""
    large_battery_threshold: float
    """Corollary 1's B̄; NaN with regimes or fading."""
    sizes: pd.DataFrame = field(repr=False)
    """By policy: `battery_capacity` (NaN if none was found), and the `throughput` at that size.
    Where none was found, `throughput` is the best seen, at the capacity `best_at`. With a link,
    also `watt_hours` and `joules`."""
    curves: pd.DataFrame = field(repr=False)
    """Each `policy`, `battery_capacity` and `throughput` that was computed."""
    recommended: float = math.nan
    """With a trace: the B̄ with which the Markov policy reached the target on held-out blocks."""
    worst_week: float = math.nan
    """The throughput of the worst week at that size."""
    recommendation: str = ""
    """The same in plain words."""
    link: Link | None = None

    def _repr_html_(self) -> str:
        table = self.sizes.dropna(axis=1, how="all").to_html(float_format="{:.5g}".format)
        return f"<p>{escape(self.recommendation)}</p>{table}" if self.recommendation else table


def size_battery(
    problem: Problem,
    target: float | None = None,
    *,
    share: float | None = None,
    energies: Any = None,
    link: Link | None = None,
    progress: bool = False,
) -> Sizing:
    """The smallest B̄ that reaches a throughput, under Policy 1 and under the optimum.

    The B̄ of `problem` is ignored. Sizes up to 10,000 blocks' harvest are tried.

    Args:
        target: In bits per slot.
        share: Instead, a share of C(μ). The default is 0.9.
        energies: A trace, one arrival a block. Also finds the sizes with which it reaches the
            target when replayed from an empty battery, and recommends one for a Markov policy.
        link: Also gives the sizes in Wh and J.
        progress: Whether to show a progress bar, if it takes over a few seconds.
    """
    limit = large_battery_limit(checked_problem(problem))
    target = _target(target, share, limit)
    timeline = None if energies is None else Timeline.of(energies)
    link = link and link.timed_by(energies, problem.block_length)
    throughputs, ladder = _throughputs(problem, timeline, target), _ladder(problem, target)
    searches: dict[str, Search] = {}
    advice: dict[str, Any] = {}
    with tqdm(desc="sizing", total=len(throughputs) + 2, delay=3, disable=not progress) as bar:
        for name, throughput in throughputs.items():
            jumps = _jumps(problem, ladder[0], ladder[-1]) if "policy1" in name else []
            searches[name] = Search(throughput, target, sorted([*ladder, *jumps]))
            bar.update()
        # Carry every curve a little past the largest answer, for the plot.
        widest = max((search.size for search in searches.values() if search.size > 0), default=0)
        for search in searches.values():
            for capacity in ladder:
                if capacity <= 4 * widest:
                    search.excess(capacity)
        bar.update()
        if timeline is not None and len(timeline.energies) >= FEWEST_BLOCKS:
            advice = recommend(searches, timeline, problem, target, link)
        bar.update()

    points = [
        (name, *point) for name, search in searches.items() for point in sorted(search.seen.items())
    ]
    sizes = pd.DataFrame([search.row() for search in searches.values()], index=list(searches))
    if link:
        sizes["watt_hours"] = sizes.battery_capacity * link.watt_hours()
        sizes["joules"] = sizes.battery_capacity * link.joules()
    threshold = eh_gym.bounds(problem).large_battery_threshold if problem.is_block_iid else math.nan
    curves = pd.DataFrame(points, columns=["policy", "battery_capacity", "throughput"])
    return Sizing(target, limit, threshold, sizes, curves, link=link, **advice)


def _target(target: float | None, share: float | None, limit: float) -> float:
    if target is not None and share is not None:
        raise InputError("Give either a target throughput or a share of C(μ), not both.")
    if target is None:
        if not math.isfinite(limit):
            raise InputError("This law's mean is infinite, and so is C(μ); give a target instead.")
        target = limit * positive_number(
            "The share of C(μ)", DEFAULT_SHARE if share is None else share
        )
    return positive_number("The target", target)


def _ladder(problem: Problem, target: float) -> list[float]:
    mean, needed = problem.arrivals.mean, 4.0 ** min(target, 20)
    gain = min(problem.fading.mean, problem.fading.ceiling) if problem.fading else 1
    typical = mean if math.isfinite(mean) else needed / gain
    largest = min(_MOST_BLOCKS_OF_HARVEST * problem.block_length * typical, LARGEST_CAPACITY)
    # No policy spends more than B̄ in a slot, so nothing below C⁻¹(target) can do.
    smallest = max(min((needed - 1) / gain, typical) / 2, SMALLEST_CAPACITY)
    return [*(smallest * 2.0 ** np.arange(math.ceil(math.log2(largest / smallest)))), largest]


def _throughputs(
    problem: Problem, timeline: Timeline | None, target: float
) -> dict[str, Callable[[float], float]]:
    """For each row, the throughput as a function of B̄."""
    levels = (
        problem.arrivals.levels(LARGEST_CAPACITY) if problem.arrivals.maximum < math.inf else None
    )
    small = problem.is_block_iid and levels is not None and len(levels.values) <= _MOST_JUMPS

    def sized(capacity: float) -> Problem:
        return problem.replace(battery_capacity=capacity)

    def refined(
        compute: Callable[[Problem, float | None], float], fine: float | None
    ) -> Callable[[float], float]:
        """Only a figure near the target is worth its full cost."""

        def throughput(capacity: float) -> float:
            scale = throughput_scale(own := sized(capacity))
            if small:
                return compute(own, None)
            rough = compute(own, _ROUGH * scale)
            return (
                rough
                if abs(rough - target) > _ROUGH * scale
                else compute(own, fine and fine * scale)
            )

        return throughput

    optimal = cache(Optimal)
    found = {
        "policy1": refined(lambda p, error: eh_gym.evaluate(p, Policy1(p), error).throughput, None),
        "optimal": refined(lambda p, error: optimal(p, error).solution.throughput, _FINE),
    }
    if timeline is not None:
        found |= {
            "policy1, replayed": lambda b: eh_gym.replay(sized(b), Policy1(sized(b)), timeline, 0),
            "optimal, replayed": refined(
                lambda p, error: eh_gym.replay(p, optimal(p, error), timeline, 0), _FINE
            ),
            OFFLINE: lambda b: eh_gym.offline_optimum(sized(b), timeline.energies, 0).throughput,
        }
    return found


def _jumps(problem: Problem, smallest: float, largest: float) -> list[float]:
    """Capacities just short of where E_c passes an arrival: Policy 1 can get worse there."""
    levels = problem.arrivals.levels(largest)
    if levels is None or len(levels.values) > _MOST_JUMPS:
        return []
    capacities = capacity_at_critical(problem, levels.values) * (1 - 1e-5)
    return [float(capacity) for capacity in capacities if smallest < capacity < largest]

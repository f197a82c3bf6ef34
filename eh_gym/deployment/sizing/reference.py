"""The sizes that Policy 1, the optimal policy and hindsight need for a throughput."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from tqdm import tqdm

import eh_gym
from eh_gym.agents import Optimal, Policy1
from eh_gym.deployment.sizing.search import Search, Trial
from eh_gym.model.problem import LARGEST_CAPACITY, SMALLEST_CAPACITY, Problem
from eh_gym.model.regime_rule import Timeline
from eh_gym.model.theory import capacity_at_critical, throughput_scale

OFFLINE = "offline, replayed"
_MOST_BLOCKS_OF_HARVEST = 10_000
_FEW_VALUES = 32  # Of a law that is quick to solve, and whose jumps can all be tried.
# Of the throughput's scale: the tolerance far from the target, and near it for a large law.
_ROUGH, _FINE = 2e-3, 1e-4


def reference_searches(
    problem: Problem, timeline: Timeline | None, target: float, bar: "tqdm[Any]"
) -> dict[str, Search]:
    """One for each policy: under the problem's law, and replayed on any `timeline`."""
    rungs, searches = _rungs(problem, target), {}
    for name, trial in _trials(problem, timeline, target).items():
        jumps = _jumps(problem, rungs[0], rungs[-1]) if "policy1" in name else []
        searches[name] = Search(trial, target, sorted([*rungs, *jumps]))
        bar.update()
    # Carry every curve a little past the largest answer, for the plot.
    widest = max((search.size for search in searches.values() if search.size > 0), default=0)
    for search in searches.values():
        for capacity in rungs:
            if capacity <= 2 * widest:
                search.at(capacity)
    return searches


def _rungs(problem: Problem, target: float) -> list[float]:
    """Sizes that double, from one that is too small."""
    mean, needed = problem.arrivals.mean, 4.0 ** min(target, 20)
    gain = min(problem.fading.mean, problem.fading.ceiling) if problem.fading else 1
    typical = mean if math.isfinite(mean) else needed / gain
    largest = min(_MOST_BLOCKS_OF_HARVEST * problem.block_length * typical, LARGEST_CAPACITY)
    # No policy spends more than B in a slot, so nothing below C⁻¹(target) can do.
    smallest = max(min((needed - 1) / gain, typical) / 2, SMALLEST_CAPACITY)
    return [*(smallest * 2.0 ** np.arange(math.ceil(math.log2(largest / smallest)))), largest]


def _trials(
    problem: Problem, timeline: Timeline | None, target: float
) -> dict[str, Callable[[float], Trial]]:
    """For each policy, what a capacity gives."""
    law = problem.arrivals
    levels = law.levels(LARGEST_CAPACITY) if law.maximum < math.inf else None
    is_quick = problem.is_block_iid and levels is not None and len(levels.values) <= _FEW_VALUES
    optimal = cache(Optimal)

    def trial_of(
        measure: Callable[[Problem, float | None], Any], fine: float | None = None
    ) -> Callable[[float], Trial]:
        """`measure` takes a tolerance. Only a figure near the target is worth a `fine` one."""

        def trial(capacity: float) -> Trial:
            sized = problem.replace(battery_capacity=capacity)
            scale = throughput_scale(sized)
            found = _as_trial(measure(sized, None if is_quick else _ROUGH * scale))
            if is_quick or abs(found.performance - target) > _ROUGH * scale:
                return found
            return _as_trial(measure(sized, fine and fine * scale))

        return trial

    trials = {
        "policy1": trial_of(lambda p, error: eh_gym.evaluate(p, Policy1(p), error)),
        "optimal": trial_of(lambda p, error: optimal(p, error).solution, _FINE),
    }
    if timeline is None:
        return trials
    # A device starts with what it needs until its first harvest, and any other radio with 0.
    sleep = problem.device.sleep_power if problem.device else 0.0
    start = max(float(np.cumsum(sleep - timeline.energies).max()), 0) * problem.block_length

    def hindsight(capacity: float) -> Trial:
        sized = problem.replace(battery_capacity=capacity)
        return _as_trial(eh_gym.offline_optimum(sized, timeline.energies, min(start, capacity)))

    def policy1_replayed(capacity: float) -> Trial:
        sized = problem.replace(battery_capacity=capacity)
        return _as_trial(eh_gym.replay(sized, Policy1(sized), timeline, 0))

    if problem.device:  # The others keep no reserve, so they are no choice, and slow to size.
        return {OFFLINE: hindsight}
    return trials | {
        "policy1, replayed": policy1_replayed,
        "optimal, replayed": trial_of(
            lambda p, error: eh_gym.replay(p, optimal(p, error), timeline, 0), _FINE
        ),
        OFFLINE: hindsight,
    }


def _as_trial(result: Any) -> Trial:
    """From a `Replay`, which is its own throughput, or any result that has one."""
    return Trial(float(getattr(result, "throughput", result)), result.outage_share)


def _jumps(problem: Problem, smallest: float, largest: float) -> list[float]:
    """Capacities just short of where E_c passes an arrival: Policy 1 can get worse there."""
    levels = problem.arrivals.levels(largest)
    if levels is None or len(levels.values) > _FEW_VALUES:
        return []
    capacities = capacity_at_critical(problem, levels.values) * (1 - 1e-5)
    return [float(capacity) for capacity in capacities if smallest < capacity < largest]

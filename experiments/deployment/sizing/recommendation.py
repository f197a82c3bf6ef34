"""The one size that a trace's owner should use, and the sentence that says why."""

import math
from functools import cache
from typing import Any

from eh_gym.experiments.deployment.sizing.held_out import HeldOutReplay, rough_optimal
from eh_gym.experiments.deployment.sizing.search import Search
from eh_gym.experiments.results import tables
from eh_gym.model.link import Link
from eh_gym.model.problem import Problem
from eh_gym.model.regime_rule import DAY, Timeline

FORECAST, HELD_OUT, OFFLINE = "markov", "markov, held out", "offline, replayed"
_MARKOV_PRECISION = 3e-3
_MARKOV_RUNGS = (1, 1.15, 1.5, 2.2, 4, 8, 16)  # Times the size that hindsight needs.


def recommend(
    searches: dict[str, Search],
    timeline: Timeline,
    problem: Problem,
    target: float,
    link: Link | None,
) -> dict[str, Any]:
    """Add the Markov policy's rows to `searches`. Returns the fields of the recommendation."""
    digits, hindsight = tables.decimals_for(target) - 1, searches[OFFLINE]
    if math.isnan(hindsight.size):
        return {
            "recommendation": (
                f"No battery reaches {target:.{digits}f} bits per slot on this trace: even "
                f"hindsight earns at most {hindsight.row()['throughput']:.{digits}f}. Lower the "
                "target."
            )
        }
    replay = HeldOutReplay(timeline, problem)
    if not replay.possible:
        return {
            "recommendation": (
                "The trace harvests too seldom to hold a part out; record a longer one."
            )
        }
    rewards = cache(replay.rewards)
    rungs = [hindsight.size * factor for factor in _MARKOV_RUNGS]
    found = Search(
        lambda capacity: float(rewards(capacity).mean()), target, rungs, _MARKOV_PRECISION
    )

    @cache
    def forecast(capacity: float) -> float:
        return rough_optimal(
            problem.replace(battery_capacity=capacity, arrivals=replay.model, fading=None)
        ).solution.throughput

    # A model can promise more than hindsight achieves.
    while forecast(rungs[0]) >= target:
        rungs.insert(0, rungs[0] / 1.5)
    searches |= {FORECAST: Search(forecast, target, rungs, _MARKOV_PRECISION), HELD_OUT: found}
    row, policy = found.row(), "the optimal policy of the Markov model fitted to this trace"
    if math.isnan(found.size):
        return {
            "recommendation": (
                f"No battery up to {_battery(rungs[-1], link)} reaches {target:.{digits}f} bits "
                f"per slot with {policy}: on held-out data it earns at most "
                f"{row['throughput']:.{digits}f}. Lower the target."
            )
        }
    worst, share = (
        replay.worst_week(rewards(found.size)),
        row["throughput"] / (hindsight.excess(found.size) + target),
    )
    daily = timeline.seconds and round(DAY / timeline.seconds) == replay.week
    stretch = "week" if replay.is_a_week else "day" if daily else f"{replay.week:,} blocks in a row"
    sentence = (
        f"Use a battery of {_battery(found.size, link)} with {policy}: on held-out data, which "
        f"each fit had not seen, it earned {row['throughput']:.{digits}f} bits per slot, meeting "
        f"the target of {target:.{digits}f}, and {share:.1%} of what hindsight allows. Its worst "
        f"{stretch} earned {worst:.{digits}f}."
    )
    return {"recommended": found.size, "worst_week": worst, "recommendation": sentence}


def _battery(capacity: float, link: Link | None) -> str:
    return tables.real_battery(capacity, link) if link else f"B = {tables.rounded_up(capacity)}"

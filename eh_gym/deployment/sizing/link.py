"""The one size that a trace's owner should use, and the sentence that says why."""

import math
from functools import cache
from typing import Any

import numpy as np

from eh_gym.deployment import wording
from eh_gym.deployment.blocking import coverage_cautions
from eh_gym.deployment.sizing.fixed_load import Survival
from eh_gym.deployment.sizing.held_out import HeldOutReplay
from eh_gym.deployment.sizing.search import Search
from eh_gym.model.link import Link
from eh_gym.model.problem import Problem
from eh_gym.model.regime_rule import DAY
from eh_gym.model.theory import throughput_scale
from eh_gym.scoring.exact.results import solve
from eh_gym.scoring.replay import Replay
from eh_gym.support.display import decimals_for, rounded_up
from eh_gym.traces.blocks import Blocks

FORECAST, HELD_OUT, OFFLINE = "markov", "markov, held out", "offline, replayed"
_MARKOV_PRECISION = 5e-3
_TOLERANCE = 5e-3  # Of the throughput's scale. The estimate inside the bracket is far closer.
_MARKOV_RUNGS = (1, 1.15, 1.5, 2.2, 4, 8, 16)  # Times the size that hindsight needs.


def recommend(
    searches: dict[str, Search],
    blocks: Blocks,
    problem: Problem,
    goal: tuple[float, float],
    link: Link | None,
) -> dict[str, Any]:
    """Add the Markov policy's rows to `searches`. Returns the fields of the recommendation.

    `goal` is the target throughput and the least uptime.
    """
    (target, uptime), unit = goal, "bits per channel use" if link else "bits per slot"
    digits = decimals_for(target) - 1
    # Under fading there is no hindsight to start from.
    start = searches.get(OFFLINE) or searches["optimal"]
    if math.isnan(start.size):
        return _refusal(
            f"No battery reaches {target:.{digits}f} {unit} on this trace: even "
            f"{'hindsight' if OFFLINE in searches else 'an ideal policy'} earns at most "
            f"{start.row()['throughput']:.{digits}f}. Lower the target."
        )
    replay, least = HeldOutReplay(problem, blocks), start.size
    if not replay.possible:
        return _refusal("The trace harvests too seldom to hold a part out; record a longer one.")
    if problem.device and problem.device.sleep_power:
        survival = Survival(problem, blocks, uptime, 0)
        if math.isnan(survival.smallest):
            return _refusal(
                "The harvest cannot pay the sleep power; the panel must be at least "
                f"{survival.panel_factor():.3g} times as large."
            )
        least = float(np.nanmax([least, survival.smallest, survival.with_margin]))

    def throughput(capacity: float) -> float:
        """Under the target whenever the uptime is."""
        run = replay.run(capacity)
        reward = float(run.reward.mean())
        return Replay(
            reward if run.uptime >= uptime else min(reward, 0.999 * target), 1 - run.uptime
        )

    rungs = [least * factor for factor in _MARKOV_RUNGS]
    found = Search(throughput, target, rungs, _MARKOV_PRECISION)
    if problem.device is None:
        searches[FORECAST] = _forecast(problem.replace(arrivals=replay.whole.model), target, rungs)
    searches[HELD_OUT] = found
    row, policy = found.row(), "the optimal policy of the Markov model fitted to this trace"
    if math.isnan(found.size):
        return _refusal(
            f"No battery up to {_battery(rungs[-1], link)} reaches {target:.{digits}f} {unit} "
            f"with {policy}: on held-out data it earns at most {row['throughput']:.{digits}f}. "
            "Lower the target."
        )
    run = replay.run(found.size)
    worst, seconds = replay.worst_week(run.reward), blocks.block_seconds
    daily = seconds and round(DAY / seconds) == replay.week
    stretch = "week" if replay.is_a_week else "day" if daily else f"{replay.week:,} blocks in a row"
    text = (
        f"Use a battery of {_battery(found.size, link)} with {policy}: on held-out data, which "
        f"each fit had not seen, it earned {row['throughput']:.{digits}f} {unit}, meeting the "
        f"target of {target:.{digits}f}"
    )
    if OFFLINE in searches:
        text += f", and {row['throughput'] / (start.excess(found.size) + target):.1%} of hindsight"
    lines = [f"{text}. Its worst {stretch} earned {worst:.{digits}f}."]
    if link:
        lines.append(f"The link {wording.link_service(run, link)}.")
    elif problem.device:
        lines.append(f"It is up {wording.uptime(run.uptime)} of the time.")
    if problem.fading:
        lines.append("The trace holds no gains, so they were drawn at random.")
    text = "\n".join([*lines, *coverage_cautions(blocks)])
    return {"recommended": found.size, "worst_week": worst, "recommendation": text}


def _refusal(sentence: str) -> dict[str, Any]:
    return {"recommendation": sentence}


def _forecast(model: Problem, target: float, rungs: list[float]) -> Search:
    """By the fitted model's own optimum, which can promise more than hindsight achieves."""

    @cache
    def optimum(capacity: float) -> float:
        problem = model.replace(battery_capacity=capacity)
        return solve(problem, _TOLERANCE * throughput_scale(problem)).throughput

    while optimum(rungs[0]) >= target:
        rungs = [rungs[0] / 1.5, *rungs]
    return Search(optimum, target, rungs, _MARKOV_PRECISION)


def _battery(capacity: float, link: Link | None) -> str:
    return link.describe_battery(capacity) if link else f"B = {rounded_up(capacity)}"

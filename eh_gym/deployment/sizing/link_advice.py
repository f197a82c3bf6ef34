"""The battery of a link, or of a model's radio: the smallest that reaches a throughput."""

import math
import warnings
from functools import cache
from typing import Any

import pandas as pd
from tqdm import tqdm

import eh_gym
from eh_gym.deployment.sizing.held_out import FEWEST_BLOCKS, HeldOutSizer
from eh_gym.deployment.sizing.reference import OFFLINE, reference_searches
from eh_gym.deployment.sizing.result import Sizing
from eh_gym.deployment.sizing.search import Search, Trial
from eh_gym.deployment.wording import battery_size
from eh_gym.model.hardware import Hardware
from eh_gym.model.problem import Problem
from eh_gym.model.theory import large_battery_limit, throughput_scale
from eh_gym.support.display import decimals_for
from eh_gym.support.errors import InputError

FORECAST, HELD_OUT = "markov", "markov, held out"
_POLICY = "the optimal policy of the Markov model fitted to this trace"
_PRECISION = 5e-3
_TOLERANCE = 5e-3  # Of the throughput's scale. The estimate inside the bracket is far closer.
_RUNGS = (1, 1.15, 1.5, 2.2, 4, 8, 16)  # Times the size that hindsight needs.


def size_link(
    sizer: HeldOutSizer | None,
    problem: Problem,
    link: Hardware | None,
    target: float | None,
    share: float,
    bar: "tqdm[Any]",
) -> Sizing:
    """For `target` bits per slot, or else a `share` of what a boundless battery earns."""
    limit = large_battery_limit(problem)
    target = target or share * _usable(limit)
    # A trace holds no gains, so under fading there is no hindsight.
    timeline = sizer.emulator.timeline if sizer and not problem.fading else None
    advice: dict[str, Any] = {}
    with warnings.catch_warnings():
        # True of the tiny batteries that the search passes through, but not of the answer.
        warnings.filterwarnings("ignore", "The harvest cannot pay")
        searches = reference_searches(problem, timeline, target, bar)
        if sizer and len(sizer.emulator.blocks.energies) >= FEWEST_BLOCKS:
            advice = _with_assumptions(_recommend(sizer, searches, target), sizer)

    sizes = pd.DataFrame([search.row() for search in searches.values()], index=list(searches))
    sizes = _completed(sizes, problem, link)
    points = [
        (name, size, search.seen[size].performance)
        for name, search in searches.items()
        for size in sorted(search.seen)
    ]
    curves = pd.DataFrame(points, columns=["policy", "battery_capacity", "throughput"])
    threshold = eh_gym.bounds(problem).large_battery_threshold if problem.is_block_iid else math.nan
    return Sizing(target, limit, threshold, sizes, curves, link=link, **advice)


def _usable(limit: float) -> float:
    if limit == math.inf:
        raise InputError("This law's mean is infinite, and so is C(μ); give a target instead.")
    if limit <= 0:
        raise InputError(
            "The harvest cannot pay the sleep power, so no battery gives a throughput above zero; "
            "use a larger panel."
        )
    return limit


def _recommend(sizer: HeldOutSizer, searches: dict[str, Search], target: float) -> dict[str, Any]:
    """Add the Markov policy's rows to `searches`. Returns the fields of the recommendation."""
    emulator = sizer.emulator
    problem, link = emulator.problem, emulator.hardware
    unit, digits = _unit(link), decimals_for(target) - 1
    ideal = searches.get(OFFLINE) or searches["optimal"]
    if math.isnan(ideal.size):
        return {
            "recommendation": f"No battery reaches {target:.{digits}f} {unit} on this trace: even "
            f"{'hindsight' if OFFLINE in searches else 'an ideal policy'} earns at most "
            f"{ideal.row()['throughput']:.{digits}f}. Lower the target."
        }
    if obstacle := sizer.obstacle():
        return {"recommendation": obstacle}

    rungs = [max(ideal.size, sizer.least) * factor for factor in _RUNGS]
    if problem.device is None:
        model = problem.replace(arrivals=emulator.planner.model)
        searches[FORECAST] = _forecast(model, target, rungs)
    searches[HELD_OUT] = found = sizer.search(target, rungs, _PRECISION)
    run = sizer.run(found.best_size)
    if math.isnan(found.size):
        up = f", and is then up {run.describe_uptime()}" if emulator.sleep else ""
        return {
            "recommendation": f"No battery up to {battery_size(rungs[-1], link)} reaches "
            f"{target:.{digits}f} {unit} with {_POLICY}: on held-out data it earns at most "
            f"{run.throughput:.{digits}f}{up}. Ask for less."
        }

    text = (
        f"Use a battery of {battery_size(found.size, link)} with {_POLICY}: on held-out data, "
        f"which each fit had not seen, it earned {run.throughput:.{digits}f} {unit}, meeting "
        f"the target of {target:.{digits}f}"
    )
    if OFFLINE in searches:
        text += f", and {run.throughput / ideal.at(found.size).performance:.1%} of hindsight"
    return {"recommended": found.size} | _described(sizer, found.size, text, digits)


def assess_link(sizer: HeldOutSizer, capacity: float) -> Sizing:
    """What a battery of this `capacity` achieves."""
    problem, link = sizer.emulator.problem, sizer.emulator.hardware
    run = sizer.run(capacity)
    digits = decimals_for(run.throughput) - 1
    text = (
        f"The battery holds {battery_size(capacity, link)}. With {_POLICY}, on held-out data it "
        f"earned {run.throughput:.{digits}f} {_unit(link)}"
    )
    point = {"battery_capacity": capacity, "throughput": run.throughput}
    curves = pd.DataFrame([{"policy": HELD_OUT} | point])
    sizes = pd.DataFrame([point | {"outage_share": 1 - run.uptime}], [HELD_OUT])
    sizes = _completed(sizes, problem, link)
    advice = _with_assumptions(_described(sizer, capacity, text, digits), sizer)
    limit = large_battery_limit(problem)
    return Sizing(math.nan, limit, math.nan, sizes, curves, link=link, **advice)


def _with_assumptions(advice: dict[str, Any], sizer: HeldOutSizer) -> dict[str, Any]:
    lines = [advice["recommendation"], *sizer.emulator.assumptions()]
    return advice | {"recommendation": "\n".join(lines)}


def _unit(link: Hardware | None) -> str:
    return "bits per channel use" if link else "bits per slot"


def _completed(sizes: pd.DataFrame, problem: Problem, link: Hardware | None) -> pd.DataFrame:
    """With the columns that suit the problem and the link."""
    if problem.device is None:
        del sizes["outage_share"]
    if link:
        sizes["watt_hours"] = sizes.battery_capacity * link.watt_hours()
        sizes["joules"] = sizes.battery_capacity * link.joules()
    return sizes


def _described(sizer: HeldOutSizer, capacity: float, opening: str, digits: int) -> dict[str, Any]:
    """The fields that tell of the held-out run with this battery, after the `opening` words."""
    emulator, run = sizer.emulator, sizer.run(capacity)
    problem, (worst, stretch) = emulator.problem, sizer.worst_stretch(run)
    lines = [f"{opening}. Its worst {stretch} earned {worst:.{digits}f}."]
    if emulator.hardware:
        lines.append(f"The link {run.describe()}.")
    elif problem.device:
        lines.append(f"It is up {run.describe_uptime()}.")
    if emulator.sleep:
        lines.append(
            "That uptime needs a true reading of the harvest, and a gauge that reads at most "
            f"{emulator.margins.gauge_error:.0%} of the battery too high."
        )
    if problem.block_length > 1:
        lines.append("That is for firmware that plans once for each of the trace's readings.")
    if problem.fading:
        lines.append("The trace holds no gains, so they were drawn at random.")
    text = "\n".join([*lines, *emulator.cautions(capacity)])
    return {"worst_week": worst, "recommendation": text}


def _forecast(model: Problem, target: float, rungs: list[float]) -> Search:
    """By the fitted model's own optimum, which can promise more than hindsight achieves."""

    @cache
    def optimum(capacity: float) -> Trial:
        problem = model.replace(battery_capacity=capacity)
        return Trial(eh_gym.solve(problem, _TOLERANCE * throughput_scale(problem)).throughput)

    while optimum(rungs[0]).performance >= target:
        rungs = [rungs[0] / 1.5, *rungs]
    return Search(optimum, target, rungs, _PRECISION)

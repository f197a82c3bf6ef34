"""What a node's figures rest on, and what simpler firmware would achieve with the same battery."""

import math
from typing import Any, NamedTuple

import pandas as pd

from eh_gym.deployment.emulator import Run
from eh_gym.deployment.node_emulator import Faults, NodeEmulator
from eh_gym.deployment.policy import is_seasonal, regime_rule
from eh_gym.deployment.sizing.held_out import HeldOutSizer
from eh_gym.deployment.sizing.node_result import NamedRun
from eh_gym.deployment.sizing.panels import larger_panel, margin_in_words
from eh_gym.deployment.wording import aligned, percent_up, report_count
from eh_gym.model.regime_rule import DAY
from eh_gym.model.reserve import HARVEST_MARGIN, dark_slots

FULL_PLAN, CHARGE_ONLY = "full plan", "charge only"
SLOWEST, FIXED = "slowest rate", "best fixed rate"
_GAUGE, _LIGHT, _CLOCK, _DATE = "a gauge of the charge", "a light sensor", "a clock", "the date"
_NEARLY_AS_GOOD = 0.95
_LEAST_GAUGE_ERROR = 0.05  # That is tried, even where the reserve is smaller.


class Review(NamedTuple):
    """Lines of the recommendation, further rows of its `sizes`, and further fields."""

    lines: list[str]
    others: list[NamedRun]
    fields: dict[str, Any]


def review(sizer: HeldOutSizer, emulator: NodeEmulator, capacity: float) -> Review:
    run, sensors = sizer.run(capacity), _sensors(sizer, emulator, capacity)
    faulty = _with_faults(sizer, emulator, capacity, sensors)
    simpler, others = _other_plan(sizer, capacity)
    fixed, fixed_runs = _fixed_rates(sizer, emulator, capacity)
    table = [
        (name, percent_up(each.uptime), report_count(each.performance), each.outages)
        for name, each in faulty.items()
    ]
    rows = [(each.uptime, each.performance) for each in faulty.values()]
    faults = pd.DataFrame(rows, list(faulty), ["uptime", "reports_a_day"])
    listed = f"{', '.join(sensors[:-1])} and {sensors[-1]}" if sensors[1:] else f"only {sensors[0]}"
    lines = [
        *run.cautions,
        *emulator.cautions(capacity),
        _in_the_dark(sizer, emulator, capacity),
        f"The plan needs {listed}. On the same data:",
        *aligned([("If", "Uptime", "Reports a day", ""), *table]),
        simpler,
        *fixed,
    ]
    fields = {"worst_week": sizer.worst_stretch(run)[0], "faults": faults}
    return Review(lines, [others, *fixed_runs], fields)


def _sensors(sizer: HeldOutSizer, emulator: NodeEmulator, capacity: float) -> list[str]:
    """Of the policy that `export` would write."""
    if sizer.charge_only:
        return [_GAUGE]
    problem = emulator.planner.problem_for(capacity)
    if is_seasonal(problem):
        return [_GAUGE, _LIGHT, _CLOCK, _DATE]
    # Even with no daily cycle, the clock tells it when a block has ended.
    return [_GAUGE, _LIGHT, _CLOCK] if regime_rule(problem) else [_GAUGE, _LIGHT]


def _with_faults(
    sizer: HeldOutSizer, emulator: NodeEmulator, capacity: float, sensors: list[str]
) -> dict[str, Run]:
    error = max(emulator.hardware.reserve, _LEAST_GAUGE_ERROR)
    off = f"the gauge reads {100 * error:g}% of the battery too"
    faults = {f"{off} high": Faults(gauge=error), f"{off} low": Faults(gauge=-error)}
    if _LIGHT in sensors:
        faults["the light sensor reads nothing"] = Faults(light=0)
    if _CLOCK in sensors:
        faults["the clock is 12 hours wrong"] = Faults(clock=DAY / 2)
    if _DATE in sensors:
        faults["the date is half a year wrong"] = Faults(clock=182 * DAY)
    darker = emulator.hardware.harvest_margin or HARVEST_MARGIN  # With none, it shows the risk.
    faults[f"the year is {100 * darker:g}% darker"] = Faults(harvest=1 - darker)
    return {name: sizer.play(capacity, sizer.charge_only, faults=x) for name, x in faults.items()}


def _in_the_dark(sizer: HeldOutSizer, emulator: NodeEmulator, capacity: float) -> str:
    node, planner, device = emulator.hardware, emulator.planner, emulator.problem.device
    assert device
    from_full = emulator.slots_in_the_dark(planner.policy(capacity, sizer.charge_only))
    at_the_slowest, from_reserve = (
        node.describe_slots(dark_slots(device, charge))
        for charge in (capacity, planner.reserve(capacity))
    )
    return (
        f"With no harvest at all, it lasts {node.describe_slots(from_full)} from full, and "
        f"{from_reserve} from its reserve. If it kept to the slowest rate, a full battery would "
        f"last {at_the_slowest}."
    )


def _other_plan(sizer: HeldOutSizer, capacity: float) -> tuple[str, NamedRun]:
    """The rule of the charge alone; or if that is what was sized, the full plan."""
    own = sizer.run(capacity)
    other = sizer.play(capacity, not sizer.charge_only)
    achieved = f"{report_count(other.performance)} reports a day"
    if other.uptime < 1:
        achieved += f", and is up {other.describe_uptime()}"
    if sizer.charge_only:
        text = f"The full plan, with a light sensor and a clock, gives {achieved}."
        return text, (FULL_PLAN, capacity, other)
    text = f"A rule of the charge alone, with no clock and no light sensor, gives {achieved}."
    if other.uptime >= sizer.uptime and other.performance >= _NEARLY_AS_GOOD * own.performance > 0:
        text += (
            f" That is {other.performance / own.performance:.0%} of the plan's, so use it: export "
            "with --charge-only."
        )
    return text, (CHARGE_ONLY, capacity, other)


def _fixed_rates(
    sizer: HeldOutSizer, emulator: NodeEmulator, capacity: float
) -> tuple[list[str], list[NamedRun]]:
    node, load = emulator.hardware, sizer.fixed_load
    if math.isnan(smallest := load.battery()):
        return larger_panel(emulator, load), []
    runs: list[NamedRun] = [(SLOWEST, smallest, emulator.play_fixed(smallest, 0))]
    sentences = []
    if (power := load.highest_power(capacity, node.slowest / node.fastest - 1)) >= 0:
        fixed = emulator.play_fixed(capacity, power)
        runs.append((FIXED, capacity, fixed))
        rate = report_count(node.reports_a_day(0) * (1 + power))
        sentences.append(f"With this battery, the best fixed rate is {rate} reports a day.")
    sentences += [
        f"The slowest rate alone, {report_count(node.reports_a_day(0))} reports a day, needs "
        f"{node.describe_battery(smallest)}.",
        f"Such a rate keeps the node up {percent_up(sizer.uptime)} of the time with "
        f"{margin_in_words(emulator)}.",
    ]
    return [" ".join(sentences)], runs

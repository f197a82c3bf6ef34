"""A sensor node's battery: the smallest that keeps it up, at most of the best rate."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from eh_gym.deployment.emulator import Run
from eh_gym.deployment.node_emulator import NodeEmulator
from eh_gym.deployment.sizing.held_out import FEWEST_BLOCKS, HeldOutSizer
from eh_gym.deployment.sizing.result import Sizing
from eh_gym.deployment.wording import coverage_cautions, percent_up, report_count
from eh_gym.model.node import Node
from eh_gym.model.regime_rule import DAY
from eh_gym.model.reserve import DIM_SHARE
from eh_gym.model.theory import large_battery_limit
from eh_gym.support.display import rounded_up
from eh_gym.support.errors import InputError

PLANNED, SLOWEST, FIXED = "recommended", "slowest rate", "best fixed rate"
_COLUMNS = [
    "battery_capacity",
    "throughput",
    "outage_share",
    "reports_a_day",
    "watt_hours",
    "joules",
]
_RUNGS, _RUNG_RATIO = 5, 2.5  # At most so many sizes are tried first, at least so far apart.
_DEEPEST = 1 / 4  # Of the trace's whole harvest: the largest of them.
_PRECISION = 0.1


def size_node(
    sizer: HeldOutSizer, emulator: NodeEmulator, reports: float | None, share: float
) -> Sizing:
    """For so many typical `reports` a day, or else a `share` of the most that any size gives."""
    if (count := len(emulator.blocks.energies)) < FEWEST_BLOCKS:
        raise InputError(
            f"The log makes only {count} blocks, and holding some out takes {FEWEST_BLOCKS}; "
            "record for longer, two days at the least."
        )
    if obstacle := sizer.obstacle():
        return _result(sizer, emulator, obstacle)
    rounded = partial(_two_digits, emulator.hardware)
    best = 0.0
    for size in reversed(_rungs(sizer.least, emulator)):
        rate = sizer.run(rounded(size)).performance
        best = max(best, rate)
        wanted = reports or share * best
        if rate < min(wanted, best) / 2:  # Smaller ones give less still, and take longest to play.
            break
    found = sizer.search(wanted, sorted(sizer.runs), _PRECISION, rounded).size
    if math.isnan(found):
        text = (
            f"No battery gives {report_count(wanted)} reports a day at an uptime of "
            f"{percent_up(sizer.uptime)}; the most that one gave is {report_count(best)}. "
            "Ask for less, or use a larger panel."
        )
        return _result(sizer, emulator, text, wanted)
    return _recommend(sizer, emulator, rounded(found), wanted)


def _rungs(least: float, emulator: NodeEmulator) -> list[float]:
    harvest = emulator.problem.block_length * emulator.blocks.energies.sum()
    deepest = _DEEPEST * harvest
    if (device := emulator.problem.device) and device.leakage:
        # A larger one would never fill, since it leaks more than the harvest.
        deepest = min(deepest, emulator.blocks.energies.mean() / device.leakage)
    deepest = max(deepest, 4 * least)
    count = min(math.ceil(math.log(deepest / least, _RUNG_RATIO)) + 1, _RUNGS)
    return list(np.geomspace(least, deepest, count).tolist())


def _two_digits(node: Node, capacity: float) -> float:
    """The next size up with two digits in mWh, so that what is printed was played."""
    return node.battery(f"{rounded_up(1000 * node.watt_hours(capacity), 2)} mWh")


def _recommend(
    sizer: HeldOutSizer, emulator: NodeEmulator, capacity: float, wanted: float
) -> Sizing:
    node, load, run = emulator.hardware, sizer.fixed_load, sizer.run(capacity)
    best = max(each.performance for each in sizer.runs.values())
    power = load.highest_power(capacity, node.slowest / node.fastest - 1)
    fixed = emulator.play_fixed(capacity, power)
    lines = [
        f"Use a battery of {node.describe_battery(capacity)}. On held-out data the node "
        f"{run.describe()}.",
        f"That is {run.performance / best:.0%} of the most that any size gave. With this battery, "
        f"the best fixed rate is {report_count(fixed.performance)} reports a day.",
        f"The slowest rate alone, {report_count(node.reports_a_day(0))} reports a day, needs "
        f"{node.describe_battery(load.smallest)} for an uptime of {percent_up(sizer.uptime)}.",
        *run.cautions,
    ]
    if math.isnan(load.with_margin):
        lines.append(
            f"The margin is thin: with {DIM_SHARE:.0%} of this harvest no battery would keep "
            "the node up. A larger panel is safer."
        )
    rows = {
        PLANNED: _row(node, capacity, run),
        SLOWEST: _row(node, load.smallest, emulator.play_fixed(load.smallest, 0)),
        FIXED: _row(node, capacity, fixed),
    }
    times = emulator.timeline.times
    days = emulator.timeline.places * emulator.block_seconds / DAY
    return _result(
        sizer,
        emulator,
        "\n".join(lines),
        wanted,
        rows,
        recommended=capacity,
        worst_week=sizer.worst_stretch(run)[0],
        charge=pd.Series(
            run.charge / capacity, days if times is None else pd.to_datetime(times, unit="s")
        ),
    )


def _row(node: Node, capacity: float, run: Run) -> list[float]:
    """In the order of `_COLUMNS`."""
    real_sizes = node.watt_hours(capacity), node.joules(capacity)
    return [capacity, run.throughput, 1 - run.uptime, run.performance, *real_sizes]


def _result(
    sizer: HeldOutSizer,
    emulator: NodeEmulator,
    text: str,
    wanted: float = math.nan,
    rows: dict[str, list[float]] | None = None,
    **recommended: Any,
) -> Sizing:
    node = emulator.hardware
    curves = [[PLANNED, *_row(node, size, sizer.runs[size])] for size in sorted(sizer.runs)]
    return Sizing(
        math.log(wanted / node.reports_a_day(0), 4),
        large_battery_limit(emulator.problem),
        math.nan,
        pd.DataFrame.from_dict(rows or {}, orient="index", columns=_COLUMNS),
        pd.DataFrame(curves, columns=["policy", *_COLUMNS]),
        recommendation="\n".join([text, *coverage_cautions(emulator.blocks)]),
        link=node,
        **recommended,
    )

"""A sensor node's battery: the smallest that keeps it up, at most of the best rate."""

import math
from functools import partial

import numpy as np

from eh_gym.deployment.node_emulator import NodeEmulator
from eh_gym.deployment.sizing.held_out import HeldOutSizer
from eh_gym.deployment.sizing.node_result import GIVEN, RECOMMENDED, node_sizing
from eh_gym.deployment.sizing.node_review import review
from eh_gym.deployment.sizing.result import Sizing
from eh_gym.deployment.wording import percent_up, report_count
from eh_gym.model.node import Node
from eh_gym.support.display import rounded_up

_RUNGS, _RUNG_RATIO = 5, 2.5  # At most so many sizes are tried first, at least so far apart.
_DEEPEST = 1 / 4  # Of the trace's whole harvest: the largest of them.
_PRECISION = 0.1


def size_node(
    sizer: HeldOutSizer, emulator: NodeEmulator, reports: float | None, share: float
) -> Sizing:
    """For so many typical `reports` a day, or else a `share` of the most that any size gives."""
    if obstacle := sizer.obstacle():
        return node_sizing(emulator, [obstacle])
    node, best = emulator.hardware, 0.0
    rounded = partial(_two_digits, node)
    for size in reversed(_rungs(sizer.least, emulator)):
        rate = sizer.run(rounded(size)).performance
        best = max(best, rate)
        wanted = reports or share * best
        if rate < min(wanted, best) / 2:  # Smaller ones give less still, and take longest to play.
            break
    found = sizer.search(wanted, sorted(sizer.runs), _PRECISION, rounded).size
    curves = [(RECOMMENDED, size, sizer.runs[size]) for size in sorted(sizer.runs)]
    if math.isnan(found):
        text = (
            f"No battery gives {report_count(wanted)} reports a day at an uptime of "
            f"{percent_up(sizer.uptime)}; the most that one gave is {report_count(best)}. "
            "Ask for less, or use a larger panel."
        )
        return node_sizing(emulator, [text], curves=curves, reports=wanted)

    capacity = rounded(found)
    run, about = sizer.run(capacity), review(sizer, emulator, capacity)
    best = max(each.performance for each in sizer.runs.values())
    text = (
        f"Use a battery of {node.describe_battery(capacity)}. On held-out data the node "
        f"{run.describe()}. That is {run.performance / best:.0%} of the most that any size gave."
    )
    sizes = [(RECOMMENDED, capacity, run), *about.others]
    return node_sizing(emulator, [text, *about.lines], sizes, curves, wanted, **about.fields)


def assess_node(sizer: HeldOutSizer, emulator: NodeEmulator, capacity: float) -> Sizing:
    """What a battery of this `capacity` achieves."""
    run, about = sizer.run(capacity), review(sizer, emulator, capacity)
    text = (
        f"The battery holds {emulator.hardware.describe_battery(capacity)}. On held-out data the "
        f"node {run.describe()}."
    )
    own = [(GIVEN, capacity, run)]
    return node_sizing(emulator, [text, *about.lines], own + about.others, own, **about.fields)


def _rungs(least: float, emulator: NodeEmulator) -> list[float]:
    harvest = float(emulator.problem.block_length * emulator.blocks.energies.sum())
    deepest = _DEEPEST * harvest
    if (device := emulator.problem.device) and device.leakage:
        # A larger one would never fill, since it leaks more than the harvest.
        deepest = min(deepest, float(emulator.blocks.energies.mean()) / device.leakage)
    deepest = max(deepest, 4 * least)
    count = min(math.ceil(math.log(deepest / least, _RUNG_RATIO)) + 1, _RUNGS)
    return list(np.geomspace(least, deepest, count).tolist())


def _two_digits(node: Node, capacity: float) -> float:
    """The next size up with two digits in mWh, so that what is printed was played."""
    return node.battery(f"{rounded_up(1000 * node.watt_hours(capacity), 2)} mWh")

"""How a trace is cut into blocks and slots, where the user has not said."""

import calendar
import math
import warnings
from typing import Any

from eh_gym.fitting.cycles import candidate_cycles
from eh_gym.fitting.seasons import covers_a_year
from eh_gym.model.hardware import LONGEST_SLOT
from eh_gym.model.node import Node
from eh_gym.model.problem import Problem
from eh_gym.model.regime_rule import DAY, Timeline
from eh_gym.support.durations import duration
from eh_gym.support.errors import DataWarning, InputError, energy_array
from eh_gym.traces.blocks import Blocks
from eh_gym.traces.trace import Trace, regrouped

_HOUR = 3600
_MOST_BLOCKS = 10_000  # Of a node's trace that is too short for hours.


def as_blocks(trace: Any) -> Blocks:
    """`trace` is `Blocks`, a `Trace`, or an array with one energy a block."""
    if isinstance(trace, Blocks | Trace):
        return trace.blocks() if isinstance(trace, Trace) else trace
    return Blocks("the trace", energy_array("The energies", trace), 1, 1.0, 0.0, 0.0, ())


def blocks_an_hour(blocks: Blocks) -> int:
    """How many to join, or 1. Over days, finer blocks slow a Markov model down and earn no more."""
    seconds = blocks.block_seconds or _HOUR
    return max(round(_HOUR / seconds), 1) if len(blocks.energies) * seconds >= 2 * DAY else 1


def short_slots(blocks: Blocks) -> int:
    """The T that cuts each reading into slots of at most a minute."""
    step = (blocks.block_seconds or 0) / blocks.samples_per_block
    return blocks.samples_per_block * max(math.ceil(step / LONGEST_SLOT - 1e-3), 1)


def for_a_node(node: Node, trace: Any) -> tuple[Node, Blocks, Problem]:
    """The node with its slot's length, the blocks to plan by, and a problem that lacks its B̄."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # Of the i.i.d. model.
        blocks = trace.blocks(scale=node.scale) if isinstance(trace, Trace) else trace
    if not isinstance(blocks, Blocks) or not math.isclose(blocks.scale, node.scale):
        raise InputError(
            "A node needs its harvest: pass energies=read_trace(...), or that trace's "
            "blocks(scale=node.scale); for a command, --trace FILE."
        )
    if not blocks.block_seconds:
        raise InputError(
            f"{blocks.name} has no clock in seconds, which a node's reports a day need; "
            "eh-gym inspect shows how the log was read."
        )
    joined = blocks_an_hour(blocks)
    if len(blocks.energies) * blocks.block_seconds < 2 * DAY:
        joined = len(blocks.energies) // _MOST_BLOCKS
    blocks = regrouped(blocks, joined) if joined > 1 else blocks
    slots = node.slots_in(blocks) or short_slots(blocks)
    node = node.timed_by(blocks, slots)
    return node, blocks, Problem(slots, 1, blocks.energies, device=node.device())


def coverage_cautions(blocks: Blocks) -> list[str]:
    """Where a log by the clock cannot speak for a whole year."""
    timeline, seconds = Timeline.of(blocks), blocks.block_seconds or 0
    cautions = []
    if seconds / blocks.samples_per_block > 6 * _HOUR:
        cautions.append(
            "The log's readings are too far apart to show the nights, which the battery must "
            "also bridge."
        )
    cyclic = blocks.time_of_day is not None or any(
        abs(each.period * seconds / DAY - 1) < 0.05 for each in candidate_cycles(timeline)
    )
    if cyclic and not covers_a_year(timeline) and len(blocks.energies) * seconds < 360 * DAY:
        when = f"the {duration(len(blocks.energies) * seconds)} of the log"
        if blocks.times is not None:
            months = blocks.times.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
            when = ", ".join(calendar.month_name[m + 1] for m in dict.fromkeys(months.tolist()))
        cautions.append(
            f"The log covers less than a year, so the answer holds only for {when}. With sunlight, "
            "winter can need a battery many times as large."
        )
    return cautions

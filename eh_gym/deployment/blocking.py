"""The one place that chooses how a trace is cut into blocks, and a block into slots."""

import math
import warnings
from typing import Any

import numpy as np

from eh_gym.model.hardware import Hardware, battery_capacity, with_hardware
from eh_gym.model.node import Node
from eh_gym.model.problem import Problem
from eh_gym.model.regime_rule import DAY
from eh_gym.support.errors import DataWarning, InputError, energy_array, whole_number
from eh_gym.support.types import Floats
from eh_gym.traces.blocks import Blocks
from eh_gym.traces.trace import Trace, regrouped

ANY_BATTERY = "1 J"
"""For a problem whose capacity is still to be found. Having a unit, it lets the slots be short."""
NO_CLOCK_ADVICE = (
    "eh-gym inspect shows how the log was read. If it has monthly figures, get hourly ones from "
    "PVGIS."
)
_HOUR, _ENOUGH_FOR_HOURS = 3600, 2 * DAY
_LONGEST_SLOT = 60  # Seconds. A slot's whole harvest must fit in the battery, so it is kept short.
_MOST_BLOCKS = 10_000  # Of a node's trace that is too short for hours.
_FILLINGS = 10  # The warm-up brings enough spare harvest to fill the battery so often.


class Blocking:
    """A `trace` in the blocks that a model of it has, and the problems on those blocks.

    The trace is `Blocks`, a `Trace`, or an array with one energy a block. With `by_the_hour`, days
    of finer readings are joined into hours, since finer blocks slow a Markov model down and earn
    no more. A model that is already fitted gives `model_seconds`, the length of its own blocks.

    Attributes:
        joined: How many of the trace's blocks make one of `blocks`.
    """

    def __init__(
        self,
        trace: Any,
        hardware: Hardware | None,
        by_the_hour: bool = False,
        model_seconds: float | None = None,
    ) -> None:
        self._hardware = hardware
        blocks = self._as_blocks(trace)
        seconds = blocks.block_seconds or 0
        if seconds and model_seconds:
            joined = round(model_seconds / seconds)
        else:
            joined = self._to_join(len(blocks.energies), seconds, by_the_hour)
        self.joined = max(joined, 1)
        self.blocks = regrouped(blocks, joined) if joined > 1 else blocks

    def _as_blocks(self, trace: Any) -> Blocks:
        return as_blocks(trace, self._hardware)

    def _to_join(self, count: int, seconds: float, by_the_hour: bool) -> int:
        """Of `count` blocks that each last so many `seconds`, which is 0 without a clock."""
        return round(_HOUR / seconds) if by_the_hour and count * seconds >= _ENOUGH_FOR_HOURS else 1

    def problem(
        self,
        block_length: int | None,
        battery: float | str,
        arrivals: Any,
        fading: Any = None,
        device: Any = None,
    ) -> tuple[Problem, Hardware | None]:
        """The problem, with any hardware's running costs; and that hardware, with its slot.

        `block_length` is for a block as the user cut it, before any were joined.
        """
        slots, hardware = self._slots(block_length, battery), self._hardware
        if hardware:
            hardware = hardware.timed_by(self.blocks, slots).with_battery(battery)
            if hardware.harvest_per_reading and math.isclose(self.blocks.scale, hardware.scale):
                hardware.check_harvest(float(self.blocks.energies.mean()))
        problem = Problem(slots, battery_capacity(battery, hardware), arrivals, fading, device)
        return with_hardware(problem, hardware), hardware

    def _slots(self, block_length: int | None, battery: float | str) -> int:
        blocks = self.blocks
        if block_length is not None:
            return whole_number("The block length T", block_length) * self.joined
        if self._hardware and (slots := self._hardware.slots_in(blocks)):
            return slots
        # A plain capacity is counted in slots, so only one with a unit may have them shortened.
        if not isinstance(battery, str):
            return blocks.samples_per_block
        step = (blocks.block_seconds or 0) / blocks.samples_per_block
        return blocks.samples_per_block * max(math.ceil(step / _LONGEST_SLOT - 1e-3), 1)

    def warn_if_ignored(self, block_length: int | None, problem: Problem) -> None:
        """If `problem` lacks the `block_length` that the user asked for. A link's never does."""


class NodeBlocking(Blocking):
    """A node goes by the clock, which decides both its blocks and its slots."""

    _hardware: Hardware

    def _as_blocks(self, trace: Any) -> Blocks:
        blocks = super()._as_blocks(trace) if isinstance(trace, Trace | Blocks) else None
        if blocks is None or not math.isclose(blocks.scale, self._hardware.scale):
            raise InputError(
                "A node needs its harvest: pass energies=read_trace(...), or that trace's "
                "blocks(scale=node.scale); for a command, --trace FILE."
            )
        if not blocks.block_seconds:
            raise InputError(
                f"{blocks.name} has no clock in seconds, which a node's reports a day need; "
                f"{NO_CLOCK_ADVICE}"
            )
        return blocks

    def _to_join(self, count: int, seconds: float, by_the_hour: bool) -> int:
        if count * seconds < _ENOUGH_FOR_HOURS:
            return count // _MOST_BLOCKS
        return super()._to_join(count, seconds, by_the_hour=True)

    def _slots(self, block_length: int | None, battery: float | str) -> int:
        return super()._slots(None, ANY_BATTERY)

    def warn_if_ignored(self, block_length: int | None, problem: Problem) -> None:
        if block_length not in (None, problem.block_length):
            warnings.warn(
                f"A node's slots come from the trace's clock, so T is {problem.block_length} "
                f"and not {block_length}; set slot_seconds (--slot-seconds) for another.",
                DataWarning,
                stacklevel=3,
            )


def blocking_class(hardware: Hardware | None) -> type[Blocking]:
    return NodeBlocking if isinstance(hardware, Node) else Blocking


def playing_order(problem: Problem, energies: Floats, capacity: float) -> list[int]:
    """The blocks to play from an empty battery of `capacity`: any warm-up, then the whole trace.

    A device that sleeps would be dark at once, so it first plays the trace's end.
    """
    count = warm_up = len(energies)
    sleep = problem.device.sleep_power if problem.device else 0.0
    spare = problem.block_length * (energies - sleep)
    is_enough = np.cumsum(spare[::-1]) >= _FILLINGS * capacity
    if not sleep:
        warm_up = 0
    elif is_enough.any():
        warm_up = int(is_enough.argmax()) + 1
    return [*range(count - warm_up, count), *range(count)]


def as_blocks(trace: Any, hardware: Hardware | None) -> Blocks:
    if isinstance(trace, Trace):
        scale = hardware.scale if hardware and hardware.harvest_per_reading else None
        # Its warnings are of the i.i.d. model, which firmware's plans do not use.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return trace.blocks(scale=scale)
    if isinstance(trace, Blocks):
        return trace
    return Blocks("the trace", energy_array("The energies", trace), 1, 1.0, 0.0, 0.0, ())

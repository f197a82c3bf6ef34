"""The C file in Python, function for function: `plan_block` is `eh_plan_block`, and so on.

Every figure that `size` and `export` print comes from here, so change this file and
the templates together. tests/deployment/test_controller.py holds the two to the same decisions.
"""

from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from eh_gym.deployment.policy import TOP_CODE, Policy, regime_rule
from eh_gym.model.dynamics import SCALARS
from eh_gym.model.hardware import Hardware
from eh_gym.model.regime_rule import DAY
from eh_gym.support.types import Floats, Indices, Value

NEARLY = 0.999999  # Keeps a float's rounding from asking for more than there is.
_HUGE = 1e30


class Primitives(NamedTuple):
    """All that differs between one state and an array of them."""

    within: Callable[[Value, Value], Value]
    """A value, held from 0 to a limit."""
    maximum: Callable[[Value, Value], Value]
    locate: Callable[[Any, Value], tuple[Value, Value]]
    """Among two or more knots: a value's cell, and how far across that it lies."""
    as_list: Callable[[Floats], Any]
    """An array, in the form that is quickest to index."""


def within(value: float, most: float) -> float:
    """`eh_within`: the value, held from 0 to `most`."""
    return (value if value < most else most) if value > 0 else 0.0


def _locate(knots: list[float], value: float) -> tuple[int, float]:
    low = bisect(knots, value, 1, len(knots) - 1) - 1
    return low, within((value - knots[low]) / (knots[low + 1] - knots[low]), 1.0)


def _within_each(values: Floats, most: Value) -> Floats:
    return np.asarray(np.clip(values, 0, most))


def _locate_each(knots: Floats, values: Floats) -> tuple[Indices, Floats]:
    low = knots[1:-1].searchsorted(values, "right")
    return low, _within_each((values - knots[low]) / np.diff(knots)[low], 1.0)


ONE_STATE = Primitives(within, SCALARS.maximum, _locate, np.ndarray.tolist)
MANY_STATES = Primitives(_within_each, np.maximum, _locate_each, np.asarray)


@dataclass(slots=True)
class State:
    """`eh_state`."""

    recent_harvest: float = 0.0


class Controller:
    """The calls of any C file. With `hardware` they are in J and mW, and else in the model's units.

    `plan_block` also takes arrays, if the `primitives` are `MANY_STATES`.
    """

    template = "policy.c.jinja"

    def __init__(
        self, policy: Policy, hardware: Hardware | None = None, primitives: Primitives = ONE_STATE
    ) -> None:
        self.policy, self.problem, self.hardware = policy, policy.problem, hardware
        table, limits, problem = policy.table, policy.limits, policy.table.problem
        self.rule = regime_rule(problem)
        self.energy_unit = hardware.joules() if hardware else 1.0
        self.power_unit = hardware.milliwatts() if hardware else 1.0
        self.sleep = problem.device.sleep_power if problem.device else 0.0
        self._full, self._early_slots = problem.battery_capacity, problem.block_length - 1.0
        self._shape, self._top_power = table.shape, table.top_power
        self._reserve, self._horizon = limits.reserve, limits.horizon
        self._within, self._maximum, self._locate, as_list = primitives

        # An axis with one knot has nothing to locate.
        self._axes = [(i, as_list(knots)) for i, knots in enumerate(table.knots) if len(knots) > 1]
        powers = table.top_power * (table.codes / TOP_CODE) ** 2
        self._firsts, self._lasts = (as_list(powers[..., end].ravel()) for end in (0, -1))
        self._arrival_scales = as_list(table.arrival_scales)
        self._forecasts = as_list(np.repeat(limits.forecasts, problem.regime_counts[1]))

    def _look_up(self, regime: Value, point: tuple[Value, Value, Value]) -> tuple[Value, Value]:
        """`point` is the gain, the arrival and the energy."""
        corners = [(regime, 1.0)]
        for axis, knots in self._axes:
            low, share = self._locate(knots, point[axis])
            so_far, corners = corners, []
            for index, weight in so_far:
                below = index * len(knots) + low
                corners += (below, weight * (1 - share)), (below + 1, weight * share)
        first = last = 0.0
        for index, weight in corners:
            first += weight * self._firsts[index]
            last += weight * self._lasts[index]
        return first, last

    def plan_block(
        self, charge: Value, harvest: Value, gain: Value, regime: Value
    ) -> tuple[Value, Value]:
        """The power in each slot but the last, and in the last."""
        within, full, early_slots, sleep = self._within, self._full, self._early_slots, self.sleep
        held = within(charge / self.energy_unit, full)
        arrival = within(harvest / self.power_unit, held)
        supply = held + early_slots * arrival
        slots = early_slots
        if self._shape.arrivals > 1:
            leftover = (held - arrival) / self._maximum(full - arrival, 1 / _HUGE)
            point = gain, arrival / self._arrival_scales[regime], leftover
        elif len(self._forecasts):
            point = gain, 0.0, held + early_slots * self._forecasts[regime]
            slots = self._horizon
        else:
            point = gain, 0.0, supply
        first, last = self._look_up(regime, point)

        if early_slots:
            most = NEARLY * (arrival + (held - self._maximum(arrival, sleep)) / slots) - sleep
            if self._shape.prevents_overflow:
                first = self._maximum(first, arrival - sleep + (held - full) / slots)
            first = within(first, within(most, self._top_power))
        else:
            first = 0.0
        if reserve := self._reserve:
            spare = arrival - sleep + (held - arrival - reserve) / self._horizon
            spare = within(spare, self._maximum(full - sleep - reserve, 0.0))
            first, last = within(spare, first), within(spare, last)
        remaining = held
        if early_slots:
            remaining = held + early_slots * (arrival - sleep - first) - (1 - NEARLY) * supply
        last = within(NEARLY * within(remaining, full) - sleep, last)
        return first * self.power_unit, last * self.power_unit

    def slot_power(self, plan: tuple[float, float], slot: int, charge: float) -> float:
        """The plan's power for this `slot` of its block, held to the charge that there is."""
        most = NEARLY * within(charge / self.energy_unit, self._full) - self.sleep
        return within(most * self.power_unit, plan[0] if slot < self._early_slots else plan[1])

    def regime(self, state: State, harvest: float, when: float) -> int:
        """The arrivals' regime, at a block's start. `when` is as the C file's comment says."""
        if (rule := self.rule) is None:
            return 0
        cycle = rule.cycle
        if cycle.clock_offset is None:
            blocks = within(when, 1e7)
        else:
            blocks = (within(when, DAY) + DAY - cycle.clock_offset) * (cycle.period / DAY)
        phase = int((blocks + 0.5) * (cycle.phases / cycle.period)) % cycle.phases
        reading = within(harvest / self.power_unit, _HUGE)
        state.recent_harvest = (1 - 1 / rule.span) * state.recent_harvest + reading / rule.span
        passed = sum(state.recent_harvest > each for each in rule.thresholds[phase])
        return rule.first_regimes[phase] + passed

    def start(self) -> State:
        """The state at power-up."""
        return State(recent_harvest=self.rule.start if self.rule else 0.0)

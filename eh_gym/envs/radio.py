"""The state that every block-level environment steps, alone or in a batch."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from eh_gym.envs.scaling import Scaling
from eh_gym.model.dynamics import ROUNDING, Dynamics, starting_charge
from eh_gym.model.problem import Problem
from eh_gym.support.errors import InputError, reject_unknown
from eh_gym.support.types import Value

_REMEMBERED_BLOCKS = 64


class Radio:
    """A battery and its current block. Its values are floats or arrays, to suit `dynamics`."""

    def __init__(
        self, problem: Problem, dynamics: Dynamics[Any], normalized: bool, remember: bool
    ) -> None:
        self.dynamics = dynamics
        self.scaling = Scaling.of(problem) if normalized else None
        self.history: deque[tuple[Value, ...]] = deque(maxlen=_REMEMBERED_BLOCKS * remember)
        self._harvest_can_spill = problem.arrivals.maximum > problem.battery_capacity

    def start(self, leftover: Value, harvest: Value) -> None:
        self._take_in(leftover, harvest)
        self.history.clear()

    def _take_in(self, leftover: Value, harvest: Value) -> None:
        self.leftover = leftover
        self.charge, self.arrival = self.dynamics.recharge(leftover, harvest)
        # Times one makes a copy, here and below: callers may modify what `info` gives them.
        self.harvest = 1 * harvest if self._harvest_can_spill else self.arrival

    def observe(self) -> tuple[Value, Value]:
        if self.scaling:
            return self.scaling.observe(self.dynamics, self.charge, self.arrival)
        return self.charge, self.arrival

    def step(
        self, asked_first: Value, asked_last: Value, next_harvest: Value
    ) -> tuple[Value, dict[str, Value]]:
        """Play one block and take in the next one's first harvest. Returns (reward, info)."""
        dynamics, charge, arrival = self.dynamics, self.charge, self.arrival
        if self.scaling:
            asked_first, asked_last = self.scaling.powers(
                dynamics, charge, arrival, asked_first, asked_last
            )
        supply = dynamics.supply(charge, arrival)
        first, last, leftover, overflow = dynamics.spend(supply, arrival, asked_first, asked_last)
        cut = abs(asked_last - last)
        if dynamics.early_slots:
            cut += dynamics.early_slots * abs(asked_first - first)
        if self._harvest_can_spill:
            overflow += dynamics.early_slots * (self.harvest - arrival)
        if self.history.maxlen:
            self.history.append((charge, self.harvest, 1 * first, 1 * last))
        self._take_in(leftover, next_harvest)
        overflow += leftover + next_harvest - self.charge
        return dynamics.reward(first, last), {
            "first_power": first,
            "last_power": last,
            "harvest": next_harvest,
            # Rounding reaches both limits through the supply, so the cut is set against it.
            "clipped": cut > ROUNDING * supply,
            "overflow": overflow,
        }


def reset_charge(options: Mapping[str, Any] | None, capacity: float) -> float:
    """The charge before the first arrival, from `reset`'s options."""
    reject_unknown("reset option", options or {}, ["charge"])
    return starting_charge((options or {}).get("charge"), capacity)


def action_error(action: object, shape: tuple[int, ...]) -> InputError:
    try:
        found = np.asarray(action, dtype=np.float64).shape
    except (TypeError, ValueError):
        return InputError(f"The action must be numbers of shape {shape}, not {action!r:.60}.")
    if found != shape:
        return InputError(f"The action must have shape {shape}, not {found}.")
    return InputError("The action contains NaN; check the agent's output.")


def checked_actions(action: object, shape: tuple[int, ...]) -> Any:
    """`action` as a new float64 array, with a batch's columns contiguous."""
    try:
        array = np.array(action, dtype=np.float64, order="F")
    except (TypeError, ValueError):
        raise action_error(action, shape) from None
    if array.shape != shape or math.isnan(array.min()):
        raise action_error(action, shape)
    return array

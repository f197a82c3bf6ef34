"""The state that every block-level environment steps, alone or in a batch."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from eh_gym.dynamics import Dynamics
from eh_gym.errors import InputError, is_number, reject_unknown
from eh_gym.problem import Problem
from eh_gym.protocols import Value
from eh_gym.scaling import Scaling

# Four float32 roundings: what an action computed from an observation may be off by.
ROUNDING = 2.0**-21
_REMEMBERED_BLOCKS = 64


class Radio:
    """A battery and its current block. Its values are floats or arrays, to suit `dynamics`."""

    def __init__(
        self, problem: Problem, dynamics: Dynamics, normalized: bool, remember: bool
    ) -> None:
        self.dynamics = dynamics
        self.scaling = Scaling.of(problem) if normalized else None
        self.history: deque[tuple[Value, ...]] = deque(maxlen=_REMEMBERED_BLOCKS * remember)

    def start(self, leftover: Value, harvest: Value) -> None:
        self.harvest = harvest
        self.charge, self.arrival = self.dynamics.recharge(leftover, harvest)
        self.history.clear()

    def observe(self) -> tuple[Value, Value]:
        if self.scaling:
            return self.scaling.observe(self.dynamics, self.charge, self.arrival)
        return self.charge, self.arrival

    def step(
        self, asked_first: Value, asked_last: Value, next_harvest: Value
    ) -> tuple[Value, Callable[[], dict[str, Value]]]:
        """Play one block and take in the next one's first harvest.

        Returns the reward, and a function that works out the step's `info`.
        """
        dynamics, charge, arrival, harvest = self.dynamics, self.charge, self.arrival, self.harvest
        if self.scaling:
            asked_first, asked_last = self.scaling.powers(
                dynamics, charge, arrival, asked_first, asked_last
            )
        supply = dynamics.supply(charge, arrival)
        first, last, leftover = dynamics.spend(supply, arrival, asked_first, asked_last)
        self.history.append((charge, harvest, first, last))
        self.harvest = next_harvest
        self.charge, self.arrival = dynamics.recharge(leftover, next_harvest)

        def describe() -> dict[str, Value]:
            cut = abs(asked_last - last)
            if dynamics.early_slots:
                cut += dynamics.early_slots * abs(asked_first - first)
            unspent = dynamics.unspent(dynamics.supply(charge, harvest), first)
            return {
                # Times one: a caller may modify these, and the radio keeps the originals.
                "first_power": 1 * first,
                "last_power": 1 * last,
                "harvest": 1 * next_harvest,
                # Rounding reaches both limits through the supply, so the cut is set against it.
                "clipped": cut > ROUNDING * supply,
                "overflow": dynamics.excess(unspent) + dynamics.excess(leftover + next_harvest),
            }

        return dynamics.reward(first, last), describe


def starting_charge(options: Mapping[str, Any] | None, capacity: float) -> float:
    """The charge before the first arrival, from `reset`'s options. The default is full."""
    reject_unknown("reset option", options or {}, ["charge"])
    charge = (options or {}).get("charge")
    if charge is None:
        return capacity
    # The action space's float32 bound can lie just above B̄.
    if not (is_number(charge) and 0 <= charge <= capacity * (1 + ROUNDING)):
        raise InputError(f"The starting charge must be from 0 to {capacity:g}, not {charge!r}.")
    return min(float(charge), capacity)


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

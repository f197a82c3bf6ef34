"""The state that the environments step: a battery and its current block."""

from collections import deque
from typing import Any

import numpy as np

from eh_gym.envs.rendering import MOST_SLOTS_SHOWN
from eh_gym.envs.stream import Stream
from eh_gym.envs.view import View
from eh_gym.model.dynamics import ROUNDING, SCALARS, Dynamics, rate
from eh_gym.model.problem import Problem
from eh_gym.support.types import Floats32, Value

_REMEMBERED_BLOCKS = 64


class _Odometer:
    blocks = 0


ODOMETER = _Odometer()
"""Counts the blocks that this process's envs have played, outside `score`."""


class Radio:
    """Plays a block a step. Its values are floats or arrays, to suit `dynamics` and `stream`.

    Attributes:
        history: The latest (charge, harvest, g₁, g_T, gain, both regimes), for rendering.
        losses: If set, a `ActionLosses` that gives each step's `info` its "regret".
        tape: If set, gets each block's (supply, reward, leftover, gain, both regimes). A reset then
            leaves the radio as it is, so that the tape is one unbroken run.
    """

    _power_names: tuple[str, ...] = ("first_power", "last_power")

    def __init__(
        self, problem: Problem, dynamics: Dynamics[Any], view: View, stream: Stream, remember: bool
    ) -> None:
        self.problem, self.dynamics, self.view, self.stream = problem, dynamics, view, stream
        self.history: deque[tuple[Value, ...]] = deque(maxlen=_REMEMBERED_BLOCKS * remember)
        self.losses: Any = None
        self.tape: list[tuple[Value, ...]] | None = None
        self._size = stream.radios or 1
        self._fades = problem.fading is not None
        self._harvest_can_spill = problem.arrivals.maximum > problem.battery_capacity

    def start(self, leftover: Value, rng: np.random.Generator) -> dict[str, Value]:
        """Begin an episode. Returns an `info` with the keys of a step's, as recorders require."""
        if self.tape is None:
            self.stream.restart(rng)
            self._take_in(leftover, rng)
            self.history.clear()
        nothing = 0 * self.charge
        return {
            **dict.fromkeys(self._power_names, 1 * nothing),
            "harvest": 1 * self.harvest,
            "clipped": nothing > 0,
            "overflow": nothing,
        }

    def _take_in(self, leftover: Value, rng: np.random.Generator) -> Value:
        self.conditions = self.stream.next(rng)
        harvest = self.conditions[0]
        self.charge, self.arrival = self.dynamics.recharge(leftover, harvest)
        # Times one makes a copy, here and below: callers may modify what `info` gives them.
        self.harvest = 1 * harvest if self._harvest_can_spill else self.arrival
        return harvest

    def observe(self) -> Floats32:
        return self.view.observe(self.dynamics, self.charge, self.arrival, self.conditions)

    def step(
        self, asked_first: Value, asked_last: Value, rng: np.random.Generator
    ) -> tuple[Value, dict[str, Value]]:
        """Play one block and take in the next one's first harvest. Returns (reward, info)."""
        dynamics, charge, arrival, played = (
            self.dynamics,
            self.charge,
            self.arrival,
            self.conditions,
        )
        if scaling := self.view.scaling:
            asked_first, asked_last = scaling.powers(
                dynamics, charge, arrival, asked_first, asked_last
            )
        supply = dynamics.supply(charge, arrival)
        first, last, leftover, overflow = dynamics.spend(supply, arrival, asked_first, asked_last)
        if self._fades:
            reward = dynamics.reward(played.gain * first, played.gain * last)
        else:
            reward = dynamics.reward(first, last)
        cut = abs(asked_last - last)
        if dynamics.early_slots:
            cut += dynamics.early_slots * abs(asked_first - first)
        if self._harvest_can_spill:
            overflow += dynamics.early_slots * (self.harvest - arrival)
        if self.history.maxlen:
            self.history.append((charge, self.harvest, 1 * first, 1 * last, *played[1:]))
        if self.tape is not None:
            self.tape.append((supply, 1 * reward, leftover, *played[1:]))
        else:
            ODOMETER.blocks += self._size
        harvest = self._take_in(leftover, rng)
        overflow += leftover + harvest - self.charge
        info = {
            "first_power": first,
            "last_power": last,
            "harvest": harvest,
            # Rounding reaches both limits through the supply, so the cut is set against it.
            "clipped": cut > ROUNDING * supply,
            "overflow": overflow,
        }
        if self.losses:
            info["regret"] = self.losses.of_block(supply, reward, leftover, played)
        return reward, info


class SlotRadio(Radio):
    """One radio that plays a slot a step."""

    _power_names = ("power",)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, Dynamics(problem, SCALARS), View(problem), Stream(problem), False)
        self.history = deque(maxlen=MOST_SLOTS_SHOWN)

    def _take_in(self, leftover: Value, rng: np.random.Generator) -> Value:
        harvest = super()._take_in(leftover, rng)
        self._supply = self.dynamics.supply(self.charge, self.arrival)
        self._slots_left, self._earned = self.dynamics.slots, 0.0
        return harvest

    def observe(self) -> Floats32:
        return np.array([self.charge, self.arrival, self._slots_left], np.float32)

    def step_slot(self, asked: float, rng: np.random.Generator) -> tuple[float, dict[str, Any]]:
        charge = self.charge
        power = min(max(asked, 0.0), charge)
        reward, leftover = float(rate(power)), charge - power
        info = {"power": power, "clipped": abs(asked - power) > ROUNDING * charge}
        if self.losses:
            info["regret"] = self.losses.of_slot(self._slots_left, charge, self.arrival, power)
        self.history.append((charge, self.harvest, power, power, *self.conditions[1:]))
        self._earned += reward
        self._slots_left -= 1
        if self._slots_left:
            self.charge, _ = self.dynamics.recharge(leftover, self.harvest)
        else:
            if self.tape is not None:
                mean = self._earned / self.dynamics.slots
                self.tape.append((self._supply, mean, leftover, *self.conditions[1:]))
            self._take_in(leftover, rng)
        overflow = leftover + self.harvest - self.charge
        return reward, info | {"overflow": overflow, "harvest": self.harvest}

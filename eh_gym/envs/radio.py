"""The state that the environments step: a battery and its current block."""

from collections import deque
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from eh_gym.envs.observers import PLAYED, Simulator
from eh_gym.envs.rendering import MOST_SLOTS_SHOWN
from eh_gym.envs.stream import Stream
from eh_gym.envs.view import View
from eh_gym.model.conditions import Conditions
from eh_gym.model.dynamics import ROUNDING, SCALARS, Dynamics, Transition
from eh_gym.model.problem import Problem
from eh_gym.support.types import Floats32, Value

_REMEMBERED_BLOCKS = 64
_DEVICE_KEYS = ("outage", "bits", "on_air", "leaked")


class Played(NamedTuple):
    """What observers are told of a block. Each field is a number, or an array for many."""

    supply: Value
    reward: Value
    leftover: Value
    outage: Value
    harvest: Value
    gain: Value
    arrival_regime: Value
    gain_regime: Value

    @classmethod
    def of(cls, block: Transition, conditions: Conditions) -> "Played":
        return cls(block.supply, block.reward, block.leftover, block.outage, *conditions)

    @property
    def conditions(self) -> Conditions:
        regimes = (np.asarray(each, np.intp) for each in (self.arrival_regime, self.gain_regime))
        return Conditions(self.harvest, self.gain, *regimes)


class Radio(Simulator):
    """Plays a block a step. Its values are floats or arrays, to suit `dynamics` and `stream`.

    Attributes:
        history: The latest (charge, harvest, g₁, g_T, outage, gain, both regimes), for rendering.
    """

    problem: Problem
    row_type = Played
    _action_keys: tuple[str, ...] = ("first_power", "last_power")

    def __init__(
        self, problem: Problem, dynamics: Dynamics[Any], view: View, stream: Stream, remember: bool
    ) -> None:
        super().__init__(problem, stream.radios)
        self.dynamics, self.view, self.stream = dynamics, view, stream
        self.history: deque[tuple[Value, ...]] = deque(maxlen=_REMEMBERED_BLOCKS * remember)
        self._harvest_can_spill = problem.arrivals.maximum > problem.battery_capacity

    def ungroup(self) -> None:
        self.stream.ungroup()

    def start(self, leftover: Value, rng: np.random.Generator) -> dict[str, Value]:
        """Begin an episode. Returns an `info` with the keys of a step's, as recorders require."""
        if not self.continuing:
            self.stream.restart(rng)
            self._begin_block(leftover, rng)
            self.history.clear()
        for observer in self.observers:
            observer.on_reset()
        zero = 0 * self.charge
        return {
            **{key: copy(zero) for key in self._action_keys},
            "harvest": copy(self.harvest),
            "clipped": zero > 0,
            "overflow": zero,
            **{key: copy(zero) for key in _DEVICE_KEYS if self.dynamics.device},
        }

    def _begin_block(self, leftover: Value, rng: np.random.Generator) -> Value:
        """Draw the next conditions, and take in their first harvest, which is returned."""
        self.conditions = self.stream.next(rng)
        harvest = self.conditions[0]
        self.charge, self.arrival = self.dynamics.recharge(leftover, harvest)
        # A copy, since the caller may modify the one in `info`.
        self.harvest = copy(harvest) if self._harvest_can_spill else self.arrival
        return harvest

    def observe(self) -> Floats32:
        return self.view.observe(self.dynamics, self.charge, self.arrival, self.conditions)

    def step(
        self, asked_first: Value, asked_last: Value, rng: np.random.Generator
    ) -> tuple[Value, dict[str, Value]]:
        """Play one block and take in the next one's first harvest. Returns (reward, info)."""
        dynamics, conditions = self.dynamics, self.conditions
        charge, arrival = self.charge, self.arrival
        if scaling := self.view.scaling:
            asked_first, asked_last = scaling.powers(
                dynamics, charge, arrival, asked_first, asked_last
            )
        block = dynamics.step(charge, arrival, conditions[1], asked_first, asked_last)
        supply, first, last, leftover, overflow, reward, bits, outage, on_air, leaked = block
        cut = abs(asked_last - last)
        if dynamics.early_slots:
            cut += dynamics.early_slots * abs(asked_first - first)
        if self._harvest_can_spill:
            overflow += dynamics.early_slots * (self.harvest - arrival)
        if self.history.maxlen:
            spent = copy(first), copy(last), copy(outage)
            self.history.append((charge, self.harvest, *spent, *conditions[1:]))
        harvest = self._begin_block(leftover, rng)
        overflow += leftover + harvest - self.charge
        info = {
            "first_power": first,
            "last_power": last,
            "harvest": harvest,
            # Rounding reaches both limits through the supply, so the cut is set against it.
            "clipped": cut > ROUNDING * supply,
            "overflow": overflow,
        }
        if dynamics.device:
            info["outage"], info["bits"] = outage, bits
            info["on_air"], info["leaked"] = on_air, leaked
        PLAYED.steps += self.size or 1
        for observer in self.observers:
            observer.on_step(Played.of(block, conditions), info)
        return reward, info


class SlotRadio(Radio):
    """One radio that plays a slot a step. A slot is stepped as a block with T = 1."""

    _action_keys = ("power",)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, Dynamics(problem, SCALARS), View(problem), Stream(problem), False)
        self.history = deque(maxlen=MOST_SLOTS_SHOWN)
        self._slot_dynamics = Dynamics(problem.replace(block_length=1), SCALARS)

    def _begin_block(self, leftover: Value, rng: np.random.Generator) -> Value:
        harvest = super()._begin_block(leftover, rng)
        self._supply = self.dynamics.supply(self.charge, self.arrival)
        self._slots_left, self._earned = self.dynamics.slots, 0.0
        return harvest

    def observe(self) -> Floats32:
        return np.array([self.charge, self.arrival, self._slots_left], np.float32)

    def step_slot(self, asked: float, rng: np.random.Generator) -> tuple[float, dict[str, Any]]:
        charge = self.charge
        slot = self._slot_dynamics.step(charge, self.arrival, 1.0, 0.0, asked)
        info = {"power": slot.last, "clipped": abs(asked - slot.last) > ROUNDING * charge}
        self.history.append((charge, self.harvest, slot.last, slot.last, 0, *self.conditions[1:]))
        for observer in self.observers:
            observer.on_slot(slot, self.arrival, self._slots_left, info)
        self._earned += slot.reward
        self._slots_left -= 1
        if self._slots_left:
            self.charge, _ = self.dynamics.recharge(slot.leftover, self.harvest)
        else:
            block = slot._replace(supply=self._supply, reward=self._earned / self.dynamics.slots)
            PLAYED.steps += 1
            for observer in self.observers:
                observer.on_step(Played.of(block, self.conditions), info)
            self._begin_block(slot.leftover, rng)
        overflow = slot.leftover + self.harvest - self.charge
        return slot.reward, info | {"overflow": overflow, "harvest": self.harvest}

"""`BlockIIDEHSlot-v0`."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from eh_gym.envs.base import HarvestEnv
from eh_gym.envs.radio import checked_actions, reset_charge
from eh_gym.envs.rendering import MOST_SLOTS_SHOWN
from eh_gym.model.dynamics import ROUNDING, SCALARS, Dynamics, rate
from eh_gym.support.types import Floats32, Value


class SlotEnv(HarvestEnv):
    """An energy-harvesting radio, one slot a step (the paper's section II).

    Observation: (charge, min(E, B̄), slots left in the block, this one included).
    Action: (g,), this slot's power, cut down to the charge.
    Reward: ½·log₂(1 + g) bits.
    End: never terminates; `gym.make` truncates after 2,048 slots.
    The start and the arguments are those of `BlockEnv`, and a seed gives the same arrivals.
    """

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        super().__init__(render_mode, **keywords)
        capacity = self.problem.battery_capacity
        high = np.array([capacity, capacity, self.problem.block_length], np.float32)
        self.observation_space = Box(np.zeros(3, np.float32), high)
        self.action_space = Box(np.zeros(1, np.float32), high[:1])
        self._dynamics = Dynamics(self.problem, SCALARS)
        self._history: deque[tuple[float, ...]] = deque(maxlen=MOST_SLOTS_SHOWN)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        charge = reset_charge(options, self.problem.battery_capacity)
        self._restart_arrivals(seed)
        self._history.clear()
        self._slots_left = 1
        return self._enter_slot(charge), {"harvest": self._harvest}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        asked = float(checked_actions(action, (1,))[0])
        charge = self._charge
        power = min(max(asked, 0.0), charge)
        self._history.append((charge, self._harvest, power, power))
        observation = self._enter_slot(charge - power)
        info = {
            "power": power,
            "clipped": abs(asked - power) > ROUNDING * charge,
            "overflow": charge - power + self._harvest - self._charge,
            "harvest": self._harvest,
        }
        return observation, float(rate(power)), False, False, info

    def _enter_slot(self, leftover: float) -> Floats32:
        self._slots_left -= 1
        if not self._slots_left:
            self._slots_left = self.problem.block_length
            self._harvest: float = self._next_harvest()
        self._charge: float
        self._charge, arrival = self._dynamics.recharge(leftover, self._harvest)
        return np.array([self._charge, arrival, self._slots_left], np.float32)

    def _recent(self) -> tuple[int, Iterable[tuple[Value, ...]]]:
        return 1, self._history

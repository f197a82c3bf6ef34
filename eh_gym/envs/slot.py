"""`BlockIIDEHSlot-v0`."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from eh_gym.envs.arguments import checked_actions
from eh_gym.envs.base import HarvestEnv, env_problem
from eh_gym.envs.radio import SlotRadio
from eh_gym.support.types import Floats32


class SlotEnv(HarvestEnv):
    """`BlockIIDEHSlot-v0`: the paper's radio, one slot a step.

    - Observation: (charge, min(E, B), slots left in the block, this one included).
    - Action: (g,), this slot's power, cut down to the charge.
    - Reward: ½·log₂(1 + g) bits.
    - End: never terminates; `gym.make` truncates after 2,048 slots.

    The start and the arguments are those of `BlockEnv`, and a seed gives the same arrivals.
    """

    simulator: SlotRadio
    _slots_per_step = 1

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        super().__init__(SlotRadio(env_problem("BlockIIDEHSlot-v0", keywords)), render_mode)
        capacity = self.problem.battery_capacity
        high = np.array([capacity, capacity, self.problem.block_length], np.float32)
        self.observation_space = Box(np.zeros(3, np.float32), high)
        self.action_space = Box(np.zeros(1, np.float32), high[:1])

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        reward, info = self.simulator.step_slot(
            float(checked_actions(action, (1,))[0]), self.np_random
        )
        return self.simulator.observe(), reward, False, False, info

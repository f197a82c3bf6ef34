"""`BlockIIDEH-v0` and `BlockIIDEHNormalized-v0`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from eh_gym.envs.base import HarvestEnv, block_space
from eh_gym.envs.radio import Radio, action_error, reset_charge
from eh_gym.model.dynamics import SCALARS, Dynamics
from eh_gym.support.types import Floats32, Value


class BlockEnv(HarvestEnv):
    """An energy-harvesting radio, one block of T slots a step (the paper's Lemma 1).

    Observation: (b₁, min(E, B̄)), the charge in the block's first slot and the arrival.
    Action: (g₁, g_T), the power in each of the first T−1 slots and in the last. An infeasible
        action is cut down to its limits.
    Reward: the block's mean of ½·log₂(1 + g), in bits per slot.
    Start: a full battery, or `reset(options={"charge": x})` for b₁ = min(x + E, B̄).
    End: never terminates; `gym.make` truncates after 256 blocks.
    Arguments: `scenario` or `problem`; `block_length`, `battery_capacity` and `arrivals`,
        which override it; `render_mode`.
    """

    _normalized = False

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        super().__init__(render_mode, **keywords)
        self.observation_space = block_space(self.problem, self._normalized)
        self.action_space = block_space(self.problem, self._normalized)
        dynamics = Dynamics(self.problem, SCALARS)
        self._radio = Radio(self.problem, dynamics, self._normalized, render_mode is not None)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        charge = reset_charge(options, self.problem.battery_capacity)
        self._restart_arrivals(seed)
        self._radio.start(charge, self._next_harvest())
        return np.array(self._radio.observe(), np.float32), {"harvest": self._radio.harvest}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        try:
            first, last = np.asarray(action).tolist()
            # Only numbers other than NaN pass; a nested list raises.
            valid = first <= np.inf and last <= np.inf
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise action_error(action, (2,))
        radio = self._radio
        reward, info = radio.step(float(first), float(last), self._next_harvest())
        return np.array(radio.observe(), np.float32), reward, False, False, info

    def _recent(self) -> tuple[int, Iterable[tuple[Value, ...]]]:
        return self.problem.block_length, self._radio.history


class NormalizedBlockEnv(BlockEnv):
    """`BlockEnv` with observations and actions in [−1, 1]², by `eh_gym.envs.scaling.Scaling`.

    Rewards and `info` stay in the paper's units.
    """

    _normalized = True

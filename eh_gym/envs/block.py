"""The single environments that play a block a step."""

from math import inf
from typing import Any

import numpy as np

from eh_gym.envs.arguments import action_error
from eh_gym.envs.base import HarvestEnv, env_problem
from eh_gym.envs.radio import Radio
from eh_gym.envs.stream import Stream
from eh_gym.envs.view import View, env_id
from eh_gym.model.dynamics import SCALARS, Dynamics
from eh_gym.model.problem import Problem
from eh_gym.support.types import Floats32


class BlockEnv(HarvestEnv):
    """`BlockIIDEH-v0`: the paper's radio, one block of T slots a step.

    - Observation: (b₁, min(E, B)), the charge in the block's first slot and the arrival.
    - Action: (g₁, g_T), the power in each of the first T−1 slots and in the last. An infeasible
      action is cut down to its limits. With T = 1, `info["first_power"]` is 0.
    - Reward: the block's mean of ½·log₂(1 + g), in bits per slot.
    - Start: a full battery, or `reset(options={"charge": x})` for b₁ = min(x + E, B).
    - End: never terminates; `gym.make` truncates after 256 blocks.

    Spaces are float32, and the state is float64. Energy is conserved. With E and the next arrival
    E′ uncapped, b₁ + (T−1)·E + E′ = (T−1)·g₁ + g_T + `overflow` + b₁′.

    Args:
        render_mode: "ansi" or "rgb_array".
        **keywords: `scenario`, by default "default", or `problem`; and `block_length`,
            `battery_capacity` or `arrivals`, which override it.

    Raises:
        InputError: If the problem is invalid, or has regimes, fading or a device.
    """

    _markov = _normalized = False

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        problem = env_problem(env_id(self._markov, self._normalized), keywords)
        self._set_up(
            problem, View(problem, self._markov, self._normalized), Stream(problem), render_mode
        )

    def _set_up(
        self, problem: Problem, view: View, stream: Stream, render_mode: str | None
    ) -> None:
        radio = Radio(problem, Dynamics(problem, SCALARS), view, stream, render_mode is not None)
        super().__init__(radio, render_mode)
        self.observation_space, self.action_space = view.observation_space(), view.action_space()
        self._slots_per_step = problem.block_length

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        try:
            first, last = np.asarray(action).tolist()
            # Only numbers other than NaN pass; a nested list raises.
            valid = first <= inf and last <= inf
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise action_error(action, (2,))
        radio = self.simulator
        reward, info = radio.step(float(first), float(last), self._np_random or self.np_random)
        return radio.observe(), reward, False, False, info


class NormalizedBlockEnv(BlockEnv):
    """`BlockIIDEHNormalized-v0`: `BlockEnv`, with observations and actions in [−1, 1]².

    Rewards and `info` stay in the paper's units.
    """

    _normalized = True


class MarkovEnv(BlockEnv):
    """`MarkovEH-v0`: `BlockEnv` for any radio, even with regimes, fading or a device.

    - Observation: (b₁, min(E, B), γ, the arrival's regime, the gain's regime). A regime is 0 where
      there is no chain. An unbounded gain is observed up to the first power of two that at most one
      draw in 10¹² exceeds, which is 32 for "rayleigh".
    - Reward: the block's mean of ½·log₂(1 + γ·g). With a device, the bits less any outage's cost.
    - Start: as in `BlockEnv`, with the regimes drawn from their stationary law.

    A device with the sleep power s adds T·s·(1 − `outage`) + `leaked` to the energy that is used.

    Args:
        render_mode: "ansi" or "rgb_array".
        **keywords: Those of `BlockEnv`, `fading` and `device`. The default scenario is "spells".
    """

    _markov = True


class NormalizedMarkovEnv(MarkovEnv):
    """`MarkovEHNormalized-v0`: `MarkovEnv`, scaled to [−1, 1], with the regimes one-hot."""

    _normalized = True

"""Buffers that keep a group of envs together.

Envs that get the same arrivals and gains (common random numbers) share the noise in
their returns. Subtracting the group's mean leaves the effect of each env's own actions.
"""

import warnings
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.type_aliases import ReplayBufferSamples

from eh_gym.support.errors import DataWarning, InputError

_STEPS = 4


def _checked_group(group: int, num_envs: int) -> int:
    if group < 1 or num_envs % group:
        raise InputError(
            f"{num_envs} env(s) do not make groups of {group}; give the buffer the env's own group."
        )
    return group


class GroupRolloutBuffer(RolloutBuffer):
    """PPO's `rollout_buffer_class` for envs in groups. It centres each group's advantages.

    Args:
        *arguments: Those of stable-baselines3's own class.
        group: How many envs in a row share their arrivals and gains. The default is 4.
        **keywords: Those of stable-baselines3's own class.

    Raises:
        InputError: If the envs do not make whole groups.
    """

    def __init__(self, *arguments: Any, group: int = 4, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._group = _checked_group(group, self.n_envs)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Any) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self.n_envs > self._group:
            # Only differences of value matter, so the critic is spared their slowly growing level.
            self.returns -= self.advantages.mean(axis=1, keepdims=True)
        if self._group > 1:
            by_group = self.advantages.reshape(self.buffer_size, -1, self._group)
            by_group -= by_group.mean(axis=2, keepdims=True)


class GroupReplayBuffer(ReplayBuffer):
    """SAC's `replay_buffer_class` for envs in groups, to go with `GroupSACPolicy`.

    Args:
        *arguments: Those of stable-baselines3's own class.
        group: How many envs in a row share their arrivals and gains. The default is 4.
        n_steps: The length of a return. The default is 4 if `gamma` is given, and otherwise 1.
        gamma: The discount, which must be SAC's own. Without it, SAC discounts one-step returns.
        **keywords: Those of stable-baselines3's own class.

    Raises:
        InputError: If the envs do not make whole groups.
    """

    _leaves_discount_to_sac = False  # For a buffer that was pickled without it.

    def __init__(
        self,
        *arguments: Any,
        group: int = 4,
        n_steps: int | None = None,
        gamma: float | None = None,
        **keywords: Any,
    ) -> None:
        super().__init__(*arguments, **keywords)
        self._group = _checked_group(group, self.n_envs)
        # A buffer is not told SAC's discount, and only one step's return can do without it.
        self._leaves_discount_to_sac = gamma is None
        if gamma is None and (n_steps or 1) > 1:
            warnings.warn(
                "Returns over several steps need SAC's gamma in replay_buffer_kwargs too; "
                "without it they are over one step.",
                DataWarning,
                stacklevel=2,
            )
        steps, discount = (1, 1.0) if gamma is None else (n_steps or _STEPS, gamma)
        self._discounts = (discount ** np.arange(steps + 1)).astype(np.float32)

    def sample(self, batch_size: int, env: Any = None) -> ReplayBufferSamples:
        group, longest = self._group, len(self._discounts) - 1
        # The global generator is the one that stable-baselines3 seeds.
        limits, count = [[self.size()], [self.n_envs // group]], max(batch_size // group, 1)
        starts, groups = np.random.randint(limits, size=(2, count))  # noqa: NPY002
        rows = ((starts[:, None] + np.arange(longest)) % self.buffer_size).repeat(group, axis=0)
        envs = (groups[:, None] * group + np.arange(group)).ravel()
        # A return is cut short by its episode's end, or by the newest step.
        last = (self.dones[rows, envs[:, None]] > 0) | (rows == (self.pos - 1) % self.buffer_size)
        last[:, -1] = True
        lengths = last.argmax(axis=1) + 1
        weights = self._discounts[:-1] * (np.arange(longest) < lengths[:, None])
        rewards = self._normalize_reward(self.rewards[rows, envs[:, None]], env)
        arrays: Any = (
            self._normalize_obs(self.observations[rows[:, 0], envs], env),
            self.actions[rows[:, 0], envs],
            self._normalize_obs(
                self.next_observations[rows[np.arange(len(rows)), lengths - 1], envs], env
            ),
            np.zeros((len(rows), 1), np.float32),  # No episode terminates.
            (weights * rewards).sum(axis=1, keepdims=True),
            self._discounts[lengths, None],
        )
        if self._leaves_discount_to_sac:
            arrays = arrays[:-1]
        return ReplayBufferSamples(*(self.to_torch(each, copy=False) for each in arrays))

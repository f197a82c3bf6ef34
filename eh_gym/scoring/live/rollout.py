"""Stepping any kind of env under a policy, across the ends of its episodes."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from eh_gym.introspection.inner_envs import InnerEnvs, is_custom, is_sb3_batch
from eh_gym.scoring.live.exploration_noise import ExplorationNoise
from eh_gym.scoring.live.parallel import ParallelCaller
from eh_gym.scoring.live.policies import PolicyCaller


class Rollout:
    """Steps a user's env with their policy, and resets it as its kind of env expects."""

    def __init__(
        self, policy: Any, inner: InnerEnvs, deterministic: bool, rule_advice: str
    ) -> None:
        self._env = env = inner.env
        self._sb3 = is_sb3_batch(env)
        self._batched, self._count = inner.num_envs is not None, inner.num_envs or 1
        caller_class = ParallelCaller if inner.is_parallel else PolicyCaller
        self._caller = caller_class(policy, inner, deterministic, rule_advice)
        self.noise = ExplorationNoise(policy, self._count, deterministic)
        self.time_limit: int = min(inner.on_each_layer(_time_limit), default=0)
        """In steps: the shortest that any layer declares, or 0."""
        self.may_end_unannounced = any(inner.on_each_layer(is_custom))
        self._mode = AutoresetMode.SAME_STEP if self._sb3 else AutoresetMode.DISABLED
        if isinstance(env, VectorEnv):
            modes = (each.metadata.get("autoreset_mode") for each in (env, env.unwrapped))
            own = getattr(env.unwrapped, "autoreset_mode", None)
            self._mode = AutoresetMode(own or next(filter(None, modes), AutoresetMode.NEXT_STEP))

    def reset(self, seed: int) -> None:
        # A batch seeds its envs with consecutive numbers, which two seeds must not share.
        seed = int(np.random.default_rng(seed).integers(2**31))
        if self._sb3:
            self._env.seed(seed)
            self._env.set_options(None)
            self._observation = self._env.reset()
        else:
            self._observation, _ = self._env.reset(seed=seed)
        self._starts, self._ended = np.ones(self._count, bool), np.zeros(self._count, bool)

    def finish(self) -> None:
        """Leave no reset pending: a worker process keeps that where nothing can put it back."""
        if self._mode is AutoresetMode.NEXT_STEP and self._ended.any():
            self.run(1)

    def run(self, steps: int) -> None:
        env = self._env
        for _ in range(steps):
            self.noise.before_step(bool(self._starts[0]))
            outcome = env.step(self._caller.act(self._observation, self._starts))
            self._observation = outcome[0]
            ended = np.array(outcome[2] if self._sb3 else outcome[2] | outcome[3], ndmin=1)
            self._starts = self._ended if self._mode is AutoresetMode.NEXT_STEP else ended
            self._ended = ended
            if self._mode is AutoresetMode.DISABLED and ended.any():
                options = {"reset_mask": ended} if self._batched else None
                self._observation, _ = env.reset(options=options)


def _time_limit(layer: Any) -> Any:
    if isinstance(layer, gym.wrappers.TimeLimit):
        return layer._max_episode_steps
    return getattr(vars(layer).get("_batch"), "time_limit", None)

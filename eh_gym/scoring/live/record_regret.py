"""`RecordRegret`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from eh_gym.envs.base import HasRadio
from eh_gym.optimum.losses import losses_for
from eh_gym.scoring.live.inner_envs import is_sb3_batch, is_trace, on_each_base
from eh_gym.support.errors import InputError


class RecordRegret(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Puts in `info["regret"]` what each action lost against the optimum, in bits per slot.

    It takes a single or batched env, Gymnasium's or stable-baselines3's, in any wrappers. The
    innermost env does the measuring, so a stable-baselines3 batch is returned as it is.
    """

    def __new__(cls, env: Any = None) -> Any:
        if env is None:  # As copy and pickle call it.
            return super().__new__(cls)
        if any(on_each_base(env, is_trace)):
            raise InputError(
                "On a trace an action has no loss of its own, since only the whole replay has an "
                "optimum; use eh_gym.score(policy, env)."
            )
        on_each_base(env, _measure_losses)
        if isinstance(env, VectorEnv):
            return _RecordBatchRegret(env)
        return env if is_sb3_batch(env) else super().__new__(cls)

    def __init__(self, env: Any) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = super().reset(seed=seed, options=options)
        return observation, info | {"regret": 0.0}  # Recorders need the keys of a step.


class _RecordBatchRegret(VectorWrapper):
    def step(self, actions: Any) -> Any:
        *outcome, info = self.env.step(actions)
        if isinstance(info, dict):  # A step that only resets has no action, and is masked out.
            info.setdefault("regret", np.zeros(self.num_envs))
            info.setdefault("_regret", np.zeros(self.num_envs, bool))
        return *outcome, info


def _measure_losses(base: HasRadio) -> None:
    base.radio.losses = losses_for(base.problem)

"""`RecordRegret`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from eh_gym.envs.base import HasRadio
from eh_gym.envs.observers import Observer
from eh_gym.model.conditions import Conditions
from eh_gym.model.dynamics import Transition
from eh_gym.model.problem import Problem
from eh_gym.optimum.losses import losses_for
from eh_gym.scoring.live.inner_envs import InnerEnvs, is_sb3_batch
from eh_gym.support.errors import InputError


class RecordRegret(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Puts in `info["regret"]` what each action lost against the optimum, in bits per slot.

    It takes a single or batched env, Gymnasium's or stable-baselines3's, in any wrappers. The
    innermost env does the measuring, so a stable-baselines3 batch is returned as it is.
    """

    def __new__(cls, env: Any = None) -> Any:
        if env is None:  # As copy and pickle call it.
            return super().__new__(cls)
        inner = InnerEnvs(env)
        if inner.replay_a_trace:
            raise InputError(
                "On a trace an action has no loss of its own, since only the whole replay has an "
                "optimum; use eh_gym.score(policy, env)."
            )
        inner.call(_measure_losses)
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
    """`RecordRegret` for a Gymnasium batch."""

    def step(self, actions: Any) -> Any:
        *outcome, info = self.env.step(actions)
        if isinstance(info, dict):  # A step that only resets has no action, and is masked out.
            info.setdefault("regret", np.zeros(self.num_envs))
            info.setdefault("_regret", np.zeros(self.num_envs, bool))
        return *outcome, info


class _LossObserver(Observer):
    """Puts each step's loss in its `info`."""

    def __init__(self, problem: Problem) -> None:
        self._losses = losses_for(problem)

    def on_block(self, block: Transition, conditions: Conditions, info: dict[str, Any]) -> None:
        if "regret" not in info:  # In the slot env, the block's last slot has its own.
            info["regret"] = self._losses.of_block(
                block.supply, block.reward, block.leftover, conditions
            )

    def on_slot(
        self, slot: Transition, arrival: float, slots_left: int, info: dict[str, Any]
    ) -> None:
        info["regret"] = self._losses.of_slot(slots_left, slot.supply, arrival, slot.last)


def _measure_losses(base: HasRadio) -> None:
    base.radio.observers.append(_LossObserver(base.problem))

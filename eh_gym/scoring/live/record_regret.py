"""`RecordRegret`: each action's loss against the optimum, in the `info` of any env."""

from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from eh_gym.envs.base import HasSimulator
from eh_gym.envs.observers import Observer
from eh_gym.introspection.inner_envs import InnerEnvs, is_sb3_batch
from eh_gym.kinds.registry import exact_scoring_of, live_scoring_of
from eh_gym.model.dynamics import Transition
from eh_gym.optimum.losses import losses_for
from eh_gym.support.errors import InputError
from eh_gym.support.types import Value


class RecordRegret(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Puts in `info["regret"]` what each action lost against the optimum, in bits per slot.

    For a finite model it is in the reward's unit. With a discount or a horizon, the regret of an
    episode is the sum of these losses, each times the discount to the power of its step.

    If one step plays several blocks, as under `RepeatAction`, it is their mean. In the slot env,
    the slots' losses average to their block's.

    Args:
        env: Single or batched, Gymnasium's or stable-baselines3's, in any wrappers. A
            stable-baselines3 batch is changed in place, and returned.

    Raises:
        InputError: If it holds no eh-gym env, one that replays a trace, or a finite model whose
            best mean reward depends on the state.
    """

    def __new__(cls, env: Any = None) -> Any:
        if env is None:  # As copy and pickle call it.
            return super().__new__(cls)
        inner = InnerEnvs(env)
        if inner.is_parallel:
            raise InputError("A node has no regret of its own; use eh_gym.score(policy, env).")
        if inner.replay_a_trace:
            raise InputError(
                "On a trace an action has no loss of its own, since only the whole replay has an "
                "optimum; use eh_gym.score(policy, env)."
            )
        inner.call(_observe_losses)
        if isinstance(env, VectorEnv):
            return _RecordBatchRegret(inner)
        if not is_sb3_batch(env):
            return super().__new__(cls)
        core = env.unwrapped
        if not isinstance(core, HasSimulator):  # Its envs may have wrappers that repeat an action.
            core.step_wait = partial(_sb3_step_with_regret, core.step_wait, inner)
        return env

    def __init__(self, env: Any) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the env. Its `info` gets a regret of 0, since recorders need a step's keys."""
        observation, info = super().reset(seed=seed, options=options)
        return observation, info | {"regret": 0.0}

    def step(self, action: Any) -> Any:
        """Step the env, and put the mean loss of all that it played in `info["regret"]`."""
        *outcome, info = self.env.step(action)
        loss = _take_mean_loss(self.unwrapped)
        return *outcome, info if loss is None else info | {"regret": loss}


class _RecordBatchRegret(VectorWrapper):
    """`RecordRegret` for a Gymnasium batch."""

    def __init__(self, inner: InnerEnvs) -> None:
        super().__init__(inner.env)
        self._inner = inner

    def step(self, actions: Any) -> Any:
        *outcome, info = self.env.step(actions)
        taken = self._inner.call(_take_mean_loss)
        losses = [np.nan if each is None else each for each in taken]
        regret = np.broadcast_to(np.hstack(losses), self.num_envs)
        # A step that only resets has no action. Inner wrappers of this kind have their own mean.
        if isinstance(info, dict) and not ("regret" in info and np.isnan(regret).all()):
            info |= {"regret": np.nan_to_num(regret), "_regret": ~np.isnan(regret)}
        return *outcome, info


def _sb3_step_with_regret(step_wait: Callable[[], Any], inner: InnerEnvs) -> Any:
    outcome = step_wait()
    for info, loss in zip(outcome[-1], inner.call(_take_mean_loss), strict=True):
        info["regret"] = info.get("regret", 0.0) if loss is None else loss
    return outcome


class _LossObserver(Observer):
    """Puts each step's loss in its `info`, and keeps their mean until it is taken."""

    def __init__(self, problem: Any) -> None:
        if not exact_scoring_of(problem).has_optimum:
            raise InputError(f"{problem} has no known optimum, and so no regret; use eh_gym.score.")
        self._problem, self._losses = problem, live_scoring_of(problem).losses()
        self._total: Value = 0.0
        self._count = 0

    def on_step(self, played: Any, info: dict[str, Any]) -> None:
        if "regret" not in info:  # In the slot env, the block's last slot has its own.
            self._record(self._losses.of_step(played), info)

    def on_slot(
        self, slot: Transition, arrival: float, slots_left: int, info: dict[str, Any]
    ) -> None:
        losses = losses_for(self._problem)
        self._record(losses.of_slot(slots_left, slot.supply, arrival, slot.last), info)

    def _record(self, loss: Value, info: dict[str, Any]) -> None:
        info["regret"], self._total, self._count = loss, self._total + loss, self._count + 1

    def take_mean(self) -> Value:
        """None if nothing was played since the last call."""
        mean = self._total / self._count if self._count else None
        self._total, self._count = 0.0, 0
        return mean


def _observe_losses(base: HasSimulator) -> None:
    if not any(isinstance(each, _LossObserver) for each in base.simulator.observers):
        base.simulator.observers.append(_LossObserver(base.problem))


def _take_mean_loss(base: Any) -> Value:
    """None also while `score` has taken the observers' place."""
    own = (each for each in base.simulator.observers if isinstance(each, _LossObserver))
    return next((each.take_mean() for each in own), None)

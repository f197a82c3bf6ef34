"""Reaching through a user's wrappers, batches and worker processes to our environments."""

import gc
import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv, VectorEnv, VectorWrapper

from eh_gym.envs.base import HasRadio
from eh_gym.envs.trace import TraceEnv
from eh_gym.support.errors import InputError

_HOOK = HasRadio.run_on_eh_gym_env.__name__


def is_sb3_batch(env: object) -> bool:
    module = sys.modules.get("stable_baselines3.common.vec_env")
    return module is not None and isinstance(env, module.VecEnv)


def is_env(env: object) -> bool:
    return isinstance(env, gym.Env | VectorEnv) or is_sb3_batch(env)


def layers(env: Any) -> list[Any]:
    """`env` and all that it wraps or batches in this process, from the outside in."""
    if isinstance(env, gym.Wrapper | VectorWrapper):
        inner = [env.env]
    elif "venv" in vars(env):
        inner = [env.venv]
    else:
        inner = vars(env).get("envs", [])
    return [env, *(layer for each in inner for layer in layers(each))]


def wrappers_around(base: HasRadio) -> list[Any]:
    """In a worker process, no env knows its wrappers, so they are looked for."""
    kinds = (each for each in gc.get_objects() if issubclass(type(each), gym.Wrapper))
    return [each for each in kinds if "env" in vars(each) and each.unwrapped is base]


def in_workers(env: Any, function: Callable[..., Any], *arguments: Any) -> list[Any] | None:
    """`function(our env, *arguments)` in each worker process; None if `env` has none."""
    core = layers(env)[-1]
    if isinstance(core, AsyncVectorEnv):
        # Asking a worker for what it lacks would kill it.
        if all(core.call("has_wrapper_attr", _HOOK)):
            return list(core.call(_HOOK, function, *arguments))
    elif is_sb3_batch(core) and not isinstance(core, HasRadio):
        if core.has_attr(_HOOK):
            return list(core.env_method(_HOOK, function, *arguments))
    else:
        return None
    raise _foreign(env)


def on_each_base(env: Any, function: Callable[..., Any], *arguments: Any) -> list[Any]:
    """`function(base, *arguments)` for each of our environments inside `env`."""
    if not is_env(env):
        raise InputError(
            f"{env!r:.60} is no Gymnasium or stable-baselines3 env; pass one, such as "
            "gym.make('BlockIIDEH-v0') in the wrappers that the policy was trained under."
        )
    if (answers := in_workers(env, function, *arguments)) is not None:
        return answers
    if not (bases := [layer for layer in layers(env) if isinstance(layer, HasRadio)]):
        raise _foreign(env)
    return [function(base, *arguments) for base in bases]


def _foreign(env: Any) -> InputError:
    return InputError(f"{env!s:.80} holds no eh-gym environment; pass one that does.")


def is_trace(base: HasRadio) -> bool:
    return isinstance(base, TraceEnv)

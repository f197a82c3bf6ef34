"""Reaching through a user's wrappers, batches and worker processes to our environments."""

import gc
import sys
from collections.abc import Callable
from functools import cached_property
from itertools import chain
from typing import Any

import gymnasium as gym
from gymnasium.vector import AsyncVectorEnv, VectorEnv, VectorWrapper

from eh_gym.envs.base import HasSimulator
from eh_gym.envs.trace import TraceEnv
from eh_gym.introspection.parallel import AsOneEnv, is_parallel_env
from eh_gym.support.errors import InputError

_HOOK = HasSimulator.run_on_eh_gym_env.__name__


def is_sb3_batch(env: object) -> bool:
    module = sys.modules.get("stable_baselines3.common.vec_env")
    return module is not None and isinstance(env, module.VecEnv)


def is_env(env: object) -> bool:
    return isinstance(env, gym.Env | VectorEnv) or is_sb3_batch(env) or is_parallel_env(env)


def is_custom(layer: object) -> bool:
    """Whether a layer of an env is of a user's class, or of another library's."""
    return not type(layer).__module__.startswith(("gymnasium.", "stable_baselines3.", "eh_gym."))


def layers(env: Any) -> list[Any]:
    """`env` and all that it wraps or batches in this process, from the outside in."""
    if isinstance(env, gym.Wrapper | VectorWrapper):
        inner = [env.env]
    elif "venv" in vars(env):
        inner = [env.venv]
    else:
        inner = vars(env).get("envs", [])
    return [env, *(layer for each in inner for layer in layers(each))]


def wrappers_around(base: HasSimulator) -> list[Any]:
    """In a worker process, no env knows its wrappers, so they are looked for."""
    kinds = (each for each in gc.get_objects() if issubclass(type(each), gym.Wrapper))
    return [each for each in kinds if "env" in vars(each) and each.unwrapped is base]


class InnerEnvs:
    """The eh-gym environments inside a user's `env`, found once.

    Attributes:
        layers: `env` and all that it wraps or batches in this process, from the outside in.
        num_envs: None for a single env.
        in_workers: Whether our environments live in other processes.
        is_parallel: Whether it is PettingZoo's. `env` is then an `AsOneEnv` around it.
    """

    def __init__(self, env: Any) -> None:
        if not is_env(env):
            raise InputError(
                f"{env!r:.60} is no Gymnasium or stable-baselines3 env, nor a parallel one; "
                "pass one, such as gym.make('BlockIIDEH-v0') in the wrappers that the policy "
                "was trained under."
            )
        self.is_parallel = is_parallel_env(env)
        env = AsOneEnv(env) if self.is_parallel else env
        self.env, self.layers = env, layers(env)
        self.num_envs: int | None = None if isinstance(env, gym.Env) else env.num_envs
        self._local = [layer for layer in self.layers if isinstance(layer, HasSimulator)]
        core = self.layers[-1]
        # Asking a worker for what it lacks would kill it.
        if isinstance(core, AsyncVectorEnv):
            self.in_workers = all(core.call("has_wrapper_attr", _HOOK))
        else:
            self.in_workers = is_sb3_batch(core) and not self._local and core.has_attr(_HOOK)
        if not (self._local or self.in_workers):
            raise InputError(f"{env!s:.80} holds no eh-gym environment; pass one that does.")

    def call(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """`function(base, *arguments)` for each of our environments, in its own process."""
        if not self.in_workers:
            return [function(base, *arguments) for base in self._local]
        core = self.layers[-1]
        send = core.call if isinstance(core, AsyncVectorEnv) else core.env_method
        answers = list(send(_HOOK, _answer_or_refusal, function, *arguments))
        for answer in answers:
            if isinstance(answer, InputError):
                raise answer
        return answers

    def on_each_layer(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """What `function(layer, *arguments)` gives for each layer of any process, unless None."""
        answers = [function(layer, *arguments) for layer in self.layers]
        if self.in_workers:
            answers += chain(*self.call(_on_layers_of_a_worker, function, *arguments))
        return [answer for answer in answers if answer is not None]

    @cached_property
    def replay_a_trace(self) -> bool:
        return any(self.call(_is_trace))

    @property
    def spaces(self) -> tuple[Any, Any]:
        """The (observation space, action space) of one env, as its wrappers show them."""
        if isinstance(self.env, VectorEnv):
            return self.env.single_observation_space, self.env.single_action_space
        return self.env.observation_space, self.env.action_space


def _answer_or_refusal(base: HasSimulator, function: Callable[..., Any], *arguments: Any) -> Any:
    """A worker returns its `InputError`, since raising it would kill the process."""
    try:
        return function(base, *arguments)
    except InputError as refusal:
        return refusal


def _on_layers_of_a_worker(
    base: HasSimulator, function: Callable[..., Any], *arguments: Any
) -> list[Any]:
    return [function(layer, *arguments) for layer in [*wrappers_around(base), base]]


def _is_trace(base: HasSimulator) -> bool:
    return isinstance(base, TraceEnv)

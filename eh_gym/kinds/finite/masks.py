"""The action masks that a user's own wrapper gives, such as sb3-contrib's `ActionMasker`."""

from typing import Any

import gymnasium as gym
import numpy as np

from eh_gym.envs.base import HasSimulator
from eh_gym.finite.problem import FiniteProblem
from eh_gym.introspection.inner_envs import InnerEnvs, is_custom, layers
from eh_gym.introspection.suitability import USE_SCORE, held_env
from eh_gym.support.errors import InputError
from eh_gym.support.types import Flags


def masks_seen_by(model: Any, problem: FiniteProblem) -> Flags:
    """By state and action: those of the env that `model` holds, or else the problem's own."""
    env = held_env(model)
    if env is None or getattr(env.unwrapped, "closed", False):
        return problem.allowed
    try:
        inner = InnerEnvs(env)
    except InputError:  # A user's own simulator, whose states we cannot set.
        return problem.allowed
    tables = inner.on_each_layer(_masks_by_state, problem)
    if not all(np.array_equal(each, tables[0]) for each in tables):
        raise _refusal("has several different action masks")
    return tables[0] if tables else problem.allowed


def _masks_by_state(layer: Any, problem: FiniteProblem) -> Flags | None:
    """Found by putting the env into each state. None unless `layer` has masks of its own."""
    has_its_own = "action_masks" in vars(layer) or hasattr(type(layer), "action_masks")
    if not has_its_own or (isinstance(layer, HasSimulator) and not is_custom(layer)):
        return None
    name, base = type(layer).__name__, layer.unwrapped
    if not (isinstance(layer, gym.Wrapper) and np.array_equal(base.problem.states, problem.states)):
        raise _refusal(f"has action masks from {name}")
    counts = (is_custom(each) and type(each).step is not gym.Wrapper.step for each in layers(layer))
    if base.problem.horizon or any(counts):
        raise _refusal(f"has action masks from {name}, which may depend on more than the state")

    def masks_in(number: int) -> Any:
        base.simulator.state = number
        return np.array(layer.get_wrapper_attr("action_masks")(), bool)

    present, numbers = base.simulator.state, range(len(problem.states))
    try:
        table, again = (np.array([masks_in(each) for each in numbers]) for _ in range(2))
    finally:
        base.simulator.state = present
    if not np.array_equal(table, again):
        raise _refusal(f"has action masks from {name}, which depend on more than the state")
    return table


def _refusal(flaw: str) -> InputError:
    return InputError(f"This model's env {flaw}; {USE_SCORE}.")

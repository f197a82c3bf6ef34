"""One way to ask any policy for its action."""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from numbers import Real
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from gymnasium.vector import VectorEnv

from eh_gym.introspection.inner_envs import InnerEnvs, is_sb3_batch, layers
from eh_gym.introspection.suitability import is_bare_function
from eh_gym.support.errors import InputError
from eh_gym.support.types import Flags

_KEYWORDS = ("state", "episode_start", "deterministic", "action_masks")
_SUM_TOLERANCE = 0.01  # Half precision is no finer.


def is_policy(policy: object) -> bool:
    return not isinstance(policy, type) and (callable(policy) or hasattr(policy, "predict"))


def _is_module(policy: object) -> bool:
    return "torch" in sys.modules and isinstance(policy, sys.modules["torch"].nn.Module)


@contextmanager
def evaluating(policy: Any) -> Iterator[None]:
    """No gradients, dropout or batch statistics; each torch module's mode is put back after."""
    policies = policy.values() if isinstance(policy, Mapping) else [policy]
    networks: Any = (x if _is_module(x) else getattr(x, "policy", None) for x in policies)
    parts = [part for network in networks if _is_module(network) for part in network.modules()]
    modes = [(part, part.training) for part in parts]
    for part, _ in modes:
        part.training = False
    try:
        with sys.modules["torch"].no_grad() if "torch" in sys.modules else nullcontext():
            yield
    finally:
        for part, training in modes:
            part.training = training


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []


def _refusal(flaw: str, function: str) -> InputError:
    return InputError(
        f"This policy {flaw}, so score cannot be sure how to call it; pass a function that gives "
        f"the env's action instead, such as `lambda observation: {function}`."
    )


class PolicyCaller:
    """Calls a policy of a documented form, keeps its memory, and shapes its actions for the env."""

    def __init__(
        self, policy: Any, inner: InnerEnvs, deterministic: bool, rule_advice: str
    ) -> None:
        if not is_policy(policy):
            raise InputError(
                f"{policy!r:.60} is no policy; pass an object with a predict method, a function of "
                "the observation, or a torch module."
            )
        self._env, self._space, self._num_envs = inner.env, inner.spaces[1], inner.num_envs
        self._policy, self._deterministic, self._memory = policy, deterministic, None
        self._rule_advice = rule_advice if is_bare_function(policy) else ""
        self._predicts = hasattr(policy, "predict")
        self._wants_tensors = _is_module(policy) and not self._predicts
        self._read_signature(
            policy.predict if self._predicts else getattr(policy, "forward", policy)
        )

    def _read_signature(self, called: Callable[..., Any]) -> None:
        """Find the `_keywords` that it takes, and whether it takes a memory."""
        parameters = _parameters(called)[1:]
        names = {each.name for each in parameters}
        if self._predicts and any(each.kind is each.VAR_KEYWORD for each in _parameters(called)):
            names |= set(_KEYWORDS) - {"action_masks"}
        self._keywords = names & set(_KEYWORDS)
        # A parameter with a default of its own is a setting. Any other is an input.
        inputs = [
            each
            for each in parameters
            if each.name not in _KEYWORDS
            and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
            and (each.default is None or each.default is each.empty)
        ]
        second_is_an_input = bool(inputs) and inputs[0] is parameters[0]
        self._memory_by_position = (
            second_is_an_input
            and inputs[0].kind is not inputs[0].KEYWORD_ONLY
            and "state" not in names
        )
        self._recurrent = self._memory_by_position or "state" in names
        if unknown := inputs[1:] if self._memory_by_position else inputs:
            name = unknown[0].name
            raise _refusal(f"takes {name!r}", f"{self._call}(observation, {name}=...)")

    @property
    def _call(self) -> str:
        return "policy.predict" if self._predicts else "policy"

    def act(self, observation: Any, starts: Flags) -> Any:
        """`starts` says for each env whether this observation opens an episode."""
        try:
            return self._act(observation, starts)
        except Exception as error:
            if not self._rule_advice:
                raise
            if isinstance(error, InputError):
                raise InputError(f"{error} {self._rule_advice}") from None
            calls = "score calls a function with the env's observation, an array"
            if isinstance(error, AttributeError) and error.obj is observation:
                raise InputError(
                    f"{calls}, which has no {error.name!r}. {self._rule_advice}"
                ) from error
            error.add_note(f"{calls}. {self._rule_advice}")
            raise

    def _act(self, observation: Any, starts: Flags) -> Any:
        if "episode_start" not in self._keywords and starts.any():
            self._forget(starts)
        offered = {
            "state": self._memory,
            "episode_start": starts,
            "deterministic": self._deterministic,
            "action_masks": self._action_masks() if "action_masks" in self._keywords else None,
        }
        arguments = [self._as_tensor(observation) if self._wants_tensors else observation]
        if self._memory_by_position:
            arguments.append(self._memory)
        call = self._policy.predict if self._predicts else self._policy
        answer = call(*arguments, **{name: offered[name] for name in self._keywords})
        action = self._as_action(self._without_memory(answer))
        if not hasattr(observation, "new_tensor"):
            return action
        return sys.modules["torch"].as_tensor(action, device=observation.device)

    def _without_memory(self, answer: Any) -> Any:
        """The action in `answer`. The memory beside it is kept for the next call."""
        paired = isinstance(answer, tuple) and len(answer) == 2
        if paired and (self._recurrent or answer[1] is None):
            action, self._memory = answer
            return action
        if self._memory_by_position:
            raise _refusal(
                "takes a second argument, but does not return (action, memory)",
                f"{self._call}(observation, ...)",
            )
        # A tuple of plain numbers is an action itself.
        if isinstance(answer, tuple) and not all(isinstance(x, Real) for x in answer):
            call = f"{self._call}(observation)[0]"
            if self._wants_tensors:
                call = "torch.tanh(policy(torch.as_tensor(observation))[0])"
            raise _refusal(f"returns a tuple of {len(answer)}, which may be (mean, log_std)", call)
        return answer

    def _action_masks(self) -> Any:
        """From the env's `action_masks` method, as in sb3-contrib."""
        env = self._env
        if is_sb3_batch(env) and env.has_attr("action_masks"):
            return np.stack(env.env_method("action_masks"))
        if isinstance(env, gym.Env) and env.has_wrapper_attr("action_masks"):
            return env.get_wrapper_attr("action_masks")()
        if isinstance(env, VectorEnv):
            core: Any = env.unwrapped
            for layer in layers(env):
                if isinstance(layer, VectorEnv) and hasattr(layer, "action_masks"):
                    return layer.action_masks()
            if hasattr(core, "call") and all(core.call("has_wrapper_attr", "action_masks")):
                return np.stack(core.call("action_masks"))
        raise _refusal(
            "takes action_masks, and score finds no such method on the env",
            f"{self._call}(observation, action_masks=..., deterministic=True)",
        )

    def _forget(self, starts: Flags) -> None:
        if starts.all():
            self._memory = None
        elif self._memory is not None:
            raise InputError(
                "These envs end their episodes at different steps, so a policy with memory must "
                "clear each one's itself; give it a parameter episode_start, or use a single env."
            )

    def _as_tensor(self, observation: Any) -> Any:
        torch = sys.modules["torch"]
        if isinstance(observation, dict):
            return {name: self._as_tensor(part) for name, part in observation.items()}
        like = next(self._policy.parameters(), torch.zeros(0))
        tensor = torch.as_tensor(observation, dtype=like.dtype, device=like.device)
        return tensor if self._num_envs else tensor[None]

    def _chosen(self, by_action: Any) -> Any:
        """The action with the highest value, or one that is drawn from these probabilities."""
        if self._deterministic:
            return by_action.argmax(axis=-1)
        sums = by_action.cumsum(axis=-1, dtype=float)
        if not (by_action.min() >= 0 and abs(sums[..., -1] - 1).max() <= _SUM_TOLERANCE):
            raise InputError(
                "This policy gives a number for each action, and they are no probabilities, so "
                "score cannot know how it explores; return the action that it draws, or the "
                "softmax of its logits, or pass deterministic=True to play the highest."
            )
        drawn = np.random.random(sums.shape[:-1]) * sums[..., -1]  # noqa: NPY002  # As seeded.
        return (sums <= np.expand_dims(drawn, -1)).sum(axis=-1)

    def _as_action(self, answer: Any) -> Any:
        if hasattr(answer, "log_prob"):
            answer = answer.mode if self._deterministic else answer.sample()
        if not isinstance(self._space, Box | Discrete | MultiDiscrete):
            return answer
        action = np.asarray(answer.detach().cpu() if hasattr(answer, "detach") else answer)
        rows = (self._num_envs,) if self._num_envs else ()
        shape = rows + (self._space.shape or ())
        if isinstance(self._space, Discrete) and self._space.n > 1:
            has_a_value_for_each_action = action.size == np.prod(rows) * self._space.n
            if has_a_value_for_each_action:
                action = self._chosen(action.reshape(*rows, -1)) + self._space.start
        if (
            action.dtype.kind == "O"
            or (action.shape != shape and action.squeeze().shape != np.empty(shape).squeeze().shape)
            or (not isinstance(self._space, Box) and np.any(action % 1))
        ):
            raise InputError(
                f"The policy gave {answer!r:.60} of shape {action.shape}, and the env takes "
                f"{self._space} in shape {shape}; pass the env as the policy was trained on it."
            )
        return action.reshape(shape).astype(self._space.dtype)[()]

"""One way to ask any policy for its action."""

import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from eh_gym.support.errors import InputError
from eh_gym.support.types import Flags


def is_policy(policy: object) -> bool:
    return not isinstance(policy, type) and (callable(policy) or hasattr(policy, "predict"))


def _is_module(policy: object) -> bool:
    return "torch" in sys.modules and isinstance(policy, sys.modules["torch"].nn.Module)


@contextmanager
def evaluating(policy: Any) -> Iterator[None]:
    """No gradients, dropout or batch statistics; each torch module's mode is put back after."""
    network = policy if _is_module(policy) else getattr(policy, "policy", None)
    modes = (
        [(part, part.training) for part in network.modules()]
        if network and _is_module(network)
        else []
    )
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


class PolicyCaller:
    """Keeps a policy's memory, and hands its actions over as an env with `space` takes them.

    `num_envs` is None for a single env.
    """

    def __init__(self, policy: Any, space: Any, num_envs: int | None, deterministic: bool) -> None:
        if not is_policy(policy):
            raise InputError(
                f"{policy!r:.60} is no policy; pass an object with a predict method, a function of "
                "the observation, or a torch module."
            )
        self._policy, self._space, self._num_envs = policy, space, num_envs
        self._deterministic, self._memory = deterministic, None
        self._predicts = hasattr(policy, "predict")
        self._wants_tensors = _is_module(policy) and not self._predicts
        called = policy.predict if self._predicts else getattr(policy, "forward", policy)
        parameters = _parameters(called)
        anything = self._predicts and any(p.kind is p.VAR_KEYWORD for p in parameters)
        names = [parameter.name for parameter in parameters]
        self._keywords = {
            name
            for name in ("state", "episode_start", "deterministic")
            if anything or name in names[1:]
        }
        self._recurrent = "state" in self._keywords
        if not self._recurrent and len(parameters) > 1 and names[1] not in self._keywords:
            second = parameters[1]
            positional = second.kind in (second.POSITIONAL_ONLY, second.POSITIONAL_OR_KEYWORD)
            self._recurrent = positional and (
                second.default is None or second.default is second.empty
            )

    def act(self, observation: Any, starts: Flags) -> Any:
        """`starts` says for each env whether this observation opens an episode."""
        if "episode_start" not in self._keywords and starts.any():
            self._forget(starts)
        offered = {
            "state": self._memory,
            "episode_start": starts,
            "deterministic": self._deterministic,
        }
        shown = self._as_tensor(observation) if self._wants_tensors else observation
        positional = [self._memory] if self._recurrent and "state" not in self._keywords else []
        answer = (self._policy.predict if self._predicts else self._policy)(
            shown, *positional, **{name: offered[name] for name in self._keywords}
        )
        # A tuple of plain numbers is an action itself.
        if isinstance(answer, tuple) and not all(
            isinstance(x, int | float | np.number) for x in answer
        ):
            answer, self._memory = answer[0], answer[1] if self._recurrent else None
        elif isinstance(answer, tuple) and self._recurrent:
            answer, self._memory = answer
        action = self._as_action(answer)
        return observation.new_tensor(action) if hasattr(observation, "new_tensor") else action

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

    def _as_action(self, answer: Any) -> Any:
        if hasattr(answer, "log_prob"):
            answer = answer.mode if self._deterministic else answer.sample()
        if not isinstance(self._space, Box | Discrete | MultiDiscrete):
            return answer
        action = np.asarray(answer.detach().cpu() if hasattr(answer, "detach") else answer)
        rows = (self._num_envs,) if self._num_envs else ()
        shape = rows + (self._space.shape or ())
        if isinstance(self._space, Discrete) and action.size == np.prod(
            rows
        ) * self._space.n > np.prod(rows):
            # A value or a logit for each action.
            action = action.reshape(*rows, -1).argmax(axis=-1) + self._space.start
        whole = isinstance(self._space, Box) or (
            action.dtype.kind != "O" and not np.any(action % 1)
        )
        if (
            action.dtype.kind == "O"
            or action.squeeze().shape != np.empty(shape).squeeze().shape
            or not whole
        ):
            raise InputError(
                f"The policy gave {answer!r:.60} of shape {action.shape}, and the env takes "
                f"{self._space} in shape {shape}; pass the env as the policy was trained on it."
            )
        return action.reshape(shape).astype(self._space.dtype)[()]

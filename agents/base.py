"""The common shell of this package's agents."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from eh_gym.model.dynamics import ARRAYS, Dynamics
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Floats32, Value


class BlockAgent(ABC):
    """An agent for `BlockIIDEH-v0` on one problem. A subclass supplies `powers`."""

    stationary = False
    """True promises no memory and no randomness, which lets `replay` play blocks in batches."""

    def __init__(self, problem: Problem) -> None:
        self.problem = checked_problem(problem)
        self._dynamics = Dynamics(problem, ARRAYS)

    @abstractmethod
    def powers(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        """(g₁, g_T) for each state (b₁, min(E, B̄)) of a batch."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Floats32, Any]:
        """(action, None) for one observation or a batch, as in stable-baselines3."""
        return self._actions(observation, self.powers(*self._states(observation))), None

    def _states(self, observation: Any) -> tuple[Floats, Floats]:
        states = np.asarray(observation, np.float64)
        if states.ndim not in (1, 2) or states.shape[-1] != 2:
            raise InputError(
                f"An observation is (charge, arrival), of shape (2,) or (n, 2), not {states.shape}."
            )
        if not states.min(initial=0) >= 0:
            raise InputError(
                "An observation cannot be negative or NaN; this agent takes those of "
                "BlockIIDEH-v0, not normalised ones."
            )
        charge, arrival = np.minimum(states.reshape(-1, 2).T, self._dynamics.capacity)
        return charge, arrival

    def _actions(self, observation: Any, powers: tuple[Value, Value]) -> Floats32:
        actions = np.empty(np.shape(observation), np.float32)
        for column, power in zip(actions.reshape(-1, 2).T, powers, strict=True):
            column[:] = np.minimum(np.maximum(power, 0), self._dynamics.capacity)
        return actions

"""Runs an agent on batches of states, as it would run in `BlockIIDEH-v0`."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from eh_gym.model.dynamics import ARRAYS, Dynamics
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.model.records import same_task
from eh_gym.support.errors import DataWarning, InputError
from eh_gym.support.types import Agent, Floats, Value


class Block(NamedTuple):
    first: Floats
    last: Floats
    leftover: Floats
    reward: Floats


class Player:
    """Plays blocks with `agent`, passing its recurrent state back to it if it has one."""

    def __init__(self, problem: Problem, agent: Agent, deterministic: bool = True) -> None:
        self.dynamics = Dynamics(checked_problem(problem), ARRAYS)
        _check_agent(problem, agent)
        self._agent, self._deterministic = agent, deterministic
        self.memory: Any = None

    def actions(self, charge: Floats, arrival: Floats) -> Floats:
        observations = np.empty((len(charge), 2), np.float32)
        observations[:, 0], observations[:, 1] = charge, arrival
        recalled: dict[str, Any] = {}
        if self.memory is not None:
            recalled = {"state": self.memory, "episode_start": np.zeros(len(charge), bool)}
        answer = self._agent.predict(observations, deterministic=self._deterministic, **recalled)
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise InputError("The agent's predict must return a pair: (actions, None).")
        actions, self.memory = np.asarray(answer[0], np.float64), answer[1]
        if actions.shape != observations.shape:
            raise InputError(
                f"The agent's predict gave shape {actions.shape} for observations of shape "
                f"{observations.shape}; it must give one (g1, gT) for each row of a batch."
            )
        if np.isnan(actions).any():
            state = observations[np.isnan(actions).any(axis=1)][0].tolist()
            raise InputError(f"The agent's predict gave NaN for the observation {state}.")
        return actions

    def play(self, leftover: Value, harvest: Value) -> Block:
        """The blocks that start with these leftovers and harvests, which broadcast."""
        dynamics = self.dynamics
        charge, arrival = dynamics.recharge(leftover, harvest)
        arrival = np.broadcast_to(arrival, charge.shape)
        asked = self.actions(charge.ravel(), arrival.ravel()).T.reshape(2, *charge.shape)
        supply = dynamics.supply(charge, arrival)
        first, last, following, _ = dynamics.spend(supply, arrival, *asked)
        return Block(first, last, following, dynamics.reward(first, last))


def _check_agent(problem: Problem, agent: Any) -> None:
    if isinstance(agent, type) or not callable(getattr(agent, "predict", None)):
        raise InputError(
            f"{agent!r:.60} is not an agent; pass an object with stable-baselines3's predict "
            "method, such as Policy1(problem)."
        )
    space = getattr(agent, "action_space", None)
    if np.min(getattr(space, "low", 0)) < 0:
        raise InputError(
            "This model acts in [-1, 1], as on BlockIIDEHNormalized-v0; "
            "wrap it in eh_gym.agents.FromNormalized(model, problem)."
        )
    own = getattr(agent, "problem", None)
    if isinstance(own, Problem) and own is not problem and not same_task(own, problem):
        warnings.warn(
            f"This agent was made for another problem ({own}) than it is scored on ({problem}).",
            DataWarning,
            stacklevel=4,
        )

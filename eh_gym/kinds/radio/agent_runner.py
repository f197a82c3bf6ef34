"""Runs an agent on batches of states, as it would run in `BlockIIDEH-v0` or `MarkovEH-v0`."""

from typing import Any

import numpy as np

from eh_gym.envs.view import View
from eh_gym.introspection.suitability import gsde_model
from eh_gym.kinds.radio.suitability import check_agent
from eh_gym.model.conditions import Conditions
from eh_gym.model.dynamics import ARRAYS, Dynamics, Transition
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.support.errors import InputError
from eh_gym.support.types import Agent, Floats, Floats32, Value


class AgentRunner:
    """Plays blocks with `agent`, passing its recurrent state back to it if it has one."""

    def __init__(self, problem: Problem, agent: Agent, deterministic: bool = True) -> None:
        self.problem = checked_problem(problem, "A simulation or replay of blocks")
        self.dynamics, self._view = Dynamics(problem, ARRAYS), View(problem)
        check_agent(problem, agent)
        if not deterministic and gsde_model(agent):
            raise InputError(
                "This model explores by gSDE, whose noise only eh_gym.score(model, env, "
                "deterministic=False) draws as in training; use that."
            )
        self.agent, self.deterministic = agent, deterministic
        self.memory: Any = None

    def observe(self, leftover: Value, conditions: Conditions) -> Floats32:
        charge, arrival = self.dynamics.recharge(leftover, conditions.harvest)
        return self._view.observe(self.dynamics, charge, arrival, conditions)

    def actions(self, observations: Floats32) -> Floats:
        recalled: dict[str, Any] = {}
        if self.memory is not None:
            recalled = {"state": self.memory, "episode_start": np.zeros(len(observations), bool)}
        answer = self.agent.predict(observations, deterministic=self.deterministic, **recalled)
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise InputError("The agent's predict must return a pair: (actions, None).")
        actions, self.memory = np.asarray(answer[0], np.float64), answer[1]
        if actions.shape != (len(observations), 2):
            raise InputError(
                f"The agent's predict gave shape {actions.shape} for observations of shape "
                f"{observations.shape}; it must give one (g1, gT) for each row of a batch, or "
                "else use eh_gym.score(policy, env)."
            )
        if np.isnan(actions).any():
            state = observations[np.isnan(actions).any(axis=1)][0].tolist()
            raise InputError(f"The agent's predict gave NaN for the observation {state}.")
        return actions

    def play(self, leftover: Value, conditions: Conditions) -> Transition:
        """The blocks that start with these leftovers and conditions, which broadcast."""
        dynamics = self.dynamics
        charge, arrival = dynamics.recharge(leftover, conditions.harvest)
        observations = self._view.observe(dynamics, charge, arrival, conditions)
        asked = self.actions(observations.reshape(-1, self._view.width)).T.reshape(2, *charge.shape)
        return dynamics.step(charge, arrival, conditions.gain, *asked)

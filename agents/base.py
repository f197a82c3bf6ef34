"""The base classes of agents that choose a radio's powers."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from eh_gym.envs.view import MARKOV_WIDTH, PAPER_WIDTH
from eh_gym.model.conditions import Conditions
from eh_gym.model.dynamics import ARRAYS, Dynamics
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Floats32, Value


class PowerAgent(ABC):
    """Turns a radio's observations into states, and its powers into actions."""

    stationary = False
    """True promises no memory and no randomness, which lets `replay` play blocks in batches."""
    needs_the_bare_env = True
    """So `score` refuses a normalised one."""
    _dynamics: Dynamics[Floats]

    @classmethod
    def check_suits(cls, problem: object, subject: str) -> None:
        """Refuse a kind of problem that it cannot be made for. `subject` names it."""
        checked_problem(problem, subject, "use Greedy, Optimal, a Rule or a learner")

    @abstractmethod
    def powers(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        """(g₁, g_T) for each state (b₁, min(E, B)) of a batch."""

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        return self.powers(charge, conditions.harvest)

    def _states(self, observation: Any) -> tuple[Floats, Conditions]:
        states = np.asarray(observation, np.float64)
        if states.ndim not in (1, 2) or states.shape[-1] not in (PAPER_WIDTH, MARKOV_WIDTH):
            raise InputError(
                "An observation is (charge, arrival), of shape (2,) or (n, 2), or the five numbers "
                f"of MarkovEH-v0, not of shape {states.shape}."
            )
        if not states.min(initial=0) >= 0:
            raise InputError(
                "An observation cannot be negative or NaN; this agent takes those of "
                "BlockIIDEH-v0 or MarkovEH-v0, not normalised ones."
            )
        columns = states.reshape(-1, states.shape[-1]).T
        capped = np.minimum(columns[:2], self._dynamics.capacity)
        return capped[0], self._conditions(capped[1], columns[2:])

    def _conditions(self, arrival: Floats, others: Floats) -> Conditions:
        """`others` has the rows of the gain and the regimes, if they were observed."""
        return Conditions(arrival)

    def _actions(self, observation: Any, powers: tuple[Value, Value]) -> Floats32:
        actions = np.empty((*np.shape(observation)[:-1], 2))
        rows = actions.reshape(-1, 2)
        rows[:, 0], rows[:, 1] = powers
        return np.asarray(np.minimum(np.maximum(actions, 0.0), self._dynamics.capacity), np.float32)


class BlockAgent(PowerAgent):
    """An agent for one problem that ignores gain and regimes. A subclass supplies `powers`."""

    def __init__(self, problem: Problem) -> None:
        self.check_suits(problem, type(self).__name__)
        self.problem: Any = problem
        self._dynamics = Dynamics(problem, ARRAYS)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Floats32, Any]:
        """(action, None) for one observation or a batch, as in stable-baselines3."""
        charge, conditions = self._states(observation)
        if not self.problem.has_regimes_or_fading:
            return self._actions(observation, self.powers(charge, conditions.harvest)), None
        return self._actions(observation, self.powers_given(charge, conditions)), None


class MarkovAgent(BlockAgent):
    """An agent that also sees the gain and the regimes. A subclass supplies `powers_given`."""

    needs_its_regimes = True
    """So it is refused on a problem that gives another kind of observation."""

    @abstractmethod
    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        """(g₁, g_T) for each state of a batch. The conditions' `harvest` is min(E, B)."""

    def powers(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        return self.powers_given(charge, self._conditions(arrival, np.empty((0, 0))))

    def _conditions(self, arrival: Floats, others: Floats) -> Conditions:
        if not len(others):
            if not self.problem.has_regimes_or_fading:
                return Conditions(arrival)
            raise InputError(
                "This agent was made for the observations of MarkovEH-v0, with the gain and the "
                "regimes, and got those of BlockIIDEH-v0; use it on its own problem and env."
            )
        regimes, counts = others[1:].astype(np.intp), self.problem.regime_counts
        if (regimes.max(axis=1, initial=0) >= counts).any():
            raise InputError(
                f"This agent knows {counts[0]} arrival regime(s) and {counts[1]} gain regime(s), "
                "and observed a further one; use it on the problem that it was made for."
            )
        return Conditions(arrival, others[0], *regimes)

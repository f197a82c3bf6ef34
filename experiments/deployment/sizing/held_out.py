"""A whole trace replayed by Markov policies, each block by one that was fitted without it."""

import numpy as np

import eh_gym
from eh_gym.agents import Optimal
from eh_gym.agents.base import MarkovAgent
from eh_gym.model.conditions import Conditions, trace_conditions
from eh_gym.model.problem import Problem
from eh_gym.model.regime_rule import DAY, Timeline
from eh_gym.model.theory import throughput_scale
from eh_gym.scoring.agent_runner import AgentRunner
from eh_gym.scoring.replay import play_in_order
from eh_gym.support.types import Floats, Value

FEWEST_BLOCKS = 48
_FOLDS = 3
_FEWEST_ROUNDS = 3  # Of the folds, so that each has a part of every season.
_WEEKS_WITHOUT_A_CLOCK = 52
# Of the throughput's scale. The policy and the estimate are far closer than that.
_TOLERANCE = 2e-3


def rough_optimal(problem: Problem) -> Optimal:
    return Optimal(problem, _TOLERANCE * throughput_scale(problem))


class HeldOutReplay:
    """The trace is cut into weeks, and each of three fits leaves out every third.

    Attributes:
        model: The fit to the whole trace.
        week: In blocks: a week by the clock, or seven cycles, or else a share of the trace.
    """

    def __init__(self, timeline: Timeline, problem: Problem) -> None:
        self._timeline, self._problem = timeline, problem
        self.model = eh_gym.fit_markov(timeline)
        assert self.model.rule
        count, cycle = len(timeline.energies), self.model.rule.cycle
        day = (
            DAY / timeline.seconds
            if timeline.seconds
            else cycle.period
            if cycle.phases > 1
            else None
        )
        self.is_a_week = bool(timeline.seconds and day and 7 * day <= count)
        self.week = max(
            round(7 * day if day and 7 * day <= count else count / _WEEKS_WITHOUT_A_CLOCK), 1
        )
        if day and day <= count < 7 * day:
            self.week = max(round(day), 1)
        stretch = min(7 * (day or count), count / (_FOLDS * _FEWEST_ROUNDS))
        if day and _FOLDS * day <= count:
            stretch = max(stretch // day, 1) * day
        self._folds = (np.arange(count) // max(stretch, 1)).astype(np.intp) % _FOLDS
        rests = (timeline.only(self._folds != fold) for fold in range(_FOLDS))
        # If all the harvest is in one fold, the others have nothing to teach.
        self._models = [eh_gym.fit_markov(rest) if rest.energies.any() else None for rest in rests]

    @property
    def possible(self) -> bool:
        return all(self._models)

    def rewards(self, capacity: float) -> Floats:
        """Each block's, from an empty battery."""
        problems = [
            self._problem.replace(battery_capacity=capacity, arrivals=model, fading=None)
            for model in self._models
        ]
        regimes = [trace_conditions(problem, self._timeline).arrival_regime for problem in problems]
        conditions = Conditions(
            self._timeline.energies, 1.0, np.choose(self._folds, regimes), self._folds
        )
        runner = AgentRunner(problems[0], _ByFold(problems))
        return np.asarray(play_in_order(runner, conditions, 0.0).reward)

    def worst_week(self, rewards: Floats) -> float:
        totals = np.cumsum(np.append(0, rewards))
        return float((totals[self.week :] - totals[: -self.week]).min() / self.week)


class _ByFold(MarkovAgent):
    """Each fold's optimal policy. With no fading, the gain's regime is free to carry the fold."""

    stationary = True

    def __init__(self, problems: list[Problem]) -> None:
        super().__init__(problems[0])
        self._agents = [rough_optimal(problem) for problem in problems]

    def _conditions(self, arrival: Floats, others: Floats) -> Conditions:
        return Conditions(arrival, 1.0, *others[1:].astype(np.intp))

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        powers = np.empty((2, len(charge)))
        for fold, agent in enumerate(self._agents):
            own = conditions.gain_regime == fold
            seen = Conditions(
                conditions.harvest[own], arrival_regime=conditions.arrival_regime[own]
            )
            powers[:, own] = agent.powers_given(charge[own], seen)
        return powers[0], powers[1]

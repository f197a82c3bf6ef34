"""From a trace to the controller that firmware runs: a model, its best policy, and a reserve."""

from functools import cached_property

import numpy as np

from eh_gym.agents.base import MarkovAgent
from eh_gym.agents.optimal import OneStepLookahead
from eh_gym.deployment.controller import Controller, Limits
from eh_gym.deployment.tabulation import supply_table
from eh_gym.fitting.cycles import candidate_cycles
from eh_gym.fitting.fit import counted_chain, fit_markov
from eh_gym.fitting.seasons import covers_a_year, has_seasons, seasonal_chain
from eh_gym.model.conditions import Conditions
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.markov import Markov
from eh_gym.model.problem import Problem
from eh_gym.model.regime_rule import DAY, RegimeRule, Timeline
from eh_gym.model.reserve import above_reserve, required_charge, reserve_for
from eh_gym.model.theory import throughput_scale
from eh_gym.optimum.online import approximate_value
from eh_gym.scoring.agent_runner import AgentRunner
from eh_gym.support.types import Agent, Floats, Value

DEFAULT_BYTES = 8000
# The season matters more than the hour if the battery holds so many days' harvest, and keeps so
# large a share of it for that long.
_SEASONAL_DAYS, _SEASONAL_SHARE = 7, 0.9
_HORIZONS_A_BLOCK = 3
_ACCURACY = 2e-2  # Of the throughput's scale. The policy's own loss is far smaller.


class Planner:
    """Makes a controller for any battery, from one trace and the other fields of `problem`.

    With `by_the_calendar`, the firmware counts days and not blocks. It can then follow the seasons,
    but no cycle that is not the clock's.
    """

    def __init__(self, problem: Problem, timeline: Timeline, by_the_calendar: bool) -> None:
        self._problem, self._timeline, self._by_the_calendar = problem, timeline, by_the_calendar

    @cached_property
    def model(self) -> Markov:
        """Of the trace's own blocks."""
        timeline = self._timeline
        if not self._by_the_calendar or has_seasons(timeline):
            return fit_markov(timeline)
        daily = [cycle for cycle in candidate_cycles(timeline) if cycle.clock_offset is not None]
        return counted_chain(timeline, daily)

    @cached_property
    def _seasons(self) -> Markov | None:
        """A model of the days' mean harvests, if the blocks are shorter and there are seasons."""
        timeline = self._timeline
        if not (self._by_the_calendar and covers_a_year(timeline)) or self._blocks_a_day < 2:
            return None
        assert timeline.times is not None
        days, day, counts = np.unique(
            timeline.times // DAY, return_inverse=True, return_counts=True
        )
        means = np.bincount(day, timeline.energies) / counts
        daily = Timeline(means, days.astype(np.intp), None, DAY, days * DAY)
        daily = daily.only(counts > 0.9 * self._blocks_a_day)
        return seasonal_chain(daily) if len(daily.energies) and has_seasons(daily) else None

    @property
    def _blocks_a_day(self) -> float:
        return DAY / (self._timeline.seconds or DAY)

    def controller(self, capacity: float, most_bytes: int = DEFAULT_BYTES) -> Controller:
        """The best policy for the part of the battery that is not always in reserve."""
        problem = self._problem.replace(battery_capacity=capacity)
        slots_a_day = round(problem.block_length * self._blocks_a_day)
        slots, leakage = (
            _SEASONAL_DAYS * slots_a_day,
            problem.device.leakage if problem.device else 0,
        )
        deep = capacity >= slots * self._timeline.energies.mean()
        if deep and (1 - leakage) ** slots >= _SEASONAL_SHARE and self._seasons is not None:
            problem = problem.replace(block_length=slots_a_day, arrivals=self._seasons)
        else:
            problem = problem.replace(arrivals=self.model)
        return self.for_model(problem, most_bytes)

    def for_model(self, problem: Problem, most_bytes: int) -> Controller:
        """The same under the arrivals and the battery of `problem`."""
        agent = _AboveAFloor(problem, min(self._reserves(problem), default=0.0))
        return self.for_agent(problem, agent, most_bytes)

    def for_agent(self, problem: Problem, agent: Agent, most_bytes: int) -> Controller:
        """`agent`'s policy, kept above the reserve."""
        chain, slots = Regimes.of(problem.arrivals), self._problem.block_length
        # A plan by the day cannot take the present reading for the day's mean.
        forecasts = [law.mean for law in chain.laws] if problem.block_length > slots else []
        limits = Limits(self._reserves(problem), max(slots / _HORIZONS_A_BLOCK, 1), forecasts)
        left = most_bytes - bytes_beside_the_table(chain.rule, limits)
        return Controller(supply_table(AgentRunner(problem, agent), left), limits)

    @cached_property
    def _required(self) -> Floats:
        return required_charge(self._problem, self._timeline.energies)

    def _reserves(self, problem: Problem) -> list[float]:
        """For each regime, the most that was ever needed at its time of day.

        It is not lowered in summer, so that a wrong date cannot kill the node.
        """
        if not (problem.device and problem.device.sleep_power):
            return []
        chain = Regimes.of(problem.arrivals)
        needed = np.maximum(self._required, np.roll(self._required, -1))
        reserves, rule = np.full(len(chain.laws), needed.max()), chain.rule
        positions = rule and not rule.cycle.yearly and rule.cycle.by_the_clock(self._timeline)
        if rule and isinstance(positions, np.ndarray):
            phases = rule.cycle.phase(positions)
            for phase in np.unique(phases).tolist():
                first = rule.first_regimes[phase]
                reserves[first : first + len(rule.thresholds[phase]) + 1] = needed[
                    phases == phase
                ].max()
        return [reserve_for(each, problem.battery_capacity) for each in reserves.tolist()]


class _AboveAFloor(MarkovAgent):
    """The best policy of a battery that is smaller by `floor`, on the charge above that."""

    stationary = True

    def __init__(self, problem: Problem, floor: float) -> None:
        super().__init__(problem)
        smaller = above_reserve(problem, floor)
        value = approximate_value(smaller, _ACCURACY * throughput_scale(smaller))
        self._agent, self._floor = OneStepLookahead(value), floor

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        harvest = np.minimum(conditions.harvest, self._agent.problem.battery_capacity)
        above = np.maximum(charge - self._floor, harvest)
        return self._agent.powers_given(above, conditions._replace(harvest=harvest))


def bytes_beside_the_table(rule: RegimeRule | None, limits: Limits | None = None) -> int:
    """Two 16-bit indices for each phase, and the floats. The rule's lists have a last entry."""
    floats = len(limits.reserves) + len(limits.forecasts) if limits else 0
    if rule is None:
        return 4 * floats
    return 4 * len(rule.thresholds) + 2 + 4 * (sum(map(len, rule.thresholds)) + 1 + floats)

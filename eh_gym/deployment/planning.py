"""From a trace to the policy that firmware runs: a model, its best policy, and a reserve."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from eh_gym.agents.base import MarkovAgent
from eh_gym.deployment.charge_rule import ChargeRule, tuned_rule
from eh_gym.deployment.policy import Limits, Policy, bytes_beside_table
from eh_gym.deployment.tabulation import closest_table, supply_table
from eh_gym.fitting.cycles import candidate_cycles
from eh_gym.fitting.fit import counted_chain, fit_markov
from eh_gym.fitting.seasons import covers_a_year, has_seasons, seasonal_chain
from eh_gym.kinds.radio.agent_runner import AgentRunner
from eh_gym.model.conditions import Conditions
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.markov import Markov
from eh_gym.model.problem import Problem
from eh_gym.model.regime_rule import DAY, Timeline
from eh_gym.model.reserve import Margins, above_reserve, dark_charge, required_charge, reserve_for
from eh_gym.model.theory import throughput_scale
from eh_gym.optimum.bellman import Lookahead
from eh_gym.optimum.online import approximate_value
from eh_gym.support.types import Floats, Value

DEFAULT_BYTES = 8000
# The season matters more than the hour if the battery holds so many days' harvest, and keeps so
# large a share of it for that long.
_SEASONAL_DAYS, _SEASONAL_SHARE = 7, 0.9
# A node decides again after each report, so it may reach its reserve within a part of a block.
_NODE_HORIZON = 1 / 3
_ACCURACY = 0.1  # Of the throughput's scale. The policy's own loss is far smaller.


class Plan(NamedTuple):
    """An agent before it is put in a table, and the limits that it is to keep."""

    runner: AgentRunner
    limits: Limits

    @property
    def is_planners_own(self) -> bool:
        """Whether a `Planner` made the agent, which is then not meant to act without the limits."""
        return isinstance(self.runner.agent, _AboveReserve)

    def tabulated(self, most_bytes: int = DEFAULT_BYTES) -> Policy:
        most_bytes -= bytes_beside_table(self.runner.problem, self.limits)
        if self.is_planners_own:
            return Policy(supply_table(self.runner, most_bytes), self.limits, is_smooth=True)
        return Policy(closest_table(self.runner, most_bytes), self.limits)


class Planner:
    """Plans for any battery, from one trace and the other fields of `problem`.

    `readings` has a row for each block.
    """

    def __init__(
        self, problem: Problem, timeline: Timeline, readings: Floats, margins: Margins
    ) -> None:
        self._problem, self._timeline, self._readings = problem, timeline, readings
        self._margins = margins
        self._rules: dict[tuple[float, float], ChargeRule] = {}
        self._policies: dict[tuple[float, float], Policy] = {}

    @cached_property
    def model(self) -> Markov:
        """Of the trace's own blocks."""
        return fit_markov(self._timeline)

    def plan(self, capacity: float, reserve: float | None = None) -> Plan:
        """For this battery."""
        return self.plan_for(self.problem_for(capacity), reserve)

    def problem_for(self, capacity: float) -> Problem:
        return self._problem.replace(battery_capacity=capacity, arrivals=self.model)

    def charge_rule(self, capacity: float, reserve: float | None = None) -> ChargeRule:
        """For a node with this battery, which knows nothing but its charge."""
        reserve = self.reserve(capacity) if reserve is None else reserve
        if (capacity, reserve) not in self._rules:
            problem = self._problem.replace(battery_capacity=capacity)
            self._rules[capacity, reserve] = tuned_rule(problem, self._timeline.energies, reserve)
        return self._rules[capacity, reserve]

    def policy(
        self, capacity: float, charge_only: bool, reserve: float | None = None
    ) -> Policy | ChargeRule:
        """What `export` writes by default for this battery, unless it is given another reserve."""
        reserve = self.reserve(capacity) if reserve is None else reserve
        if charge_only:
            return self.charge_rule(capacity, reserve)
        if (capacity, reserve) not in self._policies:
            self._policies[capacity, reserve] = self.plan(capacity, reserve).tabulated()
        return self._policies[capacity, reserve]

    def plan_for(self, problem: Problem, reserve: float | None = None) -> Plan:
        """The best policy of `problem`, for the part of its battery above the reserve."""
        limits = self.limits(problem)
        if reserve is not None:
            limits = limits._replace(reserve=reserve)
        return Plan(AgentRunner(problem, _AboveReserve(problem, limits.reserve)), limits)

    def limits(self, problem: Problem) -> Limits:
        """For any policy of `problem`. A link may keep to one plan for a whole block."""
        return Limits(self.reserve(problem.battery_capacity), self._problem.block_length)

    @cached_property
    def _required_and_floor(self) -> tuple[Floats, float]:
        device, margins = self._problem.device, self._margins
        if not (device and device.sleep_power):
            return np.zeros(1), 0.0
        floor = dark_charge(device, margins.dark_slots) + margins.report
        return required_charge(self._problem, self._readings, floor, margins.harvest_share), floor

    @property
    def required(self) -> float:
        """The charge for the worst spell, the dark days and a last report. 0 if it never sleeps."""
        return float(self._required_and_floor[0].max())

    @property
    def worst_spell_ends(self) -> bool:
        """If not, the dimmed harvest never makes up for it, and no reserve is enough for ever."""
        required, floor = self._required_and_floor
        return bool(required.min() <= floor)

    def reserve(self, capacity: float) -> float:
        """One for all hours and seasons, so that a wrong clock or date cannot lower it."""
        if not (self._problem.device and self._problem.device.sleep_power):
            return 0.0
        return reserve_for(self.required, capacity, self._margins.gauge_error)


class NodePlanner(Planner):
    """For firmware that counts days and not blocks.

    It can follow the seasons, but no cycle that is not the clock's.
    """

    @cached_property
    def model(self) -> Markov:
        if has_seasons(timeline := self._timeline):
            return fit_markov(timeline)
        daily = [cycle for cycle in candidate_cycles(timeline) if cycle.clock_offset is not None]
        return counted_chain(timeline, daily)

    @cached_property
    def _seasons(self) -> Markov | None:
        """A model of the days' mean harvests, if the blocks are shorter and there are seasons."""
        timeline = self._timeline
        if not covers_a_year(timeline) or self._blocks_a_day < 2:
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

    def problem_for(self, capacity: float) -> Problem:
        """With the model of the hours or of the seasons that suits this battery."""
        problem = self._problem.replace(battery_capacity=capacity)
        slots_a_day = round(problem.block_length * self._blocks_a_day)
        slots = _SEASONAL_DAYS * slots_a_day
        leakage = problem.device.leakage if problem.device else 0
        is_deep = capacity >= slots * self._timeline.energies.mean()
        if is_deep and (1 - leakage) ** slots >= _SEASONAL_SHARE and self._seasons is not None:
            return problem.replace(block_length=slots_a_day, arrivals=self._seasons)
        return super().problem_for(capacity)

    def limits(self, problem: Problem) -> Limits:
        slots, forecasts = self._problem.block_length, []
        if problem.block_length > slots:
            # A plan by the day cannot take the present reading for the day's mean.
            forecasts = [law.mean for law in Regimes.of(problem.arrivals).laws]
        horizon = max(_NODE_HORIZON * slots, 1)
        return Limits(self.reserve(problem.battery_capacity), horizon, forecasts)


class _AboveReserve(MarkovAgent):
    """The best policy of a battery that is smaller by `reserve`, on the charge above that."""

    stationary = True

    def __init__(self, problem: Problem, reserve: float) -> None:
        super().__init__(problem)
        smaller = above_reserve(problem, reserve)
        value = approximate_value(smaller, _ACCURACY * throughput_scale(smaller))
        self._agent, self._reserve = Lookahead(value), reserve

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        harvest = np.minimum(conditions.harvest, self._agent.problem.battery_capacity)
        above = np.maximum(charge - self._reserve, harvest)
        return self._agent.powers_given(above, conditions._replace(harvest=harvest))

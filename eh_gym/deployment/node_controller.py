"""A node's C files in Python, function for function, as `controller` is a link's."""

from dataclasses import dataclass

import numpy as np

from eh_gym.deployment.charge_rule import ChargeRule
from eh_gym.deployment.controller import Controller, State, within
from eh_gym.deployment.policy import Policy, can_tell_regimes, is_seasonal
from eh_gym.model.node import Node
from eh_gym.model.regime_rule import DAY, YEAR
from eh_gym.support.errors import InputError

SMOOTHING = 0.3  # The weight of a new reading in the charge's running mean.
CLOCK_SLIP = 7200.0  # Seconds. A clock that falls by less was corrected, and did not pass midnight.


@dataclass(slots=True)
class NodeState(State):
    """A node's `eh_state`."""

    smoothed_charge: float = 0.0
    last_call: float = 0.0
    expected_call: float = 0.0
    day: float = 0.0
    """Below 0 until a seasonal policy is told it."""
    block: int = -1
    regime: int = 0


def _trusted_charge(state: NodeState, charge: float, capacity: float, calls: int) -> float:
    reading = within(charge, capacity)
    state.smoothed_charge += (1 - (1 - SMOOTHING) ** calls) * (reading - state.smoothed_charge)
    return within(reading, state.smoothed_charge)


def _interval(node: Node, extra: float) -> float:
    seconds: float = max(node.slowest / (1 + extra), node.fastest)
    return seconds


class ChargeController:
    """The calls of a file that goes by the charge alone. They are as `NodeController`'s.

    Attributes:
        segments: From each knot to the next: the first's joules, the joules between them, and the
            rise of the power in the model's units.
    """

    template = "charge_only.c.jinja"

    def __init__(self, rule: ChargeRule, node: Node) -> None:
        self.problem, self.hardware, self.energy_unit = rule.problem, node, node.joules()
        joules = self.energy_unit * rule.charges
        self.reserve, self.capacity = float(joules[0]), float(joules[-1])
        self.segments = np.transpose([joules[:-1], np.diff(joules), np.diff(rule.powers)]).tolist()

    def start(self) -> NodeState:
        return NodeState(smoothed_charge=self.capacity)

    def set_day(self, state: NodeState, day: int) -> None:
        """It needs no date."""

    def extra_by_charge(self, charge: float) -> float:
        extra = 0.0
        for start, width, rise in self.segments:
            extra += rise * within((charge - start) / width, 1.0)
        return extra

    def next_report(
        self, state: NodeState, charge: float, harvest: float, when: float, calls: int = 1
    ) -> float:
        charge = _trusted_charge(state, charge, self.capacity, calls)
        return _interval(self.hardware, self.extra_by_charge(charge))


class NodeController(Controller):
    """The further calls of a node's full plan.

    A seasonal one goes by `undated` until it is told the date, and needs none if it always is.

    Attributes:
        reserve: In joules, as is `capacity`.
    """

    template = "node.c.jinja"
    hardware: Node

    def __init__(self, policy: Policy, node: Node, undated: ChargeController | None = None) -> None:
        if not can_tell_regimes(policy.problem):
            raise InputError(
                "A node cannot tell this chain's regimes; use a model from fit_markov, which has "
                "a rule for that."
            )
        super().__init__(policy, node)
        self.undated, self.is_seasonal = undated, is_seasonal(self.problem)
        self.block_seconds = self.problem.block_length * node.slot_seconds
        self.blocks_a_day = int(np.ceil(DAY / self.block_seconds))
        # Blocks are counted from one before today's first, so that the number is never negative.
        self.head_start = self.block_seconds - ((self.rule and self.rule.cycle.clock_offset) or 0)
        self.reserve = self._reserve * self.energy_unit
        self.capacity = self._full * self.energy_unit

    def start(self) -> NodeState:
        recent_harvest = super().start().recent_harvest
        return NodeState(recent_harvest, self.capacity, day=-1.0 if self.is_seasonal else 0.0)

    def set_day(self, state: NodeState, day: int) -> None:
        """Tell it the day of the year, from 0."""
        if self.is_seasonal:
            state.day, state.block = within(day, 365.0), -1

    def _days_passed(self, state: NodeState, now: float) -> float:
        asked = int(within((state.expected_call - now) / DAY + 0.5, 365.0))
        return 1 if asked < 1 and now < state.last_call - CLOCK_SLIP else asked

    def next_report(
        self, state: NodeState, charge: float, harvest: float, when: float, calls: int = 1
    ) -> float:
        """The seconds until the next report.

        A replay that skips calls says how many `calls` this one stands for, since the running
        mean of the charge moves with each.
        """
        now, charge = within(when, DAY), _trusted_charge(state, charge, self.capacity, calls)
        if state.day < 0:
            assert self.undated
            return _interval(self.hardware, self.undated.extra_by_charge(charge))
        if state.block >= 0:
            state.day = (state.day + self._days_passed(state, now)) % (YEAR / DAY)
        in_day = int((now + self.head_start) / self.block_seconds)
        block = int(state.day) * self.blocks_a_day + in_day
        if block != state.block:
            state.block = block
            if self.rule and self.rule.cycle.yearly:
                when = state.day * self.rule.cycle.period / (YEAR / DAY)
            elif self.rule and self.rule.cycle.clock_offset is not None:
                when = (in_day * self.block_seconds - self.head_start) % DAY
            state.regime = self.regime(state, harvest, when)
        plan = self.plan_block(charge, harvest, 1.0, state.regime)
        power = self.slot_power(plan, 0, charge - self.reserve)
        seconds = _interval(self.hardware, power / self.power_unit)
        state.last_call, state.expected_call = now, now + seconds
        return seconds

"""The replay of a node, which wakes, reports, asks how long to sleep, and sleeps."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eh_gym.deployment.blocking import NodeBlocking
from eh_gym.deployment.charge_rule import ChargeRule
from eh_gym.deployment.emulator import Emulator, Run
from eh_gym.deployment.node_controller import ChargeController, NodeController, NodeState
from eh_gym.deployment.planning import NodePlanner, Plan
from eh_gym.deployment.policy import Policy, is_seasonal
from eh_gym.deployment.wording import report_count
from eh_gym.model.hardware import Hardware
from eh_gym.model.node import Node
from eh_gym.model.problem import Problem
from eh_gym.model.rate import RATE_PER_LOG
from eh_gym.model.regime_rule import DAY, YEAR
from eh_gym.model.reserve import Margins, capacity_for, dark_charge, dark_slots
from eh_gym.support.errors import InputError
from eh_gym.support.quantities import prefixed
from eh_gym.support.types import Floats, Indices
from eh_gym.traces.blocks import Blocks

_SHORTEST_MONTH = 14 * DAY
_LONG_SLEEP = 7200.0  # Seconds, in which the light can change much.
_FEWEST_REPORTS = 2  # That a battery is sized to hold.
# Calls share a decision until the charge has moved by this share of its distance from the reserve:
# under a table that is known to be smooth, under any other, and under a rule with sharp knots.
_SMOOTH_DRIFT, _DRIFT, _RULE_DRIFT = 0.2, 0.04, 0.02
_AMPLE = 1000  # Reports in the battery, beside which the timing of one does not matter.
_DARK_STARTS, _DAYS_BETWEEN_STARTS = 24, 15  # They go round both the year and the day.
_MOMENT = 1e-3  # Seconds. It keeps rounding from leaving a refill just short.

# From (block, seconds into it, J, mW, calls since the last) to the seconds to sleep, and the J
# by which the charge may move before it is asked again. After an outage, the calls are 0.
_Firmware = Callable[[int, float, float, float, int], tuple[float, float]]
# A block's seconds out during each reading, the time's integral of ln(rate / slowest rate), the
# reports sent, and the joules left.
_Block = tuple[list[float], float, float, float]
NodePolicy = Policy | ChargeRule


class Faults(NamedTuple):
    """How a replay differs from the log, and the node's sensors from the truth."""

    gauge: float = 0.0
    """The share of the battery by which it reads too high."""
    clock: float = 0.0
    """The seconds by which it is ahead, date included."""
    light: float = 1.0
    """The factor on the harvest's reading."""
    harvest: float = 1.0
    """The factor on the harvest itself."""


NO_FAULTS = Faults()


@dataclass(frozen=True, eq=False)
class NodeRun(Run):
    """A node's replay on the `blocks`."""

    reports: Floats
    node: Node
    blocks: Blocks

    @property
    def performance(self) -> float:
        return self.typical_rate()

    def typical_rate(self, part: Any = slice(None)) -> float:
        """Reports a day: the geometric mean while it is up, times the share that it is up."""
        up = 1 - self.outage[part].mean()
        return float(up * self.node.reports_a_day(self.bits[part].mean() / up)) if up else 0.0

    @property
    def cautions(self) -> list[str]:
        intervals = DAY / self.node.reports_a_day(self.bits[self.outage == 0])
        if intervals.max(initial=0) <= max(_LONG_SLEEP, 2 * intervals.min(initial=math.inf)):
            return []
        return [
            "At times it sleeps for hours, so its rate depends on when it happens to wake, and is "
            "uncertain by 10% or more. A larger battery or a shorter --slowest steadies it."
        ]

    def describe(self) -> str:
        seconds = self.blocks.block_seconds
        assert seconds
        details = f"{report_count(self.reports.mean() * DAY / seconds)} on average"
        if self.blocks.times is not None:
            months = pd.to_datetime(self.blocks.times, unit="s").to_period("M")
            rates = {
                month: self.typical_rate(months == month)
                for month in months.unique()
                if (months == month).sum() * seconds >= _SHORTEST_MONTH
            }
            if len(rates) > 1:
                worst = min(rates, key=rates.__getitem__)
                name = worst.strftime("%B")
                details += f"; {report_count(rates[worst])} in {name}, the worst month"
        return (
            f"is up {self.describe_uptime()}, and typically sends "
            f"{report_count(self.typical_rate())} reports a day ({details})"
        )


class NodeEmulator(Emulator):
    """Follows the node's calls in seconds, joules and watts.

    A report is paid for at once. A node that cannot pay for one, or for its sleep, is out until its
    battery holds a report again, and then starts afresh. It is told the date at each start, and
    after each gap in the trace.

    A year can have millions of calls, so those that come close together share one decision, for
    as long as the reading is the same and the charge has moved little. The tests hold the rates
    that result within 1% of the compiled C's. That fails only for a small battery with sleeps of
    hours, where the C's own rate moves by several per cent if the harvest moves by a thousandth.
    """

    subject, blocking_class, planner_class = "node", NodeBlocking, NodePlanner
    hardware: Node

    def __init__(self, problem: Problem, blocks: Blocks, hardware: Hardware | None) -> None:
        super().__init__(problem, blocks, hardware)
        assert blocks.block_seconds
        self.block_seconds = blocks.block_seconds
        # Each block's start, in seconds since 1970 or else since some midnight.
        places = self.timeline.places
        first = 0.0 if blocks.time_of_day is None else blocks.time_of_day[0]
        counted = first + (places - places[0]) * self.block_seconds
        self._starts: list[float] = (counted if blocks.times is None else blocks.times).tolist()

    @property
    def least_capacity(self) -> float:
        return max(
            self.sleep, _FEWEST_REPORTS * self.hardware.joules_to_wake / self.hardware.joules()
        )

    @property
    def margins(self) -> Margins:
        node = self.hardware
        slots = node.dark_days * DAY / node.slot_seconds
        report = node.joules_per_report / node.joules()
        return super().margins._replace(gauge_error=node.reserve, dark_slots=slots, report=report)

    def check_holds_a_report(self, capacity: float) -> None:
        node = self.hardware
        if node.joules(capacity) < node.joules_to_wake:
            raise InputError(
                f"A battery of {node.describe_battery(capacity)} cannot hold the "
                f"{prefixed(node.joules_to_wake, 'J')} that the node needs to wake once; use a "
                "larger one."
            )

    def check_battery(self) -> None:
        node, margins, capacity = self.hardware, self.margins, self.problem.battery_capacity
        self.check_holds_a_report(capacity)
        assert self.problem.device
        dark = dark_charge(self.problem.device, margins.dark_slots)
        if capacity < (least := capacity_for(dark, margins.gauge_error)):
            raise InputError(
                f"A battery of {node.describe_battery(capacity)} cannot keep {node.dark_days:g} "
                f"dark day(s) in its reserve, which takes {node.describe_battery(least)}. Ask for "
                "fewer --dark-days, or find a larger battery with eh-gym size."
            )

    def default_plan(self) -> Plan:
        return self.planner.plan(self.problem.battery_capacity)

    def controller(self, policy: Policy) -> NodeController:
        undated = None
        if is_seasonal(policy.problem):
            rule = self.planner.charge_rule(policy.problem.battery_capacity)
            undated = ChargeController(rule, self.hardware)
        return NodeController(policy, self.hardware, undated)

    def _dated_controller(self, policy: NodePolicy) -> NodeController | ChargeController:
        """For a replay, in which the node is always told the date."""
        if isinstance(policy, ChargeRule):
            return ChargeController(policy, self.hardware)
        return NodeController(policy, self.hardware)

    def describe(self, policy: NodePolicy, run: Run) -> str:
        sentences = [f"The node {run.describe()}.", *run.cautions]
        if isinstance(policy, Policy) and is_seasonal(policy.problem):
            undated = self.play([self.planner.charge_rule(policy.problem.battery_capacity)])
            sentences.append(
                "It plans by the season, so call eh_set_day. Until then it goes by the charge "
                f"alone, which gives {report_count(undated.performance)} reports a day."
            )
        return " ".join(sentences)

    def play(
        self,
        policies: Sequence[NodePolicy],
        policy_of_block: Indices | None = None,
        faults: Faults = NO_FAULTS,
    ) -> NodeRun:
        count, starts = len(self._starts), self._starts
        chosen = np.zeros(count, np.intp) if policy_of_block is None else policy_of_block
        available = [self._dated_controller(policy) for policy in policies]
        controllers = [available[index] for index in chosen]
        recent_harvests = faults.harvest * faults.light * self._recent_harvests(policies, chosen)
        # Blocks of one stretch follow each other in time, under the same policy.
        breaks = (np.diff(self.timeline.places) != 1) | (np.diff(chosen) != 0)
        stretches = np.append(0, np.cumsum(breaks)).tolist()
        drift = _drift(policies[0])
        gauge_error, clock_error = faults.gauge * available[0].capacity, faults.clock
        state, latest = NodeState(), 0

        def firmware(
            block: int, seconds: float, charge: float, harvest: float, calls: int
        ) -> tuple[float, float]:
            nonlocal state, latest
            controller, now = controllers[block], starts[block] + seconds + clock_error
            if not calls:
                state = controller.start()
            elif controller is not controllers[latest]:
                state = replace(controller.start(), smoothed_charge=state.smoothed_charge)
                state.recent_harvest = float(recent_harvests[block])
            if not calls or block < latest or stretches[block] != stretches[latest]:
                controller.set_day(state, _day_of_year(now))
            latest, charge, harvest = block, charge + gauge_error, harvest * faults.light
            interval = controller.next_report(state, charge, harvest, now % DAY, calls or 1)
            return interval, drift * abs(charge - controller.reserve)

        capacity = policies[0].problem.battery_capacity
        return self._summary(self._blocks(capacity, firmware, self._readings, faults.harvest))

    def play_fixed(self, capacity: float, power: float, harvest_factor: float = 1.0) -> NodeRun:
        """At the fixed rate that takes this `power` beside the slowest rate's."""
        return self._summary(self._fixed_blocks(capacity, power, harvest_factor))

    def slots_in_the_dark(self, policy: NodePolicy) -> float:
        """How long a full battery lasts with no harvest: the least over several dates and hours."""
        node, device = self.hardware, self.problem.device
        controller = self._dated_controller(policy)
        assert device
        found, brightest = [], float(self.blocks.energies.max())
        for start in np.arange(_DARK_STARTS) * (_DAYS_BETWEEN_STARTS + 1 / _DARK_STARTS) * DAY:
            state, charge, slots, calls = controller.start(), controller.capacity, 0.0, 1
            controller.set_day(state, _day_of_year(start))
            # After the brightest light, it spends most freely.
            state.recent_harvest = brightest
            controller.next_report(state, charge, node.milliwatts(brightest), start % DAY)
            # Below the reserve the rate is the slowest, for which there is a formula.
            while (spare := charge - controller.reserve) > 0:
                now = (start + slots * node.slot_seconds) % DAY
                interval = controller.next_report(state, charge, 0.0, now, calls)
                alike = min(_RULE_DRIFT * spare / node.joules_per_report, _LONG_SLEEP / interval)
                calls = max(int(alike), 1)
                step = calls * interval / node.slot_seconds
                charge *= (1 - device.leakage) ** step
                charge -= calls * (node.joules_per_report + node.sleep_watts * interval)
                slots += step
            found.append(slots + dark_slots(device, charge / node.joules()))
        return min(found)

    def fixed_load_outages(
        self, capacity: float, power: float, harvest_factor: float
    ) -> Iterator[float]:
        for dark, *_ in self._fixed_blocks(capacity, power, harvest_factor):
            yield sum(dark) / self.block_seconds

    def _fixed_blocks(
        self, capacity: float, power: float, harvest_factor: float
    ) -> Iterator[_Block]:
        answer = self.hardware.slowest / (1 + power), math.inf  # No charge changes its mind.
        return self._blocks(capacity, lambda *_: answer, self._coarse_readings, harvest_factor)

    def _blocks(
        self, capacity: float, firmware: _Firmware, readings: Floats, harvest_factor: float = 1.0
    ) -> Iterator[_Block]:
        """The blocks after the warm-up."""
        node = self.hardware
        full, report, sleep = node.joules(capacity), node.joules_per_report, node.sleep_watts
        waking = node.joules_to_wake
        slowest, leak = node.slowest, -math.log1p(-node.leak_per_day) / DAY
        harvests = (readings * node.milliwatts(harvest_factor) / 1000).tolist()
        reading_seconds = self.block_seconds / len(harvests[0])
        order = self._order(capacity, harvest_factor)
        warm_up = len(order) - len(harvests)

        # The present decision stands for so many `calls`, which is 0 while the node is out.
        charge, asleep_for, calls = 0.0, 0.0, 0
        load, interval = sleep, slowest
        for done, block in enumerate(order):
            dark, log_rate, reports = [0.0] * len(harvests[block]), 0.0, 0.0
            for reading, watts in enumerate(harvests[block], 1):
                left = reading_seconds
                while left > 0:
                    if asleep_for <= 0 and charge >= waking:
                        charge -= report
                        seconds = reading * reading_seconds - left
                        interval, room = firmware(block, seconds, charge, 1000 * watts, calls)
                        loss = report + (sleep + leak * charge - watts) * interval
                        # Where one report matters, a reading's last call is always made.
                        in_reading = int(left / interval) + (charge > _AMPLE * report)
                        calls = _calls_that_share(in_reading, loss, charge, room)
                        asleep_for = calls * interval
                        load = sleep + (calls - 1) * report / asleep_for
                    elif asleep_for <= 0:
                        calls, load = 0, sleep
                        surplus = watts - sleep - leak * charge
                        refill = (waking - charge) / surplus if surplus > 0 else left
                        asleep_for = min(refill + _MOMENT, left)

                    step = asleep_for if asleep_for < left else left
                    net = watts - load - leak * charge
                    after = charge + net * (-math.expm1(-leak * step) / leak if leak else step)
                    if not calls:
                        dark[reading - 1] += step
                    else:
                        if after < 0:  # The battery runs out before the node wakes.
                            step = asleep_for = step * charge / (charge - after)
                            calls = 0
                        log_rate += step * math.log(slowest / interval)
                        reports += step / interval
                    charge = (after if after < full else full) if after > 0 else 0.0
                    asleep_for -= step
                    left -= step
            if done >= warm_up:
                yield dark, log_rate, reports, charge

    def _summary(self, blocks: Iterator[_Block]) -> NodeRun:
        dark, log_rate, reports, joules = map(np.array, zip(*blocks, strict=True))
        outage = dark.sum(axis=1) / self.block_seconds
        bits = RATE_PER_LOG * log_rate / self.block_seconds
        device = self.problem.device
        assert device
        assert device.outage_cost
        return NodeRun(
            reward=bits - device.outage_cost * outage,
            bits=bits,
            outage=outage,
            charge=joules / self.hardware.joules(),
            outages=self._outages(dark.ravel() / self.hardware.slot_seconds),
            reports=reports,
            node=self.hardware,
            blocks=self.blocks,
        )


class LoadEmulator(NodeEmulator):
    """A node that has only one rate, or no reports at all."""

    has_one_rate = True

    def cautions(self, capacity: float | None = None) -> list[str]:
        return []  # It spends the same, whatever its reserve.


def _drift(policy: NodePolicy) -> float:
    if isinstance(policy, ChargeRule):
        return _RULE_DRIFT
    return _SMOOTH_DRIFT if policy.is_smooth else _DRIFT


def _calls_that_share(most: int, loss: float, charge: float, room: float) -> int:
    """How many of `most` calls share the decision made at this `charge`, and at least one.

    Each takes `loss` from the charge, which may move by `room` before the next decision.
    """
    if loss > 0 and charge < room:  # Each must find the energy for its report.
        room = charge
    all_have_room = abs(loss) * (most - 1) <= room
    if all_have_room:
        return most or 1
    return 1 + int(room / abs(loss))


def _day_of_year(seconds: float) -> int:
    """From 0, for a time in seconds since 1970."""
    return int(seconds % YEAR // DAY)

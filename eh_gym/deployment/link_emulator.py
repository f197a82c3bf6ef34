"""The replay of a radio that chooses its power in each slot: a link, or a model's radio."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from eh_gym.deployment.controller import Controller, State
from eh_gym.deployment.emulator import Emulator, Run
from eh_gym.deployment.planning import Plan
from eh_gym.deployment.policy import Policy, regime_rule
from eh_gym.model.dynamics import ROUNDING, SCALARS, Dynamics, Transition
from eh_gym.model.link import Link
from eh_gym.model.problem import power_model
from eh_gym.model.regime_rule import DAY
from eh_gym.support.types import Floats, Indices

_MOST_PLANS = 150_000  # In a replay that plans in every slot. Beyond that, neighbours share one.

# From (block, first slot, last slot, charge, harvest) to the powers of those two slots.
_Firmware = Callable[[int, int, int, float, float], tuple[float, float]]


@dataclass(frozen=True, eq=False)
class LinkRun(Run):
    """A link's replay, or that of a radio in the model's units if `link` is None."""

    on_air: float
    power_range: tuple[float, float] | None
    """Of the transmitter while it is on air, if it ever is."""
    link: Link | None

    @property
    def performance(self) -> float:
        return self.throughput

    def describe(self) -> str:
        link = self.link
        if link is None:
            return f"earns {self.throughput:.5g} bits per slot, and is up {self.describe_uptime()}"
        text = f"sends {link.describe_rate(self.bits.mean())}, "
        text += f"and is on air {self.on_air:.1%} of the time"
        if self.power_range:
            low, high = (link.describe_power(each * link.efficiency) for each in self.power_range)
            text += f", radiating {low} to {high}"
        if link.sleep_watts:
            return f"{text}. It is up {self.describe_uptime()}"
        return f"{text}. With no sleep power to pay (--sleep-watts), it lets its battery run flat"


class LinkEmulator(Emulator):
    """The firmware plans at each block's start, and again at each new reading."""

    subject = "radio"
    hardware: Link | None

    @classmethod
    def if_needed(cls, problem: Any, trace: Any, hardware: Any) -> Self | None:
        return None if trace is None else cls.of(problem, trace, hardware)

    def default_plan(self) -> Plan:
        return self.planner.plan_for(self.problem)

    def controller(self, policy: Policy) -> Controller:
        return Controller(policy, self.hardware)

    def play(self, policies: Sequence[Policy], policy_of_block: Indices | None = None) -> LinkRun:
        return self._play(policies, policy_of_block, self._readings.shape[1])

    def describe(self, policy: Policy, run: Run) -> str:
        subject = "the link" if self.hardware else "it"
        slots, (count, readings) = self.problem.block_length, self._readings.shape
        if slots <= readings:
            text = f"{subject.capitalize()} {run.describe()}."
        else:
            most = min(slots, readings * max(_MOST_PLANS // (count * readings), 2))
            plans = next((n for n in range(most, readings, -readings) if slots % n == 0), most)
            often = "in every slot" if plans == slots else f"every {slots / plans:.4g} slots"
            seldom = "once a block" if readings == 1 else "at each reading"
            text = (
                f"If it plans {often}, {subject} {self._play([policy], None, plans).describe()}. "
                f"If it plans {seldom}, it {self._in_brief(run)}."
            )
        rule = regime_rule(policy.table.problem)
        if rule and rule.cycle.phases > 1 and rule.cycle.by_the_clock(self.timeline) is None:
            text += f" The trace was taken to begin at when = {self._when(policy)[0]:g}."
        return text

    def _in_brief(self, run: Run) -> str:
        text = f"earns {run.throughput:.5g} bits per slot"
        if self.hardware:
            text = f"sends {self.hardware.describe_rate(run.bits.mean())}"
        return f"{text}, and is up {run.describe_uptime()}" if self.sleep else text

    def fixed_load_outages(
        self, capacity: float, power: float, harvest_factor: float
    ) -> Iterator[float]:
        edges = self._edges(self._coarse_readings.shape[1])
        shares = (np.diff(edges) / edges[-1]).tolist()
        for steps in self._blocks(capacity, edges, lambda *_: (power, power), harvest_factor):
            yield sum(share * step.outage for share, step in zip(shares, steps, strict=True))

    def _when(self, policy: Policy) -> Floats:
        """What firmware passes to `eh_regime` at each block's start."""
        if (rule := regime_rule(policy.table.problem)) is None:
            return np.zeros(len(self._readings))
        cycle, positions = rule.cycle, rule.positions(self.timeline)
        if cycle.clock_offset is None:
            return positions
        return (cycle.clock_offset + positions * (DAY / cycle.period)) % DAY

    def _play(
        self, policies: Sequence[Policy], policy_of_block: Indices | None, plans: int
    ) -> LinkRun:
        """With so many `plans` in a block."""
        count, gain_regime_count = len(self._readings), self.problem.regime_counts[1]
        chosen = np.zeros(count, np.intp) if policy_of_block is None else policy_of_block
        # In the model's units, which spares converting each charge and power twice.
        available = [Controller(policy) for policy in policies]
        controllers = [available[index] for index in chosen]
        when = np.choose(chosen, [self._when(policy) for policy in policies]).tolist()
        gains, gain_regimes = self._gains.tolist(), self._gain_regimes.tolist()
        recent_harvests = self._recent_harvests(policies, chosen).tolist()
        in_charge = controllers[0]
        state, regime = in_charge.start(), 0

        def firmware(
            block: int, first: int, last: int, charge: float, harvest: float
        ) -> tuple[float, float]:
            nonlocal in_charge, state, regime
            controller = controllers[block]
            if controller is not in_charge:
                in_charge, state = controller, State(recent_harvests[block])
            if first == 0:
                regime = controller.regime(state, harvest, when[block])
                regime = regime * gain_regime_count + gain_regimes[block]
            plan = controller.plan_block(charge, harvest, gains[block], regime)
            # A later slot's charge is not known yet. The dynamics will hold its power to that.
            later = charge if last == first else math.inf
            return controller.slot_power(plan, first, charge), controller.slot_power(
                plan, last, later
            )

        edges = self._edges(plans)
        capacity = policies[0].table.problem.battery_capacity
        played = np.array(list(self._blocks(capacity, edges, firmware)))
        return self._summary(Transition(*np.moveaxis(played, -1, 0)), np.diff(edges), capacity)

    def _edges(self, plans: int) -> list[int]:
        """The slots at which a block's plans are made, and then T."""
        slots = self.problem.block_length
        return sorted({round(index * slots / plans) for index in range(plans + 1)})

    def _harvests(self, edges: list[int]) -> Floats:
        """For each block, the mean reading from each of `edges` to the next."""
        count, readings = self._readings.shape
        if len(edges) - 1 == readings and len(set(np.diff(edges))) == 1:
            return self._readings
        ends = np.array(edges) * (readings / edges[-1])
        totals = np.append(0, np.cumsum(self._readings))
        at_ends = np.interp(readings * np.arange(count)[:, None] + ends, range(len(totals)), totals)
        return np.asarray(np.maximum(np.diff(at_ends), 0) / np.diff(ends))

    def _blocks(
        self, capacity: float, edges: list[int], firmware: _Firmware, harvest_factor: float = 1.0
    ) -> Iterator[list[Transition]]:
        """For each block after the warm-up, what happened from each of `edges` to the next."""
        by_length = {
            length: Dynamics(
                self.problem.replace(block_length=length, battery_capacity=capacity), SCALARS
            )
            for length in set(np.diff(edges).tolist())
        }
        stretches = [(start, end - 1, by_length[end - start]) for start, end in pairwise(edges)]
        harvests, gains = (harvest_factor * self._harvests(edges)).tolist(), self._gains.tolist()
        order = self._order(capacity, harvest_factor)
        leftover, warm_up = 0.0, len(order) - len(gains)
        for done, block in enumerate(order):
            steps = []
            for (first, last, dynamics), harvest in zip(stretches, harvests[block], strict=True):
                charge, arrival = dynamics.recharge(leftover, harvest)
                powers = firmware(block, first, last, charge, harvest)
                steps.append(dynamics.step(charge, arrival, gains[block], *powers))
                leftover = steps[-1].leftover
            if done >= warm_up:
                yield steps

    def _summary(self, steps: Transition, lengths: Indices, capacity: float) -> LinkRun:
        """`steps` has a row for each block, and a column for each stretch of so many slots."""
        shares = lengths / lengths.sum()
        energies = np.array([np.where(lengths > 1, steps.first, 0), steps.last])
        is_on = energies > ROUNDING * self.sleep
        on_air = (is_on[0] * (lengths - 1) + is_on[1]) / lengths
        if device := power_model(self.problem.replace(battery_capacity=capacity)):
            on_air = steps.on_air
            bursts = device.burst_power(self._gains[:, None])
            energies = np.maximum(energies - device.circuit, bursts)
        sent = energies[is_on]
        return LinkRun(
            reward=steps.reward @ shares,
            bits=steps.bits @ shares,
            outage=steps.outage @ shares,
            charge=steps.leftover[:, -1],
            outages=self._outages((steps.outage * lengths).ravel()),
            on_air=float((on_air @ shares).mean()),
            power_range=(sent.min(), sent.max()) if sent.size else None,
            link=self.hardware,
        )

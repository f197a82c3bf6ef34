"""A controller's replay on a trace: what `link_emulator` and `node_emulator` have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from eh_gym.deployment.blocking import Blocking, playing_order
from eh_gym.deployment.charge_rule import ChargeRule
from eh_gym.deployment.controller import Controller
from eh_gym.deployment.coverage import coverage_cautions
from eh_gym.deployment.nights import assumed_nights
from eh_gym.deployment.planning import Plan, Planner
from eh_gym.deployment.policy import Policy, regime_rule
from eh_gym.deployment.tabulation import supply_table
from eh_gym.deployment.wording import battery_size, percent_up
from eh_gym.kinds.radio.replay import play_in_order
from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.dynamics import ROUNDING
from eh_gym.model.hardware import Hardware
from eh_gym.model.problem import Problem
from eh_gym.model.regime_rule import Timeline, running_mean
from eh_gym.model.reserve import Margins, capacity_for
from eh_gym.support.errors import InputError
from eh_gym.support.quantities import duration
from eh_gym.support.types import Flags, Floats, Indices
from eh_gym.traces.blocks import Blocks, readings_of

_MOST_COARSE_READINGS = 50_000  # For searches, which play the trace many times.


class Outages(NamedTuple):
    """How often a device was out, and the `longest` time in words."""

    number: int
    longest: str

    def __str__(self) -> str:
        if self.number == 1:
            return f"1 outage, of {self.longest}"
        return f"{self.number:,} outages, the longest {self.longest}" if self.number else ""


@dataclass(frozen=True, eq=False)
class Run(ABC):
    """What a replay found. Each array has a value for each block."""

    reward: Floats
    bits: Floats
    """Per slot: the reward before the cost of any outage."""
    outage: Floats
    charge: Floats
    """At the block's end, in the model's units."""
    outages: Outages

    @property
    def throughput(self) -> float:
        return float(self.reward.mean())

    @property
    def uptime(self) -> float:
        return 1 - float(self.outage.mean())

    def with_outages_of(self, other: Self) -> Self:
        """A copy with the outages of an `other` replay in place of its own, if those are worse."""
        if other.uptime >= self.uptime:
            return self
        is_out = (self.outage > 0) | (other.outage > 0)
        by_block: dict[str, Any] = {
            name: np.where(is_out, getattr(other, name), values)
            for name, values in vars(self).items()
            if isinstance(values, np.ndarray)
        }
        return replace(self, outages=other.outages, **by_block)

    def describe_uptime(self) -> str:
        """Such as "99.2% of the time (3 outages, the longest 14 h)"."""
        text = f"{percent_up(self.uptime)} of the time"
        return f"{text} ({self.outages})" if self.outages.number else text

    @property
    @abstractmethod
    def performance(self) -> float:
        """The figure that a battery is sized for."""

    @property
    def cautions(self) -> list[str]:
        """Sentences on what is unsure in its figures."""
        return []

    @abstractmethod
    def describe(self) -> str:
        """What it achieved, as the predicate of a sentence."""


class Emulator(ABC):
    """Plays the `blocks` of a trace as firmware would, for the T and the device of `problem`.

    A trace holds no gains, so under fading they are drawn, with a fixed seed. A device that sleeps
    first plays the end of the trace, so that it does not start empty. Any other radio does.
    """

    subject: ClassVar[str]
    """What is replayed, in a word."""
    blocking_class: ClassVar[type[Blocking]] = Blocking
    planner_class: ClassVar[type[Planner]] = Planner
    has_one_rate: ClassVar[bool] = False

    def __init__(self, problem: Problem, blocks: Blocks, hardware: Hardware | None) -> None:
        self.problem, self.blocks, self.hardware = problem, blocks, hardware
        self.timeline = Timeline.of(blocks)
        self.sleep = problem.device.sleep_power if problem.device else 0.0
        self._readings = readings_of(blocks)
        self._coarse_readings = _coarsened(self._readings)
        drawn = ExogenousProcess(problem).gains.draw(
            np.random.default_rng(0), len(blocks.energies), 1
        )
        self._gains, self._gain_regimes = drawn[0].ravel(), drawn[1].ravel()

    @classmethod
    def of(cls, problem: Problem | str, trace: Any, hardware: Hardware | None) -> Self:
        """In place of a `problem`, a battery such as "1 Wh" will do.

        The blocks and T are then chosen as the commands do, and the law is that of the blocks.
        """
        blocking = cls.blocking_class(trace, hardware, by_the_hour=isinstance(problem, str))
        if isinstance(problem, str):
            whole, hardware = blocking.problem(None, problem, blocking.blocks.energies)
        else:
            sizes = problem.block_length, problem.battery_capacity
            whole, hardware = blocking.problem(
                *sizes, problem.arrivals, problem.fading, problem.device
            )
            if whole.block_length != problem.block_length:  # Its B is counted in other slots.
                raise InputError(
                    f"A node plans with T = {whole.block_length} on this trace; in place of a "
                    "problem, give the battery, such as '200 mWh'."
                )
        return cls(whole, blocking.blocks, hardware)

    @classmethod
    def if_needed(
        cls, problem: Problem | str, trace: Any, hardware: Hardware | None
    ) -> Self | None:
        """As `of`; but None if there is no trace, and a policy can be exported without one."""
        return cls.of(problem, trace, hardware)

    @cached_property
    def planner(self) -> Planner:
        """One that knows the whole trace."""
        return self.planner_knowing(np.ones(len(self._readings), bool))

    def planner_knowing(self, blocks: Flags) -> Planner:
        known = self.timeline.only(blocks), self._coarse_readings[blocks]
        return self.planner_class(self.problem, *known, self.margins)

    @property
    def margins(self) -> Margins:
        return (
            Margins(harvest_share=1 - self.hardware.harvest_margin) if self.hardware else Margins()
        )

    def assumptions(self) -> list[str]:
        """Sentences on what every figure of it rests on."""
        own = self.hardware.assumptions() if self.hardware else []
        return [*own, *assumed_nights(self.blocks), *coverage_cautions(self.blocks)]

    def cautions(self, capacity: float | None = None) -> list[str]:
        """A sentence, if this battery or that of `problem` is too small for the whole reserve."""
        least = capacity_for(self.planner.required, self.margins.gauge_error)
        if not self.planner.worst_spell_ends:
            cause = "With this panel, no battery can hold the whole reserve"
        elif (capacity or self.problem.battery_capacity) < (1 - 1e-9) * least:
            cause = f"The whole reserve takes a battery of {battery_size(least, self.hardware)}"
        else:
            return []
        return [f"{cause}, so a darker year or a wrong sensor can put the {self.subject} out."]

    def check_battery(self) -> None:  # noqa: B027
        """Refuse the battery of `problem`, if it cannot do what the hardware asks."""

    @property
    def least_capacity(self) -> float:
        """No smaller battery can keep it up."""
        return self.sleep

    @abstractmethod
    def default_plan(self) -> Plan:
        """What is exported for `problem` if no agent is given."""

    @abstractmethod
    def controller(self, policy: Policy) -> Controller:
        """The C file that would be exported for `policy`."""

    @abstractmethod
    def play(self, policies: Sequence[Policy], policy_of_block: Indices | None = None) -> Run:
        """The trace under `policies`, which are for one battery. By default, under the first."""

    @abstractmethod
    def describe(self, policy: Policy, run: Run) -> str:
        """What the C code does on the trace, in sentences. `run` is that of `policy`."""

    @abstractmethod
    def fixed_load_outages(
        self, capacity: float, power: float, harvest_factor: float
    ) -> Iterator[float]:
        """Each block's outage, if the radio always asks for `power` and the harvest is scaled."""

    def throughput_of(self, plan: Plan) -> float:
        """What the `plan` earns before it is cut down to a C file's table."""
        runner = plan.runner
        if plan.is_planners_own:
            fine = Policy(supply_table(runner, None), plan.limits, is_smooth=True)
            return self.play([fine]).throughput
        # Any other agent plays whole blocks, as in `replay`, and keeps no reserve.
        regimes = np.zeros(len(self._gains), np.intp)
        if rule := regime_rule(runner.problem):
            regimes = rule.regimes(self.timeline)
        order = self._order(runner.problem.battery_capacity)
        columns: Any = self.blocks.energies, self._gains, regimes, self._gain_regimes
        played = play_in_order(runner, Conditions(*(each[order] for each in columns)), 0.0)
        return float(played.reward[-len(regimes) :].mean())

    def _outages(self, slots_out: Floats) -> Outages:
        """From the slots that it was out during each reading. Neighbours make one outage."""
        is_out = slots_out > ROUNDING
        starts = np.flatnonzero(is_out & ~np.append(False, is_out[:-1]))
        longest = float(np.add.reduceat(slots_out, starts).max(initial=0))
        seconds = self.hardware.slot_seconds if self.hardware else None
        if self.timeline.seconds:
            seconds = self.timeline.seconds / self.problem.block_length
        return Outages(
            len(starts), duration(longest * seconds) if seconds else f"{longest:,.4g} slots"
        )

    def _recent_harvests(self, policies: Sequence[Policy | ChargeRule], chosen: Indices) -> Floats:
        """Before each block, the running mean that its `chosen` policy would hold by then.

        Each policy has its own span and regimes, so one that takes over in a held-out replay must
        start from this, and not from the state of the one before it.
        """
        recent = np.zeros(len(chosen))
        for index, policy in enumerate(policies):
            if rule := regime_rule(policy.problem):
                after = running_mean(self._readings[:, 0], rule.span, rule.start)
                recent[chosen == index] = np.append(rule.start, after[:-1])[chosen == index]
        return recent

    def _order(self, capacity: float, harvest_factor: float = 1.0) -> list[int]:
        return playing_order(self.problem, harvest_factor * self.blocks.energies, capacity)


def _coarsened(readings: Floats) -> Floats:
    """Each block's readings, with neighbours averaged if there are too many in all."""
    count, in_block = readings.shape
    most = min(max(_MOST_COARSE_READINGS // count, 1), in_block)
    parts = next(each for each in range(most, 0, -1) if in_block % each == 0)
    return np.asarray(readings.reshape(count, parts, -1).mean(axis=2))

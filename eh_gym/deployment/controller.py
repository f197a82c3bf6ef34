"""What firmware does in each slot, and its replay on a trace.

`Controller.power` is the C file's `eh_plan_block` in Python, for a table of supplies. It knows only
what firmware knows: the charge, the present reading, and the regime that the block started in.
"""

from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from eh_gym.deployment.tabulation import TOP_CODE, TableAgent
from eh_gym.model.conditions import ExogenousProcess
from eh_gym.model.dynamics import SCALARS, Dynamics, Transition
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.problem import Problem
from eh_gym.model.regime_rule import Timeline
from eh_gym.support.types import Floats, Indices
from eh_gym.traces.blocks import Blocks

_STEPS_A_BLOCK = 3  # At least, since firmware plans again far more often than a log has readings.
_FILLINGS = 30  # The warm-up brings enough harvest to fill the battery so often.


class Limits(NamedTuple):
    """What keeps a table's power safe, in the model's units."""

    reserves: list[float]
    """By arrival regime: the charge below which nothing is spent. Empty if there is no reserve."""
    horizon: float
    """The slots over which the charge may move to its reserve, or to full."""
    forecasts: list[float]
    """By arrival regime: the harvest to plan with, in place of the present reading; or empty."""


class Controller:
    """A policy for firmware: a `table` of supplies, within `limits`."""

    def __init__(self, table: TableAgent, limits: Limits) -> None:
        self.table, self.limits, self.problem = table, limits, table.problem
        self._knots: list[float] = table.knots[2].tolist()
        powers = table.top * (table.codes[:, :, 0, :, 0] / TOP_CODE) ** 2
        self._rows: list[list[float]] = powers.reshape(-1, len(self._knots)).tolist()
        self._rows_a_regime = len(self._rows) // self.problem.regime_counts[0]

    def power(self, charge: float, harvest: float, row: int) -> float:
        """The radio's energy for this slot. `row` is one of `rows`, and `harvest` is at most B̄."""
        table, knots, powers = self.table, self._knots, self._rows[row]
        reserves, horizon, forecasts = self.limits
        capacity, early = self.problem.battery_capacity, self.problem.block_length - 1
        regime, spare = row // self._rows_a_regime, harvest - table.sleep
        supply = charge + early * (forecasts[regime] if forecasts else harvest)
        high = min(bisect(knots, supply), len(knots) - 1) or 1
        share = min((supply - knots[high - 1]) / (knots[high] - knots[high - 1]), 1)
        power = powers[high - 1] + share * (powers[high] - powers[high - 1])
        if early:
            # What would overflow the battery is free to spend, and the sleep power is not.
            slots = horizon if forecasts else early
            power = max(power, spare + (charge - capacity) / slots)
            power = min(power, spare + (charge - max(harvest, table.sleep)) / slots)
        if reserves:
            power = min(power, spare + (charge - reserves[regime]) / horizon)
        return power

    def rows(self, timeline: Timeline, gains: Floats, gain_regimes: Indices) -> Indices:
        """The table's row for each block: by its regimes, and the knot that is nearest its gain."""
        chain, knots = Regimes.of(self.problem.arrivals), self.table.knots[0]
        regimes = np.zeros(len(gains), np.intp)
        if chain.rule and len(chain.laws) > 1:
            # A model of the seasons goes by the date alone, whatever the length of a block.
            dated = timeline._replace(seconds=None) if chain.rule.cycle.yearly else timeline
            regimes = chain.rule.regimes(dated)
        nearest = ((knots[:-1] + knots[1:]) / 2).searchsorted(gains)
        joint = regimes * self.problem.regime_counts[1] + gain_regimes
        return np.asarray(joint * len(knots) + nearest)


@dataclass(frozen=True, eq=False)
class Run:
    """A replay: each field has a value for each block."""

    reward: Floats
    bits: Floats
    outage: Floats
    on_air: Floats
    power: Floats
    """The radio's mean energy in a slot."""
    charge: Floats
    lowest_power: Floats
    highest_power: Floats
    """Of the transmitter, while it is on air; NaN if it never is."""

    @property
    def uptime(self) -> float:
        return 1 - float(self.outage.mean())


class Replayer:
    """Plays a trace's `blocks` at the resolution of their readings, for the T of `problem`.

    A trace holds no gains, so under fading they are drawn, with a fixed seed.
    """

    def __init__(
        self, problem: Problem, blocks: Blocks, fewest_steps: int = _STEPS_A_BLOCK
    ) -> None:
        slots, readings = problem.block_length, blocks.samples
        if readings is None or slots % readings.shape[1]:
            readings = blocks.energies[:, None]
        counts = range(readings.shape[1], slots + 1, readings.shape[1])
        steps = next((n for n in counts if n >= fewest_steps and slots % n == 0), counts[-1])
        self._harvests = readings.repeat(steps // readings.shape[1], axis=1)
        self._problem = problem.replace(block_length=slots // steps)
        # Firmware tells a block's regime from its first reading.
        self._timeline = Timeline.of(blocks)._replace(energies=readings[:, 0])
        drawn = ExogenousProcess(problem).gains.draw(np.random.default_rng(0), len(readings), 1)
        self._gains, self._gain_regimes = drawn[0].ravel(), drawn[1].ravel()

    def play(self, capacity: float, controllers: Sequence[Controller], turns: Indices) -> Run:
        """Each block is played by the controller that `turns` names."""
        rows = [each.rows(self._timeline, self._gains, self._gain_regimes) for each in controllers]
        powers = [controllers[turn].power for turn in turns.tolist()]
        return self._run(capacity, powers, np.choose(turns, rows), 1.0)

    def play_steadily(self, capacity: float, power: float, dimmed: float = 1.0) -> Run:
        """The radio asks for the same `power` throughout, and the harvest is times `dimmed`."""
        count = len(self._harvests)
        return self._run(capacity, [lambda *_: power] * count, np.zeros(count, np.intp), dimmed)

    def _run(
        self,
        capacity: float,
        powers: list[Callable[[float, float, int], float]],
        rows: Indices,
        dimmed: float,
    ) -> Run:
        problem = self._problem.replace(battery_capacity=capacity)
        dynamics, harvests = Dynamics(problem, SCALARS), dimmed * self._harvests
        count, steps = harvests.shape
        blocks = list(
            zip(harvests.tolist(), self._gains.tolist(), powers, rows.tolist(), strict=True)
        )
        warm_up = 0
        if problem.device and problem.device.sleep_power:
            # It would be dark at once from an empty battery, so the trace's end is played first.
            filling = capacity / (harvests.mean() * steps * dynamics.slots)
            warm_up = int(min(max(count / 3, _FILLINGS * filling), count))
        leftover, played = 0.0, list[float]()
        for readings, gain, power, row in blocks[count - warm_up :] + blocks:
            for harvest in readings:
                charge, arrival = dynamics.recharge(leftover, harvest)
                asked = power(charge, arrival, row)
                step = dynamics.step(charge, arrival, gain, asked, asked)
                leftover = step.leftover
                played += step
        columns = np.reshape(played, (-1, steps, len(step)))[warm_up:]
        each = Transition(*np.moveaxis(columns, -1, 0))
        energy: Any = dynamics.slot_mean(each.first, each.last)
        sending = np.maximum(each.first, each.last)
        if device := dynamics.device:
            sending = np.maximum(sending - device.circuit, device.burst_power(self._gains[:, None]))
        sending = np.where(energy > 0, sending, np.nan)
        on_air = each.on_air if problem.device else energy > 0
        means = (x.mean(axis=1) for x in (each.reward, each.bits, each.outage, on_air, energy))
        extremes = np.fmin.reduce(sending, axis=1), np.fmax.reduce(sending, axis=1)
        return Run(*means, each.leftover[:, -1], *extremes)  # type: ignore[call-arg]

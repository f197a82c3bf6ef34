"""A policy as a table over (regime, gain, arrival, energy), read by linear interpolation.

policy.c reads it in the same way.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from eh_gym.agents.base import MarkovAgent
from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.theory import critical_point, typical_gain
from eh_gym.scoring.agent_runner import AgentRunner
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Indices, Value

TOP_CODE = 2**16 - 1
_CODE_BYTES, _FLOAT_BYTES = 2, 4
_RADIOS, _BLOCKS = 256, 48
_KNOT_COUNTS = (1, 2, 3, 4, 6, 9, 14, 22, 34)
_GAINS = 6
_FEWEST_ENERGIES, _MOST_ENERGIES = 3, 256
_EVEN_SHARE = 0.35  # Of the energy knots: these cover all charges, and the rest the usual ones.


class Shape(NamedTuple):
    """How many knots a table has on each axis, and what it stores at each."""

    gains: int
    arrivals: int
    """With 1, the energy is the supply S. Otherwise it is the leftover's share of its range."""
    energies: int
    powers: int
    """With 1, g₁ is g_T."""
    guarded: bool
    """Whether g₁ is raised to prevent an overflow."""

    def size(self, regimes: int) -> int:
        """In bytes."""
        floats = self.gains + self.arrivals + self.energies + regimes * (self.arrivals > 1)
        return _CODE_BYTES * regimes * int(np.prod(self[:4])) + _FLOAT_BYTES * floats


class Visits(NamedTuple):
    """States that a policy really meets, and its powers there."""

    charge: Floats
    conditions: Conditions
    powers: Floats


class TableAgent(MarkovAgent):
    """`codes` has a power for each regime and knot: `top`·(code/`TOP_CODE`)²."""

    stationary = True

    def __init__(self, runner: AgentRunner, shape: Shape, visits: Visits) -> None:
        super().__init__(runner.problem)
        self.shape, self._exogenous = shape, ExogenousProcess(self.problem)
        dynamics, seen = self._dynamics, visits.conditions
        device = dynamics.device
        self.sleep = device.sleep if device else 0.0
        self.top = min(dynamics.capacity, device.most if device else np.inf)
        laws = [self._exogenous.arrivals.laws[regime] for regime, _ in self._exogenous.pairs]
        self.arrival_scales = np.array([min(law.ceiling, dynamics.capacity) or 1.0 for law in laws])
        gain, arrival, energy = self._coordinates(visits.charge, seen)
        self.knots = (
            _quantiles(gain, shape.gains),
            _quantiles(arrival, shape.arrivals),
            self._energy_knots(energy),
        )
        self.codes = self._tabulate(runner)

    def _coordinates(self, charge: Floats, conditions: Conditions) -> tuple[Floats, Floats, Floats]:
        dynamics, arrival = self._dynamics, conditions.harvest
        if self.shape.arrivals == 1:
            energy = dynamics.supply(charge, arrival)
        else:
            room = dynamics.capacity - arrival
            energy = (charge - arrival) / np.where(room > 0, room, 1)
        relative = arrival / self.arrival_scales[self._exogenous.joint(conditions)]
        return np.broadcast_to(conditions.gain, charge.shape), relative, energy

    def _energy_knots(self, visited: Floats) -> Floats:
        dynamics, count = self._dynamics, self.shape.energies
        # Room for twice the model's highest arrival.
        highest = min(2 * self.arrival_scales.max(), dynamics.capacity)
        top = (
            dynamics.capacity + dynamics.early_slots * highest if self.shape.arrivals == 1 else 1.0
        )
        even = max(round(_EVEN_SHARE * count), 2)
        # Values bend most near an empty battery.
        knee = top * min(self.problem.usable_mean / dynamics.capacity, 1) / 8
        spread = knee * np.expm1(np.linspace(0, np.log1p(top / knee), even))
        # Rarer states get more than their share, since the error goes as a cell's width squared.
        shares = (1 - np.cos(np.linspace(0, np.pi, count - even + 2)[1:-1])) / 2
        return _distinct(np.append(spread, np.quantile(visited, shares)))

    def _tabulate(self, runner: AgentRunner) -> Value:
        dynamics = self._dynamics
        pairs: Indices = np.array(self._exogenous.pairs)
        regime, *places = np.indices((len(pairs), *map(len, self.knots)))
        gain, relative, energy = (knots[at] for knots, at in zip(self.knots, places, strict=True))
        if self.shape.arrivals == 1:
            # Any arrival that can make this supply will do; the regime's own is the likeliest.
            means = np.array(
                [
                    self._exogenous.arrivals.laws[a].limited_mean(dynamics.capacity)
                    for a in pairs[:, 0]
                ]
            )
            arrival = np.clip(
                means[regime], dynamics.first_without_overflow(energy), energy / dynamics.slots
            )
            leftover = np.maximum(energy - dynamics.slots * arrival, 0)
        else:
            arrival = np.minimum(relative * self.arrival_scales[regime], dynamics.capacity)
            leftover = energy * (dynamics.capacity - arrival)
        block = runner.play(leftover, Conditions(arrival, gain, pairs[regime, 0], pairs[regime, 1]))
        powers = np.stack([block.first, block.last][-self.shape.powers :], axis=-1)
        return np.round(TOP_CODE * np.sqrt(np.minimum(powers / self.top, 1))).astype(np.uint16)

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        dynamics, regime = self._dynamics, self._exogenous.joint(conditions)
        sides = []
        for knots, points in zip(self.knots, self._coordinates(charge, conditions), strict=True):
            place = np.interp(points, knots, np.arange(len(knots)))
            low = place.astype(np.intp)
            sides.append(
                [(low, 1 - (place - low)), (np.minimum(low + 1, len(knots) - 1), place - low)][
                    : len(knots)
                ]
            )
        powers = np.zeros((len(charge), self.shape.powers))
        for (i, u), (j, v), (k, w) in product(*sides):
            powers += (u * v * w)[:, None] * (self.codes[regime, i, j, k] / TOP_CODE) ** 2
        first, last = self.top * powers.T[[0, -1]]
        supply = dynamics.supply(charge, conditions.harvest)
        if self.shape.guarded:
            first = np.maximum(first, dynamics.first_without_overflow(supply) - self.sleep)
        # The last slot's sleep power is not the early slots' to spend.
        kept = np.maximum(conditions.harvest, self.sleep)
        draws = (self.sleep + np.minimum(each, self.top) for each in (first, last))
        first, last, _, _ = dynamics.spend(supply, kept, *draws)
        return first - self.sleep, last - self.sleep

    @property
    def size(self) -> int:
        """In bytes."""
        gains, arrivals, energies = map(len, self.knots)
        scales = len(self.arrival_scales) * (self.shape.arrivals > 1)
        return int(self.codes.nbytes) + _FLOAT_BYTES * (gains + arrivals + energies + scales)


def _distinct(knots: Floats) -> Floats:
    """In single precision, as the C file has them."""
    return np.unique(knots.astype(np.float32)).astype(np.float64)


def _quantiles(values: Floats, count: int) -> Floats:
    """The values themselves if they are few."""
    if len(distinct := _distinct(values)) <= count:
        return distinct
    shares = (1 - np.cos(np.linspace(0, np.pi, count))) / 2 if count > 1 else np.array([0.5])
    return _distinct(np.quantile(distinct, shares))


def _visit(runner: AgentRunner) -> Visits:
    problem, rng = runner.problem, np.random.default_rng(0)
    warm_up = min(round(4 / critical_point(problem)[1]), 4096)
    leftover, rows = problem.battery_capacity * rng.random(_RADIOS), []
    for conditions in ExogenousProcess(problem).draw(rng, warm_up + _BLOCKS, _RADIOS):
        charge, arrival = runner.dynamics.recharge(leftover, conditions.harvest)
        block = runner.play(leftover, conditions)
        leftover = block.leftover
        rows.append(np.broadcast_arrays(charge, arrival, *conditions[1:], block.first, block.last))
    charge, arrival, gain, *regimes, first, last = np.hstack(rows[warm_up:])
    return Visits(
        charge, Conditions(arrival, gain, *np.array(regimes, np.intp)), np.array([first, last])
    )


def supply_table(runner: AgentRunner, most_bytes: int) -> TableAgent:
    """A table of one power against the supply, which is all that an optimal policy depends on."""
    problem, rng = runner.problem, np.random.default_rng(0)
    process = ExogenousProcess(problem)
    [conditions] = process.draw(rng, 1, _RADIOS * _BLOCKS)
    leftover = problem.battery_capacity * rng.random(_RADIOS * _BLOCKS) ** 2
    charge, arrival = runner.dynamics.recharge(leftover, conditions.harvest)
    shape = _largest(Shape(_GAINS if problem.fading else 1, 1, 0, 1, True), process, most_bytes)
    if shape is None:
        raise _too_few_bytes(process)
    return TableAgent(runner, shape, Visits(charge, conditions._replace(harvest=arrival), charge))


def _largest(shape: Shape, process: ExogenousProcess, most_bytes: int) -> Shape | None:
    """`shape` with as many energies as fit."""
    sized = (shape._replace(energies=n) for n in range(_MOST_ENERGIES, _FEWEST_ENERGIES - 1, -1))
    return next((each for each in sized if each.size(len(process.pairs)) <= most_bytes), None)


def _too_few_bytes(process: ExogenousProcess) -> InputError:
    return InputError(
        f"No table for {len(process.pairs)} regime(s) fits in the bytes that are left; raise "
        "max_bytes (--max-bytes)."
    )


def tabulate(runner: AgentRunner, most_bytes: int) -> TableAgent:
    """The table within `most_bytes` whose powers are closest to the agent's, where it goes."""
    problem, visits = runner.problem, _visit(runner)
    process, floor = ExogenousProcess(problem), 1 / typical_gain(problem)
    shapes = []
    for gains, arrivals, powers, guarded in product(
        _KNOT_COUNTS[1::2] if problem.fading else [1], _KNOT_COUNTS, (1, 2), (False, True)
    ):
        if problem.block_length > 1 or (powers == 1 and not guarded):
            shapes.append(_largest(Shape(gains, arrivals, 0, powers, guarded), process, most_bytes))
    if not any(shapes):
        raise _too_few_bytes(process)

    def misfit(table: TableAgent) -> float:
        """Near the best power, a slot's loss goes as the square of this difference."""
        own = np.array(table.powers_given(visits.charge, visits.conditions))
        first, last = np.log((floor + own) / (floor + visits.powers)) ** 2
        return float(runner.dynamics.slot_mean(first, last).mean())

    return min((TableAgent(runner, shape, visits) for shape in shapes if shape), key=misfit)

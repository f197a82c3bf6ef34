"""From an agent to a `Table`: the knots are put where the agent goes, as many as fit."""

from itertools import product
from typing import NamedTuple

import numpy as np

from eh_gym.agents.base import MarkovAgent
from eh_gym.deployment.controller import MANY_STATES, Controller
from eh_gym.deployment.policy import TOP_CODE, Policy, Shape, Table
from eh_gym.kinds.radio.agent_runner import AgentRunner
from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.theory import critical_point, typical_gain
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Value

_RADIOS, _BLOCKS = 256, 48
_KNOT_COUNTS = (1, 2, 3, 4, 6, 9, 14, 22, 34)
_GAINS, _MOST_ENERGIES, _FEWEST_ENERGIES = 6, 256, 3
_FINER = 3  # Times as many knots as any C file has, for a table that stands for the agent itself.
_SPREAD_SHARE = 0.35  # Of the energy knots: these cover all charges, and the rest the usual ones.


class TableAgent(MarkovAgent):
    """Acts as the C code of `policy` does, when that plans once a block."""

    stationary = True

    def __init__(self, policy: Policy) -> None:
        super().__init__(policy.table.problem)
        self._controller = Controller(policy, primitives=MANY_STATES)
        self._exogenous = ExogenousProcess(self.problem)

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        regime = self._exogenous.joint(conditions)
        return self._controller.plan_block(charge, conditions.harvest, conditions.gain, regime)


class _States(NamedTuple):
    """States that the knots should be close to. The conditions' harvest is min(E, B)."""

    charge: Floats
    conditions: Conditions


def supply_table(runner: AgentRunner, most_bytes: int | None) -> Table:
    """A table of one power against the supply, which is all that an optimal policy depends on.

    With no limit on the bytes, it is so fine that it can stand for the agent.
    """
    problem, rng = runner.problem, np.random.default_rng(0)
    process = ExogenousProcess(problem)
    [conditions] = process.draw(rng, 1, _RADIOS * _BLOCKS)
    leftover = problem.battery_capacity * rng.random(_RADIOS * _BLOCKS) ** 2
    charge, arrival = runner.dynamics.recharge(leftover, conditions.harvest)
    shape = Shape(_GAINS if problem.fading else 1, 1, _MOST_ENERGIES, 1, prevents_overflow=True)
    if most_bytes is None:
        shape = shape._replace(gains=_FINER * shape.gains, energies=_FINER * shape.energies)
    else:
        [shape] = _shrunk_to_fit([shape], len(process.pairs), most_bytes)
    return _table(runner, shape, _States(charge, conditions._replace(harvest=arrival)))


def closest_table(runner: AgentRunner, most_bytes: int) -> Table:
    """The table within `most_bytes` whose powers are closest to the agent's, where it goes."""
    problem = runner.problem
    states, powers = _visit(runner)
    gain_counts = _KNOT_COUNTS[1::2] if problem.fading else [1]
    # With T = 1 there is no g₁ to store or to raise.
    kinds = list(product((1, 2), (False, True))) if problem.block_length > 1 else [(1, False)]
    shapes = [
        Shape(gains, arrivals, _MOST_ENERGIES, *kind)
        for gains, arrivals, kind in product(gain_counts, _KNOT_COUNTS, kinds)
    ]
    shapes = _shrunk_to_fit(shapes, len(ExogenousProcess(problem).pairs), most_bytes)
    noise = 1 / typical_gain(problem)

    def misfit(table: Table) -> float:
        """Near the best power, a slot's loss goes as the square of this difference."""
        own = TableAgent(Policy(table)).powers_given(*states)
        first, last = (
            np.log((noise + tabulated) / (noise + true)) ** 2
            for tabulated, true in zip(own, powers, strict=True)
        )
        return float(runner.dynamics.slot_mean(first, last).mean())

    return min((_table(runner, shape, states) for shape in shapes), key=misfit)


def _shrunk_to_fit(shapes: list[Shape], regimes: int, most_bytes: int) -> list[Shape]:
    """Each shape with as many energies as fit, without those that cannot have enough."""
    fitting = []
    for shape in shapes:
        counts = range(shape.energies, _FEWEST_ENERGIES - 1, -1)
        smaller = (shape._replace(energies=count) for count in counts)
        if largest := next((each for each in smaller if each.size(regimes) <= most_bytes), None):
            fitting.append(largest)
    if not fitting:
        raise InputError(
            f"No table for {regimes} regime(s) fits in the bytes that are left; raise "
            "max_bytes (--max-bytes)."
        )
    return fitting


def _visit(runner: AgentRunner) -> tuple[_States, tuple[Floats, Floats]]:
    """States that the agent really meets, and its two powers there."""
    problem, rng = runner.problem, np.random.default_rng(0)
    warm_up = min(round(4 / critical_point(problem)[1]), 4096)
    leftover, rows = problem.battery_capacity * rng.random(_RADIOS), []
    for conditions in ExogenousProcess(problem).draw(rng, warm_up + _BLOCKS, _RADIOS):
        charge, arrival = runner.dynamics.recharge(leftover, conditions.harvest)
        block = runner.play(leftover, conditions)
        leftover = block.leftover
        rows.append(np.broadcast_arrays(charge, arrival, *conditions[1:], block.first, block.last))
    charge, arrival, gain, *regimes, first, last = np.hstack(rows[warm_up:])
    return _States(charge, Conditions(arrival, gain, *np.array(regimes, np.intp))), (first, last)


def _table(runner: AgentRunner, shape: Shape, states: _States) -> Table:
    problem, dynamics = runner.problem, runner.dynamics
    process, capacity = ExogenousProcess(problem), dynamics.capacity
    laws = [process.arrivals.laws[regime] for regime, _ in process.pairs]
    scales = np.array([min(law.ceiling, capacity) or 1.0 for law in laws])
    knots = _knots(runner, shape, states, scales)

    regime, *places = np.indices((len(laws), *map(len, knots)))
    gain, relative, energy = (axis[place] for axis, place in zip(knots, places, strict=True))
    if len(knots[1]) == 1:
        # Any arrival that can make this supply will do; the regime's own is the likeliest.
        usual = np.array([law.limited_mean(capacity) for law in laws])[regime]
        arrival = np.clip(usual, dynamics.first_without_overflow(energy), energy / dynamics.slots)
        leftover = np.maximum(energy - dynamics.slots * arrival, 0)
    else:
        arrival = np.minimum(relative * scales[regime], capacity)
        leftover = energy * (capacity - arrival)
    block = runner.play(leftover, Conditions(arrival, gain, *np.array(process.pairs).T[:, regime]))

    powers = np.stack([block.first, block.last] if shape.powers == 2 else [block.last], axis=-1)
    top = min(capacity, dynamics.device.most) if dynamics.device else capacity
    codes = np.round(TOP_CODE * np.sqrt(np.minimum(powers / top, 1))).astype(np.uint16)
    # There are fewer knots than were asked for, if some coincide.
    shape = shape._replace(gains=len(knots[0]), arrivals=len(knots[1]), energies=len(knots[2]))
    return Table(problem, shape, knots, scales, top, codes)


def _knots(
    runner: AgentRunner, shape: Shape, states: _States, arrival_scales: Floats
) -> tuple[Floats, Floats, Floats]:
    dynamics, (charge, conditions) = runner.dynamics, states
    capacity, arrival = dynamics.capacity, conditions.harvest
    regimes = ExogenousProcess(runner.problem).joint(conditions)
    arrival_knots = _quantiles(arrival / arrival_scales[regimes], shape.arrivals)
    if len(arrival_knots) == 1:
        energies = dynamics.supply(charge, arrival)
        # Room for twice the model's highest arrival.
        top = capacity + dynamics.early_slots * min(2 * float(arrival_scales.max()), capacity)
    else:
        room = capacity - arrival
        energies, top = (charge - arrival) / np.where(room > 0, room, 1), 1.0
    # Values bend most near an empty battery.
    knee = top * min(runner.problem.usable_mean / capacity, 1) / 8
    count = max(round(_SPREAD_SHARE * shape.energies), 2)
    spread = knee * np.expm1(np.linspace(0, np.log1p(top / knee), count))
    usual = np.quantile(energies, _crowded_at_the_ends(shape.energies - count + 2)[1:-1])
    gain_knots = _quantiles(np.asarray(conditions.gain), shape.gains)
    return gain_knots, arrival_knots, _distinct(np.append(spread, usual))


def _crowded_at_the_ends(count: int) -> Floats:
    """From 0 to 1. Rare states get more than their share, as the error goes as a width squared."""
    return np.asarray((1 - np.cos(np.linspace(0, np.pi, count))) / 2)


def _distinct(knots: Floats) -> Floats:
    """In single precision, as the C file has them."""
    return np.unique(knots.astype(np.float32)).astype(np.float64)


def _quantiles(values: Floats, count: int) -> Floats:
    """The values themselves if they are few."""
    if len(distinct := _distinct(values)) <= count:
        return distinct
    shares = _crowded_at_the_ends(count) if count > 1 else np.array([0.5])
    return _distinct(np.quantile(distinct, shares))

"""A node's rate from its charge alone, for a board with no clock and no light sensor."""

from bisect import bisect
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from eh_gym.agents.base import BlockAgent
from eh_gym.deployment.blocking import playing_order
from eh_gym.model.problem import Problem
from eh_gym.support.types import Floats, Value

_KNOTS = np.array([0, 1 / 3, 4 / 5, 1])  # As shares of the battery above the reserve.
_FIRST_RISES = np.array([0.5, 0.5, 2])  # From knot to knot, as shares of the mean harvest.
_REPLAYS = 80


class ChargeRule(NamedTuple):
    """The power beside the slowest rate's, linear between knots. All is in the model's units."""

    problem: Problem
    charges: Floats
    """From the reserve, up to which the power is 0, to a full battery."""
    powers: Floats


class ChargeRuleAgent(BlockAgent):
    """Follows a `rule` from the charge at each block's start."""

    stationary = True

    def __init__(self, rule: ChargeRule) -> None:
        super().__init__(rule.problem)
        self._rule = rule

    def powers(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        power = np.interp(charge, self._rule.charges, self._rule.powers)
        return power, power


def tuned_rule(problem: Problem, energies: Floats, reserve: float) -> ChargeRule:
    """The rule with the highest geometric mean of the rate, on blocks of these `energies`."""
    assert problem.device
    assert problem.device.peak_power
    peak, capacity = problem.device.peak_power, problem.battery_capacity
    charges = reserve + _KNOTS * (capacity - reserve)
    inflows = (problem.block_length * energies[playing_order(problem, energies, capacity)]).tolist()
    usual = min(float(energies.mean()), peak)

    def rule(log_rises: Floats) -> ChargeRule:
        powers = np.minimum(np.cumsum(usual * np.exp(log_rises)), peak)
        return ChargeRule(problem, charges, np.append(0, powers))

    def cost(log_rises: Floats) -> float:
        tried = rule(log_rises)
        held = _charges_under(tried, inflows)[-len(energies) :]
        return -float(np.log1p(np.interp(held, charges, tried.powers)).mean())

    start = np.log(_FIRST_RISES)
    simplex = np.vstack([start, start + np.eye(len(start))])
    options: Any = {"maxfev": _REPLAYS, "initial_simplex": simplex}
    return rule(minimize(cost, start, method="Nelder-Mead", options=options).x)


def _charges_under(rule: ChargeRule, inflows: list[float]) -> list[float]:
    """The charge after each block, roughly: this is for tuning, and far quicker than a replay.

    A block drains at the rate of its end, which is stable however small the battery. So the
    charge before it, plus its inflow, is the charge after it plus that drain.
    """
    device, slots = rule.problem.device, rule.problem.block_length
    assert device
    knots, powers = np.append(0, rule.charges), np.append(0, rule.powers)
    totals = knots + slots * (device.sleep_power + powers + device.leakage * knots)
    slopes = np.diff(knots) / np.diff(totals)
    lines = np.transpose([slopes, knots[:-1] - slopes * totals[:-1]]).tolist()
    # Below the first total the battery is empty, and above the last it is full.
    lines = [(0.0, 0.0), *lines, (0.0, float(knots[-1]))]
    edges, charge, charges = totals.tolist(), 0.0, []
    for inflow in inflows:
        total = charge + inflow
        slope, intercept = lines[bisect(edges, total)]
        charge = slope * total + intercept
        charges.append(charge)
    return charges

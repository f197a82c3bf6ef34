"""The charge that a sleeping device keeps back, since real weather can be worse than any model.

The firmware's planner and `Adaptive` both use this rule.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eh_gym.model.device import Device
from eh_gym.model.problem import Problem, power_model
from eh_gym.support.types import Floats

HARVEST_MARGIN = 0.3
"""By default, a reserve must last through the worst spell on record with so much less harvest."""
MOST_RESERVED = 0.9
"""Of the battery. The rest is needed to put a surplus to use."""
GAUGE_ERROR = 0.03
"""The share of the battery that is kept for its gauge, unless a node sets another."""
_HUGE = 1e30


class Margins(NamedTuple):
    """What a reserve allows for, beyond the worst spell as it was."""

    gauge_error: float = GAUGE_ERROR
    """As a share of the battery."""
    dark_slots: float = 0.0
    """With no harvest at all."""
    report: float = 0.0
    """The energy that one decision can commit."""
    harvest_share: float = 1 - HARVEST_MARGIN
    """Of the harvest on record, which is all that it counts on."""


def required_charge(
    problem: Problem,
    energies: Floats,
    floor: float = 0.0,
    harvest_share: float = 1 - HARVEST_MARGIN,
) -> Floats:
    """Before each reading, the least charge that pays the sleep power from then on.

    `energies` has a reading, or a row of them, for each block, of which `harvest_share` comes. The
    charge may not fall below `floor`. It is found backwards, twice round the trace, since its end
    leads into its start.
    """
    device = power_model(problem)
    assert device
    share = len(energies) / energies.size  # Of a block.
    deficits = share * problem.block_length * (device.sleep - harvest_share * energies.ravel())
    required, retained = [floor], device.retained**share
    for deficit in 2 * deficits[::-1].tolist():
        required.append(min(max(required[-1] / retained + deficit, floor), _HUGE))
    return np.array(required[: len(deficits) : -1])


def reserve_for(required: float, capacity: float, gauge_error: float = GAUGE_ERROR) -> float:
    """The charge to keep back in a battery of this `capacity`, where so much was `required`."""
    return min(required / capacity + gauge_error, MOST_RESERVED) * capacity


def capacity_for(required: float, gauge_error: float) -> float:
    """The least battery whose reserve holds all that is `required`."""
    return required / (MOST_RESERVED - gauge_error)


def dark_charge(device: Device, slots: float, power: float = 0.0) -> float:
    """What pays the sleep power, and this `power` beside it, for so many `slots` of no harvest."""
    load, leak = device.sleep_power + power, -math.log1p(-device.leakage)
    return load * (math.expm1(min(leak * slots, math.log(_HUGE))) / leak if leak else slots)


def dark_slots(device: Device, charge: float) -> float:
    """How long this `charge` pays the sleep power with no harvest: the inverse of `dark_charge`."""
    slots, leak = charge / device.sleep_power, -math.log1p(-device.leakage)
    return math.log1p(leak * slots) / leak if leak else slots


def above_reserve(problem: Problem, reserve: float) -> Problem:
    """The problem of spending only the part of the battery that lies above `reserve`."""
    if not (problem.device and reserve):
        return problem
    # The reserve leaks too. Below it there is still charge, so an outage is cheap.
    sleep = problem.device.sleep_power + reserve * problem.device.leakage
    device = replace(problem.device, sleep_power=sleep, outage_cost=None)
    return problem.replace(battery_capacity=problem.battery_capacity - reserve, device=device)

"""The charge that a sleeping device keeps back, since real weather can be worse than any model.

The firmware's planner and `Adaptive` both use this rule.
"""

from dataclasses import replace

import numpy as np

from eh_gym.model.problem import Problem, power_model
from eh_gym.support.types import Floats

DIM_SHARE = 0.7
"""A reserve must last through the worst spell on record with this share of its harvest."""
_READING_ERROR, _MOST_RESERVED = 0.03, 0.9  # Of the battery: a margin for its gauge, and a limit.


def required_charge(problem: Problem, energies: Floats) -> Floats:
    """Before each block, the least charge that pays the sleep power from then on, when dimmed.

    It is found backwards, twice round the trace, since its end leads into its start.
    """
    device = power_model(problem)
    assert device
    deficits = problem.block_length * (device.sleep - DIM_SHARE * energies)
    required = [0.0]
    for deficit in 2 * deficits[::-1].tolist():
        required.append(min(max(required[-1] / device.retained + deficit, 0), 1e30))
    return np.array(required[: len(deficits) : -1])


def reserve_for(required: float, capacity: float) -> float:
    """The charge to keep back in a battery of this `capacity`, where so much was `required`."""
    return min(required / capacity + _READING_ERROR, _MOST_RESERVED) * capacity


def above_reserve(problem: Problem, reserve: float) -> Problem:
    """The problem of spending only the part of the battery that lies above `reserve`."""
    if not (problem.device and reserve):
        return problem
    # The reserve leaks too. Below it there is still charge, so an outage is cheap.
    sleep = problem.device.sleep_power + reserve * problem.device.leakage
    device = replace(problem.device, sleep_power=sleep, outage_cost=None)
    return problem.replace(battery_capacity=problem.battery_capacity - reserve, device=device)

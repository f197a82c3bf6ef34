"""The best schedule when every arrival is known in advance.

Cumulative spending must stay below the cumulative harvest, and above it less the battery.
For any concave rate the best path between those two walls is the taut string, which the funnel
algorithm finds in linear time. Both walls are straight except at a block's last two slots.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eh_gym.model.dynamics import ARRAYS, Dynamics, starting_charge
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.optimum.offline_leakage import draws_under_leakage
from eh_gym.support.display import Tabular
from eh_gym.support.errors import InputError, energy_array
from eh_gym.support.types import Floats

_Point = tuple[float, float]


@dataclass(frozen=True)
class Schedule(Tabular):
    """The offline optimum of one sequence of arrivals."""

    throughput: float
    """In bits per slot."""
    powers: Floats = field(repr=False, compare=False)
    """(g₁, g_T) for each block."""
    outage_share: float = 0.0
    """The share of the time for which the device is dark."""


def offline_optimum(problem: Problem, energies: Any, charge: float | None = None) -> Schedule:
    """The best schedule for a sequence of arrivals that is known in advance.

    Args:
        problem: Gives T, the capacity and any device. Its arrivals are ignored.
        energies: One arrival a block, in units of the noise power: an array, or a trace's `Blocks`.
        charge: The energy in the battery before the first arrival. The default is full.

    Returns:
        The throughput that no policy exceeds on this sequence, and the powers that attain it.

    Raises:
        InputError: If the problem has fading, or an energy is negative or not finite.

    Examples:
        >>> problem = eh_gym.Problem(1, 9, 1)
        >>> eh_gym.offline_optimum(problem, [9, 0, 0], charge=0).powers[:, 1].tolist()
        [3.0, 3.0, 3.0]
    """
    if checked_problem(problem, "A trace").fading is not None:
        raise InputError(
            "The offline optimum takes no gains, and this problem has fading; "
            "solve gives its online optimum."
        )
    dynamics = Dynamics(problem, ARRAYS)
    start = starting_charge(charge, dynamics.capacity)
    charges, arrivals = dynamics.recharge(start, energy_array("The energies", energies))
    device = dynamics.device
    if device and device.retained < 1:
        draws = draws_under_leakage(dynamics, charges[0] - arrivals[0], arrivals)
    else:
        draws = _draws_on_the_string(dynamics, charges[0] - arrivals[0], arrivals)
    if device is None:
        return Schedule(float(dynamics.bits(*draws.T).mean()), draws)
    useful = np.minimum(draws, device.sleep + device.most)
    first, last, reward, _, outage, _ = dynamics.earnings(1.0, *useful.T)
    return Schedule(float(reward.mean()), np.column_stack([first, last]), float(outage.mean()))


def _draws_on_the_string(dynamics: Dynamics[Floats], start: float, arrivals: Floats) -> Floats:
    """What each block's early slots and last slot take from the battery."""
    slots, capacity = dynamics.slots, dynamics.capacity
    # The energy received by the end of slots T−1 and T of each block, and one slot later.
    received = start + slots * np.cumsum(arrivals)
    ceiling = np.column_stack([received - arrivals, received])
    floor = np.column_stack([received, received + np.append(arrivals[1:], capacity)]) - capacity
    ends = slots * np.arange(1.0, len(arrivals) + 1)
    times = np.column_stack([ends - 1, ends])
    gates = np.s_[:, 1:] if slots == 1 else np.s_[:, :]
    walls = times[gates], np.minimum(floor, ceiling)[gates], ceiling[gates]
    corner_times, spent = np.transpose(_taut_string(*(wall.ravel().tolist() for wall in walls)))

    slopes = np.maximum(np.diff(spent) / np.diff(corner_times), 0)
    powers = slopes[np.maximum(corner_times.searchsorted(times) - 1, 0)]
    if slots == 1:
        powers[:, 0] = 0
    return np.asarray(powers)


def _taut_string(times: list[float], floor: list[float], ceiling: list[float]) -> list[_Point]:
    """The corners of the shortest path from (0, 0) that passes every gate, to the last one."""
    corners = [(0.0, 0.0)]
    under: deque[_Point] = deque()  # Ceiling points that the string may yet bend around.
    over: deque[_Point] = deque()  # Likewise on the floor.

    def extend(own: deque[_Point], other: deque[_Point], point: _Point, side: int) -> None:
        while own and side * _turn(own[-2] if len(own) > 1 else corners[-1], own[-1], point) <= 0:
            own.pop()
        if not own:
            while (
                other and other[0][0] < point[0] and side * _turn(corners[-1], other[0], point) < 0
            ):
                corners.append(other.popleft())
        own.append(point)

    for time, low, high in zip(times, floor, ceiling, strict=True):
        extend(under, over, (time, high), 1)
        extend(over, under, (time, low), -1)
    return [*corners, *under]


def _turn(origin: _Point, via: _Point, end: _Point) -> float:
    """Positive if the path through `via` bends upwards."""
    return (via[0] - origin[0]) * (end[1] - origin[1]) - (via[1] - origin[1]) * (end[0] - origin[0])

"""The offline optimum of a battery that leaks, where the taut string no longer holds.

It is a concave program with a chain of energy balances, solved by a primal-dual interior-point
method. A period is a block's early slots, or its last. Each has five variables between 0 and a
bound: the four pieces of its draw (sleep, burst, higher power, waste), and the charge that it
leaves. Only that charge links two periods, so each Newton step is one tridiagonal solve.
"""

import warnings

import numpy as np

from eh_gym.model.device import PowerModel
from eh_gym.model.dynamics import Dynamics
from eh_gym.model.rate import RATE_PER_LOG, marginal_rate
from eh_gym.support.errors import AccuracyWarning
from eh_gym.support.types import Floats

_HIGHER_POWER, _CHARGE = 2, 4
_MOST_STEPS = 200
_CENTRING, _TO_THE_BOUNDARY = 0.2, 0.995
_GAP, _IMBALANCE = 1e-11, 1e-9  # In bits for each variable, and as a share of a period's energy.


def draws_under_leakage(dynamics: Dynamics[Floats], start: float, arrivals: Floats) -> Floats:
    """What each block's early slots and last slot take from the battery."""
    device, capacity = dynamics.device, dynamics.capacity
    assert device
    # The next arrival must fit beside what is left; whatever would not is spent or wasted now.
    room = np.minimum((capacity - np.append(arrivals[1:], 0)) / device.retained, capacity)
    periods = np.s_[:, :] if dynamics.early_slots else np.s_[:, 1:]
    slots = np.tile([dynamics.early_slots, 1.0], (len(arrivals), 1))[periods]
    carried = np.ones_like(slots)
    carried[:, 0] = device.retained
    inflow = (slots * arrivals[:, None]).ravel()
    inflow[0] += start
    most_left = np.column_stack([capacity - arrivals, room])[periods].ravel()
    program = _Program(device, slots.ravel(), carried.ravel(), inflow, most_left, capacity)
    draws = np.zeros((len(arrivals), 2))
    draws[periods] = program.solve().reshape(slots.shape)
    return draws


class _Program:
    """Its unknowns are `shares`: each variable over its bound, by kind and period."""

    def __init__(
        self,
        device: PowerModel,
        slots: Floats,
        carried: Floats,
        inflow: Floats,
        most_left: Floats,
        capacity: float,
    ) -> None:
        self._slots, self._carried, self._inflow = slots, carried[1:], inflow
        self._burst = float(device.burst_power(1.0))
        pieces = [device.sleep, self._burst + device.circuit, device.peak - self._burst, np.inf]
        # No period has more energy than a full battery and its own harvest.
        bounds = np.minimum(np.outer(pieces, slots), 2 * (capacity + inflow))
        self._bounds = np.vstack([bounds, most_left])
        self._prices = np.array([device.steepest, device.bits_per_energy(1.0), 0, 0, 0])[:, None]

    def _balance(self, shares: Floats) -> Floats:
        """Each period's draw and what it leaves, less what it was left."""
        energies = shares * self._bounds
        return np.asarray(
            energies.sum(axis=0) - np.append(0, self._carried * energies[_CHARGE, :-1])
        )

    def _cost(self, prices: Floats) -> Floats:
        """The transpose of `_balance`: what each share costs at these prices of energy."""
        cost = self._bounds * prices
        cost[_CHARGE, :-1] -= self._bounds[_CHARGE, :-1] * self._carried * prices[1:]
        return cost

    def _derivatives(self, shares: Floats) -> tuple[Floats, Floats]:
        """The total reward's gradient, and its curvature as a positive number."""
        gradient, curvature = self._prices * self._bounds, np.zeros_like(shares)
        bound = self._bounds[_HIGHER_POWER]
        slope = marginal_rate(self._burst + shares[_HIGHER_POWER] * bound / self._slots)
        gradient[_HIGHER_POWER] = slope * bound
        curvature[_HIGHER_POWER] = (slope * bound) ** 2 / (RATE_PER_LOG * self._slots)
        return gradient, curvature

    def _price_step(self, stiffness: Floats, right: Floats) -> Floats:
        from scipy.linalg import solve_banded

        weights = self._bounds**2 / stiffness
        link = -self._carried * weights[_CHARGE, :-1]
        diagonal = weights.sum(axis=0) - np.append(0, self._carried * link)
        bands = [np.append(0, link), diagonal * (1 + 1e-14), np.append(link, 0)]
        return np.asarray(solve_banded((1, 1), np.array(bands), right))

    def solve(self) -> Floats:
        """The draw of each slot, by period."""
        # Each variable's distances from its two bounds, and the multipliers of those bounds.
        slack = np.full((2, *self._bounds.shape), 0.5)
        multipliers = np.ones_like(slack) * self._slots.max()
        prices, sides = np.zeros(len(self._slots)), np.array([1, -1])[:, None, None]
        for _ in range(_MOST_STEPS):
            gap, imbalance = (slack * multipliers).mean(), self._inflow - self._balance(slack[0])
            balanced = abs(imbalance).max() <= _IMBALANCE * self._bounds.max()
            if balanced and gap <= _GAP * self._slots.mean():
                break
            gradient, curvature = self._derivatives(slack[0])
            barrier = _CENTRING * gap / slack
            residual = gradient - self._cost(prices) + barrier[0] - barrier[1]
            stiffness = curvature + (multipliers / slack).sum(axis=0)
            price_step = self._price_step(
                stiffness, self._balance(residual / stiffness) - imbalance
            )
            slack_step = sides * (residual - self._cost(price_step)) / stiffness
            multiplier_step = barrier - multipliers * (1 + slack_step / slack)
            shrinking = -min((slack_step / slack).min(), (multiplier_step / multipliers).min())
            length = _TO_THE_BOUNDARY / max(shrinking, _TO_THE_BOUNDARY)
            slack += length * slack_step
            multipliers += length * multiplier_step
            prices += length * price_step
        else:
            warnings.warn(
                "The offline optimum under leakage did not converge, so it may be too low.",
                AccuracyWarning,
                stacklevel=4,
            )
        return np.asarray((slack[0] * self._bounds)[:_CHARGE].sum(axis=0) / self._slots)

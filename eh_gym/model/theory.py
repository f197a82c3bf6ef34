"""The paper's closed-form results. docs/model.md states each formula."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from eh_gym.model.device import PowerModel
from eh_gym.model.dynamics import ARRAYS, Dynamics
from eh_gym.model.laws.categorical import CategoricalLaw
from eh_gym.model.laws.cells import categorical_levels, expectation
from eh_gym.model.laws.semi_bernoulli import SemiBernoulliLaw
from eh_gym.model.problem import Problem, block_iid_only, strongest_gain
from eh_gym.model.rate import RATE_PER_LOG, rate
from eh_gym.support.display import Tabular
from eh_gym.support.errors import DataWarning, InputError, positive_number
from eh_gym.support.types import Floats, Value

POLICY1_GUARANTEE = RATE_PER_LOG
_EXACT_CELLS, _ROUGH_CELLS = 20_000, 32
_USE_SOLVE = "solve gives the optimum, which is the yardstick there"
_SIGNALLING_LOSS = 0.5 * math.log2(math.pi * math.e / 2)


@dataclass(frozen=True)
class Bounds(Tabular):
    """Theorem 2 and Corollary 1 for one problem. Rates are in bits per slot."""

    upper: float
    """The upper bound, which no policy exceeds."""
    lower: float
    """The upper bound less ½·log₂e, which Policy 1 is guaranteed. It can be negative."""
    critical_energy: float
    """E_c, in units of the noise power: an arrival above it fills the battery in its block."""
    fraction: float
    """q: the share of a block's supply that Policy 1 spends."""
    large_arrival_probability: float
    """p: the chance that an arrival is above the critical energy."""
    awgn_capacity: float
    """C(μ), the limit of the throughput as the battery grows."""
    large_battery_threshold: float
    """The capacity from which the upper bound is C(μ); infinite if the arrivals are unbounded."""


def bounds(problem: Problem) -> Bounds:
    """`eh_gym.bounds`, for the paper's problem."""
    law = block_iid_only(problem, "The paper's bounds and guarantees hold", _USE_SOLVE).arrivals
    critical, fraction = critical_point(problem)
    upper = _ideal_throughput(problem, 1.0, _EXACT_CELLS)
    bounded = math.isfinite(law.maximum)
    return Bounds(
        upper=upper,
        lower=upper - POLICY1_GUARANTEE,
        critical_energy=critical,
        fraction=fraction,
        large_arrival_probability=float(law.survival(critical)),
        awgn_capacity=float(rate(law.mean)),
        large_battery_threshold=(
            float(capacity_at_critical(problem, law.maximum)) if bounded else math.inf
        ),
    )


def _ideal_throughput(problem: Problem, gain: float, cells: int) -> float:
    """Theorem 2's upper bound, for a channel with this constant gain."""
    critical, fraction = critical_point(problem)
    dynamics = Dynamics(problem, ARRAYS)

    def ideal_reward(arrival: Floats) -> Floats:
        """The power is q·E_c throughout, unless the arrival would overflow an empty battery."""
        steady = np.full_like(arrival, fraction * critical)
        forced = dynamics.first_without_overflow(dynamics.supply(arrival, arrival))
        return dynamics.bits(gain * np.maximum(forced, steady), gain * steady)

    return expectation(problem.arrivals, problem.battery_capacity, ideal_reward, cells, critical)


def typical_gain(problem: Problem) -> float:
    """The gain at which the typical power q·E_c earns what it does on average under fading."""
    if problem.fading is None:
        return 1.0
    power = math.prod(critical_point(problem))
    mean_log = expectation(
        problem.fading,
        problem.fading.ceiling,
        lambda gain: np.log1p(gain * power),
        8 * _ROUGH_CELLS,
    )
    return math.expm1(mean_log) / power


def water_level(problem: Problem, power: float) -> float:
    """The level at which spending level − 1/γ, where that is positive, averages `power`."""
    if problem.fading is None:
        return power + 1
    gains, chances = categorical_levels(problem.fading, problem.fading.ceiling, _EXACT_CELLS)
    floors, chances = 1 / gains[gains > 0][::-1], chances[gains > 0][::-1]
    # The level if the best so many gains were used. It is lowest for the right number.
    return float(((power + np.cumsum(chances * floors)) / np.cumsum(chances)).min())


def large_battery_limit(problem: Problem) -> float:
    """The most that any battery earns: C(μ), or its form under fading and for a device.

    The throughput tends to it as the capacity grows, unless the battery leaks.
    """
    mean = problem.arrivals.mean
    if problem.device and mean < math.inf:
        return _device_limit(problem, mean)
    if problem.fading is None or mean == math.inf:
        return float(rate(mean))
    level, cap = water_level(problem, mean), problem.fading.ceiling
    return expectation(
        problem.fading, cap, lambda gain: rate(np.maximum(gain * level - 1, 0)), _EXACT_CELLS
    )


def _device_limit(problem: Problem, mean: float) -> float:
    """By duality: the least, over prices of energy, of the mean surplus plus the harvest's cost."""
    from scipy.optimize import minimize_scalar

    assert problem.device
    device = PowerModel(problem.device, 1, problem.battery_capacity, strongest_gain(problem))
    device.peak = problem.device.peak_power or math.inf
    fading = problem.fading or CategoricalLaw([1], [1])
    gains, chances = categorical_levels(fading, fading.ceiling, _EXACT_CELLS)

    def dual(log_share: float) -> float:
        price = device.steepest * math.exp(log_share)
        return float(chances @ device.surplus(gains, price)) + price * mean

    found = minimize_scalar(dual, bounds=(-40, 0), options={"xatol": 1e-12})
    return min(float(found.fun), dual(0.0))


def warn_if_unsustainable(problem: Problem) -> None:
    if problem.device and (sleep := problem.device.sleep_power) > (mean := problem.usable_mean):
        warnings.warn(
            f"The harvest cannot pay the sleep power: its usable mean is {mean:.4g} against "
            f"{sleep:.4g}, so any policy is dark for at least {1 - mean / sleep:.1%} of the time.",
            DataWarning,
            stacklevel=4,
        )


def throughput_scale(problem: Problem) -> float:
    """The optimum's order, up to 1 bit: the upper bound for no regimes and the typical gain."""
    if problem.is_block_iid:
        return min(bounds(problem).upper, 1.0)
    return min(_ideal_throughput(problem, typical_gain(problem), _ROUGH_CELLS), 1.0)


def checked_tolerance(problem: Problem, tolerance: float | None) -> float:
    """In bits per slot. The default is looser outside the paper's problem, where it costs more."""
    if tolerance is None:
        return (1e-5 if problem.is_block_iid else 1e-4) * throughput_scale(problem)
    return positive_number("The tolerance", tolerance)


def capacity_at_critical(problem: Problem, critical: Value) -> Value:
    """The capacity for which E_c is `critical`: T·E_c − (T−1)·E[min(E, E_c)]."""
    unused = critical - problem.arrivals.limited_mean(critical)
    return critical + (problem.block_length - 1) * unused


def critical_point(problem: Problem) -> tuple[float, float]:
    """(E_c, q), where q = E[min(E, E_c)]/E_c, under the stationary law of E."""
    law, slots, capacity = problem.arrivals, problem.block_length, problem.battery_capacity
    # B is convex and rising in E_c, so Newton's method falls monotonically onto the root,
    # and for a categorical law it lands exactly.
    critical = capacity
    for _ in range(200):
        excess = capacity_at_critical(problem, critical) - capacity
        step = float(excess / (slots - (slots - 1) * law.survival(critical)))
        if step <= 1e-16 * critical:
            break
        critical -= step
    if (levels := law.levels(capacity)) is not None:
        # An arrival at E_c is not a large one, so rounding must not leave E_c just below it.
        nearest = float(levels.values[np.argmin(abs(levels.values - critical))])
        if math.isclose(nearest, critical, rel_tol=1e-11):
            critical = nearest
    return critical, min(float(law.limited_mean(critical)) / critical, 1.0)


def capacity_bounds(problem: Problem, optimum: float | None = None) -> tuple[float, float]:
    """Bounds on the channel's information-theoretic capacity.

    Args:
        problem: The paper's problem: independent blocks, with no fading and no device.
        optimum: In bits per slot, for the tighter bounds of the paper's Proposition 1. The
            default gives those of its Theorem 3.

    Returns:
        (lower, upper) in bits per slot. The lower one can be negative.

    Raises:
        InputError: If it is not the paper's problem, or its arrivals are continuous.
    """
    entropy = block_iid_only(problem, "The capacity bounds hold", _USE_SOLVE).arrivals.entropy
    if not math.isfinite(entropy):
        raise InputError(
            "A continuous arrival law has no finite entropy, so the paper gives no lower bound "
            "on its capacity; quantise the arrivals to get one."
        )
    loss = entropy / problem.block_length + _SIGNALLING_LOSS
    if optimum is not None:
        return optimum - loss, optimum
    theorem2 = bounds(problem)
    return theorem2.lower - loss, theorem2.upper


def semi_bernoulli(problem: Problem) -> Problem:
    """The paper's worst case for Policy 1, among laws with the same mean and the same bounds.

    Args:
        problem: The paper's problem: independent blocks, with no fading and no device.

    Returns:
        The problem with each arrival up to E_c moved to 0 or to E_c.

    Raises:
        InputError: If the problem has regimes, fading or a device.
    """
    block_iid_only(problem, "The semi-Bernoulli law is the worst case", _USE_SOLVE)
    critical, _ = critical_point(problem)
    law = SemiBernoulliLaw(problem.arrivals, critical)
    return problem.replace(arrivals=law)

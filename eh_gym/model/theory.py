"""The paper's closed-form results. docs/model.md states each formula."""

import math
from dataclasses import dataclass

import numpy as np

from eh_gym.model.dynamics import ARRAYS, RATE_PER_LOG, Dynamics, rate
from eh_gym.model.laws.cells import expectation
from eh_gym.model.laws.semi_bernoulli import SemiBernoulliLaw
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.support.display import Tabular
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Value

POLICY1_GUARANTEE = RATE_PER_LOG
_SIGNALLING_LOSS = 0.5 * math.log2(math.pi * math.e / 2)


@dataclass(frozen=True)
class Bounds(Tabular):
    """Theorem 2 and Corollary 1 for one problem. Rates are in bits per slot."""

    upper: float
    """Θ̄."""
    lower: float
    """Θ̄ − ½·log₂e, which Policy 1 is guaranteed. It can be negative."""
    critical_energy: float
    """E_c."""
    fraction: float
    """q."""
    large_arrival_probability: float
    """p = Pr(E > E_c)."""
    awgn_capacity: float
    """C(μ), the limit of the throughput as the battery grows."""
    large_battery_threshold: float
    """The B̄ from which Θ̄ = C(μ); infinite if the arrivals are unbounded."""


def bounds(problem: Problem) -> Bounds:
    """The paper's bounds on the best long-run throughput, and the parameters of Policy 1."""
    law = checked_problem(problem).arrivals
    critical, fraction = critical_point(problem)
    dynamics, steady = Dynamics(problem, ARRAYS), fraction * critical

    def ideal_reward(arrival: Floats) -> Floats:
        """The power is q·E_c throughout, unless the arrival would overflow an empty battery."""
        forced = dynamics.first_without_overflow(dynamics.supply(arrival, arrival))
        return dynamics.reward(np.maximum(forced, steady), np.full_like(forced, steady))

    upper = expectation(law, problem.battery_capacity, ideal_reward, kink=critical)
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


def capacity_at_critical(problem: Problem, critical: Value) -> Value:
    """The B̄ for which E_c is `critical`: T·E_c − (T−1)·E[min(E, E_c)]."""
    unused = critical - problem.arrivals.limited_mean(critical)
    return critical + (problem.block_length - 1) * unused


def critical_point(problem: Problem) -> tuple[float, float]:
    """(E_c, q), where q = E[min(E, E_c)]/E_c."""
    law, slots, capacity = problem.arrivals, problem.block_length, problem.battery_capacity
    # B̄ is convex and rising in E_c, so Newton's method falls monotonically onto the root,
    # and for a finite law it lands exactly.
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
    """(lower, upper) bounds on the channel's information-theoretic capacity, in bits per slot.

    These are Theorem 3's, or Proposition 1's tighter ones if `optimum` gives Θ.
    The lower bound can be negative.
    """
    entropy = checked_problem(problem).arrivals.entropy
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
    """`problem` under section V-C's law: the same mean, E_c, q and Θ̄, and worse for Policy 1."""
    critical, _ = critical_point(checked_problem(problem))
    law = SemiBernoulliLaw(problem.arrivals, critical)
    return Problem(problem.block_length, problem.battery_capacity, law)

import math

import cvxpy as cp
import numpy as np
import pytest
import scipy.stats as st
from support import REFERENCE, bits, random_problem, reference_tolerance

import eh_gym
from eh_gym import Problem, bounds, evaluate, semi_bernoulli, solve
from eh_gym.agents import Policy1


@pytest.mark.parametrize("name", eh_gym.SCENARIOS)
def test_bounds_match_the_reference(name):
    found = bounds(eh_gym.scenario(name))
    assert (found.critical_energy, found.fraction, found.upper) == pytest.approx(
        REFERENCE[name][:3], abs=reference_tolerance(name)
    )
    assert found.upper - found.lower == pytest.approx(0.7213475)


@pytest.mark.parametrize(
    ("problem", "critical", "fraction", "large", "upper"),
    [
        (Problem(1, 10, {0: 0.5, 30: 0.5}), 10, 0.5, 0.5, bits(5)),
        (Problem(4, 20, 3), 7.25, 3 / 7.25, 0, bits(3)),
        (Problem(4, 2, 7), 2, 1, 1, bits(2)),
        (Problem(4, 0.25, {0: 0.5, 0.1: 0.5}), 0.1, 0.5, 0, bits(0.05)),
        (Problem(2, 3, {0: 0.5, 9: 0.5}), 2, 0.5, 0.5, bits(3) / 4 + 0.75 * bits(1)),
    ],
    ids=["T=1", "constant", "constant above the battery", "arrival at E_c", "above the battery"],
)
def test_edge_cases_worked_by_hand(problem, critical, fraction, large, upper):
    found = bounds(problem)
    assert (
        found.critical_energy,
        found.fraction,
        found.large_arrival_probability,
        found.upper,
    ) == pytest.approx((critical, fraction, large, upper), abs=1e-12)


def test_a_continuous_law_matches_theorem_2_by_quadrature():
    law, slots, capacity = st.gamma(2, scale=6), 5, 30
    found = bounds(Problem(slots, capacity, law))
    critical, large = found.critical_energy, law.sf(found.critical_energy)
    steady = law.expect(ub=critical) + large * critical
    assert slots * critical - (slots - 1) * steady == pytest.approx(capacity)
    bursts = law.expect(lambda e: bits(e - (capacity - e) / (slots - 1)), lb=critical, ub=capacity)
    bursts += law.sf(capacity) * bits(capacity)
    upper = ((slots - 1) * bursts + (large + slots * (1 - large)) * bits(steady)) / slots
    assert found.upper == pytest.approx(upper, abs=1e-8)


@pytest.mark.parametrize("name", ["default", "bernoulli", "long-block", "low-snr", "oversupply"])
def test_the_papers_convex_program_gives_the_upper_bound(name):
    problem = eh_gym.scenario(name)
    slots, capacity = problem.block_length, problem.battery_capacity
    values, weights = problem.arrivals.values, problem.arrivals.probabilities
    small, huge = values <= bounds(problem).critical_energy, values > capacity
    middle = ~small & ~huge
    p = weights[~small].sum()
    gamma, beta, beta0 = (cp.Variable(nonneg=True) for _ in range(3))
    beta1 = cp.Variable(len(values))

    def rate(power):
        return cp.log1p(power) / (2 * math.log(2))

    steady_slots = p + (1 - p) * slots
    stored = slots * values[small] @ weights[small] + (1 - p) * (beta - beta0)
    total = steady_slots * rate((p * gamma + stored) / steady_slots)
    total += (slots - 1) * weights[huge].sum() * bits(capacity)
    for index in np.flatnonzero(middle):
        spent = slots * values[index] - beta1[index] + beta - gamma
        total += (slots - 1) * weights[index] * rate(spent / (slots - 1))
    balance = (1 - p) * beta0 + (weights * middle) @ beta1 + weights[huge].sum() * capacity
    program = cp.Problem(
        cp.Maximize(total / slots), [gamma <= beta, beta1 <= capacity, beta == balance]
    )
    assert program.solve(solver="CLARABEL") == pytest.approx(bounds(problem).upper, abs=1e-6)


def test_the_bound_reaches_the_awgn_capacity_at_corollary_1s_threshold():
    law = {0: 0.5, 10: 0.5}
    assert bounds(Problem(4, 1, law)).large_battery_threshold == 25
    assert bounds(Problem(4, 1, law)).awgn_capacity == pytest.approx(bits(5))
    assert bounds(Problem(4, 25, law)).upper == pytest.approx(bits(5), abs=1e-14)
    assert bounds(Problem(4, 24, law)).upper < bits(5) - 1e-4
    assert bounds(eh_gym.scenario("exponential")).large_battery_threshold == math.inf


def test_a_discrete_law_is_listed_only_as_far_as_the_battery():
    found = bounds(Problem(2, 10, st.randint(0, 10**9 + 1)))
    assert (found.upper, found.large_battery_threshold) == pytest.approx((bits(10), 1.5e9))


def test_capacity_bounds():
    problem = Problem(4, 25, {0: 0.5, 10: 0.5})
    theorem3 = bits(5) - 1 / 4 - 0.5 * math.log2(math.pi * math.e**2 / 2)
    assert eh_gym.capacity_bounds(problem) == pytest.approx((theorem3, bits(5)))
    assert eh_gym.capacity_bounds(problem, 1.1) == pytest.approx((1.1 - 0.25 - 1.0470956, 1.1))
    assert Problem(4, 25, st.geom(0.5)).arrivals.entropy == pytest.approx(2)
    with pytest.raises(eh_gym.InputError, match="no finite entropy"):
        eh_gym.capacity_bounds(eh_gym.scenario("exponential"))


def test_the_semi_bernoulli_law_by_hand():
    law = semi_bernoulli(Problem(2, 6, {1: 0.5, 3: 0.25, 9: 0.25})).arrivals
    critical = 7.25 / 1.75
    values, probabilities = law.levels(100)
    assert values == pytest.approx([0, critical, 9])
    assert probabilities == pytest.approx([0.75 - 1.25 / critical, 1.25 / critical, 0.25])
    assert law.entropy == pytest.approx(st.entropy(probabilities, base=2))
    drawn = law.sample(np.random.default_rng(0), 100_000)
    assert [np.mean(drawn == value) for value in values] == pytest.approx(probabilities, abs=0.006)


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem", [*map(random_problem, range(24)), Problem(8, 50, "gamma:2,5")], ids=str
)
def test_the_papers_inequalities(problem):
    theorem2, optimum = bounds(problem), solve(problem)
    policy1 = evaluate(problem, Policy1(problem))
    assert theorem2.lower <= policy1.throughput <= optimum.upper + policy1.error
    assert optimum.lower <= theorem2.upper

    worst = semi_bernoulli(problem)
    assert bounds(worst).upper == pytest.approx(theorem2.upper, rel=1e-7)
    assert bounds(worst).fraction == pytest.approx(theorem2.fraction)
    under_worst = evaluate(worst, Policy1(worst))
    assert under_worst.throughput <= policy1.throughput + policy1.error + under_worst.error
    assert under_worst.throughput >= theorem2.lower

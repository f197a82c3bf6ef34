import cvxpy as cp
import numpy as np
import pytest
import scipy.stats as st
from scipy.optimize import brentq
from support import REFERENCE, bits, play_slots, random_problem, reference_tolerance

import eh_gym
from eh_gym import Problem, offline_optimum, solve
from eh_gym.agents import Optimal, Policy1
from eh_gym.model.laws.base import Levels
from eh_gym.optimum import online
from eh_gym.optimum.bellman import ValueFunction
from eh_gym.optimum.residual import Laws, Residual


def bernoulli_optimum(capacity, p):
    """T = 1 and arrivals in {0, B}: water-filling over the slots since the last arrival."""
    weights = p * (1 - p) ** np.arange(40_000)
    level = brentq(lambda level: np.maximum(weights * level - 1, 0).sum() - capacity, 0, 1e13)
    return weights @ bits(np.maximum(weights * level - 1, 0))


@pytest.mark.slow
@pytest.mark.parametrize("name", eh_gym.SCENARIOS)
def test_the_optimum_matches_the_reference_and_is_played(name):
    problem = eh_gym.scenario(name)
    agent = Optimal(problem)
    found = agent.solution
    assert found.converged
    assert found.lower <= found.throughput <= found.upper <= found.lower + 1e-5
    expected = pytest.approx(REFERENCE[name][3], abs=reference_tolerance(name))
    assert found.throughput == expected
    assert eh_gym.evaluate(problem, agent).throughput == expected


@pytest.mark.parametrize(
    ("capacity", "p", "published"),
    [
        (1, 0.5, 0.25),
        (10, 0.1, 0.346643),
        (10, 0.5, 1.015725),
        (1e-3, 0.3, None),
        (1e6, 1e-3, None),
    ],
)
def test_the_bracket_holds_the_closed_form(capacity, p, published):
    exact = bernoulli_optimum(capacity, p)
    if published:
        assert exact == pytest.approx(published, abs=1e-6)
    for tolerance in (1e-2, 1e-5):
        found = solve(Problem(1, capacity, {0: 1 - p, capacity: p}), tolerance)
        assert found.lower <= exact <= found.upper <= found.lower + tolerance


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        Problem(10_000, 1e6, {0: 0.7, 300: 0.3}),
        Problem(10_000, 1e-3, {0: 0.7, 1e-4: 0.3}),
        Problem(4, 1000, {0: 0.999, 400: 0.001}),
        Problem(4, 20_000, {0: 0.5, 10: 0.5}),
        Problem(4, 20, 3),
        Problem(5, 50, st.pareto(0.8)),
        Problem(5, 50, st.zipf(1.5)),
    ],
    ids=str,
)
def test_extreme_problems_converge_and_their_policy_earns_the_optimum(problem):
    agent = Optimal(problem)
    earned = eh_gym.evaluate(problem, agent)
    assert agent.solution.converged
    assert agent.solution.lower - earned.error <= earned.throughput
    assert earned.throughput <= agent.solution.upper + earned.error


def test_a_tolerance_tightens_the_bracket():
    found = solve(eh_gym.scenario("iid"), 1e-8)
    assert found.lower <= bernoulli_optimum(10, 0.1) <= found.upper <= found.lower + 1e-8


def test_an_unreachable_tolerance_is_reported_with_a_true_bracket(monkeypatch):
    monkeypatch.setattr(online, "_MOST_NODES", 300)
    with pytest.warns(eh_gym.AccuracyWarning, match="still a true bracket"):
        found = solve(eh_gym.scenario("iid"), 1e-18)
    assert not found.converged
    assert found.lower <= bernoulli_optimum(10, 0.1) <= found.upper


@pytest.mark.parametrize("seed", range(8))
def test_the_certificate_against_brute_force(seed):
    """For an arbitrary h, no action beats the chosen one, and no charge exceeds its ceiling."""
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    slots, capacity = problem.block_length, problem.battery_capacity
    grid = np.sort([0, *capacity * rng.random(5), capacity])
    value = ValueFunction(problem, grid, bits(grid * rng.random())[None] / slots)

    def lookahead(leftover, arrival):
        supply = np.minimum(leftover + arrival, capacity) + (slots - 1) * arrival
        return value.best_value(0, np.atleast_1d(supply), 1.0)[0]

    levels = problem.arrivals.levels(capacity)

    shares = np.linspace(0, 1, 400)
    for leftover, arrival in zip(
        capacity * rng.random(len(levels.values)), levels.values, strict=True
    ):
        charge = min(leftover + arrival, capacity)
        first = shares[:, None] * (arrival + (charge - arrival) / max(slots - 1, 1))
        held = np.minimum(charge + (slots - 1) * (arrival - first), capacity)
        worth = ((slots - 1) * bits(first) + bits(shares * held)) / slots
        searched = (worth + np.interp(held * (1 - shares), grid, value.values[0])).max()
        assert searched - 1e-12 <= lookahead(leftover, arrival)[0] <= searched * 1.003

    residual = Residual(value, np.ones((1, 1)), [Laws(levels, Levels(np.ones(1), np.ones(1)))])
    charges = np.linspace(0, capacity, 5000, endpoint=False)
    dense = levels.probabilities @ lookahead(charges, levels.values[:, None])
    dense -= np.interp(charges, grid, value.values[0])
    assert dense.min() >= residual.at_nodes.min() - 1e-12
    assert (dense <= residual.ceilings[0, grid.searchsorted(charges, "right") - 1] + 1e-12).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_offline_optimum_against_a_convex_solver(seed):
    problem = random_problem(seed)
    slots, capacity = min(problem.block_length, 5), problem.battery_capacity
    problem = Problem(slots, capacity, problem.arrivals)
    energies = problem.arrivals.sample(np.random.default_rng(seed), 15)
    start = capacity * (seed % 3) / 2

    harvest = np.repeat(energies, slots)
    power, charge = cp.Variable(len(harvest), nonneg=True), cp.Variable(len(harvest))
    limits = [
        power <= charge,
        charge <= capacity,
        charge[0] <= start + harvest[0],
        charge[1:] <= charge[:-1] - power[:-1] + harvest[1:],
    ]
    program = cp.Problem(cp.Maximize(cp.sum(cp.log1p(power))), limits)
    expected = program.solve(solver="CLARABEL") / (2 * np.log(2) * len(harvest))
    found = offline_optimum(problem, energies, start)
    assert found.throughput == pytest.approx(expected, abs=1e-6)

    leftover, rewards = start, []
    for energy, powers in zip(energies, found.powers, strict=True):
        reward, leftover, _ = play_slots(
            slots, capacity, min(leftover + energy, capacity), energy, *powers
        )
        rewards.append(reward)
    assert np.mean(rewards) == pytest.approx(found.throughput)
    assert eh_gym.replay(problem, Policy1(problem), energies, start) <= found.throughput + 1e-9


def test_the_offline_optimum_of_a_long_sequence_lies_between_the_online_one_and_the_bound():
    problem = eh_gym.scenario("default")
    energies = problem.arrivals.sample(np.random.default_rng(0), 100_000)
    assert 0.7225 < offline_optimum(problem, energies).throughput < bits(energies.mean())
    assert offline_optimum(problem, [0]).throughput == pytest.approx(bits(40 / 8))

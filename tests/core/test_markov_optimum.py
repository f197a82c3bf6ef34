"""The yardsticks with regimes and fading, against what they were not built from."""

import numpy as np
import pytest
import scipy.stats as st
from quantecon.markov import DiscreteDP
from scipy.optimize import brentq
from scipy.special import exp1
from support import MARKOV_REFERENCE, REFERENCE, Rule, bits, random_markov_problem

import eh_gym
from eh_gym import Markov, Problem, evaluate, solve
from eh_gym.agents import BestLinear, Greedy, Maximin, Optimal, OverflowAware, Policy1, WaterFilling


def ring(count, staying=0.0):
    return staying * np.eye(count) + (1 - staying) * np.roll(np.eye(count), 1, axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", MARKOV_REFERENCE)
def test_the_reference_values(name):
    problem, (optimum, policy1) = eh_gym.scenario(name), MARKOV_REFERENCE[name]
    trust, agent = 2e-4 if name == "clouds" else 5e-5, Optimal(problem)
    assert agent.solution.upper - agent.solution.lower <= 1e-4
    assert agent.solution.throughput == pytest.approx(optimum, abs=trust)
    assert evaluate(problem, agent).throughput == pytest.approx(optimum, abs=trust)
    assert evaluate(problem, Policy1(problem)).throughput == pytest.approx(policy1, abs=trust)


def test_a_block_is_a_chain_that_counts_its_slots():
    transitions = np.kron(np.eye(2), np.eye(4, k=1))
    transitions[[3, 7], 0], transitions[[3, 7], 4] = 0.7, 0.3
    found = solve(Problem(1, 20, Markov(transitions, [0] * 4 + [10] * 4)), 1e-5)
    assert (
        found.lower - 1e-6
        <= REFERENCE["bernoulli"][3]
        <= found.upper + 1e-6
        <= found.lower + 1.2e-5
    )


@pytest.mark.parametrize("gain", [1e-9, 1, 1e9])
def test_a_constant_gain_only_changes_the_units(gain):
    regimes = Markov([[0.7, 0.3]] * 2, [0, 10 / gain])
    problem = Problem(4, 20 / gain, regimes, fading=gain)
    assert solve(problem, 1e-6).throughput == pytest.approx(REFERENCE["bernoulli"][3], abs=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize("period", [2, 24, 96])
def test_on_a_fixed_cycle_the_optimum_is_hindsights(period):
    energies = np.maximum(9 * np.sin(2 * np.pi * (np.arange(period) + 0.5) / period), 0)
    problem = Problem(3, 4 * period, Markov(ring(period), energies))
    totals = [n * eh_gym.offline_optimum(problem, np.tile(energies, n)).throughput for n in (4, 5)]
    found = solve(problem)
    assert found.lower <= totals[1] - totals[0] <= found.upper <= found.lower + 1e-4


@pytest.mark.parametrize("count", [2, 5])
def test_a_chain_that_hardly_mixes_is_the_mean_of_its_regimes(count):
    laws = [{0: 0.5, 3.0 + regime: 0.5} for regime in range(count)]
    separate = np.mean([solve(Problem(2, 12, law)).throughput for law in laws])
    problem = Problem(2, 12, Markov(ring(count, 1 - 1e-6), laws))
    agent = Optimal(problem)
    assert agent.solution.throughput == pytest.approx(separate, abs=2e-5)
    assert evaluate(problem, agent).throughput == pytest.approx(separate, abs=5e-5)


def test_a_battery_that_every_arrival_fills_gives_rayleighs_closed_form():
    exact = np.exp(1 / 7) * exp1(1 / 7) / (2 * np.log(2))
    problem = Problem(1, 7, 7, "rayleigh")
    for tolerance in (1e-2, 1e-6):
        found = solve(problem, tolerance)
        assert found.lower <= exact <= found.upper <= found.lower + tolerance
    assert evaluate(problem, Greedy(problem)).throughput == pytest.approx(exact, abs=5e-5)


@pytest.mark.parametrize(
    "gains",
    [st.pareto(0.7), st.lognorm(2.5), st.poisson(2), st.uniform(1, 1)],
    ids=lambda law: law.dist.name,
)
def test_any_law_of_gains_is_bracketed(gains):
    if gains.dist.name == "poisson":
        exact = gains.expect(lambda gain: bits(7 * gain))
    else:
        exact = st.uniform.expect(lambda share: bits(7 * gains.ppf(share)), limit=200)
    found = solve(Problem(1, 7, 7, gains))
    assert found.lower - 1e-8 <= exact <= found.upper + 1e-8 <= found.lower + 1.1e-4


def test_a_general_mdp_solver_on_a_quantised_problem_comes_up_to_the_bracket():
    harvests, gains, switching = (
        np.array([0, 3]),
        np.array([0.2, 2]),
        np.array([[0.8, 0.2], [0.4, 0.6]]),
    )
    levels = np.arange(0, 6.01, 1 / 8)
    states = [(b, r, g) for b in levels for r in (0, 1) for g in (0, 1)]
    rewards, moves = (
        np.full((len(states), len(levels)), -np.inf),
        np.zeros((len(states), len(levels), len(states))),
    )
    for index, (charge, regime, gain) in enumerate(states):
        for action, power in enumerate(levels[levels <= charge]):
            rewards[index, action] = bits(gains[gain] * power)
            for following in (0, 1):
                place = round(8 * min(charge - power + harvests[following], 6))
                moves[index, action, 4 * place + 2 * following :][:2] = (
                    switching[regime, following] / 2
                )
    quantised = DiscreteDP(rewards, moves, 1 - 1e-7).solve("policy_iteration").v.mean() * 1e-7
    found = solve(Problem(1, 6, Markov(switching, harvests), fading=gains))
    assert found.lower - 2e-4 < quantised <= found.upper


@pytest.mark.slow
def test_a_slot_by_slot_simulation_of_the_optimal_policy():
    problem, rng, radios = eh_gym.scenario("storm"), np.random.default_rng(0), 4000
    agent, charge, earned = Optimal(problem, 1e-3), np.zeros(radios), np.zeros(radios)
    sunny, clear = rng.random(radios) < 1 / 4, rng.random(radios) < 1 / 3
    for block in range(500):
        sunny ^= rng.random(radios) < np.where(sunny, 0.15, 0.05)
        clear ^= rng.random(radios) < np.where(clear, 0.2, 0.1)
        harvest, gain = (
            sunny * rng.choice([2, 6], radios),
            rng.exponential(np.where(clear, 2.5, 0.25)),
        )
        for slot in range(4):
            charge = np.minimum(charge + harvest, 100)
            if not slot:
                powers = agent.predict(np.column_stack([charge, harvest, gain, sunny, clear]))[0]
            power = np.minimum(powers[:, slot // 3], charge)
            charge, earned = charge - power, earned + (block >= 150) * bits(gain * power) / 1400
    assert earned.mean() == pytest.approx(
        agent.solution.throughput, abs=3 * earned.std() / radios**0.5
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_on_random_chains_no_agent_beats_the_bracket_and_the_optimal_one_reaches_it(seed):
    problem = random_markov_problem(seed)
    agent = Optimal(problem)
    found, own = agent.solution, evaluate(problem, agent)
    assert found.lower - own.error <= own.throughput <= found.upper + own.error
    for kind in (OverflowAware, WaterFilling):
        other = evaluate(problem, kind(problem), 1e-3 * found.upper)
        assert other.throughput <= found.upper + other.error
    simulated = eh_gym.simulate(problem, kind(problem), seed, blocks=300)
    assert other.throughput == pytest.approx(
        simulated.throughput, abs=np.ptp(simulated.interval) + other.error
    )


def test_evaluate_separates_ranges_of_charge_that_never_meet():
    """From a full battery it spends each arrival, and from a low one it would spend nothing."""

    class Split(Rule):
        def predict(self, observation, **_):
            return super().predict(np.asarray(observation)[:, :2])

    problem = Problem(1, 64, Markov(ring(3), [0, 1, 3]))
    agent = Split(lambda charge, arrival: (0, np.where(charge > 32, arrival, charge)))
    assert evaluate(problem, agent).throughput == pytest.approx(bits([0, 1, 3]).mean())


@pytest.mark.slow
def test_the_baselines_for_one_slot_match_their_references():
    problem = eh_gym.scenario("iid")
    linear = BestLinear(problem)
    assert linear.slope == pytest.approx(0.251019, rel=2e-3)
    assert evaluate(problem, linear).throughput == pytest.approx(0.341738, abs=1e-6)
    for bernoulli in (problem, Problem(1, 300, {0: 0.98, 300: 0.02}), Problem(1, 5, 5)):
        assert evaluate(bernoulli, Maximin(bernoulli)).throughput == pytest.approx(
            solve(bernoulli).throughput, abs=1e-5
        )
    with pytest.raises(eh_gym.InputError, match="T = 1"):
        Maximin(eh_gym.scenario("default"))


def test_water_filling_spends_the_mean_arrival_on_average():
    level = brentq(lambda level: level * np.exp(-1 / level) - exp1(1 / level) - 2, 0.1, 99)
    agent = WaterFilling(Problem(2, 50, 2, "rayleigh"))
    assert agent.level == pytest.approx(level, rel=1e-6)
    assert agent.predict([[50, 2, 2, 0, 0], [50, 2, 0, 0, 0]])[0] == pytest.approx(
        np.array([[level - 0.5] * 2, [0, 0]])
    )


@pytest.mark.slow
def test_evaluate_refuses_too_many_outcomes_before_it_asks_for_memory():
    def walk(count):
        matrix = 0.9 * np.eye(count) + 0.1 * np.roll(np.eye(count), 1, axis=1)
        return eh_gym.Markov(matrix, ["exponential:mean=2"] * count)

    problem = eh_gym.Problem(4, 200, walk(40), walk(50))
    with pytest.raises(eh_gym.InputError, match="use simulate"):
        eh_gym.evaluate(problem, Policy1(problem))

"""`solve` and `evaluate` with a discount, a horizon, and episodes that end."""

import pickle

import numpy as np
import pytest
from finite_models import (
    by_induction,
    forest,
    from_rules,
    mortal,
    random_rules,
    to_500_digits,
    with_endings,
)

import eh_gym
from eh_gym import FiniteProblem, InputError
from eh_gym.agents import Greedy, Myopic, Optimal, UniformRandom
from eh_gym.finite.named_models import Age

KINDS = "dense", "periodic", "transient", "separate"


@pytest.mark.parametrize(
    ("name", "objective", "optimum", "greedy"),
    [
        ("packet", {"discount": 0.98}, 6.5736801, 3.9063198),
        ("packet", {"horizon": 50}, 5.9560411, 3.6325519),
        ("queue", {"discount": 0.98}, -100.896072, -179.469243),
        ("queue", {"horizon": 50}, -84.865674, -116.566686),
        ("age", {"discount": 0.98}, -481.348260, -565.055496),
        ("age", {"horizon": 50}, -457.430014, -530.501286),
    ],
)
def test_the_reference_values(name, objective, optimum, greedy):
    problem = eh_gym.scenario(name).replace(**objective)
    best = Optimal(problem)
    assert best.solution.converged
    assert best.solution.value == pytest.approx(optimum, rel=2e-8)
    assert eh_gym.evaluate(problem, best).value == pytest.approx(optimum, rel=2e-8)
    assert eh_gym.evaluate(problem, Greedy(problem)).value == pytest.approx(greedy, rel=2e-8)


def test_the_forest():
    solution = eh_gym.solve(forest(discount=0.9))
    assert solution.values == pytest.approx([26.244, 29.484, 33.484])
    assert solution.value_of((1,)) == pytest.approx(29.484)
    assert solution.actions.tolist() == [0, 0, 0]
    solution = eh_gym.solve(forest(discount=0.9, horizon=3))
    assert solution.values[0] == pytest.approx([2.6973, 5.9373, 9.9373])
    assert [solution.policy((1,), step) for step in range(3)] == [0, 0, 1]


def test_the_store():
    def outcomes(state, order):
        if (held := state[0] + order) <= 3:
            cost = (4 + 2 * order) * (order > 0) + held
            for demand, p in enumerate((0.25, 0.5, 0.25)):
                yield p, (max(held - demand, 0),), 8 * min(held, demand) - cost

    solution = eh_gym.solve(FiniteProblem(outcomes, (0,), 4, horizon=3))
    assert [16 * solution.value_of((held,), 0) for held in range(4)] == [67, 129, 194, 227]
    assert solution.actions.tolist() == [[3, 0, 0, 0], [2, 0, 0, 0], [0, 0, 0, 0]]


@pytest.mark.parametrize("name", ["power-levels", "queue"])
def test_against_quantecon(name):
    from quantecon.markov import backward_induction

    from eh_gym.experiments.measurements.finite import as_discrete_dp

    problem = eh_gym.scenario(name).replace(discount=0.95)
    theirs = as_discrete_dp(problem)
    assert eh_gym.solve(problem).values == pytest.approx(theirs.solve("pi").v, rel=1e-7)
    by_step = eh_gym.solve(problem.replace(horizon=20)).values
    assert by_step == pytest.approx(backward_induction(theirs, 20)[0][:-1], abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_random_models_against_plain_induction(seed):
    rules = random_rules(seed, KINDS[seed % 4])
    rules = with_endings(rules, seed) if seed % 3 else rules
    mixed = np.random.default_rng(seed).dirichlet(np.ones(3), (7, len(rules)))
    for discount, horizon in ((0.8, None), (None, 7), (0.5, 7), (0, None), (None, 1)):
        problem = from_rules(rules, 3, discount=discount, horizon=horizon)
        totals = rules, 1 if discount is None else discount, horizon or 150
        best, solution = by_induction(*totals), eh_gym.solve(problem)
        assert solution.converged
        assert solution.lower - 1e-13 <= best[0] <= solution.upper + 1e-13
        for state in problem.states:
            assert solution.value_of(state, 0) == pytest.approx(best[state[0]], abs=1e-6)
        assert eh_gym.evaluate(problem, solution.policy).value == pytest.approx(best[0], abs=1e-7)

        def chances(state, step=0, by_step=bool(horizon)):
            return dict(enumerate(mixed[step * by_step, state]))

        found = eh_gym.evaluate(problem, lambda state, step=0: chances(state[0], step))
        assert found.value == pytest.approx(by_induction(*totals, chances)[0], abs=1e-7)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("discount", [0.3, 0.99, 1 - 1e-6, 1 - 1e-10])
def test_huge_penalties_and_tiny_rewards_against_500_digits(seed, discount):
    rules, rng = random_rules(seed, KINDS[seed % 4]), np.random.default_rng(seed)
    scale = (1, 1e-30)[seed % 2]
    for by_action in rules.values():
        for action, listed in by_action.items():
            penalty = 1e15 * (action and rng.random() < 0.4)
            by_action[action] = [(p, to, scale * (abs(r) - penalty)) for p, to, r in listed]
    problem, exact = from_rules(rules, 3, discount=discount), to_500_digits(rules, discount)
    solution = eh_gym.solve(problem)
    assert solution.value == pytest.approx(exact, rel=1e-8, abs=0)
    assert solution.lower <= exact * (1 + 1e-15)
    assert exact * (1 - 1e-15) <= solution.upper


def test_a_reward_that_is_far_ahead_is_not_rounded_to_0():
    row = {state: {0: [(1, min(state + 1, 99), state == 99)]} for state in range(100)}
    problem = from_rules(row, discount=0.5)
    assert eh_gym.solve(problem).value == pytest.approx(0.5**98, rel=1e-8, abs=0)
    assert eh_gym.evaluate(problem, Greedy(problem)).value == pytest.approx(
        0.5**98, rel=1e-8, abs=0
    )
    assert eh_gym.solve(problem.replace(horizon=99)).value == 0


@pytest.mark.parametrize("name", ["power-levels", "age"])
def test_at_a_discount_of_0_the_optimal_policy_is_the_myopic_one(name):
    problem = eh_gym.scenario(name).replace(discount=0)
    myopic = Myopic(problem).predict(problem.states)[0]
    assert eh_gym.solve(problem).actions.tolist() == myopic.tolist()


def test_a_threshold_can_be_read_off_the_solution():
    problem = eh_gym.scenario("age").replace(discount=0.98)
    solution = eh_gym.solve(problem)
    sends = [[solution.policy(Age(charge, age)) for age in range(1, 101)] for charge in range(1, 6)]
    thresholds = [row.index(1) for row in sends]
    assert all(row == sorted(row) for row in sends)
    assert thresholds == sorted(thresholds, reverse=True)
    assert thresholds[0] > thresholds[-1]
    assert solution.value_of(problem.start) == pytest.approx(solution.value)
    assert solution.actions.tolist() == list(map(solution.policy, problem.states))


def test_a_long_runs_values_differ_by_what_a_start_is_worth():
    problem = eh_gym.scenario("packet")
    relative, far = eh_gym.solve(problem), eh_gym.solve(problem.replace(horizon=5000))
    lead = relative.value_of((20, 1)) - relative.value_of((0, 0))
    assert lead == pytest.approx(far.value_of((20, 1), 0) - far.value_of((0, 0), 0), rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((3,), 0), "no state that can be reached"),
        ((1, 0), "no state that can be reached"),
        (((1,),), "depends on the step too"),
        (((1,), 3), "The step must"),
        (((1,), -1), "The step must"),
    ],
)
def test_a_solution_refuses_what_is_not_in_it(arguments, message):
    solution = eh_gym.solve(forest(horizon=3))
    for read in (solution.policy, solution.value_of):
        with pytest.raises(InputError, match=message):
            read(*arguments)


def test_replace_keeps_the_table_and_calls_nothing():
    calls = []
    problem = FiniteProblem(lambda *pair: calls.append(pair) or [(1, (0,), 2)], (0,), 1)
    calls.clear()
    both = problem.replace(discount=0.5).replace(horizon=2)
    assert not calls
    assert both.table is problem.table
    assert both != problem == both.replace(discount=None, horizon=None)
    assert pickle.loads(pickle.dumps(both)) == both
    assert [eh_gym.solve(each).value for each in (problem, both)] == pytest.approx([2, 3])


def test_each_figure_names_its_objective():
    problem = forest(discount=0.9, horizon=3)
    for found in (eh_gym.solve(problem), eh_gym.evaluate(problem, UniformRandom(problem))):
        assert found.objective == "total reward over 3 steps discounted by 0.9"
        assert found.objective in repr(found)
        assert "throughput" not in repr(found) + found._repr_html_()
        assert found.throughput == found.value


def test_an_agent_is_scored_under_another_objective_with_no_warning():
    long_run = eh_gym.scenario("queue")
    agent = Optimal(long_run.replace(discount=0.98))
    assert eh_gym.evaluate(long_run, agent).value / -3.0580961 == pytest.approx(1.15, abs=0.005)
    assert eh_gym.evaluate(long_run.replace(horizon=50), agent).value < -84.865674


def test_an_agent_that_chooses_by_the_step_serves_no_longer_run():
    agent = Optimal(forest(horizon=3))
    assert eh_gym.evaluate(forest(horizon=2), agent).value == 0
    for other in (forest(horizon=4), forest(discount=0.9), forest()):
        with pytest.raises(InputError, match="knows only 3 steps"):
            eh_gym.evaluate(other, agent)


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        *(({"discount": x}, "at least 0 and below 1") for x in (1, -0.1, np.nan, "0.9", True)),
        *(({"horizon": x}, "The horizon must be") for x in (0, 2.5, "3", np.nan)),
        *(({"horizon": x}, "too long to hold") for x in (10**7, np.inf, 10**400)),
    ],
)
def test_a_bad_objective_is_refused(objective, message):
    with pytest.raises(InputError, match=message):
        forest(**objective)
    with pytest.raises(InputError, match=message):
        forest().replace(**objective)


def test_what_cannot_be_valued_is_refused():
    with pytest.raises(InputError, match=r"In the state .* a discount or a horizon"):
        mortal()
    with pytest.raises(InputError, match="a discount or a horizon"):
        mortal(horizon=3).replace(horizon=None)
    with pytest.raises(
        InputError, match=r"too long to hold for 1,008 states.*at most 49,603 steps"
    ):
        eh_gym.scenario("queue").replace(horizon=100_000)
    with pytest.raises(InputError, match="discount"):
        forest().replace(gamma=0.9)
    with pytest.raises(InputError, match="overflow"):
        eh_gym.solve(from_rules({0: {0: [(1, 0, 1e307)]}}, horizon=100))

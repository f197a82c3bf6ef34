"""Rules, the baselines of a finite model, and its metrics."""

import pickle
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest
from finite_models import REFERENCE, forest, from_rules, long_run_shares

import eh_gym
from eh_gym import FiniteProblem, InputError
from eh_gym.agents import Greedy, Myopic, Optimal, Rule, UniformRandom
from eh_gym.finite import named_models, scenarios
from eh_gym.finite.named_models import Age

AGE = eh_gym.scenario("age")


def coin_toss(state):
    return {1: 0.3, 0: 0.7} if state.age >= 10 else 0


def test_a_rule_that_draws_is_evaluated_exactly():
    states = [Age(*row) for row in AGE.states.tolist()]
    moves, delivered = np.zeros((600, 600)), np.zeros(600)
    for number, state in enumerate(states):
        sends = 0.3 * (state.age >= 10 and state.charge > 0)
        for action, chance in enumerate((1 - sends, sends)):
            for p, after, _, metrics in named_models.age(state, action):
                moves[number, states.index(after)] += chance * p
                delivered[number] += chance * p * metrics["delivered"]
    reached = np.linalg.matrix_power(moves, 256)[0] > 0
    shares = np.zeros(600)
    shares[reached] = long_run_shares(moves[reached][:, reached])
    for agent in (coin_toss, Rule(AGE, coin_toss)):
        found = eh_gym.evaluate(AGE, agent)
        assert found.state_shares == pytest.approx(shares, abs=1e-12)
        assert found.metrics["age"] == pytest.approx(shares @ AGE.states[:, 1], rel=1e-8)
        assert found.metrics["delivered"] == pytest.approx(shares @ delivered, rel=1e-8)
        assert found.value == pytest.approx(-found.metrics["age"])


def test_a_rule_draws_by_its_chances_and_its_seed():
    rows = np.tile([3, 20], (4000, 1))
    first, again, other = (Rule(AGE, coin_toss, seed).predict(rows)[0] for seed in (0, 0, 1))
    assert first.mean() == pytest.approx(0.3, abs=0.03)
    assert first.tolist() == again.tolist() != other.tolist()


def test_a_rule_gets_the_models_own_state_and_can_be_sent_without_its_function():
    seen = set()
    rule = Rule(AGE, lambda state: seen.add(type(state)) or state.age >= 15)
    assert seen == {Age}
    assert pickle.loads(pickle.dumps(rule)).predict([[1, 14], [1, 15]])[0].tolist() == [0, 1]
    stored = pickle.loads(pickle.dumps(AGE))
    assert Rule(stored, lambda state: state.age >= 15).predict([1, 15])[0] == 1


def test_a_rule_may_take_the_step():
    problem = forest(horizon=3)
    # It cuts at age 2 with the chance 0.81, and at age 1 with the chance 0.09.
    assert eh_gym.evaluate(problem, lambda _, step: step == 2).value == pytest.approx(1.71)
    assert eh_gym.evaluate(problem, lambda _, least=2: least == 2).value == 0
    with pytest.raises(InputError, match="the state alone, with no horizon"):
        Rule(forest(), lambda state, step: 0)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda state: None, r"In the state Age.charge=0, age=1., the rule gave None"),
        (lambda state: 2, "an action from 0 to 1"),
        (lambda state: 0.5, "an action from 0 to 1"),
        (lambda state: {1: 0.3}, "sum to 0.3"),
        (lambda state: {0: 1.5, 1: -0.5}, "from 0 to 1"),
        (lambda state: {0: np.nan}, "from 0 to 1"),
        (lambda state, rng=np.random.default_rng(0): rng.random() < 0.01, "two different answers"),  # noqa: B008
        (3, "must be a function"),
    ],
)
@pytest.mark.repeats
def test_a_bad_rule_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        Rule(AGE, function)


def test_a_rules_own_error_names_the_state():
    with pytest.raises(ZeroDivisionError, match=r"Age.charge=0, age=7."):
        Rule(AGE, lambda state: 1 / (state.age - 7) > 0)


@pytest.mark.parametrize("make", [Myopic, lambda problem: Rule(problem, coin_toss)])
def test_a_radio_is_refused(make):
    with pytest.raises(InputError, match="is for a finite model"):
        make(eh_gym.scenario("default"))


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (coin_toss, InputError),
        (lambda _: {0: 1}, InputError),
        (lambda _, step: step > 1, TypeError),
    ],
)
def test_score_says_what_to_write_for_a_rule(function, error):
    with pytest.raises(error, match=r"Rule\(problem, function\)"):
        eh_gym.score(function, gym.make("FiniteEH-v0", problem=AGE.replace(horizon=5)))


def test_the_baselines():
    rules = {0: {0: [(1, 0, 1)], 1: [(0.5, 0, 8), (0.5, 0, 0)], 3: [(1, 0, -2)]}}
    problem = from_rules(rules, 4)
    values = [eh_gym.evaluate(problem, x(problem)).value for x in (Myopic, UniformRandom, Greedy)]
    assert values == pytest.approx([4, 1, -2])
    assert set(UniformRandom(problem).predict(np.zeros((99, 1), int))[0]) == {0, 1, 3}


@pytest.mark.parametrize(
    ("name", "harvest"),
    [("packet", 0.3), ("acknowledged", 0.3), ("power-levels", 6 / 7), ("queue", 0.8), ("age", 0.1)],
)
def test_a_scenarios_metrics_add_up(name, harvest):
    problem = eh_gym.scenario(name)
    metrics = eh_gym.evaluate(problem, Optimal(problem)).metrics
    assert metrics["energy"] + metrics["overflow"] == pytest.approx(harvest)
    value = metrics["delivered"]
    if name == "queue":
        assert metrics["delivered"] + metrics["drops"] == pytest.approx(0.25)
        value = -metrics["waiting"] - 50 * metrics["drops"]
    assert (-metrics["age"] if name == "age" else value) == pytest.approx(
        REFERENCE[name][1], abs=1e-7
    )


def test_the_scenarios_first_module_still_gives_three_members():
    assert {len(outcome) for outcome in scenarios.age(Age(1, 1), send=1)} == {3}
    assert FiniteProblem(scenarios.age, Age(0, 1), 2) == AGE


def test_no_discount_weighs_a_metric():
    plain, discounted = (eh_gym.evaluate(x, coin_toss) for x in (AGE, AGE.replace(discount=0.5)))
    assert discounted.metrics == plain.metrics


def test_a_metric_is_a_mean_over_episodes_played_back_to_back():
    # One episode in two has a second step, and only that step counts.
    rules = {0: {0: [(0.5, None, 0), (0.5, 1, 0)]}, 1: {0: [(1, None, 0, {"late": 6})]}}
    for objective in ({"discount": 0.1}, {"horizon": 2}, {"horizon": 9, "discount": 0.1}):
        found = eh_gym.evaluate(from_rules(rules, **objective), lambda _: 0)
        assert found.metrics == pytest.approx({"late": 2})
        assert found.state_shares == pytest.approx([2 / 3, 1 / 3])
    assert eh_gym.evaluate(from_rules(rules, horizon=1), lambda _: 0).metrics == {"late": 0}


def test_the_shares_where_luck_decides_the_long_run():
    fork = {0: {0: [(0.25, 1, 0), (0.75, 2, 0)]}, 1: {0: [(1, 1, 0, {"left": True})]}}
    fork |= {2: {0: [(1, 3, 0)]}, 3: {0: [(1, 2, 0, {"right": Fraction(1, 2)})]}}
    found = eh_gym.evaluate(from_rules(fork), lambda _: 0)
    assert found.state_shares == pytest.approx([0, 0.25, 0.375, 0.375])
    assert found.metrics == pytest.approx({"left": 0.25, "right": 0.1875})


def test_a_tiny_metric_keeps_its_digits():
    def outcomes(state, _):
        (waiting,) = state
        yield 0.1, (min(waiting + 1, 30),), 1, {"drops": waiting == 30}
        yield 0.9, (max(waiting - 1, 0),), 1

    drops = eh_gym.evaluate(FiniteProblem(outcomes, (0,), 1), lambda _: 0).metrics["drops"]
    assert drops == pytest.approx(0.1 * 9.0**-30 * 8 / 9, rel=1e-7, abs=0)


def test_one_dict_may_be_yielded_again_and_again():
    def outcomes(state, action):
        metrics = {}
        for metrics["count"] in (1, 3):
            yield 0.5, state, 0, metrics

    assert eh_gym.evaluate(FiniteProblem(outcomes, (0,), 1), lambda _: 0).metrics == {"count": 2}


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        *(
            ({"drops": x}, "the metric 'drops' is .*finite number")
            for x in ("1", None, [1], np.nan)
        ),
        ({"drops": np.inf}, "the metric 'drops' is inf"),
        ({3: 1}, "a metric's name"),
        ({"clipped": 1}, "clash with a key of info"),
        (1, "fourth member"),
        (dict.fromkeys(map(str, range(101)), 1), "limit of 100 metrics"),
    ],
)
def test_a_bad_metric_is_refused(metrics, message):
    with pytest.raises(InputError, match=rf"In the state \(0,\) with the action 0, .*{message}"):
        from_rules({0: {0: [(1, 0, 0, metrics)]}})

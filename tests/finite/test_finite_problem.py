"""Stating a finite model, and what a bad one is told."""

import copy
import itertools
import math
import pickle
import re
import traceback
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest
from finite_models import from_rules

import eh_gym
from eh_gym import FiniteProblem, InputError, agents, experiments
from eh_gym.finite import table
from eh_gym.support import progress


class Node(NamedTuple):
    charge: int
    age: int


def test_the_states_are_those_that_can_be_reached_and_have_the_starts_type():
    seen = set()

    def outcomes(state, action):
        seen.add(type(state))
        if action <= state.charge:
            yield 0, (7, 7), math.nan
            yield 0.5, (np.int64(1), 2.0), action
            yield 0.5, Node(False, 2), 0

    problem = FiniteProblem(outcomes, Node(0, 5), 2)
    assert seen == {Node}
    assert problem.states.tolist() == [[0, 2], [0, 5], [1, 2]]
    assert problem.allowed.tolist() == [[True, False], [True, False], [True, True]]
    assert (problem.names, problem.start, problem.actions) == (("charge", "age"), (0, 5), 2)
    assert pickle.loads(pickle.dumps(problem)) == problem == copy.deepcopy(problem)
    assert problem != FiniteProblem(outcomes, Node(0, 2), 2)


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ([(-0.5, (0, 0), 0), (1.5, (0, 0), 0)], "probability is -0.5"),
        ([(math.nan, (0, 0), 0)], "probability is nan"),
        ([(0.5, (0, 0), 0), (0.4, (0, 0), 0)], "sum to 0.9;"),
        ([(0, (0, 0), 0)], "sum to 0;"),
        ([(1, (0, 0), math.nan)], "reward is nan"),
        ([(1, (0, 0), -math.inf)], "reward is -inf"),
        ([(1, (0,), 0)], r"\(0,\) must be a tuple of 2"),
        ([(1, (0, -1), 0)], r"\(0, -1\) must be"),
        ([(1, (0, 0.5), 0)], r"\(0, 0.5\) must be"),
        ([(1, (0, math.nan), 0)], r"\(0, nan\) must be"),
        ([(1, 3, 0)], "3 must be a tuple"),
        ([(1, [0, 0], 0)], "a number, a tuple and a number"),
        ([(1, (0, 0))], r"must be \(probability, next state, reward\)"),
        ([(1, (0, 0), "high")], "a number, a tuple and a number"),
        ([((0, 0), 1, 0)], "a number, a tuple and a number"),
    ],
)
def test_a_bad_outcome_is_named_with_its_state_and_action(listed, message):
    def outcomes(state, action):
        return listed if (state, action) == ((2, 0), 1) else [(1, (min(state[0] + 1, 3), 0), 0)]

    with pytest.raises(InputError, match=rf"state \(2, 0\) with the action 1, .*{message}"):
        FiniteProblem(outcomes, (0, 0), 2)


@pytest.mark.parametrize(
    "chances",
    [
        [0.8, 0.2, 1 - 0.8 - 0.2],
        np.full(1000, 0.001, np.float32),
        np.full(1000, 0.1, np.float32) / sum(np.full(1000, 0.1, np.float32)),
    ],
)
def test_chances_may_be_off_by_their_rounding(chances):
    problem = FiniteProblem(lambda *_: [(p, (0,), k) for k, p in enumerate(chances)], (0,), 1)
    truth = 0.2 if len(chances) == 3 else 499.5
    assert eh_gym.solve(problem).throughput == pytest.approx(truth)


@pytest.mark.repeats
@pytest.mark.parametrize("drawn", ["harvest", "rare harvest", "reward", "one of two parts"])
def test_a_function_that_draws_its_outcome_is_told_what_to_write(drawn):
    rng = np.random.default_rng(0)

    def simulator(state, send):
        harvest = rng.random() < {"reward": 1, "rare harvest": 0.005}.get(drawn, 0.3)
        after = (min(max(state[0] - send, 0) + harvest, 5),)
        if drawn == "one of two parts":
            return [(0.5, after, send), (0.5, after, 0)]
        return [(1, after, rng.normal() if drawn == "reward" else send)]

    with pytest.raises(InputError, match=r"must draw no random numbers.*for harvest, p in"):
        FiniteProblem(simulator, (0,), 2)


def test_outcomes_may_come_in_any_order():
    rng, listed = np.random.default_rng(0), [(0.1, (0,), 1), (0.6, (0,), 2), (0.3, (1,), 2)]
    problem = FiniteProblem(lambda *_: [listed[i] for i in rng.permutation(3)], (0,), 1)
    assert eh_gym.solve(problem).throughput == pytest.approx(1.9)


@pytest.mark.parametrize(
    ("listed", "said"),
    [
        ([(0.5, 0, 1), (0.5, 1, 2)], r"the rewards of action 1 in the state \(1,\)"),
        ([(0.4, 0, 1), (0.6, 1, 1)], r"the probabilities of action 1 in the state \(1,\)"),
        ([], r"the outcomes of action 1 in the state \(1,\)"),
    ],
)
def test_an_agent_of_another_model_is_told_what_differs(listed, said):
    usual = [(0.5, 0, 1), (0.5, 1, 1)]
    own, other = (from_rules({0: {0: usual}, 1: {0: usual, 1: each}}) for each in (usual, listed))
    with pytest.warns(eh_gym.DataWarning, match=rf"another problem \(they differ in {said}\)"):
        eh_gym.evaluate(other, agents.Greedy(own))


def test_a_slow_build_and_a_slow_solve_show_their_progress(monkeypatch, capsys):
    def build_and_solve():
        eh_gym.solve(from_rules({0: {0: [(1, 1, 1)]}, 1: {0: [(1, 0, 2)]}}))
        return capsys.readouterr().err

    monkeypatch.setattr(progress, "_DELAY", 0)
    assert re.search("building the model: 0 states.*solving: 0 iterations", build_and_solve(), re.S)
    with progress.no_progress_bars():
        assert not build_and_solve()


def test_action_0_must_be_allowed():
    with pytest.raises(InputError, match=r"state \(1,\) with the action 0, .*allowed everywhere"):
        from_rules({0: {0: [(1, 1, 0)]}, 1: {1: [(1, 0, 0)]}})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((print, 0, 2), "start must be a tuple"),
        ((print, (), 2), "start must be a tuple"),
        ((print, (0.5,), 2), "start must be a tuple"),
        ((print, (0,), 0), "number of actions"),
        (({}, (0,), 2), "must be a function"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        FiniteProblem(*arguments)


@pytest.mark.parametrize("kind", [ZeroDivisionError, TypeError, ValueError])
def test_the_functions_own_error_keeps_its_traceback(kind):
    def faulty(state, action):
        yield 1, (1,), 0
        if state == (1,):
            raise kind("mine")

    with pytest.raises(kind, match="mine") as caught:
        FiniteProblem(faulty, (0,), 1)
    assert type(caught.value) is kind
    assert traceback.extract_tb(caught.tb)[-1].name == "faulty"
    assert "state (1,) with the action 0" in caught.value.__notes__[0]


def ever_older(state, action):
    for charge in range(4):
        yield 0.25, Node(charge, state.age + 1), 0


@pytest.mark.parametrize(
    ("limit", "name"), [("MOST_STATES", "states"), ("MOST_OUTCOMES", "outcomes")]
)
def test_an_endless_model_is_told_which_part_grows(monkeypatch, limit, name):
    monkeypatch.setattr(table, limit, 5000)
    with pytest.raises(InputError, match=f"over 5,000 {name} .*; age keeps growing"):
        FiniteProblem(ever_older, Node(0, 0), 2)


def test_a_model_is_refused_early_only_if_it_is_past_the_limit(monkeypatch):
    calls = []

    def fan(state, action):
        calls.append(state)
        count = 4000 if state == (0,) else 10
        return [(1 / count, (each + 1,), 0) for each in range(count)]

    monkeypatch.setattr(table, "MOST_OUTCOMES", 44_000)
    assert len(FiniteProblem(fan, (0,), 1).table.chances) == 44_000
    monkeypatch.setattr(table, "MOST_OUTCOMES", 43_999)
    calls.clear()
    with pytest.raises(InputError, match="over 43,999 outcomes"):
        FiniteProblem(fan, (0,), 1)
    assert len(calls) < 400


def test_a_part_that_doubles_or_an_endless_law_is_stopped(monkeypatch):
    with pytest.raises(InputError, match="age keeps growing"):
        FiniteProblem(lambda state, _: [(1, Node(0, 2 * state.age), 0)], Node(0, 1), 1)
    monkeypatch.setattr(table, "MOST_STATES", 100)
    with pytest.raises(InputError, match="action 0, there are over 100 outcomes"):
        FiniteProblem(lambda *_: ((0.5**k, (0,), 0) for k in itertools.count(1)), (0,), 1)


@pytest.mark.parametrize(
    "use",
    [
        eh_gym.bounds,
        eh_gym.capacity_bounds,
        eh_gym.semi_bernoulli,
        agents.Policy1,
        agents.WaterFilling,
        agents.ConstantPower,
        lambda problem: agents.ShapedVecEnv(4, problem=problem),
        lambda problem: eh_gym.simulate(problem, agents.Greedy(problem)),
        lambda problem: eh_gym.replay(problem, agents.Greedy(problem), [1, 0]),
        lambda problem: eh_gym.offline_optimum(problem, [1, 0]),
        lambda problem: experiments.size_battery(problem),
        lambda problem: experiments.export_c(problem, "policy.c"),
        lambda problem: experiments.compare(problem, trace=[1, 0]),
        lambda problem: experiments.compare(problem, ["policy1"]),
        lambda problem: gym.make("BlockIIDEH-v0", problem=problem),
        lambda problem: gym.make("TraceEH-v0", problem=problem, trace=[1, 0]),
        lambda problem: gym.make_vec("MarkovEH-v0", 2, scenario="age"),
    ],
)
def test_what_has_no_meaning_is_refused_in_one_sentence(use):
    with pytest.raises(InputError, match="has no meaning for a finite model") as caught:
        use(eh_gym.scenario("packet"))
    assert ". " not in str(caught.value)

"""`grid`, actions as values, and `quantize`."""

import enum
import itertools
import math
import pickle
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest
import scipy.stats
from gymnasium.utils.env_checker import check_env
from matplotlib.figure import Figure

import eh_gym
from eh_gym import FiniteProblem, InputError, agents, quantize
from eh_gym.experiments import compare, plot_policy
from eh_gym.finite import table


class Battery(NamedTuple):
    charge: float


def papers_problem(count, powers=None, **objective):
    levels = np.linspace(0, 10, count)

    def outcomes(state, power):
        for arrival, p in ((0, 0.7), (3.3, 0.3)) if power <= state.charge else ():
            yield p, Battery(min(state.charge - power + arrival, 10)), 0.5 * math.log2(1 + power)

    actions = levels if powers is None else powers
    return FiniteProblem(outcomes, Battery(0), actions, grid={"charge": levels}, **objective)


class Link(NamedTuple):
    charge: float
    tries: int
    gain_db: float


class Choice(NamedTuple):
    mode: str
    power: float


CHOICES = [Choice("sleep", 0), Choice("send", 0.3), Choice("send", 0.7)]
GRID = {"charge": [0, 0.25, 0.5, 1, 2], "gain_db": [-6, -1, 3]}


def link_outcomes(state, choice):
    if choice.power <= state.charge:
        rate = math.log1p(choice.power * 10 ** (state.gain_db / 10))
        for (harvest, p), (shift, q) in itertools.product(
            ((0, 0.6), (0.45, 0.4)), ((-2, 0.5), (1.2, 0.5))
        ):
            charge = min(0.97 * (state.charge - choice.power) + harvest, 2)
            after = Link(
                charge, (state.tries + (choice.mode == "send")) % 2, 0.5 * state.gain_db + shift
            )
            yield p * q, after, rate, {"gained": charge - state.charge, "spent": choice.power}


def link(**objective):
    return FiniteProblem(link_outcomes, Link(0.5, 0, -1), CHOICES, grid=GRID, **objective)


def link_rounded_by_hand(**objective):
    """With whole numbers for the levels and the actions."""
    charges, gains = GRID.values()

    def shares(value, levels):
        return enumerate(np.interp(value, levels, row) for row in np.eye(len(levels)))

    def outcomes(state, place):
        own = Link(charges[state[0]], state[1], gains[state[2]])
        for p, after, reward, metrics in link_outcomes(own, CHOICES[place]):
            for (i, u), (j, v) in itertools.product(
                shares(after.charge, charges), shares(after.gain_db, gains)
            ):
                yield p * u * v, (i, after.tries, j), reward, metrics

    return FiniteProblem(outcomes, (2, 0, 1), 3, **objective)


OBJECTIVES = pytest.mark.parametrize("objective", [{}, {"discount": 0.9}, {"horizon": 6}], ids=str)


def test_finer_grids_approach_the_papers_optimum():
    found = [eh_gym.solve(papers_problem(count)).value for count in (11, 21, 41, 81)]
    assert found == pytest.approx([0.4611795, 0.4683431, 0.4702914, 0.4707430], abs=5e-8)
    exact = eh_gym.solve(eh_gym.Problem(1, 10, {0: 0.7, 3.3: 0.3})).value
    assert 0 < exact - found[-1] < 3e-4


@OBJECTIVES
def test_two_real_parts_are_split_as_by_hand_and_no_energy_is_made_or_lost(objective):
    ours, by_hand = link(**objective), link_rounded_by_hand(**objective)
    assert eh_gym.solve(ours).values == pytest.approx(eh_gym.solve(by_hand).values, abs=1e-7)
    one, other = (eh_gym.evaluate(each, agents.Greedy(each)) for each in (ours, by_hand))
    assert (one.value, one.metrics) == (pytest.approx(other.value), pytest.approx(other.metrics))
    assert "horizon" in objective or one.metrics["gained"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_rounding_neither_leaves_the_levels_nor_reaches_new_ones(unit):
    def outcomes(state, action):
        after = state[0] + 0.1 * unit + 0.2 * unit if state[0] < 0.5 * unit else 0.3 - 0.1 - 0.2
        return [(1, (after * (unit if after < 0 else 1),), 1)]

    problem = FiniteProblem(outcomes, (0,), 1, grid={0: np.arange(7) / 10 * unit})
    assert problem.states.ravel() / unit == pytest.approx([0, 0.3, 0.6])
    assert len(problem.table.chances) == 3


@pytest.mark.parametrize(
    ("levels", "powers"),
    [(np.linspace(0, 0.3, 4), [0, 0.1]), ([0, 0.3, 1], np.linspace(0, 1, 11)[:4])],
)
def test_an_action_that_only_rounding_forbids_is_warned_of(levels, powers):
    def outcomes(state, power):
        return [(1 / len(levels), (each,), power) for each in levels] * (power <= state[0])

    with pytest.warns(eh_gym.DataWarning, match="only because of rounding"):
        FiniteProblem(outcomes, (0,), powers, grid={0: levels})
    FiniteProblem(outcomes, (0,), np.round(powers, 12), grid={0: np.round(levels, 12)})


def test_an_ending_and_an_impossible_value_are_not_split():
    def outcomes(state, action):
        return [(0.5, None, 1), (0, (99,), 0), (0.5, (state[0] / 2,), state[0])]

    problem = FiniteProblem(outcomes, (4,), 1, discount=0.5, grid={0: [0, 4]})
    # The value at x is a + bx, with a = 1/2 + a/4 and b = 1/2 + b/8.
    assert eh_gym.solve(problem).value == pytest.approx(2 / 3 + 4 * 4 / 7)


@pytest.mark.parametrize(
    ("after", "message"),
    [
        ((2.001, 0, -1), "the next charge is 2.001, outside its levels from 0.0 to 2.0"),
        ((1, 0, -6.5), "the next gain_db is -6.5, outside"),
        ((math.nan, 0, -1), "the next charge is nan"),
        ((0.3, 0.5, -1), "needs its levels in `grid`"),
        ((0.3, -1, -1), "whole and from 0"),
        ((0.3, 0), "a tuple of 3"),
        (("0.3", 0, -1), "a number, a tuple and a number"),
    ],
)
def test_a_bad_next_state_is_named_in_real_values(after, message):
    where = r"state Link\(charge=0.5, tries=0, gain_db=-1.0\) with the action 'wait'"
    with pytest.raises(InputError, match=f"{where}, .*{message}"):
        FiniteProblem(lambda *_: [(1, after, 0)], Link(0.5, 0, -1), ["wait"], grid=GRID)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"grid": {"chrage": [0, 1]}}, "did you mean 'charge'"),
        ({"grid": [0, 1]}, "by its name"),
        ({"grid": {"charge": 11}}, "list of finite numbers"),
        ({"grid": {"charge": []}}, "list of finite numbers"),
        ({"grid": {"charge": [0, math.inf]}}, "list of finite numbers"),
        ({"grid": {"charge": range(10**9)}}, "over 1,000,000 levels"),
        ({"start": Battery(0.4)}, r"between levels; put it on them, as in \(0.0,\)"),
        ({"start": Battery(3)}, "In the start, charge is 3.0, outside"),
        ({"actions": []}, "from 1 to"),
        ({"actions": itertools.count()}, "from 1 to"),
        ({"actions": "ab"}, "list of them in order"),
        ({"actions": {0.5, 1}}, "list of them in order"),
        ({"actions": [0, 1, 1.0]}, "listed twice"),
        ({"actions": [0, math.nan]}, "finite number, a word or a tuple"),
        ({"actions": enum.Enum("Mode", "OFF ON")}, "finite number, a word or a tuple"),
        ({"actions": ["on", "off"]}, "action 'on' must be allowed everywhere"),
    ],
)
def test_bad_levels_and_actions_are_refused(change, message):
    arguments = {"start": Battery(0), "actions": 1, "grid": {"charge": [0, 1]}} | change
    with pytest.raises(InputError, match=message):
        FiniteProblem(lambda state, action: [(1, state, 0)] * (action != "on"), **arguments)


def test_a_drawn_real_value_is_refused_even_within_one_cell():
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="must draw no random numbers"):
        FiniteProblem(lambda *_: [(1, (rng.random(),), 0)], (0,), 1, grid={0: [0, 1]})


def test_the_limit_counts_the_outcomes_after_the_split(monkeypatch):
    monkeypatch.setattr(table, "MOST_OUTCOMES", 150)
    with pytest.raises(InputError, match=r"over 150 outcomes.*use fewer levels"):
        FiniteProblem(lambda *_: [(0.02, (0.5,), 0)] * 50, (0,), 1, grid={0: [0, 1]})


def test_a_solution_plays_in_a_simulator_with_no_grid():
    policy, rng = eh_gym.solve(papers_problem(81)).policy, np.random.default_rng(0)
    charge, earned = 0.0, []
    for arrival in rng.permutation([0] * 28_000 + [3.3] * 12_000):
        power = min(policy((charge,)), charge)
        earned.append(0.5 * math.log2(1 + power))
        charge = min(charge - power + arrival, 10)
    assert np.mean(earned) == pytest.approx(0.4709467, abs=0.003)


def test_a_state_off_the_grid_takes_the_nearest_that_can_be_reached():
    def outcomes(state, action):
        return [(0.5, (each, 1), state[0]) for each in (2, 6)]

    solution = eh_gym.solve(FiniteProblem(outcomes, (2, 1), 1, discount=0, grid={0: range(9)}))
    charges = (-5, 1.9, 3.2, 4.7, np.float32(6.2), math.inf)
    assert [solution.value_of((each, 1)) for each in charges] == [2, 2, 2, 6, 6, 6]
    for state in ((2, 0), (2, 1.2), (math.nan, 1), (2,), ("2", 1)):
        with pytest.raises(InputError, match="no state that can be reached"):
            solution.policy(state)
    with pytest.raises(InputError, match="of -1 is outside 0 to 8"):
        solution.policy.predict([-1, 1])


def test_rules_and_policies_use_values_while_envs_and_predict_use_places():
    problem, seen = link(), []

    def rule(state):
        seen.append(state)
        return {("send", 0.1 + 0.2): 1} if state.charge < 0.7 else ["send", np.float64(0.7)]

    agent, greedy = agents.Rule(problem, rule), agents.Greedy(problem)
    assert {tuple(map(type, each)) for each in seen} == {(float, int, float)}
    assert eh_gym.evaluate(problem, agent).value == eh_gym.evaluate(problem, greedy).value
    assert agent.predict([[0.5, 0, 3], [1.9, 1, 2.5]])[0].tolist() == [1, 2]
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        assert eh_gym.solve(each).policy((2, 0, 3)).power == 0.7
    with pytest.raises(InputError, match=r"gave 1; it must give an action among Choice\(mode"):
        agents.Rule(problem, lambda state: 1)
    env = gym.make("FiniteEH-v0", problem=problem)
    env.reset(seed=0)
    assert env.step(1)[4]["spent"] == 0.3
    with pytest.raises(InputError, match=r"places in problem\.action_values"):
        env.step(0.3)


def test_levels_and_values_tell_problems_apart():
    def made(actions, top=1):
        return FiniteProblem(lambda *_: [(1, (0,), 0)], (0,), actions, grid={0: [0, top]})

    assert made(2) == made(np.arange(2))
    assert len({made(2), made([0, 2]), made([1, 0]), made(["off", "on"]), made(2, top=3)}) == 5


def test_an_agent_is_scored_on_a_finer_grid_only_with_the_same_actions():
    powers = [0, 1, 2, 3.0]
    agent = agents.Optimal(papers_problem(11, powers))
    with pytest.warns(eh_gym.DataWarning, match="they differ in their grid"):
        assert 0.4 < eh_gym.evaluate(papers_problem(41, powers), agent).value < 0.4709467
    with pytest.warns(eh_gym.DataWarning), pytest.raises(InputError, match="mean another action"):
        eh_gym.evaluate(papers_problem(41), agent)


@pytest.mark.slow
@OBJECTIVES
def test_the_envs_observe_real_values_and_score_agrees(objective):
    problem = link(**objective)
    env, scaled = (
        gym.make(f"FiniteEH{each}-v0", problem=problem, render_mode="ansi")
        for each in ("", "Normalized")
    )
    check_env(env.unwrapped, skip_render_check=True)
    assert env.reset(seed=0)[0][:3].tolist() == [0.5, 0, -1]
    assert scaled.reset(seed=0)[0][:3] == pytest.approx([-0.5, -1, 1 / 9])
    assert env.render().splitlines()[2].endswith("▄| -1")
    agent, envs = agents.Greedy(problem), gym.make_vec("FiniteEH-v0", 64, problem=problem)
    found = eh_gym.score(agent, envs, seed=0)
    assert found.value == pytest.approx(eh_gym.evaluate(problem, agent).value, abs=2 * found.error)
    with pytest.raises(InputError, match="pass a bare"):
        eh_gym.score(agent, scaled)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("learner", "steps", "objective"),
    [
        ("ppo", 40_000, {}),
        ("dqn", 30_000, {"discount": 0.9}),
        ("q-learning", 20_000, {"horizon": 6}),
    ],
)
def test_each_learner_learns_on_a_grid_and_its_file_keeps_the_values(learner, steps, objective):
    problem = link(**objective)
    agents.train(learner, problem, steps=steps, progress=False).save("agent.npz")
    agent = agents.load("agent.npz")
    assert (agent.problem, agent.problem.action_values) == (problem, tuple(CHOICES))
    assert agent.problem.grid["gain_db"].tolist() == GRID["gain_db"]
    baseline = eh_gym.evaluate(problem, agents.UniformRandom(problem)).value
    assert eh_gym.evaluate(problem, agent).value > baseline


def test_a_map_shows_real_values_and_the_actions_names():
    results = compare(link(), ["greedy"], out="out", progress=False)
    ax = plot_policy(results, "greedy", ax=Figure().subplots())
    first, *_, bar = ax.child_axes
    assert (first.get_xlim(), first.get_ylim()) == ((-0.125, 2.125), (-8, 5))
    assert bar.get_yticklabels()[1].get_text() == "mode send, power 0.3"


@pytest.mark.parametrize("mean", [1e-9, 1, 1e9])
def test_an_exponential_laws_cells_are_those_of_the_closed_form(mean):
    above = np.linspace(1, 0, 9)
    expected = -8 * mean * np.diff(above - scipy.special.xlogy(above, above))
    values, chances = zip(*quantize(f"exponential:mean={mean}", 8), strict=True)
    assert (values, chances) == (pytest.approx(expected, rel=1e-9, abs=0), (1 / 8,) * 8)


@pytest.mark.parametrize("cells", [1, 3, 4, 12])
def test_the_cells_of_samples_are_runs_of_the_sorted_samples(cells):
    rng = np.random.default_rng(0)
    samples = np.sort(rng.poisson(20, 120) * (rng.random(120) < 0.6))
    values, counts = np.unique(samples.reshape(cells, -1).mean(axis=1), return_counts=True)
    assert np.array(quantize(samples, cells)) == pytest.approx(np.c_[values, counts / cells])


@pytest.mark.parametrize("law", [scipy.stats.poisson(0.01), scipy.stats.lognorm(2), "rayleigh"])
def test_quantizing_keeps_the_mean(law):
    mean = 1 if law == "rayleigh" else law.mean()
    assert sum(value * p for value, p in quantize(law, 7)) == pytest.approx(mean)


def test_a_law_with_few_values_stays_as_it_is_and_one_with_no_mean_is_refused():
    assert quantize({10: 0.3, 0: 0.7}, 8) == [(0, 0.7), (10, 0.3)]
    with pytest.raises(InputError, match="no finite mean"):
        quantize(scipy.stats.pareto(0.9), 8)
    with pytest.raises(InputError, match="number of cells"):
        quantize("rayleigh", 0)

"""Scores that would mislead: penalties, masks, probabilities, forbidden actions and traps."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from finite_models import REFERENCE, Rule, dropping, from_rules, penalised
from stable_baselines3.common.env_util import make_vec_env

import eh_gym
from eh_gym import AccuracyWarning, DataWarning, FiniteProblem, InputError
from eh_gym.agents import Greedy, Optimal
from eh_gym.experiments import compare, plot_learning_curves
from eh_gym.finite.scenarios import PowerLevels, power_levels

LEVELS = eh_gym.scenario("power-levels")
# In three steps it earns 1e17, -1e17 and 0.9, or 0.3 with the other action.
CANCELLING = """
import eh_gym

def outcomes(state, action):
    yield 1, ((state[0] + 1) % 3,), (1e17, -1e17, 0.9 - 0.6 * action)[state[0]]

problem = eh_gym.FiniteProblem(outcomes, (0,), 2)
"""


def batch(problem, count=256):
    return gym.make_vec("FiniteEH-v0", count, problem=problem)


def test_a_penalty_that_is_never_played_leaves_the_interval_narrow():
    def outcomes(state, action):
        return list(power_levels(state, action)) or [(1, state, -1e6)]

    problem = FiniteProblem(outcomes, PowerLevels(0, 0, 0), 4)
    found = eh_gym.score(Optimal(problem), batch(problem))
    assert found.throughput == pytest.approx(REFERENCE["power-levels"][1], abs=1e-7)
    assert found.error < 1e-3 * found.optimum


@pytest.mark.slow
def test_a_penalty_that_the_policy_was_never_offered_counts_and_the_advice_fits_the_run():
    rare = {0: {0: [(1 - 1e-9, 0, 1), (1e-9, 1, 1)]}, 1: {0: [(1, 0, -1e9)], 1: [(1, 0, 1)]}}
    with pytest.warns(AccuracyWarning, match="wider than was asked for; use eh_gym.evaluate"):
        found = eh_gym.score(lambda rows: 0 * rows[:, 0], batch(from_rules(rare), 1024))
    assert found.error > 1  # What the policy really loses.


@pytest.mark.slow
def test_a_run_that_cannot_see_a_tiny_rate_does_not_vouch_for_it():
    def gives_up(charge, waiting):
        return (charge > 0) & (waiting > 0) & ((waiting < 10) | (charge > 1))

    problem = dropping(20, 10)
    truth = eh_gym.evaluate(problem, Rule(lambda *state: int(gives_up(*state)))).throughput
    with pytest.warns(AccuracyWarning, match="wider than was asked for; use eh_gym.evaluate"):
        found = eh_gym.score(lambda rows: gives_up(*rows.T), batch(problem, 1024))
    assert 0.1 * abs(found.optimum) < found.throughput - truth < found.error
    assert str(found).startswith("value -1.535e-12 ± ")


@pytest.mark.usefixtures("_no_figures")
def test_compare_gives_the_optimal_agent_no_regret_under_a_huge_penalty():
    frame = compare(penalised(1e9), ["optimal"], out="out", progress=False).frame
    assert frame.regret_percent[0] == pytest.approx(0, abs=1e-6)


def test_an_optimum_that_is_not_sure_gives_no_regret_in_per_cent(run):
    Path("own.py").write_text(CANCELLING)
    with pytest.warns(DataWarning, match="no regret is given in per cent|good only to"):
        printed = run("compare --scenario own:problem --agents greedy --out out")
    assert "regret %  " not in printed
    results = eh_gym.experiments.load_results("out")
    assert results.frame.regret_percent.isna().all()
    with pytest.raises(InputError, match="no regret in per cent"):
        plot_learning_curves(results)
    # The best of these is reached only by paying more than any run could earn back.
    rules = {0: {0: [(1, 0, 1)], 1: [(1, 1, -1e30)]}, 1: {0: [(1, 1, 2)], 1: [(1, 0, 0)]}}
    for _ in range(2):
        with pytest.warns(AccuracyWarning, match="no regret is given in per cent"):
            found = eh_gym.score(lambda rows: 0 * rows[:, 0], batch(from_rules(rules), 32))
        assert np.isnan(found.regret_percent)
        assert "%" not in str(found)
        assert found.throughput == 1
    with pytest.warns(DataWarning, match="no regret is given in per cent"):
        frame = compare(from_rules(rules), ["optimal"], out="other", progress=False).frame
    assert (frame.optimum[0], np.isnan(frame.regret_percent[0])) == (1, True)


@pytest.mark.usefixtures("_no_figures")
@pytest.mark.parametrize(("price", "percent"), [(1, 50), (1e30, np.nan)])
def test_where_luck_decides_the_long_run_the_odds_must_be_the_best(price, percent):
    gamble = {0: [(0.4, 1, 0), (0.6, 2, 0)], 1: [(0.8, 1, -price), (0.2, 2, -price)]}
    problem = from_rules({0: gamble, 1: {0: [(1, 1, 1)], 1: [(1, 1, 0)]}, 2: {0: [(1, 2, 0)]}})
    with pytest.warns(DataWarning, match="depends on the state"):
        frame = compare(problem, {"idle": Rule(lambda _: 0)}, out="out", progress=False).frame
    assert frame.regret_percent[0] == pytest.approx(percent, nan_ok=True)


class Masker(gym.Wrapper):
    """As sb3-contrib's ActionMasker, which sets the method on the instance."""

    def __init__(self, env, kept):
        super().__init__(env)
        self.action_masks = lambda: env.unwrapped.action_masks() & kept()


class Counting(Masker):
    def step(self, action):
        return super().step(action)


class Highest:
    def __init__(self, wrapper, kept):
        self.env = make_vec_env(lambda: wrapper(gym.make("FiniteEH-v0", problem=LEVELS), kept), 2)

    def get_env(self):
        return self.env

    def predict(self, observation, deterministic=False, action_masks=None):
        return (action_masks * np.arange(4)).max(axis=1), None


def test_evaluate_uses_the_masks_of_the_env_that_a_model_holds():
    model = Highest(Masker, lambda: np.arange(4) < 2)
    before = model.env.reset()
    truth = eh_gym.evaluate(LEVELS, Rule(lambda charge, *_: min(charge, 1))).throughput
    assert eh_gym.evaluate(LEVELS, model).throughput == pytest.approx(truth)
    assert truth < 0.18 < REFERENCE["power-levels"][2]
    assert model.env.envs[0].unwrapped.simulator.observe().tolist() == before[0].tolist()
    unchanged = eh_gym.evaluate(LEVELS, Highest(Masker, lambda: True)).throughput
    model.env = make_vec_env("CartPole-v1")
    assert eh_gym.evaluate(LEVELS, model).throughput == unchanged
    assert unchanged == pytest.approx(REFERENCE["power-levels"][2], abs=1e-6)


def test_masks_that_may_depend_on_more_than_the_state_are_refused():
    rng = np.random.default_rng(0)
    for model in (Highest(Counting, lambda: True), Highest(Masker, lambda: rng.random(4) < 0.9)):
        with pytest.raises(InputError, match=r"more than the state; use eh_gym\.score"):
            eh_gym.evaluate(LEVELS, model)


@pytest.mark.parametrize("count", [None, 64])
def test_probabilities_are_drawn_from_and_other_numbers_are_refused(count):
    problem = from_rules({0: {action: [(1, 0, action)] for action in range(3)}}, 3)
    env = batch(problem, count) if count else gym.make("FiniteEH-v0", problem=problem)

    def giving(numbers):
        return lambda observation: np.broadcast_to(numbers, (*observation.shape[:-1], 3))

    found = eh_gym.score(giving([0.7, 0, 0.3]), env, deterministic=False)
    assert abs(found.throughput - 0.6) <= 1.5 * found.error < 0.15
    assert eh_gym.score(giving([0.7, 0, 0.3]), env).throughput == pytest.approx(0)
    with pytest.raises(InputError, match="no probabilities"):
        eh_gym.score(giving([0.7, -1, 1.3]), env, deterministic=False)


@pytest.mark.slow
def test_forbidden_actions_are_shown_and_draw_a_warning_where_there_was_a_choice():
    packet = eh_gym.scenario("packet")
    found = eh_gym.score(lambda rows: 1 + 0 * rows[:, 0], batch(packet))
    assert found.forbidden_share == pytest.approx(0.7, abs=0.01)
    assert "70% of its actions not allowed" in str(found)
    assert "not allowed" not in str(eh_gym.score(Greedy(packet), batch(packet)))

    # It alternates between a state that allows all three actions, and one that allows two.
    both = {action: [(1, 0, action)] for action in (0, 1)}
    problem = from_rules({0: {action: [(1, 1, 1)] for action in range(3)}, 1: both}, 3)
    with pytest.warns(DataWarning, match="In 50% of its steps"):
        eh_gym.score(lambda rows: np.tile([0, 1, 2], (len(rows), 1)), batch(problem))
    model, env = Rule(lambda _: 2), gym.make("FiniteEH-v0", problem=problem)
    assert eh_gym.evaluate(problem, model).forbidden_share == pytest.approx(0.5)
    model.observation_space, model.action_space = env.observation_space, env.action_space
    with pytest.warns(DataWarning, match="In 50% of its steps"):
        eh_gym.evaluate(problem, model)


@pytest.mark.parametrize(("chance", "stops_early"), [(3e-5, True), (1e-2, False)])
def test_a_policy_that_gets_stuck_in_a_rare_state_is_sent_to_evaluate(chance, stops_early):
    usual = {0: [(1 - chance, 0, 1), (chance, 1, 1)], 1: [(1, 0, 0.5)]}
    envs = batch(from_rules({0: usual, 1: {0: [(1, 1, 0)], 1: [(1, 0, 0)]}}))
    if stops_early:
        with pytest.warns(AccuracyWarning, match=r"never leaves.*Use eh_gym\.evaluate"):
            assert eh_gym.score(lambda rows: 0 * rows[:, 0], envs).blocks < 1e6
    else:
        found = eh_gym.score(lambda rows: 0 * rows[:, 0], envs)
        assert abs(found.throughput) <= found.error < 0.05

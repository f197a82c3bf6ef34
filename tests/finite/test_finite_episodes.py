"""The envs, `score` and the learners, with a discount, a horizon, and episodes that end."""

import copy
from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest
from finite_models import forest, from_rules, mortal
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env

import eh_gym
from eh_gym import AccuracyWarning, InputError, RecordRegret
from eh_gym.agents import BlockVecEnv, Greedy, Optimal, Rule, load, train

OBJECTIVES = [{"discount": 0.9}, {"horizon": 6}, {"discount": 0.8, "horizon": 6}]


def careless(state):
    return {1: 0.9 if state.charge > 1 else 0.4, 0: 0.1 if state.charge > 1 else 0.6}


def make_env(form, problem, count=4, **options):
    if form == "single":
        return gym.make("FiniteEH-v0", problem=problem, **options)
    if form == "sb3":
        return BlockVecEnv(count, problem=problem, normalized=False, **options)
    if form == "dummy":
        return make_vec_env(lambda: make_env("single", problem, **options), count)
    return gym.make_vec("FiniteEH-v0", count, form, problem=problem, **options)


def steps_of(form, env, agent, count):
    """For each env: (reward, whether it ends an episode, info) for each step that it really plays.

    They take `count` steps in all.
    """
    if form == "sb3":
        env.seed(0)
    observation = env.reset() if form == "sb3" else env.reset(seed=0)[0]
    played = [[] for _ in range(getattr(env, "num_envs", 1))]
    resets = np.zeros(len(played), bool)
    for _ in range(count // len(played)):
        observation, reward, ended, *_, info = env.step(agent.predict(observation)[0])
        if form == "single":
            played[0].append((reward, ended, info))
            observation = env.reset()[0] if ended else observation
        else:
            for i in np.flatnonzero(~resets):
                own = info[i] if form == "sb3" else {name: x[i] for name, x in info.items()}
                played[i].append((reward[i], ended[i], own))
            resets = ended & (form != "sb3")
    return played


def episode_totals(steps, discount):
    """The reward and the regret of each whole episode."""
    total, step = np.zeros(2), 0
    for reward, ended, info in steps:
        total, step = total + discount**step * np.array([reward, info["regret"]]), step + 1
        if ended:
            yield total
            total, step = np.zeros(2), 0


@pytest.mark.slow
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("form", ["single", "vector_entry_point", "sb3"])
def test_plain_play_earns_what_evaluate_says(form, objective):
    problem = mortal(**objective)
    agent, discount = Rule(problem, careless), objective.get("discount", 1)
    by_env = steps_of(form, RecordRegret(make_env(form, problem)), agent, 6000)
    totals = np.array([total for steps in by_env for total in episode_totals(steps, discount)])
    exact, played = eh_gym.evaluate(problem, agent), [step for steps in by_env for step in steps]
    expected = exact.value, eh_gym.solve(problem).value - exact.value
    assert (abs(totals.mean(0) - expected) < 4 * totals.std(0) / np.sqrt(len(totals))).all()
    for name, mean in exact.metrics.items():
        assert np.mean([info[name] for *_, info in played]) == pytest.approx(mean, abs=0.015)


@pytest.mark.parametrize("form", ["", "Normalized"])
@pytest.mark.parametrize("objective", OBJECTIVES[:2])
def test_gymnasiums_checks(form, objective):
    check_env(gym.make(f"FiniteEH{form}-v0", problem=mortal(**objective)).unwrapped)


@pytest.mark.parametrize("form", ["single", "vector_entry_point", "sync"])
def test_a_horizon_is_observed_and_terminates_even_past_the_usual_time_limit(form):
    env = make_env(form, forest(horizon=1200), 1)
    assert env.reset(seed=0)[0].ravel().tolist() == [0, 0]
    for step in range(1, 1201):
        observation, _, terminated, truncated, _ = env.step(0 if form == "single" else [0])
        assert observation.ravel()[-1] == step
        assert (terminated or truncated) == (step == 1200)
    assert terminated
    assert observation in env.observation_space


def test_an_env_that_has_terminated_needs_a_reset():
    env = make_env("single", forest(horizon=1))
    env.reset()
    env.step(0)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


def test_an_sb3_batch_tells_an_ending_from_a_time_limit():
    ends = {0: {0: [(1, 0, 1)], 1: [(1, None, 5)]}}
    envs = BlockVecEnv(2, problem=from_rules(ends, discount=0.9), max_episode_steps=2)
    envs.reset()
    infos = envs.step(np.array([0, 1]))[-1]
    assert "episode" not in infos[0]
    assert (infos[1]["TimeLimit.truncated"], infos[1]["episode"]) == (False, {"r": 5, "l": 1})
    *_, dones, infos = envs.step(np.array([0, 0]))
    assert dones.tolist() == [True, False]
    assert (infos[0]["TimeLimit.truncated"], infos[0]["episode"]) == (True, {"r": 2, "l": 2})


@pytest.mark.slow
@pytest.mark.parametrize("objective", OBJECTIVES[:2])
@pytest.mark.parametrize("form", ["single", "vector_entry_point", "sync", "sb3", "dummy"])
def test_score_agrees_with_evaluate_through_each_form(form, objective):
    problem = mortal(**objective)
    agent = Rule(problem, careless)
    exact, found = (
        eh_gym.evaluate(problem, agent),
        eh_gym.score(agent, make_env(form, problem), precision=0.15),
    )
    assert abs(found.value - exact.value) <= 1.5 * found.error <= 0.25 * found.regret
    assert problem.unit in str(found)
    for name, (low, high) in found.metric_intervals.items():
        assert abs(found.metrics[name] - exact.metrics[name]) < 0.75 * (high - low) < 0.1
        assert f"mean {name}: " in str(found)


@pytest.mark.slow
def test_score_reaches_envs_in_other_processes():
    problem = mortal(discount=0.9)
    with closing(make_env("async", problem, 2, max_episode_steps=50)) as envs:
        found = eh_gym.score(Greedy(problem), envs, precision=0.3)
    assert abs(found.value - eh_gym.evaluate(problem, Greedy(problem)).value) <= 1.5 * found.error


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        mortal(discount=0.9),
        mortal(horizon=6),
        eh_gym.scenario("age").replace(horizon=30),
        eh_gym.scenario("age"),
    ],
    ids=str,
)
def test_the_intervals_cover(problem):
    envs = make_env("vector_entry_point", problem, 64, max_episode_steps=50)
    exact = eh_gym.evaluate(problem, agent := Rule(problem, careless))
    scores = [eh_gym.score(agent, envs, seed, precision=0.2) for seed in range(40)]
    assert sum(abs(each.value - exact.value) <= each.error for each in scores) >= 35
    for name, mean in exact.metrics.items():
        intervals = [each.metric_intervals[name] for each in scores]
        assert sum(low <= mean <= high for low, high in intervals) >= 35


@pytest.mark.slow
def test_the_interval_covers_if_the_envs_share_their_noise():
    problem = from_rules({0: {0: [(1, 0, 0)], 1: [(1, 0, 1, {"sent": 1})]}}, horizon=4)
    envs, rng = make_env("vector_entry_point", problem, 64), np.random.default_rng(0)
    scores = [
        eh_gym.score(lambda _: np.full(64, rng.integers(2)), envs, seed, precision=0.3)
        for seed in range(60)
    ]
    assert sum(abs(each.value - 2) <= each.error for each in scores) >= 52
    assert (
        sum(low <= 0.5 <= high for x in scores for low, high in x.metric_intervals.values()) >= 52
    )


@pytest.mark.parametrize("objective", [{"discount": 0.99}, {"horizon": 80}])
def test_no_time_limit_cuts_the_score_short(objective):
    # Only from step 50 on is there anything to lose.
    row = {state: {0: [(1, state + 1, 0)]} for state in range(50)}
    problem = from_rules(row | {50: {0: [(1, 50, 0)], 1: [(1, 50, 1)]}}, **objective)
    envs = gym.make_vec("FiniteEH-v0", 16, problem=problem, max_episode_steps=10)
    found = eh_gym.score(Rule(problem, lambda _: 0), envs)
    assert found.regret == pytest.approx(30 if problem.horizon else 100 * 0.99**50, rel=3e-4)


def test_steps_that_a_wrapper_plays_in_its_reset_count():
    class Idles(gym.Wrapper):
        def reset(self, **keywords):
            self.env.reset(**keywords)
            return self.env.step(0)[0], {}

    problem = from_rules({0: {0: [(1, 0, 0)], 1: [(1, 0, 1)]}}, horizon=3)
    assert eh_gym.score(Greedy(problem), Idles(make_env("single", problem))).value == pytest.approx(
        2
    )


def test_a_policy_that_sees_the_future_gets_its_earned_total():
    guess = {action: [(0.5, 0, action), (0.5, 0, 1 - action)] for action in (0, 1)}
    env = make_env("single", from_rules({0: guess}, discount=0.5, horizon=3))

    def seer(observation):
        return int(copy.copy(env.np_random.bit_generator).random_raw() < 2**63)

    with pytest.warns(AccuracyWarning, match="knows future"):
        assert eh_gym.score(seer, env).value == pytest.approx(1.75)


def test_episodes_that_are_too_long_to_score_are_refused():
    for problem in (forest(discount=1 - 1e-7), forest(horizon=5), mortal(discount=0.9999)):
        with pytest.raises(InputError, match=r"raise max_steps.*evaluate"):
            eh_gym.score(Rule(problem, lambda _: 0), make_env("single", problem), max_steps=1)


def test_the_optimal_agent_has_no_regret_and_the_env_is_left_alone():
    problem = forest(discount=0.5)
    env = make_env("vector_entry_point", problem, 64)
    env.reset(seed=0)
    assert eh_gym.score(Optimal(problem), env).regret == 0
    assert not any(env.step(np.zeros(64, int))[2].any() for _ in range(200))


# In the long run, waiting for 3 in every third step beats 0.8 in each.
HASTE = {0: {0: [(1, 1, 0)], 1: [(1, 0, 0.8)]}, 1: {0: [(1, 2, 0)]}, 2: {0: [(1, 0, 3)]}}
# Going on costs 1 a step, and ending costs 3. With centred rewards an end would be all loss.
QUITTING = {0: {0: [(1, 0, -1)], 1: [(1, None, -3)]}}


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "envs"), [("ppo", 64), ("dqn", 32), ("q-learning", 1)])
@pytest.mark.parametrize(
    ("rules", "objective", "value"),
    [
        (HASTE, {"discount": 0.5}, 1.6),
        (HASTE, {"horizon": 4}, 3.8),
        (QUITTING, {"discount": 0.9}, -3),
    ],
    ids=["discount", "horizon", "ending"],
)
def test_a_learner_aims_at_the_objective_and_its_file_keeps_it(
    algorithm, envs, rules, objective, value
):
    problem = from_rules(rules, **objective)
    agent = train(algorithm, problem, steps=8192, num_envs=envs, progress=False)
    assert agent.settings["sb3"]["gamma"] == objective.get("discount", 1)
    agent.save("agent.npz")
    loaded = load("agent.npz")
    assert loaded.problem == problem
    assert eh_gym.evaluate(loaded.problem, loaded).value == pytest.approx(value)

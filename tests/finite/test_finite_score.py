"""`score` and `RecordRegret` on finite models."""

import copy
from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest
from finite_models import REFERENCE, Rule, from_rules
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import eh_gym
from eh_gym import AccuracyWarning, InputError, RecordRegret
from eh_gym.agents import BlockVecEnv, FromNormalized, Greedy, Optimal

PACKET, AGE = eh_gym.scenario("packet"), eh_gym.scenario("age")


@pytest.mark.slow
@pytest.mark.parametrize("name", eh_gym.FINITE_SCENARIOS)
def test_the_score_of_the_highest_action_covers_its_reference_value(name):
    def highest(observation, action_masks):
        return (action_masks * np.arange(action_masks.shape[1])).max(axis=1)

    found = eh_gym.score(highest, gym.make_vec("FiniteEHNormalized-v0", 128, scenario=name))
    _, best, greedy = REFERENCE[name]
    assert abs(found.throughput - greedy) <= 1.5 * found.error <= 0.075 * (best - greedy)
    assert f"({100 * found.regret / abs(best):.2f}%" in str(found)
    assert "bits" not in str(found)


@pytest.mark.slow
def test_the_interval_covers_a_small_regret():
    def threshold(observation):
        return observation[..., 1] >= 24 - 4 * observation[..., 0]

    truth = eh_gym.evaluate(AGE, Rule(lambda *state: int(threshold(np.array(state))))).throughput
    envs = gym.make_vec("FiniteEH-v0", 64, scenario="age")
    scores = [eh_gym.score(threshold, envs, seed, precision=0.3) for seed in range(30)]
    assert sum(abs(each.throughput - truth) <= each.error for each in scores) >= 27


class Swapped(gym.ActionWrapper):
    def action(self, action):
        return 1 - action

    def action_masks(self):
        return self.env.unwrapped.action_masks()[::-1]


@pytest.mark.slow
@pytest.mark.parametrize("batch", ["single", "sync", "sb3"])
def test_wrappers_and_their_masks_are_played_through_and_the_env_is_left_alone(batch):
    def make():
        return Swapped(gym.make("FiniteEHNormalized-v0", max_episode_steps=7))

    env = {
        "single": make,
        "sync": lambda: gym.vector.SyncVectorEnv([make] * 2),
        "sb3": lambda: make_vec_env(make, 2),
    }[batch]()
    env.reset()
    before = copy.deepcopy(env)
    found = eh_gym.score(lambda _, action_masks: action_masks.argmax(-1), env, precision=0.2)
    assert found.throughput == pytest.approx(0.1, abs=1.5 * found.error)
    send = 0 if batch == "single" else np.zeros(2, int)
    for _ in range(6):
        assert np.array_equal(env.step(send)[0], before.step(send)[0])


def test_a_policy_that_sees_the_future_gets_its_earned_reward_and_a_warning():
    guess = {action: [(0.5, 0, action), (0.5, 0, 1 - action)] for action in (0, 1)}
    env = gym.make("FiniteEH-v0", problem=from_rules({0: guess}))

    def seer(observation):
        return int(copy.copy(env.np_random.bit_generator).random_raw() < 2**63)

    with pytest.warns(AccuracyWarning, match="knows future"):
        assert eh_gym.score(seer, env).throughput == pytest.approx(1)


def test_a_rare_mistake_that_the_run_missed_is_within_the_error():
    rare = {0: {0: [(1 - 1e-6, 0, 1), (1e-6, 1, 1)]}, 1: {0: [(1, 0, -50)], 1: [(1, 0, 1)]}}
    found = eh_gym.score(
        lambda rows: 0 * rows[:, 0], gym.make_vec("FiniteEH-v0", 64, problem=from_rules(rare))
    )
    assert found.regret < 51e-6 < found.error


def test_one_env_is_not_trusted_where_luck_decides_the_long_run():
    fork = {0: {0: [(0.5, 1, 0), (0.5, 2, 0)]}, 1: {0: [(1, 1, 1)]}}
    problem = from_rules(fork | {2: {0: [(1, 2, 0)], 1: [(1, 1, 0)]}})
    with pytest.warns(AccuracyWarning, match="other luck might lead elsewhere"):
        eh_gym.score(lambda _: 0, gym.make("FiniteEH-v0", problem=problem))
    envs = gym.make_vec("FiniteEH-v0", 256, problem=problem)
    found = eh_gym.score(lambda rows: 0 * rows[:, 0], envs, precision=0.3)
    assert found.throughput == pytest.approx(0.5, abs=1.5 * found.error)


def test_an_optimum_that_depends_on_the_state_gives_no_losses():
    problem = from_rules({0: {0: [(1, 0, 1)], 1: [(1, 1, 9)]}, 1: {0: [(1, 1, -2)]}})
    for use in (RecordRegret, lambda env: eh_gym.score(Greedy(problem), env)):
        with (
            pytest.warns(eh_gym.AccuracyWarning, match="depends on the state"),
            pytest.raises(InputError, match=r"depends on the state.*use evaluate"),
        ):
            use(gym.make("FiniteEH-v0", problem=problem))


@pytest.mark.filterwarnings("ignore:.*depends on the state")  # The workers give it.
def test_a_refusal_in_a_worker_process_leaves_the_batch_usable():
    problem = from_rules({0: {0: [(1, 0, 1)], 1: [(1, 1, 9)]}, 1: {0: [(1, 1, -2)]}})
    envs = gym.make_vec("FiniteEH-v0", 2, "async", problem=problem)
    with closing(envs):
        with pytest.raises(InputError, match="depends on the state"):
            RecordRegret(envs)
        envs.reset(seed=0)
        assert list(envs.step(np.array([0, 1]))[1]) == [1, 9]


def test_an_actions_loss_is_what_it_gives_up():
    # Staying earns 1 a step. A detour earns 3 and then -4, which is 3 less in its two steps.
    problem = from_rules({0: {0: [(1, 0, 1)], 1: [(1, 1, 3)]}, 1: {0: [(1, 0, -4)]}})
    env = RecordRegret(gym.make("FiniteEH-v0", problem=problem))
    env.reset()
    assert [env.step(x)[4]["regret"] for x in (0, 1, 1, 0)] == pytest.approx([0, 3, 0, 0])


def test_recorded_losses_average_to_the_regret_in_either_native_batch():
    envs = RecordRegret(gym.make_vec("FiniteEH-v0", 256, scenario="packet"))
    sb3 = RecordRegret(BlockVecEnv(256, scenario="packet"))
    envs.reset(seed=0), sb3.seed(0), sb3.reset()
    send = np.ones(256, int)
    losses = [envs.step(send)[4]["regret"] for _ in range(600)]
    assert [each["regret"] for each in [sb3.step(send) for _ in range(9)][-1][3]] == list(losses[8])
    assert np.mean(losses[100:]) == pytest.approx(REFERENCE["packet"][1] - 0.1, rel=0.04)


@pytest.mark.slow
def test_a_model_gets_the_same_figure_from_evaluate_and_score_or_is_refused():
    raw = DQN("MlpPolicy", gym.make("FiniteEH-v0"), seed=0, buffer_size=10)
    scaled = PPO("MlpPolicy", BlockVecEnv(128, scenario="packet"), seed=0)
    for agent, model, normalized in (
        (raw, raw, False),
        (FromNormalized(scaled, PACKET), scaled, True),
    ):
        envs = BlockVecEnv(128, scenario="packet", normalized=normalized, max_episode_steps=None)
        found = eh_gym.score(model, envs)
        exact = eh_gym.evaluate(PACKET, agent).throughput
        assert found.throughput == pytest.approx(exact, abs=1.5 * found.error)
    wrapped = PPO("MlpPolicy", VecNormalize(BlockVecEnv(2, scenario="packet")))
    refused = [
        (lambda: eh_gym.evaluate(PACKET, scaled), "FromNormalized"),
        (lambda: eh_gym.evaluate(AGE, raw), "are not those of FiniteEH-v0"),
        (lambda: FromNormalized(wrapped, PACKET), "VecNormalize"),
        (lambda: eh_gym.score(raw, gym.make("FiniteEHNormalized-v0")), "spaces"),
        (lambda: eh_gym.score(Optimal(PACKET), gym.make("FiniteEHNormalized-v0")), "bare"),
        (lambda: eh_gym.score(Optimal(PACKET), gym.make("BlockIIDEH-v0")), "another kind"),
    ]
    for use, message in refused:
        with pytest.raises(InputError, match=message):
            use()
    with pytest.warns(eh_gym.DataWarning, match="another problem"):
        FromNormalized(scaled, AGE)

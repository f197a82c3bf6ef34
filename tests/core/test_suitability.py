"""Models that were made for other observations or actions are refused."""

import gymnasium as gym
import numpy as np
import pytest
from disguises import DEFAULT, NORMALIZED, RAW, SLOT
from gymnasium import wrappers
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize
from support import Rule, newer_gymnasium

import eh_gym
from eh_gym import DataWarning, InputError
from eh_gym.agents import FromNormalized

ONE = np.float32(1)


UNSUITABLE = {
    "VecNormalize": lambda name: VecNormalize(make_vec_env(name)),
    "rescaled": lambda name: wrappers.RescaleAction(gym.make(name), -ONE * (name == RAW), ONE),
    "discrete": lambda name: wrappers.DiscretizeAction(gym.make(name), 9, multidiscrete=True),
    "stacked": lambda name: wrappers.FrameStackObservation(gym.make(name), 2),
    "transformed": lambda name: wrappers.TransformObservation(gym.make(name), np.flip, None),
    "slots": lambda name: gym.make(SLOT),
}


@pytest.mark.parametrize(
    "way", [pytest.param(way, marks=[newer_gymnasium] * (way == "discrete")) for way in UNSUITABLE]
)
def test_exact_scoring_refuses_a_model_that_was_not_made_for_it(way):
    raw, normalized = (PPO("MlpPolicy", UNSUITABLE[way](name)) for name in (RAW, NORMALIZED))
    for use in (eh_gym.evaluate, eh_gym.simulate, lambda *both: eh_gym.replay(*both, [1])):
        with pytest.raises(InputError, match=r"eh_gym\.score"):
            use(DEFAULT, raw)
    for model in (raw, normalized):
        with pytest.raises(InputError, match=r"eh_gym\.score"):
            FromNormalized(model, DEFAULT)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [PPO, SAC])
@pytest.mark.parametrize("name", [RAW, NORMALIZED])
def test_a_loaded_model_still_shows_its_normalisation(kind, name):
    def reloaded(env):
        options = {"n_steps": 32, "n_epochs": 1} if kind is PPO else {"buffer_size": 99}
        kind("MlpPolicy", env, seed=0, **options).learn(64).save("model")
        model = kind.load("model")
        return FromNormalized(model, DEFAULT) if name == NORMALIZED else model

    for plain in (make_vec_env(name, 2), VecNormalize(make_vec_env(name, 2), norm_obs=False)):
        assert eh_gym.replay(DEFAULT, reloaded(plain), [4]) >= 0
    with pytest.raises(InputError, match="VecNormalize"):
        eh_gym.replay(DEFAULT, reloaded(VecNormalize(make_vec_env(name, 2))), [4])


def test_another_problems_box_draws_the_warning():
    PPO("MlpPolicy", gym.make(RAW, scenario="iid")).save("model")
    with pytest.warns(DataWarning, match="another problem"):
        eh_gym.replay(DEFAULT, PPO.load("model"), [1])


def test_two_problems_that_print_alike_are_told_apart():
    own, other = (
        eh_gym.Problem(2, 9, np.arange(50) / 10 + x) for x in (0, np.tile([1e-4, -1e-4], 25))
    )
    assert str(own) == str(other)
    with pytest.warns(DataWarning, match=r"\(they differ in the law of the arrivals\)"):
        eh_gym.replay(other, eh_gym.agents.Greedy(own), [1])


@pytest.mark.parametrize(
    "rule",
    [lambda b, e: (b.mean() / 9, 1), lambda b, e: (b / b.max(), 1), lambda b, e: (b[0] / 9, 1)],
)
@pytest.mark.parametrize("use", [eh_gym.evaluate, eh_gym.simulate])
def test_an_answer_that_depends_on_the_batch_is_noticed(rule, use):
    with pytest.raises(InputError, match="rest of the batch"):
        use(DEFAULT, Rule(rule))

"""The batched envs for stable-baselines3."""

import numpy as np
import pytest
from stable_baselines3.common.env_util import make_vec_env

from eh_gym.agents import (
    BlockVecEnv,
    ShapedVecEnv,
)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["default", "oversupply", "storm"])
def test_the_shaped_reward_keeps_the_differences_between_policies(name):
    """Two policies meet the same arrivals, so what they pay for energy must cancel."""
    env = ShapedVecEnv(2, group=2, scenario=name, max_episode_steps=None)
    env.seed(0)
    env.reset()
    for _ in range(2000):
        env.step(np.zeros((2, 2)))
    env._steps, env._intake, env._strength = (
        1e9 * each for each in (env._steps, env._intake, env._strength)
    )
    shaped, before = np.zeros(2), env._returns.copy()
    for _ in range(3000):
        shaped += env.step([[0.1, 0], [0.9, 0.9]])[1]
    plain = env._returns - before
    power, gain = env._update_means(np.zeros(1), np.zeros(1), 1.0)
    unit = gain * power / (1 + gain * power) / (2 * np.log(2))
    assert np.diff(shaped) * unit == pytest.approx(np.diff(plain), rel=0.03)


def test_the_shaped_reward_knows_nothing_of_arrivals_that_have_not_come():
    def rewards(rare):
        env = ShapedVecEnv(8, arrivals={0: 0.5, 4: 0.5 - 1e-9, rare: 1e-9}, normalized=False)
        env.seed(0)
        env.reset()
        return [env.step(np.ones((8, 2)))[1].tolist() for _ in range(50)]

    assert rewards(5) == rewards(1e12)


@pytest.mark.parametrize("normalized", [False, True])
def test_the_native_vec_env_matches_sb3s_own(normalized):
    keywords = {"arrivals": 7, "max_episode_steps": 3}
    native = BlockVecEnv(2, normalized=normalized, **keywords)
    stock = make_vec_env(f"BlockIIDEH{'Normalized' * normalized}-v0", 2, env_kwargs=keywords)
    for env in (native, stock):
        env.set_options({"charge": 2})
    assert native.reset() == pytest.approx(stock.reset())
    native.action_space.seed(0)
    for step in range(1, 8):
        actions = np.array([native.action_space.sample() for _ in range(2)])
        (*ours, our_infos), (*theirs, their_infos) = native.step(actions), stock.step(actions)
        for mine, other in zip(ours, theirs, strict=True):
            assert mine == pytest.approx(other, abs=1e-6)
            mine[...] = 0  # SB3 modifies what it is given.
        assert ("terminal_observation" in our_infos[0]) == (step % 3 == 0)
        for mine, other in zip(our_infos, their_infos, strict=True):
            assert mine.get("TimeLimit.truncated", False) == other["TimeLimit.truncated"]
            for key in mine.keys() - {"episode"}:
                assert mine[key] == pytest.approx(other[key], abs=1e-6)
            if "episode" in other:
                assert mine["episode"]["r"] == pytest.approx(other["episode"]["r"], abs=1e-5)


def test_an_outages_cost_is_phased_in_and_then_charged_in_full():
    def rewards(ramp):
        envs = ShapedVecEnv(4, scenario="sleepy", battery_capacity=1, outage_ramp=ramp)
        envs.seed(0)
        envs.reset()
        return np.array([envs.step(np.ones((4, 2)))[1] for _ in range(40)])

    full, phased = rewards(0), rewards(20)
    assert (phased[:20] >= full[:20]).all()
    assert phased[:20].sum() > full[:20].sum() + 1
    assert (phased[20:] == full[20:]).all()

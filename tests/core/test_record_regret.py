"""`RecordRegret`."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from disguises import DEFAULT, EARNED, OPTIMUM, POLICY1, RAW, SLOT, WAYS, act
from stable_baselines3.common.vec_env import DummyVecEnv

from eh_gym import RecordRegret
from eh_gym.agents import Greedy, Optimal


@pytest.mark.slow
@pytest.mark.parametrize(
    "way", ["rescaled", "slots", "native", "NextStep", "async", "VecFrameStack", "subprocess"]
)
def test_recorded_losses_average_to_the_regret(way):
    policy, env = WAYS[way]()
    if way in ("native", "NextStep", "async"):
        env.close()
        env = gym.make_vec(RAW, 3, {"native": None, "NextStep": "sync"}.get(way, way))
    env, sb3, plan, losses = RecordRegret(env), way in ("VecFrameStack", "subprocess"), None, []
    observation = (env.seed(0) and env.reset()) if sb3 else env.reset(seed=0)[0]
    for _ in range(8000 if way == "slots" else 1500 // getattr(env, "num_envs", 1)):
        if way == "slots":
            action, plan = policy(observation, plan)
        else:
            action = act(observation) if policy is POLICY1 else policy(observation)
        observation, *_, info = env.step(action)
        losses += (
            [each["regret"] for each in info]
            if sb3
            else [*np.extract(info.get("_regret", True), info["regret"])]
        )
    env.close()
    assert min(losses) >= 0
    assert np.mean(losses) == pytest.approx(OPTIMUM - EARNED, rel=0.2)


def test_a_blocks_loss_is_the_mean_of_its_slots_and_the_best_action_loses_nothing():
    block, slots, optimal = (
        RecordRegret(gym.make(RAW)),
        RecordRegret(gym.make(SLOT)),
        Optimal(DEFAULT),
    )
    block = pickle.loads(pickle.dumps(gym.make(block.spec)))
    observation, info = block.reset(seed=1)
    slots.reset(seed=1)
    for step in range(60):
        agent = (optimal, POLICY1, Greedy(DEFAULT))[step % 3]
        observation, *_, following = block.step(agent.predict(observation)[0])
        assert following.keys() == info.keys()
        powers = [following["first_power"]] * 7 + [following["last_power"]]
        parts = [slots.step([power])[4]["regret"] for power in powers]
        assert np.mean(parts) == pytest.approx(following["regret"], abs=1e-9)
        assert agent is not optimal or following["regret"] < 1e-6


class Twice(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


@pytest.mark.parametrize("kind", ["single", "sync", "async", "sb3"])
def test_a_step_of_several_blocks_gets_their_mean_loss(kind):
    def make():
        return Twice(gym.make(RAW))

    plain = RecordRegret(gym.make(RAW))
    plain.reset(seed=3)
    expected = np.mean([plain.step([4, 4])[4]["regret"] for _ in range(2)])
    batches = {"sync": gym.vector.SyncVectorEnv, "async": gym.vector.AsyncVectorEnv}
    env = make() if kind == "single" else batches.get(kind, DummyVecEnv)([make])
    env = RecordRegret(env)
    (env.seed(3), env.reset()) if kind == "sb3" else env.reset(seed=3)
    info = env.step(np.full(2 if kind == "single" else (1, 2), 4.0))[-1]
    env.close()
    assert (info[0] if kind == "sb3" else info)["regret"] == pytest.approx(expected)

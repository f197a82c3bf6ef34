"""Policy 1 on `default`, whose regret is known, under many kinds of wrapper."""

import gymnasium as gym
import numpy as np
import torch
from gymnasium import wrappers
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize
from support import REFERENCE

import eh_gym
from eh_gym.agents import Policy1, ShapedVecEnv

RAW, NORMALIZED, SLOT = "BlockIIDEH-v0", "BlockIIDEHNormalized-v0", "BlockIIDEHSlot-v0"


DEFAULT = eh_gym.scenario("default")


POLICY1 = Policy1(DEFAULT)


UPPER, OPTIMUM, EARNED = REFERENCE["default"][2:5]


def act(observation):
    """For a single radio it is the paper's formulas in plain floats, which is far faster."""
    if observation.ndim > 1:
        return POLICY1.predict(observation)[0]
    (charge, arrival), (critical, q) = observation.tolist(), REFERENCE["default"][:2]
    supply = charge + 7 * arrival
    first = q * supply / 8 if arrival <= critical else max(supply - 40, 0) / 7
    return np.float32([first, q * min(supply - 7 * first, 40) / (q + (1 - q) * 8)])


def rescaled():
    return lambda o: act(o) / 20 - 1, wrappers.RescaleAction(
        gym.make(RAW), np.float32(-1), np.float32(1)
    )


def stacked():
    return lambda o: act(o[-1]), wrappers.FrameStackObservation(gym.make(RAW), 3)


def short_episodes_and_a_bent_reward():
    return POLICY1, wrappers.TransformReward(gym.make(RAW, max_episode_steps=2), np.square)


def slot_by_slot():
    def policy(observation, plan):
        plan = act(observation[:2]) if observation[2] == 8 else plan
        return plan[[int(observation[2] == 1)]], plan

    return policy, gym.make(SLOT)


def vec_normalized():
    env = VecNormalize(make_vec_env(RAW, 4), clip_obs=99)
    env.reset()
    for _ in range(30):
        env.step(np.full((4, 2), 3))
    mean, deviation = env.obs_rms.mean.copy(), env.obs_rms.var**0.5
    return lambda o: act(np.maximum(o * deviation + mean, 0)), env


def batched(mode, **keywords):
    return lambda: (POLICY1, gym.make_vec(RAW, 3, mode, max_episode_steps=20, **keywords))


class Perceptron(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.dropout = torch.nn.Dropout()

    def forward(self, observations):
        return self.dropout(torch.as_tensor(act(observations.numpy())))


WAYS = {
    "rescaled": rescaled,
    "stacked": stacked,
    "short": short_episodes_and_a_bent_reward,
    "slots": slot_by_slot,
    "VecNormalize": vec_normalized,
    "VecFrameStack": lambda: (lambda o: act(o[:, -2:]), VecFrameStack(make_vec_env(RAW, 2), 2)),
    "module": lambda: (Perceptron(), gym.make(RAW)),
    "native": batched(None),
    "groups": lambda: (POLICY1, ShapedVecEnv(64, normalized=False)),
    "async": batched("async"),
    "subprocess": lambda: (
        POLICY1,
        make_vec_env(RAW, 2, vec_env_cls=SubprocVecEnv, vec_env_kwargs={"start_method": "fork"}),
    ),
    **{
        mode.value: batched("sync", vector_kwargs={"autoreset_mode": mode})
        for mode in AutoresetMode
    },
}

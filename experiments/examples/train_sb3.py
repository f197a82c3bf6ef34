"""Train PPO in plain stable-baselines3, and print its gap and its regret.

Usage: python train_sb3.py [STEPS]
"""

import sys

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import eh_gym
from eh_gym.agents import Policy1

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
problem = eh_gym.scenario("default")
torch.set_num_threads(1)  # The network is too small to gain from more.

# eh_gym.agents.BlockVecEnv(64, problem=problem) is the same task, and faster.
env = make_vec_env("BlockIIDEHNormalized-v0", 64, seed=0, env_kwargs={"problem": problem})
model = PPO(
    "MlpPolicy",
    env,
    n_steps=64,
    batch_size=1024,
    n_epochs=4,
    gamma=0.95,
    gae_lambda=0.5,
    learning_rate=lambda remaining: 3e-3 * remaining,
    policy_kwargs={"log_std_init": -0.5},
    seed=0,
)
model.learn(steps)

print("Policy 1:", eh_gym.score(Policy1(problem), gym.make("BlockIIDEH-v0", problem=problem)))
print("PPO:", eh_gym.score(model))

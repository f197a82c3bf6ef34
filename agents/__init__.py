"""Agents for `BlockIIDEH-v0`: the paper's policies, the optimal one, and PPO and SAC."""

from typing import TYPE_CHECKING

from eh_gym.agents.adapter import FromNormalized
from eh_gym.agents.agent_file import TrainedAgent, load, pretrained
from eh_gym.agents.baselines import (
    ConstantPower,
    FixedFraction,
    Greedy,
    OverflowAware,
    Policy1,
    UniformRandom,
)
from eh_gym.agents.optimal import Optimal
from eh_gym.agents.training import train
from eh_gym.support.lazy import lazy_attributes

if TYPE_CHECKING:
    from eh_gym.agents.learning.vec_env import BlockVecEnv

__all__ = [
    "BlockVecEnv",
    "ConstantPower",
    "FixedFraction",
    "FromNormalized",
    "Greedy",
    "Optimal",
    "OverflowAware",
    "Policy1",
    "TrainedAgent",
    "UniformRandom",
    "load",
    "pretrained",
    "train",
]

# This subclass of stable-baselines3's VecEnv brings torch with it.
__getattr__ = lazy_attributes(__name__, BlockVecEnv="learning.vec_env")

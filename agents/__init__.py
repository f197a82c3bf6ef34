"""Agents: the paper's policies and other baselines, the optimal one, and PPO and SAC."""

from typing import TYPE_CHECKING

from eh_gym.agents.adapter import FromNormalized
from eh_gym.agents.adaptive import Adaptive
from eh_gym.agents.agent_file import TrainedAgent, load, pretrained
from eh_gym.agents.baselines import (
    ConstantPower,
    FixedFraction,
    Greedy,
    OverflowAware,
    Policy1,
    UniformRandom,
)
from eh_gym.agents.finite import Myopic, Rule
from eh_gym.agents.literature import BestLinear, Maximin, WaterFilling
from eh_gym.agents.network import BestThreshold, IndexPolicy, RoundRobin, Whittle
from eh_gym.agents.optimal import Optimal
from eh_gym.agents.training import train
from eh_gym.support.lazy import lazy_attributes

if TYPE_CHECKING:
    from eh_gym.agents.learning.buffers import GroupReplayBuffer, GroupRolloutBuffer
    from eh_gym.agents.learning.regret_callback import RegretCallback
    from eh_gym.agents.learning.sac_policy import GroupSACPolicy
    from eh_gym.agents.learning.shaped_env import ShapedVecEnv
    from eh_gym.agents.learning.vec_env import BlockVecEnv

__all__ = [
    "Adaptive",
    "BestLinear",
    "BestThreshold",
    "BlockVecEnv",
    "ConstantPower",
    "FixedFraction",
    "FromNormalized",
    "Greedy",
    "GroupReplayBuffer",
    "GroupRolloutBuffer",
    "GroupSACPolicy",
    "IndexPolicy",
    "Maximin",
    "Myopic",
    "Optimal",
    "OverflowAware",
    "Policy1",
    "RegretCallback",
    "RoundRobin",
    "Rule",
    "ShapedVecEnv",
    "TrainedAgent",
    "UniformRandom",
    "WaterFilling",
    "Whittle",
    "load",
    "pretrained",
    "train",
]

# These subclasses of stable-baselines3's bring torch with them.
__getattr__, __dir__ = lazy_attributes(
    __name__,
    {
        ".learning.buffers": ["GroupReplayBuffer", "GroupRolloutBuffer"],
        ".learning.sac_policy": ["GroupSACPolicy"],
        ".learning.shaped_env": ["ShapedVecEnv"],
        ".learning.regret_callback": ["RegretCallback"],
        ".learning.vec_env": ["BlockVecEnv"],
    },
)

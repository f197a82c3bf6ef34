"""PPO on a network, by one rule for every network."""

from typing import Any

from eh_gym.agents.learners.sb3 import NETWORK, SB3Learner, group_rollouts
from eh_gym.agents.settings import Settings
from eh_gym.network.problem import Network
from eh_gym.support.errors import InputError
from eh_gym.support.types import Agent

_ENVS = 256


class NetworkPPO(SB3Learner):
    """Tuned, its layers are shared among the nodes. Otherwise they see all the nodes in a row."""

    name, problem_type, seconds, untuned_steps = "ppo", Network, 60, 51_200
    variants = ("untuned", "plain")

    def tuned_rule(self) -> Settings:
        own = {
            "gamma": 0.998,
            "learning_rate": 3e-3,
            "n_steps": 32,
            "batch_size": 1024,
            "n_epochs": 4,
            "gae_lambda": 0.9,
            "ent_coef": 0.02,
            "policy_kwargs": NETWORK,
        }
        shaping = {"spread": 0.1, "entropy_falls": True}
        return Settings(self.name, shaping, 120 * 32 * _ENVS, _ENVS, own)

    def shaped(
        self, settings: Settings, arguments: dict[str, Any], given: Any
    ) -> tuple[Any, dict[str, Any]]:
        from eh_gym.agents.learning.finite import CentredRewards
        from eh_gym.agents.learning.network import SharedPolicy, StatesAndPicks
        from eh_gym.agents.learning.vec_env import BlockVecEnv

        if arguments["policy"] != "MlpPolicy":
            raise InputError("A policy of your own needs the bare env; pass shaped=False too.")
        network, shaping = self.problem, settings.shaping or {}
        envs = BlockVecEnv(
            settings.num_envs,
            normalized=False,
            problem=network,
            group=shaping["group"],
            max_episode_steps=None,
        )
        shared = {
            "policy": SharedPolicy,
            "policy_kwargs": arguments["policy_kwargs"] | {"network": network},
        }
        env = CentredRewards(StatesAndPicks(envs, network), shaping["spread"])
        return env, arguments | shared | group_rollouts(settings)

    def policy_of(self, model: Any) -> Agent:
        from eh_gym.agents.learning.network import SharedPolicy

        return model.policy.as_table() if isinstance(model.policy, SharedPolicy) else model

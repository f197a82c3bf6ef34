"""PPO and SAC on a `Problem`, by one rule that follows the depth of its battery."""

import math
from functools import cached_property
from statistics import NormalDist
from typing import Any

from eh_gym.agents.learners.sb3 import NETWORK, SB3Learner, group_rollouts, has_its_own
from eh_gym.agents.settings import Settings
from eh_gym.model.problem import Problem, power_model, strongest_gain
from eh_gym.model.theory import critical_point
from eh_gym.support.types import Agent

_ENVS = 256


class RadioLearner(SB3Learner):
    """It trains on `ShapedVecEnv`."""

    problem_type = Problem

    @cached_property
    def _fraction(self) -> float:
        """q: a full battery lasts about 1/q blocks."""
        return critical_point(self.problem)[1]

    @property
    def _depth(self) -> float:
        """Values grow as 1/q, and a critic learns large ones slowly."""
        return max(0.3 / self._fraction, 1)

    @property
    def _effort(self) -> int:
        """In a very deep battery, what a charge is worth takes longer to show."""
        return min(max(round(self._depth / 100), 1), 4)

    def _rule(self, steps: int, own: dict[str, Any], **shaping: Any) -> Settings:
        # Short episodes keep every charge in view, not only those that the policy settles at.
        shaping = {"max_episode_steps": 96, "depth": self._depth} | shaping
        shared = {"gamma": 1 - self._fraction / 60, "learning_rate": 3e-3}
        return Settings(self.name, shaping, steps, _ENVS, shared | own)

    def shaping_for(self, steps: int, num_envs: int) -> dict[str, Any]:
        shaping = super().shaping_for(steps, num_envs)
        if ramp := _outage_ramp(self.problem):
            shaping["outage_ramp"] = round(ramp * steps / num_envs)
        return shaping

    def shaped(
        self, settings: Settings, arguments: dict[str, Any], given: Any
    ) -> tuple[Any, dict[str, Any]]:
        from eh_gym.agents.learning.finite import CentredRewards
        from eh_gym.agents.learning.shaped_env import ShapedVecEnv

        shaping = settings.shaping or {}
        if given:
            return CentredRewards(given, shaping["spread"]), arguments
        parts = self.own_parts(settings, arguments)
        return ShapedVecEnv(settings.num_envs, problem=self.problem, **shaping), arguments | parts

    def policy_of(self, model: Any) -> Agent:
        from eh_gym.agents.learning.extraction import extract_perceptron

        return extract_perceptron(model) or model


class RadioPPO(RadioLearner):
    """With each group's advantages centred."""

    name, seconds, untuned_steps, variants = "ppo", 15, 51_200, ("untuned", "plain")

    def tuned_rule(self) -> Settings:
        sleeps = _outage_ramp(self.problem) > 0
        # The action 1 empties the battery. If noise often reaches it, saving never pays.
        log_spread = min(-math.log(NormalDist().inv_cdf(1 - self._fraction / 5)), -0.5)
        own = {
            "n_steps": 16,
            "batch_size": 1024,
            "n_epochs": 4,
            "gae_lambda": 0.92 if sleeps else 0.85,
            "policy_kwargs": NETWORK | {"log_std_init": log_spread},
        }
        # A start at a random charge brings outages that no action can avoid.
        longer = {"max_episode_steps": 1000} if sleeps else {}
        return self._rule(self._effort * 192 * 16 * _ENVS, own, **longer)

    def life_settings(self, steps: int) -> Settings:
        own = {
            "gamma": 0.99,
            "learning_rate": 5e-3,
            "n_steps": 128,
            "batch_size": 64,
            "n_epochs": 6,
            "gae_lambda": 0.3,
            # A small σ matters most, since all its noise is paid for.
            "policy_kwargs": {"net_arch": [64, 64], "log_std_init": -2.5},
        }
        return Settings(self.name, {"spread": 0.1}, steps, 1, own, decays=True)

    def own_parts(self, settings: Settings, arguments: dict[str, Any]) -> dict[str, Any]:
        return group_rollouts(settings)


class RadioSAC(RadioLearner):
    """With `GroupSACPolicy`, and returns over several steps."""

    name, seconds, untuned_steps, variants = "sac", 30, 2_500, ("untuned",)

    def tuned_rule(self) -> Settings:
        steps, effort = 3000 * _ENVS, self._effort
        # Outages make values larger. The reward and the entropy's weight shrink alike.
        shrink = 10 if _outage_ramp(self.problem) > 0 else 1
        own = {
            "n_steps": 6 * effort,
            "batch_size": 512,
            # A very deep battery may live on rare bursts, of which a short memory holds too few.
            "buffer_size": 200_000 if effort == 1 else steps,
            "learning_starts": 0,
            "tau": 0.3,
            "ent_coef": effort * 0.001 / self._depth ** (1 / 3) / shrink,
            "policy_kwargs": NETWORK,
        }
        return self._rule(steps, own, depth=self._depth * shrink)

    def own_parts(self, settings: Settings, arguments: dict[str, Any]) -> dict[str, Any]:
        from eh_gym.agents.learning.buffers import GroupReplayBuffer
        from eh_gym.agents.learning.sac_policy import GroupSACPolicy

        group, network = (settings.shaping or {})["group"], arguments["policy_kwargs"]
        returns = {"group": group, **{name: settings.sb3[name] for name in ("n_steps", "gamma")}}
        parts = {"replay_buffer_class": GroupReplayBuffer, "replay_buffer_kwargs": returns}
        if has_its_own(settings, parts := parts | {"policy": GroupSACPolicy}):
            return {}
        # Its n_steps has gone to the buffer; SB3 would warn that it ignores its own.
        return parts | {"policy_kwargs": network | {"group": group}, "n_steps": 1}


def _outage_ramp(problem: Problem) -> float:
    """The share of the run over which an outage's cost is phased in; 0 if there are no outages.

    At its full cost, a learner's first outages teach it to send almost nothing. The dearer
    they are beside the least cost, the longer it takes.
    """
    device = power_model(problem)
    if not (device and device.sleep):
        return 0.0
    least = float(device.bits_per_energy(strongest_gain(problem)))
    return min(device.steepest / least / 45, 1.15)

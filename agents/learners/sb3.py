"""What the learners of stable-baselines3 share. Each imports torch late, since it takes seconds."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from eh_gym.agents.learners.base import Learner
from eh_gym.agents.settings import Run, Settings, Snapshot
from eh_gym.support.errors import InputError
from eh_gym.support.types import Agent

NETWORK = {"net_arch": [64, 64], "activation_fn": "ReLU"}


class SB3Learner(Learner):
    """The algorithm of stable-baselines3 that has this `name`, in capitals."""

    untuned_steps: int
    """A budget that takes about as long as the tuned one, or longer."""
    largest_group = 4
    """Of envs that share their luck."""

    @abstractmethod
    def tuned_rule(self) -> Settings: ...

    def shaping_for(self, steps: int, num_envs: int) -> dict[str, Any]:
        return {"group": math.gcd(num_envs, self.largest_group)}

    def life_settings(self, steps: int) -> Settings:
        raise InputError(f"{self.name} has no rule for one life; use ppo.")

    def own_parts(self, settings: Settings, arguments: dict[str, Any]) -> dict[str, Any]:
        """What `shaped` adds to SB3's `arguments`, where the user gave none of their own."""
        return {}

    @abstractmethod
    def shaped(
        self, settings: Settings, arguments: dict[str, Any], given: Any
    ) -> tuple[Any, dict[str, Any]]:
        """The env to train on, around a life's `given` one, and SB3's `arguments` to go with it."""

    @abstractmethod
    def policy_of(self, model: Any) -> Agent:
        """In a form that needs no torch, if it has one."""

    def rule(self, tuned: bool) -> Settings:
        if tuned:
            return replace(self.tuned_rule(), decays=True)
        return Settings(self.name, None, self.untuned_steps, 1, {})

    def merged(self, ours: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
        for name, value in overrides.items():
            if name.endswith("_kwargs") and not isinstance(value, Mapping | None):
                raise InputError(
                    f"The setting {name} must be a table such as {{'net_arch': [32]}}, "
                    f"not {value!r}."
                )
        merged = ours | overrides
        if network := ours.get("policy_kwargs"):
            merged["policy_kwargs"] = network | (overrides.get("policy_kwargs") or {})
        return merged

    def check(self, settings: Settings) -> None:
        from eh_gym.agents.learning.run import check_settings

        check_settings(self, settings)

    def learn(self, run: Run) -> Snapshot:
        from eh_gym.agents.learning.run import learn

        return learn(self, run)

    def live(self, env: Any, steps: int, seed: int) -> None:
        from eh_gym.agents.learning.run import learn_on

        learn_on(self, env, self.life_settings(steps), seed)


def group_rollouts(settings: Settings) -> dict[str, Any]:
    """PPO's arguments for envs in groups."""
    from eh_gym.agents.learning.buffers import GroupRolloutBuffer

    group = (settings.shaping or {})["group"]
    parts = {"rollout_buffer_class": GroupRolloutBuffer, "rollout_buffer_kwargs": {"group": group}}
    return {} if has_its_own(settings, parts) else parts


def has_its_own(settings: Settings, parts: dict[str, Any]) -> bool:
    """Whether the user's settings rule out any of our `parts`, which only work together."""
    return bool(set(parts) & set(settings.sb3) or settings.sb3.get("optimize_memory_usage"))

"""What the learners of stable-baselines3 share. Each imports torch late, since it takes seconds."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

from eh_gym.agents.learners.base import Learner
from eh_gym.agents.settings import OnCheckpoint, Settings, Snapshot
from eh_gym.support.errors import InputError, whole_number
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
        """What the size of a run adds to the rule's `shaping`."""
        return {"group": math.gcd(num_envs, self.largest_group)}

    def life_settings(self, steps: int) -> Settings:
        raise InputError(f"{self.name} has no rule for one life; use ppo.")

    @abstractmethod
    def shaped(
        self, settings: Settings, arguments: dict[str, Any], given: Any
    ) -> tuple[Any, dict[str, Any]]:
        """The env to train on, around a life's `given` one, and SB3's `arguments` to go with it."""

    @abstractmethod
    def policy_of(self, model: Any) -> Agent:
        """In a form that needs no torch, if it has one."""

    def settings(
        self,
        steps: int | None = None,
        num_envs: int | None = None,
        tuned: bool = True,
        shaped: bool = True,
        **overrides: Any,
    ) -> Settings:
        rule = self.tuned_rule() if tuned else Settings(self.name, None, self.untuned_steps, 1, {})
        for name, value in overrides.items():
            if name.endswith("_kwargs") and not isinstance(value, Mapping | None):
                raise InputError(
                    f"The setting {name} must be a table such as {{'net_arch': [32]}}, "
                    f"not {value!r}."
                )
        sb3 = rule.sb3 | overrides
        if network := rule.sb3.get("policy_kwargs"):
            sb3["policy_kwargs"] = network | (overrides.get("policy_kwargs") or {})
        steps = rule.steps if steps is None else whole_number("The number of steps", steps)
        envs = rule.num_envs if num_envs is None else whole_number("The number of envs", num_envs)
        shaping = rule.shaping | self.shaping_for(steps, envs) if rule.shaping and shaped else None
        return Settings(self.name, shaping, steps, envs, sb3, decays=tuned)

    def check(self, settings: Settings) -> None:
        from eh_gym.agents.learning.run import check_settings

        check_settings(self, settings)

    def learn(
        self,
        settings: Settings,
        seed: int,
        callback: Any,
        on_checkpoint: OnCheckpoint,
        progress: bool,
    ) -> Snapshot:
        from eh_gym.agents.learning.run import learn

        return learn(self, settings, seed, callback, on_checkpoint, progress)

    def live(self, env: Any, steps: int, seed: int) -> None:
        from eh_gym.agents.learning.run import learn_on

        learn_on(self, env, self.life_settings(steps), seed)


def group_rollouts(settings: Settings, group: int) -> dict[str, Any]:
    """PPO's arguments for envs in groups."""
    from eh_gym.agents.learning.buffers import GroupRolloutBuffer

    parts = {"rollout_buffer_class": GroupRolloutBuffer, "rollout_buffer_kwargs": {"group": group}}
    return {} if has_its_own(settings, parts) else parts


def has_its_own(settings: Settings, parts: dict[str, Any]) -> bool:
    """Whether the user's settings rule out any of our `parts`, which only work together."""
    return bool(set(parts) & set(settings.sb3) or settings.sb3.get("optimize_memory_usage"))

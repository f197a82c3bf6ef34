"""PPO and DQN on a finite model, by one rule for every model."""

from typing import Any

from eh_gym.agents.learners.sb3 import NETWORK, SB3Learner, group_rollouts
from eh_gym.agents.settings import Settings
from eh_gym.finite.action_table import ActionTable
from eh_gym.finite.problem import FiniteProblem
from eh_gym.kinds.finite.asking import learnt_table
from eh_gym.kinds.finite.simulator import View, scaled

_ENVS = 256
_STEPS = 120 * 32 * _ENVS
_EPISODE_LIFETIMES, _SHORTEST_EPISODE = 4, 50


def problems_discount(problem: FiniteProblem) -> dict[str, Any]:
    """A learner's `gamma`. For a long-run mean it keeps its own."""
    return {} if problem.objective.is_long_run else {"gamma": problem.objective.weight}


def training_episode(problem: FiniteProblem) -> int | None:
    """In steps. Under a discount the states near the start count most, so it must come back."""
    if problem.discount is None or problem.horizon:
        return None
    return max(round(_EPISODE_LIFETIMES / (1 - problem.discount)), _SHORTEST_EPISODE)


def _ramp_sizes(problem: FiniteProblem) -> dict[str, Any]:
    """The keywords of `Ramps`."""
    highest, grid = View.of(problem, normalized=True).limits[1], problem.grid.by_place
    largest = [len(grid[i]) - 1 if i in grid else int(top) for i, top in enumerate(highest)]
    levels = [
        [scaled(x, grid[i][0], grid[i][-1]) for x in grid.get(i, ())] for i in range(len(largest))
    ]
    return {"largest": largest, "levels": levels}


class FiniteLearner(SB3Learner):
    """It knows only the range of each part of the state, and whether an episode can end early.

    Unless one can, rewards and values are centred. Otherwise that would make an end look better
    or worse than it is.
    """

    problem_type = FiniteProblem

    def for_the_objective(self) -> dict[str, Any]:
        return problems_discount(self.problem)

    def shaping_for(self, steps: int, num_envs: int) -> dict[str, Any]:
        # Envs whose episodes end at different steps soon have no luck in common.
        return {"group": 1} if self.problem.can_end else super().shaping_for(steps, num_envs)

    def shaped(
        self, settings: Settings, arguments: dict[str, Any], given: Any
    ) -> tuple[Any, dict[str, Any]]:
        from eh_gym.agents.learning.finite import CentredRewards, Ramps
        from eh_gym.agents.learning.vec_env import BlockVecEnv

        shaping, network = settings.shaping or {}, arguments["policy_kwargs"]
        if "features_extractor_class" not in network:
            network["features_extractor_class"] = Ramps
            network["features_extractor_kwargs"] = _ramp_sizes(self.problem)
        envs = given or BlockVecEnv(
            settings.num_envs,
            problem=self.problem,
            group=shaping["group"],
            max_episode_steps=training_episode(self.problem),
        )
        rescaled = CentredRewards(envs, shaping["spread"], centred=not self.problem.can_end)
        return rescaled, arguments | self.own_parts(settings, arguments)

    def policy_of(self, model: Any) -> ActionTable:
        return learnt_table(self.problem, model)


class FinitePPO(FiniteLearner):
    """With each group's advantages centred, and an entropy weight that falls."""

    name, seconds, untuned_steps, variants = "ppo", 15, 51_200, ("untuned", "plain")

    def tuned_rule(self) -> Settings:
        own = {
            "gamma": 0.999,
            "learning_rate": 3e-3,
            "n_steps": 32,
            "batch_size": 1024,
            "n_epochs": 4,
            "gae_lambda": 0.93,
            "ent_coef": 0.08,
            "policy_kwargs": NETWORK,
        }
        return Settings(self.name, {"spread": 0.1, "entropy_falls": True}, _STEPS, _ENVS, own)

    def life_settings(self, steps: int) -> Settings:
        sizes: dict[str, Any] = {"n_steps": 256, "batch_size": 128, "n_epochs": 8}
        return self.settings(steps, 1, gamma=0.98, gae_lambda=0.8, ent_coef=0.02, **sizes)

    def own_parts(self, settings: Settings, arguments: dict[str, Any]) -> dict[str, Any]:
        return {} if self.problem.can_end else group_rollouts(settings)


class FiniteDQN(FiniteLearner):
    """With a dueling network."""

    name, seconds, untuned_steps, variants = "dqn", 30, 100_000, ("untuned",)
    largest_group = 1  # It has no use for one.

    def tuned_rule(self) -> Settings:
        own = {
            "gamma": 0.997,
            "learning_rate": 3e-3,
            "batch_size": 1024,
            "train_freq": 1,
            "gradient_steps": 2,
            "target_update_interval": 4 * _ENVS,
            "buffer_size": _STEPS,
            "learning_starts": 0,
            "exploration_fraction": 0.1,
            "exploration_final_eps": 0.2,
            "policy_kwargs": NETWORK,
        }
        # The Huber loss would all but ignore a rare change of regime, unless errors are under 1.
        return Settings(self.name, {"spread": 0.002}, _STEPS, _ENVS, own)

    def life_settings(self, steps: int) -> Settings:
        pace: dict[str, Any] = {"train_freq": 4, "gradient_steps": 1, "target_update_interval": 100}
        return self.settings(
            steps, 1, gamma=0.98, n_steps=3, batch_size=128, exploration_final_eps=0.02, **pace
        )

    def own_parts(self, settings: Settings, arguments: dict[str, Any]) -> dict[str, Any]:
        from eh_gym.agents.learning.finite import DuelingPolicy

        if arguments["policy"] != "MlpPolicy":
            return {}
        network = arguments["policy_kwargs"] | {"spread": (settings.shaping or {})["spread"]}
        return {"policy": DuelingPolicy, "policy_kwargs": network}

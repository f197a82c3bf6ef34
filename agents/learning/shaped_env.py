"""The environment that the tuned learners train on."""

from typing import Any

from eh_gym.agents.learning.centring import Centring
from eh_gym.agents.learning.vec_env import BlockVecEnv
from eh_gym.agents.settings import Episodes
from eh_gym.model.problem import Problem
from eh_gym.support.types import Floats, Floats32, Value


class TrainingEnv(BlockVecEnv):
    """`BlockIIDEHNormalized-v0`, started at random charges, with a centred and scaled reward."""

    def __init__(self, problem: Problem, num_envs: int, episodes: Episodes) -> None:
        super().__init__(num_envs, problem=problem, max_episode_steps=episodes["blocks"])
        self._centring = Centring(problem)
        self._reward_unit = episodes["reward_unit"]

    def _starting_charges(self) -> Value:
        return self.problem.battery_capacity * self._rng.random(self.num_envs)

    def _play(self) -> tuple[Floats32, Floats, dict[str, Any]]:
        observations, rewards, info = super()._play()
        radio = self._batch.radio
        centre = self._centring.centre(radio.leftover, radio.arrival)
        return observations, (rewards - centre) / self._reward_unit, info

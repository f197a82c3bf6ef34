"""Runs a model trained on `BlockIIDEHNormalized-v0` in the paper's units."""

from typing import Any

import numpy as np

from eh_gym.agents.base import BlockAgent
from eh_gym.envs.scaling import Scaling
from eh_gym.model.problem import Problem
from eh_gym.support.types import Agent, Floats, Floats32, Value


class FromNormalized(BlockAgent):
    """`model`, which was trained on `BlockIIDEHNormalized-v0` for `problem`, as an agent."""

    def __init__(self, model: Agent, problem: Problem) -> None:
        super().__init__(problem)
        self._policy = model
        self._scaling = Scaling.of(problem)

    def powers(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        return self._ask(charge, arrival, deterministic=True)[0]

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Floats32, Any]:
        recalled = {} if state is None else {"state": state, "episode_start": episode_start}
        powers, state = self._ask(
            *self._states(observation), deterministic=deterministic, **recalled
        )
        return self._actions(observation, powers), state

    def _ask(
        self, charge: Floats, arrival: Floats, **keywords: Any
    ) -> tuple[tuple[Value, Value], Any]:
        scaled = np.column_stack(self._scaling.observe(self._dynamics, charge, arrival))
        actions, state = self._policy.predict(scaled.astype(np.float32), **keywords)
        first, last = np.asarray(actions, np.float64).T
        return self._scaling.powers(self._dynamics, charge, arrival, first, last), state

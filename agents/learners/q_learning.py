"""Tabular Q-learning, the usual baseline on a finite model."""

import random
from collections import defaultdict
from typing import Any

import gymnasium as gym
import numpy as np
from tqdm import tqdm

from eh_gym.agents.learners.base import Learner
from eh_gym.agents.learners.finite import problems_discount, training_episode
from eh_gym.agents.settings import Run, Settings, Snapshot, checkpoints
from eh_gym.finite.action_table import ActionTable, action_type, highest_allowed
from eh_gym.finite.problem import FiniteProblem
from eh_gym.kinds.finite.simulator import env_id
from eh_gym.support.errors import InputError, is_number, reject_unknown

_REMEMBERED_STEPS = 5000


class QLearner:
    """Watkins's Q-learning, ε-greedy among the allowed actions. It knows only what `env` shows.

    It takes their recent mean off the rewards, which changes no policy's rank. Otherwise an action
    would look good or bad mostly by how often it was tried. Where an episode can end early, that
    would change the ranks, and is not done.

    Args:
        env: A `FiniteEH-v0`.
        seed: Of the env and the exploration.
        gamma: The discount.
        exploration: ε, the chance of a random action.
        step_decay: The step size of a state and action is its number of visits to minus this power.
    """

    def __init__(
        self, env: Any, seed: int, gamma: float, exploration: float, step_decay: float
    ) -> None:
        self._env, self._random = env, random.Random(seed)
        self._gamma, self._exploration, self._step_decay = gamma, exploration, step_decay
        self.values: dict[tuple[float, ...], dict[int, float]] = {}
        """By state, and by each action that is allowed there."""
        self._visits: dict[tuple[tuple[float, ...], int], int] = defaultdict(int)
        self._steps, self._mean_reward = 0, 0.0
        self._centres = not env.unwrapped.problem.can_end
        self._state = self._enter(*env.reset(seed=seed))

    def _enter(self, observation: Any, info: dict[str, Any]) -> tuple[float, ...]:
        state = tuple(observation.tolist())
        if state not in self.values:
            self.values[state] = dict.fromkeys(np.flatnonzero(info["action_mask"]).tolist(), 0.0)
        return state

    def best_action(self, state: tuple[float, ...]) -> int:
        values = self.values[state]
        return max(reversed(values), key=values.__getitem__)  # A tie goes to the highest action.

    def learn(self, steps: int) -> None:
        for _ in range(steps):
            state, values = self._state, self.values[self._state]
            explores = self._random.random() < self._exploration
            action = self._random.choice(list(values)) if explores else self.best_action(state)
            observation, reward, terminated, truncated, info = self._env.step(action)
            self._state = self._enter(observation, info)
            self._visits[state, action] += 1
            self._steps += 1
            if self._centres:
                remembered = min(self._steps, _REMEMBERED_STEPS)
                self._mean_reward += (reward - self._mean_reward) / remembered
            ahead = 0 if terminated else max(self.values[self._state].values())
            target = reward - self._mean_reward + self._gamma * ahead
            step_size = self._visits[state, action] ** -self._step_decay
            values[action] += step_size * (target - values[action])
            if terminated or truncated:
                self._state = self._enter(*self._env.reset())


class QLearning(Learner):
    """`QLearner` on the bare env."""

    name, problem_type, seconds, plays_one_env = "q-learning", FiniteProblem, 8, True

    def rule(self, tuned: bool) -> Settings:
        own = {"gamma": 0.99, "exploration": 0.2, "step_decay": 0.55}
        return Settings(self.name, None, 1_000_000, 1, own)

    def for_the_objective(self) -> dict[str, Any]:
        return problems_discount(self.problem)

    def merged(self, ours: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
        reject_unknown("q-learning setting", overrides, ours)
        for name, value in overrides.items():
            if not (is_number(value) and 0 <= value <= 1):
                raise InputError(f"The setting {name} must be a number from 0 to 1, not {value!r}.")
        return ours | overrides

    def learn(self, run: Run) -> Snapshot:
        settings, seed, callback, on_checkpoint, progress = run
        if callback:
            raise InputError("q-learning takes no SB3 callback; use on_checkpoint.")
        env = gym.make(env_id(False), training_episode(self.problem), problem=self.problem)
        learner = QLearner(env, seed, **settings.sb3)
        done, total = 0, settings.steps
        with tqdm(total=total, desc=self.name, unit="step", disable=not progress) as bar:
            for due in sorted({*map(int, checkpoints(total)), total}):
                learner.learn(due - done)
                bar.update(due - done)
                done = due
                if on_checkpoint:
                    on_checkpoint(Snapshot(self._policy_of(learner), done))
        return Snapshot(self._policy_of(learner), done)

    def _policy_of(self, learner: QLearner) -> ActionTable:
        problem = self.problem
        actions = highest_allowed(problem)  # Where it has never been.
        if problem.horizon:
            actions = np.tile(actions.astype(action_type(problem.actions)), (problem.horizon, 1))
        table, parts = ActionTable(problem, actions), len(problem.names)
        for observed in learner.values:
            state, [step] = observed[:parts], observed[parts:] or [0]
            if step != problem.horizon:  # Nothing is played there.
                actions[table.place(state, step)] = learner.best_action(observed)
        return table

    def live(self, env: Any, steps: int, seed: int) -> None:
        QLearner(env, seed, **self.settings(steps, exploration=0.02).sb3).learn(steps)

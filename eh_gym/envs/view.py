"""What an agent sees of a block, in each of the block-level environments."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from eh_gym.envs.scaling import Scaling
from eh_gym.model.conditions import Conditions
from eh_gym.model.dynamics import Dynamics
from eh_gym.model.problem import Problem, strongest_gain
from eh_gym.support.types import Amount, Floats32

PAPER_WIDTH, MARKOV_WIDTH = 2, 5
_FLOAT32 = np.dtype(np.float32)  # NumPy takes this faster than the scalar type.


def env_id(markov: bool, normalized: bool) -> str:
    return f"{'MarkovEH' if markov else 'BlockIIDEH'}{'Normalized' if normalized else ''}-v0"


class View:
    """The spaces and observations of one env id. By default, the id that fits `problem`."""

    def __init__(
        self, problem: Problem, markov: bool | None = None, normalized: bool = False
    ) -> None:
        self.markov = not problem.is_block_iid if markov is None else markov
        self.scaling = Scaling.of(problem) if normalized else None
        self._capacity, self._counts = problem.battery_capacity, problem.regime_counts
        self._highest_gain = strongest_gain(problem)
        self._gain_is_cut = (
            problem.fading is not None and problem.fading.maximum > self._highest_gain
        )
        self.width = MARKOV_WIDTH if self.markov else PAPER_WIDTH
        if self.markov and normalized:
            # Each chain with several regimes adds a column for each.
            self.width = 3 + sum(count for count in self._counts if count > 1)

    @property
    def env_id(self) -> str:
        return env_id(self.markov, bool(self.scaling))

    def action_space(self) -> "Box[np.float32]":
        low, high = (-1.0, 1.0) if self.scaling else (0.0, self._capacity)
        return Box(np.float32(low), np.float32(high), shape=(2,), dtype=np.float32)

    def observation_space(self) -> "Box[np.float32]":
        if self.scaling:
            return Box(np.float32(-1), np.float32(1), shape=(self.width,), dtype=np.float32)
        # Gymnasium objects to a bound of no width, as a lone regime's would be.
        regimes = [max(count - 1, 1) for count in self._counts]
        high = np.array([self._capacity, self._capacity, self._highest_gain, *regimes], np.float32)
        return Box(np.zeros(self.width, np.float32), high[: self.width])

    def observe(
        self, dynamics: Dynamics[Amount], charge: Amount, arrival: Amount, conditions: Conditions
    ) -> Floats32:
        """One observation, or a row for each radio of a batch."""
        scaling = self.scaling
        columns: tuple[Any, ...] = (
            scaling.observe(dynamics, charge, arrival) if scaling else (charge, arrival)
        )
        if self.markov:
            gain = conditions[1]
            if self._gain_is_cut:
                gain = dynamics.minimum(gain, self._highest_gain)
            columns += (
                (scaling.observe_gain(gain),) if scaling else (gain, conditions[2], conditions[3])
            )
        whole = len(columns) == self.width
        if whole and type(charge) is float:
            return np.array(columns, _FLOAT32)
        observations = (np.empty if whole else np.zeros)(
            (*np.shape(charge), self.width), np.float32
        )
        for index, column in enumerate(columns):
            observations[..., index] = column
        if not whole:
            self._mark_regimes(observations, len(columns), conditions)
        return observations

    def _mark_regimes(self, observations: Floats32, start: int, conditions: Conditions) -> None:
        flat = observations.reshape(-1)
        rows = (
            np.arange(0, flat.size, self.width).reshape(observations.shape[:-1])
            if observations.ndim > 1
            else 0
        )
        for count, regime in zip(self._counts, conditions[2:], strict=True):
            if count > 1:
                flat[rows + (start + regime)] = 1
                start += count

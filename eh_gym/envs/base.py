"""What the single environments share: spaces, the arrival stream and rendering."""

from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box

from eh_gym.envs.rendering import RENDER_MODES, checked_render_mode, render
from eh_gym.model.problem import Problem
from eh_gym.scenarios import build_problem
from eh_gym.support.types import Floats32, Value

_ARRIVALS_PER_DRAW = 512


def block_space(problem: Problem, normalized: bool) -> Box[np.float32]:
    """The space of both observations and actions in a block-level environment."""
    low, high = (-1.0, 1.0) if normalized else (0.0, problem.battery_capacity)
    return Box(np.float32(low), np.float32(high), shape=(2,), dtype=np.float32)


class HarvestEnv(gym.Env[Floats32, Floats32]):
    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        self.problem = build_problem(**keywords)
        self.render_mode = checked_render_mode(render_mode)
        self._upcoming: list[float] = []

    def _restart_arrivals(self, seed: int | None) -> None:
        super().reset(seed=seed)
        self._upcoming = []

    def _draw_arrivals(self) -> list[float]:
        """The next arrivals, last first. Drawing many at once keeps a step fast."""
        drawn: list[float] = self.problem.arrivals.sample(
            self.np_random, _ARRIVALS_PER_DRAW
        ).tolist()
        return drawn

    def _next_harvest(self) -> float:
        if not self._upcoming:
            self._upcoming = self._draw_arrivals()
        return self._upcoming.pop()

    def _recent(self) -> tuple[int, Iterable[tuple[Value, ...]]]:
        """Slots per entry, and the latest (charge, harvest, first power, last power) entries."""
        raise NotImplementedError

    def render(self) -> Any:
        return render(self.render_mode, self.problem.battery_capacity, *self._recent())

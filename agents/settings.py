"""What a training run is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from eh_gym.support.types import Agent

_CHECKPOINTS = 20


@dataclass(frozen=True)
class Settings:
    """Everything but the seed that decides what a training run gives."""

    algorithm: str
    shaping: dict[str, Any] | None
    """Arguments of `ShapedVecEnv`, or of the parts for a life or a finite model.
    With None, the bare env."""
    steps: int
    """Blocks played, over all the envs."""
    num_envs: int
    sb3: dict[str, Any]
    """Arguments of the SB3 algorithm, or of `QLearner`."""
    decays: bool = False
    """Whether a numeric step size falls linearly to zero."""


class Snapshot(NamedTuple):
    """A run's policy after so many `steps`, for the normalised env, and any SB3 `model`."""

    policy: Agent
    steps: int
    model: Any = None


class Run(NamedTuple):
    """One run, with these arguments of `train`."""

    settings: Settings
    seed: int
    callback: Any
    on_checkpoint: Callable[[Snapshot], object] | None
    progress: bool


def checkpoints(steps: int) -> list[float]:
    """When a run is scored: closer together early on, when the policy changes fastest."""
    return [steps * (index / _CHECKPOINTS) ** 2 for index in range(_CHECKPOINTS)]

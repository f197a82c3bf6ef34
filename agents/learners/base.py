"""What `train`, the runner and a life need of a learner."""

from abc import ABC, abstractmethod
from typing import Any

from eh_gym.agents.settings import OnCheckpoint, Settings, Snapshot
from eh_gym.support.types import AnyProblem


class Learner(ABC):
    """One algorithm, with our rule for its settings, on a `problem` of `problem_type`."""

    name: str
    problem_type: type[AnyProblem]
    seconds: float
    """That a usual run takes, roughly. The runner orders its work by it."""
    variants: tuple[str, ...] = ()
    """Those of "untuned" and "plain" that a study may add to its name."""

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    @abstractmethod
    def settings(
        self,
        steps: int | None = None,
        num_envs: int | None = None,
        tuned: bool = True,
        shaped: bool = True,
        **overrides: Any,
    ) -> Settings:
        """For these arguments of `train`."""

    def check(self, settings: Settings) -> None:  # noqa: B027
        """Raise now whatever `learn` would raise for them."""

    @abstractmethod
    def learn(
        self,
        settings: Settings,
        seed: int,
        callback: Any,
        on_checkpoint: OnCheckpoint,
        progress: bool,
    ) -> Snapshot:
        """One run, as `train` describes it."""

    @abstractmethod
    def live(self, env: Any, steps: int, seed: int) -> None:
        """Learn in one short life, where exploration counts as regret."""

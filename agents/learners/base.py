"""What `train`, the runner and a life need of a learner."""

from abc import ABC, abstractmethod
from typing import Any

from eh_gym.agents.settings import Run, Settings, Snapshot
from eh_gym.support.errors import InputError, whole_number
from eh_gym.support.types import AnyProblem


class Learner(ABC):
    """One algorithm, with our rule for its settings, on a `problem` of `problem_type`."""

    name: str
    problem_type: type[AnyProblem]
    seconds: float
    """That a usual run takes, roughly. The runner orders its work by it."""
    variants: tuple[str, ...] = ()
    """Those of "untuned" and "plain" that a study may add to its name."""
    plays_one_env = False

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    @abstractmethod
    def rule(self, tuned: bool) -> Settings:
        """The settings, before any of the user's own."""

    def for_the_objective(self) -> dict[str, Any]:
        """The algorithm's arguments that follow from the problem's objective, tuned or not."""
        return {}

    def shaping_for(self, steps: int, num_envs: int) -> dict[str, Any]:
        """What the size of a run adds to the rule's `shaping`."""
        return {}

    @abstractmethod
    def merged(self, ours: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
        """The algorithm's arguments. It refuses what is plainly wrong in the user's `overrides`."""

    def settings(
        self,
        steps: int | None = None,
        num_envs: int | None = None,
        tuned: bool = True,
        shaped: bool = True,
        **overrides: Any,
    ) -> Settings:
        """For these arguments of `train`."""
        rule = self.rule(tuned)
        arguments = self.merged(rule.sb3 | self.for_the_objective(), overrides)
        if self.plays_one_env and num_envs not in (None, 1):
            raise InputError(f"{self.name} plays one env; drop num_envs.")
        steps = rule.steps if steps is None else whole_number("The number of steps", steps)
        envs = rule.num_envs if num_envs is None else whole_number("The number of envs", num_envs)
        shaping = rule.shaping | self.shaping_for(steps, envs) if rule.shaping and shaped else None
        return Settings(self.name, shaping, steps, envs, arguments, rule.decays)

    def check(self, settings: Settings) -> None:  # noqa: B027
        """Raise now whatever `learn` would raise for them."""

    @abstractmethod
    def learn(self, run: Run) -> Snapshot:
        """The final policy."""

    @abstractmethod
    def live(self, env: Any, steps: int, seed: int) -> None:
        """Learn in one short life, where exploration counts as regret."""

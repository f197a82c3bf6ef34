"""A user's function as an agent of a study: one that trains, or one that lives once."""

import inspect
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import gymnasium as gym

from eh_gym.experiments.benchmark.life import live_once
from eh_gym.experiments.benchmark.step_budget import StepCounter
from eh_gym.experiments.benchmark.suites import BUDGETS
from eh_gym.experiments.benchmark.weather import (
    HOURS_A_YEAR,
    WEATHER_SCENARIOS,
    live_a_year,
    weather_problem,
)
from eh_gym.experiments.running.agent_specs import AgentSpec
from eh_gym.experiments.running.user_code import UserCode, is_pair, script_digest
from eh_gym.introspection.suitability import needs_the_bare_env
from eh_gym.kinds.registry import envs_of, scenario_name
from eh_gym.support.errors import DataWarning, InputError
from eh_gym.support.randomness import global_generators
from eh_gym.support.types import AnyProblem

_PARAMETERS = {
    "training": ("env_id", "scenario", "steps", "seed"),
    "life": ("env", "steps", "seed"),
}
_LAST_ROLLOUT = 0.02  # Of the budget: a learner may finish it.


def _check_signature(function: Any, name: str, track: str) -> None:
    try:
        signature = inspect.signature(function)
    except TypeError:
        signature = inspect.Signature()

    def takes(parameters: tuple[str, ...]) -> bool:
        try:
            signature.bind(*parameters)
        except TypeError:
            return False
        return True

    other_track = "life" if track == "training" else "training"
    others = _PARAMETERS[other_track]
    # Further parameters with defaults can make it take the arguments of either track.
    named_for_the_other = tuple(signature.parameters)[: len(others)] == others
    if named_for_the_other or not takes(_PARAMETERS[track]):
        hint = ""
        if takes(others):
            hint = f"; its form is that of --track {other_track} (track={other_track!r})"
        raise InputError(
            f"In the {track} track, {name} must be a function of "
            f"({', '.join(_PARAMETERS[track])}){hint}."
        )


class Trainer(AgentSpec):
    """A user's training function, run under the protocol."""

    seeded = is_users = True
    _track, _steps = "training", BUDGETS["training"]

    def __init__(self, train: Callable[..., Any] | str, normalized: bool) -> None:
        self._normalized = normalized
        self._code = UserCode(train, Path()) if isinstance(train, str) else None
        self._function: Any = None if self._code else train
        self.name = train if isinstance(train, str) else getattr(train, "__name__", "yours")
        with self.ready():
            _check_signature(self._train, self.name, self._track)
        self.source_digest = self._code.digest if self._code else script_digest([train])

    @property
    def _train(self) -> Any:
        return self._code.found if self._code else self._function

    def definition(self, problem: AnyProblem) -> dict[str, Any]:
        return {"train": self.name, "steps": self._steps, "normalized": self._normalized}

    def effort(self, problem: AnyProblem) -> float:
        return 100

    def ready(self) -> AbstractContextManager[object]:
        return self._code.loaded() if self._code else nullcontext()

    def make(self, problem: AnyProblem, seed: int) -> tuple[Any, dict[str, Any]]:
        name, envs, counter = scenario_name(problem), envs_of(problem), StepCounter()
        with global_generators(seed):
            made = self._train(envs.env_id(self._normalized), name, self._steps, seed)
        record = counter.record(self._steps, envs.step_name, spare=_LAST_ROLLOUT)
        return _with_its_env(made, problem, self._normalized), record


class Life(Trainer):
    """A user's function that lives once, on a model."""

    _track, _steps = "life", BUDGETS["life"]

    def make(self, problem: AnyProblem, seed: int) -> tuple[None, dict[str, Any]]:
        with global_generators(seed):
            return None, live_once(self._train, problem, self._steps, seed, self._normalized)


class WeatherLife(Life):
    """The same function, in a year of real weather."""

    _steps = HOURS_A_YEAR

    def make(self, problem: AnyProblem, seed: int) -> tuple[None, dict[str, Any]]:
        name = next(name for name in WEATHER_SCENARIOS if weather_problem(name) == problem)
        with global_generators(seed):
            return None, live_a_year(self._train, name, seed, self._normalized)


def _with_its_env(made: Any, problem: AnyProblem, normalized: bool) -> Any:
    """What a training function returned, as an agent or a (policy, env) pair."""
    if is_pair(made) or needs_the_bare_env(made):
        return made
    if hasattr(made, "get_env") and made.get_env() is not None:
        return made, made.get_env()
    envs = envs_of(problem)
    shown = envs.is_normalized(made)
    env_id = envs.env_id(normalized if shown is None else shown)
    if shown is None and normalized:
        warnings.warn(
            f"The policy does not show its units, and was run on {env_id}. To be sure, return "
            f"(policy, env); one in the problem's own units needs {envs.env_id(False)}.",
            DataWarning,
            stacklevel=2,
        )
    return made, gym.make(env_id, problem=problem)

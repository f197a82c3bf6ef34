"""What the environments share: a fixed problem, a simulator, and rendering."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import gymnasium as gym

from eh_gym.envs.arguments import reset_charge
from eh_gym.envs.observers import Simulator
from eh_gym.envs.radio import Radio
from eh_gym.envs.rendering import RENDER_MODES, checked_render_mode, render
from eh_gym.model.problem import Problem, block_iid_only, checked_problem
from eh_gym.scenarios import PROBLEM_KEYWORDS, build_problem
from eh_gym.support.errors import InputError, unknown_name
from eh_gym.support.types import AnyProblem, Floats32

_Kind = TypeVar("_Kind", bound=AnyProblem)


class _UnexpectedKeyword(InputError, TypeError):
    """Python's own type and words for it, which libraries look for when they try a keyword."""


def check_keywords(env_id: str, keywords: dict[str, Any], known: Sequence[str]) -> None:
    for name in keywords:
        if name not in known:
            raise _UnexpectedKeyword(
                f"{env_id} got an unexpected keyword argument {name!r}. "
                f"{unknown_name('keyword', name, known)}"
            )


def env_problem(env_id: str, keywords: dict[str, Any]) -> Problem:
    """The problem that `keywords` choose for the env `env_id`."""
    check_keywords(env_id, keywords, PROBLEM_KEYWORDS)
    chosen = build_problem("spells" if env_id.startswith("Markov") else "default", **keywords)
    problem = checked_problem(chosen, env_id, f"use {chosen.env_name}")
    if not env_id.startswith("BlockIIDEH"):
        return problem
    other = env_id.replace("BlockIIDEH", "MarkovEH").replace("Slot", "")
    return block_iid_only(problem, f"{env_id} is", f"use {other}")


def whole_problem(
    env_id: str, keywords: dict[str, Any], kind: type[_Kind], scenarios: Sequence[str], default: str
) -> _Kind:
    """The same for an env that takes a `problem` of one `kind` or a `scenario`, and no fields."""
    check_keywords(env_id, keywords, ("scenario", "problem"))
    if not isinstance(problem := build_problem(default, **keywords), kind):
        raise InputError(
            f"{env_id} takes a {kind.__name__} or one of the scenarios {', '.join(scenarios)}; "
            f"for this problem, use {problem.env_name}."
        )
    return problem


def refuse_options(problem: AnyProblem, options: Mapping[str, Any] | None) -> None:
    if options:
        raise InputError(
            f"{problem.kind_name.capitalize()} always begins at its start, so reset takes no "
            f"{next(iter(options))!r}."
        )


def register_both_forms(module: str, name: str, steps: int) -> None:
    """The env `name`EH-v0 and its normalised form, whose classes in `module` are named alike."""
    for form in ("", "Normalized"):
        gym.register(
            f"{name}EH{form}-v0",
            entry_point=f"{module}:{form}{name}Env",
            vector_entry_point=f"{module}:{form}{name}VectorEnv",
            max_episode_steps=steps,
        )


class HasSimulator:
    """An env, single or batched, that steps a `simulator`."""

    simulator: Simulator

    @property
    def radio(self) -> Any:
        """Another name for `simulator`."""
        return self.simulator

    @property
    def problem(self) -> Any:
        return self.simulator.problem

    @problem.setter
    def problem(self, problem: Any) -> None:
        raise InputError(
            "An env's problem is fixed, since its spaces and scaling depend on it; "
            "make a new env for each problem."
        )

    def run_on_eh_gym_env(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Lets `score` and `RecordRegret` reach an env that lives in another process."""
        return function(self, *arguments)


class HarvestEnv(HasSimulator, gym.Env[Floats32, Floats32]):
    """The Gymnasium shell that every single env puts around its radio."""

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012
    simulator: Radio
    _slots_per_step: int

    def __init__(self, radio: Radio, render_mode: str | None) -> None:
        self.simulator, self.render_mode = radio, checked_render_mode(render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        charge = reset_charge(options, self.problem.battery_capacity)
        # A wrapper that seeds every reset must not make an unbroken run repeat itself.
        super().reset(seed=None if self.simulator.continuing else seed)
        info = self.simulator.start(charge, self.np_random)
        return self.simulator.observe(), info

    def render(self) -> Any:
        return render(self.render_mode, self.problem, self._slots_per_step, self.simulator.history)

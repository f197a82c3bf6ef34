"""A scenario as a study names it, and the parameters that it takes."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import eh_gym
from eh_gym.experiments.running.user_code import blaming, load_scenario
from eh_gym.scenarios import SCENARIO_NAMES, parameters_of, scenario_parameters
from eh_gym.support.errors import InputError, reject_unknown
from eh_gym.support.files import printable
from eh_gym.support.types import AnyProblem

_LITERAL = re.compile(r"[-+.\d/][-+.\d/e ]*|true|false|yes|no|on|off", re.IGNORECASE)


class Scenario:
    """Made from a built-in name, `module:name` looking in `folder` first, or a function.

    Attributes:
        defaults: By parameter. One with no default has `inspect.Parameter.empty`.
    """

    def __init__(self, given: Any, folder: Path = Path()) -> None:
        self.name = str(getattr(given, "__name__", "scenario") if callable(given) else given)
        if isinstance(given, str) and ":" in given:
            given = load_scenario(given, folder)
        self._make: Callable[..., Any]
        if isinstance(given, AnyProblem):
            self._make, self.defaults = lambda: given, dict[str, Any]()
        elif callable(given):
            self._make, self.defaults = given, parameters_of(given)
        elif isinstance(given, str):
            reject_unknown("scenario", [given], SCENARIO_NAMES)
            self._make, self.defaults = partial(eh_gym.scenario, given), scenario_parameters(given)
        else:
            raise InputError(f"A scenario is a name in quotes, not {given!r:.60}.")

    def check(self, names: Iterable[str]) -> None:
        """Refuse parameters that no value would make right."""
        if (names := list(names)) and not self.defaults:
            raise InputError(
                f"The scenario {self.name!r} has no parameter {names[0]!r}; to give it one, make "
                f"it a function, as in def model({names[0]}=1), that returns the problem."
            )
        reject_unknown(f"parameter of {self.name}", names, self.defaults)
        for name, default in self.defaults.items():
            if default is inspect.Parameter.empty and name not in names:
                raise InputError(
                    f"The scenario {self.name!r} needs a value for {name!r}. If it is a function "
                    f"that returns a problem, give that a default, or add --set {name}=VALUE. "
                    "Otherwise name one that does, or the problem itself."
                )

    def build(self, parameters: Mapping[str, Any]) -> AnyProblem:
        for name, value in parameters.items():
            _check_is_not_quoted(name, value, self.defaults[name])
        with blaming(self.name):
            problem = self._make(**parameters)
        if not isinstance(problem, AnyProblem):
            raise InputError(
                f"The scenario {self.name!r} returned {problem!r:.60}, which is no problem; "
                "end it with return eh_gym.FiniteProblem(outcomes, start, actions)."
            )
        return problem

    def plain_defaults(self) -> dict[str, Any]:
        """Those that are worth a column, and that any worker can be sent."""
        return {name: value for name, value in self.defaults.items() if _is_plain(value)}


def parameter_names(scenarios: Iterable[Scenario | None]) -> list[str]:
    """Those that any of them takes."""
    return list({name: None for each in scenarios if each for name in each.defaults})


def _check_is_not_quoted(name: str, value: Any, default: Any) -> None:
    """Python would take "false" for true, and "2" times 2 for "22"."""
    if isinstance(value, str) and isinstance(default, int | float) and _LITERAL.fullmatch(value):
        raise InputError(
            f"The parameter {name} is the text {value!r}; write a number, true or false, with no "
            "quotes."
        )


def _is_plain(value: Any) -> bool:
    if type(value) in (tuple, list):
        return all(map(_is_plain, value))
    return type(value) in (bool, int, float, str, type(None)) or isinstance(value, np.number)


def as_cell(value: Any) -> float | str:
    """A parameter's value as a table holds it."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    return value if type(value) in (bool, int, float) else printable(str(value))

"""The option --set, which gives a scenario's parameters and a learner's settings."""

import ast
import math
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from eh_gym.experiments.cli.options import problem_options
from eh_gym.experiments.results.columns import check_parameter_names
from eh_gym.experiments.running.cases import Case, first_problem, grid_cases
from eh_gym.experiments.running.parameters import Scenario, parameter_names
from eh_gym.experiments.running.study import check_size
from eh_gym.model.node import as_hardware
from eh_gym.scenarios import PROBLEM_FIELDS
from eh_gym.support.errors import InputError, UnknownNameError, flag_name, unknown_name

_FIELDS = tuple(name for name in PROBLEM_FIELDS if name != "device")  # That one is SB3's.
_WORDS = {"true": "True", "false": "False"}


class SetOptions:
    """A key belongs to the `scenarios` if any has that parameter, and otherwise to the training.

    Attributes:
        training: The keywords of `train`, with --steps.
    """

    def __init__(self, args: Namespace, scenarios: Sequence[str | None]) -> None:
        self._args = args
        self._scenarios = [Scenario(name) if name else None for name in scenarios]
        self._parameters = parameter_names(self._scenarios)
        self._axes: dict[str, list[Any]] = {}
        steps = getattr(args, "steps", None)
        self.training: dict[str, Any] = {} if steps is None else {"steps": steps}
        for setting in args.set:
            key, equals, text = setting.partition("=")
            if not equals:
                raise InputError(f"Write --set as KEY=VALUE, not {setting!r}.")
            if key in self._parameters or (key in _FIELDS and scenarios):
                self._axes.setdefault(key, []).extend(_values(key, text))
            elif hasattr(args, "steps"):
                self.training[key] = _value(text)
            else:
                raise unknown_name("parameter", key, self._parameters or _FIELDS)
        check_parameter_names(key for key in self._axes if key in self._parameters)

    def cases(self) -> list[Case]:
        """Of each scenario, for each combination of the values."""
        axes = dict(self._axes)
        for name, value in problem_options(self._args).items():
            if name in axes:
                raise InputError(f"Give {flag_name(name)} or --set {name}=, and not both.")
            axes[name] = [value]
        check_size(len(self._scenarios) * math.prod(map(len, axes.values())), [])
        hardware = as_hardware(vars(self._args))
        return [case for each in self._scenarios for case in grid_cases(each, axes, hardware)]

    def only_case(self) -> Case:
        for name, values in self._axes.items():
            if len(values) > 1:
                raise InputError(
                    f"This command takes one value of {name}; for several, use compare."
                )
        first_problem(cases := self.cases())
        return cases[0]

    @contextmanager
    def naming_parameters_too(self) -> Iterator[None]:
        """A key that no learner knows may be a mistyped parameter."""
        try:
            yield
        except UnknownNameError as error:
            was_set = any(each.startswith(f"{error.name}=") for each in self._args.set)
            if not (was_set and self._parameters):
                raise
            kind = "parameter or training setting" if error.choices else "parameter"
            raise unknown_name(kind, error.name, [*self._parameters, *error.choices]) from None


def _value(text: str) -> Any:
    try:
        return ast.literal_eval(_WORDS.get(text, text))
    except (ValueError, SyntaxError):
        return text


def _values(key: str, text: str) -> list[Any]:
    """Commas part them, except inside brackets or quotes."""
    if not all(listed := [each.strip() for each in text.split(",")]):
        raise InputError(f"--set {key}={text} lacks a value; write it as in {key}=0.1,0.2.")
    with suppress(ValueError, SyntaxError):
        return list(ast.literal_eval(f"[{text}]"))
    return [{"none": None, "inf": math.inf}.get(each, _value(each)) for each in listed]

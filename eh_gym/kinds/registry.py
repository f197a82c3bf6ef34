"""The kinds of problem, and the one place that tells them apart."""

from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any

from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.kinds.finite.kind import FINITE
from eh_gym.kinds.interfaces import (
    Envs,
    ExactScoring,
    Kind,
    LiveScoring,
    Policies,
    Studies,
)
from eh_gym.kinds.network.kind import NETWORK
from eh_gym.kinds.radio.kind import RADIO
from eh_gym.model.problem import not_a_problem
from eh_gym.scenarios import scenario
from eh_gym.support.errors import InputError

KINDS = [RADIO, FINITE, NETWORK]
"""Where several fit, the last one counts, so a kind may build on an earlier one."""


def kind_of(problem: object) -> Kind:
    if not (fitting := [kind for kind in KINDS if isinstance(problem, kind.problem_type)]):
        raise not_a_problem(problem)
    return fitting[-1]


def stored_kind(stored: Mapping[str, Any]) -> Kind:
    """Of a results folder's case, or of an agent file's header."""
    return [kind for kind in KINDS if kind.marker in stored][-1]


def envs_of(problem: object) -> Envs:
    return kind_of(problem).envs(problem)


def exact_scoring_of(problem: object) -> ExactScoring:
    return kind_of(problem).exact_scoring(problem)


def live_scoring_of(problem: object) -> LiveScoring:
    return kind_of(problem).live_scoring(problem)


def policies_of(problem: object) -> Policies:
    return kind_of(problem).policies(problem)


def studies_of(problem: object) -> Studies:
    return kind_of(problem).studies(problem)


def differences(first: object, second: object) -> Iterator[str]:
    """In words. `any` stops at the first, which may spare it a slow comparison."""
    kind = kind_of(first)
    return kind.differences(first, second) if kind is kind_of(second) else iter(["their kind"])


def scenario_name(problem: object) -> str | None:
    """Of the scenario that `problem` is, if any."""
    names = kind_of(problem).likely_scenarios(problem)
    return next((name for name in names if scenario(name) == problem), None)


def problem_in(inner: InnerEnvs) -> Any:
    """The one that all the envs inside a user's share."""
    problems = inner.call(attrgetter("problem"))
    if any(any(differences(problems[0], each)) for each in problems):
        raise InputError("The envs of this batch have different problems; score each on its own.")
    return problems[0]

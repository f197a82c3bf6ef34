"""A study: cases by agents by seeds, and the tasks that it comes to."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from eh_gym.experiments.results.columns import check_metric_names, check_parameter_names, is_taken
from eh_gym.experiments.running.agent_specs import AgentSpec, agent_spec
from eh_gym.experiments.running.cases import Case
from eh_gym.experiments.running.parameters import as_cell
from eh_gym.experiments.running.tasks import Task, failure
from eh_gym.experiments.running.user_code import is_pair
from eh_gym.kinds.registry import studies_of
from eh_gym.origin import versions
from eh_gym.scenarios import PROBLEM_FIELDS
from eh_gym.support.errors import InputError, whole_number
from eh_gym.support.files import printable
from eh_gym.support.types import AnyProblem

MOST_RUNS = 100_000


class Entry(NamedTuple):
    """One agent of a study."""

    label: str
    spec: AgentSpec
    seeds: list[int]


def seed_list(seeds: Any) -> list[int]:
    """Seeds from a count, or from a list of them."""
    if not isinstance(seeds, Sequence) or isinstance(seeds, str):
        return list(range(whole_number("The number of seeds", seeds, most=MOST_RUNS)))
    whole_number("The number of seeds", len(seeds), least=0, most=MOST_RUNS)
    listed = [whole_number("A seed", seed, least=0, most=2**32 - 1) for seed in seeds]
    if not listed or len(set(listed)) < len(listed):
        raise InputError(f"The seeds must be one or more different numbers, not {listed}.")
    return listed


def labelled(agents: Any) -> list[tuple[str, Any]]:
    """From one agent, a list of them, or {label: agent}."""
    if isinstance(agents, Mapping):
        return list(agents.items())
    is_one = isinstance(agents, str) or is_pair(agents) or not isinstance(agents, Iterable)
    return [(_label(agent), agent) for agent in ([agents] if is_one else agents)]


def _label(agent: Any) -> str:
    if is_pair(agent):
        return _label(agent[0])
    if isinstance(agent, str | Path):
        return str(agent)
    return str(getattr(agent, "__name__", type(agent).__name__))


def make_entry(
    label: str,
    agent: Any,
    seeds: Any,
    options: Mapping[str, Any],
    problem: AnyProblem,
    folder: Path = Path(),
) -> Entry:
    """An entry whose agent and training `options` are known to work, tried on `problem`."""
    spec = agent_spec(agent, label, options, folder)
    spec.check(problem)
    listed = seed_list(seeds)
    return Entry(printable(label), spec, listed if spec.seeded else [0])


def check_size(cases: int, entries: list[Entry]) -> None:
    runs = cases * max(sum(len(entry.seeds) for entry in entries), 1)
    if runs > MOST_RUNS:
        counted = f"{runs:,} runs" if entries else f"{cases:,} problems"
        raise InputError(
            f"The study has {counted}, over the limit of {MOST_RUNS:,} runs; split it."
        )


@dataclass(frozen=True)
class Study:
    """Every agent of `entries`, with each of its seeds, on every case."""

    name: str
    cases: list[Case]
    entries: list[Entry]
    no_entry: str | None = None
    """Why its runs are no entry in the benchmark, if they were made by its command."""

    def __post_init__(self) -> None:
        names = {"problem": [c.name for c in self.cases], "agent": [e.label for e in self.entries]}
        for kind, listed in names.items():
            if not listed:
                raise InputError(f"The study has no {kind}; name at least one.")
            if len(set(listed)) < len(listed):
                twice = next(name for name in listed if listed.count(name) > 1)
                raise InputError(f"The {kind} {twice!r} is listed twice; remove one.")
        check_size(len(self.cases), self.entries)
        for case in self._built:
            check_metric_names(case.problem.metric_names, case.problem.unit)
        for case in self.cases:
            check_parameter_names(set(case.given) - set(PROBLEM_FIELDS), self._metrics)

    @cached_property
    def _built(self) -> list[Case]:
        return [case for case in self.cases if not case.error]

    @cached_property
    def _metrics(self) -> set[str]:
        return {name for case in self._built for name in case.problem.metric_names}

    @cached_property
    def failed_cases(self) -> list[dict[str, Any]]:
        """Those whose scenario gave no problem, as `study.json` holds them."""
        runs = [{"agent": label, "seed": x} for label, _, seeds in self.entries for x in seeds]
        failed = []
        for case in self.cases:
            if error := case.error:
                message = failure(error.__cause__ or error).record["failure"]
                failed.append(self._naming(case) | {"failure": message, "runs": runs})
        return failed

    @cached_property
    def plan(self) -> list[tuple[str, Task]]:
        """Each task and its key. A case's yardsticks come before its runs."""
        tasks = []
        for case in self._built:
            tasks.append(Task(case, None, 0, "bounds and optimum"))
            for label, spec, seeds in self.entries:
                own = spec.for_case(case)
                tasks += [Task(case, own, seed, label) for seed in seeds]
        return [(task.key(), task) for task in tasks]

    def _naming(self, case: Case) -> dict[str, Any]:
        """A default gets no column if it is None, or if that column is taken."""
        cells = {
            name: as_cell(value)
            for name, value in case.parameters.items()
            if (name in case.given or value is not None) and not is_taken(name, self._metrics)
        }
        return {"name": case.name, "family": case.family, "given": case.given, "parameters": cells}

    def manifest(self) -> dict[str, Any]:
        """What `study.json` holds."""
        cases: list[dict[str, Any]] = []
        for key, task in self.plan:
            case = task.case
            if task.spec is None:
                about = {
                    **self._naming(case),
                    **studies_of(case.problem).facts(),
                    "objective": case.problem.unit,
                    "link": case.hardware and vars(case.hardware),
                    "trace": case.trace,
                }
                cases.append(about | case.definition | {"key": key, "runs": []})
            else:
                run = {"agent": task.label, "seed": task.seed, "key": key, "recipe": task.recipe}
                cases[-1]["runs"].append(run)
        manifest = {"name": printable(self.name), "versions": versions(), "cases": cases}
        optional = {"no_entry": self.no_entry, "failed_cases": self.failed_cases}
        return manifest | {name: value for name, value in optional.items() if value}

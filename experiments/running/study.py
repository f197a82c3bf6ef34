"""A study: cases by agents by seeds, and the tasks that it comes to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from eh_gym.experiments.results.columns import check_metric_names
from eh_gym.experiments.running.agent_specs import AgentSpec, agent_spec
from eh_gym.experiments.running.cases import Case
from eh_gym.experiments.running.tasks import Task
from eh_gym.kinds.registry import studies_of
from eh_gym.origin import versions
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
        for case in self.cases:
            check_metric_names(case.problem.metric_names, case.problem.unit)

    @cached_property
    def plan(self) -> list[tuple[str, Task]]:
        """Each task and its key. A case's yardsticks come before its runs."""
        tasks = []
        for case in self.cases:
            tasks.append(Task(case, None, 0, "bounds and optimum"))
            for label, spec, seeds in self.entries:
                tasks += [Task(case, spec, seed, label) for seed in seeds]
        return [(task.key(), task) for task in tasks]

    def manifest(self) -> dict[str, Any]:
        """What `study.json` holds."""
        cases: list[dict[str, Any]] = []
        for key, task in self.plan:
            case = task.case
            if task.spec is None:
                about = {
                    "name": case.name,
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
        return manifest | ({"no_entry": self.no_entry} if self.no_entry else {})

"""`compare`, `sweep` and `report`, as called from Python."""

import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from eh_gym.experiments.reporting.report import write_report
from eh_gym.experiments.results.results import Results
from eh_gym.experiments.results.store import Store
from eh_gym.experiments.running.agent_specs import LEARNER_NAMES
from eh_gym.experiments.running.cases import (
    DEFAULT_HOLDOUT,
    Case,
    FittedTrace,
    first_problem,
    problem_case,
)
from eh_gym.experiments.running.runner import Folder, Running, Work, open_store, run_tasks
from eh_gym.experiments.running.study import Study, labelled, make_entry
from eh_gym.experiments.running.study_file import read_study
from eh_gym.kinds.registry import studies_of
from eh_gym.model.hardware import Hardware, hardware_or_link
from eh_gym.model.problem import checked_problem
from eh_gym.support.errors import DataWarning, InputError, UnknownNameError
from eh_gym.support.types import AnyProblem
from eh_gym.traces.blocks import Blocks

Agents = Sequence[Any] | Mapping[str, Any]


def compare(
    problem: AnyProblem | str | Callable[[], AnyProblem] = "default",
    agents: Agents | None = None,
    seeds: int | Sequence[int] = 3,
    out: Folder = None,
    *,
    trace: Blocks | None = None,
    holdout: float = DEFAULT_HOLDOUT,
    model: str = "iid",
    hardware: Hardware | None = None,
    training: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    reuse: bool = False,
    link: Hardware | None = None,
) -> Results:
    """Score agents on one problem, and write the tables and a report to a folder.

    Args:
        problem: A problem of any kind, a function that returns one, a scenario's name, or a
            "module:name". The default is "default". To vary a parameter, use `sweep`.
        agents: Built-in names, saved files, "module:name", agents or (policy, env) pairs; or
            {label: any of these}. The default is Policy 1, greedy, PPO and SAC; for a finite
            model, greedy, PPO and DQN; for a network, its baselines and PPO.
        seeds: How many, or which, for each agent that takes a seed. The default is 3.
        out: The results folder. The default is under ./results, named for the settings.
        trace: `Blocks` to fit the arrivals to. The problem gives the other fields.
        holdout: The share of the trace, at its end, that is replayed and not fitted. Default 0.3.
        model: For the trace: "iid", the default, or "markov" for `fit_markov`.
        hardware: A `Link` or a `Node`, whose running costs then count. The report is in Wh and mW.
        training: Keywords of `train` for the learners, such as {"steps": 100_000}.
        workers: How many local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use instead.
        overwrite: Allow a folder that holds other results, and keep no earlier run of your code.
        progress: Whether to show a progress bar.
        reuse: Keep the stored runs of your code. By default only an interrupted command's are kept.
        link: Another name for `hardware`.

    Returns:
        The stored results, with a row for each agent and seed.

    Raises:
        InputError: If an argument is invalid, or the folder holds other results.
    """
    hardware = hardware_or_link(hardware, link)
    case = problem_case(problem, hardware if trace is None else None)
    if trace is not None:
        own = checked_problem(case.problem, "A trace")
        fitted = FittedTrace(trace, holdout, model, hardware)
        case = fitted.case(own.block_length, own.battery_capacity, own.fading, own.device)
    elif model != "iid":
        raise InputError("A model is fitted to a trace; pass trace=... as well.")
    study = comparison(
        [case], usual_agents([case]) if agents is None else agents, seeds, training or {}
    )
    return _with_warnings(
        run_study(study, out, Running(workers, scheduler, overwrite, progress, reuse))
    )


def usual_agents(cases: list[Case]) -> list[str]:
    """Those that suit every case."""
    usual = [studies_of(case.problem).usual_agents for case in cases if not case.error]
    first = studies_of(first_problem(cases)).usual_agents
    return [name for name in first if all(name in each for each in usual)]


def comparison(cases: list[Case], agents: Agents, seeds: Any, training: Mapping[str, Any]) -> Study:
    pairs, problem = labelled(agents), first_problem(cases)
    trains = [isinstance(agent, str) and agent in LEARNER_NAMES for _, agent in pairs]
    if training and not any(trains):
        name = next(iter(training))
        raise UnknownNameError(f"No agent here trains, so {name} would do nothing; drop it.", name)
    entries = [
        make_entry(label, agent, seeds, training if learner else {}, problem)
        for (label, agent), learner in zip(pairs, trains, strict=True)
    ]
    return Study(cases[0].name if len(cases) == 1 else "compare", cases, entries)


def sweep(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: Folder = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    reuse: bool = False,
) -> pd.DataFrame:
    """Run a study, or what is left of it.

    Args:
        study: A TOML file, or a mapping with the same keys. Each key of its `grid` is a field of a
            radio's problem, or a parameter of the scenario's function. In a mapping, the scenario
            may be the function itself, and the agents may be given as for `compare`.
        out: The results folder. The default is under ./results, named for the settings.
        workers: How many local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use instead.
        overwrite: Allow a folder that holds other results, and keep no earlier run of your code.
        progress: Whether to show a progress bar.
        reuse: Keep the stored runs of your code. By default only an interrupted command's are kept.

    Returns:
        A row for each scenario, agent and seed, as in results.csv.

    Raises:
        InputError: If the study has a mistake, or the folder holds other results.
    """
    results = run_study(
        read_study(study), out, Running(workers, scheduler, overwrite, progress, reuse)
    )
    return _with_warnings(results).frame


def run_study(study: Study, out: Folder, running: Running) -> Results:
    """Run what the folder still lacks of `study`, and write its report."""
    for case in study.failed_cases if running.progress else ():
        print(f"Failed: {case['name']}: {case['failure']}", file=sys.stderr)
    store, keys = open_store(study, out), {key for key, _ in study.plan}
    store.check_free_for(keys, running.overwrite)
    with store.locked():
        store.check_free_for(keys, running.overwrite)  # Another command may have ended meanwhile.
        store.write_manifest(study.manifest())
        work = Work(study, store, running)
        work.announce()
        with store.marked_unfinished(work.command, work.attempt):
            if work.tasks:
                run_tasks(work, store, running)
            results = Results(store)
            write_report(results)
    return results


def _with_warnings(results: Results) -> Results:
    for notice in results.notices:
        warnings.warn(notice, DataWarning, stacklevel=3)
    return results


def report(folder: str | os.PathLike[str]) -> Results:
    """Rebuild a folder's tables, figures and report from its stored runs.

    Args:
        folder: One that `compare`, `sweep` or the benchmark wrote, with this or an earlier release.

    Returns:
        The stored results, finished or not.

    Raises:
        InputError: If it is no results folder, is damaged, or is from a later release.
    """
    store = Store(Path(folder))
    store.manifest()  # Refuse a stranger's folder before leaving a lock file in it.
    with store.locked():
        results = Results(store)
        write_report(results)
    return results

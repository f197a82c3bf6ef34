"""Runs what a folder still lacks of a study, storing each result as it arrives."""

import math
import os
import sys
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from eh_gym.errors import whole_number
from eh_gym.experiments.reporting.report import write_report
from eh_gym.experiments.results import Results
from eh_gym.experiments.running.cluster import run_on_cluster
from eh_gym.experiments.running.local import run_locally
from eh_gym.experiments.running.store import Store, file_name
from eh_gym.experiments.running.study import Study
from eh_gym.experiments.running.tasks import Task, digest

Folder = str | os.PathLike[str] | None
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} left"


def open_store(study: Study, out: Folder) -> Store:
    """By default a folder named for the settings: the same ones continue, others never collide."""
    if out is None:
        out = Path(
            "results", f"{file_name(study.name)}-{digest([key for key, _ in study.plan])[:8]}"
        )
    return Store(Path(out))


def remaining_tasks(study: Study, store: Store) -> dict[str, Task]:
    """The work left, with the yardsticks first and then the longest runs."""
    left = [
        (key, task)
        for key, task in study.plan
        if not store.is_finished(key) or (task.entrant and not task.entrant.reusable)
    ]
    return dict(sorted(left, key=lambda item: (item[1].entrant is not None, -item[1].effort)))


def run_study(
    study: Study,
    out: Folder = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    if workers is not None:
        workers = whole_number("The number of workers", workers, most=1024)
    store, keys = open_store(study, out), {key for key, _ in study.plan}
    store.check_free_for(keys, overwrite)
    with store.locked():
        store.check_free_for(keys, overwrite)  # Another command may have finished meanwhile.
        store.write_manifest(study.manifest())
        tasks = remaining_tasks(study, store)
        if progress and len(tasks) < len(keys):
            kept = len(keys) - len(tasks)
            print(
                f"Continuing {store.path}: {kept} of {len(keys)} tasks are kept.", file=sys.stderr
            )
        if tasks:
            run_tasks(tasks, store, workers, scheduler, progress)
        results = Results(store)
        write_report(results)
    return results


def run_tasks(
    tasks: dict[str, Task], store: Store, workers: int | None, scheduler: str | None, progress: bool
) -> None:
    efforts = {key: math.ceil(task.effort) for key, task in tasks.items()}
    outcomes = run_on_cluster(tasks, scheduler) if scheduler else run_locally(tasks, workers)
    bar = tqdm(
        desc=f"0/{len(tasks)} tasks",
        total=sum(efforts.values()),
        bar_format=_BAR,
        smoothing=0,
        disable=not progress,
    )
    with closing(outcomes), bar:
        for done, (key, outcome) in enumerate(outcomes, 1):
            store.write_outcome(key, tasks[key], outcome)
            if progress and "failure" in outcome.record:
                bar.write(f"Failed: {tasks[key]}: {outcome.record['failure']}", file=sys.stderr)
            bar.set_description_str(f"{done}/{len(tasks)} tasks", refresh=False)
            bar.update(efforts[key])

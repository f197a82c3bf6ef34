"""Runs what a folder still lacks of a study, storing each result as it arrives."""

import math
import os
import sys
from contextlib import closing
from itertools import chain
from pathlib import Path

from tqdm import tqdm

from eh_gym.experiments.results.store import Store, digest, file_name
from eh_gym.experiments.running.cluster import run_on_cluster
from eh_gym.experiments.running.local import run_locally
from eh_gym.experiments.running.study import Study
from eh_gym.experiments.running.tasks import Task, execute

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
        if not store.is_finished(key) or (task.spec and not task.spec.reusable)
    ]
    return dict(sorted(left, key=lambda item: (item[1].spec is not None, -item[1].effort)))


def run_tasks(
    tasks: dict[str, Task], store: Store, workers: int | None, scheduler: str | None, progress: bool
) -> None:
    efforts = {key: math.ceil(task.effort) for key, task in tasks.items()}
    here = {key: task for key, task in tasks.items() if task.spec and not task.spec.travels}
    sent = {key: task for key, task in tasks.items() if key not in here}
    outcomes = run_on_cluster(sent, scheduler) if scheduler else run_locally(sent, workers)
    bar = tqdm(
        desc=f"0/{len(tasks)} tasks",
        total=sum(efforts.values()),
        bar_format=_BAR,
        smoothing=0,
        disable=not progress,
    )
    with closing(outcomes), bar:
        own = ((key, execute(task)) for key, task in here.items())
        for done, (key, outcome) in enumerate(chain(outcomes, own), 1):
            store.write_outcome(key, tasks[key].file_title, outcome)
            if progress and "failure" in outcome.record:
                bar.write(f"Failed: {tasks[key]}: {outcome.record['failure']}", file=sys.stderr)
            bar.set_description_str(f"{done}/{len(tasks)} tasks", refresh=False)
            bar.update(efforts[key])

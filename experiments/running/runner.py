"""Runs what a folder still lacks of a study, storing each result as it arrives."""

import math
import os
import sys
import uuid
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from tqdm import tqdm

from eh_gym.experiments.results.store import Store, digest, file_name
from eh_gym.experiments.running.cluster import run_on_cluster
from eh_gym.experiments.running.local import run_locally
from eh_gym.experiments.running.study import Study
from eh_gym.experiments.running.tasks import Task, execute
from eh_gym.support.errors import InputError, whole_number

Folder = str | os.PathLike[str] | None
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} left"


def open_store(study: Study, out: Folder) -> Store:
    """By default a folder named for the settings: the same ones continue, others never collide."""
    if out is None:
        out = Path(
            "results", f"{file_name(study.name)}-{digest([key for key, _ in study.plan])[:8]}"
        )
    return Store(Path(out))


@dataclass(frozen=True)
class Running:
    """How to run a study. The fields are the keywords of `sweep`."""

    workers: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
    progress: bool = True
    reuse: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole_number("The number of workers", self.workers, most=1024)
        if self.overwrite and self.reuse:
            raise InputError("overwrite keeps no run of your code, and reuse keeps all; give one.")


class Work:
    """What a folder still lacks of a study.

    Nothing can tell whether a user's code would still give a stored result. So such a run is kept
    only if they ask, or if the same command made it, was interrupted, and has the same sources.

    Attributes:
        tasks: By key, with the yardsticks first and then the longest runs.
        attempt: Names this command until it ends, and is stored with its runs of users' code.
    """

    def __init__(self, study: Study, store: Store, running: Running) -> None:
        self._store, self._running = store, running
        sources = [entry.spec.source_digest for entry in study.entries]
        self.command = digest([[key for key, _ in study.plan], sources])
        interrupted = None if running.overwrite else store.interrupted_attempt(self.command)
        self.attempt = interrupted or uuid.uuid4().hex
        self._kept = {key: task for key, task in study.plan if self._is_kept(key, task)}
        left = [(key, task) for key, task in study.plan if key not in self._kept]
        self.tasks = dict(sorted(left, key=lambda item: (bool(item[1].spec), -item[1].effort)))

    def _is_kept(self, key: str, task: Task) -> bool:
        if not self._store.is_finished(key):
            return False
        if not (task.spec and task.spec.is_users) or self._running.reuse:
            return True
        made_by = (self._store.record(key) or {}).get("attempt")
        return made_by == self.attempt and task.spec.source_digest is not None

    def announce(self) -> None:
        """Runs of a user's code are never kept in silence, even with no progress bar."""
        kept = self._kept.values()
        users = Counter(task.label for task in kept if task.spec and task.spec.is_users)
        if users or (kept and self._running.progress):
            total = len(kept) + len(self.tasks)
            text = f"Continuing {self._store.path}: {len(kept)} of {total} tasks are kept."
            if users:
                listed = ", ".join(f"{count} of {label}" for label, count in users.items())
                why = "as you asked" if self._running.reuse else "from the interrupted command"
                text += f" Among them, {why}, are runs of your code: {listed}."
                text += " --overwrite (overwrite=True) runs those again."
            print(text, file=sys.stderr)


def run_tasks(work: Work, store: Store, running: Running) -> None:
    tasks, progress = work.tasks, running.progress
    efforts = {key: math.ceil(task.effort) for key, task in tasks.items()}
    here = {key: task for key, task in tasks.items() if task.spec and not task.spec.travels}
    sent = {key: task for key, task in tasks.items() if key not in here}
    outcomes = (
        run_on_cluster(sent, running.scheduler)
        if running.scheduler
        else run_locally(sent, running.workers and int(running.workers))
    )
    bar = tqdm(
        desc=f"0/{len(tasks)} tasks",
        total=sum(efforts.values()),
        bar_format=_BAR,
        smoothing=0,
        disable=not progress,
    )
    with closing(outcomes), bar:
        in_this_process = ((key, execute(task)) for key, task in here.items())
        for done, (key, outcome) in enumerate(chain(outcomes, in_this_process), 1):
            if (spec := tasks[key].spec) and spec.is_users:
                outcome.record["attempt"] = work.attempt
            store.write_outcome(key, tasks[key].file_title, outcome)
            if progress and "failure" in outcome.record:
                bar.write(f"Failed: {tasks[key]}: {outcome.record['failure']}", file=sys.stderr)
            bar.set_description_str(f"{done}/{len(tasks)} tasks", refresh=False)
            bar.update(efforts[key])

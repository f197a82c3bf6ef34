"""The runner's speed-up on two cores, and its own cost for each run."""

import tempfile
from pathlib import Path
from typing import Any

from eh_gym.experiments.api import report, sweep
from eh_gym.experiments.measurements.timing import print_machine, seconds
from eh_gym.experiments.running.study_file import read_study
from eh_gym.experiments.running.tasks import execute


def speed_up(folder: Path) -> None:
    study = {
        "agents": ["ppo"],
        "seeds": 4,
        "grid": {"scenario": "default"},
        "settings": {"ppo": {"steps": 400_000}},
    }
    one, two = (
        seconds(lambda: sweep(study, folder / f"{workers}", workers=workers, progress=False))  # noqa: B023
        for workers in (1, 2)
    )
    print(
        f"four PPO runs: {one:.1f} s on one worker, {two:.1f} s on two: "
        f"{one / two:.2f} times as fast"
    )


def overhead(folder: Path, runs: int) -> None:
    # Many labels for the cheapest agent would share one result, so the problems differ instead.
    study: dict[str, Any] = {
        "agents": ["greedy"],
        "grid": {
            "scenario": "low-snr",
            "battery_capacity": [0.01 + i / 1e5 for i in range(runs // 2)],
        },
    }
    plan = read_study(study).plan
    execute(plan[0][1])
    alone = seconds(lambda: [execute(task) for _, task in plan])
    total = seconds(lambda: sweep(study, folder, workers=1, progress=False))
    again = seconds(lambda: sweep(study, folder, workers=1, progress=False))
    reporting = seconds(lambda: report(folder))
    print(
        f"{len(plan)} tasks: {alone:.1f} s in a plain loop, {total:.1f} s as a sweep on one worker "
        f"({reporting:.1f} s of it the report), {again:.1f} s to find them done"
    )


if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        speed_up(Path(scratch))
        for count in (100, 1000):
            overhead(Path(scratch, f"overhead{count}"), count)

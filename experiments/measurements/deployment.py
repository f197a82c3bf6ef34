"""The time of `size`, `compare` and `export`, and the planned policy against hindsight."""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

import eh_gym
from eh_gym.deployment.link_emulator import LinkEmulator
from eh_gym.deployment.sizing.held_out import HeldOutSizer
from eh_gym.experiments.measurements.timing import print_machine, seconds

_DATA = Path(str(files("pvlib")), "data")
_SITES = {"Greensboro": "723170TYA.CSV", "Miami": "12839.tm2", "Sand Point": "703165TY.csv"}
_NODE = (
    "--watts-per-reading 5uW --sleep-watts 6uA --joules-per-report 150mJ --slowest 1h "
    "--fastest 3min --leak-per-day 5% --volts 2.2:5"
)
_LINK = "--watts-per-reading 0.0015 --path-loss-db 100 --noise-dbm -90"


def against_hindsight() -> None:
    device = eh_gym.scenario("solar-node").device
    for site, name in _SITES.items():
        blocks = eh_gym.read_trace(_DATA / name).blocks(mean=5)
        problem = eh_gym.Problem(60, 7200, blocks.energies, device=device)
        run = HeldOutSizer(LinkEmulator(problem, blocks, None), uptime=1).run(7200)
        shortfall = 1 - run.throughput / eh_gym.offline_optimum(problem, blocks).throughput
        print(f"{site}: outage {1 - run.uptime:.4%}, {shortfall:.2%} short of hindsight")


def commands(folder: Path) -> None:
    """The five-minute log is Greensboro's first twelve weeks, with passing clouds added."""
    year = _DATA / _SITES["Greensboro"]
    hourly = eh_gym.read_trace(year).values[: 12 * 7 * 24]
    fine = hourly.repeat(12) * np.random.default_rng(0).uniform(0.7, 1.3, 12 * len(hourly))
    times = pd.date_range("2024-01-01", periods=len(fine), freq="5min", name="time")
    pd.Series(fine, times, name="GHI").to_csv(folder / "log.csv")
    for label, command in {
        "size, a node": f"size --trace {year} {_NODE}",
        "size, a link": f"size --trace {year} {_LINK}",
        "compare": f"compare --trace log.csv {_LINK} -B 1Wh --model markov --agents optimal",
        "export": f"export --trace log.csv {_LINK} -B 1Wh",
    }.items():
        call = [sys.executable, "-m", "eh_gym.experiments", *command.split()]
        taken = seconds(partial(subprocess.run, call, cwd=folder, check=True, capture_output=True))
        print(f"{label}: {taken:.1f} s")


if __name__ == "__main__":
    print_machine()
    warnings.simplefilter("ignore", eh_gym.DataWarning)
    against_hindsight()
    with tempfile.TemporaryDirectory() as scratch:
        commands(Path(scratch))

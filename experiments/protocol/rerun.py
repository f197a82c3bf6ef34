"""Runs what the published results lack, adds it to them, and ships seed 0's agents.

To run something again, remove its rows from the files in experiments/published.
"""

import json
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from eh_gym.agents.agent_file import ALGORITHMS, pretrained_path
from eh_gym.experiments.api import run_study
from eh_gym.experiments.protocol import lives
from eh_gym.experiments.protocol.benchmark import Life
from eh_gym.experiments.protocol.suites import FINITE_SHOWN, SEEDS, SHOWN
from eh_gym.experiments.protocol.summary import PUBLISHED
from eh_gym.experiments.results import tables
from eh_gym.experiments.results.results import Results
from eh_gym.experiments.running.cases import model_case
from eh_gym.experiments.running.runner import Running
from eh_gym.experiments.running.study import Entry, Study
from eh_gym.experiments.running.study_file import read_study
from eh_gym.scenarios import ALL_SCENARIOS, FINITE_SCENARIOS
from eh_gym.support.files import write_atomically
from eh_gym.support.versions import versions

STUDIES = PUBLISHED.with_name("studies")
_ONE_SEED = ("ppo", "sac", "untrained")  # In the life track, where SB3's single steps are slow.


def life_study(agents: Sequence[str], scenarios: Sequence[str]) -> Study:
    entries = []
    for name in agents:
        live = getattr(lives, name.replace("-", "_"))
        spec = Life(live, normalized=live not in lives.NOT_NORMALIZED)
        entries.append(Entry(name, spec, [0] if name in _ONE_SEED else list(range(SEEDS))))
    return Study("life", [model_case(name) for name in scenarios], entries)


def complete(name: str, study: Study) -> None:
    """Bring `name`.csv up to `study`. Agents that lack the same scenarios are run together."""
    path = PUBLISHED / f"{name}.csv"
    frame = pd.read_csv(path) if path.exists() else pd.DataFrame(columns=["scenario", "agent"])
    done, groups = (
        set(zip(frame.scenario, frame.agent, strict=True)),
        dict[tuple[str, ...], list[Entry]](),
    )
    for entry in study.entries:
        if lacking := tuple(x.name for x in study.cases if (x.name, entry.label) not in done):
            groups.setdefault(lacking, []).append(entry)
    for lacking, entries in groups.items():
        part = replace(study, cases=[x for x in study.cases if x.name in lacking], entries=entries)
        results = run_study(part, None, Running(reuse=True))
        if results.frame.failure.notna().any():
            raise SystemExit(f"Some runs failed; see {results.folder}/report.html.")
        frame = pd.concat([frame, _rows(results)]) if len(frame) else _rows(results)
        order = {case.name: place for place, case in enumerate(study.cases)}
        frame = frame.sort_values("scenario", key=lambda x: x.map(order), kind="stable")
        write_atomically(path, tables.to_csv(frame.dropna(axis=1, how="all")))
        if name in ("benchmark", "finite"):
            _ship(results)


def _rows(results: Results) -> pd.DataFrame:
    """With each learner's throughput before its training."""
    runs = (run for case in results._cases.values() for run in case["runs"])
    untrained = [run["curve"][0][2] if "curve" in run else np.nan for run in runs]
    return (
        results.frame.assign(untrained=untrained)
        .drop(columns="agent_file")
        .dropna(axis=1, how="all")
    )


def _ship(results: Results) -> None:
    frame = results.frame
    rows = frame[frame.agent.isin(ALGORITHMS) & (frame.seed == 0)]
    for algorithm, scenario, file in rows[["agent", "scenario", "agent_file"]].to_numpy():
        shutil.copyfile(Path(results.folder, file), pretrained_path(algorithm, scenario))


if __name__ == "__main__":
    for each in ("benchmark", "one-slot", "other-problems", "finite"):
        complete(each, read_study(STUDIES / f"{each}.toml"))
    complete("life", life_study(SHOWN["life"], ALL_SCENARIOS))
    complete("finite-life", life_study(FINITE_SHOWN["life"], FINITE_SCENARIOS))
    write_atomically(PUBLISHED / "versions.json", json.dumps(versions(), indent=1) + "\n")

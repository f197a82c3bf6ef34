"""Runs what the published results lack, adds it to them, and ships seed 0's agents.

To run something again, remove its rows from the files in experiments/published.
"""

import json
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from eh_gym.agents.agent_file import pretrained_path
from eh_gym.agents.learners.registry import algorithms
from eh_gym.experiments.api import run_study
from eh_gym.experiments.benchmark.learners import Life, WeatherLife
from eh_gym.experiments.benchmark.suites import ALL, SEEDS, SUITES, suite_case
from eh_gym.experiments.benchmark.summary import PUBLISHED
from eh_gym.experiments.benchmark.weather import WEATHER_SCENARIOS
from eh_gym.experiments.publishing import life_entries
from eh_gym.experiments.results import formatting
from eh_gym.experiments.results.results import Results
from eh_gym.experiments.running.cases import Case
from eh_gym.experiments.running.runner import Running
from eh_gym.experiments.running.study import Entry, Study
from eh_gym.experiments.running.study_file import read_study
from eh_gym.origin import versions
from eh_gym.support.files import write_atomically
from eh_gym.traces.files.tables import EXACT_FLOATS

STUDIES = PUBLISHED.with_name("studies")
_SLOW_SEEDS = {"sac": 3}  # A life of it takes over a minute.


def life_study(agents: Sequence[str], scenarios: Sequence[str]) -> Study:
    kind, entries = WeatherLife if scenarios[0] in WEATHER_SCENARIOS else Life, []
    for name in agents:
        live = getattr(life_entries, name.replace("-", "_"))
        spec = kind(live, normalized=live not in life_entries.NOT_NORMALIZED)
        entries.append(Entry(name, spec, list(range(_SLOW_SEEDS.get(name, SEEDS)))))
    return Study("life", [suite_case(name) for name in scenarios], entries)


def lacking_parts(study: Study, frame: pd.DataFrame) -> Iterator[Study]:
    """What `frame` lacks of `study`. Runs that lack the same scenarios make one part."""
    done = set(zip(frame.scenario, frame.agent, frame.seed, strict=True))
    parts: dict[tuple[Case, ...], list[Entry]] = {}
    for entry in study.entries:
        lacking = {
            seed: tuple(x for x in study.cases if (x.name, entry.label, seed) not in done)
            for seed in entry.seeds
        }
        for cases in filter(None, dict.fromkeys(lacking.values())):
            seeds = [seed for seed in entry.seeds if lacking[seed] == cases]
            parts.setdefault(cases, []).append(entry._replace(seeds=seeds))
    for cases, entries in parts.items():
        yield replace(study, cases=list(cases), entries=entries)


def complete(name: str, study: Study) -> None:
    """Bring `name`.csv up to `study`."""
    path = PUBLISHED / f"{name}.csv"
    frame = pd.DataFrame(columns=["scenario", "agent", "seed"])
    if path.exists():
        frame = pd.read_csv(path, **EXACT_FLOATS)
    for part in lacking_parts(study, frame):
        results = run_study(part, None, Running(reuse=True))
        if results.frame.failure.notna().any():
            raise SystemExit(f"Some runs failed; see {results.folder}/report.html.")
        frame = pd.concat([frame, _rows(results)]) if len(frame) else _rows(results)
        order = {case.name: place for place, case in enumerate(study.cases)}
        frame = frame.sort_values("scenario", key=lambda x: x.map(order), kind="stable")
        write_atomically(path, formatting.to_csv(frame.dropna(axis=1, how="all")))
        _record_libraries()
        if name in ("benchmark", "finite", "network", "aloha"):
            _ship(results)


def _record_libraries() -> None:
    """Each row names its version of eh-gym, and versions.json the libraries that went with it."""
    path, libraries = PUBLISHED / "versions.json", dict(versions())
    own = libraries.pop("eh-gym")
    known = json.loads(path.read_bytes())
    write_atomically(path, json.dumps(known | {own: libraries}, indent=1) + "\n")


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
    rows = frame[frame.agent.isin(algorithms()) & (frame.seed == 0)]
    for algorithm, scenario, file in rows[["agent", "scenario", "agent_file"]].to_numpy():
        shutil.copyfile(Path(results.folder, file), pretrained_path(algorithm, scenario))


if __name__ == "__main__":
    for each in (
        "benchmark",
        "one-slot",
        "other-problems",
        "finite",
        "network",
        "whittle",
        "aloha",
    ):
        complete(each, read_study(STUDIES / f"{each}.toml"))
    for suite in (ALL, SUITES["finite"], SUITES["weather"]):
        file, agents = suite.published["life"]
        complete(file, life_study(agents, suite.scenarios))

"""The contents of a results folder, as tables."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eh_gym.experiments.results.columns import (
    COLUMNS,
    SUMMARY_COLUMNS,
    metric_columns,
    metrics_among,
    optimums_column,
)
from eh_gym.experiments.results.formatting import display_table
from eh_gym.experiments.results.store import Store
from eh_gym.kinds.interfaces import Wording
from eh_gym.kinds.registry import stored_kind
from eh_gym.model.node import as_hardware
from eh_gym.support.errors import InputError, unknown_name
from eh_gym.support.intervals import outage_interval
from eh_gym.support.statistics import mean_and_margin, percent_of

NOT_COUNTED = (
    "Steps that are played in other processes cannot be counted; check the budget yourself."
)
_UNFINISHED = {"failure": "Not finished; the same command continues it."}
_PARTS = ("arrivals", "fading", "device")
_OPTIONAL_TEXT = (*_PARTS, "no_entry", "version")
_OUTAGE_ENDS = ("outage_low", "outage_high")
SAMPLED = ("simulate", "score")
_AVERAGED = [
    *("upper_bound", "optimum", "gap", "regret", "gap_percent", "regret_percent"),
    *("versus_policy1", "overflow_share", "idle_share", "replay_optimum"),
    *("outage_share", "optimum_outage_share", "replay_outage_share", "earned"),
]


class Results:
    """What `compare` or `sweep` stored. In a notebook it shows as a table.

    Attributes:
        folder: Where it is stored.
        frame: One row for each scenario, agent and seed. Each metric has a column, and two for a
            sampled run's interval, which end in "_ci_low" and "_ci_high". Another, which ends in
            "_at_optimum", has the optimal policy's. Each parameter of a scenario has a column too.
        summary: One row for each scenario and agent, with 95% margins over the seeds.
        notices: Failures and warnings, as sentences.
    """

    def __init__(self, store: Store) -> None:
        self.folder = store.path
        self._manifest = store.manifest()
        self._cases: dict[str, dict[str, Any]] = {}
        for case in self._manifest["cases"]:
            runs = [run | (store.record(run["key"]) or _UNFINISHED) for run in case["runs"]]
            yardsticks = store.record(case["key"]) or _UNFINISHED
            self._cases[case["name"]] = case | {"runs": runs, "yardsticks": yardsticks}
        self._failed_cases: list[dict[str, Any]] = self._manifest.get("failed_cases", [])
        self._parameters = {
            case["name"]: case.get("parameters", {})
            for case in [*self._cases.values(), *self._failed_cases]
        }

    @cached_property
    def frame(self) -> pd.DataFrame:
        rows = [
            {"no_entry": self._manifest.get("no_entry")}
            | case["problem"]
            | case["yardsticks"]
            | run
            | dict(zip(_OUTAGE_ENDS, run.get("outage_interval", ()), strict=False))
            | {part: case.get(part) for part in _PARTS}
            | {"scenario": name, "version": run.get("versions", {}).get("eh-gym")}
            | {"objective": unit_of(case)}
            | {"regret_against": "hindsight" if case.get("hindsight") else "optimum"}
            for name, case in self._cases.items()
            for run in case["runs"]
        ]
        rows += [
            run | {"scenario": case["name"], "failure": case["failure"]}
            for case in self._failed_cases
            for run in case["runs"]
        ]
        for row in rows:
            row.update({name: np.nan for name in _OPTIONAL_TEXT if row.get(name) is None})
        metrics = pd.DataFrame(list(map(_metric_cells, rows)), dtype=float)
        frame = pd.DataFrame(rows, columns=COLUMNS).join(metrics)
        frame["value"] = frame.throughput
        frame["gap"] = frame.upper_bound - frame.throughput
        frame["regret"] = frame.optimum - frame.throughput
        frame["gap_percent"] = percent_of(frame.gap, frame.upper_bound)
        is_sure = frame.scenario.isin(
            [x for x, case in self._cases.items() if optimum_is_sure(case)]
        )
        frame["regret_percent"] = percent_of(frame.regret, frame.optimum.where(is_sure))
        frame["versus_policy1"] = frame.throughput - frame.policy1
        return self._with_parameters(frame.astype({"steps": "Int64"}))

    def _with_parameters(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.join(pd.DataFrame([self._parameters[name] for name in rows.scenario]))

    @cached_property
    def summary(self) -> pd.DataFrame:
        rows, metrics = [], metrics_among(self.frame.columns)
        finished = self.frame[self.frame.failure.isna()]
        groups = finished.groupby(["scenario", "agent"], sort=False)
        for (scenario, agent), runs in groups:
            row = {"scenario": scenario, "agent": agent, "seeds": len(runs)}
            row["throughput"], row["margin"] = mean_and_margin(runs.throughput.to_numpy())
            row["value"], row["objective"] = row["throughput"], runs.objective.iloc[0]
            replayed = mean_and_margin(runs.replay_throughput.to_numpy())
            row["replay_throughput"], row["replay_margin"] = replayed
            if len(runs) == 1:
                row["margin"] = runs.error.iloc[0] if runs.method.iloc[0] in SAMPLED else np.nan
            row["regret_against"], row["regret_margin"] = runs.regret_against.iloc[0], row["margin"]
            if row["regret_against"] == "hindsight":  # Which differs with the seed too.
                row["regret_margin"] = mean_and_margin(runs.regret.to_numpy())[1]
            for name in metrics:
                row |= zip(metric_columns(name), _metric_over_seeds(runs, name), strict=True)
            rows.append(row | dict(zip(_OUTAGE_ENDS, _outage_ends(runs), strict=True)))
        names = SUMMARY_COLUMNS + [each for name in metrics for each in metric_columns(name)]
        averaged = _AVERAGED + [x for x in map(optimums_column, metrics) if x in self.frame]
        means = groups[averaged].mean()
        return self._with_parameters(
            pd.DataFrame(rows, columns=names).join(means, on=["scenario", "agent"])
        )

    @cached_property
    def notices(self) -> list[str]:
        found, uncounted = [], False
        if reason := self._manifest.get("no_entry"):
            found.append(f"This run is no entry in the benchmark: {reason}.")
        found += [f"{case['name']}: {case['failure']}" for case in self._failed_cases]
        for name, case in self._cases.items():
            labelled = [(f"{run['agent']}, seed {run['seed']}", run) for run in case["runs"]]
            for label, record in [("bounds and optimum", case["yardsticks"]), *labelled]:
                messages = [record["failure"]] if "failure" in record else record["warnings"]
                found += [f"{name}: {label}: {message}" for message in messages]
                uncounted |= record.get("steps", 0) is None
        return [*found, NOT_COUNTED] if uncounted else found

    def _case(self, scenario: str | None) -> dict[str, Any]:
        if scenario is None and len(self._cases) > 1:
            raise InputError(
                f"These results have several scenarios; name one of {list(self._cases)}."
            )
        if scenario is not None and scenario not in self._cases:
            raise unknown_name("scenario", scenario, self._cases)
        return self._cases[scenario or next(iter(self._cases))]

    def _repr_html_(self) -> str:
        return display_table(self.summary, name_scenarios=len(self._cases) > 1).to_html(index=False)

    def __repr__(self) -> str:
        return f"<Results in {self.folder}: {len(self.frame)} runs>"


def _metric_cells(run: dict[str, Any]) -> dict[str, float]:
    """An exact metric has no interval."""
    cells: dict[str, float] = {}
    for name, mean in run.get("metrics", {}).items():
        ends = run.get("metric_intervals", {}).get(name, (np.nan, np.nan))
        cells |= zip(metric_columns(name), (mean, *ends), strict=True)
    return cells | {optimums_column(x): mean for x, mean in run.get("optimum_metrics", {}).items()}


def _metric_over_seeds(runs: pd.DataFrame, name: str) -> tuple[float, float, float]:
    """Its mean and 95% interval: over the seeds, or the runs' own if they all gave the same."""
    means, lows, highs = (runs[each] for each in metric_columns(name))
    mean, margin = mean_and_margin(means.to_numpy())
    if means.nunique() == 1:
        return mean, lows.min(), highs.max()
    return mean, mean - margin, mean + margin


def _outage_ends(runs: pd.DataFrame) -> tuple[float, float]:
    """The mean outage's 95% interval: over the seeds, or else a sampled run's own."""
    shares = runs.outage_share.to_numpy(float)
    if len(runs) == 1 or not shares.any():
        return runs.outage_low.min(), runs.outage_high.max()
    return outage_interval(shares)


def optimum_is_sure(case: dict[str, Any]) -> bool:
    """Whether a stored case's regrets may be given in per cent."""
    return bool(case["yardsticks"].get("optimum_is_sure", True))


def shortfall_column(rows: pd.DataFrame) -> str:
    """What to compare them by: the regret, unless only the gap is known for them all."""
    scored = rows.reindex(columns=["regret_percent", "gap_percent"]).dropna(how="all")
    by_gap = scored.regret_percent.hasnans and not scored.gap_percent.hasnans
    return "gap_percent" if by_gap else "regret_percent"


def wording_of(case: dict[str, Any]) -> Wording:
    return stored_kind(case).wording


def unit_of(case: dict[str, Any]) -> str:
    """Of a stored case's values."""
    return str(case.get("objective") or wording_of(case).unit)


def notes_on(results: Results) -> list[str]:
    """What a reader of the figures must know about their problems."""
    notes = (note for case in results._cases.values() for note in case.get("notes", ()))
    return list(dict.fromkeys(notes))


def real_units_of(case: dict[str, Any]) -> str:
    """What a stored case's figures are in real units, if it has a link or a node."""
    if not (hardware := as_hardware(case.get("link") or {})):
        return ""
    capacity, mean = case["problem"]["battery_capacity"], case["yardsticks"]["mean_arrival"]
    return hardware.describe_units(capacity, mean)


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder.

    Args:
        folder: One that `compare`, `sweep` or the benchmark wrote, with this or an earlier release.

    Returns:
        The stored results, finished or not.

    Raises:
        InputError: If it is no results folder, is damaged, or is from a later release.
    """
    return Results(Store(Path(folder)))

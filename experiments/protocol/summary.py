"""A suite's figures from its runs, and our own published runs."""

import math
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm, t, trim_mean

from eh_gym.experiments.protocol.suites import FINITE_SUITES, SUITES
from eh_gym.support.statistics import percent_of

PUBLISHED = Path(str(files("eh_gym.experiments")), "published")
_RESAMPLES = 2000
_COLUMNS = ["suite", "agent", "runs", "iqm", "low", "high", "worst", "worst_scenario", "steps"]


def published(track: str = "training", finite: bool = False) -> pd.DataFrame:
    """Our own runs. The agent "untrained" is PPO's network before its first update."""
    if finite:
        return pd.read_csv(PUBLISHED / ("finite-life.csv" if track == "life" else "finite.csv"))
    if track == "life":
        return pd.read_csv(PUBLISHED / "life.csv")
    frame = pd.read_csv(PUBLISHED / "benchmark.csv")
    before = frame[frame.agent == "ppo"]
    kept = before[["scenario", "seed", "optimum", "upper_bound"]]
    lost = {"regret_percent": before.optimum, "gap_percent": before.upper_bound}
    shares = {name: percent_of(best - before.untrained, best) for name, best in lost.items()}
    return pd.concat([frame, kept.assign(agent="untrained", **shares)], ignore_index=True)


def interquartile_mean(runs: pd.DataFrame) -> tuple[float, float, float]:
    """Of the regret in per cent, with a 95% interval from resampling each scenario's seeds.

    With few seeds the resampled spread is too small, and is itself uncertain. So it is widened as
    Student's interval is: by Bessel's correction, and by the ratio of his quantile to the normal.
    """
    rng, centre = np.random.default_rng(0), float(trim_mean(runs.regret_percent, 0.25))
    groups = [each.to_numpy() for _, each in runs.groupby("scenario").regret_percent]
    if (seeds := min(map(len, groups))) < 2:
        return centre, centre, centre
    resampled = np.hstack([rng.choice(each, (_RESAMPLES, len(each))) for each in groups])
    ends = np.quantile(trim_mean(resampled, 0.25, axis=1), [0.025, 0.975])
    widening = math.sqrt(seeds / (seeds - 1)) * t.ppf(0.975, seeds - 1) / norm.ppf(0.975)
    low, high = ends.mean() + widening * (ends - ends.mean())
    return centre, min(float(low), centre), max(float(high), centre)


def summarise(frame: pd.DataFrame) -> pd.DataFrame:
    """A row for each suite and agent. An agent that lacks a run of the suite has no figure."""
    rows = []
    for suite, names in (SUITES | FINITE_SUITES).items():
        for agent, runs in frame[frame.scenario.isin(names)].groupby("agent", sort=False):
            row: dict[str, Any] = {"suite": suite, "agent": agent, "runs": len(runs)}
            if runs.regret_percent.notna().all() and runs.scenario.nunique() == len(names):
                medians = runs.groupby("scenario").regret_percent.median()
                row |= dict(zip(("iqm", "low", "high"), interquartile_mean(runs), strict=True))
                row |= {"worst": medians.max(), "worst_scenario": medians.idxmax()}
            steps: Any = runs.steps.dropna() if "steps" in runs else []
            rows.append(row | {"steps": np.median(steps) if len(steps) else 0})
    return pd.DataFrame(rows, columns=_COLUMNS)


def with_interval(iqm: float, low: float, high: float) -> str:
    if np.isnan(iqm):
        return "n/a"
    return f"{iqm:z.2f} ({max(low, 0):z.2f}–{high:z.2f})" if high > low else f"{iqm:z.2f}"

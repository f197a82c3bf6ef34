"""A suite's figures from its runs, and our own published runs."""

import math
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm, t, trim_mean

from eh_gym.experiments.benchmark.suites import ALL, SUITES, Suite
from eh_gym.support.statistics import percent_of

PUBLISHED = Path(str(files("eh_gym.experiments")), "published")
_RESAMPLES = 2000
_COLUMNS = [
    *("suite", "agent", "runs", "iqm", "low", "high", "worst", "worst_scenario", "steps"),
    "no_entry",
]


def published(track: str = "training", suite: Suite = ALL) -> pd.DataFrame:
    """Our own runs. The agent "untrained" is PPO's network before its first update."""
    file, shown = suite.published[track]
    frame = pd.read_csv(PUBLISHED / f"{file}.csv")
    if track == "life":
        return frame
    if "untrained" in shown:
        before = frame[frame.agent == "ppo"]
        kept = before[["scenario", "seed", "optimum", "upper_bound", "version"]]
        lost = {"regret_percent": before.optimum, "gap_percent": before.upper_bound}
        shares = {name: percent_of(best - before.untrained, best) for name, best in lost.items()}
        frame = pd.concat([frame, kept.assign(agent="untrained", **shares)], ignore_index=True)
    return frame.fillna({"steps": 0})  # Those that do not learn.


def interquartile_mean(
    runs: pd.DataFrame, column: str = "regret_percent"
) -> tuple[float, float, float]:
    """Of that column, with a 95% interval from resampling the seeds.

    A seed may be lucky on every scenario, as through a network's first weights, or on each by
    itself. A few seeds cannot tell which. So they are resampled in both ways, for all scenarios
    together and for each apart, and the farthest end of either gives the margin.

    With few seeds the resampled spread is too small, and is itself uncertain. So it is widened as
    Student's interval is: by Bessel's correction, and by the ratio of his quantile to the normal.
    """
    rng, centre = np.random.default_rng(0), float(trim_mean(runs[column], 0.25))
    in_order = runs.sort_values("seed", kind="stable") if "seed" in runs else runs
    groups = [each.to_numpy() for _, each in in_order.groupby("scenario")[column]]
    if (seeds := min(map(len, groups))) < 2:
        return centre, centre, centre
    widening = math.sqrt(seeds / (seeds - 1)) * t.ppf(0.975, seeds - 1) / norm.ppf(0.975)
    shared = rng.random((_RESAMPLES, max(map(len, groups))))
    together = [each[(shared[:, : len(each)] * len(each)).astype(int)] for each in groups]
    apart = [rng.choice(each, (_RESAMPLES, len(each))) for each in groups]
    means = [trim_mean(np.hstack(each), 0.25, axis=1) for each in (together, apart)]
    margin = widening * float(abs(np.quantile(means, [0.025, 0.975], axis=1) - centre).max())
    return centre, centre - margin, centre + margin


def summarise(frame: pd.DataFrame) -> pd.DataFrame:
    """A row for each suite and agent. An agent that lacks a run of the suite has no figure."""
    rows = []
    frame = frame.reindex(
        columns=frame.columns.union(["regret_percent", "gap_percent", "steps", "no_entry"])
    )
    for suite, (names, _, column, _) in SUITES.items():
        for agent, runs in frame[frame.scenario.isin(names)].groupby("agent", sort=False):
            row: dict[str, Any] = {"suite": suite, "agent": agent, "runs": len(runs)}
            scored = runs[runs[column].notna()]
            reasons = list(runs.no_entry.dropna().unique())
            if failed := len(runs) - len(scored):
                reasons.append(f"{failed} of its {len(runs)} runs failed")
            elif runs.scenario.nunique() == len(names):
                medians = runs.groupby("scenario")[column].median()
                row |= dict(
                    zip(("iqm", "low", "high"), interquartile_mean(runs, column), strict=True)
                )
                row |= {"worst": medians.max(), "worst_scenario": medians.idxmax()}
            steps = scored.steps.astype(float).median(skipna=False)
            rows.append(row | {"steps": steps, "no_entry": "; ".join(reasons)})
    return pd.DataFrame(rows, columns=_COLUMNS)


def with_interval(iqm: float, low: float, high: float) -> str:
    if np.isnan(iqm):
        return "n/a"
    return f"{iqm:z.2f} ({max(low, 0):z.2f}–{high:z.2f})" if high > low else f"{iqm:z.2f}"

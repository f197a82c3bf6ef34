"""A user's runs beside the published ones, as tables."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from eh_gym.experiments.benchmark.suites import SUITES, told
from eh_gym.experiments.benchmark.summary import with_interval
from eh_gym.experiments.results import formatting
from eh_gym.experiments.results.results import NOT_COUNTED, Results


@dataclass(frozen=True, eq=False)
class Standings:
    """A user's runs beside ours. It prints as a table for each suite."""

    results: Results
    frame: pd.DataFrame
    """A row for each scenario, agent and seed."""
    summary: pd.DataFrame
    """For each suite and agent, in per cent of the optimum or of hindsight, the regret's
    interquartile mean `iqm`, its 95% interval from `low` to `high`, and the `worst` scenario's
    median. Also the `steps` of a run, which are NaN if they were not counted, and why a row is
    `no_entry`. For the suite "network" they are of the gap, in per cent of the upper bound."""

    def __str__(self) -> str:
        suites = self.summary.groupby("suite", sort=False)
        return "\n\n".join(self._suite_text(str(suite), rows) for suite, rows in suites)

    __repr__ = __str__

    def _suite_text(self, suite: str, rows: pd.DataFrame) -> str:
        names = [name for name in SUITES[suite].scenarios if name in set(self.frame.scenario)]
        runs = self.frame[self.frame.scenario.isin(names)]
        column = SUITES[suite].column
        columns, notes = {}, []
        for row in rows.itertuples():
            own = runs[runs.agent == row.agent]
            cells = {name: _median(own[column][own.scenario == name]) for name in names}
            if len(names) == len(SUITES[suite].scenarios):
                cells |= _overall(row)
            is_users = row.agent in set(self.results.frame.agent)
            cells["steps"] = _steps(row.steps, own[column])
            cells["seeds"] = str(own.seed.nunique())
            cells["told"] = "" if is_users else told(str(row.agent))
            columns[f"{row.agent!s} (no entry)" if row.no_entry else str(row.agent)] = cells
            if row.no_entry:
                notes.append(f"{row.agent!s} is no entry: {row.no_entry!s}.")
            if cells["steps"] == "not counted":
                notes.append(NOT_COUNTED)
        table = pd.DataFrame(columns).rename_axis("scenario").reset_index()
        title = f"The {suite} suite: {SUITES[suite].measure}, as the median over seeds."
        return "\n".join([title, formatting.to_text(table), *notes])


def _median(regrets: "pd.Series[float]") -> str:
    if not regrets.count():
        return "failed"
    some = f" ({regrets.count()} of {len(regrets)} seeds)" if regrets.hasnans else ""
    return f"{regrets.median():z.2f}{some}"


def _overall(row: Any) -> dict[str, str]:
    return {
        "IQM (95%)": with_interval(row.iqm, row.low, row.high),
        "worst": with_interval(row.worst, 0, 0),
    }


def _steps(steps: Any, figures: "pd.Series[float]") -> str:
    if not figures.count():
        return "n/a"
    return "not counted" if math.isnan(steps) else f"{steps:,.0f}"

"""Which parameters vary in some results, and the tables that go with their figure."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eh_gym.experiments.results import formatting
from eh_gym.experiments.results.columns import (
    COLUMNS,
    metrics_among,
    optimums_column,
)
from eh_gym.experiments.results.results import Results, shortfall_column
from eh_gym.support.display import parameter_text

RADIO_AXES = ("block_length", "battery_capacity", "mean_arrival")
OPTIMAL = "optimal"
_SAME = 1e-4  # A radio's agent is scored about so finely.


class Sweep(NamedTuple):
    """The variants of one scenario."""

    name: str
    axes: list[str]
    """The columns that tell them apart. The first goes along a figure's axis."""
    frame: pd.DataFrame
    summary: pd.DataFrame
    """Their rows of the results, with each agent under its short name."""

    @property
    def metrics(self) -> list[str]:
        return [
            name for name in metrics_among(self.frame.columns) if self.frame[name].notna().any()
        ]

    @property
    def repeating(self) -> list[str]:
        """The agent that would only repeat the optimum, if it is there."""
        return [OPTIMAL] * repeats(self.frame, "value", "optimum")

    @property
    def varies_a_parameter(self) -> bool:
        """As against only the fields of a radio's problem."""
        return not set(self.axes) <= set(COLUMNS)


def find_sweeps(results: Results) -> list[Sweep]:
    families: dict[str, list[dict[str, Any]]] = {}
    for case in [*results._cases.values(), *results._failed_cases]:
        families.setdefault(case.get("family") or "", []).append(case)
    found = [
        _sweep(results, name, [x["name"] for x in cases], [x for c in cases for x in c["given"]])
        for name, cases in families.items()
        if name
    ]
    if not any(found):  # Several scenarios, or a trace's problems, may differ in one field alone.
        whole = _sweep(results, "", list(results._cases), list(RADIO_AXES))
        found = [whole] if whole and len(whole.axes) == 1 else []
    return list(filter(None, found))


def _sweep(results: Results, name: str, cases: list[str], given: list[str]) -> Sweep | None:
    short = _short_names(list(results.frame.agent.unique()))
    frame, summary = (
        rows[rows.scenario.isin(cases)].assign(agent=lambda own: own.agent.map(short))
        for rows in (results.frame, results.summary)
    )
    for part in ("fading", "device"):  # Its absence is a value too, in a problem that was built.
        frame[part] = (
            frame[part].astype(object).mask(frame[part].isna() & frame.objective.notna(), "none")
        )
    axes = [each for each in dict.fromkeys(given) if frame[each].nunique() > 1]
    if "arrivals" in axes and frame.mean_arrival.nunique() == frame.arrivals.nunique():
        axes[axes.index("arrivals")] = "mean_arrival"
    if not (axes and len(summary)) or frame.groupby(axes).scenario.nunique().max() > 1:
        return None
    return Sweep(name, axes, frame.dropna(subset=axes), summary)


def _short_names(agents: list[str]) -> dict[str, str]:
    """Without the module of a `module:name`, unless that would make two alike."""
    short = {x: x.rpartition(":")[2] if x.rpartition(":")[2].isidentifier() else x for x in agents}
    return short if len(set(short.values())) == len(agents) else {x: x for x in agents}


def repeats(frame: pd.DataFrame, column: str, optimums: str) -> bool:
    """Whether an agent named `OPTIMAL` has the same figures as the optimal policy."""
    own = frame[(frame.agent == OPTIMAL) & frame[column].notna()]
    return len(own) > 0 and np.allclose(own[column], own[optimums], rtol=_SAME, atol=0)


def value_heading(rows: pd.DataFrame) -> str:
    """What their values are of."""
    objectives = rows.objective.dropna().unique()
    return str(objectives[0]) if len(objectives) == 1 else "value"


def long_table(sweep: Sweep) -> pd.DataFrame:
    """The usual table, with the parameters in place of the scenario's name."""
    rows = sweep.summary.reset_index(drop=True)
    return pd.concat(
        [_parameter_cells(sweep, rows.scenario), formatting.display_table(rows)], axis=1
    )


def panel_tables(sweep: Sweep) -> dict[str, pd.DataFrame]:
    """By heading, for each panel and the shortfall. A row is a point, and a column is a line."""
    points = sweep.frame.drop_duplicates("scenario").sort_values(sweep.axes[::-1], key=_order)
    tables = {}
    for heading, texts, yardsticks in _panels(sweep):
        table = _parameter_cells(sweep, points.scenario)
        for label, column in yardsticks.items():
            if column in points and points[column].notna().any():
                table[label] = [formatting.mean_text(each, math.nan) for each in points[column]]
        rows = sweep.summary[["scenario", "agent"]].assign(cell=texts)
        cells = rows.pivot(index="scenario", columns="agent", values="cell")
        agents = [each for each in sweep.frame.agent.unique() if each not in sweep.repeating]
        cells = cells.reindex(index=points.scenario, columns=agents).fillna("n/a")
        tables[heading] = pd.concat([table, cells.reset_index(drop=True)], axis=1)
    return tables


def _panels(sweep: Sweep) -> Iterator[tuple[str, list[str], dict[str, str]]]:
    """Each one's heading, a text for each row of the summary, and its yardsticks' columns."""
    rows, usual = sweep.summary, formatting.display_table(sweep.summary)
    values = list(map(formatting.mean_text, rows.value, rows.margin))
    yield value_heading(rows), values, {"upper bound": "upper_bound", "optimum": "optimum"}
    for name in sweep.metrics:
        yield f"mean {name}", list(usual[name]), {"optimal": optimums_column(name)}
    shortfall = shortfall_column(rows).replace("_percent", " %")
    if shortfall in usual and not rows.agent.isin(sweep.repeating).all():
        yield shortfall, list(usual[shortfall]), {}


def _order(values: "pd.Series[Any]") -> Any:
    """Numbers rise, and words keep the order that they were given in."""
    return values if pd.api.types.is_numeric_dtype(values) else pd.factorize(values)[0]


def _parameter_cells(sweep: Sweep, scenarios: "pd.Series[str]") -> pd.DataFrame:
    points = sweep.frame.drop_duplicates("scenario").set_index("scenario")
    return points[sweep.axes].reindex(list(scenarios)).map(parameter_text).reset_index(drop=True)

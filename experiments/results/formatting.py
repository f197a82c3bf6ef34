"""Summaries as text, CSV and LaTeX. Users' names stay text in each."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from eh_gym.experiments.results.columns import metric_columns, metrics_among
from eh_gym.support.display import decimals_for, number_text, value_name
from eh_gym.support.statistics import percent_of

_FINEST_MARGIN = 1e-5  # Of a metric. A wider one decides how many digits are shown.
_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
}


def share_of(part: float, whole: float) -> str:
    """A share of a throughput, which outages can make zero or negative."""
    return f"{part / whole:z.2%}" if whole > 0 else "no share"


def _with_margin(value: float, margin: float, decimals: int, sign: str = "") -> str:
    if math.isnan(value):
        return "n/a"
    text = number_text(value, decimals, sign)
    return text if math.isnan(margin) else f"{text} ± {number_text(margin, decimals)}"


def _decimals(row: Any) -> int:
    return decimals_for(float(np.fmax(row.upper_bound, row.optimum)))


def mean_text(mean: float, margin: float) -> str:
    """With two digits of its margin, or else four of its own."""
    digits, size = (2, margin) if margin > _FINEST_MARGIN * abs(mean) else (4, abs(mean))
    decimals = digits - 1 - math.floor(math.log10(size)) if size > 0 else 0
    return _with_margin(mean, margin, max(decimals, 0))


def _metric_cells(row: dict[Any, Any]) -> dict[str, str]:
    """The margin is that of an interval's farther end."""
    cells = {}
    for name in metrics_among(row):
        mean, low, high = (row[each] for each in metric_columns(name))
        cells[name] = mean_text(mean, max(mean - low, high - mean))
    return cells


def _table(summary: pd.DataFrame, cells: Any, name_scenarios: bool) -> pd.DataFrame:
    named = ["scenario", "agent", "seeds"] if name_scenarios else ["agent", "seeds"]
    table = pd.DataFrame(
        [
            {name: str(by_name[name]) for name in named}
            | cells(row, _decimals(row))
            | _metric_cells(by_name)
            for row, by_name in zip(summary.itertuples(), summary.to_dict("records"), strict=True)
        ]
    )
    # Such as the gap outside the paper's problem, or the outage without a device.
    return table.drop(columns=[name for name in table if (table[name] == "n/a").all()])


def display_table(summary: pd.DataFrame, name_scenarios: bool = False) -> pd.DataFrame:
    """The model's figures, rounded, with their 95% margins."""
    objectives = set(summary.objective)
    heading = value_name(*objectives)
    if heading == "value" and len(objectives) == 1:
        [heading] = objectives

    def cells(row: Any, decimals: int) -> dict[str, str]:
        outage = _with_margin(100 * row.outage_share, math.nan, 3)
        if row.outage_high > row.outage_low:
            outage += f" ({100 * row.outage_low:.3f} to {100 * row.outage_high:.3f})"
        regret = _with_margin(row.regret, math.nan, decimals)
        percent = _with_margin(row.regret_percent, percent_of(row.regret_margin, row.optimum), 2)
        if row.regret_against == "hindsight":
            return {
                "earned": _with_margin(row.earned, row.margin, decimals),
                "outage %": outage,
                "hindsight": _with_margin(row.optimum, math.nan, decimals),
                "regret vs hindsight": regret,
                "regret vs hindsight %": percent,
            }
        return {
            "objective": row.objective if len(objectives) > 1 else "n/a",
            heading: _with_margin(row.value, row.margin, decimals),
            "earned": _with_margin(row.earned, math.nan, decimals),
            "outage %": outage,
            "gap": _with_margin(row.gap, row.margin, decimals),
            "gap %": _with_margin(row.gap_percent, percent_of(row.margin, row.upper_bound), 2),
            "regret": regret,
            "regret %": percent,
            "vs Policy 1": _with_margin(row.versus_policy1, row.margin, decimals, "+"),
        }

    return _table(summary, cells, name_scenarios)


def replay_table(summary: pd.DataFrame, name_scenarios: bool = False) -> pd.DataFrame:
    """Held-out figures beside the model's. Their only yardstick is the offline optimum."""

    def cells(row: Any, decimals: int) -> dict[str, str]:
        share = 100 / row.replay_optimum if row.replay_optimum > 0 else math.nan
        return {
            "model": _with_margin(row.throughput, row.margin, decimals),
            "held out": _with_margin(row.replay_throughput, row.replay_margin, decimals),
            "outage %": _with_margin(100 * row.replay_outage_share, math.nan, 3),
            "offline optimum": _with_margin(row.replay_optimum, math.nan, decimals),
            "% of offline": _with_margin(
                share * row.replay_throughput, share * row.replay_margin, 2
            ),
        }

    return _table(summary[summary.replay_optimum.notna()], cells, name_scenarios)


def to_text(table: pd.DataFrame) -> str:
    rows = [list(table.columns), *table.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def to_markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def to_latex(table: pd.DataFrame, heading: str = "") -> str:
    """A `tabular` that needs the booktabs package."""

    def typeset(cell: str) -> str:
        return re.sub(r"^-(?=\d)", "$-$", "".join(_LATEX.get(char, char) for char in cell))

    def line(cells: Any) -> str:
        return " & ".join(map(typeset, cells)) + r" \\"

    body = [line(table.columns), r"\midrule", *map(line, table.to_numpy())]
    if heading:
        body.insert(0, rf"\multicolumn{{{table.shape[1]}}}{{l}}{{{typeset(heading)}}} \\")
    start = rf"\begin{{tabular}}{{{'l' * table.shape[1]}}}"
    return "\n".join([start, r"\toprule", *body, r"\bottomrule", r"\end{tabular}", ""])


def to_csv(frame: pd.DataFrame) -> str:
    def inert(cell: Any) -> Any:
        """A leading apostrophe stops a spreadsheet from running text as a formula."""
        risky = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
        return f"'{cell}" if risky else cell

    text: Any = frame.select_dtypes(exclude="number")
    return frame.assign(**{name: text[name].map(inert) for name in text}).to_csv(
        index=False, header=list(map(inert, frame.columns)), lineterminator="\n"
    )

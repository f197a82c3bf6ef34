"""A value or a metric against a parameter, with a line for each agent."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eh_gym.experiments.reporting import style
from eh_gym.experiments.results.columns import metric_columns, metrics_among, optimums_column
from eh_gym.experiments.results.results import SAMPLED
from eh_gym.experiments.results.sweeps import OPTIMAL, Sweep, repeats, value_heading
from eh_gym.support.display import BITS_PER_SLOT, parameter_text
from eh_gym.support.errors import InputError, reject_unknown

_PAGE_WIDTH = 7.1  # Inches, across both columns of a journal's page.
_MOST_ROWS, _MOST_COLUMNS, _MOST_PANELS = 6, 4, 9
_LONGEST_LINE = 22  # Characters.
_WIDE_AXIS, _WIDE_METRIC = 20, 1000  # Ratios of the ends, from which a scale is logarithmic.
_LABELS = {"regret_percent": "regret (%)", "gap_percent": "gap (%)", "outage_share": "outage share"}


def plot_sweep(frame: pd.DataFrame, x: str, ax: Axes | None = None, *, y: str = "value") -> Axes:
    """Plot one panel of a sweep: a line for each agent, and a band from its worst seed to its best.

    A black line shows the optimum, or for a metric what the optimal policy gives. A dashed one
    shows any upper bound. The band of a run that was sampled takes in its 95% interval.

    Args:
        frame: From `sweep`, or the `frame` of any results.
        x: A parameter; or "block_length", "battery_capacity" or "mean_arrival". For a trade-off
            curve, it may be a metric.
        ax: The Matplotlib axes to draw on. The default is those of a new figure.
        y: "value", the default; a metric; or another column, such as "regret_percent".

    Returns:
        The axes.

    Raises:
        InputError: If `x` or `y` is no column with values, or more than `x` varies in the frame.
    """
    frame = frame if "value" in frame else frame.assign(value=frame.throughput)
    filled = frame.dropna(axis=1, how="all")
    reject_unknown("axis", [x], filled.columns.drop(["scenario", "agent", "seed"], errors="ignore"))
    reject_unknown("column to plot", [y], filled.select_dtypes("number").columns)
    if not _is_measured(frame, x) and frame.groupby(x).scenario.nunique().max() > 1:
        raise InputError(
            f"More than {x} varies in this frame; select the rows to plot first, as in "
            "frame[frame.capacity == 5]."
        )
    _draw(ax := style.axes_or_new(ax), frame, x, y)
    _scale_up(ax, frame, y)
    ax.set(xlabel=_label(frame, x), ylabel=_label(frame, y))
    style.legend_beside(ax)
    return ax


def _is_measured(frame: pd.DataFrame, name: str) -> bool:
    return name in ("value", "throughput", "outage_share", *metrics_among(frame.columns))


def _label(frame: pd.DataFrame, name: str) -> str:
    if name in ("value", "throughput"):
        heading = value_heading(frame) if "objective" in frame else BITS_PER_SLOT
        return style.THROUGHPUT if heading == BITS_PER_SLOT else heading
    own = f"mean {name}" if name in metrics_among(frame.columns) else name
    return (style.AXIS_LABELS | _LABELS).get(name) or style.literal(own)


def _optimums_column(frame: pd.DataFrame, name: str) -> str:
    """Where the optimal policy's `name` is. A parameter is the same for every policy."""
    known = {"value": "optimum", "throughput": "optimum", "outage_share": "optimum_outage_share"}
    return known.get(name, optimums_column(name) if _is_measured(frame, name) else name)


def _draw(ax: Axes, frame: pd.DataFrame, x: str, y: str) -> None:
    frame, words = frame[frame[x].notna()], None
    if not (pd.api.types.is_any_real_numeric_dtype(frame[x]) and np.isfinite(frame[x]).all()):
        places, words = pd.factorize(frame[x])
        frame = frame.assign(**{x: places})
    is_drawn = _draw_yardsticks(ax, frame, x, y)
    for index, (agent, runs) in enumerate(frame.groupby("agent", sort=False)):
        if agent == OPTIMAL and is_drawn:
            continue
        # A point whose runs all failed stays, as a break in the line.
        points = _points(runs, x, y)
        look = style.series(index)
        ax.plot(points.x, points.y, label=style.literal(str(agent)), linewidth=1.2, **look)
        if (points.high > points.low).any():
            ax.fill_between(points.x, points.low, points.high, color=look["color"], alpha=0.2, lw=0)
    if words is None:
        _scale_along(ax, np.unique(frame[x]), is_measured=_is_measured(frame, x))
    else:
        ax.set_xticks(range(len(words)), [style.literal(parameter_text(each)) for each in words])


def _scale_up(ax: Axes, frame: pd.DataFrame, y: str) -> None:
    """Logarithmic for a metric such as a drop rate, unless that would hide a 0."""
    if y in metrics_among(frame.columns):
        means = frame.reindex(columns=[y, optimums_column(y)]).to_numpy(float)
        if np.nanmax(means) > _WIDE_METRIC * np.nanmin(means) > 0:
            ax.set_yscale("log")


def _draw_yardsticks(ax: Axes, frame: pd.DataFrame, x: str, y: str) -> bool:
    """Returns whether they include the line of the agent "optimal"."""
    along, best = _optimums_column(frame, x), _optimums_column(frame, y)
    if not (_is_measured(frame, y) and {along, best} <= set(frame)):
        return False
    is_bounded = "upper_bound" in frame and frame.upper_bound.notna().any()
    if is_bounded and best == "optimum" and not _is_measured(frame, x):
        bound = _points(frame, x, "upper_bound")
        ax.plot(bound.x, bound.y, **style.YARDSTICKS["upper_bound"])
    if frame[best].isna().all():
        return False
    is_the_agents = repeats(frame, y, best)
    look: Any = style.YARDSTICKS["optimum"] | ({"label": OPTIMAL} if is_the_agents else {})
    optimum = _points(frame, along, best)
    # Wide, so that it shows under the line of an agent that is as good.
    ax.plot(optimum.x, optimum.y, zorder=1.9, linewidth=2.4, marker=".", **look)
    return is_the_agents


def _points(runs: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    """A row for each problem: the means over its runs, and the ends of its band."""
    ends = runs.reindex(columns=metric_columns(y)[1:]).to_numpy(float).T
    if y in ("value", "throughput") and {"error", "method"} <= set(runs):
        error = runs.error.where(runs.method.isin(SAMPLED)).to_numpy(float)
        ends = runs[y].to_numpy(float) + np.array([-error, error])
    own = runs[y].astype(float)
    cells = {"x": runs[x], "y": own, "low": np.fmin(own, ends[0]), "high": np.fmax(own, ends[1])}
    means = {"x": "mean", "y": "mean", "low": "min", "high": "max"}
    points: pd.DataFrame = pd.DataFrame(cells).groupby(runs.scenario.to_numpy()).agg(means)
    return points.sort_values("x")


def _scale_along(ax: Axes, values: Any, is_measured: bool) -> None:
    """Logarithmic, if the values that were chosen are spread more evenly so."""
    positive = values[values > 0]
    if len(positive) > 2 and values.min() >= 0 and not is_measured:
        steps, ratios = np.diff(positive), np.diff(np.log(positive))
        is_wide = positive[-1] >= _WIDE_AXIS * positive[0]
        if is_wide and ratios.max() / ratios.sum() < steps.max() / steps.sum():
            if values.min():
                ax.set_xscale("log")
            else:
                ax.set_xscale("symlog", linthresh=positive[0], linscale=0.5)
            return
    if not np.mod(values, 1).any():
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def figures(sweep: Sweep) -> Iterator[Figure]:
    """A panel for the value and for each metric. Further parameters get a column for each value."""
    frame, (x, *others) = sweep.frame, sweep.axes
    panels = ["value", *sweep.metrics, *["outage_share"] * bool(frame.outage_share.notna().any())]
    if not others:
        for shown in _in_groups(panels, _MOST_PANELS):
            yield _side_by_side(frame, x, shown)
        return
    slices = [(_title(others, values), rows) for values, rows in frame.groupby(others, sort=False)]
    for columns in _in_groups(slices, _MOST_COLUMNS):
        for shown in _in_groups(panels, _MOST_ROWS):
            yield _in_columns(columns, x, shown)


def _title(names: list[str], values: Any) -> str:
    settings = zip(names, map(parameter_text, values), strict=True)
    return ",\n".join(_wrapped(style.literal(f"{name} = {value}")) for name, value in settings)


def _in_groups(items: Sequence[Any], most: int) -> list[Sequence[Any]]:
    """As even as they can be."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[first : first + size] for first in range(0, len(items), size)]


def _side_by_side(frame: pd.DataFrame, x: str, panels: Sequence[str]) -> Figure:
    columns = {1: 1, 2: 2, 4: 2}.get(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = style.new_figure(*((5, 3.4) if columns == 1 else (_PAGE_WIDTH, 0.3 + 2.2 * rows)))
    for place, y in enumerate(panels, 1):
        _draw(ax := style.axes_or_new(figure.add_subplot(rows, columns, place)), frame, x, y)
        _scale_up(ax, frame, y)
        ax.set(xlabel=_label(frame, x), ylabel=_in_lines(_label(frame, y)))
    return _finished(figure)


def _in_columns(
    slices: Sequence[tuple[str, pd.DataFrame]], x: str, panels: Sequence[str]
) -> Figure:
    titles, frames = zip(*slices, strict=True)
    figure, whole = style.new_figure(_PAGE_WIDTH, 0.9 + 1.4 * len(panels)), pd.concat(frames)
    grid = figure.subplots(len(panels), len(slices), sharex="col", sharey="row", squeeze=False)
    for axes, y in zip(grid, panels, strict=True):
        for ax, frame in zip(axes, frames, strict=True):
            _draw(style.axes_or_new(ax), frame, x, y)
        _scale_up(axes[0], whole, y)
        axes[0].set_ylabel(_in_lines(_label(whole, y)))
    for top, bottom, title in zip(grid[0], grid[-1], titles, strict=True):
        top.set_title(title, fontsize=9)
        bottom.set_xlabel(_label(whole, x))
    return _finished(figure)


def _in_lines(label: str) -> str:
    """Short enough for a small panel."""
    phrases = re.split(r" (?=\(|discounted|over \d)", label)
    return "\n".join(map(_wrapped, phrases))


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _LONGEST_LINE, break_long_words=False)


def _finished(figure: Figure) -> Figure:
    """With one legend, and type of the size that a journal's page has."""
    lines: dict[str, Any] = {}
    for ax in figure.axes:
        ax.tick_params(labelsize=8)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(9)
            axis.offsetText.set_fontsize(8)
        lines |= {str(line.get_label()): line for line in ax.lines}
    fitting = int(13 * figure.get_figwidth() / (7 + max(map(len, lines))))
    columns = math.ceil(len(lines) / math.ceil(len(lines) / max(fitting, 1)))
    figure.legend(
        lines.values(), lines, loc="outside upper center", ncols=columns, frameon=False, fontsize=9
    )
    figure.align_ylabels()
    return figure

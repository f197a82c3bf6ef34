"""A fitted model against its trace, and the agents on a few days of it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from eh_gym.experiments.reporting import style
from eh_gym.model.regime_rule import DAY
from eh_gym.traces.trace import Trace

_PARTS: dict[str, dict[str, Any]] = {
    "fitted": {
        "label": "fitted data",
        "color": style.COLOURS[0],
        "marker": "o",
        "markersize": 3,
        "linestyle": "none",
    },
    "held_out": {"label": "held-out data", "color": style.COLOURS[1], "linestyle": "--"},
    "model": {"label": "model", "color": "black", "linewidth": 1},
}
_LINES = ("-", "--", "-.", ":")
_MOST_AGENTS = 7


def _time_axis(fit: dict[str, Any], blocks: Any) -> tuple[Any, str]:
    seconds = fit["block_seconds"]
    for name, size in (("hours", 3600), ("minutes", 60), ("seconds", 1)):
        if seconds and (seconds * np.max(blocks) >= 3 * size or size == 1):
            return np.multiply(blocks, seconds / size), name
    return blocks, "blocks"


def fit_figure(case: dict[str, Any]) -> Figure:
    fit, units = case["trace"]["fit"], style.Units.of(case)
    figure = style.new_figure(9, 3.3)
    panels = figure.subplots(1, 2 if "profile" in fit else 1, squeeze=False)[0]
    if "profile" in fit:
        ax, phases = style.axes_or_new(panels[0]), len(fit["profile"]["model"])
        places = np.arange(phases) * (24 / phases if fit["daily"] else 1)
        for name, look in _PARTS.items():
            ax.plot(places, units.power(fit["profile"][name]), **look)
        axis = "hour of the day, by the log's clock" if fit["daily"] else "phase of the cycle"
        ax.set(xlabel=axis, ylabel=f"mean harvest{units.of_power}")
    ax = style.axes_or_new(panels[-1])
    lags, unit = _time_axis(fit, fit["autocorrelation"]["lags"])
    for name, look in _PARTS.items():
        ax.plot(lags, fit["autocorrelation"][name], **look)
    ax.set(xlabel=f"lag ({unit})", ylabel="autocorrelation", ylim=(min(ax.get_ylim()[0], -0.1), 1))
    style.legend_beside(ax)
    return figure


def days_figure(case: dict[str, Any]) -> Figure:
    units, harvest = style.Units.of(case), case["trace"]["excerpt"]["harvest"]
    edges, unit = _time_axis(case["trace"]["fit"], np.arange(len(harvest) + 1))
    figure = style.new_figure(9, 6)
    top, middle, bottom = map(style.axes_or_new, figure.subplots(3, sharex=True))
    top.stairs(units.power(harvest), edges, fill=True, color=style.COLOURS[4])
    shown: dict[str, Any] = {}
    for run in case["runs"]:
        if "excerpt" in run and len(shown) < _MOST_AGENTS:
            shown.setdefault(run["agent"], run["excerpt"])
    for index, (agent, played) in enumerate(shown.items()):
        look = {
            "color": style.series(index)["color"],
            "linestyle": _LINES[index % len(_LINES)],
            "linewidth": 1.4,
        }
        middle.plot(edges[1:], units.energy(played["leftover"]), label=style.literal(agent), **look)
        bottom.stairs(units.power(played["power"]), edges, baseline=None, **look)
    middle.axhline(
        units.energy(case["problem"]["battery_capacity"]),
        color="black",
        linewidth=0.8,
        label="full",
    )
    top.set(ylabel=f"harvest{units.of_power}")
    middle.set(ylabel=f"charge{units.of_energy}", ylim=(0, None))
    bottom.set(ylabel=f"power{units.of_power}", xlabel=unit, xlim=(0, edges[-1]), ylim=(0, None))
    style.legend_beside(middle)
    return figure


def readings_figure(trace: Trace) -> Figure:
    """The readings against time, and their mean day if the clock has a time of day."""
    figure = style.new_figure(10, 3.6)
    if trace.has_time_of_day and trace.times is not None and (trace.interval or DAY) < DAY:
        whole, day = map(style.axes_or_new, figure.subplots(1, 2, width_ratios=(2.5, 1)))
        slot = max(trace.interval or 0, 600)
        means = pd.Series(trace.readings).groupby(trace.times % DAY // slot).mean()
        day.plot(means.index * slot / 3600, means, **style.series(1))
        day.set(title="the mean day", xlabel="hour, by the log's clock", xticks=range(0, 25, 6))
        day.set(xlim=(0, 24), ylim=(0, None))
    else:
        whole = style.axes_or_new(figure.subplots())
    when: Any = np.arange(len(trace.readings)) if trace.times is None else trace.times
    readings = trace.readings
    if trace.places is not None:  # No line is drawn across a gap.
        after = np.flatnonzero(np.diff(trace.places) > 1) + 1
        when, readings = np.insert(when, after, when[after]), np.insert(readings, after, np.nan)
    if trace.has_dates:
        when, label = (1000 * when).astype("datetime64[ms]"), "date"
        whole.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))  # type: ignore[no-untyped-call]
    elif trace.times is None:
        label = "row"
    else:
        when, label = _time_axis({"block_seconds": 1}, when - when[0])
    whole.plot(when, readings, color=style.COLOURS[0], linewidth=0.8)
    whole.set(title=style.literal(trace.name), xlabel=label, ylabel="reading", ylim=(0, None))
    return figure

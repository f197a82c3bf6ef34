"""Plots of a battery's sizing."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from eh_gym.deployment.sizing.result import Sizing
from eh_gym.experiments.reporting import style
from eh_gym.experiments.reporting.plots import AXIS_LABELS
from eh_gym.support.display import rounded_up

_STAR: Any = {"color": "black", "markerfacecolor": "gold", "markersize": 15, "zorder": 3}
_NARROW, _WIDE = 0.8, 2.7  # Spans of an axis, in decades.


def plot_sizing(sizing: Sizing, ax: Axes | None = None) -> Axes:
    """Plot the throughput, or a node's reports a day, against the battery's size.

    For a fixed load, it plots the battery against the panel.

    Args:
        sizing: From `size_battery`.
        ax: The Matplotlib axes to draw on. The default is those of a new figure.

    Returns:
        The axes.
    """
    if sizing.counts_reports:
        ax = _plot_a_node(sizing, style.axes_or_new(ax))
        style.legend_beside(ax)
        return ax
    ax, units = style.axes_or_new(ax), style.Units(sizing.hardware)
    for index, (policy, curve) in enumerate(sizing.curves.groupby("policy", sort=False)):
        ax.plot(
            units.energy(curve.battery_capacity),
            curve.throughput,
            "--" if ", " in str(policy) else "-",  # Dashed if it was played on the trace.
            label=_label(sizing, str(policy), units),
            **style.series(index),
        )
    if sizing.recommended > 0:
        ax.plot(units.energy(sizing.recommended), sizing.target, "*", label="recommended", **_STAR)
    ax.axhline(sizing.target, color="black", linewidth=1, label="target")
    ax.axhline(
        sizing.awgn_capacity, color="black", linewidth=1, linestyle=":", label="boundless battery"
    )
    if np.isfinite(threshold := units.energy(sizing.large_battery_threshold)):
        ax.axvline(
            threshold, color="#555555", linewidth=1, linestyle="-.", label="Corollary 1's threshold"
        )
    ax.set(
        xscale="log",
        xlabel=AXIS_LABELS["battery_capacity"] + units.of_energy,
        ylabel=style.THROUGHPUT,
    )
    style.legend_beside(ax)
    return ax


def _label(sizing: Sizing, policy: str, units: style.Units) -> str:
    size = units.energy(sizing.sizes.battery_capacity[policy])
    if policy in ("policy1", "optimal") and sizing.recommendation:
        policy += ", if independent"
    if np.isnan(size):
        return f"{policy}: not reached"
    return f"{policy}: {rounded_up(size)}{' Wh' if sizing.hardware else ''}"


def _plot_a_node(sizing: Sizing, ax: Axes) -> Axes:
    if "panel_factor" in sizing.curves:
        return _plot_against_panel(sizing, ax)
    return _plot_against_size(sizing, "reports_a_day", ax)


def _plot_against_size(sizing: Sizing, column: str, ax: Axes) -> Axes:
    """A node's "reports_a_day" or "uptime"."""

    def points(table: pd.DataFrame) -> tuple[Any, Any]:
        shown = table.assign(uptime=100 * (1 - table.outage_share))
        return 1000 * shown.watt_hours, shown[column]

    if len(sizing.curves) > 1:
        ax.plot(*points(sizing.curves), label="each size tried", **style.series(0))
    for index, name in enumerate(sizing.sizes.index):
        look: Any = style.series(index) | {"markersize": 7} if index else _STAR | {"marker": "*"}
        ax.plot(*points(sizing.sizes.loc[[name]]), label=name, **look | {"linestyle": "none"})
    ax.set(xscale="log", xlabel="battery (mWh)")
    _label_round_numbers(ax.xaxis)
    if column == "uptime":
        span = max(100 - ax.dataLim.ymin, 0.2)
        ax.set(ylabel="uptime (%)", ylim=(100 - 1.08 * span, 100 + 0.08 * span))
    else:
        ax.set(ylabel="typical reports a day", ylim=(0, max(1.08 * ax.dataLim.ymax, 1)))
    return ax


def _plot_against_panel(sizing: Sizing, ax: Axes) -> Axes:
    """A fixed load's battery."""
    curves = sizing.curves
    ax.plot(curves.panel_factor, 1000 * curves.watt_hours, label="enough", **style.series(0))
    for name, row in sizing.sizes.iterrows():
        ax.plot(1, 1000 * row.watt_hours, "*", label=name, **_STAR)
    ax.set(xscale="log", xlabel="panel (times the given one)", yscale="log", ylabel="battery (mWh)")
    _label_round_numbers(ax.xaxis)
    _label_round_numbers(ax.yaxis)
    return ax


def _label_round_numbers(axis: Axis) -> None:
    """Of a logarithmic axis. Matplotlib's own labels collide on one of about a decade."""
    low, high = axis.get_view_interval()
    decades = np.log10(high / low)
    if decades < _NARROW:
        axis.set_major_locator(MaxNLocator(5))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < _WIDE else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def sizing_figure(sizing: Sizing) -> Figure:
    """For a node, also the uptime against the size, and the charge through the trace."""
    if not sizing.counts_reports:
        figure = style.new_figure(8.5, 4.2)
        plot_sizing(sizing, figure.subplots())
        return figure
    figure = style.new_figure(9, 3.4 if sizing.charge is None else 6.2)
    layout: Any = [["main", "main" if "panel_factor" in sizing.curves else "uptime"]]
    if sizing.charge is not None:
        layout.append(["charge", "charge"])
    panels = figure.subplot_mosaic(layout)
    _plot_a_node(sizing, style.axes_or_new(panels["main"]))
    handles, labels = panels["main"].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
    if "uptime" in panels:
        _plot_against_size(sizing, "uptime", style.axes_or_new(panels["uptime"]))
    if sizing.charge is not None:
        ax = style.axes_or_new(panels["charge"])
        ax.plot(100 * sizing.charge, color=style.COLOURS[2], linewidth=0.6)
        ax.set(ylabel="charge of the starred battery (%)", ylim=(0, 102), xlabel="days")
        ax.margins(x=0)
        if sizing.charge.index.dtype.kind == "M":
            ax.xaxis.set_major_formatter(DateFormatter("%d %b"))  # type: ignore[no-untyped-call]
            ax.set_xlabel("")
    return figure

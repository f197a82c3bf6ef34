"""Plots of a battery's sizing."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure

from eh_gym.deployment.sizing.node_advice import FIXED, PLANNED, SLOWEST
from eh_gym.deployment.sizing.result import Sizing
from eh_gym.experiments.reporting import style
from eh_gym.experiments.reporting.plots import AXIS_LABELS
from eh_gym.support.display import rounded_up

_STAR: Any = {"color": "black", "markerfacecolor": "gold", "markersize": 15, "zorder": 3}


def plot_sizing(sizing: Sizing, ax: Axes | None = None) -> Axes:
    """Plot the throughput, or a node's reports a day, against the battery's size.

    Args:
        sizing: From `size_battery`.
        ax: The Matplotlib axes to draw on. The default is those of a new figure.

    Returns:
        The axes.
    """
    if sizing.counts_reports:
        return _plot_against_size(sizing, "reports_a_day", style.axes_or_new(ax))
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


def _plot_against_size(sizing: Sizing, column: str, ax: Axes) -> Axes:
    """A node's "reports_a_day" or "uptime"."""

    def points(table: pd.DataFrame) -> tuple[Any, Any]:
        shown = table.assign(uptime=100 * (1 - table.outage_share))
        return 1000 * shown.watt_hours, shown[column]

    if len(sizing.curves):
        ax.plot(*points(sizing.curves), label="the planned policy", **style.series(0))
    if len(sizing.sizes):
        ax.plot(*points(sizing.sizes.loc[[PLANNED]]), "*", label=PLANNED, **_STAR)
        for index, name in enumerate((SLOWEST, FIXED), 1):
            look: Any = style.series(index) | {"markersize": 7, "linestyle": "none"}
            ax.plot(*points(sizing.sizes.loc[[name]]), label=name, **look)
    ax.set(xscale="log", xlabel="battery (mWh)")
    ax.xaxis.set_major_formatter("{x:g}")
    if column == "uptime":
        ax.set(ylabel="uptime (%)", ylim=(min(ax.get_ylim()[0], 99.8), 100.03))
    else:
        ax.set(ylabel="typical reports a day", ylim=(0, None))
        ax.legend(frameon=False, fontsize=9)
    return ax


def sizing_figure(sizing: Sizing) -> Figure:
    """For a node: the rate and the uptime against the size, and the charge through the trace."""
    if not sizing.counts_reports:
        figure = style.new_figure(8.5, 4.2)
        plot_sizing(sizing, figure.subplots())
        return figure
    figure = style.new_figure(9, 3.4 if sizing.charge is None else 6.2)
    layout: Any = [["reports_a_day", "uptime"]]
    if sizing.charge is not None:
        layout.append(["charge", "charge"])
    panels = figure.subplot_mosaic(layout)
    for column in layout[0]:
        _plot_against_size(sizing, column, style.axes_or_new(panels[column]))
    if sizing.charge is not None:
        ax = style.axes_or_new(panels["charge"])
        ax.plot(100 * sizing.charge, color=style.COLOURS[2], linewidth=0.6)
        ax.set(ylabel="recommended: charge (%)", ylim=(0, 102), xlabel="days")
        ax.margins(x=0)
        if sizing.charge.index.dtype.kind == "M":
            ax.xaxis.set_major_formatter(DateFormatter("%d %b"))  # type: ignore[no-untyped-call]
            ax.set_xlabel("")
    return figure

"""Plots of a battery's sizing."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from eh_gym.deployment.sizing.result import Sizing
from eh_gym.experiments.reporting import style
from eh_gym.experiments.reporting.style import AXIS_LABELS
from eh_gym.support.display import rounded_up
from eh_gym.support.quantities import prefix_for

_STAR: Any = {"color": "black", "markerfacecolor": "gold", "markersize": 15, "zorder": 3}
_NARROW, _WIDE = 0.8, 2.7  # Spans of an axis, in decades.
_PARTS = {"Wh": "battery", "Ah": "cell", "F": "capacitor"}


class _Sizes:
    """Shows capacities in the unit that the part is sold in, or else in Wh or the model's own."""

    def __init__(self, sizing: Sizing, choice: int = 0) -> None:
        self._hardware = hardware = sizing.hardware
        self.one, self.label = 1.0, AXIS_LABELS["battery_capacity"]
        if hardware:
            self._unit = (hardware.part_units or ["Wh"])[choice]
            whole = hardware.battery(f"1 {self._unit}")
            found = [*sizing.sizes.battery_capacity, *sizing.curves.battery_capacity]
            first = next((capacity for capacity in found if capacity > 0), whole)
            unit = prefix_for(first / whole, self._unit) + self._unit
            self.one, self.label = hardware.battery(f"1 {unit}"), f"{_PARTS[self._unit]} ({unit})"

    def __call__(self, capacities: Any) -> Any:
        return capacities / self.one

    def text(self, capacity: float) -> str:
        if self._hardware:
            return self._hardware.size_in(capacity, self._unit)
        return rounded_up(capacity)


def _add_other_part(sizing: Sizing, ax: Axes, side: str) -> None:
    """A second scale at the "top" or the "right", if the part may be a cell or a capacitor."""
    if sizing.hardware and len(sizing.hardware.part_units) > 1:
        other = _Sizes(sizing, 1)
        ratio = other(_Sizes(sizing).one)
        add: Any = ax.secondary_xaxis if side == "top" else ax.secondary_yaxis
        second = add(side, functions=(lambda x: x * ratio, lambda x: x / ratio))
        axis = second.xaxis if side == "top" else second.yaxis
        axis.set_label_text(other.label)
        _label_round_numbers(axis, ax.get_xlim() if side == "top" else ax.get_ylim())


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
    ax, sizes = style.axes_or_new(ax), _Sizes(sizing)
    for index, (policy, curve) in enumerate(sizing.curves.groupby("policy", sort=False)):
        ax.plot(
            sizes(curve.battery_capacity),
            curve.throughput,
            "--" if ", " in str(policy) else "-",  # Dashed if it was played on the trace.
            label=_label(sizing, str(policy), sizes),
            **style.series(index),
        )
    if sizing.recommended > 0:
        ax.plot(sizes(sizing.recommended), sizing.target, "*", label="recommended", **_STAR)
    ax.axhline(sizing.target, color="black", linewidth=1, label="target")
    ax.axhline(
        sizing.awgn_capacity, color="black", linewidth=1, linestyle=":", label="boundless battery"
    )
    if np.isfinite(threshold := sizes(sizing.large_battery_threshold)):
        ax.axvline(
            threshold, color="#555555", linewidth=1, linestyle="-.", label="Corollary 1's threshold"
        )
    ax.set(xscale="log", xlabel=sizes.label, ylabel=style.THROUGHPUT)
    _add_other_part(sizing, ax, "top")
    style.legend_beside(ax)
    return ax


def _label(sizing: Sizing, policy: str, sizes: _Sizes) -> str:
    size = sizing.sizes.battery_capacity[policy]
    if policy in ("policy1", "optimal") and sizing.recommendation:
        policy += ", if independent"
    if np.isnan(size):
        return f"{policy}: not reached"
    return f"{policy}: {sizes.text(size)}"


def _plot_a_node(sizing: Sizing, ax: Axes) -> Axes:
    if "panel_factor" in sizing.curves:
        return _plot_against_panel(sizing, ax)
    return _plot_against_size(sizing, "reports_a_day", ax)


def _plot_against_size(sizing: Sizing, column: str, ax: Axes) -> Axes:
    """A node's "reports_a_day" or "uptime"."""
    sizes = _Sizes(sizing)

    def points(table: pd.DataFrame) -> tuple[Any, Any]:
        shown = table.assign(uptime=100 * (1 - table.outage_share))
        return sizes(shown.battery_capacity), shown[column]

    if len(sizing.curves) > 1:
        ax.plot(*points(sizing.curves), label="each size tried", **style.series(0))
    for index, name in enumerate(sizing.sizes.index):
        look: Any = style.series(index) | {"markersize": 7} if index else _STAR | {"marker": "*"}
        ax.plot(*points(sizing.sizes.loc[[name]]), label=name, **look | {"linestyle": "none"})
    ax.set(xscale="log", xlabel=sizes.label)
    _label_round_numbers(ax.xaxis, ax.get_xlim())
    _add_other_part(sizing, ax, "top")
    if column == "uptime":
        span = max(100 - ax.dataLim.ymin, 0.2)
        ax.set(ylabel="uptime (%)", ylim=(100 - 1.08 * span, 100 + 0.08 * span))
    else:
        ax.set(ylabel="typical reports a day", ylim=(0, max(1.08 * ax.dataLim.ymax, 1)))
    return ax


def _plot_against_panel(sizing: Sizing, ax: Axes) -> Axes:
    """A fixed load's battery."""
    assert sizing.hardware
    curves, sizes, rating = sizing.curves, _Sizes(sizing), sizing.hardware.panel
    given = rating or 1
    panels = given * curves.panel_factor
    ax.plot(panels, sizes(curves.battery_capacity), label="enough", **style.series(0))
    for name, row in sizing.sizes.iterrows():
        ax.plot(given, sizes(row.battery_capacity), "*", label=name, **_STAR)
    label = "panel (W)" if rating else "panel (times the given one)"
    ax.set(xscale="log", xlabel=label, yscale="log", ylabel=sizes.label)
    _label_round_numbers(ax.xaxis, ax.get_xlim())
    _label_round_numbers(ax.yaxis, ax.get_ylim())
    _add_other_part(sizing, ax, "right")
    return ax


def _plot_charge(charge: "pd.Series[float]", ax: Axes) -> None:
    ax.plot(100 * charge, color=style.COLOURS[2], linewidth=0.6)
    ax.set(ylabel="charge of the starred battery (%)", ylim=(0, 102))
    ax.margins(x=0)
    if charge.index.dtype.kind == "M":
        ax.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        ax.set_xlabel("days")


def _label_round_numbers(axis: Axis, limits: tuple[float, float]) -> None:
    """Of a logarithmic axis. Matplotlib's own labels collide on one of about a decade."""
    decades = np.log10(limits[1] / limits[0])
    if decades < _NARROW:
        axis.set_major_locator(MaxNLocator(5))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < _WIDE else (1,)))
    axis.set_major_formatter("{x:,.10g}")
    axis.set_minor_formatter(NullFormatter())


def sizing_figure(sizing: Sizing) -> Figure:
    """For a node, also the charge through the trace, and the uptime if any size had an outage."""
    if not sizing.counts_reports:
        figure = style.new_figure(8.5, 4.2)
        plot_sizing(sizing, figure.subplots())
        return figure
    figure = style.new_figure(9, 3.4 if sizing.charge is None else 6.2)
    has_outages = any((table.outage_share > 0).any() for table in (sizing.curves, sizing.sizes))
    shows_uptime = has_outages and "panel_factor" not in sizing.curves
    layout: Any = [["main", "uptime" if shows_uptime else "main"]]
    if sizing.charge is not None:
        layout.append(["charge", "charge"])
    panels = figure.subplot_mosaic(layout)
    _plot_a_node(sizing, style.axes_or_new(panels["main"]))
    handles, labels = panels["main"].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
    if "uptime" in panels:
        _plot_against_size(sizing, "uptime", style.axes_or_new(panels["uptime"]))
    if sizing.charge is not None:
        _plot_charge(sizing.charge, style.axes_or_new(panels["charge"]))
    return figure

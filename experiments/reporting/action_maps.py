"""A finite model's policies, as maps of the action over the state."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from eh_gym.experiments.reporting import style

_MOST_IN_A_ROW = 4  # Agents, beside the optimal policy.


def figure(case: dict[str, Any], pictures: dict[str, dict[str, Any]]) -> Figure:
    """The `pictures` of some agents, by label, a few at a time beside the optimal one."""
    optimal, labelled = case["yardsticks"]["policy"], list(pictures.items())
    groups = [labelled[i : i + _MOST_IN_A_ROW] for i in range(0, len(labelled), _MOST_IN_A_ROW)]
    made = style.new_figure(9, len(groups) * (0.7 + 1.9 * len(optimal["maps"])))
    for group, ax in zip(groups, made.subplots(len(groups), squeeze=False).flat, strict=True):
        _fill(ax, optimal, dict(group))
    return made


def draw(ax: Axes, case: dict[str, Any], agent: str, picture: Any, power: str) -> Axes:
    """One agent beside the optimal one. It has no `power` to choose."""
    return _fill(ax, case["yardsticks"]["policy"], {agent: picture})


def _fill(ax: Axes, optimal: dict[str, Any], pictures: dict[str, dict[str, Any]]) -> Axes:
    """Fill `ax` with panels: a column for each policy, and a row for each of its maps."""
    columns, rows = [("optimal", optimal), *pictures.items()], len(optimal["maps"])
    (x_name, xs), (y_name, ys), actions = optimal["x"], optimal["y"], optimal["actions"]
    colours = colormaps["viridis"].resampled(actions)
    width, height = 0.94 / len(columns), 1 / rows
    ax.set_axis_off()
    for column, (label, picture) in enumerate(columns):
        for row, shown in enumerate(picture["maps"]):
            corner = column * width, 1 - (row + 1) * height
            panel = ax.inset_axes((*corner, 0.92 * width, 0.92 * height))
            cells = np.ma.masked_less(shown["rows"], 0)
            limits: Any = {"vmin": -0.5, "vmax": actions - 0.5, "rasterized": True}
            mesh = panel.pcolormesh(_edges(xs), _edges(ys), cells, cmap=colours, **limits)
            for axis, values in ((panel.xaxis, xs), (panel.yaxis, ys)):
                are_whole = not np.any(np.mod(values, 1))
                axis.set_major_locator(MaxNLocator(4, integer=are_whole, min_n_ticks=1))
            panel.tick_params(labelleft=column == 0, labelbottom=row == rows - 1)
            if row == 0:
                panel.set_title(style.literal(label), fontsize=10)
            if row == rows - 1:
                panel.set_xlabel(style.literal(x_name))
            if column == 0:
                lines = [style.literal(each) for each in (shown["where"], y_name) if each]
                panel.set_ylabel("\n".join(lines))
    bar = ax.inset_axes((0.955, 0, 0.02, 1 - 0.08 * height))
    ticks = np.array(MaxNLocator(10, integer=True).tick_values(0, max(actions - 1, 1)), int)
    ticks, labels = ticks[ticks < actions], optimal.get("action_labels", range(actions))
    scale = ax.figure.colorbar(mesh, cax=bar, label="action")
    scale.set_ticks(ticks.tolist(), labels=[style.literal(str(labels[each])) for each in ticks])
    return ax


def _edges(values: list[float]) -> Any:
    """Of cells that hold these values."""
    half = min(np.diff(values), default=1) / 2
    return np.array([values[0] - half, *(np.add(values[:-1], values[1:]) / 2), values[-1] + half])

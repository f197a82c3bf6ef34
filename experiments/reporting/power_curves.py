"""A radio's policies, as its powers against the charge."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eh_gym.experiments.reporting import style

POWERS = {"first": "$g_1$", "last": "$g_T$"}


def figure(case: dict[str, Any], pictures: dict[str, Any]) -> Figure:
    """A row for each of the `pictures` of some agents, by label."""
    powers = ["first", "last"] if case["problem"]["block_length"] > 1 else ["last"]
    made = style.new_figure(8.5, 2.7 * len(pictures))
    panels = made.subplots(len(pictures), len(powers), squeeze=False)
    for (agent, picture), row in zip(pictures.items(), panels, strict=True):
        for power, panel in zip(powers, row, strict=True):
            draw(style.axes_or_new(panel), case, agent, picture, power)
        for panel in row[:-1]:
            panel.get_legend().remove()
    return made


def draw(ax: Axes, case: dict[str, Any], agent: str, picture: Any, power: str) -> Axes:
    """One of the `POWERS` of an agent, beside the optimal one."""
    units = style.Units.of(case)
    for index, (own, best) in enumerate(zip(picture, case["yardsticks"]["policy"], strict=True)):
        look: Any = style.series(index) | {"markevery": 4}
        label = _conditions(own, units)
        ax.plot(units.energy(own["charge"]), units.power(own[power]), label=label, **look)
        look |= {"markerfacecolor": "none", "markersize": 7, "markevery": 8, "linewidth": 1}
        ax.plot(units.energy(best["charge"]), units.power(best[power]), "--", **look)
    ax.plot([], [], "--o", color="black", markerfacecolor="none", linewidth=1, label="optimal")
    ax.set(
        xlabel=f"charge $b_1${units.of_energy}",
        ylabel=f"power {POWERS[power]}{units.of_power}",
        title=style.literal(agent),
    )
    style.legend_beside(ax)
    return ax


def _conditions(curve: dict[str, Any], units: style.Units) -> str:
    parts = [f"E = {units.power(curve['arrival']):.3g}{' mW' if units.hardware else ''}"]
    if "arrival_regime" in curve:
        parts[-1] += f" (regime {curve['arrival_regime']})"
    if "gain" in curve:
        parts.append(f"γ = {curve['gain']:.2g}")
    if "gain_regime" in curve:
        parts[-1] += f" (regime {curve['gain_regime']})"
    return ", ".join(parts)

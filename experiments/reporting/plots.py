"""Plots of results. Each draws on `ax`, or on a new figure, and returns the axes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from eh_gym.experiments.reporting import action_maps, power_curves, style
from eh_gym.experiments.reporting.sweep_plots import plot_sweep as plot_sweep
from eh_gym.experiments.results.results import (
    Results,
    optimum_is_sure,
    shortfall_column,
    unit_of,
    wording_of,
)
from eh_gym.support.errors import InputError, reject_unknown, unknown_name
from eh_gym.support.statistics import percent_of

_SMALLEST_REGRET = 0.01  # Per cent: a curve's points are scored no finer.
_PICTURE_FORMS = {"curves": power_curves, "maps": action_maps}


def plot_gaps(results: Results, scenario: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot each agent's gap, split into what the upper bound overstates and what the agent loses.

    Where that bound does not hold, it shows the regret alone.

    Args:
        results: From `compare` or `load_results`.
        scenario: Its name in the results. Needed only if they have several.
        ax: The Matplotlib axes to draw on. The default is those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the scenario is unknown, or is needed and not given.
    """
    case = results._case(scenario)
    rows = results.summary[results.summary.scenario == case["name"]]
    ax, places = style.axes_or_new(ax), np.arange(len(rows))
    bounded = rows.upper_bound.notna().all()
    has_optimum = rows.optimum.notna().any() or not bounded
    overstated = (rows.upper_bound - rows.optimum).fillna(0)
    lost, percents = (
        (rows.regret, rows.regret_percent) if has_optimum else (rows.gap, rows.gap_percent)
    )
    ends, margins, name = overstated + lost, rows.regret_margin, "regret" if has_optimum else "gap"
    hindsight = case.get("hindsight")
    if bounded and has_optimum:
        label = "upper bound less optimum: no policy closes it"
        ax.barh(places, overstated, color="#DDDDDD", edgecolor="#888888", hatch="//", label=label)
    label = "short of knowing the future" if hindsight else "regret: the agent's own loss"
    if not has_optimum:
        label = "gap: how much of it an agent could close is not known"
    ax.barh(places, lost, left=overstated, color=style.COLOURS[0], label=label)
    ax.errorbar(ends, places, xerr=margins, fmt="none", ecolor="black", capsize=3)
    for place, end, percent in zip(places, ends + margins.fillna(0), percents, strict=True):
        ax.annotate(
            "" if np.isnan(percent) else f"{percent:z.2f}% {name}",
            (end, place),
            (5, 0),
            textcoords="offset points",
            va="center",
            fontsize=9,
        )
    ax.set_yticks(places, [style.literal(agent) for agent in rows.agent])
    quantity = "gap to the upper bound" if bounded else "regret"
    if hindsight:
        quantity = "regret against hindsight"
    ax.set(xlabel=f"{quantity} ({unit_of(case)})", ylim=(len(rows) - 0.5, -0.5))
    narrowest = 1e-6 * rows.optimum.fillna(0).abs().max() or 1e-9  # So that rounding fills no bar.
    ax.set_xlim(0, 1.25 * max((ends + margins.fillna(0)).max(), narrowest))
    ax.grid(False, axis="y")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def plot_learning_curves(
    results: Results, scenario: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the regret during training: a line for each seed, against Policy 1's if there is one.

    Where no optimum is known, it shows the gap.

    Args:
        results: From `compare` or `load_results`.
        scenario: Its name in the results. Needed only if they have several.
        ax: The Matplotlib axes to draw on. The default is those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the scenario is unknown, or is needed and not given; or if its optimum is
            not sure.
    """
    case, ax = results._case(scenario), style.axes_or_new(ax)
    has_optimum = "optimum" in case["yardsticks"]
    names = "optimum" if has_optimum else "upper_bound", "policy1"
    best, policy1 = (case["yardsticks"].get(name, np.nan) for name in names)
    if not optimum_is_sure(case):
        raise InputError(
            f"The optimum of {case['name']} is not sure, so there is no regret in per cent "
            "to plot; the runs' own files have their curves."
        )

    def shortfall(throughput: Any) -> Any:
        return np.maximum(percent_of(best - throughput, best), _SMALLEST_REGRET)

    if not np.isnan(policy1):
        ax.axhline(shortfall(policy1), linewidth=1.2, **style.YARDSTICKS["policy1"])
    learners: list[str] = []
    for run in case["runs"]:
        if "curve" in run:
            label = None if run["agent"] in learners else style.literal(run["agent"])
            if label:
                learners.append(run["agent"])
            steps, _, throughput = np.transpose(run["curve"])
            ax.plot(
                steps,
                shortfall(throughput),
                linewidth=1,
                label=label,
                **style.series(learners.index(run["agent"])),
            )
    ax.set_xscale("symlog", linthresh=1000, linscale=0.4)
    ax.set_xticks([0, *10 ** np.arange(3, np.log10(max(ax.get_xlim()[1], 1001)))])
    quantity = style.REGRET if has_optimum else style.GAP
    ax.set(xlabel="training steps", ylabel=quantity, xlim=(0, None), yscale="log")
    ax.yaxis.set_major_formatter("{x:g}%")
    ax.yaxis.set_minor_formatter(NullFormatter())
    low, high = np.log10(ax.get_ylim())
    ax.set_ylim(10 ** np.floor(low), max(min(10 ** np.ceil(high), 110), 10**high))
    style.legend_beside(ax)
    return ax


def plot_policy(
    results: Results,
    agent: str,
    power: str = "first",
    scenario: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot an agent's power against the charge, beside the optimal one.

    For a finite model, it maps the action against the state instead.

    Args:
        results: From `compare` or `load_results`.
        agent: Its label in the results. Its first seed is shown.
        power: "first" for g₁, the default, or "last" for g_T.
        scenario: Its name in the results. Needed only if they have several.
        ax: The Matplotlib axes to draw on. The default is those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If a name is unknown, or the agent is not deterministic.
    """
    reject_unknown("power", [power], power_curves.POWERS)
    case = results._case(scenario)
    pictured = first_pictures(case)
    if agent not in pictured:
        raise unknown_name("deterministic agent", agent, pictured)
    if "policy" not in case["yardsticks"]:
        raise InputError(f"{case['name']} has no optimal policy to plot {agent!r} beside.")
    picture_form(case).draw(ax := style.axes_or_new(ax), case, agent, pictured[agent], power)
    return ax


def picture_form(case: dict[str, Any]) -> Any:
    """The module that draws its policies."""
    return _PICTURE_FORMS[wording_of(case).picture_form]


def first_pictures(case: dict[str, Any]) -> dict[str, Any]:
    """The policy of each deterministic agent's first seed."""
    pictured: dict[str, Any] = {}
    for run in case["runs"]:
        if "policy" in run:
            pictured.setdefault(run["agent"], run["policy"])
    return pictured


def plot_regrets(frame: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Plot each agent's regret on each scenario: the median over seeds, and their range.

    It shows the gap instead if every scenario has one, and some have no known optimum.

    Args:
        frame: From `sweep`, or the `frame` of any results.
        ax: The Matplotlib axes to draw on. The default is those of a new figure.

    Returns:
        The axes.
    """
    ax, column = style.axes_or_new(ax), shortfall_column(frame)
    scenarios, agents = list(frame.scenario.unique()), list(frame.agent.unique())
    for index, agent in enumerate(agents):
        regrets = frame[frame.agent == agent].groupby("scenario")[column]
        spread = regrets.agg(["min", "median", "max"]).reindex(scenarios).clip(lower=0)
        places = np.arange(len(scenarios)) + 0.7 * ((index + 0.5) / len(agents) - 0.5)
        bars = np.array([spread["median"] - spread["min"], spread["max"] - spread["median"]])
        look: Any = style.series(index) | {"markersize": 5.5, "linestyle": "none", "clip_on": False}
        ax.errorbar(places, spread["median"], bars, label=style.literal(agent), **look)
    if len(scenarios) <= 24:
        ax.set_xticks(range(len(scenarios)), map(style.literal, scenarios), rotation=30, ha="right")
        for place in range(0, len(scenarios), 2):
            ax.axvspan(place - 0.5, place + 0.5, color="#F2F2F2", zorder=0)
    else:
        ax.set_xlabel("problem, in the table's order")
    ax.set_yscale("symlog", linthresh=0.1, linscale=0.5)
    ax.yaxis.set_major_formatter("{x:g}%")
    ax.set(
        ylabel=style.GAP if column == "gap_percent" else _regret_label(frame),
        ylim=(0, max(100, 1.2 * frame[column].max())),
        xlim=(-0.5, len(scenarios) - 0.5),
    )
    ax.grid(False, axis="x")
    style.legend_beside(ax)
    return ax


def _regret_label(frame: pd.DataFrame) -> str:
    hindsight = frame.reindex(columns=["regret_against"]).regret_against == "hindsight"
    if hindsight.all():
        return "regret against hindsight, as a share of it"
    return f"{style.REGRET} or of hindsight" if hindsight.any() else style.REGRET


def plot_cumulative_regret(results: Results, ax: Axes) -> Axes:
    """For each scenario, the regret of a life so far, as the mean over agents and seeds."""
    style.axes_or_new(ax)
    for index, (name, case) in enumerate(results._cases.items()):
        lives = [run["cumulative_regret"] for run in case["runs"] if "cumulative_regret" in run]
        if lives:
            steps, regret = np.mean(lives, axis=0).T
            look: Any = style.series(index) | {"markevery": 4, "linewidth": 1}
            worth = percent_of(regret, results.frame.optimum[results.frame.scenario == name].mean())
            ax.plot(steps, worth / 100, label=style.literal(name), **look)
    label = "cumulative regret, in steps' worth of the optimum"
    if (results.frame.regret_against == "hindsight").all():
        label = "regret against hindsight so far, in steps' worth of it"
    ax.set(xscale="log", xlabel="step", ylabel=label)
    ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(0, 1.5 * max(ax.get_ylim()[1], 1))
    ax.legend(
        loc="upper left", bbox_to_anchor=(1, 1), frameon=False, ncols=1 + len(results._cases) // 13
    )
    return ax

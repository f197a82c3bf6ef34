"""Runs the three studies of the paper's claims, and draws their plots into docs/figures."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from eh_gym.experiments.api import sweep
from eh_gym.experiments.publishing.publish import FIGURES
from eh_gym.experiments.publishing.rerun import STUDIES
from eh_gym.experiments.reporting import style
from eh_gym.experiments.reporting.style import AXIS_LABELS
from eh_gym.experiments.reporting.sweep_plots import plot_sweep
from eh_gym.model.theory import POLICY1_GUARANTEE
from eh_gym.support.files import write_atomically

_SHARE = 0.9


def plot_block_length(frame: pd.DataFrame, ax: Axes) -> None:
    plot_sweep(frame, "block_length", ax)
    print(frame[["block_length", "upper_bound", "optimum", "throughput"]].iloc[[0, -1]])


def needed_battery(runs: pd.DataFrame, column: str) -> float:
    """Where `column` reaches its share of C(μ), interpolated along one T's capacities."""
    sizes = np.log(runs.battery_capacity.to_numpy())
    shortfall = PchipInterpolator(sizes, runs[column] - _SHARE * runs.awgn_capacity)
    return float(np.exp(brentq(lambda size: float(shortfall(size)), sizes[0], sizes[-1])))


def plot_battery_growth(frame: pd.DataFrame, ax: Axes) -> None:
    style.axes_or_new(ax)
    for index, (column, label) in enumerate(
        {"throughput": "Policy 1", "optimum": style.OPTIMUM}.items()
    ):
        sizes = {
            slots: needed_battery(runs, column) for slots, runs in frame.groupby("block_length")
        }
        ax.plot(pd.Series(sizes), label=label, **style.series(index))
        print(column, {slots: round(size) for slots, size in sizes.items()})
    ax.set(
        xlabel=AXIS_LABELS["block_length"],
        ylabel=rf"battery for {100 * _SHARE:.0f}% of $C(\mu)$",
        xlim=(0, None),
        ylim=(0, None),
    )
    style.legend_beside(ax)


def plot_policy1_gap(frame: pd.DataFrame, ax: Axes) -> None:
    style.axes_or_new(ax)
    for index, (slots, runs) in enumerate(frame.groupby("block_length")):
        ax.plot(
            runs.upper_bound,
            runs.gap,
            linestyle="none",
            label=f"T = {slots}",
            **style.series(index),
        )
    ax.axhline(
        POLICY1_GUARANTEE, color="black", linestyle="--", label=r"guarantee $\frac{1}{2}\log_2 e$"
    )
    ax.set(
        xlabel=f"{style.UPPER_BOUND} (bits per slot)",
        ylabel="Policy 1's gap (bits per slot)",
        xlim=(0, None),
        ylim=(0, 0.8),
    )
    style.legend_beside(ax)
    print(
        f"{len(frame)} problems: median gap {frame.gap.median():.3f}, largest {frame.gap.max():.3f}"
    )


if __name__ == "__main__":
    plots = {
        "block-length": plot_block_length,
        "battery-growth": plot_battery_growth,
        "policy1-gap": plot_policy1_gap,
    }
    for name, plot in plots.items():
        figure = style.new_figure(7, 3.6)
        plot(sweep(STUDIES / f"{name}.toml"), figure.subplots())
        write_atomically(FIGURES / f"{name}.png", style.figure_bytes(figure, "png"))

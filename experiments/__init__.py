"""Comparisons, sweeps, the benchmark, battery sizing, C export, and their plots."""

from typing import TYPE_CHECKING

from eh_gym.support.lazy import lazy_attributes

if TYPE_CHECKING:
    from eh_gym.deployment import Export, Sizing, export_c, size_battery
    from eh_gym.experiments.api import compare, report, sweep
    from eh_gym.experiments.benchmark.protocol import run_benchmark
    from eh_gym.experiments.benchmark.standings import Standings
    from eh_gym.experiments.reporting.plots import (
        plot_gaps,
        plot_learning_curves,
        plot_policy,
        plot_regrets,
        plot_sweep,
    )
    from eh_gym.experiments.reporting.sizing_plots import plot_sizing
    from eh_gym.experiments.results.results import Results, load_results

__all__ = [
    "Export",
    "Results",
    "Sizing",
    "Standings",
    "compare",
    "export_c",
    "load_results",
    "plot_gaps",
    "plot_learning_curves",
    "plot_policy",
    "plot_regrets",
    "plot_sizing",
    "plot_sweep",
    "report",
    "run_benchmark",
    "size_battery",
    "sweep",
]

# Every worker imports this package, and needs neither pandas nor Matplotlib.
__getattr__, __dir__ = lazy_attributes(
    __name__,
    {
        ".api": ["compare", "report", "sweep"],
        ".reporting.plots": [
            "plot_gaps",
            "plot_learning_curves",
            "plot_policy",
            "plot_regrets",
            "plot_sweep",
        ],
        ".reporting.sizing_plots": ["plot_sizing"],
        ".results.results": ["Results", "load_results"],
        "..deployment": ["Export", "Sizing", "export_c", "size_battery"],
        ".benchmark.protocol": ["run_benchmark"],
        ".benchmark.standings": ["Standings"],
    },
)

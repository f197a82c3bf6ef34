"""Comparisons, sweeps, the benchmark, battery sizing, C export, and their plots."""

from typing import TYPE_CHECKING

from eh_gym.support.lazy import lazy_attributes

if TYPE_CHECKING:
    from eh_gym.experiments.api import compare, report, sweep
    from eh_gym.experiments.deployment.export.c_file import export_c
    from eh_gym.experiments.deployment.sizing.battery import size_battery
    from eh_gym.experiments.protocol.benchmark import run_benchmark
    from eh_gym.experiments.reporting.plots import (
        plot_gaps,
        plot_learning_curves,
        plot_policy,
        plot_regrets,
        plot_sizing,
        plot_sweep,
    )
    from eh_gym.experiments.results.results import load_results

__all__ = [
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
__getattr__ = lazy_attributes(
    __name__,
    **dict.fromkeys(["compare", "report", "sweep"], "api"),
    **{name: "reporting.plots" for name in __all__ if name.startswith("plot_")},
    load_results="results.results",
    size_battery="deployment.sizing.battery",
    export_c="deployment.export.c_file",
    run_benchmark="protocol.benchmark",
)

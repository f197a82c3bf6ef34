"""The columns of results.csv and of a summary, to which a model's metrics add their own."""

from collections.abc import Iterable

from eh_gym.support.errors import InputError

COLUMNS = [
    *("scenario", "agent", "seed", "throughput", "upper_bound", "gap", "optimum", "regret"),
    *("gap_percent", "regret_percent", "versus_policy1", "error", "method"),
    *("overflow_share", "idle_share", "steps", "seconds", "replay_throughput", "replay_optimum"),
    *("optimum_lower", "optimum_upper", "policy1", "awgn_capacity"),
    *("block_length", "battery_capacity", "arrivals", "mean_arrival", "agent_file", "failure"),
    *("fading", "device", "outage_share", "optimum_outage_share", "replay_outage_share"),
    *("outage_low", "outage_high", "earned", "regret_against", "no_entry", "version"),
    *("value", "objective"),
]
SUMMARY_COLUMNS = [
    *("scenario", "agent", "seeds", "throughput", "margin"),
    *("replay_throughput", "replay_margin", "regret_against", "regret_margin"),
    *("outage_low", "outage_high", "value", "objective"),
]
"""Beside the means of some of `COLUMNS`."""
_HEADINGS = ("outage %", "gap %", "regret %", "vs Policy 1")
_ENDS = "_ci_low", "_ci_high"


def metric_columns(name: str) -> list[str]:
    """Of its mean, and of the ends of its 95% interval."""
    return [name, *(name + end for end in _ENDS)]


def metrics_among(columns: Iterable[str]) -> list[str]:
    return [each.removesuffix(_ENDS[0]) for each in columns if each.endswith(_ENDS[0])]


def check_metric_names(names: Iterable[str], objective: str) -> None:
    for name in names:
        if name in (*COLUMNS, *SUMMARY_COLUMNS, *_HEADINGS, objective) or name.endswith(_ENDS):
            raise InputError(
                f"The metric {name!r} would clash with a column of the results; give it another "
                f"name in the model's function, such as {f'{name}_per_step'!r}."
            )

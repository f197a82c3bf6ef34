"""The columns of results.csv and of a summary, to which metrics and parameters add their own."""

from collections.abc import Collection, Iterable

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


def optimums_column(name: str) -> str:
    """Of what the optimal policy gives for the metric `name`."""
    return f"{name}_at_optimum"


def metrics_among(columns: Iterable[str]) -> list[str]:
    return [each.removesuffix(_ENDS[0]) for each in columns if each.endswith(_ENDS[0])]


def is_taken(name: str, metrics: Collection[str] = ()) -> bool:
    """Whether results with these `metrics` have a column or a heading of that name."""
    taken = (*COLUMNS, *SUMMARY_COLUMNS, *_HEADINGS, *metrics, *map(optimums_column, metrics))
    return name in taken or name.endswith(_ENDS)


def check_metric_names(names: Collection[str], objective: str) -> None:
    for name in names:
        if is_taken(name) or name in (objective, *map(optimums_column, names)):
            raise InputError(
                f"The metric {name!r} would clash with a column of the results; give it another "
                f"name in the model's function, such as {f'{name}_per_step'!r}."
            )


def check_parameter_names(names: Iterable[str], metrics: Collection[str] = ()) -> None:
    for name in names:
        if is_taken(name, metrics):
            other = "the metric of that name" if name in metrics else "a column of the results"
            raise InputError(
                f"The parameter {name!r} would clash with {other}; give it another name in the "
                f"scenario's function, such as {f'model_{name}'!r}."
            )

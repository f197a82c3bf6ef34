"""`eh-gym inspect`: what the reader understood of a log, before anything is built on it."""

import re
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from eh_gym.experiments.cli.options import reading_options
from eh_gym.experiments.cli.shared import check_free, print_rows
from eh_gym.experiments.reporting import style
from eh_gym.experiments.reporting.trace_plots import readings_figure
from eh_gym.experiments.results.store import file_name
from eh_gym.support.errors import DataWarning, InputError, as_flag
from eh_gym.support.files import write_atomically
from eh_gym.traces.clock.spacing import GAP_CHOICES
from eh_gym.traces.files.layout import ColumnError
from eh_gym.traces.files.sensors import SensorError
from eh_gym.traces.reading import read_trace
from eh_gym.traces.trace import Trace

_CLOCK_OPTIONS = ("time_format", "time_unit", "every", "gaps")


def inspect(args: Namespace) -> None:
    options = reading_options(args)
    plot = Path(args.out or f"results/inspect-{file_name(Path(args.file).name)}.png")
    if args.out:
        check_free(plot, args.overwrite)
    try:
        trace = _read(args.file, options)
    except ColumnError as error:
        print(f"{error}\n")
        print_rows({f"--column {i}": _outline(args.file, options, i) for i in error.choices})
        return
    except InputError as error:
        without_clock = {k: v for k, v in options.items() if k not in _CLOCK_OPTIONS}
        try:
            trace = _read(args.file, without_clock | {"time_column": "none"})
        except InputError:
            if not isinstance(error, SensorError):
                raise error from None
            print(error)
            return
        print(f"{error}\n\nWithout a clock, it reads as follows.")
    print_rows(_rows(trace))
    for note in trace.notes:
        print(f"  {note}")
    write_atomically(plot, style.figure_bytes(readings_figure(trace), "png"))
    print(f"Wrote {plot}.")


def _read(file: str, options: dict[str, Any]) -> Trace:
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # The notes say it all.
        return read_trace(file, **options)


def _outline(file: str, options: dict[str, Any], column: int) -> str:
    try:
        trace = _read(file, options | {"column": column})
    except InputError as error:
        return str(error)
    return f"{trace.options.get('column', '')}: mean {trace.values.mean():.6g}; {trace.span}"


def _rows(trace: Trace) -> dict[str, str]:
    absent = np.zeros(0) if trace.places is None else np.diff(trace.places) - 1
    values = trace.values
    rows = {
        "columns": ", ".join(trace.columns),
        "readings": trace.name,
        "clock": trace.clock or "none, so the rows are taken as evenly spaced",
        "step and span": trace.span,
        "gaps": f"{np.count_nonzero(absent):,}, with about {absent.sum():,.0f} rows absent",
        "missing values": f"{trace.missing:,} of {len(trace.readings):,}",
        "mean": f"{values.mean():.7g}, from {values.min():.6g} to {values.max():.6g}",
        "to state the guesses": " ".join(_as_flags(trace.options)),
    }
    if trace.running_total:
        rows["still to choose"] = "--cumulative or --no-cumulative"
    elif trace.doubt:
        rows["still to choose"] = " or ".join(as_flag("gaps", each) for each in GAP_CHOICES)
        if every := re.search(r"--every [\w.]+", trace.doubt):
            rows["still to choose"] += f" with {every[0]}"
    return rows


def _as_flags(options: dict[str, Any]) -> list[str]:
    listed = {name: x if isinstance(x, list) else [x] for name, x in options.items()}
    return [as_flag(name, value) for name, values in listed.items() for value in values]

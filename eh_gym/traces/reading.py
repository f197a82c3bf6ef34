"""`read_trace`: from a file as people save it to a `Trace`."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from eh_gym.support.errors import DataWarning, InputError, is_number, reject_unknown, whole_number
from eh_gym.support.files import printable
from eh_gym.traces.clock.spacing import GAP_CHOICES
from eh_gym.traces.files.column import Format
from eh_gym.traces.files.frames import read_frame
from eh_gym.traces.files.opening import read_file
from eh_gym.traces.files.parsing import to_number
from eh_gym.traces.trace import Trace
from eh_gym.traces.values.interpreting import Meaning, interpret

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def read_trace(
    path: str | os.PathLike[str] | pd.DataFrame | pd.Series,
    column: str | int | None = None,
    *,
    gaps: str | None = None,
    every: str | float | timedelta | None = None,
    where: Mapping[Any, Any] | None = None,
    time_column: str | int | Sequence[str | int] | None = None,
    cumulative: bool | None = None,
    missing: Iterable[float | str] | float | str = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Trace:
    """Read one column of harvest readings, in time order, from a file or from pandas.

    What needs a second look raises a `DataWarning`, and all findings are in `Trace.notes`.

    Args:
        column: A name, or a number from 0. Not needed for a solar format, or for a table with
            one column of numbers.
        gaps: What absent rows and missing readings mean: "skip" them, they are "zero", or the
            last reading is to "hold".
        every: Resample onto an even clock with this step, such as "10min", or in seconds.
        where: {column: value}, to keep one sensor's rows.
        time_column: The clock's column, or those of the date and the time; "none" ignores it.
        cumulative: Whether the column is a meter's running total, to be differenced.
        missing: More numbers or words that mean "no reading".
        delimiter, decimal, encoding, sheet: For a file on which these are ambiguous.
    """
    if column is not None and not isinstance(column, str):
        column = whole_number("The column's number", column, least=0)
    delimiter = _DELIMITER_NAMES.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(
            f"The delimiter must be one character, 'tab' or 'space', not {delimiter!r}."
        )
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    if not isinstance(where, Mapping | None):
        raise InputError(
            f"where must map a column to a value, as in {{'sensor': 'pv'}}, not {where!r}."
        )
    reject_unknown("meaning of gaps", [] if gaps is None else [gaps], GAP_CHOICES)
    words = frozenset(str(word).strip().lower() for word in _listed(missing))
    clock = None if time_column is None else [] if time_column == "none" else _listed(time_column)
    form = Format(column, delimiter, decimal, words, clock, where or {}, encoding, sheet)
    codes = [code for word in words if (code := to_number(word, ".")) is not None]
    meaning = Meaning(gaps, _seconds(every), cumulative, codes)

    in_memory = isinstance(path, pd.DataFrame | pd.Series)
    if not (in_memory or isinstance(path, str | os.PathLike)):
        raise InputError(
            f"Expected a file's path, or a pandas Series or DataFrame, not {path!r:.60}."
        )
    source: Any = path if in_memory else Path(os.fspath(path))  # type: ignore[arg-type]
    title = f"the {type(path).__name__}" if in_memory else printable(source)
    try:
        found = read_frame(source, form) if in_memory else read_file(source, form)
        name = printable(f"{type(path).__name__ if in_memory else source.name}: {found.name}")
        trace = interpret(name, found, meaning)
    except OSError as error:
        raise InputError(f"Cannot read {title}: {error.strerror}; check the path.") from None
    except InputError as error:
        raise InputError(f"Cannot read {title}: {error}") from None
    for alert in found.alerts:
        warnings.warn(f"{name}: {alert}", DataWarning, stacklevel=2)
    return trace


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _seconds(every: Any) -> float | None:
    if every is None:
        return None
    try:
        text = str(every).strip()
        plain = is_number(every) or text.replace(".", "", 1).isdigit()
        with warnings.catch_warnings(action="ignore"):  # pandas is phasing out "1H" and "1d".
            seconds = (
                float(every)
                if plain
                else pd.Timedelta(text if text[:1].isdigit() else f"1{text}").total_seconds()
            )
    except (ValueError, OverflowError):
        seconds = 0.0
    if not 0 < seconds < float("inf"):
        raise InputError(f"every must be a length of time such as '10min' or '1h', not {every!r}.")
    return seconds

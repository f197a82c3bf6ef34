"""`read_trace`: from a file as people save it to a `Trace`."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from eh_gym.support.errors import DataWarning, InputError, reject_unknown, whole_number
from eh_gym.support.files import printable
from eh_gym.support.quantities import seconds_in
from eh_gym.traces.clock.finder import TIME_UNITS
from eh_gym.traces.clock.spacing import GAP_CHOICES
from eh_gym.traces.files.format import Format
from eh_gym.traces.files.frames import read_frame
from eh_gym.traces.files.opening import read_file
from eh_gym.traces.trace import Trace
from eh_gym.traces.values.interpreting import interpret

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def read_trace(
    path: str | os.PathLike[str] | pd.DataFrame | pd.Series,
    column: str | int | None = None,
    *,
    gaps: str | None = None,
    every: str | float | timedelta | None = None,
    where: Mapping[Any, Any] | None = None,
    time_column: str | int | Sequence[str | int] | None = None,
    time_format: str | None = None,
    time_unit: str | None = None,
    cumulative: bool | None = None,
    missing: Iterable[float | str] | float | str = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Trace:
    """Read one column of harvest readings, in time order, from a file or from pandas.

    What needs a second look raises a `DataWarning`, and all findings are in `Trace.notes`. What is
    left out is worked out from the file; `eh-gym inspect` shows how.

    Args:
        path: A text table, JSON, Parquet, a workbook or a solar format, packed or not. Or a pandas
            Series or DataFrame, whose index may be the clock.
        column: A name, or a number from 0. Not needed for a solar format, or for a table with
            one column of numbers.
        gaps: What absent rows and missing readings mean: "skip" them, they are "zero", or the
            last reading is to "hold". By default they are skipped, if that hardly moves the mean.
        every: Resample onto an even clock with this step, such as "10min", or in seconds.
        where: {column: a value or a list of values}, to keep one sensor's rows.
        time_column: The clock's column, or those of the date and the time; "none" ignores it.
        time_format: The stamps' strftime pattern, such as "%d %m %Y %H:%M".
        time_unit: The unit of a clock that is a number: "ns", "us", "ms", "s", "min", "h" or "d".
        cumulative: Whether the column is a meter's running total, to be differenced.
        missing: More numbers or words that mean "no reading". The word "frozen" also leaves out
            each stretch in which an offline logger repeats its last reading.
        delimiter: One character, "tab" or "space".
        decimal: The decimal mark, "." or ",".
        encoding: Such as "cp1251".
        sheet: The name of a workbook's sheet.

    Returns:
        The readings in the file's own units, with their times in seconds.

    Raises:
        InputError: If the file cannot be read or is ambiguous. It names the option to set.

    Examples:
        >>> import pandas as pd
        >>> log = pd.DataFrame({"millis": [0, 60_000, 120_000], "power": [3, 5, 4]})
        >>> trace = eh_gym.read_trace(log, "power")
        >>> trace.interval, trace.values.tolist()
        (60.0, [3.0, 5.0, 4.0])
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
    clock = None
    if time_column is not None:
        clock = [] if time_column == "none" else _listed(time_column)
    reject_unknown("time_unit", [] if time_unit is None else [time_unit], TIME_UNITS)
    if time_format is not None and (time_unit or "%" not in str(time_format)):
        raise InputError(
            "time_format is a strftime pattern such as '%d %m %Y %H:%M', for a clock that needs no "
            f"time_unit; not {time_format!r}."
        )
    picked = {name: _listed(values) for name, values in (where or {}).items()}
    form = Format(
        column=column,
        delimiter=delimiter,
        decimal=decimal,
        missing_words=words,
        time_columns=clock,
        where=picked,
        encoding=encoding,
        sheet=sheet,
        time_format=time_format,
        time_unit=time_unit,
        gaps=gaps,
        every=None if every is None else seconds_in("every", every),
        cumulative=cumulative,
    )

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
        trace = interpret(name, found, form)
    except OSError as error:
        raise InputError(f"Cannot read {title}: {error.strerror}; check the path.") from None
    except InputError as error:
        advice = str(error) if in_memory else str(error).replace("(path,", f"({str(source)!r},")
        error.args = (f"Cannot read {title}: {advice}",)
        raise error from None
    for alert in found.alerts:
        warnings.warn(f"{name}: {alert}", DataWarning, stacklevel=2)
    return trace


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]

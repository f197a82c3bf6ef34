"""`read_trace`: from a file as people save it to a `Trace`."""

import codecs
import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from eh_gym.support.errors import DataWarning, InputError, whole_number
from eh_gym.traces.cleaning import difference, is_running_total, missing_codes
from eh_gym.traces.column import Column, Format
from eh_gym.traces.parsing import to_number
from eh_gym.traces.solar import find_solar_format, read_solar
from eh_gym.traces.tables import read_text_table
from eh_gym.traces.text import check_size, find_encoding, text_chunks
from eh_gym.traces.timestamps import join_typical_year, review_times
from eh_gym.traces.trace import Trace
from eh_gym.traces.workbooks import read_workbook

_MOST_BYTES_FOR_PVLIB = 64 * 10**6
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def read_trace(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    cumulative: bool | None = None,
    missing: Iterable[float | str] | float | str = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Trace:
    """Read one column of harvest readings from a text table, an xlsx file or a solar format.

    What needs a second look raises a `DataWarning`, and all findings are in `Trace.notes`.

    Args:
        column: A name, or a number from 0. Not needed for a solar format, or for a table with
            one column of numbers.
        cumulative: Whether the column is a meter's running total, to be differenced.
        missing: More numbers or words that mean "no reading".
        delimiter, decimal, encoding, sheet: For a file on which these are ambiguous.
    """
    file = Path(path)
    if column is not None and not isinstance(column, str):
        column = whole_number("The column's number", column, least=0)
    delimiter = _DELIMITER_NAMES.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(
            f"The delimiter must be one character, 'tab' or 'space', not {delimiter!r}."
        )
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    listed = (
        missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    )
    words = frozenset(str(word).strip().lower() for word in listed)
    try:
        found = _read_column(file, Format(column, delimiter, decimal, words), encoding, sheet)
        codes = [code for word in words if (code := to_number(word, ".")) is not None]
        return _clean(f"{file.name}: {found.name}", found, codes, cumulative)
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}; check the path.") from None
    except InputError as error:
        raise InputError(f"Cannot read {file}: {error}") from None


def _read_column(path: Path, form: Format, encoding: str | None, sheet: str | None) -> Column:
    check_size(path)
    with path.open("rb") as file:
        if file.read(4) == b"PK\x03\x04":
            return read_workbook(path, form, sheet)
    try:
        encoding = codecs.lookup(encoding or find_encoding(path, form.column)).name
    except LookupError:
        raise InputError(f"{encoding!r} is no encoding; use a name such as cp1252.") from None
    with path.open(encoding=encoding, errors="replace") as text:
        solar = find_solar_format(text.read(2**14))
        if solar is None:
            return read_text_table(text_chunks(path, encoding), form)
        found = None
        if not isinstance(form.column, int) and path.stat().st_size < _MOST_BYTES_FOR_PVLIB:
            text.seek(0)
            found = read_solar(solar, text.read(), form.column)
    if found is None:
        if solar.table_column and (form.column is None or str(form.column).lower() == "ghi"):
            form = replace(form, column=solar.table_column)
        chunks = text_chunks(path, encoding)
        if solar.numeric_header:
            chunks = chain(["\n" + next(chunks).partition("\n")[2]], chunks)
        found = read_text_table(chunks, form)
    if found.times is not None:
        found.times = join_typical_year(found.times)
    return found


def _clean(name: str, column: Column, codes: list[float], cumulative: bool | None) -> Trace:
    readings, notes = column.readings, []
    alerts = column.notes
    interval = None
    if column.times is None:
        notes.append("No timestamps were found, so the rows were taken as evenly spaced, in order.")
    else:
        step, time_alerts = review_times(column.times, column.times_in_seconds)
        column.times = None
        alerts += time_alerts
        if step and step < 0:
            readings = readings[::-1].copy()
            alerts.append("The rows run from newest to oldest, and were put in time order.")
        interval = abs(step) if step and column.times_in_seconds else None

    readings[np.isinf(readings) | np.isin(readings, codes)] = np.nan
    recognised = missing_codes(readings)
    readings[np.isin(readings, recognised)] = np.nan
    absent = np.isnan(readings)
    if absent.all():
        raise InputError(f"the column {column.name!r} has no readings; choose another.")
    if absent.any():
        coded = (
            f" (blank, NaN or {', '.join(f'{code:g}' for code in recognised)})"
            if recognised
            else ""
        )
        alerts.append(
            f"{absent.sum():,} of {len(readings):,} readings are missing{coded}, "
            "and stay out of the law."
        )

    rest = np.nansum(readings[:-1])
    if (
        len(readings) > 3
        and np.isclose(readings[-1], rest, 1e-4, 0)
        and rest > 2 * np.nanmax(readings[:-1], initial=0)
    ):
        alerts.append("The last reading is the sum of the others; if it is a total, remove it.")

    running_total = cumulative is None and is_running_total(readings[~absent])
    if running_total:
        alerts.append(
            "The column looks like a meter's running total; set cumulative to difference it."
        )
    if cumulative:
        readings, differencing_alerts = difference(readings)
        alerts += differencing_alerts
        if np.isnan(readings).all():
            raise InputError("its running total has no two readings in rising order.")

    lowest, highest = np.nanmin(readings), np.nanmax(readings)
    if negative := np.count_nonzero(readings < 0):
        notes.append(f"{negative:,} negative reading(s), down to {lowest:g}, became zero.")
        if -lowest > 0.1 * highest:
            alerts.append(
                f"{lowest:g} is too far below zero for a night-time offset; check the column's "
                "sign, or list it under missing if it is a code."
            )
        np.maximum(readings, 0, out=readings)
    for alert in alerts:
        warnings.warn(f"{name}: {alert}", DataWarning, stacklevel=3)
    return Trace(name, readings, int(negative), interval, running_total, (*notes, *alerts))

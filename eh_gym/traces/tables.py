"""Reading one column from a text table or a workbook.

Text is taken a megabyte at a time. A piece that looks like those before it goes through pandas'
fast parser; any other is read row by row, which copes with footers and names a bad line.
"""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eh_gym.errors import InputError
from eh_gym.protocols import Floats
from eh_gym.traces.cells import Kind, find_decimal, kind, to_number
from eh_gym.traces.delimiters import SPACES, Row, find_delimiter, split_rows
from eh_gym.traces.layout import find_layout
from eh_gym.traces.timestamps import Clock

_SAMPLE_ROWS = 1500
_MOST_WORKBOOK_BYTES = 500 * 10**6
_NumberedRows = Iterable[tuple[int, Row]]


@dataclass(frozen=True)
class Format:
    """What the user said about a file. None means: work it out."""

    column: str | int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    missing_words: frozenset[str] = frozenset()


@dataclass
class Column:
    """One column as the file has it, with NaN where it says that a reading is missing."""

    name: str
    readings: Floats
    times: Floats | None
    times_in_seconds: bool = True
    notes: list[str] = field(default_factory=list)


class _Collector:
    """Gathers the wanted column of the table that starts with `sample`."""

    def __init__(
        self, sample: list[tuple[int, Row]], form: Format, spaced: list[Row] | None = None
    ) -> None:
        rows = [row for _, row in sample]
        self.layout = find_layout(rows, form.column, spaced)
        self.first_line, example = sample[self.layout.start]
        self.width = len(self.layout.body.kinds) + self.layout.body.omitted
        self.clock = Clock(self.layout, example + [""] * self.width)
        self.form, self.decimal = form, form.decimal
        self.pieces: list[Floats] = []
        # A mangled first row looks like part of the header; it must not vanish unmentioned.
        line, row = sample[max(self.layout.start - 1, 0)]
        cell = "".join(row[self.layout.column :][:1])
        mangled = (
            line < self.first_line and row != self.layout.names and re.search(r"(^| )[-+]?\d", cell)
        )
        self.skipped = [line] if mangled and any(self.layout.names) else []

    def add_rows(self, numbered: _NumberedRows) -> None:
        column, body = self.layout.column, self.layout.body
        lines, rows = [], []
        for line, row in numbered:
            if line < self.first_line:
                continue
            if not (body.holds(row) or row[0].lower() in self.form.missing_words):
                self.skipped.append(line)
                continue
            if any(row[self.width :]):
                raise InputError(
                    f"line {line + 1:,} has {len(row)} cells where the others have {self.width}; "
                    "mend it, or set delimiter."
                )
            lines.append(line)
            rows.append(row + [""] * (self.width - len(row)))
        cells = [row[column] for row in rows]
        self.decimal = self.decimal or find_decimal(cells, chain(*rows), self.form.delimiter)
        values = {cell: to_number(cell, self.decimal or ".") for cell in dict.fromkeys(cells)}
        for cell, value in values.items():
            if cell.lower() in self.form.missing_words:
                values[cell] = np.nan
            elif value is None:
                raise InputError(
                    f"line {lines[cells.index(cell)] + 1:,} has {cell!r:.40} where a number should "
                    "be; mend it, choose another column, or list it under missing."
                )
        self.pieces.append(np.array([values[cell] for cell in cells], np.float64))
        self.clock.add([[row[index] for row in rows] for index in self.clock.columns])

    def result(self) -> Column:
        notes = []
        if self.skipped:
            lines = ", ".join(f"{line + 1:,}" for line in self.skipped[:3])
            notes.append(
                f"{len(self.skipped):,} line(s) among or below the data are no data rows and were "
                f"skipped (line {lines}{', ...' if len(self.skipped) > 3 else ''})."
            )
        readings = np.concatenate(self.pieces)
        self.pieces.clear()
        return Column(self.layout.name, readings, self.clock.times(), self.clock.in_seconds, notes)


def read_text_table(chunks: Iterator[str], form: Format) -> Column:
    head = next(chunks, "")
    if not head.strip():
        raise InputError("it is empty; check that the export worked.")
    lines = head.split("\n")[:_SAMPLE_ROWS]
    delimiter = form.delimiter or find_delimiter(lines, form.column, form.decimal)
    form = Format(form.column, delimiter, form.decimal, form.missing_words)
    sample = list(islice(split_rows(head, delimiter), _SAMPLE_ROWS))
    spaced = None
    if delimiter == SPACES:
        spaced = [
            re.split(r"\s{2,}", lines[line].strip()) for line, _ in sample if line < len(lines)
        ]
    table = _Collector(sample, form, spaced)

    familiar, line = b"", 0
    for chunk in chain([head], chunks):
        encoded = chunk.encode()
        count = encoded.count(b"\n")
        novel = encoded.translate(None, familiar)
        if novel or not _add_quickly(table, encoded, count):
            skipped = len(table.skipped)
            rows = ((line + offset, row) for offset, row in split_rows(chunk, delimiter))
            table.add_rows(_fill_gaps(table, rows, chunk, line) if delimiter == SPACES else rows)
            if len(table.skipped) == skipped:
                data = chunk.split("\n", max(table.first_line - line, 0))[-1]
                familiar = bytes({*familiar, *data.encode(), *b"0123456789"})
        line += count
    return table.result()


def _add_quickly(table: _Collector, encoded: bytes, rows: int) -> bool:
    """Add a piece of uniform rows with pandas. False, with nothing added, if it is not one."""
    delimiter, column, clock = table.form.delimiter or ",", table.layout.column, table.clock
    if delimiter == SPACES:
        uniform = len(encoded.split()) == rows * table.width
    else:
        uniform = encoded.count(delimiter.encode()) == rows * (table.width - 1)
    if (
        not uniform
        or column in clock.columns
        or (table.decimal is None and delimiter == ";" and b"." in encoded)
    ):
        return False
    try:
        frame = pd.read_csv(
            io.BytesIO(encoded),
            sep=r"\s+" if delimiter == SPACES else delimiter,
            header=None,
            usecols=[column, *clock.columns],
            dtype={column: np.float64} | dict.fromkeys(clock.columns, object),
            decimal=table.decimal or ".",
            skipinitialspace=True,
        )
    except ValueError:
        return False
    if frame[clock.columns].isna().any(axis=None):
        return False
    table.pieces.append(frame[column].to_numpy())
    clock.add([frame[index].to_numpy() for index in clock.columns])
    return True


def _fill_gaps(
    table: _Collector, numbered: _NumberedRows, chunk: str, first_line: int
) -> _NumberedRows:
    """In aligned text a blank cell leaves no delimiter: place a short row's cells by position."""
    lines, rows = chunk.split("\n"), list(numbered)

    def spans(line: int) -> list[tuple[int, int]]:
        return [word.span() for word in re.finditer(r"[^ \t]+", lines[line - first_line])]

    holds = table.layout.body.holds
    full = next((line for line, row in rows if len(row) == table.width and holds(row)), None)
    for line, row in rows:
        if len(row) < table.width and line >= table.first_line and holds(row):
            if all(kind(cell) is Kind.TIME for cell in row):
                yield line, row
                continue
            columns = [] if full is None else spans(full)
            places = [
                [
                    index
                    for index, (left, right) in enumerate(columns)
                    if left == start or right == end
                ]
                for start, end in spans(line)
            ]
            unsure = any(len(place) != 1 for place in places) or len(places) != len(row)
            if unsure or not re.search(
                r"\S  ", lines[(full or line) - first_line] + lines[line - first_line]
            ):
                raise InputError(
                    f"line {line + 1:,} has {len(row)} cells where the others have {table.width}, "
                    "and spaces cannot show which is blank; write NaN there, or remove the line."
                )
            placed = {place[0]: cell for place, cell in zip(places, row, strict=True)}
            row = [placed.get(index, "") for index in range(table.width)]
        yield line, row


def read_workbook(path: Path, form: Format, sheet: str | None) -> Column:
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked > _MOST_WORKBOOK_BYTES:
            raise InputError(
                f"it unpacks to over {_MOST_WORKBOOK_BYTES // 10**6} MB; save it as CSV."
            )
        with path.open("rb") as file:
            sheets = pd.read_excel(
                file, None, header=None, dtype=object, engine="openpyxl", na_filter=False
            )
    except InputError:
        raise
    except Exception as error:  # openpyxl lets every kind of error through.
        raise InputError(
            "it is no readable xlsx workbook; unpack it, or save it as CSV."
        ) from error
    if sheet is not None and sheet not in sheets:
        raise InputError(f"it has no sheet {sheet!r}; set sheet to one of {list(sheets)}.")

    found: dict[str, Column] = {}
    failures = []
    for name, frame in sheets.items():
        if sheet in (None, name):
            cells = ([_cell_text(cell) for cell in row] for row in frame.itertuples(index=False))
            rows = [(line, row) for line, row in enumerate(cells) if any(row)]
            try:
                table = _Collector(rows[:_SAMPLE_ROWS], form)
                table.add_rows(rows)
                found[name] = table.result()
            except InputError as error:
                failures.append((len(rows), error))
    if len(found) > 1:
        raise InputError(f"several sheets have this column; set sheet to one of {list(found)}.")
    if not found:
        raise max(failures, key=lambda failure: failure[0])[1]
    name, column = found.popitem()
    if len(sheets) > 1 and sheet is None:
        column.notes.append(f"Of the sheets {list(sheets)}, only {name!r} could be read as asked.")
    return column


def _cell_text(cell: Any) -> str:
    # An exponent shows that the point of a true number is no thousands mark.
    return f"{cell:.17e}" if isinstance(cell, float) and cell == cell else str(cell).strip()

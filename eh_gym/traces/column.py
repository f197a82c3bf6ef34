"""Gathering one column from the rows of a table."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats
from eh_gym.traces.delimiters import Row
from eh_gym.traces.layout import find_layout
from eh_gym.traces.parsing import Kind, find_decimal, to_number
from eh_gym.traces.timestamps import Clock

SAMPLE_ROWS = 1500
NumberedRows = Iterable[tuple[int, Row]]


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


class Collector:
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
        self._shifted = (
            self.layout.names[1:] in rows[: self.layout.start]
            and self.layout.body.kinds[1] is not Kind.TIME
        )
        # A mangled first row looks like part of the header; it must not vanish unmentioned.
        line, row = sample[max(self.layout.start - 1, 0)]
        cell = "".join(row[self.layout.column :][:1])
        mangled = (
            line < self.first_line and row != self.layout.names and re.search(r"(^| )[-+]?\d", cell)
        )
        self.skipped = [line] if mangled and any(self.layout.names) else []

    def add_rows(self, numbered: NumberedRows) -> None:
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
        if self._shifted:
            notes.append(
                "The header is one name short, so the first column was taken as an unnamed index; "
                "if it is not, give the column's number."
            )
        if self.skipped:
            lines = ", ".join(f"{line + 1:,}" for line in self.skipped[:3])
            notes.append(
                f"{len(self.skipped):,} line(s) among or below the data are no data rows and were "
                f"skipped (line {lines}{', ...' if len(self.skipped) > 3 else ''})."
            )
        readings = np.concatenate(self.pieces)
        self.pieces.clear()
        return Column(self.layout.name, readings, self.clock.times(), self.clock.in_seconds, notes)

"""Gathering one column from a table, with its times."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats
from eh_gym.traces.clock.gathering import Clock, Times
from eh_gym.traces.files.delimiters import Row
from eh_gym.traces.files.layout import Layout, find_layout
from eh_gym.traces.files.parsing import Kind, find_decimal, split_unit, to_number
from eh_gym.traces.files.sensors import Sensors

SAMPLE_ROWS = 1500
NumberedRows = Iterable[tuple[int, Row]]


@dataclass(frozen=True)
class Format:
    """What the user said about a file. None means: work it out."""

    column: str | int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    missing_words: frozenset[str] = frozenset()
    time_columns: list[str | int] | None = None
    """Empty to ignore any clock."""
    where: Mapping[Any, Any] = field(default_factory=dict)
    encoding: str | None = None
    sheet: str | None = None


@dataclass
class Column:
    """One column as the file has it, with NaN where it says that a reading is missing."""

    name: str
    readings: Floats
    times: Times | None
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    """The notes that need a second look."""


class Collector:
    """Gathers the wanted column, piece by piece. `needed` are the columns that it must be given."""

    def __init__(self, layout: Layout, sample: list[Row], form: Format) -> None:
        self.layout, self.form, self.decimal = layout, form, form.decimal
        self.clock = Clock(layout, sample, form.time_columns)
        self.sensors = Sensors(layout, sample, form.where, self.clock.columns)
        self.needed = list(
            dict.fromkeys([layout.column, *self.clock.columns, *self.sensors.columns])
        )
        self._pieces: list[Floats] = []
        self._units: set[str] = set()

    def add(self, columns: Mapping[int, Any], lines: Any, others: Iterable[str] = ()) -> None:
        """The readings may be numbers or text. `others` are cells that show the decimal mark."""
        kept = self.sensors.keep([columns[index] for index in self.sensors.columns], len(lines))
        if not kept.all():
            columns, lines = (
                {i: cells[kept] for i, cells in columns.items()},
                np.asarray(lines)[kept],
            )
        cells = columns[self.layout.column]
        numeric = cells.dtype.kind in "iufb"
        self._pieces.append(
            np.array(cells, np.float64) if numeric else self._parse(list(cells), lines, others)
        )
        self.clock.add([columns[index] for index in self.clock.columns])

    def _parse(self, cells: list[str], lines: Any, others: Iterable[str]) -> Floats:
        self.decimal = self.decimal or find_decimal(cells, others, self.form.delimiter)
        values = {cell: to_number(cell, self.decimal or ".") for cell in dict.fromkeys(cells)}
        for cell, value in values.items():
            if cell.lower() in self.form.missing_words:
                values[cell] = np.nan
            elif value is None:
                self.sensors.check(None)  # Another sensor's states are the likelier cause.
                raise InputError(
                    f"line {lines[cells.index(cell)] + 1:,} has {cell!r:.40} where a number should "
                    "be; mend it, choose another column, or list it under missing."
                )
            else:
                self._units.add(split_unit(cell)[2])
        return np.array([values[cell] for cell in cells], np.float64)

    def result(self) -> Column:
        readings, times = np.concatenate([np.zeros(0), *self._pieces]), self.clock.times()
        self._pieces.clear()
        if self.form.where and not len(readings):
            raise self.sensors.nothing_kept()
        self.sensors.check(times.values if times else None)
        units = sorted(self._units - {""})
        if len(units) > 1:
            raise InputError(
                f"its cells are in {' and '.join(units)}, which measure different things; "
                "pick one sensor with where, or choose another column."
            )
        notes = [f"The cells have units, and were all brought to {unit}." for unit in units]
        return Column(self.layout.name, readings, times, notes + self.clock.notes)


class RowCollector(Collector):
    """The same from rows of text, which start with `sample` and may hold titles and footers."""

    def __init__(
        self, sample: list[tuple[int, Row]], form: Format, spaced: list[Row] | None = None
    ) -> None:
        rows = [row for _, row in sample]
        layout = find_layout(rows, form.column, spaced)
        self.first_line = sample[layout.start][0]
        self.width = len(layout.body.kinds) + layout.body.omitted
        data = [row + [""] * self.width for row in rows[layout.start :] if layout.body.holds(row)]
        super().__init__(layout, data, form)
        self._shifted = (
            layout.names[1:] in rows[: layout.start] and layout.body.kinds[1] is not Kind.TIME
        )
        # A mangled first row looks like part of the header; it must not vanish unmentioned.
        line, row = sample[max(layout.start - 1, 0)]
        cell = "".join(row[layout.column :][:1])
        mangled = (
            line < self.first_line and cell != layout.name and re.search(r"(^| )[-+]?\d", cell)
        )
        self.skipped = [line] if mangled and any(layout.names) else []

    def add_rows(self, numbered: NumberedRows) -> None:
        lines, rows = [], []
        for line, row in numbered:
            if line < self.first_line:
                continue
            if not (self.layout.body.holds(row) or row[0].lower() in self.form.missing_words):
                self.skipped.append(line)
                continue
            if any(row[self.width :]):
                raise InputError(
                    f"line {line + 1:,} has {len(row)} cells where the others have {self.width}; "
                    "mend it, or set delimiter."
                )
            lines.append(line)
            rows.append(row + [""] * (self.width - len(row)))
        columns = {index: np.array([row[index] for row in rows], object) for index in self.needed}
        self.add(columns, lines, chain(*rows))

    def result(self) -> Column:
        column = super().result()
        if self._shifted:
            column.alerts.append(
                "The header is one name short, so the first column was taken as an unnamed index; "
                "if it is not, give the column's number."
            )
        if self.skipped:
            lines = ", ".join(f"{line + 1:,}" for line in self.skipped[:3])
            column.alerts.append(
                f"{len(self.skipped):,} line(s) among or below the data are no data rows and were "
                f"skipped (line {lines}{', ...' if len(self.skipped) > 3 else ''})."
            )
        return column

"""Gathering one column from a table, with its times."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats
from eh_gym.traces.clock.gathering import Clock
from eh_gym.traces.clock.times import Times
from eh_gym.traces.files.delimiters import ONE_COLUMN, Row
from eh_gym.traces.files.format import Format
from eh_gym.traces.files.layout import Layout, find_layout, first_table, starts_a_table
from eh_gym.traces.files.parsing import Kind, find_decimal, to_number
from eh_gym.traces.files.sensors import Sensors
from eh_gym.traces.files.units import Units

SAMPLE_ROWS = 1500
NumberedRows = Iterable[tuple[int, Row]]


@dataclass
class Column:
    """One column as the file has it, with NaN where it says that a reading is missing."""

    name: str
    readings: Floats
    times: Times | None
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    """The notes that need a second look."""
    columns: list[str] = field(default_factory=list)
    """The names of all the table's columns."""
    options: dict[str, Any] = field(default_factory=dict)
    """The keywords of `read_trace` that would state how it was read."""


class Collector:
    """Gathers the wanted column, piece by piece. `needed` are the columns that it must be given."""

    def __init__(self, layout: Layout, sample: list[Row], form: Format) -> None:
        self.layout, self.form, self.decimal = layout, form, form.decimal
        self.clock = Clock(layout, sample, form)
        self.units = Units(layout, sample)
        taken = [*self.clock.columns, *self.units.columns]
        self.sensors = Sensors(layout, sample, form.where, taken)
        self.needed = list(dict.fromkeys([layout.column, *taken, *self.sensors.columns]))
        self._pieces: list[Floats] = []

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
        self.units.add([columns[index] for index in self.units.columns])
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
                self.units.see_in_a_cell(cell)
        return np.array([values[cell] for cell in cells], np.float64)

    def result(self) -> Column:
        readings, times = np.concatenate([np.zeros(0), *self._pieces]), self.clock.times()
        self._pieces.clear()
        if self.form.where and not len(readings):
            raise self.sensors.nothing_kept()
        alerts = self.sensors.check(times.values if times else None)
        notes = self.units.apply(readings) + self.clock.notes
        layout, form = self.layout, self.form
        options = {"column": layout.name, "delimiter": form.delimiter, "decimal": self.decimal}
        options = {
            name: value for name, value in options.items() if value not in (None, ONE_COLUMN)
        }
        names = [name or str(index) for index, name in enumerate(layout.names)]
        return Column(
            layout.name, readings, times, notes, alerts, names, options | self.clock.options
        )


class RowCollector(Collector):
    """The same from rows of text, which start with `sample` and may hold titles and footers."""

    def __init__(
        self, sample: list[tuple[int, Row]], form: Format, spaced: list[Row] | None = None
    ) -> None:
        rows = first_table(sample, form.column)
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
        self._headers = rows[: layout.start]
        self.next_table: int | None = None
        """The line at which another table starts, below which nothing is read."""

    def add_rows(self, numbered: NumberedRows, first_line: int = 0) -> None:
        lines, rows, previous = [], [], first_line - 1
        for line, row in numbered:
            if line < self.first_line:
                continue
            after_a_blank, previous = line > previous + 1, line
            if self.next_table is not None:
                break
            if not (self.layout.body.holds(row) or row[0].lower() in self.form.missing_words):
                if row not in self._headers and starts_a_table(row, after_a_blank):
                    self.next_table = line
                else:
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
        if self.next_table is not None:
            column.alerts.append(
                f"Line {self.next_table + 1:,} starts another table or a footer, so it and all "
                "below it were left out."
            )
        if self.skipped:
            lines = ", ".join(f"{line + 1:,}" for line in self.skipped[:3])
            column.alerts.append(
                f"{len(self.skipped):,} line(s) among or below the data are no data rows and were "
                f"skipped (line {lines}{', ...' if len(self.skipped) > 3 else ''})."
            )
        return column

"""Gathering one column from a table, with its times."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from eh_gym.support.errors import InputError, setting
from eh_gym.support.types import Floats
from eh_gym.traces.clock.gathering import Clock
from eh_gym.traces.clock.times import Times
from eh_gym.traces.files.delimiters import ONE_COLUMN, SPACES, Row
from eh_gym.traces.files.format import Format
from eh_gym.traces.files.layout import (
    Layout,
    find_layout,
    first_table,
    refuse_a_day_a_row,
    starts_a_table,
)
from eh_gym.traces.files.parsing import Kind, find_decimal, kind, to_number
from eh_gym.traces.files.sensors import Sensors
from eh_gym.traces.files.units import Units

SAMPLE_ROWS = 1500
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}(\.\d*)?")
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
        self.skipped = defaultdict[str, list[int]](list)
        """The lines that were left out, by the reason."""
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
                self.sensors.check(None, None)  # Another sensor's states are the likelier cause.
                raise InputError(
                    f"line {lines[cells.index(cell)] + 1:,} has {cell!r:.40} where a number should "
                    f"be; mend it, choose another column, or set {setting('missing', cell)}."
                )
            else:
                self.units.see_in_a_cell(cell)
        return np.array([values[cell] for cell in cells], np.float64)

    def result(self) -> Column:
        readings, times = np.concatenate([np.zeros(0), *self._pieces]), self.clock.times()
        self._pieces.clear()
        if self.form.where and not len(readings):
            raise self.sensors.nothing_kept()
        alerts = self.sensors.check(times.values if times else None, ~np.isnan(readings))
        for reason, lines in self.skipped.items():
            listed = ", ".join(f"{line + 1:,}" for line in lines[:3])
            where = f"line {listed}, ..." if len(lines) > 3 else f"line {listed}"
            if lines:
                alerts.append(f"{len(lines):,} line(s) {reason}, and were skipped ({where}).")
        notes = self.units.apply(readings) + self.clock.notes
        layout, form = self.layout, self.form
        delimiter = None if form.delimiter == ONE_COLUMN else form.delimiter
        stated = {
            "column": layout.option(layout.column),
            "delimiter": delimiter,
            "decimal": self.decimal,
        }
        options = {name: x for name, x in stated.items() if x is not None} | self.clock.options
        names = [name or str(index) for index, name in enumerate(layout.names)]
        return Column(layout.name, readings, times, notes, alerts, names, options)


class RowCollector(Collector):
    """The same from rows of text, which start with `sample` and may hold titles and footers."""

    def __init__(
        self, sample: list[tuple[int, Row]], form: Format, spaced: list[Row] | None = None
    ) -> None:
        refuse_a_day_a_row(sample, form)
        rows = first_table(sample, form.column)
        layout = find_layout(rows, form.column, spaced)
        body, self._headers = layout.body, rows[: layout.start]
        self.first_line, self.width = sample[layout.start][0], len(body.kinds) + body.omitted
        data = [row + [""] * self.width for row in rows[layout.start :] if body.holds(row)]
        super().__init__(layout, data, form)
        self.has_ended = False
        """Whether another table or a footer has begun."""
        self.widened: tuple[int, int] | None = None
        """The first line that has more cells than the table, and how many."""
        # A title's numbers are no readings, unless its line is just like a row of the table.
        header = max((i for i, row in enumerate(self._headers) if layout.name in row), default=-1)
        for index, (line, row) in enumerate(sample[: layout.start]):
            is_like_data = body.starts_at(row) and len(row) == self.width
            if index != header and (index > header or is_like_data) and self._has_a_number(row):
                self.skipped["stand above the first whole row of data"].append(line)

    def _has_a_number(self, row: Row) -> bool:
        return bool(re.search(r"(^| )[-+]?\.?\d", "".join(row[self.layout.column :][:1])))

    def _why_skipped(self, row: Row) -> str:
        if self.has_ended:
            return "belong to another table or a footer"
        if Kind.TIME in self.layout.body.kinds and self._has_a_number(row):
            return "have a number but no time that can be read"
        return "are totals, comments or other text"

    def _check_width(self, line: int, row: Row) -> None:
        """Rows may gain cells at their end, as after an update of the logger.

        A comma or a space may also cut a number in two. So with those, no later row may lack the
        new cells, and the reading must not look like the thousands of the next cell.
        """
        may_cut = self.form.delimiter in (",", SPACES)
        if any(row[self.width :]):
            self.widened = self.widened or (line, len(row))
            pairs = zip(self.layout.body.kinds, map(kind, row), strict=False)
            is_moved = any(x is not usual and Kind.MISSING not in (x, usual) for usual, x in pairs)
            is_cut = may_cut and _THOUSANDS.fullmatch(",".join(row[self.layout.column :][:2]))
            odd = (line, len(row)) if is_moved or is_cut else None
        else:
            odd = self.widened if may_cut else None
        if odd:
            raise InputError(
                f"line {odd[0] + 1:,} has {odd[1]} cells where the others have {self.width}; "
                "mend it, or set delimiter."
            )

    def add_rows(self, numbered: NumberedRows, first_line: int = 0) -> None:
        lines, rows, previous = [], [], first_line - 1
        for line, row in numbered:
            if line < self.first_line:
                continue
            after_a_blank, previous = line > previous + 1, line
            if self.has_ended or not (
                self.layout.body.holds(row) or row[0].lower() in self.form.missing_words
            ):
                self.has_ended |= row not in self._headers and starts_a_table(row, after_a_blank)
                self.skipped[self._why_skipped(row)].append(line)
                continue
            self._check_width(line, row)
            lines.append(line)
            rows.append(row + [""] * (self.width - len(row)))
        columns = {index: np.array([row[index] for row in rows], object) for index in self.needed}
        self.add(columns, lines, chain(*rows))

    def result(self) -> Column:
        column, layout = super().result(), self.layout
        names, kinds = layout.names, layout.body.kinds
        if self.widened:
            column.alerts.append(
                f"From line {self.widened[0] + 1:,}, rows have more than {self.width} cells. The "
                "new ones were taken to stand at the end; check that the readings kept their place."
            )
        is_shifted = names[1:] in self._headers and kinds[1] is not Kind.TIME
        if is_shifted or (names[:-1] in self._headers and kinds[-1] is not Kind.MISSING):
            column.alerts.append(
                f"The header is one name short, so the {'first' if is_shifted else 'last'} column "
                "was taken to have none; if that is wrong, give the column's number."
            )
        return column

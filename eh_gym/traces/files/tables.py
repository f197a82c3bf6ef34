"""Reading one column from a text table.

Text is taken a megabyte at a time. A piece that looks like those before it goes through pandas'
fast parser; any other is read row by row, which copes with footers and names a bad line.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from eh_gym.support.errors import InputError
from eh_gym.traces.files.column import SAMPLE_ROWS, Column, NumberedRows, RowCollector
from eh_gym.traces.files.delimiters import ONE_COLUMN, SPACES, find_delimiter, split_rows
from eh_gym.traces.files.format import Format
from eh_gym.traces.files.parsing import MISSING_WORDS, Kind, kind
from eh_gym.traces.files.serial import SerialLog

_MISSING = [form(word) for word in MISSING_WORDS for form in (str, str.upper, str.title)] + ["NaN"]
# As a serial monitor stamps a row: "12:00:00.120 -> 450,4.7" or "[12:00:00] 450,4.7".
_STAMPED = re.compile(r'^("?)\[?([\d./ T-]*\d:\d\d[\d:.]*)(?:\] ?| -?> )(.*)', re.M)
_CAREFUL_ROWS = 10_000
# Before 3.1, pandas's own parser could be off in a float's last digit.
EXACT_FLOATS: Any = {"float_precision": "round_trip"} if pd.__version__ < "3.1" else {}


def read_text_table(chunks: Iterator[str], form: Format) -> Column:
    head = next(chunks, "")
    if not head.strip():
        raise InputError("it is empty; check that the export worked.")
    lines = head.split("\n")[:SAMPLE_ROWS]
    if not form.delimiter and (log := SerialLog(lines)).labels:
        every_line = (line for chunk in chain([head], chunks) for line in chunk.split("\n")[:-1])
        return log.read(every_line, form)
    if 2 * len(bare := [q + row for q, _, row in _STAMPED.findall("\n".join(lines))]) > len(lines):
        mark = form.delimiter or find_delimiter(bare, form.column, form.decimal)
        if mark not in (SPACES, ONE_COLUMN) or "\n[" in head:  # Else spaces set the stamp off.
            moved = map(partial(_stamps_last, mark), chain([head], chunks))
            return read_text_table(moved, replace(form, delimiter=mark))
    delimiter = form.delimiter or find_delimiter(lines, form.column, form.decimal)
    form = replace(form, delimiter=delimiter)
    sample = list(islice(split_rows(head, delimiter), SAMPLE_ROWS))
    spaced = None
    if delimiter == SPACES:
        spaced = [
            re.split(r"\s{2,}", lines[line].strip()) for line, _ in sample if line < len(lines)
        ]
    table = RowCollector(sample, form, spaced)

    familiar, line = b"", 0
    for chunk in chain(_in_two(head), chunks):
        encoded = chunk.encode()
        count = _count(encoded, "\n")
        novel = encoded.translate(None, familiar)
        if novel or table.has_ended or table.widened or not _add_quickly(table, encoded, count):
            skipped = sum(map(len, table.skipped.values()))
            rows = ((line + offset, row) for offset, row in split_rows(chunk, delimiter))
            whole = _fill_gaps(table, rows, chunk, line) if delimiter == SPACES else rows
            table.add_rows(whole, line)
            if sum(map(len, table.skipped.values())) == skipped:
                data = chunk.split("\n", max(table.first_line - line, 0))[-1]
                familiar = bytes({*familiar, *data.encode(), *b"0123456789"})
        line += count
    return table.result()


def _stamps_last(mark: str, chunk: str) -> str:
    """So the other columns keep the numbers that the board gave them."""

    def moved(line: re.Match[str]) -> str:
        quote, stamp, cells = line.groups()
        is_data = any(kind(cell.strip('"')) is Kind.NUMBER for cell in cells.split(mark))
        return f"{quote}{cells}{mark}{stamp if is_data else 'time'}"

    return _STAMPED.sub(moved, chunk)


def _count(encoded: bytes, mark: str) -> int:
    """Several times as fast as `bytes.count`. It goes by the mark's last byte."""
    return int(np.count_nonzero(np.frombuffer(encoded, np.uint8) == mark.encode()[-1]))


def _in_two(head: str) -> list[str]:
    """The first piece is always read row by row, which is slow, so it is kept short."""
    rest = head.split("\n", _CAREFUL_ROWS)[-1]
    first = head.removesuffix(rest)
    return [first, rest] if rest and first.count('"') % 2 == 0 else [head]


def _add_quickly(table: RowCollector, encoded: bytes, rows: int) -> bool:
    """Add a piece of uniform rows with pandas. False, with nothing added, if it is not one."""
    delimiter, column, clock = table.form.delimiter or ",", table.layout.column, table.clock
    if delimiter == SPACES:
        uniform = len(encoded.split()) == rows * table.width
    else:
        uniform = _count(encoded, delimiter) == rows * (table.width - 1)
    if (
        not uniform
        or column in (*clock.columns, *table.sensors.columns)
        or (table.decimal is None and delimiter == ";" and b"." in encoded)
    ):
        return False
    missing: Any = {index: [""] for index in table.needed} | {column: _MISSING}
    try:
        frame = pd.read_csv(
            io.BytesIO(encoded),
            sep=r"\s+" if delimiter == SPACES else delimiter,
            header=None,
            usecols=table.needed,
            dtype=dict.fromkeys(table.needed, object) | {column: np.float64},
            decimal=table.decimal or ".",
            skipinitialspace=True,
            na_values=missing,
            keep_default_na=False,
            **EXACT_FLOATS,
        )
    except ValueError:
        return False
    if frame[clock.columns].isna().any(axis=None):
        return False
    labels = {
        index: frame[index].fillna("") for index in (*table.sensors.columns, *table.units.columns)
    }
    table.add(
        {index: labels.get(index, frame[index]).to_numpy() for index in table.needed}, frame.index
    )
    return True


def _fill_gaps(
    table: RowCollector, numbered: NumberedRows, chunk: str, first_line: int
) -> NumberedRows:
    """In aligned text a blank cell leaves no delimiter: place a short row's cells by position."""
    lines, rows = chunk.split("\n"), list(numbered)

    def spans(line: int) -> list[tuple[int, int]]:
        return [word.span() for word in re.finditer(r"[^ \t]+", lines[line - first_line])]

    holds = table.layout.body.holds
    full = next((line for line, row in rows if len(row) == table.width and holds(row)), None)
    for line, row in rows:
        if (
            len(row) < table.width
            and line >= table.first_line
            and holds(row)
            and not table.has_ended
        ):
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

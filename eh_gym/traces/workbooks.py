"""Reading one column from an xlsx workbook."""

import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from eh_gym.support.errors import InputError
from eh_gym.traces.column import SAMPLE_ROWS, Collector, Column, Format

_MOST_WORKBOOK_BYTES = 500 * 10**6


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
                table = Collector(rows[:SAMPLE_ROWS], form)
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

"""Reading one column from a workbook: xlsx, xls or ods."""

import re
import zipfile
from pathlib import Path

from python_calamine import CalamineWorkbook

from eh_gym.support.errors import InputError, setting
from eh_gym.traces.files.column import SAMPLE_ROWS, Column, RowCollector
from eh_gym.traces.files.format import Format
from eh_gym.traces.files.parsing import cell_text

_MOST_WORKBOOK_BYTES = 500 * 10**6
_MOST_CELLS = 10**8
_SHEET_HEAD = 4096


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MOST_WORKBOOK_BYTES:
            raise InputError(
                f"it unpacks to over {_MOST_WORKBOOK_BYTES // 10**6} MB; save it as CSV."
            )
        # A sheet is loaded as a full rectangle, however few of its cells are used.
        for name in archive.namelist():
            with archive.open(name) as member:
                found = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', member.read(_SHEET_HEAD))
            width = (
                sum(26**place * (letter - 64) for place, letter in enumerate(found[1][::-1]))
                if found
                else 0
            )
            if found and width * int(found[2]) > _MOST_CELLS:
                raise InputError(f"a sheet spans over {_MOST_CELLS:,} cells; save it as CSV.")


def _sheets(path: Path, wanted: str | None) -> tuple[list[str], dict[str, list[list[object]]]]:
    try:
        if zipfile.is_zipfile(path):
            _check_size(path)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
            names = [name for name in book.sheet_names if wanted in (None, name)]
            return book.sheet_names, {
                name: [
                    list(row)
                    for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                ]
                for name in names
            }
    except InputError:
        raise
    except Exception as error:  # Damage surfaces as many kinds of error.
        raise InputError("it is no readable xlsx, xls or ods workbook; save it as CSV.") from error


def read_workbook(path: Path, form: Format) -> Column:
    names, sheets = _sheets(path, form.sheet)
    if not sheets:
        raise InputError(f"it has no sheet {form.sheet!r}; set sheet to one of {names}.")
    found: dict[str, Column] = {}
    failures = []
    for name, sheet in sheets.items():
        cells = ([cell_text(cell) for cell in row] for row in sheet)
        rows = [(line, row) for line, row in enumerate(cells) if any(row)]
        try:
            table = RowCollector(rows[:SAMPLE_ROWS], form)
            table.add_rows(rows)
            found[name] = table.result()
        except InputError as error:
            failures.append((len(rows), error))
    if len(found) > 1:
        advice = setting("sheet", next(iter(found)))
        raise InputError(f"several sheets have this column, {list(found)}; set one, as {advice}.")
    if not found:
        raise max(failures, key=lambda failure: failure[0])[1]
    name, column = found.popitem()
    if len(sheets) > 1:
        column.alerts.append(f"Of the sheets {names}, only {name!r} could be read as asked.")
    return column

"""Where a table's data starts, what its columns are called, and which one is wanted."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile, zip_longest

from eh_gym.support.errors import InputError, setting
from eh_gym.traces.clock.stamps import AM_PM
from eh_gym.traces.files.delimiters import Row, counts_up
from eh_gym.traces.files.format import Format
from eh_gym.traces.files.parsing import Kind, kind
from eh_gym.traces.files.text import fold

_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum(me)?|gesamt|average|avg|mean|min(imum)?|max(imum)?|count)\b", re.I
)
TIME_NAME = re.compile(r"time|date|datum|zeit|stamp|epoch|measured.on|^(ts|when)$|_at$", re.I)
_ONLY_A_CLOCK = re.compile(
    r"ts|t|(unix.?)?(time(stamp)?|epoch)|date(time)?|millis|micros|(up)?time.[mu]?s", re.I
)
_FIRST_NAME = re.compile(rf"{TIME_NAME.pattern}|^(rec(ord)?|index|row|n[or]?|#)\W*$", re.I)
_TIME_OF_DAY = re.compile(r"(?:[Hh](?:E|our)? ?)?(\d\d?)(:\d\d.*)?")
_FEWEST_ROWS, _LONGEST_PREAMBLE = 3, 30
_VOTES = {Kind.NUMBER: 4, Kind.TIME: 4, Kind.MISSING: 1, Kind.TEXT: 0}


class ColumnError(InputError):
    """The readings' column is not settled. `choices` are the numbers of those that it could be."""

    def __init__(self, message: str, choices: list[int] | None = None) -> None:
        super().__init__(message)
        self.choices = choices or []


@dataclass(frozen=True)
class Body:
    """The usual kind of each cell in a table's data rows."""

    kinds: list[Kind]
    omitted: int = 0
    """Named columns beyond those, which most rows leave out."""

    @classmethod
    def of(cls, rows: list[Row]) -> "Body":
        numeric = [
            row for row in rows if any(kind(cell) in (Kind.NUMBER, Kind.TIME) for cell in row)
        ]
        if not numeric:
            like = f", only such as {rows[-1]!r:.80}" if rows else ""
            raise InputError(f"it has no rows of numbers{like}; check that the export worked.")
        numeric = [row for row in numeric if not _is_comment(row)] or numeric
        # Each width gets a vote for each value, so that a long preamble cannot win.
        sizes: Counter[int] = Counter()
        for row in numeric[len(numeric) // 3 :]:
            sizes[len(row)] += sum(_VOTES[kind(cell)] for cell in row)
        width = sizes.most_common(1)[0][0]
        usual = [row for row in numeric[len(numeric) // 3 :] if len(row) == width]
        kinds = []
        for cells in zip(*usual, strict=True):
            counts = Counter(found for cell in cells if (found := kind(cell)) is not Kind.MISSING)
            kinds.append(counts.most_common(1)[0][0] if counts else Kind.MISSING)
        return cls(kinds)

    def columns(self, wanted: Kind) -> list[int]:
        return [index for index, usual in enumerate(self.kinds) if usual is wanted]

    def holds(self, row: Row) -> bool:
        """Whether `row` is data, and not a title, header, units row, total or footer."""
        if Kind.TIME in self.kinds:
            times = [index for index in self.columns(Kind.TIME) if index < len(row)]
            if times and kind(row[times[0]]) is Kind.TIME:
                return True
            # A first column of times, such as the sunrise, may be blank where others are not.
            blank = bool(times) and kind(row[times[0]]) is Kind.MISSING and times[0] > 0
            return (
                blank
                and len(row) == len(self.kinds)
                and self.kinds[0] is kind(row[0]) is Kind.NUMBER
            )
        cells = [
            cell for usual, cell in zip(self.kinds, row, strict=False) if usual is not Kind.TEXT
        ]
        words = [cell for cell in cells if kind(cell) is Kind.TEXT]
        if _is_comment(row) or any(_SUMMARY.match(cell) for cell in [row[0], *words]):
            return False
        return any(kind(cell) is Kind.NUMBER for cell in cells) if words else bool(cells)

    def starts_at(self, row: Row) -> bool:
        """A stricter test for the first data row, since preambles hold numbers and dates too."""
        if Kind.TIME not in self.kinds and len(row) < len(self.kinds):
            return False
        # Notes may stand beside the data, in columns that are otherwise empty.
        pairs = (pair for pair in zip(self.kinds, row, strict=False) if pair[0] is not Kind.MISSING)
        usual, cell = next(pairs, (Kind.MISSING, row[0]))
        return self.holds(row) and (usual is Kind.TEXT or kind(cell) is not Kind.TEXT)


def _is_comment(row: Row) -> bool:
    return row[0].startswith("#") and kind(row[0]) is Kind.TEXT


@dataclass(frozen=True)
class Layout:
    """Where a table's data starts, its columns' names, and the `column` that is wanted."""

    body: Body
    start: int
    """The index of the first data row."""
    names: list[str]
    column: int

    @property
    def name(self) -> str:
        return self.names[self.column] or str(self.column)

    def option(self, index: int) -> str | int:
        """What an option calls this column: its name, or its number if the name would not do."""
        name = self.names[index]
        is_usable = matches(self.names, name) == [index]
        return name if is_usable and not re.search(r"^\d*$|=|^none$", name) else index

    def find(self, wanted: str | int, role: str) -> int:
        """The index of another column, which the user names as `role`."""
        found = matches(self.names, str(wanted)) if isinstance(wanted, str) else []
        if not found and str(wanted).isdigit() and int(wanted) < len(self.names):
            found = [int(wanted)]
        if not found:
            listed = ", ".join(
                f"{name!r:.40}" if name else str(i) for i, name in enumerate(self.names[:60])
            )
            raise InputError(f"it has no column {wanted!r} for {role}; its columns are {listed}.")
        return found[0]


def find_layout(
    rows: list[Row], column: str | int | None, spaced: list[Row] | None = None
) -> Layout:
    """The layout of the table that starts with `rows`.

    `spaced` holds the same rows cut at wide gaps only, for aligned names with spaces in them.
    """
    # A preamble can be longer than the data, so only what follows the column's name is judged.
    named = _row_that_names(rows, column)
    below = rows[named + 1 :]
    body = Body.of(below if any(Kind.NUMBER in map(kind, row) for row in below) else rows)
    if not (fitting := [index for index, row in enumerate(rows) if body.starts_at(row)]):
        raise InputError("it has no rows of numbers; check that the export worked.")
    start = fitting[0]
    if named >= 0 and len(rows[named]) >= len(body.kinds) > 1 and not body.holds(rows[named]):
        start = next((index for index in fitting if index > named), start)  # Above it are titles.
    above = [*rows[:start], *(spaced or [])[:start]]
    headers = [names for row in above if (names := _aligned(row, body, rows[start:]))]
    # The names are in the rows of words just above the data; of those, units have the fewest.
    nearest = takewhile(lambda row: Kind.NUMBER not in map(kind, row), reversed(headers))
    names = max(nearest, key=partial(_name_score, body), default=[""] * len(body.kinds))
    if isinstance(column, str):
        for header in reversed(headers):
            if matches(header, column):
                return Layout(body, start, header, chosen_column(body, header, column, rows[start]))
        for row in reversed(above):
            found, absent = matches(row, column), len(row) - len(body.kinds)
            if len(found) == 1 and absent > 0 and spaced is None:
                # Some programs leave out the empty cells at the end of a row.
                return Layout(replace(body, omitted=absent), start, row, found[0])
        if any(matches(row, column) for row in above):
            raise InputError(
                f"its header does not line up with its rows of {len(body.kinds)} cells, such as "
                f"{rows[start]}; give the column's number from 0, or set decimal or delimiter."
            )
    return Layout(body, start, names, chosen_column(body, names, column, rows[start]))


def refuse_a_day_a_row(numbered: list[tuple[int, Row]], form: Format) -> None:
    """Where each time of day has a column, no one column is the series."""
    days = [row[0] for _, row in numbered if kind(row[0]) is Kind.TIME]
    if not days or any(re.search(r"[1-9]\d?:\d\d|:0?[1-9]", day) for day in days):
        return
    for line, row in numbered[:_LONGEST_PREAMBLE]:
        found = {i: each for i, name in enumerate(row) if (each := _TIME_OF_DAY.fullmatch(name))}
        hours = [each[1] for each in found.values()]
        is_hourly = len(hours) >= 24 and counts_up(hours)
        is_timed = sum(bool(each[2]) for each in found.values()) >= 12
        chosen = matches(row, form.column) if isinstance(form.column, str) else [form.column]
        is_another = any(index is not None and index not in found for index in chosen)
        if (is_hourly or is_timed) and kind(row[0]) is not Kind.TIME and not is_another:
            opened = f"csv(path, sep={form.delimiter!r}" if form.delimiter else "excel(path"
            time = "str(name).split('-')[0]"
            if not is_timed:  # Hours that count from 1 are named by their ends.
                first = " - 1" * (int(hours[0]) == 1)
                time = f"str(int(str(name).strip('HEhour ')){first}) + ':00'"
            raise InputError(
                "it has one day to a row, and a column for each time of day; make that one series: "
                f"eh_gym.read_trace(pd.read_{opened}, skiprows={line}, dtype=str, index_col=0, "
                f"usecols=[0, *range({min(found)}, {max(found) + 1})])"
                f".rename(columns=lambda name: {time}).stack())"
            )


def starts_a_table(row: Row, after_a_blank: bool) -> bool:
    """Whether `row`, below some data, is the header of another table."""
    kinds = list(map(kind, row))
    names = kinds.count(Kind.TEXT) > 1 and set(kinds) <= {Kind.TEXT, Kind.MISSING}
    return names and not _is_comment(row) and bool(after_a_blank or TIME_NAME.search(row[0]))


def first_table(numbered: list[tuple[int, Row]], column: str | int | None) -> list[Row]:
    """The rows down to the end of the table that names `column`, or else all of them."""
    rows = [row for _, row in numbered]
    if (header := _row_that_names(rows, column)) < 0:
        return rows
    for index in range(header + _FEWEST_ROWS + 1, len(rows)):
        after_a_blank = numbered[index][0] > numbered[index - 1][0] + 1
        if rows[index] not in rows[: header + 3] and starts_a_table(rows[index], after_a_blank):
            has_data = any(Kind.NUMBER in map(kind, row) for row in rows[header + 1 : index])
            return rows[:index] if has_data else rows
    return rows


def _row_that_names(rows: list[Row], column: str | int | None) -> int:
    """-1 if none does."""
    return next(
        (i for i, x in enumerate(rows) if isinstance(column, str) and matches(x, column)), -1
    )


def _name_score(body: Body, names: Row) -> tuple[bool, int, int]:
    """A header calls the time by a name for it, and has more words than a row of units has."""
    words = {name for name in names if kind(name) is Kind.TEXT}
    timed = any(TIME_NAME.search(names[index]) for index in body.columns(Kind.TIME))
    return timed, len(words), -sum(bool(re.search(r"^[\[(]|/|^.$", name)) for name in words)


def matches(names: Row, wanted: str) -> list[int]:
    """The columns called `wanted`, under the strictest comparison that finds any."""

    def letters(name: str) -> str:
        return re.sub(r"[\W_]", "", fold(name)) or name

    for form in (str, fold, letters):
        if found := [index for index, name in enumerate(names) if form(name) == form(wanted)]:
            return found
    return []


def _aligned(header: Row, body: Body, data: list[Row]) -> Row | None:
    """`header` with one name for each column, or None if there is no sure way to match them."""
    kinds = body.kinds
    width = len(kinds)
    if header[0] == "#" and len(header) > width:
        header = header[1:]
    if len(header) < width and (half := am_pm_column(kinds, data[0])) is not None:
        # Spaces cut it from the time, and the header has no name for it.
        rest = [row[:half] + row[half + 1 :] for row in data[:4]]
        names = _aligned(header, Body(kinds[:half] + kinds[half + 1 :]), rest)
        return names and [*names[:half], "", *names[half:]]
    if len(header) >= width:
        # LabVIEW names a last column for comments, and leaves its cells out.
        return None if set(header[width:]) - {"", "Comment"} else header[:width]
    if all(usual is Kind.MISSING for usual in kinds[len(header) :]):
        return header + [""] * (width - len(header))
    if len(header) < width - 1:
        return None
    # R and pandas leave a first column unnamed. Some loggers do so with the last.
    shifted, padded = ["", *header], [*header, ""]
    times = body.columns(Kind.TIME)
    fit = sum(bool(TIME_NAME.search(shifted[i])) - bool(TIME_NAME.search(padded[i])) for i in times)
    if fit > 0 or (fit == 0 and kinds[1] is Kind.TIME):
        return shifted
    if fit < 0 or kinds[-1] is Kind.TIME or _FIRST_NAME.search(header[0]):
        return None if kinds[-1] is Kind.NUMBER else padded  # A decimal comma may have cut one.
    return shifted if kinds[0] is not Kind.NUMBER or counts_up([x[0] for x in data[:4]]) else None


def am_pm_column(kinds: list[Kind], row: Row) -> int | None:
    """The one that holds the AM or PM of the time before it, if any does."""
    for index, (usual, cell, following) in enumerate(zip(kinds[:-1], row, row[1:], strict=False)):
        if usual is Kind.TIME and ":" in cell and AM_PM.fullmatch(following):
            return index + 1
    return None


def named_layout(names: Row, rows: list[Row], column: str | int | None) -> Layout:
    """Of a table whose `names` are known."""
    body = Body.of(rows)
    return Layout(body, 0, names, chosen_column(body, names, column, rows[0]))


def chosen_column(body: Body, names: Row, column: str | int | None, example: Row) -> int:
    if found := matches(names, column) if isinstance(column, str) else []:
        if len(found) > 1:
            advice = setting("column", found[0])
            raise ColumnError(
                f"{column!r} names the columns {found}; set one, as in {advice}.", found
            )
        return found[0]
    numeric = body.columns(Kind.NUMBER)
    readings = [index for index in numeric if not _ONLY_A_CLOCK.fullmatch(names[index])]
    if column is None and 1 in (len(numeric), len(readings)):
        return (readings or numeric)[0]
    if isinstance(column, str) and column.isascii() and column.isdigit():
        column = int(column)
    if isinstance(column, int) and 0 <= column < len(body.kinds):
        return column
    choices = ", ".join(
        f"{index} ({name!r:.50})" if name else f"{index} (starts with {cell})"
        for index, (name, cell) in enumerate(zip_longest(names, example, fillvalue=""))
        if index in numeric[:60]
    )
    if not numeric:
        raise InputError("it has no column of numbers; check that the export worked.")
    cause = (
        "it has several columns of numbers" if column is None else f"it has no column {column!r}"
    )
    raise ColumnError(
        f"{cause}; set column to one of these, by number or name: {choices}.", numeric[:60]
    )

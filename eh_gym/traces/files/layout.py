"""Where a table's data starts, what its columns are called, and which one is wanted."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile, zip_longest

from eh_gym.support.errors import InputError
from eh_gym.traces.files.delimiters import Row
from eh_gym.traces.files.parsing import Kind, kind
from eh_gym.traces.files.text import fold

_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum(me)?|gesamt|average|avg|mean|min(imum)?|max(imum)?|count)\b", re.I
)
TIME_NAME = re.compile(r"time|date|datum|zeit|stamp|epoch|measured.on", re.I)
_ONLY_A_CLOCK = re.compile(
    r"ts|t|(unix.?)?(time(stamp)?|epoch)|date(time)?|millis|micros|(up)?time.[mu]?s", re.I
)
_FEWEST_ROWS = 3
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
            raise InputError("it has no rows of numbers; check that the export worked.")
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
        return self.holds(row) and (self.kinds[0] is Kind.TEXT or kind(row[0]) is not Kind.TEXT)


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
    named = (i for i, row in enumerate(rows) if isinstance(column, str) and matches(row, column))
    below = rows[next(named, -1) + 1 :]
    body = Body.of(below if any(Kind.NUMBER in map(kind, row) for row in below) else rows)
    fitting = [index for index, row in enumerate(rows) if body.starts_at(row)]
    if not fitting:
        raise InputError("it has no rows of numbers; check that the export worked.")
    start = fitting[0]
    if isinstance(column, str):
        # Numbers above the row that names the column are metadata.
        naming = [i for i, row in enumerate(rows) if not body.holds(row) and matches(row, column)]
        if (
            naming
            and start < naming[0] < fitting[-1]
            and len(rows[naming[0]]) >= len(body.kinds) > 1
        ):
            start = next(index for index in fitting if index > naming[0])
    above = [*rows[:start], *(spaced or [])[:start]]
    headers = [names for row in above if (names := _aligned(row, body, rows[start:]))]
    # The names are in the rows of words just above the data; of those, units have the fewest.
    nearest = takewhile(lambda row: Kind.NUMBER not in map(kind, row), reversed(headers))
    names = max(nearest, key=partial(_name_score, body), default=[""] * len(body.kinds))
    if isinstance(column, str):
        for header in reversed(headers):
            if found := matches(header, column):
                if len(found) > 1:
                    raise InputError(f"{column!r} names the columns {found}; give one's number.")
                return Layout(body, start, header, found[0])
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
    return Layout(body, start, names, numbered_column(body, names, column, rows[start]))


def starts_a_table(row: Row, after_a_blank: bool) -> bool:
    """Whether `row`, below some data, is the header of another table."""
    kinds = list(map(kind, row))
    names = kinds.count(Kind.TEXT) > 1 and set(kinds) <= {Kind.TEXT, Kind.MISSING}
    return names and not _is_comment(row) and bool(after_a_blank or TIME_NAME.search(row[0]))


def first_table(numbered: list[tuple[int, Row]], column: str | int | None) -> list[Row]:
    """The rows down to the end of the table that names `column`, or else all of them."""
    rows = [row for _, row in numbered]
    named = (i for i, row in enumerate(rows) if isinstance(column, str) and matches(row, column))
    header = next(named, len(rows))
    for index in range(header + _FEWEST_ROWS + 1, len(rows)):
        after_a_blank = numbered[index][0] > numbered[index - 1][0] + 1
        if rows[index] not in rows[: header + 3] and starts_a_table(rows[index], after_a_blank):
            has_data = any(Kind.NUMBER in map(kind, row) for row in rows[header + 1 : index])
            return rows[:index] if has_data else rows
    return rows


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
    if len(header) >= width:
        # LabVIEW names a last column for comments, and leaves its cells out.
        return None if set(header[width:]) - {"", "Comment"} else header[:width]
    if all(usual is Kind.MISSING for usual in kinds[len(header) :]):
        return header + [""] * (width - len(header))
    if len(header) == width - 1:
        starts = [row[0] for row in data[:4]]
        counts_up = all(cell.isdigit() for cell in starts) and [
            int(cell) - int(starts[0]) for cell in starts
        ] == list(range(len(starts)))
        timed = bool(TIME_NAME.search(header[0]))
        if kinds[1] is Kind.TIME or (not timed and (kinds[0] is not Kind.NUMBER or counts_up)):
            return ["", *header]  # As R and pandas write an unnamed index.
    return None


def numbered_column(body: Body, names: Row, column: str | int | None, example: Row) -> int:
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

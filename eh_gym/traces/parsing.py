"""What one cell of a table holds: a number, a time, a missing value or text."""

import math
import re
import unicodedata
from collections.abc import Iterable
from enum import Enum
from functools import lru_cache

from eh_gym.support.errors import InputError

MISSING_WORDS = frozenset(
    {"", "nan", "-nan", "na", "n/a", "n.a.", "<na>", "null", "none", "nil", "missing", "?", "."}
    | {"-", "--", "---", "----", "inf", "-inf", "+inf", "infinity", "-infinity"}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv", "#wert!"}
)
_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?"
    rf"|\d\d?[- ]{_MONTH}[- ]\d\d(?:\d\d)?|{_MONTH} \d\d?,? \d{{4}}"
)
CLOCK = r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|([+-])(\d\d):?(\d\d)?)?"
_TIME = re.compile(rf"(?:{DATE})(?:[t_ ]+{CLOCK}(?: [a-z]+)?)?|{CLOCK}|\d{{8}}:\d{{4}}", re.I)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}


class Kind(Enum):
    NUMBER = "number"
    TIME = "time"
    MISSING = "missing"
    TEXT = "text"


def _plain(cell: str) -> str:
    """`cell` with ASCII digits and spaces, and any minus sign in front."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2019", "'")
    cell = cell.strip()
    if len(cell) > 1 and cell[-1] in ")-" and cell[-2].isdigit():
        if cell[-1] == "-":
            return "-" + cell[:-1]
        if cell[0] == "(":
            return "-" + cell[1:-1]
    return cell


@lru_cache(maxsize=4096)
def kind(cell: str) -> Kind:
    cell = _plain(cell)
    if cell.lower() in MISSING_WORDS:
        return Kind.MISSING
    if _TIME.fullmatch(cell):
        return Kind.TIME
    if _NUMBER.fullmatch(cell) and any(_number(cell, mark) is not None for mark in ".,"):
        return Kind.NUMBER
    return Kind.TEXT


def _number(cell: str, decimal: str) -> float | None:
    whole, mark, fraction = cell.partition(decimal)
    grouping = _OTHER_MARK[decimal]
    grouped = whole.replace(" ", grouping).replace("'", grouping)
    if grouping in grouped:
        if not _GROUPED[grouping].fullmatch(grouped):
            return None
        whole = grouped.replace(grouping, "")
    try:
        return None if "_" in cell else float(whole + ("." if mark else "") + fraction)
    except ValueError:
        return None


def to_number(cell: str, decimal: str) -> float | None:
    """The cell's value; NaN if it says that it is missing; None if it is unreadable."""
    cell = _plain(cell)
    return math.nan if cell.lower() in MISSING_WORDS else _number(cell, decimal)


def find_decimal(column: Iterable[str], table: Iterable[str], delimiter: str | None) -> str | None:
    """The decimal mark of `column`, helped by the rest of the `table`; None if it has no marks."""
    numbers = [_plain(cell) for cell in dict.fromkeys(column) if kind(cell) is Kind.NUMBER]
    marked = [cell for cell in numbers if "." in cell or "," in cell]
    if not marked:
        return None
    for cells in (marked, (_plain(cell) for cell in table if kind(cell) is Kind.NUMBER)):
        for cell in cells:
            possible = [mark for mark in ".," if _number(cell, mark) is not None]
            if len(possible) == 1:
                return possible[0]
    # A program that writes three decimals writes them everywhere, or drops trailing zeros.
    whole = any(cell.lstrip("+-").isdigit() and int(cell) for cell in numbers)
    if "." in marked[0] and not (delimiter == ";" and whole):
        return "."
    raise InputError(
        f"in {marked[0]!r} the mark may set off decimals or thousands; "
        "set decimal to ',' or to '.'."
    )

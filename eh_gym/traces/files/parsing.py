"""What one cell of a table holds: a number, a time, a missing value or text."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timedelta
from enum import Enum
from functools import lru_cache

import numpy as np

from eh_gym.support.errors import InputError, setting
from eh_gym.support.quantities import POWERS_OF_TEN
from eh_gym.traces.clock.stamps import is_stamp

MISSING_WORDS = frozenset(
    {"", "nan", "-nan", "na", "n/a", "n.a.", "<na>", "null", "none", "nil", "missing", "?", "."}
    | {"-", "--", "---", "----", "inf", "-inf", "+inf", "infinity", "-infinity"}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv", "#wert!"}
    | {"unavailable", "unknown", "undefined", "nat"}
)
_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?")
_PREFIXES = POWERS_OF_TEN | {"K": 3, "M": 6, "G": 9}
_SYMBOL = r"(?:Wh?|J)(?:/c?m(?:\^?2|²))?|VA|V|Ah?|lx|[lL]ux|m/s|Hz|°[CF]|%"
UNIT = rf"[{''.join(_PREFIXES)}]?(?:{_SYMBOL})"
_WITH_UNIT = re.compile(rf"(.*\d) ?([{''.join(_PREFIXES)}]?)({_SYMBOL})")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}


class Kind(Enum):
    """What a cell holds."""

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


def split_unit(cell: str) -> tuple[str, float, str]:
    """For "1.5 kW", ("1.5", 1000, "W"). The unit is empty if there is none."""
    cell = _plain(cell)
    found = None if cell[-1:].isdigit() and "m" not in cell else _WITH_UNIT.fullmatch(cell)
    return (found[1], 10.0 ** _PREFIXES[found[2]], found[3]) if found else (cell, 1, "")


@lru_cache(maxsize=4096)
def kind(cell: str) -> Kind:
    cell = _plain(cell)
    if cell.lower() in MISSING_WORDS:
        return Kind.MISSING
    number = split_unit(cell)[0]
    if _NUMBER.fullmatch(number) and any(_number(number, mark) is not None for mark in ".,"):
        return Kind.NUMBER
    return Kind.TIME if is_stamp(cell) else Kind.TEXT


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
    cell, factor, _ = split_unit(cell)
    if cell.lower() in MISSING_WORDS:
        return math.nan
    return None if (number := _number(cell, decimal)) is None else number * factor


def find_decimal(column: Iterable[str], table: Iterable[str], delimiter: str | None) -> str | None:
    """The decimal mark of `column`, helped by the rest of the `table`; None if it has no marks."""
    numbers = [split_unit(cell) for cell in dict.fromkeys(column) if kind(cell) is Kind.NUMBER]
    marked = [number for number, *_ in numbers if "." in number or "," in number]
    if not marked:
        return None
    for cells in (marked, (split_unit(cell)[0] for cell in table if kind(cell) is Kind.NUMBER)):
        for cell in cells:
            possible = [mark for mark in ".," if _number(cell, mark) is not None]
            if len(possible) == 1:
                return possible[0]
    # A program that writes three decimals writes them everywhere, or drops trailing zeros.
    mark, prefixes = marked[0][-4], {factor for x, factor, _ in numbers if x[-4:-3] in (".", ",")}
    whole = any(x.lstrip("+-").isdigit() and int(x) and f in prefixes for x, f, _ in numbers)
    if whole and any(x.endswith("0") for x in marked) and (mark == "," or delimiter in (";", None)):
        return _OTHER_MARK[mark]
    if mark == "." and not (delimiter == ";" and whole):
        return "."
    raise InputError(
        f"in {marked[0]!r} the mark may set off decimals or thousands; set "
        f"{setting('decimal', mark)} for decimals, or {setting('decimal', _OTHER_MARK[mark])}."
    )


def cell_text(cell: object) -> str:
    """A workbook's or a data frame's typed cell, as a text table would have it."""
    if isinstance(cell, float | np.floating):
        # An exponent shows that the point of a true number is no thousands mark.
        return str(int(cell)) if cell.is_integer() and abs(float(cell)) < 2**63 else f"{cell:.17e}"
    if isinstance(cell, datetime) and cell == cell:
        # A spreadsheet's serial dates are a little off.
        rounded = cell + timedelta(microseconds=500)
        return rounded.isoformat(" ", "milliseconds")
    return str(cell).strip()

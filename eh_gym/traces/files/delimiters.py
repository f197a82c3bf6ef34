"""Cutting lines of text into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

from eh_gym.support.errors import InputError, setting
from eh_gym.traces.files.parsing import Kind, kind

SPACES = " "
ONE_COLUMN = "\x1f"
Row = list[str]


def split_rows(text: str, delimiter: str) -> Iterator[tuple[int, Row]]:
    """Each row that has any content, with its line number from 0."""
    if delimiter == SPACES:
        text = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line, unbalanced = 0, text.count('"') % 2
    try:
        for row in reader:
            if reader.line_num > line + 1 and unbalanced:
                raise csv.Error
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield line, cells
            line = reader.line_num
    except csv.Error:
        raise InputError("it has a quotation mark that is never closed; remove it.") from None


def find_delimiter(lines: list[str], column: object, decimal: str | None) -> str:
    """The delimiter of a file that starts with `lines`."""
    numeric = [line for line in lines if re.search(r"\d", line)]
    numeric = [line for line in numeric if not line.startswith("#")] or numeric
    body = numeric[len(numeric) // 2 :][:200]
    text = "\n".join(line for line in body if line.count('"') % 2 == 0)

    def readable_share(delimiter: str) -> float:
        rows = [row for _, row in split_rows(text, delimiter)]
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        cells = [cell for row in rows if len(row) == width for cell in row]
        if not cells or (width == 1 and delimiter != ONE_COLUMN):
            return 0
        # A whole line such as "2024-06-01 07:00:00,5" would pass for a stamp with milliseconds.
        unread = (Kind.TEXT, Kind.TIME) if delimiter == ONE_COLUMN else (Kind.TEXT,)
        return sum(kind(cell) not in unread for cell in cells) / len(cells)

    # Commas and spaces also occur inside numbers and dates, so they come last.
    unmistakable = {delimiter: readable_share(delimiter) for delimiter in ";|\t"}
    shares = {delimiter: readable_share(delimiter) for delimiter in (",", ONE_COLUMN, SPACES)}
    best = max(unmistakable, key=unmistakable.__getitem__)
    if unmistakable[best] > 0 and unmistakable[best] >= max(shares.values()) / 2:
        return best
    if shares[","] and shares[ONE_COLUMN] >= shares[","] * 0.9 and decimal != ".":
        return ONE_COLUMN if decimal == "," else _comma_or_decimal(lines, column)
    commas = re.sub('".*?"', "", body[0]).count(",") if shares[","] else None
    if shares[SPACES] < 1 and lines[0] not in numeric and lines[0].count(",") == commas:
        return ","  # The header says so, however the stamps read.
    return max(shares, key=shares.__getitem__) if any(shares.values()) else ","


def counts_up(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and all(int(b) == int(a) + 1 for a, b in pairwise(cells))


def _comma_or_decimal(lines: list[str], column: object) -> str:
    """Whether lines such as 12,5 are two whole numbers or one with a decimal comma."""
    first = next(index for index, line in enumerate(lines) if kind(line) is Kind.NUMBER)
    above = [line for line in lines[:first] if line.strip()]
    numbers = [line.strip() for line in lines[first:] if kind(line) is Kind.NUMBER]
    if any("," not in line for line in numbers):
        return ONE_COLUMN
    if above:
        is_numbered = len(numbers) > 2 and counts_up([line.partition(",")[0] for line in numbers])
        return "," if "," in above[-1] or is_numbered else ONE_COLUMN
    if isinstance(column, int) and column > 0:
        return ","
    raise InputError(
        f"{numbers[0]!r} may be two columns or one number; "
        f"set {setting('delimiter', ',')} for two, or {setting('decimal', ',')} for one."
    )

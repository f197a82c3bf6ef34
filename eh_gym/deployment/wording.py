"""Figures in an engineer's words."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from eh_gym.model.hardware import Hardware
from eh_gym.support.display import rounded_up

_INDENT = "  "


def percent_up(share: float) -> str:
    """An uptime, rounded down, so that 100% means no outage at all."""
    return f"{math.floor(1e5 * share + 1e-7) / 1e3:g}%"


def report_count(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def battery_size(capacity: float, hardware: Hardware | None) -> str:
    return hardware.describe_battery(capacity) if hardware else f"B = {rounded_up(capacity)}"


def aligned(rows: Sequence[Sequence[object]]) -> list[str]:
    """A table, as indented lines."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [_INDENT + "   ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def paragraphs(text: str) -> Iterator[tuple[str, bool]]:
    """Each line of `text`, or each whole table in it, and whether it is a table."""
    for is_table, lines in groupby(text.splitlines(), lambda line: line.startswith(_INDENT)):
        for paragraph in ["\n".join(lines)] if is_table else lines:
            yield paragraph, is_table

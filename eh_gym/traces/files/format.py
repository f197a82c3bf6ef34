"""What the user said about a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Format:
    """What the user said about a file. None means: work it out."""

    column: str | int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    missing_words: frozenset[str] = frozenset()
    time_columns: list[str | int] | None = None
    """Empty to ignore any clock."""
    where: Mapping[Any, list[Any]] = field(default_factory=dict)
    encoding: str | None = None
    sheet: str | None = None
    time_format: str | None = None
    time_unit: str | None = None
    gaps: str | None = None
    every: float | None = None
    cumulative: bool | None = None

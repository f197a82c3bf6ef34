"""Readings that carry their units: in their own cells, or in a column beside them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats
from eh_gym.traces.files.delimiters import Row
from eh_gym.traces.files.layout import Layout
from eh_gym.traces.files.parsing import MISSING_WORDS, Kind, split_unit
from eh_gym.traces.files.text import fold

_UNIT_NAME = re.compile(r"(.*[ _])?(units?|einheit|uom|unit.of.measure(ment)?)")


class Units:
    """Gathers the readings' units. `columns` has the column of units, if there is one."""

    def __init__(self, layout: Layout, sample: list[Row]) -> None:
        texts, beside = layout.body.columns(Kind.TEXT), layout.column + 1
        named = [index for index in texts if _UNIT_NAME.fullmatch(fold(layout.names[index]))]
        if beside in texts and (beside in named or all(_unit(row[beside])[1] for row in sample)):
            self.columns = [beside]
        else:  # Further off, it may belong to another column of numbers.
            self.columns = named[:1] if len(layout.body.columns(Kind.NUMBER)) == 1 else []
        self._in_cells: set[str] = set()
        self._labels: dict[str, int] = {}
        self._codes: list[Any] = []

    def see_in_a_cell(self, cell: str) -> None:
        self._in_cells.add(split_unit(cell)[2])

    def add(self, columns: Sequence[Any]) -> None:
        for cells in columns:
            codes, distinct = pd.factorize(np.asarray(cells, object), use_na_sentinel=False)
            known = [self._labels.setdefault(str(x).strip(), len(self._labels)) for x in distinct]
            self._codes.append(np.array(known, np.int32)[codes])

    def apply(self, readings: Floats) -> list[str]:
        """Bring a column of several units to one, in place. Returns what to tell the user."""
        labels = [label for label in self._labels if label.lower() not in MISSING_WORDS]
        if len(labels) == 1:
            return [f"The readings are in {labels[0]}."]
        units = sorted({_unit(label)[1] or label for label in labels} | self._in_cells - {""})
        if len(units) > 1:
            raise InputError(
                f"its cells are in {' and '.join(units[:8])}, which measure different things; "
                "pick one sensor with where, or choose another column."
            )
        if labels:  # A reading with no unit could be in any of them.
            factors = [_unit(label)[0] if label in labels else np.nan for label in self._labels]
            readings *= np.take(factors, np.concatenate(self._codes))
        return [f"The cells have units, and were all brought to {unit}." for unit in units]


def _unit(label: str) -> tuple[float, str]:
    """For "mW", (0.001, "W"). The unit is empty if it is not known."""
    return split_unit(f"1 {label}")[1:]

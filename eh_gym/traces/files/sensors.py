"""Tables that hold several sensors' readings in one column, told apart by another."""

import re
from calendar import day_abbr, day_name, month_abbr, month_name
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from eh_gym.support.errors import InputError, as_flag
from eh_gym.support.types import Flags, Floats
from eh_gym.traces.clock.times import are_alike
from eh_gym.traces.files.delimiters import Row
from eh_gym.traces.files.layout import Layout
from eh_gym.traces.files.parsing import MISSING_WORDS, Kind, to_number
from eh_gym.traces.files.text import fold

SENSOR_NAME = re.compile(
    r"_?(entity|sensor|device|ch(an(nel)?)?|stations?|site|node|inverter|meter|source.?key|metric|"
    r"field|measurement|variable|parameter|series|topic|tag)(.?(id|name|key|no|number))?"
)
_WEAK_NAME = re.compile(r"id|name|.*[ _]id|serial.*|sn|addr(ess)?|port|cell|panel|string|module")
_WEEKDAY_OR_MONTH = re.compile("|".join([*day_name, *day_abbr, *month_name[1:], *month_abbr[1:]]))
_MOST_COLUMNS, _MOST_LABELS, _MOST_LISTED = 6, 1000, 12
_OVERLAP = 1.3


class SensorError(InputError):
    """The table holds several sensors, which the message lists."""


class Sensors:
    """Keeps the rows that `where` picks, and watches the `columns` that may name a sensor."""

    def __init__(
        self, layout: Layout, sample: list[Row], where: Mapping[Any, list[Any]], taken: list[int]
    ) -> None:
        self._option = layout.option
        self._names = [name or str(index) for index, name in enumerate(layout.names)]
        self._wanted = {layout.find(name, "where"): values for name, values in where.items()}
        watched = [
            index
            for index, usual in enumerate(layout.body.kinds)
            if index not in (layout.column, *taken, *self._wanted)
            and (usual is Kind.TEXT or (usual is Kind.NUMBER and self._named(index, weakly=True)))
            and not _WEEKDAY_OR_MONTH.fullmatch(sample[0][index])
            and len({row[index] for row in sample}) <= max(len(sample) // 2, 2)
        ]
        watched = sorted(watched, key=lambda index: not self._named(index))[:_MOST_COLUMNS]
        self.columns = [*self._wanted, *watched]
        self._labels: dict[int, dict[str, int]] = {index: {} for index in self.columns}
        self._codes: dict[int, list[Any]] = {index: [] for index in watched}

    def _named(self, index: int, weakly: bool = False) -> bool:
        name = fold(self._names[index])
        return bool(SENSOR_NAME.fullmatch(name) or (weakly and _WEAK_NAME.fullmatch(name)))

    def keep(self, columns: Sequence[Any], rows: int) -> Flags:
        """Which rows of this piece are wanted."""
        kept = np.ones(rows, bool)
        for index, cells in zip(self.columns, columns, strict=True):
            codes, distinct = pd.factorize(pd.Series(cells), use_na_sentinel=False)
            texts, labels = [str(each).strip() for each in distinct], self._labels[index]
            if index in self._wanted:
                labels.update(dict.fromkeys(texts[: _MOST_LABELS - len(labels)], 0))
                wanted = [any(_same(x, str(value)) for value in self._wanted[index]) for x in texts]
                kept &= np.array(wanted, bool)[codes]
            elif len(labels) + len(texts) > 2 * _MOST_LABELS:
                self._codes.pop(index, None)
            elif index in self._codes:
                numbered = [labels.setdefault(text, len(labels)) for text in texts]
                self._codes[index].append(np.array(numbered, np.int16)[codes[kept]])
        return kept

    def nothing_kept(self) -> InputError:
        found = "; ".join(
            f"{self._names[index]!r} has {_listed(list(self._labels[index]))}"
            for index in self._wanted
        )
        return InputError(f"no row is as where asks: {found}.")

    def check(self, times: Floats | None, has_reading: Flags | None) -> list[str]:
        """Refuse to pool several sensors. Returns alerts about labels too rare to be a sensor's."""
        alerts, rows = [], slice(None) if has_reading is None else has_reading
        for index, pieces in self._codes.items():
            codes = np.concatenate([np.zeros(0, np.int16), *pieces])[rows]
            counts = dict(zip(self._labels[index], np.bincount(codes).tolist(), strict=False))
            present, name = [label for label in counts if counts[label]], self._names[index]
            if len(present) < 2 or len(codes) < 2 * len(present):
                continue
            odd = [x for x in present if counts[x] == 1 or x.lower() in MISSING_WORDS]
            named = self._named(index) and len(present) - len(odd) > 1
            when = np.arange(float(len(codes))) if times is None else times[rows]
            is_judged = times is not None or self._named(index, weakly=True)
            if named or (is_judged and _side_by_side(when, codes)):
                column, first = self._option(index), min(present, key=odd.__contains__)
                flag = as_flag("where", f"{column}={first}")
                raise SensorError(
                    f"it holds several sensors, told apart by {name!r}: {_listed(present)}; pick "
                    f"one with where={ {column: first} } ({flag}), or give a list of those "
                    "that are one series."
                )
            if self._named(index):
                alerts.append(f"The rows whose {name!r} is {_listed(odd)} were kept with the rest.")
        return alerts


def _same(cell: str, wanted: str) -> bool:
    number = to_number(wanted, ".")
    return fold(cell) == fold(wanted) or (number is not None and number == to_number(cell, "."))


def _listed(labels: list[str]) -> str:
    more = f" and {len(labels) - _MOST_LISTED} more" if len(labels) > _MOST_LISTED else ""
    return ", ".join(f"{label!r:.60}" for label in labels[:_MOST_LISTED]) + more


def _side_by_side(times: Floats, codes: Any) -> bool:
    """Sensors each cover the same hours again, where the states of one, such as "night", do not."""
    covered, repeated, paced, shortest = 0.0, 0.0, 0, np.inf
    order = np.lexsort((times, codes))
    for own in np.split(times[order], np.flatnonzero(np.diff(codes[order])) + 1):
        steps = np.diff(own[~np.isnan(own)])
        repeated += np.count_nonzero(steps == 0)
        if are_alike(steps):
            usual = np.median(steps)
            covered, shortest = covered + len(steps) * usual, min(shortest, usual)
            paced += len(own)
    steps = np.diff(np.sort(times))
    if (shared := np.count_nonzero(steps == 0)) > 0.3 * len(times) and repeated < 0.1 * shared:
        return True
    if 2 * paced < len(times):  # Among many values of data, a few recur evenly by chance.
        return False
    # A state that recurs takes another's place on the clock, where a sensor comes in between.
    return bool((steps < 0.8 * shortest).sum() > 1 and covered > _OVERLAP * np.nansum(steps) > 0)

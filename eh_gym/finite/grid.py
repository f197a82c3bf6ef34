"""The parts of a state that are real numbers, each on its own levels."""

import math
from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from eh_gym.support.errors import InputError, is_number, reject_unknown
from eh_gym.support.types import Floats

MOST_LEVELS = 1_000_000
_ROUNDING = 1e-9  # Of the distance between two levels. So 0.1 + 0.2 is on the level 0.3.


class Grid(Mapping[str, Floats]):
    """The rising levels of each real part, by its name. The other parts are whole numbers.

    Attributes:
        by_place: The same levels as lists, by the part's place in the state.
        edges: By place, a value just below and one just above each level. A value's stretch is the
            number of edges up to it: odd on a level, and even between two.
    """

    def __init__(self, names: Sequence[str], given: Any = None) -> None:
        if not isinstance(given, Mapping | None):
            raise InputError(
                f"The grid must give the levels of each real part by its name, as in "
                f"{{{names[0]!r}: [0, 0.5, 1]}}, not {given!r:.60}."
            )
        # A plain tuple's parts have no names of their own, so their places serve too.
        by_number = dict[Any, str](enumerate(names))
        named = {by_number.get(key) or str(key): x for key, x in (given or {}).items()}
        reject_unknown("part of the state", named, names)
        self._names = tuple(names)
        self._levels = {x: _checked_levels(x, named[x]) for x in names if x in named}
        self.by_place = {names.index(name): each.tolist() for name, each in self._levels.items()}
        self.edges = {names.index(name): _edges(each) for name, each in self._levels.items()}

    def __getitem__(self, name: str) -> Floats:
        return self._levels[name]

    def __iter__(self) -> Any:
        return iter(self._levels)

    def __len__(self) -> int:
        return len(self._levels)

    def __repr__(self) -> str:
        return " and ".join(f"{len(x):,} levels of {name}" for name, x in self.items()) or "no grid"

    def plain(self) -> dict[str, list[float]]:
        return {name: levels.tolist() for name, levels in self.items()}

    def typed(self, row: Iterable[Any]) -> tuple[Any, ...]:
        """With a float for each real part, and an int for each other one."""
        if not self.by_place:
            return tuple(map(int, row))
        return tuple([float(x) if i in self.by_place else int(x) for i, x in enumerate(row)])

    def corners(self, state: Sequence[Any]) -> list[tuple[Any, ...]]:
        """The states on the levels around `state`, in sorted order. One, if it is on them."""
        choices = [[part] for part in state]
        for place, levels in self.by_place.items():
            stretch = bisect(self.edges[place], value := float(state[place]))
            if not 0 < stretch < 2 * len(levels):
                raise InputError(
                    f"{self._names[place]} is {value!r}, outside its levels from {levels[0]!r} to "
                    f"{levels[-1]!r}; keep it inside with min() and max(), or widen the levels"
                )
            choices[place] = levels[(stretch - 1) // 2 : stretch // 2 + 1]
        return list(product(*choices))

    def upper_shares(self, place: int, values: Floats) -> Floats:
        """How much of each value goes to the level above it, to keep its mean. 0 on a level."""
        levels, shares = self[self._names[place]], np.zeros(len(values))
        stretches = np.searchsorted(self.edges[place], values, "right")
        between = stretches % 2 == 0
        low, high = levels[stretches[between] // 2 - 1], levels[stretches[between] // 2]
        shares[between] = (values[between] - low) / (high - low)
        return shares

    def nearest(self, state: Sequence[Any]) -> tuple[Any, ...]:
        """With each real part on its nearest level, or the lower of two that are as near."""
        parts = list(state)
        for place, levels in self.by_place.items():
            above = bisect(levels, value := float(parts[place]))
            around = levels[max(above - 1, 0) : above + 1]
            parts[place] = around[0] if value - around[0] <= around[-1] - value else around[-1]
        return tuple(parts)


def _edges(levels: Floats) -> list[float]:
    gaps = np.diff(levels) if len(levels) > 1 else abs(levels) + (levels == 0)
    below, above = np.append(gaps[0], gaps)[: len(levels)], np.append(gaps, gaps[-1])[: len(levels)]
    highs = np.maximum(levels + _ROUNDING * above, np.nextafter(levels, np.inf))
    edges: list[float] = np.column_stack([levels - _ROUNDING * below, highs]).ravel().tolist()
    return edges


def _checked_levels(name: str, given: Any) -> Floats:
    is_listed = isinstance(given, Sequence) or getattr(given, "ndim", 0) == 1
    if is_listed and len(given) > MOST_LEVELS:
        raise InputError(f"{name} has over {MOST_LEVELS:,} levels; use fewer.")
    if not (is_listed and len(given) and all(is_number(x) and math.isfinite(x) for x in given)):
        raise InputError(
            f"The levels of {name} must be a list of finite numbers, such as "
            f"numpy.linspace(0, 10, 21), not {given!r:.60}."
        )
    levels = np.unique(np.array(given, np.float64)) + 0.0  # The sum leaves no −0.
    levels.flags.writeable = False
    return levels

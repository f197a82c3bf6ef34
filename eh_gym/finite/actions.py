"""A model's actions as values, such as powers, pairs or words. Tables hold their places."""

import math
from collections import namedtuple
from collections.abc import Iterable, Mapping, Sequence, Set
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from eh_gym.finite.table import MOST_OUTCOMES
from eh_gym.support.errors import InputError, is_number, whole_number

MOST_VALUES = 1_000_000
_ROUNDING = 1e-9
_MOST_LISTED = 6


class Actions:
    """Made from a count, or from the values in order.

    Attributes:
        values: As the model's function gets them. For a count they are a `range`.
        are_places: Whether each value is its own place.
    """

    def __init__(self, given: Any) -> None:
        if isinstance(given, Iterable) and getattr(given, "shape", None) != ():
            values: Sequence[Any] = _checked_values(given)
        else:
            values = range(whole_number("The number of actions", given, most=MOST_OUTCOMES))
        self.are_places = isinstance(values, range) or all(
            type(value) is int and value == place for place, value in enumerate(values)
        )
        self.values = range(len(values)) if self.are_places else values

    def plain(self) -> dict[str, Any]:
        """For JSON, and for a pickle that must open without the user's classes."""
        if self.are_places:
            return {}
        fields = {getattr(each, "_fields", None) for each in self.values}
        values = [plain_action(each) for each in self.values]
        return {"values": values, "fields": fields.pop() if len(fields) == 1 else None}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any] | None, count: int) -> "Actions":
        if not plain:
            return cls(count)
        if len(values := plain["values"]) != count:
            raise ValueError("its actions are not those of its table")
        make_type: Any = namedtuple
        if fields := plain["fields"]:
            values = map(make_type("Action", fields, rename=True)._make, map(plain_action, values))
        return cls(values)

    def labels(self) -> list[str]:
        return [_label(each) for each in self.values]

    def __str__(self) -> str:
        if self.are_places:
            return f"from 0 to {len(self.values) - 1}"
        listed = [f"{each!r:.40}" for each in self.values[: _MOST_LISTED + 1]]
        if len(listed) > _MOST_LISTED:
            listed[-2:] = "…", f"{self.values[-1]!r:.40}"
        return f"among {', '.join(listed)}"

    def place_of(self, given: Any) -> int | None:
        """Of the action that is `given`, up to rounding. None if there is none."""
        if isinstance(given, np.ndarray) and given.size == 1:
            given = given.item()
        if self.are_places:
            is_real = isinstance(given, int | np.bool_) or is_number(given)
            fits = is_real and 0 <= given < len(self.values) and given == int(given)
            return int(given) if fits else None
        try:
            value = plain_action(given)
        except InputError:
            return None
        if (place := self._places.get(value)) is not None:
            return place
        return next((i for i, each in enumerate(self.values) if alike(value, each)), None)

    @cached_property
    def _places(self) -> dict[Any, int]:
        return {value: place for place, value in enumerate(self.values)}


def alike(one: Any, other: Any) -> bool:
    """Whether two values are the same action, but for rounding."""
    if isinstance(one, tuple) and isinstance(other, tuple):
        return len(one) == len(other) and all(map(alike, one, other))
    if is_number(one) and is_number(other):
        return math.isclose(one, other, rel_tol=_ROUNDING)
    return bool(one == other)


def _checked_values(given: Iterable[Any]) -> tuple[Any, ...]:
    if isinstance(given, str | bytes | Set | Mapping):
        raise InputError(
            f"The actions must be their number, or a list of them in order, not {given!r:.60}."
        )
    listed = list(islice(given, MOST_VALUES + 1))
    if not 0 < len(listed) <= MOST_VALUES:
        raise InputError(f"A list of actions must hold from 1 to {MOST_VALUES:,} of them.")
    values: dict[Any, None] = {}
    for each in listed:
        plain = plain_action(each)
        if plain in values:
            raise InputError(f"The action {plain!r:.60} is listed twice; remove one.")
        values[each._make(plain) if hasattr(each, "_make") else plain] = None
    return tuple(values)


def plain_action(value: Any) -> Any:
    """In Python's own types, with a tuple for each list or array."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, tuple | list):
        return tuple(map(plain_action, value))
    if isinstance(value, bool | None):
        return value
    if isinstance(value, str):
        return str.__str__(value)
    if is_number(value) and math.isfinite(value):
        return int(value) if isinstance(value, int) else float(value)
    raise InputError(
        f"An action must be a finite number, a word or a tuple of those, not {value!r:.60}."
    )


def _label(value: Any) -> str:
    if not isinstance(value, tuple):
        return f"{value:.6g}" if isinstance(value, float) else str(value)
    if fields := getattr(value, "_fields", None):
        return ", ".join(f"{name} {_label(x)}" for name, x in zip(fields, value, strict=True))
    return f"({', '.join(map(_label, value))})"

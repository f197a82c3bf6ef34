"""The states that a model's function has led to so far, checked and numbered."""

from array import array
from bisect import bisect
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from eh_gym.finite.grid import Grid
from eh_gym.finite.objective import NEEDS_AN_OBJECTIVE
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Indices

State: TypeAlias = tuple[Any, ...]

ENDED = -1
"""As a state's number, until the states are counted."""
_LARGEST_PART = 10**9
_REAL_PARTS = "a part that is a real number needs its levels in `grid`"


def part_names(start: Any) -> tuple[str, ...]:
    if not (isinstance(start, tuple) and start):
        raise _bad_start(start)
    return getattr(start, "_fields", None) or tuple(f"state[{i}]" for i in range(len(start)))


def checked_start(start: Any, grid: Grid) -> State:
    """In the type that it was given in, and exactly on its levels."""
    if (parts := _valid_parts(start, grid)) is None or _too_large(parts, grid) is not None:
        raise _bad_start(start)
    try:
        corners = grid.corners(parts)
    except InputError as error:
        raise InputError(f"In the start, {error}.") from None
    if len(corners) > 1:
        raise InputError(
            f"The start {start!r:.80} lies between levels; put it on them, as in "
            f"{grid.nearest(start)}, or add its values to the levels."
        )
    on_the_levels: State = getattr(start, "_make", tuple)(corners[0])
    return on_the_levels


def _bad_start(start: Any) -> InputError:
    return InputError(
        f"The start must be a tuple of whole numbers from 0 to {_LARGEST_PART:,}, such as "
        f"(0, 1) or (0,), not {start!r:.80}; {_REAL_PARTS}."
    )


def _valid_parts(state: Any, grid: Grid) -> State | None:
    """None unless `state` is a tuple of numbers, which are whole and from 0 unless on the grid."""
    try:
        parts = grid.typed(state)
    except (TypeError, ValueError, OverflowError):
        return None
    if not (isinstance(state, tuple) and parts and parts == state):
        return None
    return parts if min(parts) >= 0 or all(x >= 0 for _, x in _whole_parts(parts, grid)) else None


def _whole_parts(parts: State, grid: Grid) -> list[tuple[int, int]]:
    """Each with its place."""
    return [(place, part) for place, part in enumerate(parts) if place not in grid.by_place]


def _too_large(parts: State, grid: Grid) -> int | None:
    """The place of a whole part that is."""
    if max(parts) <= _LARGEST_PART:
        return None
    return next((place for place, part in _whole_parts(parts, grid) if part > _LARGEST_PART), None)


class FoundStates(dict[State, int]):
    """The states so far, numbered as they were found. Looking up a new one checks and adds it."""

    def __init__(self, start: State, grid: Grid, may_end: bool) -> None:
        self.grid, self._may_end = grid, may_end
        self.names, self.make = part_names(start), getattr(start, "_make", tuple)
        self.waiting: list[State] = []
        self.__missing__(start)

    def __missing__(self, given: Any) -> int:
        if given is None:
            if self._may_end:
                return ENDED
            raise InputError(f"the next state is None, and {NEEDS_AN_OBJECTIVE}")
        parts = _valid_parts(given, self.grid)
        if parts is None or len(parts) != len(self.names):
            raise self.bad_state(given)
        if (place := _too_large(parts, self.grid)) is not None:
            name = self.names[place]
            raise InputError(f"{name} keeps growing, past {_LARGEST_PART:,}; cap it with min()")
        state = self.make(parts)
        self.waiting.append(state)
        return self.setdefault(state, len(self))

    def bad_state(self, given: Any) -> InputError:
        numbers = "number(s)" if self.grid else "whole number(s) from 0"
        others = ", and the others must be whole and from 0" if self.grid else ""
        return InputError(
            f"the next state {given!r:.80} must be a tuple of {len(self.names)} {numbers}, as the "
            f"start is; {_REAL_PARTS}{others}"
        )

    def too_large(self, limit: str) -> InputError:
        """A part keeps growing if the later states take it further than the earlier half did."""
        reached, growing = [], []
        for place, name in enumerate(self.names):
            values = [state[place] for state in self]
            reached.append(f"{name} has reached {max(values):,}")
            if name not in self.grid and max(values) > max(values[: len(values) // 2 + 1]):
                growing.append(name)
        advice = (
            f"use {'fewer levels' if self.grid else 'coarser units'}, or fewer actions or outcomes"
        )
        if growing:
            verb = "keeps" if len(growing) == 1 else "keep"
            advice = f"{' and '.join(growing)} {verb} growing, so set a cap, or a lower one"
        return InputError(f"The model has over {limit} ({', '.join(reached)}); {advice}.")


class Pieces(NamedTuple):
    """The outcomes of a table. Each is all or part of one that the function gave."""

    origins: Indices
    """The number of that outcome."""
    shares: Floats
    """Of its probability."""
    successors: Any


class NextStates:
    """The next state of each outcome that the function gives, in a model with no grid.

    Attributes:
        number_of: Gives the number to store for the next outcome's state, and finds new states.
        numbers: Those stored so far.
        further_pieces: How many more outcomes the table will have than were given.
    """

    def __init__(self, found: FoundStates) -> None:
        self._found, self.numbers, self.further_pieces = found, array("i"), 0
        self.number_of = found.__getitem__

    def as_given(self, outcomes: range, states: list[Any]) -> list[Any]:
        """`states` are those found, in order, and then None."""
        return [states[self.numbers[each]] for each in outcomes]

    def pieces(self) -> Pieces:
        count = len(self.numbers)
        return Pieces(np.arange(count), np.broadcast_to(1.0, count), np.asarray(self.numbers))


class NextStatesOnAGrid(NextStates):
    """Its numbers are of cells: the sets of states between which a next state is split.

    Only the cell is needed to find new states. The shares are worked out at the end, all at once,
    which is several times as fast.
    """

    def __init__(self, found: FoundStates) -> None:
        super().__init__(found)
        self.number_of = self._cell_of
        self._values = {place: array("d") for place in found.grid.by_place}
        self._parts = [(i, own, found.grid.edges[i]) for i, own in self._values.items()]
        self._cells: dict[State | None, int] = {}
        self._corners, self._firsts = array("i"), array("q", [0])

    def _cell_of(self, given: Any) -> int:
        if isinstance(given, tuple) and len(given) == len(self._found.names):
            stretches = list(given)
            for place, values, edges in self._parts:
                values.append(given[place])
                stretches[place] = bisect(edges, values[-1])
            key = tuple(stretches)
        elif given is None:
            key = None
            for _, values, edges in self._parts:
                values.append(edges[0])  # On a level, and so not split.
        else:
            raise self._found.bad_state(given)
        if (cell := self._cells.get(key)) is None:
            cell = self._cells[key] = self._new_cell(given)
        self.further_pieces += self._firsts[cell + 1] - self._firsts[cell] - 1
        return cell

    def _new_cell(self, given: Any) -> int:
        try:
            corners = [None] if given is None else self._found.grid.corners(given)
        except InputError as error:
            raise InputError(f"the next {error}") from None
        self._corners.extend(map(self._found.__getitem__, corners))  # type: ignore[arg-type]
        self._firsts.append(len(self._corners))
        return len(self._cells)

    def as_given(self, outcomes: range, states: list[Any]) -> list[Any]:
        def given(outcome: int) -> Any:
            corner = states[self._corners[self._firsts[self.numbers[outcome]]]]
            return corner and self._found.make(
                self._values[place][outcome] if place in self._values else part
                for place, part in enumerate(corner)
            )

        return list(map(given, outcomes))

    def pieces(self) -> Pieces:
        origins = np.arange(len(self.numbers))
        shares, corners = np.ones(len(origins)), np.zeros_like(origins)
        for place, values in self._values.items():
            upper = self._found.grid.upper_shares(place, np.asarray(values))[origins]
            counts = 1 + (upper > 0)
            is_upper = np.zeros(counts.sum(), bool)
            is_upper[counts.cumsum()[upper > 0] - 1] = True
            upper, origins = upper.repeat(counts), origins.repeat(counts)
            shares = shares.repeat(counts) * np.where(is_upper, upper, 1 - upper)
            corners = (corners * counts).repeat(counts) + is_upper
        firsts = np.take(self._firsts, np.take(self.numbers, origins))
        return Pieces(origins, shares, np.take(self._corners, firsts + corners))

"""A user's function as a table: every outcome of every action, in each state that it can reach."""

import math
import time
from array import array
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eh_gym.finite.found_states import FoundStates, NextStates, NextStatesOnAGrid, State
from eh_gym.finite.grid import Grid
from eh_gym.finite.metrics import MetricColumns, no_number
from eh_gym.support.errors import InputError
from eh_gym.support.progress import progress_bar
from eh_gym.support.types import Floats, Indices

Outcomes: TypeAlias = Callable[[Any, Any], Iterable[tuple[Any, ...]] | None]

MOST_STATES, MOST_OUTCOMES = 1_000_000, 20_000_000
_SUM_TOLERANCE = 1e-6
_REPEATED_OUTCOMES, _FEWEST_REPEATS, _SECONDS_OF_REPEATS = 4000, 50, 1
_CHECKS_OF_SIZE, _SAMPLED_STATES = 40, 200


class Table(NamedTuple):
    """States are numbered in sorted order. A pair is a state's number × actions + an action."""

    states: Any
    """A row for each: of int64, or with a grid, of float64."""
    offsets: Indices
    """Pair p has the outcomes from offsets[p] up to offsets[p + 1]: none if it is not allowed."""
    chances: Floats
    successors: NDArray[np.int32]
    rewards: Floats
    """These three by outcome. The successor of one that ends the episode is len(states)."""


def state_type(grid: object) -> type:
    return np.float64 if grid else np.int64


def tabulate(
    outcomes: Outcomes, start: State, actions: Sequence[Any], grid: Grid, may_end: bool
) -> tuple[Table, dict[str, Floats]]:
    """Call `outcomes` for each action in each state that can be reached from `start`.

    Returns:
        The table, and each metric's amounts by outcome.
    """
    search = _Search(outcomes, actions, FoundStates(start, grid, may_end))
    with progress_bar("building the model", "states") as bar:
        search.run(bar.update)
        found = search.table()
    search.check_repeatable()
    return found


def _where(state: State, action: Any) -> str:
    return f"In the state {state} with the action {action!r}"


class _Search:
    """Goes depth first, which finds new states fastest, and so refuses an endless model soon."""

    def __init__(self, outcomes: Outcomes, actions: Sequence[Any], found: FoundStates) -> None:
        self._outcomes, self._actions, self._found = outcomes, actions, found
        self._next = (NextStatesOnAGrid if found.grid else NextStates)(found)
        self._metrics = MetricColumns()
        self._visited, self._offsets = array("q"), array("q", [0])
        self._chances, self._rewards = array("d"), array("d")

    def run(self, on_state: Callable[[], object]) -> None:
        found, size, next_check = self._found, 0, 0
        while found.waiting:
            state = found.waiting.pop()
            self._visited.append(found[state])
            on_state()
            for action in self._actions:
                # An action that is not allowed takes time and memory too.
                size += self._add(state, action) or 1
                if len(found) > MOST_STATES:
                    raise found.too_large(f"{MOST_STATES:,} states")
                if size > next_check:
                    self._check_size(size)
                    next_check = min(size + MOST_OUTCOMES // _CHECKS_OF_SIZE, MOST_OUTCOMES)
        self._check_size(size)

    def _check_size(self, size: int) -> None:
        if size + self._next.further_pieces + self._outcomes_ahead() > MOST_OUTCOMES:
            raise self._found.too_large(f"{MOST_OUTCOMES:,} outcomes")
        self._metrics.check_size(len(self._chances) + self._next.further_pieces)

    def _call(self, state: State, action: Any) -> list[Any]:
        listed = []
        try:
            for outcome in self._outcomes(state, action) or ():
                # A function may yield one dict of metrics again and again, and change it between.
                if (
                    isinstance(outcome, tuple)
                    and len(outcome) == 4
                    and isinstance(outcome[3], dict)
                ):
                    listed.append((outcome[0], outcome[1], outcome[2], outcome[3].copy()))
                else:
                    listed.append(outcome)
                if len(listed) > MOST_STATES:
                    break
            else:
                return listed
        except Exception as error:
            error.add_note(f"{_where(state, action)}, the model's function raised this.")
            raise
        flaw = f"there are over {MOST_STATES:,} outcomes; cut off the law's tail"
        raise InputError(f"{_where(state, action)}, {flaw}.")

    def _add(self, state: State, action: Any) -> int:
        """Store one pair's outcomes. Returns how many there are."""
        listed, total = self._call(state, action), 0.0
        chances, rewards, before = self._chances, self._rewards, len(self._chances)
        successors, number_of = self._next.numbers, self._next.number_of
        try:
            for outcome in listed:
                if len(outcome) == 4:
                    chance, successor, reward, metrics = outcome
                    self._metrics.add(len(chances) if chance > 0 else None, metrics)
                else:
                    chance, successor, reward = outcome
                if chance > 0:
                    chances.append(chance)
                    successors.append(number_of(successor))
                    rewards.append(reward)
                    total += chances[-1]  # In float64, whatever the function's own type.
                elif not chance >= -_SUM_TOLERANCE:  # 1 - 0.8 - 0.2 is a little under 0.
                    raise InputError(f"a probability is {chance}; none can be negative or NaN")
            if not listed and action == self._actions[0]:
                raise InputError(
                    f"there is no outcome; action {action!r} must be allowed everywhere"
                )
            if listed and abs(total - 1) > _SUM_TOLERANCE and abs(total - 1) > _rounding(listed):
                raise InputError(f"the probabilities sum to {total:.9g}; make them sum to 1")
        except InputError as error:
            raise InputError(f"{_where(state, action)}, {error}.") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(
                f"{_where(state, action)}, each outcome must be (probability, next state, reward): "
                f"a number, a tuple and a number, and then any metrics, not as in {listed!r:.100} "
                f"({error})."
            ) from None
        self._offsets.append(len(chances))
        return len(chances) - before

    def check_repeatable(self) -> None:
        """Refuse a function that draws an outcome, by asking it again about some pairs."""
        states: list[Any] = [*self._found, None]  # The last is for an ending.
        offsets, rng, amounts = self._offsets, np.random.default_rng(0), self._amounts
        visits = rng.integers(len(offsets) - 1, size=_REPEATED_OUTCOMES).tolist()
        repeated, deadline = 0, time.monotonic() + _SECONDS_OF_REPEATS
        for calls, pair in enumerate(visits):
            if calls >= _FEWEST_REPEATS and (
                repeated > _REPEATED_OUTCOMES or time.monotonic() > deadline
            ):
                return
            visit, place = divmod(pair, len(self._actions))
            state, action = states[self._visited[visit]], self._actions[place]
            own = range(offsets[pair], offsets[pair + 1])
            first = [
                (self._chances[each], successor, self._rewards[each])
                + ({name: amounts[name].item(each) for name in amounts},) * bool(amounts)
                for each, successor in zip(own, self._next.as_given(own, states), strict=True)
            ]
            again = [tuple(each) for each in self._call(state, action)]
            repeated += len(again)
            if not _agree(first, [each for each in again if each[0] > 0]):
                raise InputError(
                    f"{_where(state, action)}, the function gave {first!r:.100} and then "
                    f"{again!r:.100}. It must draw no random numbers, but yield every outcome with "
                    "its probability: in place of `harvest = rng.random() < 0.3`, write `for "
                    "harvest, p in ((0, 0.7), (1, 0.3)): yield p, next_state, reward`."
                )

    def _outcomes_ahead(self) -> float:
        """How many the waiting states have at least, by a sample of them, less its uncertainty."""
        waiting = self._found.waiting
        if len(waiting) < 10 * _SAMPLED_STATES:
            return 0
        counts = []
        for place in np.random.default_rng(0).integers(len(waiting), size=_SAMPLED_STATES):
            calls = (self._call(waiting[place], action) for action in self._actions)
            counts.append(sum(_possible(listed) for listed in calls))
        least = np.mean(counts) - 4 * np.std(counts) / np.sqrt(_SAMPLED_STATES)
        return len(waiting) * max(float(least), 0)

    @cached_property
    def _amounts(self) -> dict[str, Floats]:
        return self._metrics.by_outcome(len(self._chances))

    def table(self) -> tuple[Table, dict[str, Floats]]:
        states: Any = np.array(list(self._found), state_type(self._found.grid))
        in_order, actions = np.lexsort(states.T[::-1]), len(self._actions)
        pieces = self._next.pieces()
        # The outcomes are stored by visit, and their successors are numbered as found.
        visits = np.argsort(self._visited)[in_order]
        pairs = (visits[:, None] * actions + np.arange(actions)).ravel()
        firsts = pieces.origins.searchsorted(self._offsets)
        counts = np.diff(firsts)[pairs]
        offsets = np.append(0, np.cumsum(counts))
        stored = np.arange(offsets[-1]) + (firsts[pairs] - offsets[:-1]).repeat(counts)
        numbers = np.append(np.argsort(in_order), len(states))  # The last is for an ending.
        successors = numbers.astype(np.int32)[pieces.successors[stored]]
        chances, origins = pieces.shares[stored], pieces.origins[stored]
        del pieces, stored  # Each is as large as a column of the table.
        chances *= np.take(self._chances, origins)
        rewards = np.take(self._rewards, origins)
        metrics = {name: amounts[origins] for name, amounts in self._amounts.items()}
        columns = {f"the metric {name!r}": amounts for name, amounts in metrics.items()}
        for subject, amounts in ({"a reward": rewards} | columns).items():
            if not np.isfinite(amounts).all():
                first = np.isfinite(amounts).argmin()
                number, action = divmod(int(offsets.searchsorted(first, "right")) - 1, actions)
                where = _where(list(self._found)[in_order[number]], self._actions[action])
                raise InputError(f"{where}, {no_number(subject, amounts.item(first))}.")
        # The proof of the optimum needs sums of exactly 1.
        chances /= np.add.reduceat(chances, offsets[:-1][counts > 0]).repeat(counts[counts > 0])
        return Table(states[in_order], offsets, chances, successors, rewards), metrics


def _rounding(listed: list[Any]) -> float:
    """How far from 1 these chances may sum, if they were made in a coarse type such as float32."""
    types = {type(chance) for chance, *_ in listed if isinstance(chance, np.floating)}
    return max((min(len(listed) * float(np.finfo(each).eps), 1e-3) for each in types), default=0)


def _agree(first: list[Any], second: list[Any]) -> bool:
    """Whether two lists of outcomes are the same, but for their order and for rounding."""
    if first == second or len(first) != len(second):
        return first == second

    def comparable(outcome: Any) -> tuple[Any, list[float]]:
        (chance, successor, reward), [metrics] = outcome[:3], outcome[3:] or [{}]
        names = sorted(name for name in metrics if metrics[name])
        return (successor is None, names), [
            *(successor or ()),
            reward,
            *map(metrics.get, names),
            chance,
        ]

    one, other = (sorted(map(comparable, each)) for each in (first, second))
    return all(
        words == other_words and all(map(math.isclose, numbers, other_numbers))
        for (words, numbers), (other_words, other_numbers) in zip(one, other, strict=True)
    )


def _possible(listed: list[Any]) -> int:
    """How many of these unchecked outcomes have a chance."""
    return sum(isinstance(each, tuple) and each[:1] != (0,) for each in listed)

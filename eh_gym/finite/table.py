"""A user's function as a table: every outcome of every action, in each state that it can reach."""

import math
import time
from array import array
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eh_gym.support.errors import InputError
from eh_gym.support.progress import progress_bar
from eh_gym.support.types import Floats, Indices

State: TypeAlias = tuple[int, ...]
Outcomes: TypeAlias = Callable[[Any, int], Iterable[tuple[float, Any, float]] | None]

MOST_STATES, MOST_OUTCOMES = 1_000_000, 20_000_000
_LARGEST_PART = 10**9
_SUM_TOLERANCE = 1e-6
_REPEATED_OUTCOMES, _FEWEST_REPEATS, _SECONDS_OF_REPEATS = 4000, 50, 1
_CHECKS_OF_SIZE, _SAMPLED_STATES = 40, 200


class Table(NamedTuple):
    """States are numbered in sorted order. A pair is a state's number × actions + an action."""

    states: NDArray[np.int64]
    """A row for each."""
    offsets: Indices
    """Pair p has the outcomes from offsets[p] up to offsets[p + 1]: none if it is not allowed."""
    chances: Floats
    successors: NDArray[np.int32]
    rewards: Floats
    """These three by outcome."""


def part_names(state: State) -> tuple[str, ...]:
    return getattr(state, "_fields", None) or tuple(f"state[{i}]" for i in range(len(state)))


def tabulate(outcomes: Outcomes, start: Any, actions: int) -> Table:
    """Call `outcomes` for each action in each state that can be reached from `start`."""
    if (parts := _whole_parts(start)) is None or max(parts) > _LARGEST_PART:
        raise InputError(
            f"The start must be a tuple of whole numbers from 0 to {_LARGEST_PART:,}, such as "
            f"(0, 1) or (0,), not {start!r:.80}."
        )
    search = _Search(outcomes, start, actions)
    with progress_bar("building the model", "states") as bar:
        search.run(bar.update)
        table = search.table()
    search.check_repeatable()
    return table


def _whole_parts(state: Any) -> State | None:
    """None unless `state` is a tuple of whole numbers from 0."""
    try:
        parts = tuple(map(int, state))
        return parts if isinstance(state, tuple) and parts == state and min(parts) >= 0 else None
    except (TypeError, ValueError, OverflowError):
        return None


def _where(state: State, action: int) -> str:
    return f"In the state {state} with the action {action}"


class _Found(dict[State, int]):
    """The states so far, numbered as they were found. Looking up a new one checks and adds it."""

    def __init__(self, start: Any) -> None:
        self._names, self._make = part_names(start), getattr(start, "_make", tuple)
        self.waiting: list[State] = []
        self.__missing__(start)

    def __missing__(self, given: Any) -> int:
        parts = _whole_parts(given)
        if parts is None or len(parts) != len(self._names):
            raise InputError(
                f"the next state {given!r:.80} must be a tuple of {len(self._names)} whole "
                "number(s) from 0, as the start is"
            )
        if max(parts) > _LARGEST_PART:
            name = self._names[parts.index(max(parts))]
            raise InputError(f"{name} keeps growing, past {_LARGEST_PART:,}; cap it with min()")
        state = self._make(parts)
        self.waiting.append(state)
        return self.setdefault(state, len(self))

    def too_large(self, limit: str) -> InputError:
        """A part keeps growing if the later states take it further than the earlier half did."""
        reached, growing = [], []
        for place, name in enumerate(self._names):
            values = [state[place] for state in self]
            reached.append(f"{name} has reached {max(values):,}")
            if max(values) > max(values[: len(values) // 2 + 1]):
                growing.append(name)
        advice = "use coarser units, or fewer actions or outcomes"
        if growing:
            verb = "keeps" if len(growing) == 1 else "keep"
            advice = f"{' and '.join(growing)} {verb} growing, so set a cap, or a lower one"
        return InputError(f"The model has over {limit} ({', '.join(reached)}); {advice}.")


class _Search:
    """Goes depth first, which finds new states fastest, and so refuses an endless model soon."""

    def __init__(self, outcomes: Outcomes, start: Any, actions: int) -> None:
        self._outcomes, self._actions, self._found = outcomes, actions, _Found(start)
        self._visited, self._offsets = array("q"), array("q", [0])
        self._chances, self._successors, self._rewards = array("d"), array("i"), array("d")

    def run(self, on_state: Callable[[], object]) -> None:
        found, size, next_check = self._found, 0, 0
        while found.waiting:
            state = found.waiting.pop()
            self._visited.append(found[state])
            on_state()
            for action in range(self._actions):
                # An action that is not allowed takes time and memory too.
                size += self._add(state, action) or 1
                if len(found) > MOST_STATES:
                    raise found.too_large(f"{MOST_STATES:,} states")
                if size > next_check:
                    if size + self._outcomes_ahead() > MOST_OUTCOMES:
                        raise found.too_large(f"{MOST_OUTCOMES:,} outcomes")
                    next_check = min(size + MOST_OUTCOMES // _CHECKS_OF_SIZE, MOST_OUTCOMES)

    def _call(self, state: State, action: int) -> list[Any]:
        try:
            listed = list(islice(self._outcomes(state, action) or (), MOST_STATES + 1))
        except Exception as error:
            error.add_note(f"{_where(state, action)}, the model's function raised this.")
            raise
        if len(listed) > MOST_STATES:
            flaw = f"there are over {MOST_STATES:,} outcomes; cut off the law's tail"
            raise InputError(f"{_where(state, action)}, {flaw}.")
        return listed

    def _add(self, state: State, action: int) -> int:
        """Store one pair's outcomes. Returns how many there are."""
        listed, total = self._call(state, action), 0.0
        found, chances = self._found, self._chances
        successors, rewards = self._successors, self._rewards
        try:
            for chance, successor, reward in listed:
                if chance > 0:
                    chances.append(chance)
                    successors.append(found[successor])
                    rewards.append(reward)
                    total += chances[-1]  # In float64, whatever the function's own type.
                elif not chance >= -_SUM_TOLERANCE:  # 1 - 0.8 - 0.2 is a little under 0.
                    raise InputError(f"a probability is {chance}; none can be negative or NaN")
            if not (listed or action):
                raise InputError("there is no outcome; action 0 must be allowed everywhere")
            if listed and abs(total - 1) > _SUM_TOLERANCE and abs(total - 1) > _rounding(listed):
                raise InputError(f"the probabilities sum to {total:.9g}; make them sum to 1")
        except InputError as error:
            raise InputError(f"{_where(state, action)}, {error}.") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(
                f"{_where(state, action)}, each outcome must be (probability, next state, reward): "
                f"a number, a tuple and a number, not as in {listed!r:.100} ({error})."
            ) from None
        self._offsets.append(len(chances))
        return self._offsets[-1] - self._offsets[-2]

    def check_repeatable(self) -> None:
        """Refuse a function that draws an outcome, by asking it again about some pairs."""
        states, offsets, rng = list(self._found), self._offsets, np.random.default_rng(0)
        visits = rng.integers(len(offsets) - 1, size=_REPEATED_OUTCOMES).tolist()
        repeated, deadline = 0, time.monotonic() + _SECONDS_OF_REPEATS
        for calls, pair in enumerate(visits):
            if calls >= _FEWEST_REPEATS and (
                repeated > _REPEATED_OUTCOMES or time.monotonic() > deadline
            ):
                return
            state, action = states[self._visited[pair // self._actions]], pair % self._actions
            first = [
                (self._chances[each], states[self._successors[each]], self._rewards[each])
                for each in range(offsets[pair], offsets[pair + 1])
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
            calls = (self._call(waiting[place], action) for action in range(self._actions))
            counts.append(sum(_possible(listed) for listed in calls))
        least = np.mean(counts) - 4 * np.std(counts) / np.sqrt(_SAMPLED_STATES)
        return len(waiting) * max(float(least), 0)

    def table(self) -> Table:
        states, actions = np.array(list(self._found), np.int64), self._actions
        in_order = np.lexsort(states.T[::-1])
        # The outcomes are stored by visit, and their successors are numbered as found.
        visits = np.argsort(self._visited)[in_order]
        pairs = (visits[:, None] * actions + np.arange(actions)).ravel()
        counts = np.diff(self._offsets)[pairs]
        offsets = np.append(0, np.cumsum(counts))
        stored = np.arange(offsets[-1]) + (np.take(self._offsets, pairs) - offsets[:-1]).repeat(
            counts
        )
        chances, rewards = np.take(self._chances, stored), np.take(self._rewards, stored)
        successors = np.argsort(in_order).astype(np.int32)[np.take(self._successors, stored)]
        if not np.isfinite(rewards).all():
            first = np.isfinite(rewards).argmin()
            number, action = divmod(int(offsets.searchsorted(first, "right")) - 1, actions)
            state = list(self._found)[in_order[number]]
            flaw = f"a reward is {rewards[first]}; each must be a finite number"
            raise InputError(f"{_where(state, action)}, {flaw}.")
        # The proof of the optimum needs sums of exactly 1.
        chances /= np.add.reduceat(chances, offsets[:-1][counts > 0]).repeat(counts[counts > 0])
        return Table(states[in_order], offsets, chances, successors, rewards)


def _rounding(listed: list[Any]) -> float:
    """How far from 1 these chances may sum, if they were made in a coarse type such as float32."""
    types = {type(chance) for chance, _, _ in listed if isinstance(chance, np.floating)}
    return max((min(len(listed) * float(np.finfo(each).eps), 1e-3) for each in types), default=0)


def _agree(first: list[Any], second: list[Any]) -> bool:
    """Whether two lists of outcomes are the same, but for their order and for rounding."""
    if first == second or len(first) != len(second):
        return first == second
    one, other = (sorted(each, key=lambda x: (x[1], x[2], x[0])) for each in (first, second))
    return all(
        to == other_to and math.isclose(p, other_p) and math.isclose(reward, other_reward)
        for (p, to, reward), (other_p, other_to, other_reward) in zip(one, other, strict=True)
    )


def _possible(listed: list[Any]) -> int:
    """How many of these unchecked outcomes have a chance."""
    return sum(isinstance(each, tuple) and each[:1] != (0,) for each in listed)

"""`FiniteProblem`: a model that one function states, held as its table."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from eh_gym.finite.table import MOST_OUTCOMES, Outcomes, Table, part_names, tabulate
from eh_gym.support.display import REWARD_PER_STEP
from eh_gym.support.errors import InputError, whole_number
from eh_gym.support.types import AnyProblem, Flags


class FiniteProblem(AnyProblem):
    """A model with a finite number of states and actions, stated by one function.

    The function is called here, for each action in each state that can be reached, and never
    later. So the problem can be pickled, stored and sent to a worker without it. An outcome with
    probability 0 is ignored. The function must draw no random numbers; some calls are repeated to
    check that.

    Args:
        outcomes: `outcomes(state, action)` yields (probability, next state, reward) for all that
            may happen in one step, or nothing if the action is not allowed. Action 0 must be
            allowed everywhere. The reward is in any unit; give a cost as a negative reward.
        start: The first state of each episode: a tuple of whole numbers from 0. If it is a
            `NamedTuple`, the function gets that type, and plots use its names.
        actions: How many there are. They are numbered from 0.

    Attributes:
        states: An array with a row for each state, in sorted order.
        names: Of the state's parts.
        allowed: An array that says, by state and action, whether the action is allowed.

    Raises:
        InputError: If an outcome is invalid, which names the state and the action; if a repeated
            call gives other outcomes; or past a million states or twenty million outcomes. The
            function's own errors pass through.

    Examples:
        >>> def outcomes(state, send):
        ...     (charge,) = state
        ...     if send <= charge:
        ...         for harvest, chance in ((0, 0.7), (1, 0.3)):
        ...             yield chance, (min(charge - send + harvest, 2),), send
        >>> problem = eh_gym.FiniteProblem(outcomes, start=(0,), actions=2)
        >>> round(eh_gym.solve(problem).throughput, 6)
        0.3
    """

    kind_name, unit = "a finite model", REWARD_PER_STEP

    def __init__(self, outcomes: Outcomes, start: tuple[int, ...], actions: int) -> None:
        if not callable(outcomes):
            raise InputError(
                f"outcomes must be a function of (state, action), not {outcomes!r:.60}."
            )
        actions = whole_number("The number of actions", actions, most=MOST_OUTCOMES)
        table = tabulate(outcomes, start, actions)
        self._hold(table, start, part_names(start), getattr(outcomes, "__name__", "outcomes"))

    def _hold(self, table: Table, start: Sequence[int], names: Sequence[str], name: str) -> None:
        self.table, self.states, self.names, self.name = table, table.states, tuple(names), name
        self.allowed: Flags = np.diff(table.offsets).reshape(len(self.states), -1) > 0
        self.start, self.actions = tuple(map(int, start)), int(self.allowed.shape[1])
        [self.start_number] = np.flatnonzero((self.states == self.start).all(axis=1)).tolist()
        for each in (*table, self.allowed):
            each.flags.writeable = False
        content = hashlib.sha256(f"{self.states.shape} {self.start}".encode())
        for column in table:
            content.update(column.data)
        self.digest = content.hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        return from_table, (self.table, self.start, self.names, self.name)

    def __deepcopy__(self, memo: object) -> "FiniteProblem":
        return self  # It never changes, and may be large.

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FiniteProblem) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __str__(self) -> str:
        return (
            f"{self.name}, a finite model with {len(self.states):,} states "
            f"({', '.join(self.names)}) and {self.actions} actions"
        )

    def __repr__(self) -> str:
        return f"<FiniteProblem: {self}>"


def from_table(
    table: Table, start: Sequence[int], names: Sequence[str], name: str
) -> FiniteProblem:
    """A problem that was stored, without its function."""
    problem = FiniteProblem.__new__(FiniteProblem)
    problem._hold(table, start, names, name)
    return problem


def differences(first: FiniteProblem, second: FiniteProblem) -> Iterator[str]:
    """Only where two problems first differ, and nothing if just rounding could tell them apart."""
    if first != second and (words := _first_difference(first, second)):
        yield words


def _first_difference(first: FiniteProblem, second: FiniteProblem) -> str | None:
    one, other = first.table, second.table

    def of_pair(what: str, pair: int) -> str:
        number, action = divmod(int(pair), first.actions)
        return f"the {what} of action {action} in the state {tuple(first.states[number].tolist())}"

    if first.start != second.start:
        return "their start"
    if first.actions != second.actions:
        return "their number of actions"
    if not np.array_equal(one.states, other.states):
        return "the states that can be reached"
    if (unlike := np.diff(one.offsets) != np.diff(other.offsets)).any():
        return of_pair("outcomes", int(unlike.argmax()))
    columns = {"next states": "successors", "probabilities": "chances", "rewards": "rewards"}
    for what, column in columns.items():
        # Another machine may round the function's arithmetic differently.
        if (unlike := ~np.isclose(getattr(one, column), getattr(other, column), 1e-12, 0)).any():
            return of_pair(what, int(one.offsets.searchsorted(unlike.argmax(), "right")) - 1)
    return None

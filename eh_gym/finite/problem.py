"""`FiniteProblem`: a model that one function states, held as its table."""

import hashlib
from collections import namedtuple
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from eh_gym.finite.actions import Actions, alike
from eh_gym.finite.found_states import State, checked_start, part_names
from eh_gym.finite.grid import Grid
from eh_gym.finite.objective import NEEDS_AN_OBJECTIVE, Objective, checked_objective
from eh_gym.finite.rounding import warn_of_rounding
from eh_gym.finite.table import Outcomes, Table, tabulate
from eh_gym.support.errors import InputError, reject_unknown
from eh_gym.support.types import AnyProblem, Flags, Floats


class FiniteProblem(AnyProblem):
    """A model with a finite number of states and actions, stated by one function.

    The function is called here, for each action in each state that can be reached, and never
    later. So the problem can be pickled, stored and sent to a worker without it. An outcome with
    probability 0 is ignored. The function must draw no random numbers; some calls are repeated to
    check that.

    A policy's value is its long-run mean reward per step. With a `discount` or a `horizon`, it is
    its expected total reward from `start`. Two problems are equal if they have the same table and
    objective, whatever their names and metrics.

    Args:
        outcomes: `outcomes(state, action)` yields (probability, next state, reward) for all that
            may happen in one step, or nothing if the action is not allowed. The first action must
            be allowed everywhere. The reward is in any unit; give a cost as a negative reward. A
            next state of None ends the episode. A fourth member may give metrics, as {"drops": 1}.
        start: The first state of each episode: a tuple of whole numbers from 0, or of levels for
            the parts in `grid`. If it is a `NamedTuple`, the function gets that type, and plots use
            its names.
        actions: How many there are, numbered from 0. Or their values, in order: numbers, tuples or
            words. The function, a rule and a solution's policy then use the values, while the envs
            and `predict` use their places.
        discount: The weight of each step's reward against the step before: from 0, and below 1.
        horizon: The number of steps in an episode.
        grid: The levels of each part that is a real number, by its name or its place, as in
            {"charge": [0, 0.5, 1]}. A next value between two levels is split between them, so that
            its mean is kept.

    Attributes:
        states: An array with a row for each state, in sorted order. With a grid it holds floats.
        names: Of the state's parts.
        actions: How many there are.
        action_values: Each action's value, by its place.
        grid: The levels of each real part, by its name.
        allowed: An array that says, by state and action, whether the action is allowed.

    Raises:
        InputError: If an outcome is invalid, which names the state and the action; if a repeated
            call gives other outcomes; if a value is outside its levels; if an episode can end with
            neither a discount nor a horizon; or past a million states, twenty million outcomes, or
            fifty million steps times states. The function's own errors pass through.

    Examples:
        >>> def outcomes(state, send):
        ...     (charge,) = state
        ...     if send <= charge:
        ...         for harvest, chance in ((0, 0.7), (1, 0.3)):
        ...             yield chance, (min(charge - send + harvest, 2),), send
        >>> problem = eh_gym.FiniteProblem(outcomes, start=(0,), actions=2)
        >>> round(eh_gym.solve(problem).value, 6)
        0.3
        >>> round(eh_gym.solve(problem.replace(horizon=11)).value, 6)
        3.0
    """

    kind_name, env_name = "a finite model", "FiniteEH-v0"
    function: Any = None  # Its `outcomes`, until it is stored or sent.

    def __init__(
        self,
        outcomes: Outcomes,
        start: State,
        actions: int | Iterable[Any],
        discount: float | None = None,
        horizon: int | None = None,
        grid: Mapping[Any, Any] | None = None,
    ) -> None:
        if not callable(outcomes):
            raise InputError(
                f"outcomes must be a function of (state, action), not {outcomes!r:.60}."
            )
        choices, objective = Actions(actions), checked_objective(discount, horizon)
        names = part_names(start)
        start = checked_start(start, levels := Grid(names, grid))
        may_end = not objective.is_long_run
        table, metrics = tabulate(outcomes, start, choices.values, levels, may_end)
        self.names, self.name = names, getattr(outcomes, "__name__", "outcomes")
        self._hold(table, metrics, start, choices, levels)
        self._aim_at(objective)
        self._make, self.function = getattr(start, "_make", tuple), outcomes
        if self.grid:
            warn_of_rounding(
                outcomes, lambda i: self.make_state(self.states[i]), choices.values, self.allowed
            )

    def _hold(
        self,
        table: Table,
        metrics: dict[str, Floats],
        start: Sequence[Any],
        choices: Actions,
        grid: Grid,
    ) -> None:
        self.table, self.states, self.grid = table, table.states, grid
        self.choices, self.action_values = choices, choices.values
        self.allowed: Flags = np.diff(table.offsets).reshape(len(self.states), -1) > 0
        self.start, self.actions = grid.typed(start), int(self.allowed.shape[1])
        [self.start_number] = np.flatnonzero((self.states == self.start).all(axis=1)).tolist()
        self.can_end = bool(table.successors.max() == len(self.states))
        self.metrics_by_outcome = metrics
        arrays: list[Any] = [*table, self.allowed, *metrics.values()]
        for each in arrays:
            each.flags.writeable = False
        # Stored files hold this digest, so it has no part for a grid or values that are absent.
        extras = [grid.by_place, choices.plain().get("values")]
        heading = " ".join(map(str, [self.states.shape, self.start, *filter(None, extras)]))
        self.digest = _digest(heading, *table)
        self.metrics_digest = _digest(str(list(metrics)), *metrics.values())

    def _aim_at(self, objective: Objective) -> None:
        if self.can_end and objective.is_long_run:
            raise InputError(f"A next state of this model is None, and {NEEDS_AN_OBJECTIVE}.")
        objective.check_fits(len(self.states))
        self.objective, (self.discount, self.horizon) = objective, objective

    def replace(self, **changes: float | None) -> Self:
        """The same model under another objective. Its function is not called again.

        Args:
            **changes: `discount`, `horizon` or both. None removes one; one left out is kept.

        Returns:
            A new problem, which shares this one's table.

        Raises:
            InputError: If either is invalid, as for a new problem.
        """
        reject_unknown("part of an objective", changes, Objective._fields)
        changed = object.__new__(type(self))
        vars(changed).update(vars(self))
        changed._aim_at(checked_objective(**self.objective._asdict() | changes))
        return changed

    @property
    def unit(self) -> str:
        """What a policy's value is of, such as "total reward discounted by 0.98"."""
        return self.objective.unit

    @property
    def metric_names(self) -> tuple[str, ...]:
        """Those that any outcome gave."""
        return tuple(self.metrics_by_outcome)

    @property
    def limits(self) -> tuple[Any, Any]:
        """Each part's lowest and highest value: its outer levels, or 0 and the most it reaches."""
        highest = self.states.max(axis=0)
        lowest = 0 * highest
        for place, levels in self.grid.by_place.items():
            lowest[place], highest[place] = levels[0], levels[-1]
        return lowest, highest

    def make_state(self, row: Iterable[Any]) -> Any:
        """From a row of `states`, the state as the model's function got it."""
        return self._make(self.grid.typed(row))

    @cached_property
    def _make(self) -> Callable[[Any], Any]:
        # A problem that was stored or sent has lost the user's class, and kept its names.
        if not all(map(str.isidentifier, self.names)):
            return tuple
        make_type: Any = namedtuple
        return make_type("State", self.names, rename=True)._make  # type: ignore[no-any-return]

    def __reduce__(self) -> tuple[Any, ...]:
        model = self.table, self.start, self.names, self.name, self.metrics_by_outcome
        return from_table, (*model, *self.objective, self.grid.plain(), self.choices.plain())

    def __deepcopy__(self, memo: object) -> "FiniteProblem":
        return self  # It never changes, and may be large.

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, FiniteProblem):
            return False
        return (self.digest, self.objective) == (other.digest, other.objective)

    def __hash__(self) -> int:
        return hash((self.digest, self.objective))

    def __str__(self) -> str:
        model = (
            f"{self.name}, a finite model with {len(self.states):,} states "
            f"({', '.join(self.names)}) and {self.actions} actions"
        )
        if self.grid:
            model += f", on a grid of {self.grid}"
        return model if self.objective.is_long_run else f"{model}, valued by its {self.unit}"

    def __repr__(self) -> str:
        return f"<FiniteProblem: {self}>"


def _digest(heading: str, *columns: Any) -> str:
    content = hashlib.sha256(heading.encode())
    for column in columns:
        content.update(column.data)
    return content.hexdigest()


def from_table(
    table: Table,
    start: Sequence[Any],
    names: Sequence[str],
    name: str,
    metrics: dict[str, Floats] | None = None,
    discount: float | None = None,
    horizon: int | None = None,
    grid: Mapping[str, Any] | None = None,
    action_values: Mapping[str, Any] | None = None,
) -> FiniteProblem:
    """A problem that was stored, without its function."""
    problem = FiniteProblem.__new__(FiniteProblem)
    problem.names, problem.name = tuple(names), name
    choices = Actions.from_plain(action_values, (len(table.offsets) - 1) // len(table.states))
    problem._hold(table, metrics or {}, start, choices, Grid(names, grid))
    problem._aim_at(checked_objective(discount, horizon))
    return problem


def model_differences(first: FiniteProblem, second: FiniteProblem) -> Iterator[str]:
    """Only where two tables first differ, and nothing if just rounding could tell them apart."""
    if first.digest != second.digest and (words := _first_difference(first, second)):
        yield words


def differences(first: FiniteProblem, second: FiniteProblem) -> Iterator[str]:
    """All that would make a figure on one wrong for the other."""
    yield from (of_the_model := list(model_differences(first, second)))
    if first.objective != second.objective:
        yield "their objective"
    if not of_the_model and first.metrics_digest != second.metrics_digest:
        for name, amounts in first.metrics_by_outcome.items():
            if _unlike(amounts, second.metrics_by_outcome.get(name, amounts)).any():
                yield f"their metric {name!r}"


def _unlike(one: Any, other: Any) -> Flags:
    """Another machine may round the function's arithmetic differently."""
    return np.asarray(~np.isclose(one, other, 1e-12, 0))


def _same(one: Any, other: Any) -> bool:
    return np.shape(one) == np.shape(other) and not _unlike(one, other).any()


def _same_grid(one: Grid, other: Grid) -> bool:
    return list(one.by_place) == list(other.by_place) and all(
        map(_same, one.values(), other.values())
    )


def actions_agree(first: FiniteProblem, second: FiniteProblem) -> bool:
    """Whether each place that both have stands for the same action."""
    if first.choices.are_places and second.choices.are_places:
        return True
    return all(map(alike, first.action_values, second.action_values))


def _first_difference(first: FiniteProblem, second: FiniteProblem) -> str | None:
    one, other = first.table, second.table

    def of_pair(what: str, pair: int) -> str:
        number, place = divmod(int(pair), first.actions)
        action, state = first.action_values[place], first.grid.typed(first.states[number])
        return f"the {what} of action {action!r} in the state {state}"

    if not _same_grid(first.grid, second.grid):
        return "their grid"
    if not _same(first.start, second.start):
        return "their start"
    if first.actions != second.actions:
        return "their number of actions"
    if not actions_agree(first, second):
        return "the values of their actions"
    if not _same(one.states, other.states):
        return "the states that can be reached"
    if (unlike := np.diff(one.offsets) != np.diff(other.offsets)).any():
        return of_pair("outcomes", int(unlike.argmax()))
    columns = {"next states": "successors", "probabilities": "chances", "rewards": "rewards"}
    for what, column in columns.items():
        if (unlike := _unlike(getattr(one, column), getattr(other, column))).any():
            return of_pair(what, int(one.offsets.searchsorted(unlike.argmax(), "right")) - 1)
    return None

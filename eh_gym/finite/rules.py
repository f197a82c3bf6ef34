"""A user's rule, a function of the state, as a table."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from eh_gym.finite.action_table import ActionTable, ChanceTable, PolicyTable, action_type
from eh_gym.finite.objective import MOST_ENTRIES
from eh_gym.finite.problem import FiniteProblem
from eh_gym.support.errors import InputError, is_number
from eh_gym.support.progress import progress_bar

_SUM_TOLERANCE = 1e-6
_REPEATS = 4000


def tabulate_rule(problem: FiniteProblem, rule: Callable[..., Any], seed: int) -> PolicyTable:
    """Call `rule` in each state, and at each step if it takes one. `seed` is for its draws."""
    ask = _Asker(problem, rule)
    actions, chances = np.zeros(ask.shape, action_type(problem.actions)), None
    with progress_bar("asking the rule", "states") as bar:
        for place in np.ndindex(*ask.shape):
            if isinstance(answer := ask(place), int):
                actions[place] = answer
            else:
                chances = _no_chances(ask.shape, problem.actions) if chances is None else chances
                chances[place] = answer
            bar.update()
    if chances is not None:
        is_sure = ~chances.any(axis=-1)
        chances[is_sure, actions[is_sure]] = 1
    ask.check_repeatable(actions, chances)
    return ActionTable(problem, actions) if chances is None else ChanceTable(problem, chances, seed)


def _no_chances(shape: tuple[int, ...], actions: int) -> Any:
    if math.prod(shape) * actions > MOST_ENTRIES:
        raise InputError(
            f"This rule's probabilities by step, state and action are over {MOST_ENTRIES:,}, too "
            "many to hold; let it take the state alone, or shorten the horizon."
        )
    return np.zeros((*shape, actions))


def _takes_the_step(problem: FiniteProblem, rule: Callable[..., Any]) -> bool:
    """A second parameter with a default is a setting, unless it is called `step`."""
    try:
        signature = inspect.signature(rule)
    except ValueError:  # Some built-in functions have none.
        return False

    def binds(count: int) -> bool:
        try:
            signature.bind(*range(count))
        except TypeError:
            return False
        return True

    if problem.horizon and binds(2):
        return not binds(1) or list(signature.parameters)[1:2] == ["step"]
    if not binds(1):
        takes = (
            "(state) or (state, step)" if problem.horizon else "the state alone, with no horizon"
        )
        raise InputError(
            f"This rule takes {signature}, and must take {takes}; the state is a tuple of "
            f"({', '.join(problem.names)})."
        )
    return False


class _Asker:
    """Asks a rule about a place: (a state's number,) or (a step, a state's number)."""

    def __init__(self, problem: FiniteProblem, rule: Callable[..., Any]) -> None:
        if isinstance(rule, type) or not callable(rule):
            raise InputError(f"A rule must be a function of the state, not {rule!r:.60}.")
        self._rule, self._actions, self._choices = rule, problem.actions, problem.choices
        self._states = list(map(problem.make_state, problem.states.tolist()))
        steps = [problem.horizon or 0] if _takes_the_step(problem, rule) else []
        self.shape = *steps, len(self._states)

    def _where(self, place: tuple[int, ...]) -> str:
        return f"In the state {self._states[place[-1]]}" + f" at step {place[0]}" * (len(place) > 1)

    def __call__(self, place: tuple[int, ...]) -> int | list[float]:
        """Its action, or each action's chance."""
        try:
            answer = self._rule(self._states[place[-1]], *place[:-1])
        except Exception as error:
            error.add_note(f"{self._where(place)}, the rule raised this.")
            raise
        try:
            return self._chances(answer) if isinstance(answer, Mapping) else self._action(answer)
        except InputError as flaw:
            raise InputError(
                f"{self._where(place)}, the rule gave {answer!r:.80}; {flaw}."
            ) from None

    def _action(self, given: Any) -> int:
        if (place := self._choices.place_of(given)) is None:
            raise InputError(f"it must give an action {self._choices}, or {{action: probability}}")
        return place

    def _chances(self, given: Mapping[Any, Any]) -> int | list[float]:
        chances = [0.0] * self._actions
        for action, chance in given.items():
            is_real = isinstance(chance, int | np.bool_) or is_number(chance)
            if not (is_real and chance >= -_SUM_TOLERANCE):
                raise InputError("each probability must be a number from 0 to 1")
            chances[self._action(action)] += max(float(chance), 0)
        if not abs((total := sum(chances)) - 1) <= _SUM_TOLERANCE:
            raise InputError(f"its probabilities sum to {total:.9g}, and must sum to 1")
        if chances.count(0) == self._actions - 1:
            return chances.index(total)
        return [each / total for each in chances]

    def check_repeatable(self, actions: Any, chances: Any) -> None:
        """Refuse a rule that draws its action or has a memory, by asking it again."""
        drawn = np.random.default_rng(0).integers(self.shape, size=(_REPEATS, len(self.shape)))
        for place in map(tuple, drawn.tolist()):
            again = self(place)
            if isinstance(again, int):
                agrees = again == actions[place] if chances is None else chances[place][again] == 1
            else:
                agrees = chances is not None and again == chances[place].tolist()
            if not agrees:
                raise InputError(
                    f"{self._where(place)}, the rule gave two different answers. It must keep no "
                    "memory and draw no random numbers: in place of `rng.random() < 0.3`, return "
                    "`{1: 0.3, 0: 0.7}`. For a policy with memory, use eh_gym.score(policy, env)."
                )

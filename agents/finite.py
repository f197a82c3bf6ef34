"""The agents that only a finite model has."""

from collections.abc import Callable
from typing import Any

from eh_gym.agents.any_kind import AnyKindAgent
from eh_gym.finite.action_table import ActionTable
from eh_gym.finite.problem import FiniteProblem
from eh_gym.finite.rules import tabulate_rule
from eh_gym.kinds.registry import kind_of
from eh_gym.model.conditions import Conditions
from eh_gym.support.errors import InputError, whole_number
from eh_gym.support.types import Floats, Value


class _FiniteAgent(AnyKindAgent):
    @classmethod
    def check_suits(cls, problem: object, subject: str) -> None:
        if not isinstance(problem, FiniteProblem):
            raise InputError(
                f"{subject} is for a finite model, and not for "
                f"{kind_of(problem).problem_type.kind_name}; use Greedy or Optimal, or write the "
                "model as a FiniteProblem."
            )

    def powers(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        """Refused: a finite model has no powers."""
        return self._policys_powers(charge, Conditions(arrival))


class Rule(_FiniteAgent):
    """An agent that plays a function of a finite model's own state. `evaluate` is exact for it.

    The function is called here, once for each state, and never later. An action that is not allowed
    is played as 0.

    Args:
        problem: The `FiniteProblem` that it acts on.
        function: `function(state)` returns an action's value, or {value: probability}. It must
            draw no random numbers itself. With a horizon it may be `function(state, step)`, with
            steps from 0; a second parameter with a default gets the step only if it is named so.
        seed: For drawing by those probabilities, whatever `deterministic` says. The default is 0.

    Raises:
        InputError: If the problem is not finite, or an answer is invalid, which names the state.
            The function's own errors pass through.

    Examples:
        >>> problem = eh_gym.scenario("age")
        >>> rule = eh_gym.agents.Rule(problem, lambda state: state.age >= 15)
        >>> round(eh_gym.evaluate(problem, rule).metrics["age"], 2)
        9.88
    """

    def __init__(self, problem: FiniteProblem, function: Callable[..., Any], seed: int = 0) -> None:
        self.check_suits(problem, "A Rule")
        table = tabulate_rule(problem, function, whole_number("The seed", seed, 0))
        super().__init__(problem, table)
        if (name := getattr(function, "__name__", "")).isidentifier():
            self.__name__ = name  # Its label in `compare`.
        self.stationary = isinstance(table, ActionTable)


class Myopic(_FiniteAgent):
    """Plays the action with the best mean reward in this one step, and the highest if several tie.

    Args:
        problem: The `FiniteProblem` that it acts on.

    Raises:
        InputError: If the problem is not finite.
    """

    stationary = True

    def __init__(self, problem: FiniteProblem) -> None:
        from eh_gym.finite.matrices import Matrices, myopic_actions  # It loads SciPy.

        self.check_suits(problem, "Myopic")
        actions = myopic_actions(Matrices.of(problem, back_to_back=True))
        super().__init__(problem, ActionTable(problem, actions))

"""The agents that need a finite model's table."""

from collections.abc import Callable
from typing import Any

from eh_gym.agents.any_kind import DiscreteAgent
from eh_gym.finite.action_table import ActionTable
from eh_gym.finite.problem import FiniteProblem
from eh_gym.kinds.registry import policies_of
from eh_gym.support.errors import whole_number
from eh_gym.support.types import AnyProblem


class Rule(DiscreteAgent):
    """An agent that plays a function of a finite model's own state. `evaluate` is exact for it.

    The function is called here, once for each state, and never later. An action that is not allowed
    is played as 0. On a network, each node plays the function of its own state.

    Args:
        problem: The `FiniteProblem` or `Network` that it acts on.
        function: `function(state)` returns an action's value, or {value: probability}. It must
            draw no random numbers itself. With a horizon it may be `function(state, step)`, with
            steps from 0; a second parameter with a default gets the step only if it is named so.
        seed: For drawing by those probabilities, whatever `deterministic` says. The default is 0.

    Raises:
        InputError: If the problem is a radio's, or an answer is invalid, which names the state.
            The function's own errors pass through.

    Examples:
        >>> problem = eh_gym.scenario("age")
        >>> rule = eh_gym.agents.Rule(problem, lambda state: state.age >= 15)
        >>> round(eh_gym.evaluate(problem, rule).metrics["age"], 2)
        9.88
    """

    problem_type = AnyProblem  # Its kind says whether it takes a rule.

    def __init__(self, problem: AnyProblem, function: Callable[..., Any], seed: int = 0) -> None:
        table = policies_of(problem).from_rule(function, whole_number("The seed", seed, 0))
        super().__init__(problem, table)
        if (name := getattr(function, "__name__", "")).isidentifier():
            self.__name__ = name  # Its label in `compare`.
        self.stationary = isinstance(table, ActionTable)


class Myopic(DiscreteAgent):
    """Plays the action with the best mean reward in this one step, and the highest if several tie.

    Args:
        problem: The `FiniteProblem` that it acts on.

    Raises:
        InputError: If the problem is not finite.
    """

    problem_type, stationary = FiniteProblem, True

    def __init__(self, problem: FiniteProblem) -> None:
        from eh_gym.finite.matrices import Matrices, myopic_actions  # It loads SciPy.

        self.check_suits(problem, "Myopic")
        actions = myopic_actions(Matrices.of(problem, back_to_back=True))
        super().__init__(problem, ActionTable(problem, actions))

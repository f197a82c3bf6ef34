"""`bounds`, `solve` and `evaluate`: the figures with no sampling noise, for any kind of problem."""

from collections.abc import Callable
from typing import Any, overload

from eh_gym.kinds.registry import exact_scoring_of, kind_of
from eh_gym.model.problem import Problem
from eh_gym.model.theory import Bounds
from eh_gym.support.results import Evaluation, Solution
from eh_gym.support.types import Agent, AnyProblem


@overload
def bounds(problem: Problem) -> Bounds: ...
@overload
def bounds(problem: AnyProblem) -> Any: ...
def bounds(problem: AnyProblem) -> Any:
    """A proven upper bound on any policy's value: the paper's, or a network's.

    Args:
        problem: The paper's problem, which has independent blocks, no fading and no device; or a
            `Network` of any size.

    Returns:
        The bound, as `upper`. For the paper's problem these are `Bounds`, in bits per slot, with
        the parameters of Policy 1. A network's are in the reward's unit, with the `price` that a
        channel has in the proof.

    Raises:
        InputError: For any other problem.

    Examples:
        >>> round(eh_gym.bounds(eh_gym.scenario("default")).upper, 5)
        0.80537
        >>> round(eh_gym.bounds(eh_gym.scenario("links")).upper, 5)
        1.57748
    """
    return kind_of(problem).bounds(problem)


def solve(problem: AnyProblem, tolerance: float | None = None) -> Solution[Any, Any]:
    """The optimum: the best long-run throughput of any policy that cannot see the future.

    For a `FiniteProblem` it is the best value from the start, under the problem's objective, as
    `Optimal` earns it. For a long-run mean, an `AccuracyWarning` says so if that depends on the
    state, or if the model comes to an end.

    A `Network` may have up to 250,000 joint states and 256 joint actions, if their product is at
    most three million. Its `policy` takes a list of the nodes' states, and gives their actions.

    Args:
        problem: A radio's problem, a finite model or a small network.
        tolerance: The widest acceptable bracket, in bits per slot. The default is 1e-5, or 1e-4
            with regimes, fading or a device, and less in proportion where rates are under 1 bit.
            For a finite model or a network it is in the reward's unit, and by default 1e-8 of the
            optimum. If it is out of reach, an `AccuracyWarning` says so.

    Returns:
        An estimate of the optimum, and a bracket around it that is proven. For a finite model,
        its `policy` and `value_of` take the model's own state.

    Raises:
        InputError: If an argument is invalid, or a network is too large. `bounds` serves that.

    Examples:
        >>> round(eh_gym.solve(eh_gym.scenario("default")).throughput, 4)
        0.7225
    """
    return exact_scoring_of(problem).solve(tolerance)


def evaluate(
    problem: AnyProblem, agent: Agent | Callable[..., Any], tolerance: float | None = None
) -> Evaluation:
    """The value of a deterministic agent without memory, with no sampling noise.

    Args:
        problem: A radio's problem or a finite model. A network's agents have only a `score`.
        agent: Anything with stable-baselines3's `predict`, in the paper's units. For a finite
            model it observes the state, and gets `action_masks` if it has that parameter. It may
            also be a `Rule` or its bare function, and these may give probabilities.
        tolerance: The error to aim for, in the value's unit. The default is that of `solve`.
            If it is out of reach, an `AccuracyWarning` says so.

    Returns:
        The value and its estimated error, with the shares of overflow, idle slots and outage. It is
        a throughput in bits per slot, or that of a finite model's objective. A finite model also
        has its `metrics` and `state_shares`.

    Raises:
        InputError: If the agent has memory or randomness, or was made for other observations, or if
            a block has over 45,000 outcomes. `simulate` or `score` serves those.

    Examples:
        >>> problem = eh_gym.scenario("default")
        >>> round(eh_gym.evaluate(problem, eh_gym.agents.Policy1(problem)).throughput, 5)
        0.66495
    """
    return exact_scoring_of(problem).evaluate(agent, tolerance)

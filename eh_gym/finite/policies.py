"""An agent's action in every state of a finite model, and a picture of those actions."""

import inspect
from typing import Any

import numpy as np

from eh_gym.finite.problem import FiniteProblem
from eh_gym.finite.radio import env_id, observations, spaces
from eh_gym.scoring import suitability
from eh_gym.support.errors import InputError, NoExactScoreError
from eh_gym.support.types import Indices

_STATES_AT_ONCE = 4096
_MOST_SHOWN, _MOST_SLICES = 128, 3


def action_table(problem: FiniteProblem, agent: Any, normalized: bool = False) -> Indices:
    """What a deterministic agent without memory plays in each state of the bare env."""
    _check_agent(problem, agent, normalized)
    if getattr(agent, "learns", False):  # It would learn from being asked.
        raise _not_stationary()
    actions = actions_by_state(problem, agent, normalized)
    if getattr(agent, "stationary", False) is not True:
        probes = np.random.default_rng(0).integers(len(actions), size=_STATES_AT_ONCE)
        # Memory, randomness or a dependence on the rest of a batch would change an answer.
        for probe in (probes, probes[::-1], probes, *probes[:32, None]):
            if not np.array_equal(_ask(problem, agent, normalized, probe), actions[probe]):
                raise _not_stationary()
    return actions


def actions_by_state(problem: FiniteProblem, agent: Any, normalized: bool) -> Indices:
    """`action_table`, with no checks of the agent."""
    numbers = np.arange(len(problem.states))
    pieces = np.split(numbers, numbers[_STATES_AT_ONCE::_STATES_AT_ONCE])
    return np.concatenate([_ask(problem, agent, normalized, each) for each in pieces])


def _not_stationary() -> InputError:
    return NoExactScoreError(
        "This agent's action depends on more than the state, as with memory or randomness, so it "
        "has no exact figure; use eh_gym.score(policy, env)."
    )


def _check_agent(problem: FiniteProblem, agent: Any, normalized: bool) -> None:
    suitability.check_predicts(agent)
    own, wanted = suitability.spaces_of(agent), spaces(problem, normalized)
    if not normalized and own == list(spaces(problem, True)):
        suitability.check_unwrapped(agent, None)
        raise suitability.needs_from_normalized(env_id(True))
    if own and own != list(wanted):
        raise suitability.other_spaces(agent, env_id(normalized))
    suitability.check_unwrapped(agent, None)
    suitability.warn_of_another_problem(problem, agent, wanted)


def _ask(problem: FiniteProblem, agent: Any, normalized: bool, numbers: Indices) -> Indices:
    """The actions that are played, which are 0 where the agent's are not allowed."""
    keywords: dict[str, Any] = {"deterministic": True}
    if "action_masks" in inspect.signature(agent.predict).parameters:
        keywords["action_masks"] = problem.allowed[numbers]
    answer = agent.predict(observations(problem, normalized)[numbers], **keywords)
    if not (isinstance(answer, tuple) and len(answer) == 2):
        raise InputError("The agent's predict must return a pair: (actions, None).")
    if answer[1] is not None:
        raise _not_stationary()
    actions = np.asarray(answer[0])
    if actions.shape != numbers.shape or not np.isin(actions, range(problem.actions)).all():
        raise InputError(
            f"The agent's predict gave {actions!r:.60} for {len(numbers)} states; it must give one "
            f"action from 0 to {problem.actions - 1} for each row of a batch, or else use "
            "eh_gym.score(policy, env)."
        )
    asked = actions.astype(np.intp)
    return np.where(problem.allowed[numbers, asked], asked, 0)


def action_maps(problem: FiniteProblem, policy: Indices) -> dict[str, Any]:
    """The action against the two parts with the most values, for a few values of the others.

    In each map's `rows`, −1 stands for a state that cannot be reached.
    """
    states, names = problem.states, problem.names
    if len(names) == 1:
        states, names = np.column_stack([states, 0 * states]), (*names, "")
    values = [np.unique(part) for part in states.T]
    x, y = sorted(np.argsort([-len(each) for each in values], kind="stable")[:2].tolist())
    others = [place for place in range(len(names)) if place not in (x, y)]
    columns, rows = _spread(values[x], _MOST_SHOWN), _spread(values[y], _MOST_SHOWN)
    on_the_grid = np.isin(states[:, x], columns) & np.isin(states[:, y], rows)
    maps = []
    for fixed in _spread(np.unique(states[:, others], axis=0), _MOST_SLICES):
        shown = on_the_grid & (states[:, others] == fixed).all(axis=1)
        cells = np.full((len(rows), len(columns)), -1)
        places = rows.searchsorted(states[shown, y]), columns.searchsorted(states[shown, x])
        cells[places] = policy[shown]
        where = ", ".join(f"{names[i]} = {value}" for i, value in zip(others, fixed, strict=True))
        maps.append({"where": where, "rows": cells.tolist()})
    axes = {"x": [names[x], columns.tolist()], "y": [names[y], rows.tolist()]}
    return axes | {"actions": problem.actions, "maps": maps}


def _spread(values: Any, most: int) -> Any:
    """At most so many of `values`, evenly from the first to the last."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]

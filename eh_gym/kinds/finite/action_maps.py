"""A policy as plain data for a report's maps."""

from typing import Any

import numpy as np

from eh_gym.finite.action_table import ActionTable
from eh_gym.kinds.finite.asking import offers_a_choice

_MOST_SHOWN, _MOST_SLICES, _MOST_CELLS = 128, 3, 1_000_000


def action_maps(table: ActionTable) -> dict[str, Any]:
    """The action against the two parts with the most values, for a few values of the others.

    In each map's `rows`, −1 stands for a state that cannot be reached. A horizon's step counts
    as one more part.
    """
    problem, policy = table.problem, table.actions
    states, names, has_a_choice = problem.states, problem.names, offers_a_choice(problem)
    if problem.horizon:
        most = np.clip(_MOST_CELLS // len(states), _MOST_SLICES, _MOST_SHOWN)
        steps = _spread(np.arange(problem.horizon), most)
        policy = policy[steps].ravel() if table.steps else np.tile(policy, len(steps))
        states = np.column_stack([np.tile(states, (len(steps), 1)), steps.repeat(len(states))])
        names, has_a_choice = (*names, "step"), np.tile(has_a_choice, len(steps))
    if len(names) == 1:
        states, names = np.column_stack([states, 0 * states]), (*names, "")
    values = [np.unique(part) for part in states.T]
    x, y = sorted(np.argsort([-len(each) for each in values], kind="stable")[:2].tolist())
    others = [place for place in range(len(names)) if place not in (x, y)]
    columns, rows = _spread(values[x], _MOST_SHOWN), _spread(values[y], _MOST_SHOWN)
    on_the_grid = np.isin(states[:, x], columns) & np.isin(states[:, y], rows)
    maps = []
    worth_showing = states[has_a_choice] if has_a_choice.any() else states
    for fixed in _spread(np.unique(worth_showing[:, others], axis=0), _MOST_SLICES):
        shown = on_the_grid & (states[:, others] == fixed).all(axis=1)
        cells = np.full((len(rows), len(columns)), -1)
        places = rows.searchsorted(states[shown, y]), columns.searchsorted(states[shown, x])
        cells[places] = policy[shown]
        where = ", ".join(
            f"{names[i]} = {_text(value)}" for i, value in zip(others, fixed, strict=True)
        )
        maps.append({"where": where, "rows": cells.tolist()})
    axes = {"x": [names[x], columns.tolist()], "y": [names[y], rows.tolist()]}
    labels = {} if problem.choices.are_places else {"action_labels": problem.choices.labels()}
    return axes | {"actions": problem.actions, "maps": maps} | labels


def _text(part: float) -> str:
    return str(int(part)) if part == int(part) and abs(part) <= 1e9 else f"{part:.4g}"


def _spread(values: Any, most: int) -> Any:
    """At most so many of `values`, evenly from the first to the last."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]

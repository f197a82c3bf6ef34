"""`Markov`, and the forms in which a chain of regimes is given."""

import json
from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np

from eh_gym.model.laws.base import Law
from eh_gym.model.laws.chain import Regimes, distances_from_first
from eh_gym.model.laws.forms import as_law, number_in
from eh_gym.model.regime_rule import RegimeRule
from eh_gym.support.errors import InputError, reject_unknown
from eh_gym.support.types import Floats

MOST_REGIMES = 2000
_EXAMPLE = "markov:0.9,0.1;0.2,0.8|constant:0|5:0.5,15:0.5"


class Markov(Regimes):
    """Arrivals or gains whose distribution switches between regimes, one step a block.

    A table with the keys `transitions` and `laws` can stand for it.

    Args:
        transitions: `transitions[i][j]` is the chance that regime i is followed by regime j.
            It may be a SciPy sparse matrix.
        laws: A distribution for each regime, in any form that `Problem` takes.
        rule: How to tell a trace's regimes, which `fit_markov` supplies. The default is none.

    Raises:
        InputError: If a row does not sum to 1, or some regime never leads to another.

    Examples:
        >>> round(eh_gym.Markov([[0.9, 0.1], [0.3, 0.7]], laws=[0, 8]).mean, 6)
        2.0
    """

    def __init__(
        self, transitions: Any, laws: Sequence[Any], *, rule: RegimeRule | None = None
    ) -> None:
        if isinstance(laws, str | Mapping | Set) or not hasattr(laws, "__len__"):
            raise InputError(
                f"The laws must be a list with one for each regime, in order, not {laws!r:.60}."
            )
        check_regime_count(len(laws))
        matrix = _checked_matrix(transitions, len(laws))
        super().__init__(matrix, [_regime_law(index, law) for index, law in enumerate(laws)], rule)


def check_regime_count(count: int) -> None:
    if count > MOST_REGIMES:
        raise InputError(
            f"{count:,} regimes are over the limit of {MOST_REGIMES:,}, which counts each pair of "
            "an arrival regime and a gain regime; merge some."
        )


def _regime_law(index: int, given: Any) -> Law:
    try:
        law = as_process(given)
    except InputError as error:
        raise InputError(f"In regime {index}: {error}") from None
    if isinstance(law, Regimes):
        raise InputError(f"Regime {index} is itself a Markov chain; list its regimes in this one.")
    return law


def _checked_matrix(transitions: Any, count: int) -> Floats:
    try:
        if hasattr(transitions, "toarray"):
            check_regime_count(max(transitions.shape))
            transitions = transitions.toarray()
        matrix = np.array(transitions, np.float64)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(
            "The transitions must be a square matrix of numbers; give each row one for each regime."
        ) from None
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not matrix.size:
        raise InputError(
            f"The transitions must be a square matrix, not of shape {matrix.shape}; "
            "give a row and a column for each regime."
        )
    if len(matrix) != count:
        raise InputError(
            f"The transitions have {len(matrix)} regimes but there are {count} laws; "
            "give one law for each regime."
        )
    if not (matrix >= 0).all():
        raise InputError("A transition probability is negative or NaN; give each from 0 to 1.")
    totals = matrix.sum(axis=1)
    if (errors := abs(totals - 1)).max() > 1e-6:
        raise InputError(
            f"Each row of the transitions must sum to 1, but row {errors.argmax()} sums to "
            f"{totals[errors.argmax()]:.9g}."
        )
    # Rows that are already normalised stay as they are, so a stored chain reloads exactly.
    matrix /= np.where(errors > 1e-13, totals, 1)[:, None]
    for moves, path in (
        (matrix, "Regime 0 never leads to regime {}"),
        (matrix.T, "Regime {} never leads to regime 0"),
    ):
        if not (reached := distances_from_first(moves > 0) >= 0).all():
            raise InputError(
                f"{path.format(reached.argmin())}, so there is no single long run; "
                "let all regimes reach each other, or drop those that cannot."
            )
    return matrix


def as_process(given: Any) -> Law:
    """The chain or the plain law that `given` stands for."""
    if isinstance(given, str) and given.strip().lower().startswith("markov"):
        rows, *laws = given.partition(":")[2].split("|")
        if not laws:
            raise InputError(f"Cannot read the chain {given!r}; write it as in '{_EXAMPLE}'.")
        matrix = [[number_in(cell, given) for cell in row.split(",")] for row in rows.split(";")]
        return Markov(matrix, laws)
    if isinstance(given, str) and '"laws"' in given:
        try:
            given = json.loads(given)
        except ValueError:
            raise InputError(
                f"{given!r:.60} is not valid JSON; mend it, or write '{_EXAMPLE}'."
            ) from None
    if isinstance(given, Mapping) and "markov" in given:
        try:
            return _from_definition(given)
        except InputError:
            raise
        except (IndexError, KeyError, TypeError, ValueError):
            raise InputError(
                "The key 'markov' is for the form that definition() writes; give a chain as "
                "{'transitions': matrix, 'laws': [...]}."
            ) from None
    if isinstance(given, Mapping) and {"transitions", "laws"} & set(given):
        reject_unknown("key of a chain", given, ["transitions", "laws"])
        if len(given) < 2:
            raise InputError("A chain needs both its transitions and its laws; add the other.")
        return Markov(**given)
    return as_law(given)


def _from_definition(definition: Mapping[str, Any]) -> Markov:
    count = len(definition["markov"])
    check_regime_count(count)
    transitions = np.zeros((count, count))
    for row, (successors, chances) in zip(transitions, definition["markov"], strict=True):
        row[successors] = chances
    rule = RegimeRule.from_plain(definition["rule"]) if "rule" in definition else None
    return Markov(transitions, definition["laws"], rule=rule)

"""A warning for a model in which rounding alone forbids an action.

`linspace(0, 0.3, 4)` has the level 0.09999999999999999, which cannot pay for a power of 0.1.
"""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from eh_gym.support.errors import DataWarning
from eh_gym.support.types import Flags

_MOST_PROBES = 20_000


def warn_of_rounding(
    outcomes: Callable[..., Any],
    state_of: Callable[[int], Any],
    actions: Sequence[Any],
    allowed: Flags,
) -> None:
    """Ask the function about some forbidden actions again, with all numbers rounded."""
    forbidden = np.flatnonzero(~allowed)
    count = min(len(forbidden), _MOST_PROBES)
    for pair in np.random.default_rng(0).choice(forbidden, count, replace=False).tolist():
        state, action = state_of(pair // len(actions)), actions[pair % len(actions)]
        rounded, is_allowed = (_rounded(state), _rounded(action)), False
        if rounded != (state, action):
            with suppress(Exception):  # It may know only its own levels, as keys of a dict.
                is_allowed = any(True for _ in outcomes(*rounded) or ())
        if is_allowed:
            warnings.warn(
                f"In the state {state} the action {action!r} is not allowed, but only because of "
                "rounding, and that may lower the optimum; round the levels and the actions, as in "
                "numpy.linspace(0, 1, 11).round(12).",
                DataWarning,
                stacklevel=3,
            )
            return


def _rounded(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_rounded, value))
    return float(f"{value:.13g}") if isinstance(value, float) else value

"""Checks of what `reset` and `step` are given."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from eh_gym.model.dynamics import starting_charge
from eh_gym.support.errors import InputError, reject_unknown


def reset_charge(options: Mapping[str, Any] | None, capacity: float) -> float:
    """The charge before the first arrival, from `reset`'s options."""
    reject_unknown("reset option", options or {}, ["charge"])
    return starting_charge((options or {}).get("charge"), capacity)


def action_error(action: object, shape: tuple[int, ...]) -> InputError:
    try:
        found = np.asarray(action, dtype=np.float64).shape
    except (TypeError, ValueError):
        return InputError(f"The action must be numbers of shape {shape}, not {action!r:.60}.")
    if found != shape:
        return InputError(f"The action must have shape {shape}, not {found}.")
    return InputError("The action contains NaN; check the agent's output.")


def checked_actions(action: object, shape: tuple[int, ...]) -> Any:
    """`action` as a new float64 array, with a batch's columns contiguous."""
    try:
        array = np.array(action, dtype=np.float64, order="F")
    except (TypeError, ValueError):
        raise action_error(action, shape) from None
    if array.shape != shape or math.isnan(array.min()):
        raise action_error(action, shape)
    return array

"""The package's error and warning types, and the checks that all its inputs share."""

import difflib
import math
import shlex
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from eh_gym.support.types import Floats


class InputError(ValueError):
    """Bad input. The message is one sentence that names the cause and the fix."""


class NoExactScoreError(InputError):
    """The agent has memory or randomness, or the problem is too large: only sampling will do."""


class UnknownNameError(InputError):
    """The `name` is not among the `choices`."""

    def __init__(self, message: str, name: object = None, choices: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.name, self.choices = name, list(choices)


class AccuracyWarning(UserWarning):
    """A result is less accurate than was asked for."""


class DataWarning(UserWarning):
    """A trace, or the pairing of an agent with a problem, needs a second look."""


def unknown_name(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the likeliest of them."""
    known = list(choices)
    close = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    message = f"Unknown {kind} {name!r}{hint}; choose from {', '.join(known)}."
    return UnknownNameError(message, name, known)


def flag_name(keyword: str) -> str:
    """Such as "--time-column" for time_column."""
    return f"--{keyword.replace('_', '-')}"


def as_flag(name: str, value: object) -> str:
    """A keyword and its value as an option of the commands, which a shell takes as it stands."""
    text = {"\t": "tab", " ": "space"}.get(str(value), str(value))
    return f"{flag_name(name)}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"


def setting(name: str, value: object) -> str:
    """Advice for both Python and the shell, such as "gaps='zero' (--gaps zero)"."""
    return f"{name}={value!r} ({as_flag(name, value)})"


def reject_unknown(kind: str, names: Iterable[str], choices: Iterable[str]) -> None:
    known = list(choices)
    for name in names:
        if name not in known:
            raise unknown_name(kind, name, known)


def is_number(value: object) -> bool:
    """NumPy counts a length of time as an integer, and would drop its unit."""
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def whole_number(name: str, value: Any, least: int = 1, most: int = 10**12) -> int:
    if not (is_number(value) and least <= value < math.inf and value == int(value)):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise InputError(f"{name} must be at most {most:,}, not {value!r}.")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    if not (is_number(value) and 0 < value < math.inf):
        raise InputError(f"{name} must be a finite number above 0, not {value!r}.")
    return float(value)


def energy_array(name: str, values: Any) -> Floats:
    """`values` as a new, flat, non-empty array of finite energies."""
    try:
        energies = np.array(values, dtype=np.float64)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {values!r:.60}.") from None
    if energies.ndim != 1 or not energies.size:
        raise InputError(f"{name} must be a flat, non-empty list, not shape {energies.shape}.")
    if not np.isfinite(energies).all():
        raise InputError(f"{name} must be finite; leave out NaN and infinite values.")
    if energies.min() < 0:
        raise InputError(f"{name} cannot be negative, but one is {energies.min():g}.")
    return energies

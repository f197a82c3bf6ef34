"""Gathering the metrics that a model's outcomes give, such as {"drops": 1}."""

from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats

MOST_METRICS, MOST_AMOUNTS = 100, 100_000_000
_MAPPINGS = dict, Mapping  # The first is far quicker to test.
_KEYS_OF_INFO = (
    *("clipped", "action_mask", "regret", "episode", "final_obs", "final_info"),
    *("terminal_observation", "TimeLimit.truncated"),
)


class MetricColumns(dict[str, tuple["array[int]", "array[float]"]]):
    """By name: the outcomes that gave it, and the amounts. Looking up a new name adds it."""

    def __missing__(self, name: Any) -> tuple["array[int]", "array[float]"]:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"a metric's name is {name!r:.60}; use a word, such as 'drops'")
        if name in _KEYS_OF_INFO or name.startswith("_"):
            raise InputError(f"the metric {name!r:.60} would clash with a key of info; rename it")
        if len(self) == MOST_METRICS:
            raise InputError(
                f"{name!r:.60} is past the limit of {MOST_METRICS} metrics; use fewer, and for the "
                "time in each state, evaluate's state_shares"
            )
        return self.setdefault(name, (array("i"), array("d")))

    def add(self, outcome: int | None, given: Any) -> None:
        """Of the outcome with that number. One that cannot happen has none, and adds only names."""
        if not isinstance(given, _MAPPINGS):
            raise InputError(
                f"an outcome's fourth member is {given!r:.60}; give its metrics by name, as in "
                "{'drops': 1}"
            )
        for name, amount in given.items():
            outcomes, amounts = self[name]
            if outcome is not None:
                try:
                    amounts.append(amount)
                except (TypeError, OverflowError):
                    raise InputError(no_number(f"the metric {name!r}", amount)) from None
                outcomes.append(outcome)

    def check_size(self, outcomes: float) -> None:
        if len(self) * outcomes > MOST_AMOUNTS:
            raise InputError(
                f"The model's {len(self)} metrics times its outcomes are over {MOST_AMOUNTS:,}; "
                "use fewer metrics, or coarser units."
            )

    def by_outcome(self, count: int) -> dict[str, Floats]:
        """A name that an outcome left out counts as 0."""
        self.check_size(count)
        columns = {name: np.zeros(count) for name in self}
        for name, (outcomes, amounts) in self.items():
            columns[name][np.asarray(outcomes)] = amounts
        return columns


def no_number(subject: str, amount: object) -> str:
    return f"{subject} is {amount!r:.60}; each must be a finite number"

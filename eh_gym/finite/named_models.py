"""The functions of (state, action) inside those of `models.py`, with the default parameters.

Programs build their own models on these.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

from eh_gym.finite.models import (
    COSTS,
    MODELS,
    NEXT_CHANNEL,
    SUCCESS,
    Acknowledged,
    Age,
    Outcome,
    Packet,
    PowerLevels,
    Queue,
    battery,
    build,
    coin,
)

__all__ = [
    "BUILDERS",
    "COSTS",
    "NEXT_CHANNEL",
    "SUCCESS",
    "Acknowledged",
    "Age",
    "Outcome",
    "Packet",
    "PowerLevels",
    "Queue",
    "acknowledged",
    "age",
    "battery",
    "coin",
    "packet",
    "power_levels",
    "queue",
]

BUILDERS = {name: partial(build, name) for name in MODELS}


def _outcomes_of(name: str) -> Callable[..., Iterator[Outcome]]:
    inner = cache(lambda: build(name).function)

    def outcomes(*arguments: Any, **keywords: Any) -> Any:
        return inner()(*arguments, **keywords)

    outcomes.__name__ = outcomes.__qualname__ = MODELS[name].__name__  # Pickle looks here for it.
    return outcomes


packet, acknowledged, power_levels, queue, age = map(_outcomes_of, MODELS)

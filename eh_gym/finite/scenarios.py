"""The functions of `named_models.py` without their metrics: each outcome has three members.

Programs that build on these unpack an outcome as (probability, next state, reward).
"""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

from eh_gym.finite import named_models
from eh_gym.finite.models import (
    COSTS,
    NEXT_CHANNEL,
    SUCCESS,
    Acknowledged,
    Age,
    Outcome,
    Packet,
    PowerLevels,
    Queue,
    coin,
)
from eh_gym.finite.named_models import BUILDERS

__all__ = [
    "BUILDERS",
    "COSTS",
    "NEXT_CHANNEL",
    "SUCCESS",
    "Acknowledged",
    "Age",
    "Packet",
    "PowerLevels",
    "Queue",
    "acknowledged",
    "age",
    "coin",
    "packet",
    "power_levels",
    "queue",
]


def _without_metrics(outcomes: Callable[..., Iterator[Outcome]]) -> Callable[..., Iterator[Any]]:
    @wraps(outcomes, assigned=("__name__", "__qualname__", "__doc__"))  # Pickle looks here for it.
    def plain(*arguments: Any, **keywords: Any) -> Iterator[Any]:
        return (outcome[:3] for outcome in outcomes(*arguments, **keywords))

    return plain


packet = _without_metrics(named_models.packet)
acknowledged = _without_metrics(named_models.acknowledged)
power_levels = _without_metrics(named_models.power_levels)
queue = _without_metrics(named_models.queue)
age = _without_metrics(named_models.age)

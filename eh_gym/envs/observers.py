"""The one hook through which scoring and the benchmark watch an environment."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from eh_gym.model.conditions import Conditions
from eh_gym.model.dynamics import Transition


class Observer:
    """Told what a radio does, if it is in the radio's `observers`. It may add keys to `info`.

    The arrays that it is shown also go to the env's caller, so it must copy what it keeps.
    """

    def on_block(self, block: Transition, conditions: Conditions, info: dict[str, Any]) -> None:
        """A block has ended."""

    def on_slot(
        self, slot: Transition, arrival: float, slots_left: int, info: dict[str, Any]
    ) -> None:
        """The slot env has played a slot. `slots_left` of its block includes this one."""

    def on_reset(self) -> None:
        """The env was reset."""


OBSERVERS_OF_NEW_ENVS: ContextVar[tuple[Observer, ...]] = ContextVar("observers", default=())


@contextmanager
def observing_new_envs(observer: Observer) -> Iterator[None]:
    """Attach `observer` to each env that is made inside the `with` block."""
    token = OBSERVERS_OF_NEW_ENVS.set((*OBSERVERS_OF_NEW_ENVS.get(), observer))
    try:
        yield
    finally:
        OBSERVERS_OF_NEW_ENVS.reset(token)

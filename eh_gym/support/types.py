"""Types shared across the package."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
# One radio's float or a batch's array: the same formulas serve both.
Amount = TypeVar("Amount", float, Floats)
# Anything that NumPy broadcasts, where floats and arrays mix freely.
Value: TypeAlias = Any


class AnyProblem:
    """The base class of every kind of problem."""

    kind_name: ClassVar[str]
    """As messages have it, such as "a finite model"."""
    env_name: ClassVar[str]
    """The id of an env that takes any such problem, for a message's advice."""

    @property
    def unit(self) -> str:
        """Of a policy's value. It tells the objective, as "total reward over 50 steps" does."""
        raise NotImplementedError

    @property
    def metric_names(self) -> tuple[str, ...]:
        """Of what is measured beside the reward."""
        return ()


Differences: TypeAlias = Callable[[Any, Any], Iterator[str]]
"""What two problems of one kind differ in, in words, however they were written down."""


class Agent(Protocol):
    """Anything with stable-baselines3's `predict`, in the units of `BlockIIDEH-v0`."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]: ...

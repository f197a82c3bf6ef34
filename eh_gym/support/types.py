"""Types shared across the package."""

from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Indices: TypeAlias = NDArray[np.intp]
# A float or an array of floats: the same formulas serve one radio and a batch.
Value: TypeAlias = Any


class Agent(Protocol):
    """Anything with stable-baselines3's `predict`, in the units of `BlockIIDEH-v0`."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]: ...

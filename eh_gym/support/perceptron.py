"""A trained policy network in NumPy, so that running one needs no torch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from eh_gym.support.types import Floats, Floats32

# By the name of the torch module, at its default arguments.
ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "Tanh": np.tanh,
    "ReLU": lambda x: np.maximum(x, 0),
    "LeakyReLU": lambda x: np.maximum(x, 0.01 * x),
    "ELU": lambda x: np.maximum(x, 0) + np.expm1(np.minimum(x, 0)),
    "SiLU": lambda x: x * (1 + np.tanh(x / 2)) / 2,
    "Sigmoid": lambda x: (1 + np.tanh(x / 2)) / 2,
    "Hardtanh": lambda x: np.clip(x, -2, 2),  # SB3 bounds gSDE's mean with it, at ±2.
}
LINEAR = "Linear"


@dataclass(frozen=True, eq=False)
class Perceptron:
    """Applies `layers` in order. Each linear one takes the next of `weights`."""

    layers: list[str]
    weights: list[Floats32]
    """Of shape (inputs + 1, outputs); the last row is the bias."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Floats, None]:
        # In float64, so that the answer does not depend on the size of the batch.
        signal = np.asarray(observation, np.float64)
        weights = iter(self.weights)
        for layer in self.layers:
            if layer == LINEAR:
                matrix = next(weights)
                signal = signal @ matrix[:-1] + matrix[-1]
            else:
                signal = ACTIVATIONS[layer](signal)
        return np.clip(signal, -1, 1), None

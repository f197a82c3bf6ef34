"""`TraceEH-v0`."""

from os import PathLike
from typing import Any

import numpy as np

from eh_gym.envs.block import BlockEnv
from eh_gym.support.errors import InputError, energy_array
from eh_gym.support.types import Floats32


class TraceEnv(BlockEnv):
    """`BlockEnv`, with arrivals that replay a trace in order.

    End: never terminates; truncates after one pass through the trace.
    Arguments:
        trace: One arrival a block: an array, `Trace.blocks(...)`, or a `Trace` as it is.
        random_start: Start each episode at a seeded random block, and wrap around at the end.
        T and B̄ are chosen as in `BlockEnv`. `problem` holds the trace's own law.
    """

    def __init__(
        self,
        trace: Any = None,
        random_start: bool = False,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        if isinstance(trace, str | PathLike | None) or "arrivals" in keywords:
            raise InputError(
                "TraceEH-v0 takes its arrivals as trace=...: an array with one energy a block, "
                "or read_trace(path).blocks(...)."
            )
        self._energies = energy_array("The trace", trace)
        self._random_start = random_start
        super().__init__(render_mode, arrivals=self._energies, **keywords)

    def _restart_arrivals(self, seed: int | None) -> None:
        super()._restart_arrivals(seed)
        count = len(self._energies)
        self._position = int(self.np_random.integers(count)) if self._random_start else 0
        self._blocks_left = count

    def _draw_arrivals(self) -> list[float]:
        upcoming = self._energies[self._position : self._position + 512]
        self._position = (self._position + len(upcoming)) % len(self._energies)
        drawn: list[float] = np.flip(upcoming).tolist()
        return drawn

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        observation, reward, _, _, info = super().step(action)
        self._blocks_left -= 1
        return observation, reward, False, self._blocks_left <= 0, info

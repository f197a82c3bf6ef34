"""`TraceEH-v0`."""

from os import PathLike
from typing import Any

from eh_gym.envs.base import env_problem
from eh_gym.envs.block import BlockEnv
from eh_gym.envs.stream import TraceStream
from eh_gym.envs.view import View
from eh_gym.model.conditions import trace_conditions
from eh_gym.model.laws.chain import Regimes
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats32


class TraceEnv(BlockEnv):
    """`TraceEH-v0`: `BlockEnv`, with arrivals that replay a trace in order.

    It never terminates, and truncates after one pass through the trace. Its `problem` holds the
    trace's own law, unless the arrivals came from `fit_markov`: then they stay, and observations
    are `MarkovEH-v0`'s. With no clock, the place in that model's cycle is estimated from the past.

    Args:
        trace: One arrival a block: an array, `Trace.blocks(...)`, or a `Trace` as it is.
        random_start: Start each episode at a seeded random block, and wrap around at the end.
        render_mode: "ansi" or "rgb_array".
        normalized: Observe and act as the problem's normalised environment does.
        **keywords: Those of `BlockEnv`, for the block length and the capacity.
    """

    def __init__(
        self,
        trace: Any = None,
        random_start: bool = False,
        render_mode: str | None = None,
        normalized: bool = False,
        **keywords: Any,
    ) -> None:
        chosen = env_problem("TraceEH-v0", keywords)
        fitted = isinstance(chosen.arrivals, Regimes)
        if isinstance(trace, str | PathLike | None) or ("arrivals" in keywords and not fitted):
            raise InputError(
                "TraceEH-v0 takes its arrivals as trace=...: an array with one energy a block, "
                "or read_trace(path).blocks(...)."
            )
        conditions = trace_conditions(chosen, trace)
        self.energies, self._length = conditions.harvest, len(conditions.harvest)
        problem = chosen if fitted else chosen.replace(arrivals=self.energies)
        view = View(problem, normalized=normalized)
        self.stream = TraceStream(conditions, random_start)
        self._set_up(problem, view, self.stream, render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        self._blocks_left = self._length
        return super().reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        observation, reward, _, _, info = super().step(action)
        self._blocks_left -= 1
        return observation, reward, False, self._blocks_left <= 0, info

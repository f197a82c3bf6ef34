"""Using a user's env, and leaving it exactly as it was.

Each layer keeps its identity, since closures and models refer to it, but works on a copy of its
attributes. The originals are put back untouched.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from gymnasium.vector import AsyncVectorEnv

from eh_gym.envs.base import HasRadio
from eh_gym.scoring.live.inner_envs import InnerEnvs, wrappers_around

_SNAPSHOT = "_eh_gym_snapshot"
_BUFFERS = ("_seeds", "_options", "reset_infos")


@contextmanager
def restored_afterwards(inner: InnerEnvs) -> Iterator[list[float]]:
    """Yields, for each layer that normalises observations, how many its statistics have seen."""
    remote = inner.call(_snapshot_in_a_worker) if inner.in_workers else None
    local = inner.layers.copy()
    # The object that holds the workers' pipes cannot be copied; only its buffers change.
    pipes = local.pop() if remote is not None else None
    buffers = {
        name: copy.copy(vars(pipes)[name]) for name in _BUFFERS if pipes and name in vars(pipes)
    }
    shared = pipes.observations if isinstance(pipes, AsyncVectorEnv) else None
    seen = shared.copy() if isinstance(shared, np.ndarray) else None
    snapshot = EnvSnapshot(local, also_keep=pipes)
    try:
        yield snapshot.counts + [count for counts in remote or [] for count in counts]
    finally:
        snapshot.restore()
        if pipes is not None:
            if getattr(pipes, "waiting", False):
                pipes.step_wait()
            inner.call(_restore_in_a_worker)
            vars(pipes).update(buffers)
            if seen is not None and shared is not None:
                shared[...] = seen


def _snapshot_in_a_worker(base: HasRadio) -> list[float]:
    snapshot = EnvSnapshot([*wrappers_around(base), base])
    setattr(base, _SNAPSHOT, snapshot)
    return snapshot.counts


def _restore_in_a_worker(base: HasRadio) -> None:
    getattr(base, _SNAPSHOT).restore()


class EnvSnapshot:
    """The state of some layers of an env, to `restore` later."""

    def __init__(self, layers: list[Any], also_keep: object = None) -> None:
        self._originals = [(layer, vars(layer).copy()) for layer in layers]
        fixed = [
            *layers,
            also_keep,
            *(each.problem for each in layers if isinstance(each, HasRadio)),
        ]
        memo = {id(each): each for each in fixed}
        for layer, attributes in self._originals:
            vars(layer).update({name: _copied(value, memo) for name, value in attributes.items()})
        self.counts: list[float] = []
        for layer in layers:
            self._freeze_statistics(layer)
            _silence_recording(layer)

    def _freeze_statistics(self, layer: Any) -> None:
        """A policy is judged under the normalisation that it ended its training with."""
        own = vars(layer)
        statistics = own.get("obs_rms") if own.get("norm_obs", True) else None
        if statistics is None:
            return
        first = next(iter(statistics.values())) if isinstance(statistics, dict) else statistics
        self.counts.append(getattr(first, "count", 1))
        if self.counts[-1] >= 1:
            own.update(
                {name: False for name in ("training", "_update_running_mean") if name in own}
            )

    def restore(self) -> None:
        for layer, attributes in self._originals:
            vars(layer).clear()
            vars(layer).update(attributes)


def _copied(value: Any, memo: dict[int, Any]) -> Any:
    known = len(memo)
    try:
        return copy.deepcopy(value, memo)
    except Exception:  # Such as an open file. It stays shared, and no half-made copy is kept.
        for key in list(memo)[known:]:
            del memo[key]
        return value


def _silence_recording(layer: Any) -> None:
    """Monitors' files and videos are the user's record of their own episodes."""
    own = vars(layer)
    if "results_writer" in own:
        own["results_writer"] = None
    for name in ("episode_trigger", "step_trigger", "record_video_trigger"):
        if own.get(name):
            own[name] = _never
    if "recording" in own and "recorded_frames" in own:
        own["recording"] = False


def _never(_: int) -> bool:
    return False

"""Using a user's env, and leaving it exactly as it was.

The env runs on its own objects, since a policy may share one of them with a wrapper. So each
object's state is saved beforehand, and put back in place afterwards.
"""

import copy
import io
import random
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from eh_gym.envs.base import HasSimulator
from eh_gym.introspection.inner_envs import InnerEnvs, wrappers_around
from eh_gym.kinds.losses import Losses
from eh_gym.model.conditions import Conditions
from eh_gym.model.laws.base import Law
from eh_gym.support.types import AnyProblem

_SNAPSHOT = "_eh_gym_snapshot"
_CONSTANT = (
    *(int, float, str, type, ModuleType, FunctionType, MethodType),
    *(AnyProblem, Law, Conditions, Losses),
)
# What these modules make belongs to the operating system or to other threads.
_OUTSIDE = ("_thread", "threading", "multiprocessing", "subprocess", "socket", "queue", "logging")


@contextmanager
def restored_afterwards(inner: InnerEnvs) -> Iterator[None]:
    """Meanwhile, monitors and video recorders write nothing."""
    core = inner.layers[-1]
    if inner.in_workers:
        inner.call(_snapshot_in_a_worker)
    snapshot = EnvSnapshot(inner.layers)
    try:
        inner.on_each_layer(_silence_recording)
        yield
    finally:
        if inner.in_workers:
            if getattr(core, "waiting", False):
                core.step_wait()
            inner.call(_restore_in_a_worker)
        snapshot.restore()


def _snapshot_in_a_worker(base: HasSimulator) -> None:
    setattr(base, _SNAPSHOT, EnvSnapshot([*wrappers_around(base), base]))


def _restore_in_a_worker(base: HasSimulator) -> None:
    getattr(base, _SNAPSHOT).restore()


class EnvSnapshot:
    """The state of `layers` and of all that they hold, to `restore` later."""

    def __init__(self, layers: list[Any]) -> None:
        self._undo: list[Callable[[], object]] = []
        waiting, seen = [vars(layer) for layer in layers], {id(layer): layer for layer in layers}
        while waiting:
            item = waiting.pop()
            if not (item is None or isinstance(item, _CONSTANT) or id(item) in seen):
                seen[id(item)] = item  # Held, so that no other object gets its id.
                waiting += self._save(item)

    def restore(self) -> None:
        for undo in self._undo:
            undo()

    def _save(self, item: Any) -> list[Any]:
        """Save `item`'s own state. Returns the objects that it holds."""
        if isinstance(item, dict):
            saved = {key: _rewindable(value) for key, value in item.items()}
            self._undo += [item.clear, partial(item.update, saved)]
            return list(item.values())
        if isinstance(item, list | deque | set):
            refill = item.update if isinstance(item, set) else item.extend
            self._undo += [item.clear, partial(refill, list(item))]
            return list(item)
        if isinstance(item, tuple):
            return list(item)
        if undo := _saved_numbers(item):
            self._undo.append(undo)
            return []
        return self._save_attributes(item)

    def _save_attributes(self, item: Any) -> list[Any]:
        own = getattr(item, "__dict__", None)
        names = [name for kind in type(item).__mro__ for name in vars(kind).get("__slots__", ())]
        slots = {name: getattr(item, name) for name in names if hasattr(item, name)}
        if any(map(_is_outside, [item, *(own or {}).values()])):
            return []  # Such as a logger, with its open file.
        self._undo += [
            partial(object.__setattr__, item, name, value)
            for name, value in slots.items()
            if not name.startswith("__")
        ]
        return [own, *slots.values()]


def _saved_numbers(item: Any) -> Callable[[], object] | None:
    """What restores an array, a tensor or a random generator; None for anything else."""
    if isinstance(item, np.ndarray) and item.flags.writeable:
        return partial(np.copyto, item, item.copy())
    if isinstance(item, np.random.Generator):
        return partial(setattr, item.bit_generator, "state", item.bit_generator.state)
    if isinstance(item, np.random.RandomState):
        return partial(item.set_state, item.get_state())
    if type(item) is random.Random:
        return partial(item.setstate, item.getstate())
    if (torch := sys.modules.get("torch")) and isinstance(item, torch.Generator):
        return partial(item.set_state, item.get_state())
    if torch and isinstance(item, torch.Tensor) and item.is_contiguous():
        return partial(item.data.copy_, item.data.clone())
    return None


def _rewindable(value: Any) -> Any:
    """An iterator cannot be put back in place, so a copy of it will take its place."""
    if isinstance(value, Iterator) and not _is_outside(value):
        # Generators cannot be copied, nor can itertools from Python 3.14. Earlier ones warn.
        with (
            suppress(TypeError),
            warnings.catch_warnings(action="ignore", category=DeprecationWarning),
        ):
            return copy.copy(value)
    return value


def _is_outside(item: Any) -> bool:
    return isinstance(item, io.IOBase) or type(item).__module__.partition(".")[0] in _OUTSIDE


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

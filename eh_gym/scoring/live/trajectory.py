"""What the innermost environments did, whatever their wrappers made of it."""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from eh_gym.envs.base import HasSimulator
from eh_gym.envs.observers import Observer
from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.kinds.losses import Recording
from eh_gym.scoring.live.rollout import Rollout
from eh_gym.support.errors import InputError
from eh_gym.support.types import Flags, Floats

_STEPS_AT_ONCE = 64


class Trajectory:
    """One unbroken run of the inner envs, which `extend` makes longer, telling `on_steps`.

    No wrapper's reset breaks it. Only an episode that terminates leads back to the start.

    Attributes:
        steps: Calls of the policy so far.
        blocks: How many each env has played.
    """

    def __init__(
        self,
        inner: InnerEnvs,
        rollout: Rollout,
        on_steps: Callable[[int], object],
        recording: Recording | None = None,
    ) -> None:
        self._inner, self.rollout, self.steps, self.blocks = inner, rollout, 0, 0
        self._on_steps, self._taken = on_steps, 0
        row_type = inner.call(attrgetter("simulator.row_type"))[0]
        whole = Recording(tuple, row_type, len(row_type._fields))
        keep, self._read, self._width = recording or whole
        self.envs = sum(inner.call(_start_recording, keep))
        self._recorded: list[Floats] = inner.call(_take_recording, self._width)

    def extend(self, blocks: int, max_steps: int) -> None:
        """Wrappers and slot envs decide how many steps make a block, so that is measured."""
        while self.blocks < blocks and self.steps < max_steps:
            pace = self.steps / self.blocks if self.blocks else 1
            steps = min(math.ceil((blocks - self.blocks) * pace), max_steps - self.steps)
            for done in range(0, steps, _STEPS_AT_ONCE):
                self.rollout.run(count := min(steps - done, _STEPS_AT_ONCE))
                self._on_steps(count)
            self.steps += steps
            pairs = zip(self._recorded, self._inner.call(_take_recording, self._width), strict=True)
            self._recorded = [self._packed(np.concatenate(pair, axis=-1)) for pair in pairs]
            fewest = (self._were_played(each).sum(axis=1).min() for each in self._recorded)
            self.blocks = self._taken + int(min(fewest))

    def _were_played(self, rows: Floats) -> Flags:
        """By env and block. An env of a batch may have been reset instead."""
        return np.asarray(~np.isnan(self._read(*rows).reward))

    def _packed(self, rows: Floats) -> Floats:
        """With the blocks that each env played in front."""
        if (were_played := self._were_played(rows)).all():
            return rows
        order = np.argsort(~were_played, axis=1, kind="stable")[:, : were_played.sum(axis=1).max()]
        return np.take_along_axis(rows, order[None], axis=-1)

    @property
    def episode(self) -> int:
        """The most blocks that an episode has had, or 0 if none has ended."""
        return int(max(self._inner.call(_longest_episode)))

    @property
    def played(self) -> Any:
        """What the envs tell their observers, as arrays by env and block."""
        count = self.blocks - self._taken
        return self._read(*np.concatenate([each[..., :count] for each in self._recorded], 1))

    def take(self) -> Any:
        """`played`, which then forgets those blocks."""
        played, count, self._taken = self.played, self.blocks - self._taken, self.blocks
        self._recorded = [each[..., count:].copy() for each in self._recorded]
        return played


def begin(
    inner: InnerEnvs,
    rollout: Rollout,
    on_steps: Callable[[int], object],
    seed: int,
    episode_steps: int | None = None,
    recording: Recording | None = None,
) -> Trajectory:
    """From the envs' start, with episodes that terminate after so many steps."""
    inner.call(_prepare, episode_steps)
    rollout.reset(seed)
    _check_independent_seeds(inner)
    return Trajectory(inner, rollout, on_steps, recording)


class Recorder(Observer):
    """Keeps a row for each step, with what `keep` makes of it."""

    def __init__(self, keep: Callable[[Any], Sequence[Any]] = tuple) -> None:
        self._keep, self.rows = keep, list[Any]()
        self.longest_episode = self._since_reset = 0

    def on_reset(self) -> None:
        self.longest_episode, self._since_reset = max(self.longest_episode, self._since_reset), 0

    def on_step(self, played: Any, info: dict[str, Any]) -> None:
        self._since_reset += 1
        fields: Any = self._keep(played)
        if isinstance(reward := played.reward, np.ndarray):
            # A copy, in which a field that is the same for all the envs is repeated.
            row = np.empty((len(fields), reward.size))
            for place, field in enumerate(fields):
                row[place] = field
            fields = row
        self.rows.append(fields)

    def __deepcopy__(self, memo: object) -> Observer:
        return Observer()  # A wrapper may plan on a copy of its env, which is no part of the run.


def _prepare(base: HasSimulator, episode_steps: int | None) -> None:
    base.simulator.continuing, base.simulator.episode_steps = False, episode_steps


def _start_recording(base: HasSimulator, keep: Callable[[Any], Sequence[Any]]) -> int:
    simulator = base.simulator
    simulator.ungroup()  # Envs that share their luck are no separate samples.
    simulator.observers, simulator.continuing = [Recorder(keep)], True
    return simulator.size or 1


def _take_recording(base: Any, width: int) -> Floats:
    """The rows since the last call, by field, env and block."""
    simulator, [recorder] = base.simulator, base.simulator.observers
    rows, recorder.rows = recorder.rows, []
    shape = -1, width, simulator.size or 1
    return np.moveaxis(np.array(rows, np.float64).reshape(shape), 0, -1)


def _longest_episode(base: Any) -> int:
    return int(base.simulator.observers[0].longest_episode)


def _generator_state(base: Any) -> str:
    return str(base.np_random.bit_generator.state) if hasattr(base, "np_random") else ""


def _check_independent_seeds(inner: InnerEnvs) -> None:
    states = inner.call(_generator_state)
    if len(set(states)) < len(states):
        raise InputError(
            "A wrapper gives every env of this batch the same seed, so they are no separate "
            "samples; score a single env."
        )

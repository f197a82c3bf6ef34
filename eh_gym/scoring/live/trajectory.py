"""What the innermost environments did, whatever their wrappers made of it."""

import math
from typing import Any

import numpy as np

from eh_gym.envs.base import HasRadio
from eh_gym.scoring.live.inner_envs import on_each_base
from eh_gym.scoring.live.rollout import Rollout
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats

_FIELDS = 6


class Trajectory:
    """What the innermost envs have done, as `fields` by field, radio and block."""

    def __init__(self, env: Any) -> None:
        self._env, self.steps, self.blocks = env, 0, 0
        self.radios = sum(on_each_base(env, _start_tape))
        self._pieces: list[list[Floats]] = []

    def extend(self, rollout: Rollout, blocks: int, max_steps: int) -> None:
        """Wrappers and slot envs decide how many steps make a block, so that is measured."""
        while self.blocks < blocks and self.steps < max_steps:
            pace = self.steps / self.blocks if self.blocks else 1
            steps = min(math.ceil((blocks - self.blocks) * pace), max_steps - self.steps)
            rollout.run(steps)
            self.steps += steps
            self._pieces.append(on_each_base(self._env, _take_tape))
            joined = [np.concatenate(each, axis=-1) for each in zip(*self._pieces, strict=True)]
            self._pieces, self.blocks = [joined], min(each.shape[-1] for each in joined)
        self.fields = np.concatenate([each[..., : self.blocks] for each in self._pieces[0]], axis=1)


def _start_tape(base: HasRadio) -> int:
    radio = base.radio
    radio.stream.ungroup()  # Envs that share their luck are no separate samples.
    radio.tape, radio.losses = [], None
    return int(np.size(radio.charge))


def _take_tape(base: HasRadio) -> Floats:
    radio = base.radio
    entries: list[Any] = radio.tape or []
    radio.tape = []
    if np.ndim(radio.charge):
        entries = [np.broadcast_arrays(*entry) for entry in entries]
    return np.moveaxis(
        np.array(entries, np.float64).reshape(-1, _FIELDS, np.size(radio.charge)), 0, -1
    )


def _seed_of(base: Any) -> str:
    return str(base.np_random.bit_generator.state) if hasattr(base, "np_random") else ""


def check_independent_seeds(env: Any) -> None:
    states = on_each_base(env, _seed_of)
    if len(set(states)) < len(states):
        raise InputError(
            "A wrapper gives every env of this batch the same seed, so they are no separate "
            "samples; score a single env."
        )

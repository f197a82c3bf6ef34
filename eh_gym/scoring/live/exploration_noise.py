"""stable-baselines3's gSDE, whose noise is drawn by the training loop and not by `predict`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from eh_gym.introspection.suitability import gsde_model
from eh_gym.support.errors import InputError


class ExplorationNoise:
    """Draws a model's noise anew as its training does: for each rollout, and at times within it."""

    def __init__(self, policy: Any, num_envs: int, deterministic: bool) -> None:
        self._num_envs = num_envs
        self._network: Any = None
        if deterministic or (model := gsde_model(policy)) is None:
            return
        if not hasattr(model, "sde_sample_freq"):
            raise InputError(
                "This policy explores by gSDE, and only its model knows how often the noise is "
                "drawn; pass the model itself, or deterministic=True."
            )
        off_policy = hasattr(model, "train_freq")
        self._network = model.actor if off_policy else model.policy
        self._rollout: int = model.train_freq.frequency if off_policy else model.n_steps
        self._by_episode = off_policy and model.train_freq.unit.value == "episode"
        self._within: int = model.sde_sample_freq if model.sde_sample_freq > 0 else sys.maxsize
        self._left = self._steps = 0

    def period(self, episode: int) -> int:
        """The most steps for which noise is kept, if an `episode` has so many. 0 means no noise."""
        if self._network is None:
            return 0
        return min(self._within, self._rollout * (episode if self._by_episode else 1))

    def before_step(self, opens_an_episode: bool) -> None:
        if self._network is None:
            return
        if opens_an_episode or not self._by_episode:
            if not self._left:
                self._left, self._steps = self._rollout, 0
            self._left -= 1
        if self._steps % self._within == 0:
            self._network.reset_noise(self._num_envs)
        self._steps += 1

    @contextmanager
    def restored_afterwards(self) -> Iterator[None]:
        """Training may go on with the noise that it had."""
        current = vars(self._network.action_dist) if self._network is not None else {}
        saved = current.copy()
        try:
            yield
        finally:
            current.update(saved)

"""stable-baselines3's gSDE, whose noise is drawn by the training loop and not by `predict`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from eh_gym.support.errors import InputError


def gsde_model(policy: Any) -> Any:
    """The model in `policy` whose random actions come from gSDE, or None."""
    model = getattr(policy, "wrapped_model", policy)
    actor = getattr(model, "actor", None)
    uses_it = getattr(model, "use_sde", False) or getattr(actor, "use_sde", False)
    return model if uses_it and not getattr(policy, "stationary", False) else None


class ExplorationNoise:
    """Draws a model's noise anew every `period` steps, as in its training. 0 means no noise."""

    def __init__(self, policy: Any, num_envs: int, deterministic: bool) -> None:
        self._num_envs, self._steps, self.period = num_envs, 0, 0
        if deterministic or (model := gsde_model(policy)) is None:
            return
        if not hasattr(model, "sde_sample_freq"):
            raise InputError(
                "This policy explores by gSDE, and only its model knows how often the noise is "
                "drawn; pass the model itself, or deterministic=True."
            )
        off_policy = hasattr(model, "train_freq")
        self._network = model.actor if off_policy else model.policy
        rollout = model.train_freq.frequency if off_policy else model.n_steps
        self.period = min(model.sde_sample_freq, rollout) if model.sde_sample_freq > 0 else rollout

    def before_step(self) -> None:
        if self.period and self._steps % self.period == 0:
            self._network.reset_noise(self._num_envs)
        self._steps += 1

    @contextmanager
    def restored_afterwards(self) -> Iterator[None]:
        """Training may go on with the noise that it had."""
        current = vars(self._network.action_dist) if self.period else {}
        saved = current.copy()
        try:
            yield
        finally:
            current.update(saved)

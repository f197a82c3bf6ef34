"""`RegretCallback`."""

import math
import warnings
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.introspection.normalisation import copy_statistics
from eh_gym.scoring.live.score import Score, WideIntervalWarning, score
from eh_gym.support.errors import DataWarning, whole_number
from eh_gym.support.progress import no_progress_bars

_SCORES_IN_A_RUN = 10
_LOGGED = ("value", "throughput", "error", "gap", "regret", "outage_share", "regret_percent")


class RegretCallback(BaseCallback):
    """Logs the policy's `score` under "eh_gym/" as it trains. It never changes or ends the run.

    Args:
        every: Steps between scores. The default is a tenth of the run. The end is always scored.
        env: Where to score, which first gets the training env's normalisation statistics. The
            default is the training env.
        **options: Keywords of `score`. Here `precision` is 0.1 and `max_steps` 5,000 by default.

    Attributes:
        scores: Each `Score`, by the number of steps.
    """

    def __init__(self, every: int | None = None, env: Any = None, **options: Any) -> None:
        super().__init__()
        self._every = None if every is None else whole_number("every", every)
        self._env, self._has_failed = env, False
        self._options: dict[str, Any] = {"precision": 0.1, "max_steps": 5000} | options
        self.scores: dict[int, Score] = {}

    def _on_training_start(self) -> None:
        self._last = self.model.num_timesteps
        remaining = self.locals["total_timesteps"] - self._last
        self._spacing = self._every or remaining / _SCORES_IN_A_RUN

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps - self._last >= self._spacing:
            self._on_training_end()

    def _on_training_end(self) -> None:
        self._last = steps = self.model.num_timesteps
        try:
            self.scores[steps] = found = self._score()
        except Exception as error:  # Logging must never cost the training run.
            if not self._has_failed:
                warnings.warn(f"RegretCallback has no score: {error}", DataWarning, stacklevel=2)
            self._has_failed = True
            return
        logged = {name: getattr(found, name) for name in _LOGGED}
        logged |= {f"metrics/{name}": mean for name, mean in found.metrics.items()}
        for name, value in logged.items():
            if value is not None and not math.isnan(value):
                self.logger.record(f"eh_gym/{name}", value)
        self.logger.dump(steps)

    def _score(self) -> Score:
        if self._env is not None:
            copy_statistics(InnerEnvs(self.training_env), InnerEnvs(self._env))
        with warnings.catch_warnings(), no_progress_bars():
            warnings.simplefilter("ignore", WideIntervalWarning)  # The error is logged beside it.
            return score(self.model, self._env, **self._options)

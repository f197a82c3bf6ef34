"""What a run of either sort measures, and how precise that must be."""

from typing import NamedTuple

import numpy as np

from eh_gym.kinds.losses import Losses
from eh_gym.model.dynamics import ROUNDING
from eh_gym.scoring.live.estimate import STRETCHES, Regret
from eh_gym.support.intervals import MeanPerStep

_AIM = 0.8  # Of the precision. Stopping as soon as it is just met would favour lucky margins.
_GROWTH = 1.5, 4  # Of a run that is not yet precise enough: at least, and at most.


class Measurement(NamedTuple):
    """All that a `Score` is made of."""

    regret: Regret
    blocks: int
    """Of all the envs together."""
    metrics: dict[str, MeanPerStep]
    forbidden_share: float | None
    caveat: str | None
    """These two as in `Series`."""
    doubt: str | None
    """Why it may be off, as a warning's text."""
    if_too_wide: str
    """The same, for a margin that is wider than was asked for."""
    outage_share: float | None = None
    outage_interval: tuple[float, float] | None = None


class Precision:
    """The margin that is asked of a regret, as a `share` of it."""

    def __init__(self, losses: Losses, share: float) -> None:
        solution = losses.solution
        self._share, self._best, self._resolution = share, solution.value, losses.resolution
        # Actions are float32, so no regret is known better than that either.
        self.bracket = max(
            solution.upper - self._best, self._best - solution.lower, ROUNDING * abs(self._best)
        )

    def allowed(self, regret: Regret) -> float:
        """The optimum is known no better than its bracket, so a tiny regret need not be either."""
        scale = abs(regret.mean)
        if regret.mismatch:
            scale = max(scale, abs(self._best) * self._share)
        return max(self._share * scale - self.bracket, self.bracket, self._resolution)

    def is_met(self, regret: Regret) -> bool:
        return regret.margin <= _AIM * self.allowed(regret)

    def growth(self, regret: Regret) -> float:
        """By what factor to make the run longer."""
        return float(np.clip((regret.margin / (_AIM * self.allowed(regret))) ** 2, *_GROWTH))


def advice_for(losses: Losses, envs: int, more_steps_help: bool) -> str:
    """Only what would help: more steps do not, once a run has reached a limit of its own."""
    ways = []
    if more_steps_help:
        if envs < STRETCHES:
            ways.append("use a batch of some dozens of envs")
        ways.append("raise max_steps")
    return ", or ".join([*ways, losses.last_advice])


def doubt_about(regret: Regret, subject: str, advice: str) -> str | None:
    """A warning's text, if the rewards disagree with the losses or seem to."""
    if regret.mismatch:
        return (
            "The rewards earned disagree with the actions' losses, most likely because "
            f"{regret.mismatch}. This score is from the rewards, and can exceed the optimum."
        )
    if regret.undecided:
        return f"{subject} may be off: the rewards earned seem to disagree with it; {advice}"
    return None


def too_wide(subject: str, advice: str) -> str:
    return f"{subject}'s interval is wider than was asked for; {advice}"

"""A long-run regret and its interval, from the blocks that some envs played.

The method is that of batch means: the run is cut into stretches that are long enough to be
independent, and the interval is Student's over them. The mean loss estimates the regret, and
control variates with a known mean of zero reduce its variance. Those same variates are what
separates the losses from the rewards, so if their means are not zero, the rewards are used.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from eh_gym.kinds.losses import Losses
from eh_gym.support.intervals import MeanPerStep, mean_per_step, outage_interval, shared_margin
from eh_gym.support.statistics import mean_and_margin
from eh_gym.support.types import Floats, Indices

STRETCHES = 32
_FEWEST_TO_COMPARE = 4  # Stretches of one env, where envs cannot be compared with each other.
_DEPENDENT = 0.35  # The correlation of neighbouring stretches that 32 independent ones rarely show.
_ROUNDING = 1e-6  # Of the battery: changes of charge that float32 actions can cause.
# The p-values of a variate's mean: under the first the run goes on, and under the second it counts.
_SUSPICIOUS, _SIGNIFICANT = 3e-3, 1e-6

_FORESIGHT = "the policy knows future arrivals or gains, or a wrapper changes the charge"
_OTHER_LAW = "a wrapper changes or repeats the arrivals or the gains"


class Regret(NamedTuple):
    """In the reward's unit, with the half-width of a 95% interval."""

    mean: float
    margin: float
    mismatch: str | None
    """If the rewards had to be used in place of the losses, the likely cause."""
    undecided: bool
    """Whether a longer run is needed to tell if the losses and the rewards agree."""


class Estimate(NamedTuple):
    """What one look at a run gives."""

    regret: Regret
    settled: bool
    """Whether the state has stopped drifting, and the stretches look independent."""
    outage_share: float | None
    outage_interval: tuple[float, float] | None
    doubt: str | None
    """Why so few envs might not stand for the long run."""
    steps_to_get_stuck: float
    forbidden_share: float | None
    caveat: str | None
    """These three as in `Series`."""


class Stretches(NamedTuple):
    """How each env's last `blocks` blocks are cut into `pieces`, and which are comparable."""

    blocks: int
    pieces: int
    kinds: int
    """1 if the envs are alike. Otherwise their number: each then has a mean of its own."""
    episodes: int = 0
    """How many whole episodes the blocks make up; 0 if they do not."""

    @property
    def _edges(self) -> Indices:
        return np.linspace(0, self.blocks, self.pieces + 1).astype(np.intp)

    def means(self, series: Floats) -> Floats:
        """One for each env and piece."""
        sums = np.add.reduceat(series[:, -self.blocks :], self._edges[:-1], axis=1)
        return np.asarray(sums / np.diff(self._edges)).ravel()

    def shared_margin(self, series: Floats) -> float:
        """What noise that the envs share adds to the margin of the mean of `series`."""
        counted = series[:, -self.blocks :]
        if (count := self.episodes) > 1:  # What repeats in every episode is no noise.
            by_episode = counted.reshape(len(series), count, -1)
            offsets = by_episode - by_episode.mean(axis=1, keepdims=True)
            counted = offsets.reshape(counted.shape) * np.sqrt(count / (count - 1))
        return shared_margin(counted)

    def rises(self, series: Floats) -> Floats:
        """How much `series` rises over each stretch."""
        return np.diff(series[:, -self.blocks - 1 :][:, self._edges]).ravel()


def stretches_each(envs: int, alike: bool) -> int:
    pieces = math.ceil(STRETCHES / envs)
    return pieces if alike else max(pieces + 1, _FEWEST_TO_COMPARE)


def estimate(losses: Losses, played: Any, stretches: Stretches) -> Estimate:
    """The regret of the run that was `played`."""
    series = losses.series(played)
    of_luck, of_policy = map(stretches.means, (series.luck_surprise, series.policy_surprise))
    of_regimes = [stretches.means(each) for each in series.regimes]
    mismatch, undecided, controls = judged_surprises(
        losses, of_luck, of_policy, series.unseen_surprise
    )
    if mismatch != _OTHER_LAW:
        controls += of_regimes
    samples = losses.solution.throughput - played.reward if mismatch else series.loss
    regret, margin = regressed(stretches.means(samples), controls, stretches.kinds)
    shared = stretches.shared_margin(samples)
    # Only a second episode tells shared noise from a policy that acts on the time limit.
    clear = not shared or stretches.episodes != 1

    outage, interval = None, None
    if series.outage is not None:
        shares = stretches.means(series.outage)
        spell = losses.dark_spell / (stretches.blocks * len(series.outage))
        outage = float(shares.mean())
        interval = outage_interval(shares, stretches.shared_margin(series.outage), spell)
    return Estimate(
        Regret(regret, math.hypot(margin, shared) + series.unseen_loss, mismatch, undecided),
        settled=clear and all(_is_settled(each, of_regimes, stretches) for each in series.levels),
        outage_share=outage,
        outage_interval=interval,
        doubt=series.doubt if len(series.loss) < STRETCHES else None,
        steps_to_get_stuck=series.steps_to_get_stuck,
        forbidden_share=series.forbidden_share,
        caveat=series.caveat,
    )


def means_per_step(losses: Losses, played: Any, stretches: Stretches) -> dict[str, MeanPerStep]:
    """Of the metrics in the run that was `played`."""
    found = {}
    for name, amounts, limits in losses.metrics(played):
        means, shared = stretches.means(amounts), stretches.shared_margin(amounts)
        steps = np.full(len(means), stretches.blocks / stretches.pieces)
        found[name] = mean_per_step(means * steps, steps, limits, losses.memory, shared)
    return found


def judged_surprises(
    losses: Losses, of_luck: Floats, of_policy: Floats, unseen: float
) -> tuple[str | None, bool, list[Floats]]:
    """A `Regret`'s `mismatch` and `undecided`, and those of the surprises that have a mean of 0."""
    slack = unseen + 2 * (losses.solution.upper - losses.solution.lower)
    p_luck, p_policy = (_p_value(each, slack) for each in (of_luck, of_policy))
    if p_luck < _SIGNIFICANT:
        return _OTHER_LAW, False, []
    if p_policy < _SIGNIFICANT:
        return _FORESIGHT, False, [of_luck]
    return None, min(p_luck, p_policy) < _SUSPICIOUS, [of_policy, of_luck]


def _p_value(samples: Floats, slack: float) -> float:
    """Of Student's test that their mean is within `slack` of zero."""
    error = samples.std(ddof=1) / np.sqrt(len(samples))
    excess = max(abs(samples.mean()) - slack, 0)
    return float(2 * stdtr(len(samples) - 1, -excess / max(error, 1e-12)))


def regressed(samples: Floats, controls: list[Floats], kinds: int = 1) -> tuple[float, float]:
    """The mean of `samples` where the controls are at their true mean of zero, and its margin.

    The samples are of so many `kinds`, one after the other, and each kind has its own mean.
    """
    varied = [each / each.std() for each in controls if each.std() > 1e-12]
    design = np.column_stack([np.eye(kinds).repeat(len(samples) // kinds, axis=0), *varied])
    weights = np.linalg.pinv(design, rcond=1e-8)
    fitted, freedom = weights @ samples, len(samples) - design.shape[1]
    of_mean = weights[:kinds].mean(axis=0)
    variance = ((samples - design @ fitted) ** 2).sum() / freedom * (of_mean @ of_mean)
    return float(of_mean @ samples), float(stdtrit(freedom, 0.975) * np.sqrt(variance))


def _is_settled(charges: Floats, of_regimes: list[Floats], stretches: Stretches) -> bool:
    """`charges` are shares of the battery, or of the range of another part of the state."""
    drift, noise = mean_and_margin(stretches.rises(charges))
    levels = stretches.means(charges).reshape(stretches.kinds, -1)
    slow = [levels - levels.mean(axis=1, keepdims=True)]
    if stretches.kinds > 1:  # Taking off each env's own level would hide a long regime.
        slow += of_regimes
    independent = all(_independent(each.reshape(len(charges), -1)) for each in slow)
    return abs(drift) <= 2 * noise + _ROUNDING and independent


def _independent(means: Floats) -> bool:
    """`means` has a row of neighbouring stretches for each radio."""
    offsets = means - means.mean()
    if means.shape[1] == 1 or offsets.std() <= _ROUNDING:
        return True
    return bool((offsets[:, 1:] * offsets[:, :-1]).mean() <= _DEPENDENT * offsets.var())

"""A long-run regret and its interval, from the blocks that some radios played.

The method is that of batch means: the run is cut into stretches that are long enough to be
independent, and the interval is Student's over them. The mean loss estimates the regret, and
control variates with a known mean of zero reduce its variance. Those same variates are what
separates the losses from the rewards, so if their means are not zero, the rewards are used.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.problem import Problem
from eh_gym.optimum.losses import losses_for
from eh_gym.scoring.live.trajectory import Played
from eh_gym.support.statistics import mean_and_margin
from eh_gym.support.types import Floats, Indices

STRETCHES = 32
_FEWEST_TO_COMPARE = 4  # Stretches of one radio, where radios cannot be compared with each other.
_DEPENDENT = 0.35  # The correlation of neighbouring stretches that 32 independent ones rarely show.
_ROUNDING = 1e-6  # Of the battery: changes of charge that float32 actions can cause.
# The p-values of a variate's mean: under the first the run goes on, and under the second it counts.
_SUSPICIOUS, _SIGNIFICANT = 3e-3, 1e-6

_FORESIGHT = "the policy knows future arrivals or gains, or a wrapper changes the charge"
_OTHER_LAW = "a wrapper changes or repeats the arrivals or the gains"


class Estimate(NamedTuple):
    """In bits per slot, with the half-width of a 95% interval."""

    regret: float
    margin: float
    settled: bool
    """Whether the charge has stopped drifting, and the stretches look independent."""
    mismatch: str | None
    """If the rewards had to be used in place of the losses, the likely cause."""
    undecided: bool
    """Whether a longer run is needed to tell if the losses and the rewards agree."""
    outage_share: float


class Stretches(NamedTuple):
    """How each radio's last `blocks` blocks are cut into `pieces`, and which are comparable."""

    blocks: int
    pieces: int
    kinds: int
    """1 if the radios are alike. Otherwise their number: each then has a mean of its own."""

    @property
    def _edges(self) -> Indices:
        return np.linspace(0, self.blocks, self.pieces + 1).astype(np.intp)

    def means(self, series: Floats) -> Floats:
        """One for each radio and piece."""
        sums = np.add.reduceat(series[:, -self.blocks :], self._edges[:-1], axis=1)
        return np.asarray(sums / np.diff(self._edges)).ravel()

    def rises(self, series: Floats) -> Floats:
        """How much `series` rises over each stretch."""
        return np.diff(series[:, -self.blocks - 1 :][:, self._edges]).ravel()


def stretches_each(radios: int, alike: bool) -> int:
    pieces = -(-STRETCHES // radios)
    return pieces if alike else max(pieces + 1, _FEWEST_TO_COMPARE)


def estimate(problem: Problem, played: Played, stretches: Stretches) -> Estimate:
    """The regret of the run that was `played`."""
    losses, process = losses_for(problem), ExogenousProcess(problem)
    solution, conditions = losses.solution, played.conditions

    def surprise(best: Floats, stored: Floats) -> Floats:
        """By Bellman's equation, a block's best value averages Θ more than the last one stored."""
        return stretches.means(best[:, 1:] - stored[:, :-1] - solution.throughput)

    best, stored = losses.best_and_stored(played.supply, played.leftover, conditions)
    # From a fixed charge, the surprise depends on the conditions alone, and not on the policy.
    typical = np.full_like(best, played.leftover.mean())
    supply = losses.dynamics.supply(*losses.dynamics.recharge(typical, played.harvest))
    of_conditions = surprise(*losses.best_and_stored(supply, typical, conditions))
    of_policy = surprise(best, stored) - of_conditions
    of_regimes = [stretches.means(each) for each in _regime_variates(process, conditions)]

    # A regime that never came could hold any loss, and could explain a variate's mean.
    seen = np.bincount(process.joint(conditions).ravel(), minlength=len(process.pairs))
    unseen = float(process.stationary[seen == 0].sum()) * float(np.ptp(np.append(0, played.reward)))
    slack = unseen + 2 * (solution.upper - solution.lower)
    p_conditions, p_policy = (_p_value(each, slack) for each in (of_conditions, of_policy))

    shortfall, mismatch = solution.throughput - played.reward, None
    if p_conditions < _SIGNIFICANT:
        samples, controls, mismatch = shortfall, [], _OTHER_LAW
    elif p_policy < _SIGNIFICANT:
        samples, controls, mismatch = shortfall, [of_conditions, *of_regimes], _FORESIGHT
    else:
        samples, controls = best - played.reward - stored, [of_policy, of_conditions, *of_regimes]
    regret, margin = _regressed(stretches.means(samples), controls, stretches.kinds)
    settled = _is_settled(played.leftover / problem.battery_capacity, of_regimes, stretches)
    undecided = not mismatch and min(p_conditions, p_policy) < _SUSPICIOUS
    outage = float(stretches.means(played.outage).mean())
    return Estimate(regret, margin + unseen, settled, mismatch, undecided, outage)


def _regime_variates(process: ExogenousProcess, conditions: Conditions) -> list[Floats]:
    """For each chain, how far the mean of each block's regime is from the long-run mean."""
    variates = []
    for chain, regime in zip((process.arrivals, process.gains), conditions[2:], strict=True):
        if len(chain.laws) > 1:
            means = np.array([law.limited_mean(min(chain.ceiling, 1e12)) for law in chain.laws])
            variates.append(means[regime] - means @ chain.stationary)
    return variates


def _p_value(samples: Floats, slack: float) -> float:
    """Of Student's test that their mean is within `slack` of zero."""
    error = samples.std(ddof=1) / np.sqrt(len(samples))
    excess = max(abs(samples.mean()) - slack, 0)
    return float(2 * stdtr(len(samples) - 1, -excess / max(error, 1e-12)))


def _regressed(samples: Floats, controls: list[Floats], kinds: int) -> tuple[float, float]:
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
    """`charges` are shares of the battery."""
    drift, noise = mean_and_margin(stretches.rises(charges))
    levels = stretches.means(charges).reshape(stretches.kinds, -1)
    # Taking off each radio's own level would hide a regime that outlasts the run.
    slow = [levels - levels.mean(axis=1, keepdims=True), *of_regimes * (stretches.kinds > 1)]
    independent = all(_independent(each.reshape(len(charges), -1)) for each in slow)
    return abs(drift) <= 2 * noise + _ROUNDING and independent


def _independent(means: Floats) -> bool:
    """`means` has a row of neighbouring stretches for each radio."""
    offsets = means - means.mean()
    if means.shape[1] == 1 or offsets.std() <= _ROUNDING:
        return True
    return bool((offsets[:, 1:] * offsets[:, :-1]).mean() <= _DEPENDENT * offsets.var())

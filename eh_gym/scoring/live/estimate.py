"""A long-run regret and its interval, from the blocks that some radios played.

The mean loss estimates the regret. Control variates with a known mean of zero reduce its
variance. The interval is Student's over stretches long enough to be independent.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.problem import Problem
from eh_gym.optimum.losses import losses_for
from eh_gym.scoring.live.trajectory import Played
from eh_gym.support.statistics import mean_and_margin
from eh_gym.support.types import Floats

_STRETCHES = 32
_FEWEST_TO_COMPARE = 4  # Stretches of one radio, where radios cannot be compared with each other.
_WARM_UP_SHARE = 1 / 8
_DEPENDENT = 0.35  # The correlation of neighbouring stretches that 32 independent ones rarely show.
_CRUMBS = 1e-6  # Of the battery: changes of charge that float32 actions can cause.


class Estimate(NamedTuple):
    """In bits per slot, with the half-width of a 95% interval."""

    regret: float
    margin: float
    settled: bool
    """Whether the charge has stopped drifting, and the stretches look independent."""


def stretches_each(radios: int, alike: bool) -> int:
    pieces = -(-_STRETCHES // radios)
    return pieces if alike else max(pieces + 1, _FEWEST_TO_COMPARE)


def estimate(problem: Problem, played: Played, warm_up: int, alike: bool) -> Estimate:
    """Unless the radios are `alike`, the regret is the mean of theirs.

    Only differences within a radio then count as noise.
    """
    losses = losses_for(problem)
    supply, reward, leftover, _, gain, *regimes = played
    conditions = Conditions(None, gain, *(each.astype(np.intp) for each in regimes))
    best, stored = losses.best_and_stored(supply, leftover, conditions)
    radios, blocks = supply.shape
    pieces, kinds = stretches_each(radios, alike), 1 if alike else radios
    length = (blocks - max(warm_up, int(_WARM_UP_SHARE * blocks), 1)) // pieces

    def by_stretch(series: Floats) -> Floats:
        return series[:, -pieces * length :].reshape(-1, length)

    loss = by_stretch(best - reward - stored).mean(axis=1)
    # Whatever the agent does, a block's best value averages Θ more than what the last one stored.
    variates = [best[:, 1:] - stored[:, :-1] - losses.solution.throughput]
    exogenous = ExogenousProcess(problem)
    for chain, regime in zip((exogenous.arrivals, exogenous.gains), conditions[2:], strict=True):
        if len(chain.laws) > 1:
            means = np.array([law.limited_mean(min(chain.ceiling, 1e12)) for law in chain.laws])
            variates.append(means[regime] - means @ chain.stationary)
    controls = [by_stretch(variate).mean(axis=1) for variate in variates]
    regret, margin = _regressed(loss, controls, kinds)
    charges = by_stretch(leftover) / problem.battery_capacity
    drift, noise = mean_and_margin(charges[:, -1] - charges[:, 0])
    steady = abs(drift) <= 2 * noise + _CRUMBS
    levels = charges.mean(axis=1).reshape(kinds, -1)
    # Taking off each radio's own level would hide a regime that outlasts the run.
    slow = [levels - levels.mean(axis=1, keepdims=True), *([] if alike else controls[1:])]
    mixed = all(_independent(each.reshape(radios, -1)) for each in slow)
    return Estimate(regret, margin, steady and mixed)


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


def _independent(means: Floats) -> bool:
    """`means` has a row of neighbouring stretches for each radio."""
    offsets = means - means.mean()
    if means.shape[1] == 1 or offsets.std() <= _CRUMBS:
        return True
    return bool((offsets[:, 1:] * offsets[:, :-1]).mean() <= _DEPENDENT * offsets.var())

"""One candidate model: its regimes, and its transitions counted from part of a trace."""

from typing import NamedTuple

import numpy as np

from eh_gym.model.regime_rule import Cycle, RegimeRule, Timeline, running_mean
from eh_gym.support.types import Flags, Floats, Indices

_PRIOR_MOVES = 0.5  # Each regime also makes so many moves at random, so that all reach each other.
_FEWEST_BLOCKS = 4  # In a class.


class Shape(NamedTuple):
    """A model's size: its cycle, and so many classes of a running mean over `span` blocks."""

    cycle: Cycle
    classes: int = 1
    span: float = 1

    @property
    def size(self) -> int:
        return self.cycle.phases * self.classes


class Counted(NamedTuple):
    """A candidate model, and the regime that it gives each block."""

    rule: RegimeRule
    regimes: Indices
    """Of every block, used or not."""
    transitions: Floats


def count(timeline: Timeline, shape: Shape, used: Flags) -> Counted:
    """The model of this `shape` for the `used` blocks."""
    energies, cycle = timeline.energies, shape.cycle
    start = float(energies[used].mean())
    phases = cycle.phase(cycle.positions(timeline))
    signal = running_mean(energies, shape.span, start)
    order = np.flatnonzero(used)[np.argsort(phases[used], kind="stable")]
    seen, begins = np.unique(phases[order], return_index=True)
    members = np.split(order, begins[1:])
    bars = [_thresholds(signal[each], shape.classes) for each in members]
    sizes = [len(each) + 1 for each in bars]
    firsts = np.cumsum([0, *sizes]).tolist()
    # A phase that was never seen is taken for the one before it.
    sources = ((seen.searchsorted(np.arange(cycle.phases), "right") - 1) % len(seen)).tolist()
    profile = [float(energies[each].mean()) for each in members]
    rule = RegimeRule(
        cycle,
        shape.span,
        start,
        thresholds=[bars[index] for index in sources],
        first_regimes=[firsts[index] for index in sources],
        profile=[profile[index] for index in sources],
        block_seconds=timeline.seconds,
    )
    regimes = rule.classify(phases, signal)

    total = firsts[-1]
    # Blocks on either side of a gap are no transition.
    joined = used[:-1] & used[1:] & (np.diff(timeline.places) == 1)
    moves = np.bincount(regimes[:-1][joined] * total + regimes[1:][joined], minlength=total**2)
    prior = _prior(np.repeat(np.arange(len(seen)), sizes), np.bincount(regimes[used]), cycle)
    weights = moves.reshape(total, total) + _PRIOR_MOVES * prior
    return Counted(rule, regimes, weights / weights.sum(axis=1, keepdims=True))


def _thresholds(signal: Floats, classes: int) -> list[float]:
    """Midway between readings, near the quantiles. Equal readings share a class."""
    ranked, found, below = np.sort(signal), [], 0
    for share in np.arange(1, classes) / classes:
        cut = int(ranked.searchsorted(ranked[max(int(share * len(ranked)) - 1, 0)], "right"))
        if min(cut - below, len(ranked) - cut) >= _FEWEST_BLOCKS:
            middle = float(ranked[cut - 1] + ranked[cut]) / 2
            found.append(middle if middle < ranked[cut] else float(ranked[cut - 1]))
            below = cut
    return found


def _prior(phase_of: Indices, blocks: Indices, cycle: Cycle) -> Floats:
    """The moves of a chain that follows the cycle, and draws each class afresh."""
    phases = phase_of[-1] + 1
    leaving = min(cycle.phases / cycle.period, 1)
    between = (1 - leaving) * np.eye(phases) + leaving * np.roll(np.eye(phases), 1, axis=1)
    shares = blocks / np.bincount(phase_of, blocks)[phase_of]
    return np.asarray(between[np.ix_(phase_of, phase_of)] * shares)

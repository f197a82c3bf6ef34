"""Choosing a model's size by how well it forecasts blocks that it has not seen.

A battery plans over many blocks, so the forecast is of the mean harvest over the next 1, 2, 4, …
"""

from functools import cache

import numpy as np

from eh_gym.fitting.counting import Shape, count
from eh_gym.model.regime_rule import Cycle, Timeline
from eh_gym.support.types import Floats

MOST_FITTED_REGIMES = 100
NO_CYCLE = Cycle(period=1)
_FOLDS, _STRETCHES = 3, 24
_PHASES = (2, 4, 8, 12, 24, 48, 96)
_CLASSES = (2, 3, 4, 6, 8)
_SPANS_OF_A_CYCLE, _SPANS = (1 / 24, 1 / 8, 1 / 4), (2, 6, 20, 60)
_HORIZON = 32  # Blocks, where there is no cycle to look through.
_MOST_FORECASTS = 20_000
_WORTHWHILE = 0.004  # Of the error: less does not justify more regimes.
_SURE, _LIKELY = 2.5, 1.0  # Standard errors needed to beat no model, and a smaller one.


def choose_shape(timeline: Timeline, cycles: list[Cycle]) -> Shape:
    """Grow the model one way at a time, for as long as that surely helps."""
    best = plain = Shape(NO_CYCLE)
    if len(timeline.energies) < 2 * _STRETCHES:
        return plain
    horizon = max((cycle.period for cycle in cycles), default=_HORIZON)
    errors = cache(_Validation(timeline, horizon).errors)

    def grow(best: Shape, candidates: list[Shape]) -> Shape:
        for shape in sorted(candidates, key=lambda shape: shape.size):
            if shape.size <= MOST_FITTED_REGIMES:
                improvements = errors(best) - errors(shape)
                noise = (
                    improvements.std(ddof=1)
                    / np.sqrt(len(improvements))
                    * (_SURE if best == plain else _LIKELY)
                )
                if improvements.mean() > max(noise, _WORTHWHILE * errors(best).mean()):
                    best = shape
        return best

    def variations(shape: Shape) -> list[Shape]:
        period = shape.cycle.period
        spans = _SPANS if shape.cycle == NO_CYCLE else [period * s for s in _SPANS_OF_A_CYCLE]
        shapes = [
            shape._replace(classes=n, span=s) for n in _CLASSES for s in (1, *spans) if s >= 1
        ]
        return list(dict.fromkeys(shapes))

    best = grow(best, variations(plain))
    for cycle in cycles:
        counts = {min(phases, int(cycle.period + 1e-9)) for phases in _PHASES}
        phased = [
            Shape(Cycle(cycle.period, phases, cycle.clock_offset)) for phases in sorted(counts)
        ]
        if (finest := grow(plain, phased)) != plain:
            # Fewer phases leave room for more classes.
            coarser = [shape for shape in phased if shape.size <= min(finest.size, 24)][-1]
            shapes = dict.fromkeys([finest, *variations(finest), *variations(coarser)])
            best = grow(best, [grow(finest, list(shapes))])
    return best


class _Validation:
    """The trace is cut into stretches, and each fold holds out every third."""

    def __init__(self, timeline: Timeline, horizon: float) -> None:
        self._timeline = timeline
        energies, places = timeline.energies, timeline.places
        total = len(energies)
        self._stretch = np.arange(total) * _STRETCHES // total
        self._doublings = int(np.log2(max(min(horizon, total / _STRETCHES), 1))) + 1
        sums = np.cumsum(energies)
        origins = np.arange(0, total, total // _MOST_FORECASTS + 1)
        self._targets = []
        for steps in 2 ** np.arange(self._doublings):
            starts = origins[origins + steps < total]
            starts = starts[places[starts + steps] - places[starts] == steps]
            truth = (sums[starts + steps] - sums[starts]) / steps
            self._targets.append((starts, truth, truth.var() if len(truth) else 0.0))

    def errors(self, shape: Shape) -> Floats:
        """Each stretch's squared errors, in units of the variance at each horizon."""
        errors, energies = np.zeros(_STRETCHES), self._timeline.energies
        for fold in range(_FOLDS):
            used = self._stretch % _FOLDS != fold
            _, regimes, power = count(self._timeline, shape, used)
            means = np.bincount(regimes[used], energies[used]) / np.bincount(regimes[used])
            forecast = power @ means
            for starts, truth, variance in self._targets:
                held = ~used[starts]
                if held.any() and variance:
                    missed = (forecast[regimes[starts[held]]] - truth[held]) ** 2 / variance
                    errors += np.bincount(self._stretch[starts[held]], missed, _STRETCHES)
                forecast, power = (forecast + power @ forecast) / 2, power @ power
        return errors

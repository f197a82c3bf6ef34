"""The cycles that a trace may follow: the day by its clock, or a period found in its readings."""

import numpy as np
from scipy.fft import next_fast_len, rfft

from eh_gym.model.regime_rule import DAY, Cycle, Timeline
from eh_gym.support.types import Floats

_SHORTEST_PERIOD = 2
_FEWEST_DAYS, _FEWEST_CYCLES = 2, 4
_MOST_PLACES = 2**20  # The readings' cycle is sought in the first so many blocks.
_OVERSAMPLING = 8
_PEAK_MARGIN = 8  # Noise passes this for about one trace in e⁸.
_MOST_MULTIPLES = 6
_DRIFT = 0.1  # Of a cycle, over the whole trace: within this, a period is taken to be whole.


def candidate_cycles(timeline: Timeline) -> list[Cycle]:
    """Validation decides whether either is used."""
    found: list[Cycle] = []
    if timeline.time_of_day is not None and timeline.seconds:
        period = DAY / timeline.seconds
        if _SHORTEST_PERIOD <= period <= len(timeline.energies) / _FEWEST_DAYS:
            found.append(
                Cycle(period, clock_offset=float(timeline.time_of_day[0] % timeline.seconds))
            )
    own = _period_of_readings(timeline)
    if own and not any(abs(np.log(own / day.period)) < 0.05 for day in found):
        found.append(Cycle(own))
    return found


def _period_of_readings(timeline: Timeline) -> float | None:
    places = timeline.places - timeline.places[0]
    early = places < _MOST_PLACES
    # The root keeps a few bursts from drowning the rest.
    places, roots = places[early], np.sqrt(timeline.energies[early])
    length = int(places[-1]) + 1
    series = np.zeros(length)
    series[places] = roots - roots.mean()
    size = 2 * next_fast_len(_OVERSAMPLING * length // 2 + 1)
    power = np.asarray(abs(rfft(series, size)) ** 2, np.float64)
    lowest = _FEWEST_CYCLES * size // length
    if lowest >= len(power) or not power.any():
        return None
    # Weather has most power at long periods, so a peak must also stand far above its neighbours.
    for _ in range(_MOST_MULTIPLES):
        peak = lowest + int(power[lowest:].argmax())
        background = np.median(power[peak // 2 : 2 * peak]) / np.log(2)
        if power[peak] > (np.log(length) + _PEAK_MARGIN) * background:
            return _fundamental(size / _summit(power, peak), places, series[places])
        if (lowest := 2 * peak) >= len(power):
            break
    return None


def _summit(power: Floats, peak: int) -> float:
    """The top of the parabola through a peak and its neighbours."""
    if peak == len(power) - 1 or power[peak - 1] >= power[peak]:
        return peak
    before, top, after = power[peak - 1 : peak + 2]
    return float(peak + (after - before) / (2 * (2 * top - before - after)))


def _fundamental(period: float, places: Floats, series: Floats) -> float:
    """A short pulse has harmonics as strong as itself, so multiples of `period` are tried."""
    span = places[-1] + 1

    def explained(candidate: float) -> float:
        cycle = Cycle(candidate, min(round(candidate), 96))
        phases = cycle.phase(places)
        totals, counts = np.bincount(phases, series), np.maximum(np.bincount(phases), 1)
        return float(totals**2 @ (1 / counts) - 2 * cycle.phases * series.var())

    candidates = period * np.arange(1, _MOST_MULTIPLES + 1)
    whole = abs(candidates - candidates.round()) * span <= _DRIFT * candidates**2
    candidates = np.where(whole, candidates.round(), candidates)
    candidates = candidates[: max(np.count_nonzero(_FEWEST_CYCLES * candidates <= span), 1)]
    shares = np.array([explained(candidate) for candidate in candidates])
    return float(candidates[np.argmax(shares >= 0.9 * shares.max())])

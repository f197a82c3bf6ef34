"""How a radio tells its regime from the clock and the harvest so far."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from eh_gym.support.errors import InputError, energy_array
from eh_gym.support.types import Flags, Floats, Indices

DAY = 86_400.0
YEAR = 365.2425 * DAY
_MOST_SHIFTS = 96
_CYCLES_REMEMBERED = 20
_HEAD_START = 0.15  # Of one cycle's variation: the evidence needed to doubt the given places.


class Timeline(NamedTuple):
    """A trace's blocks, and where each stands in time."""

    energies: Floats
    places: Indices
    """Counted in blocks, so a gap is a step of more than 1."""
    time_of_day: Floats | None
    seconds: float | None
    """The length of a block."""
    times: Floats | None = None
    """In seconds since 1970."""

    @classmethod
    def of(cls, trace: Any) -> "Timeline":
        """From `Blocks`, a `Trace`, or an array of energies with no gaps and no clock."""
        if isinstance(trace, cls):
            return trace
        blocks = trace.blocks() if hasattr(trace, "running_total") else trace
        energies = energy_array("The energies", blocks)
        places = getattr(blocks, "places", None)
        return cls(
            energies,
            np.arange(len(energies)) if places is None else places,
            getattr(blocks, "time_of_day", None),
            getattr(blocks, "block_seconds", None),
            getattr(blocks, "times", None),
        )

    def only(self, chosen: Flags) -> "Timeline":
        return Timeline(*(x[chosen] if isinstance(x, np.ndarray) else x for x in self))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Cycle:
    """A period cut into equal phases."""

    period: float
    """In blocks."""
    phases: int = 1
    clock_offset: float | None = None
    """For a day by the clock: the seconds after midnight at which its first block starts."""
    yearly: bool = False
    """Whether it is the calendar's year."""

    def by_the_clock(self, timeline: Timeline) -> Floats | None:
        """Each block's position in the cycle, in blocks, if the trace's clock can tell it."""
        if self.yearly and timeline.times is not None:
            return timeline.times % YEAR * (self.period / YEAR)
        if self.clock_offset is not None and timeline.time_of_day is not None:
            return (timeline.time_of_day - self.clock_offset) * (self.period / DAY)
        return None

    def positions(self, timeline: Timeline) -> Floats:
        """In blocks since a cycle's start: by the clock, or else since the trace's first place."""
        known = self.by_the_clock(timeline)
        return timeline.places.astype(np.float64) if known is None else known

    def phase(self, positions: Floats) -> Indices:
        # A block's middle decides, so that a clock's jitter does not.
        return (
            np.floor((positions + 0.5) * (self.phases / self.period)).astype(np.intp) % self.phases
        )


def running_mean(energies: Floats, span: float, start: float = 0.0) -> Floats:
    """Each block moves the mean 1/`span` of the way to its own energy."""
    if span == 1:
        return energies
    from scipy.linalg.blas import dtbsv  # scipy.signal's lfilter takes half a second to import.

    # mean[t] − kept·mean[t−1] = (1 − kept)·energy[t], a triangular system with two bands.
    kept = 1 - 1 / span
    right = (1 - kept) * energies
    right[0] += kept * start
    return np.asarray(dtbsv(1, np.full((2, len(right)), -kept, order="F"), right, lower=1, diag=1))


@dataclass(frozen=True)
class RegimeRule:
    """A regime is a phase of the cycle, and a class of the harvest's running mean in that phase."""

    cycle: Cycle
    span: float
    start: float
    """Of the running mean: its span in blocks, and its value before the first."""
    thresholds: list[list[float]]
    """For each phase, the running means above which the next class starts."""
    first_regimes: list[int]
    """For each phase, the regime of its lowest class."""
    profile: list[float]
    """For each phase, the mean harvest."""
    block_seconds: float | None

    def to_plain(self) -> dict[str, Any]:
        plain = asdict(self)
        if not self.cycle.yearly:  # So that other models are stored as they always were.
            del plain["cycle"]["yearly"]
        return plain

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "RegimeRule":
        return replace(cls(**plain), cycle=Cycle(**plain["cycle"]))

    def regimes(self, timeline: Timeline) -> Indices:
        """Each block's regime, which depends on no later block."""
        self._check_block_length(timeline)
        positions = self.cycle.positions(timeline)
        span = _CYCLES_REMEMBERED * self.cycle.period
        handicap = _HEAD_START * np.sqrt(self.profile).var() / _CYCLES_REMEMBERED
        # Each block takes the shift that has matched the profile best of late.
        least, shifts = np.full(len(positions), np.inf), np.zeros(len(positions))
        for shift, misfit in self._misfits_by_shift(timeline):
            recent = running_mean(misfit, span, handicap if shift else 0.0)
            shifts[recent < least] = shift
            least = np.minimum(least, recent)
        signal = running_mean(timeline.energies, self.span, self.start)
        return self.classify(self.cycle.phase(positions + shifts), signal)

    def positions(self, timeline: Timeline) -> Floats:
        """Each block's position in the cycle: by the clock, or as the whole trace matches best."""
        self._check_block_length(timeline)
        totals = {shift: misfit.sum() for shift, misfit in self._misfits_by_shift(timeline)}
        return self.cycle.positions(timeline) + min(totals, key=totals.__getitem__, default=0.0)

    def classify(self, phases: Indices, signal: Floats) -> Indices:
        regimes = np.take(self.first_regimes, phases)
        for rank in range(max(map(len, self.thresholds))):
            bars = [each[rank] if rank < len(each) else np.inf for each in self.thresholds]
            regimes += signal > np.take(bars, phases)
        return regimes

    def _misfits_by_shift(self, timeline: Timeline) -> Iterator[tuple[float, Floats]]:
        """With no clock, a trace may start anywhere in the cycle.

        For each start, this gives each block's distance from the profile. With a clock, nothing.
        """
        cycle = self.cycle
        if cycle.phases > 1 and cycle.by_the_clock(timeline) is None:
            roots, profile = np.sqrt(timeline.energies), np.sqrt(self.profile)
            positions = cycle.positions(timeline)
            for shift in np.arange(0, cycle.period, math.ceil(cycle.period / _MOST_SHIFTS)):
                yield shift, (roots - profile[cycle.phase(positions + shift)]) ** 2

    def _check_block_length(self, timeline: Timeline) -> None:
        own, given = self.block_seconds, timeline.seconds
        if own and given and not math.isclose(own, given, rel_tol=0.05):
            raise InputError(
                f"The model was fitted to blocks of {own:g} s, and this trace has blocks of "
                f"{given:g} s; resample it with every, or fit it anew."
            )


class RegimeTracker:
    """Follows a `rule` one block at a time, on from the `energies` that it was fitted to."""

    def __init__(self, rule: RegimeRule, energies: Floats) -> None:
        self._rule, self._position = rule, len(energies) - 1.0
        self._signal = running_mean(energies, rule.span, rule.start)[-1:]

    def advance(self, energy: float) -> None:
        self._position += 1
        self._signal = running_mean(np.array([energy]), self._rule.span, self._signal[0])

    @property
    def regime(self) -> int:
        """Of the latest block."""
        phase = self._rule.cycle.phase(np.array([self._position]))
        return int(self._rule.classify(phase, self._signal)[0])

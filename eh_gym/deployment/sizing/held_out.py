"""The held-out sizer, for links and nodes alike.

The trace is cut into weeks, and each of three plans leaves out every third. The whole trace is then
replayed as firmware would play it, each block by the plan that was made without it.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from tqdm import tqdm

from eh_gym.deployment.emulator import Emulator, Run
from eh_gym.deployment.planning import Planner
from eh_gym.deployment.sizing.fixed_load import FixedLoad
from eh_gym.deployment.sizing.search import Search, Trial
from eh_gym.deployment.wording import percent_up
from eh_gym.model.regime_rule import DAY
from eh_gym.support.display import rounded_up
from eh_gym.support.types import Indices

FEWEST_BLOCKS = 48
_FOLDS = 3
_FEWEST_ROUNDS = 3  # Of the folds, so that each has a part of every season.
_WEEKS_WITHOUT_A_CLOCK = 52


class HeldOutSizer:
    """Finds batteries for the trace of an `emulator`, which must be up for the share `uptime`.

    Attributes:
        runs: The held-out replay of each size that was tried.
    """

    def __init__(self, emulator: Emulator, uptime: float, bar: "tqdm[Any] | None" = None) -> None:
        self.emulator, self.uptime, self._bar = emulator, uptime, bar
        self.runs: dict[float, Run] = {}
        self._count = len(emulator.blocks.energies)

    @cached_property
    def fixed_load(self) -> FixedLoad:
        """Of the device's sleep power."""
        return FixedLoad(self.emulator, self.uptime)

    @cached_property
    def _planners(self) -> list[Planner]:
        return [
            self.emulator.planner_knowing(self._fold_of_block != fold) for fold in range(_FOLDS)
        ]

    @cached_property
    def _blocks_a_day(self) -> float | None:
        """By the clock, or else a cycle stands for a day."""
        if seconds := self.emulator.timeline.seconds:
            return DAY / seconds
        rule = self.emulator.planner.model.rule
        return rule.cycle.period if rule and rule.cycle.phases > 1 else None

    @cached_property
    def _fold_of_block(self) -> Indices:
        """A short trace is cut into fewer days than seven, or into ninths."""
        stretch, day = self._count / (_FOLDS * _FEWEST_ROUNDS), self._blocks_a_day
        if day and _FOLDS * day <= self._count:
            stretch = min(max(stretch // day, 1), 7) * day
        return (np.arange(self._count) // max(stretch, 1)).astype(np.intp) % _FOLDS

    def obstacle(self) -> str:
        """Why no battery can be found, in sentences; or nothing, if one may be."""
        energies = self.emulator.blocks.energies
        if self.emulator.sleep and math.isnan(self.fixed_load.smallest):
            return self._too_small_a_panel()
        if not all(energies[self._fold_of_block != fold].any() for fold in range(_FOLDS)):
            return "The trace harvests too seldom to hold a part out; record a longer one."
        return ""

    @property
    def least(self) -> float:
        """No smaller battery is recommended, since it would not survive a dimmer year."""
        if not self.emulator.sleep:
            return 0.0
        return float(np.fmax(self.fixed_load.smallest, self.fixed_load.with_margin))

    def run(self, capacity: float) -> Run:
        """The held-out replay with this battery."""
        if capacity not in self.runs:
            policies = [planner.plan(capacity).tabulated() for planner in self._planners]
            self.runs[capacity] = self.emulator.play(policies, self._fold_of_block)
            if self._bar is not None:
                self._bar.update()
        return self.runs[capacity]

    def search(
        self,
        target: float,
        rungs: Sequence[float],
        precision: float,
        rounded: Callable[[float], float] = float,
    ) -> Search:
        """For the smallest battery that reaches `target`. Each size is played `rounded`."""

        def trial(capacity: float) -> Trial:
            run = self.run(rounded(capacity))
            return Trial(run.performance, 1 - run.uptime)

        return Search(trial, target, rungs, precision, self.uptime)

    def worst_stretch(self, run: Run) -> tuple[float, str]:
        """The throughput of its worst week, and the name of what stands for a week here."""
        day, name = self._blocks_a_day, ""
        if day and 7 * day <= self._count:
            length, name = 7 * day, "week"
        elif day and day <= self._count:
            length, name = day, "day"
        else:
            length = self._count / _WEEKS_WITHOUT_A_CLOCK
        blocks = max(round(length), 1)
        if not (name and self.emulator.timeline.seconds):
            name = f"{blocks:,} blocks in a row"
        totals = np.cumsum(np.append(0, run.reward))
        return float((totals[blocks:] - totals[:-blocks]).min() / blocks), name

    def _too_small_a_panel(self) -> str:
        emulator, hardware = self.emulator, self.emulator.hardware
        harvest, load = (
            f"{hardware.milliwatts(power):.3g} mW" if hardware else f"{power:.3g}"
            for power in (emulator.blocks.energies.mean(), emulator.sleep)
        )
        text = (
            f"The harvest cannot carry this {emulator.subject}. It averages {harvest}, and staying "
            f"up takes {load} before any leakage. For an uptime of {percent_up(self.uptime)}, "
        )
        if math.isnan(least := self.fixed_load.panel_factor()):
            return f"{text}no panel is large enough: the battery leaks away in the dark spells."
        text += f"the panel must be at least {rounded_up(least, 3)} times as large."
        if not (hardware and hardware.slot_seconds):
            return text
        week = emulator.sleep * 7 * DAY / hardware.slot_seconds
        if math.isnan(usual := self.fixed_load.panel_factor(week)):
            return f"{text} It then needs a very large battery."
        battery = hardware.describe_battery(week)
        return f"{text} With a battery of {battery}, that is {rounded_up(usual, 3)} times."

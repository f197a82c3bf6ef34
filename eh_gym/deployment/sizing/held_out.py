"""The held-out sizer, for links and nodes alike.

The weeks of the trace are dealt into three groups. The whole trace is then replayed as firmware
would play it, each group by a plan that was fitted to the other two.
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
from eh_gym.deployment.sizing.panels import larger_panel
from eh_gym.deployment.sizing.search import Search, Trial
from eh_gym.model.regime_rule import DAY
from eh_gym.model.reserve import capacity_for
from eh_gym.support.errors import InputError
from eh_gym.support.types import Indices

FEWEST_BLOCKS = 48
DEFAULT_UPTIME = 0.999
_TOO_SELDOM = "The trace harvests too seldom to hold a part out; record a longer one."
_FOLDS = 3
_SAME_RESERVE = 0.03  # Of the battery above the reserve. So small a difference hardly moves a rate.
_FEWEST_ROUNDS = 3  # Of the folds, so that each has a part of every season.
_WEEKS_WITHOUT_A_CLOCK = 52


class HeldOutSizer:
    """Finds batteries for the trace of an `emulator`, which must be up for the share `uptime`.

    With `charge_only`, they are for a node that goes by its charge alone.

    Attributes:
        runs: The held-out replay of each size that was tried.
    """

    def __init__(
        self,
        emulator: Emulator,
        uptime: float,
        bar: "tqdm[Any] | None" = None,
        charge_only: bool = False,
    ) -> None:
        self.emulator, self.uptime, self._bar = emulator, uptime, bar
        self.charge_only = charge_only
        self.runs: dict[float, Run] = {}
        self._count = len(emulator.blocks.energies)

    @cached_property
    def fixed_load(self) -> FixedLoad:
        """Of the device's sleep power."""
        return FixedLoad(self.emulator, self.uptime, self._bar)

    @cached_property
    def _planners(self) -> list[Planner]:
        return [self.emulator.planner_knowing(self.fold_of_block != fold) for fold in range(_FOLDS)]

    @cached_property
    def _blocks_a_day(self) -> float | None:
        """By the clock, or else a cycle stands for a day."""
        if seconds := self.emulator.timeline.seconds:
            return DAY / seconds
        rule = self.emulator.planner.model.rule
        return rule.cycle.period if rule and rule.cycle.phases > 1 else None

    @cached_property
    def fold_of_block(self) -> Indices:
        """A short trace is cut into fewer days than seven, or into ninths."""
        stretch, day = self._count / (_FOLDS * _FEWEST_ROUNDS), self._blocks_a_day
        if day and _FOLDS * day <= self._count:
            stretch = min(max(stretch // day, 1), 7) * day
        return (np.arange(self._count) // max(stretch, 1)).astype(np.intp) % _FOLDS

    @property
    def _each_fit_has_harvest(self) -> bool:
        energies = self.emulator.blocks.energies
        return all(energies[self.fold_of_block != fold].any() for fold in range(_FOLDS))

    def check_can_hold_out(self) -> None:
        if self._count < FEWEST_BLOCKS:
            raise InputError(
                f"Holding a part out takes {FEWEST_BLOCKS} blocks; use a longer trace."
            )
        if not self._each_fit_has_harvest:
            raise InputError(_TOO_SELDOM)

    def obstacle(self) -> str:
        """Why no battery can be found, in lines; or nothing, if one may be."""
        if self.emulator.sleep and not self.fixed_load.can_be_carried:
            return "\n".join(larger_panel(self.emulator, self.fixed_load))
        return "" if self._each_fit_has_harvest else _TOO_SELDOM

    @property
    def least(self) -> float:
        """No smaller battery is recommended, since its reserve would not last a dimmer year."""
        emulator = self.emulator
        if not emulator.sleep:
            return 0.0
        if math.isnan(need := self.fixed_load.need()):  # The panel leaves no margin for that.
            need = self.fixed_load.undimmed_need
        elif self.uptime >= DEFAULT_UPTIME:
            need = max(need, emulator.planner.required)
        return capacity_for(need, emulator.margins.gauge_error)

    def play(self, capacity: float, charge_only: bool, **options: Any) -> Run:
        """A held-out replay with this battery, and any further `options` of the emulator's.

        A long dark spell looks shorter with weeks left out, so a fold's reserve can be far smaller
        than the exported one, and its rate too high. The rate then comes from a replay with the
        exported reserve, and the outages still from reserves that had not seen their weeks.
        """

        def play_with(reserve: float | None) -> Run:
            policies: list[Any] = [x.policy(capacity, charge_only, reserve) for x in self._planners]
            return self.emulator.play(policies, self.fold_of_block, **options)

        unseen, exported = play_with(None), self.emulator.planner.reserve(capacity)
        difference = max(abs(planner.reserve(capacity) - exported) for planner in self._planners)
        if difference <= _SAME_RESERVE * (capacity - exported):
            return unseen
        return play_with(exported).with_outages_of(unseen)

    def run(self, capacity: float) -> Run:
        """The held-out replay with this battery."""
        if capacity not in self.runs:
            self.runs[capacity] = self.play(capacity, self.charge_only)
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

"""A whole trace replayed as firmware would play it, each block by a plan made without it."""

from functools import cache

import numpy as np

from eh_gym.deployment.controller import Replayer, Run
from eh_gym.deployment.planning import Planner
from eh_gym.model.problem import Problem
from eh_gym.model.regime_rule import DAY, Timeline
from eh_gym.support.types import Floats
from eh_gym.traces.blocks import Blocks

FEWEST_BLOCKS = 48
_FOLDS = 3
_FEWEST_ROUNDS = 3  # Of the folds, so that each has a part of every season.
_WEEKS_WITHOUT_A_CLOCK = 52


class HeldOutReplay:
    """The trace is cut into weeks, and each of three plans leaves out every third.

    Attributes:
        whole: The planner for the whole trace.
        week: In blocks: a week by the clock, or seven cycles, or else a share of the trace.
        possible: Whether every fold has some harvest to learn from.
    """

    def __init__(self, problem: Problem, blocks: Blocks, by_the_calendar: bool = False) -> None:
        timeline = Timeline.of(blocks)
        self.replayer, self.whole = (
            Replayer(problem, blocks),
            Planner(problem, timeline, by_the_calendar),
        )
        count = len(timeline.energies)
        day = DAY / timeline.seconds if timeline.seconds else None
        if day is None and (rule := self.whole.model.rule) and rule.cycle.phases > 1:
            day = rule.cycle.period
        self.is_a_week = bool(timeline.seconds and day and 7 * day <= count)
        self.week = max(
            round(7 * day if day and 7 * day <= count else count / _WEEKS_WITHOUT_A_CLOCK), 1
        )
        if day and day <= count < 7 * day:
            self.week = max(round(day), 1)
        stretch = min(7 * (day or count), count / (_FOLDS * _FEWEST_ROUNDS))
        if day and _FOLDS * day <= count:
            stretch = max(stretch // day, 1) * day
        self._folds = (np.arange(count) // max(stretch, 1)).astype(np.intp) % _FOLDS
        rests = [timeline.only(self._folds != fold) for fold in range(_FOLDS)]
        self.possible = all(rest.energies.any() for rest in rests)
        self._planners = [Planner(problem, rest, by_the_calendar) for rest in rests]
        self.run = cache(self._run)

    def _run(self, capacity: float) -> Run:
        controllers = [planner.controller(capacity) for planner in self._planners]
        return self.replayer.play(capacity, controllers, self._folds)

    def worst_week(self, rewards: Floats) -> float:
        totals = np.cumsum(np.append(0, rewards))
        return float((totals[self.week :] - totals[: -self.week]).min() / self.week)

"""A sensor node's battery: the smallest that keeps it up, at most of the best rate."""

import math
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from eh_gym.deployment import wording
from eh_gym.deployment.blocking import coverage_cautions, for_a_node
from eh_gym.deployment.controller import Run
from eh_gym.deployment.sizing.fixed_load import Survival
from eh_gym.deployment.sizing.held_out import FEWEST_BLOCKS, HeldOutReplay
from eh_gym.deployment.sizing.result import Sizing
from eh_gym.model.node import Node
from eh_gym.model.regime_rule import DAY, Timeline
from eh_gym.model.reserve import DIM_SHARE
from eh_gym.model.theory import large_battery_limit
from eh_gym.support.display import rounded_up
from eh_gym.support.errors import InputError

PLANNED, SLOWEST, FIXED = "recommended", "slowest rate", "best fixed rate"
_RUNGS, _RUNG_RATIO = 6, 2.5  # At most so many sizes are tried first, at least so far apart.
_DEEPEST = 1 / 4  # Of the trace's whole harvest: the largest of them.
_NEXT_TRY, _MOST_TRIES = 1.15, 12
_FEWEST_REPORTS = 2  # That the battery must hold.


class NodeSizer:
    """Sizes the battery of `node` for one `trace`."""

    def __init__(self, node: Node, trace: Any, uptime: float, bar: "tqdm[Any]") -> None:
        self._node, self._blocks, self._problem = for_a_node(node, trace)
        if len(self._blocks.energies) < FEWEST_BLOCKS:
            raise InputError(
                f"The log makes only {len(self._blocks.energies)} blocks, and holding some out "
                f"takes {FEWEST_BLOCKS}; record for longer, two days at the least."
            )
        self._uptime, self._bar, self._runs = uptime, bar, dict[float, Run]()
        bar.reset(_RUNGS + 4)
        report = node.joules_per_report / self._node.joules()
        self._survival = Survival(self._problem, self._blocks, uptime, _FEWEST_REPORTS * report)
        self._replay = HeldOutReplay(self._problem, self._blocks, by_the_calendar=True)
        bar.update()

    def size(self, reports: float | None, share: float) -> Sizing:
        """For so many typical `reports` a day, or else a `share` of the most that any gives."""
        survival = self._survival
        if math.isnan(survival.smallest):
            return self._result(self._too_small_a_panel())
        if not self._replay.possible:
            return self._result(
                "The log harvests too seldom to hold a part out; record a longer one."
            )
        floor = survival.smallest if math.isnan(survival.with_margin) else survival.with_margin
        deepest = max(
            _DEEPEST * self._problem.block_length * self._blocks.energies.sum(), 4 * floor
        )
        count = min(math.ceil(math.log(deepest / floor, _RUNG_RATIO)) + 1, _RUNGS)
        for capacity in np.geomspace(floor, deepest, count).tolist():
            self._try(capacity)
        best = max(map(self._rate, self._runs))
        wanted = reports or share * best
        if (capacity := self._smallest_for(wanted)) is None:
            return self._result(
                f"No battery gives {wording.count(wanted)} reports a day at an uptime of "
                f"{wording.uptime(self._uptime)}; the most that one gave is {wording.count(best)}. "
                "Ask for less, or use a larger panel.",
                wanted,
            )
        return self._recommend(capacity, wanted, best)

    def _try(self, capacity: float) -> float:
        """Play the next size up with two digits in mWh, so that what is printed was played."""
        milli = 1000 * self._node.watt_hours()
        unit = 10.0 ** (math.floor(math.log10(capacity * milli)) - 1)
        capacity = math.ceil(capacity * milli / unit - 1e-9) * unit / milli
        self._runs[capacity] = self._replay.run(capacity)
        self._bar.update(int(self._bar.n < _RUNGS + 3))
        return capacity

    def _rate(self, capacity: float) -> float:
        return wording.typical_rate(self._runs[capacity], self._node)

    def _smallest_for(self, wanted: float) -> float | None:
        """Interpolates between the largest size that falls short and the smallest that does not."""
        for _ in range(_MOST_TRIES):
            sizes = sorted(self._runs)
            up = (each for each in sizes if self._runs[each].uptime >= self._uptime - 1e-12)
            high = next((each for each in up if self._rate(each) >= wanted), None)
            if high is None or high == sizes[0]:
                return high
            low = sizes[sizes.index(high) - 1]
            rise = self._rate(high) - self._rate(low)
            # The rate is concave in the size, so a straight line overstates what is needed.
            share = (wanted - self._rate(low)) / rise if self._rate(low) < wanted else 0.5
            if (guess := low * (high / low) ** share) * _NEXT_TRY > high:
                return high
            self._try(max(guess, 1.01 * low))
        return high

    def _recommend(self, capacity: float, wanted: float, best: float) -> Sizing:
        node, survival, run = self._node, self._survival, self._runs[capacity]
        fixed = survival.best_fixed(capacity, node.slowest / node.fastest - 1)
        lines = [
            f"Use a battery of {node.describe_battery(capacity)}. On held-out data the node "
            f"{wording.node_service(run, node, self._blocks)}.",
            f"That is {self._rate(capacity) / best:.0%} of the most that any size gave. With this "
            f"battery, the best fixed rate is {wording.count(wording.typical_rate(fixed, node))} "
            "reports a day.",
            f"The slowest rate alone, {wording.count(node.reports_a_day(0))} reports a day, needs "
            f"{node.describe_battery(survival.smallest)} for an uptime of "
            f"{wording.uptime(self._uptime)}.",
        ]
        if math.isnan(survival.with_margin):
            lines.append(
                f"The margin is thin: with {DIM_SHARE:.0%} of this harvest no battery would keep "
                "the node up. A larger panel is safer."
            )
        rows = {
            PLANNED: self._row(capacity, run),
            SLOWEST: self._row(survival.smallest, survival.run(survival.smallest)),
            FIXED: self._row(capacity, fixed),
        }
        blocks, seconds = self._blocks, self._blocks.block_seconds or 1
        when: Any = Timeline.of(blocks).places * seconds / DAY
        if blocks.times is not None:
            when = pd.to_datetime(blocks.times, unit="s")
        return self._result(
            "\n".join(lines),
            wanted,
            rows,
            recommended=capacity,
            worst_week=self._replay.worst_week(run.reward),
            charge=pd.Series(run.charge / capacity, when),
        )

    def _too_small_a_panel(self) -> str:
        node, problem = self._node, self._problem
        assert problem.device
        load, harvest = problem.device.sleep_power, self._blocks.energies.mean()
        week = load * 7 * DAY / (node.slot_seconds or 1)
        least, usual = self._survival.panel_factor(), self._survival.panel_factor(week)
        text = (
            f"The harvest cannot carry this node. It averages {node.milliwatts(harvest):.3g} mW, "
            f"and sleep and the slowest rate take {node.milliwatts(load):.3g} mW before any "
            f"leakage. For an uptime of {wording.uptime(self._uptime)}, "
        )
        if math.isnan(least):
            return f"{text}no panel is large enough: the battery leaks away in the dark spells."
        text += f"the panel must be at least {rounded_up(least, 3)} times as large."
        if math.isnan(usual):
            return f"{text} It then needs a very large battery."
        battery = node.describe_battery(week)
        return f"{text} With a battery of {battery}, that is {rounded_up(usual, 3)} times."

    def _row(self, capacity: float, run: Run) -> dict[str, float]:
        return {
            "battery_capacity": capacity,
            "throughput": float(run.reward.mean()),
            "outage_share": 1 - run.uptime,
            "reports_a_day": wording.typical_rate(run, self._node),
            "watt_hours": self._node.watt_hours(capacity),
            "joules": self._node.joules(capacity),
        }

    def _result(
        self, text: str, wanted: float = math.nan, rows: dict[str, Any] | None = None, **more: Any
    ) -> Sizing:
        curves = [{"policy": PLANNED} | self._row(*each) for each in sorted(self._runs.items())]
        return Sizing(
            math.log(wanted / self._node.reports_a_day(0), 4),
            large_battery_limit(self._problem),
            math.nan,
            pd.DataFrame.from_dict(rows or {}, orient="index"),
            pd.DataFrame(curves),
            recommendation="\n".join([text, *coverage_cautions(self._blocks)]),
            link=self._node,
            **more,
        )

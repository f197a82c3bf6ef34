"""What it takes to pay a device's sleep power throughout a trace."""

import math
from dataclasses import replace

from eh_gym.deployment.controller import Replayer, Run
from eh_gym.deployment.sizing.search import least_that_suffices
from eh_gym.model.problem import Problem
from eh_gym.model.reserve import DIM_SHARE
from eh_gym.support.errors import InputError, is_number
from eh_gym.traces.blocks import Blocks

DEFAULT_UPTIME = 0.999
_MOST_READINGS = 50_000  # With more, a fixed load is played on the blocks' means.
_LARGEST_PANEL = 1e9


def checked_uptime(uptime: object) -> float:
    """From a share such as 0.999, or from per cent: 99.9 or "99.9%"."""
    if uptime is None:
        return DEFAULT_UPTIME
    try:
        share = float(str(uptime).removesuffix("%")) if isinstance(uptime, str) else uptime
    except ValueError:
        share = None
    if is_number(share) and 0 < (value := float(share)) <= 100:  # type: ignore[arg-type]
        return value / 100 if value > 1 or str(uptime).endswith("%") else value
    raise InputError(
        f"The uptime is a share such as 0.999, or per cent such as 99.9; not {uptime!r}."
    )


class Survival:
    """A fixed load on a trace: the sleep power of `problem`'s device, and perhaps more.

    Attributes:
        smallest: The least B̄ with which the sleep power alone reaches `uptime`, or NaN.
        with_margin: The same if the harvest were dimmer, by the margin of the reserve.
    """

    def __init__(self, problem: Problem, blocks: Blocks, uptime: float, least: float) -> None:
        assert problem.device
        if blocks.samples is not None and blocks.samples.size > _MOST_READINGS:
            blocks = replace(blocks, samples=None)
        self._replayer, self._uptime = Replayer(problem, blocks, fewest_steps=1), uptime
        self._sleep, self._mean = problem.device.sleep_power, float(blocks.energies.mean())
        self._least = max(least, self._sleep)
        # A battery that holds the whole trace's load can bridge any spell in it.
        self._largest = max(self._sleep * problem.block_length * len(blocks.energies), 2 * least)
        self.smallest, self.with_margin = self._battery(1.0), self._battery(DIM_SHARE)

    def _is_up(self, capacity: float, power: float = 0.0, dimmed: float = 1.0) -> bool:
        return self._replayer.play_steadily(capacity, power, dimmed).uptime >= self._uptime - 1e-12

    def _battery(self, dimmed: float) -> float:
        if dimmed * self._mean < self._uptime * self._sleep:
            return math.nan
        return least_that_suffices(lambda b: self._is_up(b, 0, dimmed), self._least, self._largest)

    def panel_factor(self, capacity: float | None = None) -> float:
        """How many times the harvest must be, for this battery or for any."""
        size = capacity or self._largest
        least = self._uptime * self._sleep / self._mean
        return least_that_suffices(lambda x: self._is_up(size, 0, x), least, _LARGEST_PANEL)

    def best_fixed(self, capacity: float, most: float) -> Run:
        """The run of the highest fixed power, up to `most`, that still reaches the uptime."""
        # The search is for the least of a quantity, so it runs on the inverse of 1 + power.
        inverse = least_that_suffices(lambda x: self._is_up(capacity, 1 / x - 1), 1 / (1 + most), 1)
        return self._replayer.play_steadily(capacity, 0 if math.isnan(inverse) else 1 / inverse - 1)

    def run(self, capacity: float) -> Run:
        return self._replayer.play_steadily(capacity, 0.0)

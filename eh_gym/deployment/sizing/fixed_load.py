"""What it takes to carry a fixed load through a trace: a device's sleep power, or more."""

import math
from functools import cached_property
from itertools import accumulate

from eh_gym.deployment.emulator import Emulator
from eh_gym.deployment.sizing.search import least_that_suffices
from eh_gym.model.reserve import DIM_SHARE

_LARGEST_PANEL = 1e9


class FixedLoad:
    """The load of the `emulator`'s device, which must be up for the share `uptime` of the time.

    A figure that cannot be reached is NaN.
    """

    def __init__(self, emulator: Emulator, uptime: float) -> None:
        self._emulator, self._uptime = emulator, uptime
        energies, sleep = emulator.blocks.energies, emulator.sleep
        self._allowed_outage = (1 - uptime + 1e-12) * len(energies)
        self._least_factor = uptime * sleep / float(energies.mean())
        self._least = least = emulator.least_capacity
        # A battery that holds the whole trace's load can bridge any spell in it.
        self._largest = max(sleep * emulator.problem.block_length * len(energies), 2 * least)

    @cached_property
    def smallest(self) -> float:
        """The least B̄ for the sleep power alone."""
        return self._battery(1.0, self._least)

    @cached_property
    def with_margin(self) -> float:
        """The same if the harvest were dimmer, by the margin of the reserve."""
        return self._battery(DIM_SHARE, self.smallest)

    def panel_factor(self, capacity: float | None = None) -> float:
        """How many times the harvest must be, for this battery or for any."""
        size = capacity or self._largest
        return least_that_suffices(
            lambda factor: self._is_up(size, 0, factor), self._least_factor, _LARGEST_PANEL
        )

    def highest_power(self, capacity: float, most: float) -> float:
        """The highest fixed power beside the sleep power, up to `most`, or 0 if there is none."""
        # The search is for the least of a quantity, so it runs on the inverse of 1 + power.
        inverse = least_that_suffices(lambda x: self._is_up(capacity, 1 / x - 1), 1 / (1 + most), 1)
        return 0.0 if math.isnan(inverse) else 1 / inverse - 1

    def _battery(self, harvest_factor: float, least: float) -> float:
        if harvest_factor < self._least_factor or math.isnan(least):
            return math.nan
        return least_that_suffices(
            lambda capacity: self._is_up(capacity, 0, harvest_factor), least, self._largest
        )

    def _is_up(self, capacity: float, power: float, harvest_factor: float = 1.0) -> bool:
        outages = self._emulator.fixed_load_outages(capacity, power, harvest_factor)
        return all(total <= self._allowed_outage for total in accumulate(outages))

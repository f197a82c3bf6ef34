"""What it takes to carry a fixed load through a trace: a device's sleep power, or more."""

import math
from functools import cached_property
from itertools import accumulate
from typing import Any

from tqdm import tqdm

from eh_gym.deployment.emulator import Emulator
from eh_gym.deployment.sizing.search import least_that_suffices
from eh_gym.model.reserve import dark_charge

_LARGEST_PANEL = 1e9


class FixedLoad:
    """The load of the `emulator`'s device, which must be up for the share `uptime` of the time.

    Each figure has the reserve's margins: the harvest is dimmed, and neither the gauge's share of
    the battery nor the charge for the dark days is counted on. A figure that cannot be reached is
    NaN. A `panel` is a factor on the harvest.
    """

    def __init__(self, emulator: Emulator, uptime: float, bar: "tqdm[Any] | None" = None) -> None:
        assert emulator.problem.device
        self._emulator, self._device = emulator, emulator.problem.device
        self.uptime, self._bar = uptime, bar
        self._margins, self._least = emulator.margins, emulator.least_capacity
        energies, sleep = emulator.blocks.energies, emulator.sleep
        self._allowed_outage = (1 - uptime + 1e-12) * len(energies)
        self._break_even = uptime * sleep / (self._margins.harvest_share * float(energies.mean()))
        # A battery that holds the whole trace's load can bridge any spell in it.
        self._largest = max(sleep * emulator.problem.block_length * len(energies), 2 * self._least)
        self._needs: dict[float, float] = {}

    def need(self, panel: float = 1.0) -> float:
        """The charge that the sleep power takes, in the worst spell and in the dark days."""
        if panel < self._break_even:
            return math.nan
        if panel not in self._needs:
            self._needs[panel] = self._dark(0) + least_that_suffices(
                lambda usable: self._is_up(usable, 0, panel), self._least, self._largest
            )
        return self._needs[panel]

    @property
    def undimmed_need(self) -> float:
        """As `need`, with the whole of the harvest."""
        return self.need(1 / self._margins.harvest_share)

    @property
    def can_be_carried(self) -> bool:
        """Whether some battery would do, if the harvest were not dimmed."""
        return self.undimmed_need > 0

    def battery(self, panel: float = 1.0) -> float:
        """The least capacity for the sleep power alone."""
        return self.need(panel) / (1 - self._margins.gauge_error)

    @cached_property
    def least_panel(self) -> float:
        """For any battery."""
        return self._panel(self._largest)

    def panel_for(self, capacity: float) -> float:
        return self._panel(self._usable(capacity, 0))

    def _panel(self, usable: float) -> float:
        return least_that_suffices(
            lambda panel: self._is_up(usable, 0, panel), self._break_even, _LARGEST_PANEL
        )

    def highest_power(self, capacity: float, most: float) -> float:
        """The highest fixed power beside the sleep power, up to `most`."""

        def suffices(inverse: float) -> bool:
            power = 1 / inverse - 1
            return self._is_up(self._usable(capacity, power), power, 1.0)

        # The search is for the least of a quantity, so it runs on the inverse of 1 + power.
        return 1 / least_that_suffices(suffices, 1 / (1 + most), 1) - 1

    def _dark(self, power: float) -> float:
        return dark_charge(self._device, self._margins.dark_slots, power)

    def _usable(self, capacity: float, power: float) -> float:
        return (1 - self._margins.gauge_error) * capacity - self._dark(power)

    def _is_up(self, usable: float, power: float, panel: float) -> bool:
        if usable < self._least:
            return False
        if self._bar is not None:
            self._bar.update()
        load = power + self._device.leakage * self._dark(power)  # The dark days' charge leaks too.
        outages = self._emulator.fixed_load_outages(
            usable, load, self._margins.harvest_share * panel
        )
        return all(total <= self._allowed_outage for total in accumulate(outages))

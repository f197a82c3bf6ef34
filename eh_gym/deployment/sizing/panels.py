"""The battery that keeps a device up, for several sizes of its panel."""

import math
from itertools import count, islice

from eh_gym.deployment.emulator import Emulator
from eh_gym.deployment.sizing.fixed_load import FixedLoad
from eh_gym.deployment.wording import aligned, battery_size, percent_up
from eh_gym.model.reserve import DIM_SHARE, dark_charge
from eh_gym.support.display import rounded_up

_ROWS = 5
_THIN_MARGIN = "The margin is thin: with this panel, no battery would last through a darker year."


def batteries_by_panel(load: FixedLoad) -> dict[float, float]:
    """By a factor on the harvest, from the least that will do. Empty if none does."""
    if math.isnan(least := load.least_panel):
        return {}
    least = float(rounded_up(least, 3))
    decades = (10.0**power for power in count(math.floor(math.log10(least))))
    round_sizes = (step * decade for decade in decades for step in (1, 2, 5))
    panels = {least, *islice((size for size in round_sizes if size > least), _ROWS - 1)}
    batteries = {panel: load.battery(panel) for panel in sorted(panels | {max(least, 1.0)})}
    return {panel: capacity for panel, capacity in batteries.items() if capacity > 0}


def panel_table(emulator: Emulator, batteries: dict[float, float]) -> list[str]:
    rows = [("Panel", "Battery")]
    for panel, capacity in batteries.items():
        name = "as given" if panel == 1 else f"{panel:g} times"
        rows.append((name, battery_size(capacity, emulator.hardware)))
    return aligned(rows)


def margin_in_words(emulator: Emulator) -> str:
    """What every figure of a `FixedLoad` allows for."""
    margins, hardware = emulator.margins, emulator.hardware
    text = f"{DIM_SHARE:.0%} of this harvest"
    if margins.dark_slots and hardware:
        text += f", {hardware.describe_slots(margins.dark_slots)} with none"
    return f"{text}, and {100 * margins.gauge_error:g}% of the battery unused"


def larger_panel(emulator: Emulator, load: FixedLoad) -> list[str]:
    """Lines on why the panel is too small, how large it must be, and with what battery."""
    cause = _THIN_MARGIN if load.can_be_carried else _cannot_carry(emulator)
    wanted = f"To stay up {percent_up(load.uptime)} of the time with {margin_in_words(emulator)}"
    if not (batteries := batteries_by_panel(load)):
        return [cause, f"{wanted}, no panel is large enough: the battery leaks away in the dark."]
    least, capacity = next(iter(batteries.items()))
    return [
        cause,
        f"{wanted}, the panel must be at least {least:g} times as large. That assumes a battery of "
        f"{battery_size(capacity, emulator.hardware)}; a larger panel needs less.",
        *panel_table(emulator, batteries),
    ]


def _cannot_carry(emulator: Emulator) -> str:
    hardware, device = emulator.hardware, emulator.problem.device
    assert device
    dark_leak = device.leakage * dark_charge(device, emulator.margins.dark_slots)
    harvest, load, leak = (
        hardware.describe_power(power) if hardware else f"{power:.3g}"
        for power in (emulator.blocks.energies.mean(), emulator.sleep, dark_leak)
    )
    text = (
        f"The harvest cannot carry this {emulator.subject}. It averages {harvest}, and staying up "
        f"takes {load} before any leakage."
    )
    return f"{text} The charge for the dark days leaks {leak}." if dark_leak else text

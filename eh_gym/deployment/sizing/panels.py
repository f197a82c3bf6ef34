"""The battery that keeps a device up, for several sizes of its panel."""

import math
from itertools import count, islice

from eh_gym.deployment.emulator import Emulator
from eh_gym.deployment.sizing.fixed_load import FixedLoad
from eh_gym.deployment.wording import aligned, battery_size, percent_up
from eh_gym.model.reserve import dark_charge
from eh_gym.support.display import rounded_up
from eh_gym.support.quantities import prefixed

_ROWS = 5
_THIN_MARGIN = "The margin is thin: with this panel, no battery would last through a darker year."


def batteries_by_panel(emulator: Emulator, load: FixedLoad) -> dict[float, float]:
    """By a factor on the harvest, from the least that will do. Empty if none does.

    The panels are of round sizes: in watts if the given one has a rating, and else as factors.
    """
    if math.isnan(load.least_panel):
        return {}
    given = _rating(emulator) or 1.0
    least = float(rounded_up(given * load.least_panel, 3))
    decades = (10.0**power for power in count(math.floor(math.log10(least))))
    round_sizes = (step * decade for decade in decades for step in (1, 2, 5))
    sizes = {least, max(least, given), *islice((x for x in round_sizes if x > least), _ROWS - 1)}
    batteries = {size / given: load.battery(size / given) for size in sorted(sizes)}
    return {panel: capacity for panel, capacity in batteries.items() if capacity > 0}


def _rating(emulator: Emulator) -> float | None:
    return emulator.hardware.panel if emulator.hardware else None


def panel_size(emulator: Emulator, factor: float, after_times: str = " this one") -> str:
    """Rounded up, such as "1.9 W", or with no rating "0.316 times this one"."""
    if rating := _rating(emulator):
        return prefixed(factor * rating, "W", round_up=True)
    return f"{rounded_up(factor, 3)} times{after_times}"


def panel_table(emulator: Emulator, batteries: dict[float, float]) -> list[str]:
    rows = [("Panel", "Battery")]
    for panel, capacity in batteries.items():
        name = panel_size(emulator, panel, "")
        if panel == 1:
            name = f"{name}, as given" if _rating(emulator) else "as given"
        rows.append((name, battery_size(capacity, emulator.hardware)))
    return aligned(rows)


def margin_in_words(emulator: Emulator) -> str:
    """What every figure of a `FixedLoad` allows for."""
    margins, hardware = emulator.margins, emulator.hardware
    text = f"{100 * margins.harvest_share:g}% of this harvest"
    if margins.dark_slots and hardware:
        text += f", {hardware.describe_slots(margins.dark_slots)} with none"
    return f"{text}, and {100 * margins.gauge_error:g}% of the battery unused"


def larger_panel(emulator: Emulator, load: FixedLoad) -> list[str]:
    """Lines on why the panel is too small, how large it must be, and with what battery."""
    cause = _THIN_MARGIN if load.can_be_carried else _cannot_carry(emulator)
    wanted = f"To stay up {percent_up(load.uptime)} of the time with {margin_in_words(emulator)}"
    if not (batteries := batteries_by_panel(emulator, load)):
        return [cause, f"{wanted}, no panel is large enough: the battery leaks away in the dark."]
    least, capacity = next(iter(batteries.items()))
    return [
        cause,
        f"{wanted}, the panel must be at least {panel_size(emulator, least)}. That assumes a "
        f"battery of {battery_size(capacity, emulator.hardware)}; a larger panel needs less.",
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

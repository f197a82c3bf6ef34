"""A day's leak as a share of the usable energy, to and from a capacitor's fall in voltage.

The two agree for a full capacitor, which is how a datasheet measures it.
"""

import math
import re
from typing import Any

from eh_gym.support.errors import InputError
from eh_gym.support.quantities import Kind, Volts, kind_of, quantity

_OF_THE_VOLTAGE = re.compile(r"(.*%) *(?:of )?(?:the )?v(?:olts|oltage)?", re.IGNORECASE)


def as_share_of_energy(leak: Any, volts: Volts | None) -> Any:
    """Converts a `leak` such as "2%V" or "0.1V", and leaves any other as it is."""
    share = _OF_THE_VOLTAGE.fullmatch(str(leak).strip())
    if not share and kind_of(leak) is not Kind.VOLTAGE:
        return leak
    if not isinstance(volts, tuple):
        raise InputError(
            f"leak_per_day={leak!r} is a capacitor's fall in voltage; also give the lowest and the "
            "highest voltage at which it is used, as in --volts 2.2:5."
        )
    low, high = volts
    if share:
        fall = high * quantity("leak_per_day", share[1], Kind.SHARE)
    else:
        fall = quantity("leak_per_day", leak, Kind.VOLTAGE)
    if not 0 <= fall < high - low:
        raise InputError(
            f"leak_per_day must leave the capacitor between {low:g} and {high:g} V after a day, "
            f"not {leak!r}."
        )
    return (high**2 - (high - fall) ** 2) / (high**2 - low**2)


def describe_leak(share: float, volts: Volts | None) -> str:
    """For a capacitor, in both ways, so that neither is taken for the other."""
    text = f"Each day, {100 * share:.3g}% of the usable energy leaks away."
    if not isinstance(volts, tuple):
        return text
    low, high = volts
    after = math.sqrt(high**2 - share * (high**2 - low**2))
    return (
        f"{text} A full capacitor then loses {100 * (1 - after / high):.3g}% of its voltage, from "
        f"{high:g} to {after:.3g} V. To give a share of the voltage, end it with a V, as in "
        "--leak-per-day 2%V."
    )

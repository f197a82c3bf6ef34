"""How figures are shown: in text, in a notebook or in a plot."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from html import escape

BITS_PER_SLOT, REWARD_PER_STEP = "bits per slot", "reward per step"
_MOST_DECIMALS, _LARGEST_IN_FULL, _MOST_DIGITS = 10, 1e12, 7


@dataclass(frozen=True, eq=False, repr=False)
class Tabular:
    """Shows a dataclass's numbers and words as a table."""

    def _shown(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in fields(self) if each.repr}

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{name}</th><td>{escape(_text(value))}</td></tr>"
            for name, value in self._shown().items()
            if isinstance(value, int | float | tuple | str | dict)
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def value_name(*units: str) -> str:
    """What figures in these units are called. A mean age is no throughput."""
    return "throughput" if set(units) <= {BITS_PER_SLOT} else "value"


def parameter_text(value: object) -> str:
    """Without the rounding that a value from `linspace` may have."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def rounded(values: Iterable[float]) -> list[float]:
    """As many digits as a plot needs."""
    return [float(f"{value:.5g}") for value in values]


def decimals_for(bound: float) -> int:
    """As many decimals as the default tolerance of a score supports."""
    return 5 + max(0, -math.floor(math.log10(abs(bound))) - 1) if abs(bound) > 0 else 5


def number_text(value: float, decimals: int, sign: str = "") -> str:
    """To so many `decimals`, but with an exponent where a reader would have to count digits."""
    value = round(float(value), decimals)
    if math.isinf(value) or not (decimals > _MOST_DECIMALS or abs(value) >= _LARGEST_IN_FULL):
        return f"{value:{sign}z.{decimals}f}"
    if not value or math.isnan(value):
        return f"{value:z.0f}"
    digits = decimals + math.floor(math.log10(abs(value)))
    return f"{value:{sign}.{min(digits, _MOST_DIGITS)}e}"


def rounded_up(size: float, digits: int = 4) -> str:
    """Never less than `size`: a battery that is printed must be enough."""
    unit = 10.0 ** (math.floor(math.log10(size)) + 1 - digits)
    return f"{math.ceil(size / unit - 1e-9) * unit:.10g}"


def outage_text(share: float, interval: Sequence[float] | None = None) -> str:
    """With its 95% interval, if it was sampled and could be other than it is."""
    if interval is None or not interval[1] > interval[0]:
        return f"{share:.3%}"
    return f"{share:.3%} ({interval[0]:.3%} to {interval[1]:.3%})"


def metric_text(mean: float, interval: Sequence[float] | None = None) -> str:
    """With its 95% interval, if it was sampled and could be other than it is."""
    if interval is None or not interval[1] > interval[0]:
        return f"{mean:z.5g}"
    size = max(map(abs, interval))
    digits = max(3, 2 + math.ceil(math.log10(size / (interval[1] - interval[0]))))
    return f"{mean:z.{digits}g} ({interval[0]:z.{digits}g} to {interval[1]:z.{digits}g})"


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return " to ".join(map(_text, value))
    if isinstance(value, dict):
        return ", ".join(f"{name} {_text(each)}" for name, each in value.items())
    return f"{value:.7g}" if isinstance(value, float) else str(value)

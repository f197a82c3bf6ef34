"""How results show, in a notebook or a plot."""

from collections.abc import Iterable, Sequence
from html import escape


class Tabular:
    """Shows a dataclass's numbers and words as a table."""

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{name}</th><td>{escape(_text(value))}</td></tr>"
            for name, value in vars(self).items()
            if isinstance(value, int | float | tuple | str)
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def rounded(values: Iterable[float]) -> list[float]:
    """As many digits as a plot needs."""
    return [float(f"{value:.5g}") for value in values]


def outage_text(share: float, interval: Sequence[float] | None = None) -> str:
    """With its 95% interval, if it was sampled and could be other than it is."""
    if interval is None or not interval[1] > interval[0]:
        return f"{share:.3%}"
    return f"{share:.3%} ({interval[0]:.3%} to {interval[1]:.3%})"


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return " to ".join(map(_text, value))
    return f"{value:.7g}" if isinstance(value, float) else str(value)

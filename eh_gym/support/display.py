"""How results show, in a notebook or a plot."""

from collections.abc import Iterable
from html import escape


class Tabular:
    """Shows a dataclass's numbers as a table."""

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{name}</th><td>{escape(_text(value))}</td></tr>"
            for name, value in vars(self).items()
            if isinstance(value, int | float | tuple)
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"


def rounded(values: Iterable[float]) -> list[float]:
    """As many digits as a plot needs."""
    return [float(f"{value:.5g}") for value in values]


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return " to ".join(map(_text, value))
    return f"{value:.7g}" if isinstance(value, float) else str(value)

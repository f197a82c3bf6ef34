"""The look of every figure: told apart in grey print and by colour-blind readers."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from eh_gym.model.hardware import Hardware
from eh_gym.model.node import as_hardware
from eh_gym.support.files import write_atomically

_DOTS_PER_INCH = 160
# Okabe and Ito's palette, each colour with its own marker.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_MARKERS = "os^Dv<>P"
UPPER_BOUND = "upper bound"
OPTIMUM = "optimum"
THROUGHPUT = "throughput (bits per slot)"
REGRET, GAP = "regret, as a share of the optimum", "gap, as a share of the upper bound"
AXIS_LABELS = {
    "block_length": "block length $T$ (slots)",
    "battery_capacity": "battery capacity $B$",
    "mean_arrival": r"mean arrival $\mu$",
}
YARDSTICKS: dict[str, dict[str, Any]] = {
    "upper_bound": {"label": UPPER_BOUND, "color": "black", "linestyle": "--"},
    "optimum": {"label": OPTIMUM, "color": "black", "linestyle": "-"},
    "policy1": {"label": "Policy 1", "color": "#555555", "linestyle": ":"},
}


class Units:
    """Wh and mW if there is a link, and otherwise the model's own."""

    def __init__(self, hardware: Hardware | None) -> None:
        self.hardware = hardware
        self.of_energy, self.of_power = (" (Wh)", " (mW)") if hardware else ("", "")

    @classmethod
    def of(cls, case: dict[str, Any]) -> "Units":
        return cls(as_hardware(case.get("link") or {}))

    def energy(self, values: Any) -> Any:
        return np.multiply(values, self.hardware.watt_hours() if self.hardware else 1)

    def power(self, values: Any) -> Any:
        return np.multiply(values, self.hardware.milliwatts() if self.hardware else 1)


def series(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4,
    }


def literal(name: str) -> str:
    """A user's name as a label that Matplotlib neither typesets nor hides."""
    short = name if len(name) <= 48 else f"{name[:22]}…{name[-25:]}"
    return (" " if short.startswith("_") else "") + short.replace("$", r"\$")


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(7, 4), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    return ax


def legend_beside(ax: Axes) -> None:
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def new_figure(width: float = 7.5, height: float = 4) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def figure_bytes(figure: Figure, suffix: str) -> bytes:
    import matplotlib

    content = io.BytesIO()
    # TrueType, since journals refuse Type 3 fonts; no date, so that a rebuild changes nothing.
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        metadata = {"CreationDate": None} if suffix == "pdf" else {}
        figure.savefig(content, format=suffix, dpi=_DOTS_PER_INCH, metadata=metadata)
    return content.getvalue()


def save_figure(figure: Figure, stem: Path) -> bytes:
    """Write `stem`.pdf and `stem`.png. Returns the PNG."""
    for suffix in ("pdf", "png"):
        content = figure_bytes(figure, suffix)
        figure.set_layout_engine("none")  # Laid out once is enough, and is most of the cost.
        write_atomically(stem.with_name(f"{stem.name}.{suffix}"), content)
    return content

"""Pictures and text of a radio's recent slots."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from eh_gym.support.errors import unknown_name
from eh_gym.support.types import Floats, Value

RENDER_MODES = ["rgb_array", "ansi"]
MOST_SLOTS_SHOWN = 160
_FEWEST_BLOCKS_SHOWN = 8
_TEXT_WIDTH = 64
_BARS = " ▁▂▃▄▅▆▇█"
_SERIES = {"arrival": "#E69F00", "charge": "#009E73", "power": "#0072B2"}


def checked_render_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in RENDER_MODES:
        raise unknown_name("render mode", mode, RENDER_MODES)
    return mode


def render(
    mode: str | None, capacity: float, slots: int, blocks: Iterable[tuple[Value, ...]]
) -> Any:
    """Draw `blocks` of `slots` slots each: (charge, harvest, first power, last power)."""
    if mode is None:
        return None
    shown = list(blocks)[-max(MOST_SLOTS_SHOWN // slots, _FEWEST_BLOCKS_SHOWN) :]
    series = _by_slot(capacity, slots, np.reshape(shown, (-1, 4)))
    return _text(series, capacity) if mode == "ansi" else _picture(series, capacity)


def _by_slot(capacity: float, slots: int, blocks: Floats) -> list[Floats]:
    charge, harvest, first, last = blocks.T[:, :, None]
    slot = np.arange(slots)
    return [
        np.repeat(harvest, slots),
        np.clip(charge + slot * (harvest - first), 0, capacity).ravel(),
        np.where(slot < slots - 1, first, last).ravel(),
    ]


def _text(series: list[Floats], capacity: float) -> str:
    lines = []
    for name, values in zip(_SERIES, series, strict=True):
        values = values[-_TEXT_WIDTH:]
        top = capacity if name == "charge" else values.max(initial=0) or 1
        bars = "".join(_BARS[round(8 * value / top)] for value in values)
        latest = f"{values[-1]:.4g}" if values.size else "-"
        lines.append(f"{name:<8}|{bars:>{_TEXT_WIDTH}}| {latest}")
    return "\n".join(lines)


def _picture(series: list[Floats], capacity: float) -> Any:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.0), dpi=100)
    canvas: Any = FigureCanvasAgg(figure)
    figure.subplots_adjust(left=0.12, right=0.98, top=0.97, bottom=0.12)
    panels = figure.subplots(3, sharex=True)
    for panel, (name, colour), values in zip(panels, _SERIES.items(), series, strict=True):
        if values.size:
            panel.stairs(values, np.arange(-len(values), 1), fill=True, color=colour)
        panel.set_ylabel(name)
        panel.set_ylim(0, 1.05 * (capacity if name == "charge" else values.max(initial=0) or 1))
    panels[1].axhline(capacity, color="black", linestyle=":", linewidth=1)
    panels[2].set(xlabel="slots before now", xlim=(-max(len(series[0]), 1), 0))
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()

"""Pictures and text of a radio's recent slots."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from eh_gym.model.problem import Problem
from eh_gym.support.errors import unknown_name
from eh_gym.support.types import Floats, Value

Limits: TypeAlias = dict[str, tuple[float, float]]

RENDER_MODES = ["rgb_array", "ansi"]
MOST_SLOTS_SHOWN = 160
HISTORY_FIELDS = 8
_FEWEST_BLOCKS_SHOWN = 8
_TEXT_WIDTH = 64
_BARS = " ▁▂▃▄▅▆▇█"
_COLOURS = {
    "arrival": "#E69F00",
    "charge": "#009E73",
    "power": "#0072B2",
    "gain": "#CC79A7",
    "outage": "#D55E00",
}


def checked_render_mode(mode: str | None) -> str | None:
    if mode is not None and mode not in RENDER_MODES:
        raise unknown_name("render mode", mode, RENDER_MODES)
    return mode


def render(
    mode: str | None, problem: Problem, slots: int, blocks: Iterable[Sequence[Value]]
) -> Any:
    """Draw `blocks` of `slots` slots each, as a radio's `history` holds them."""
    if mode is None:
        return None
    shown = list(blocks)[-max(MOST_SLOTS_SHOWN // slots, _FEWEST_BLOCKS_SHOWN) :]
    series = _by_slot(problem, slots, np.reshape(shown, (-1, HISTORY_FIELDS)))
    return draw(mode, series, {"charge": (0, problem.battery_capacity), "outage": (0, 1)})


def draw(mode: str, series: dict[str, Floats], limits: Limits) -> Any:
    """A row of bars for each of `series`: between its limits, or else from 0 to its largest."""
    if mode == "ansi":
        series = {name: values[-_TEXT_WIDTH:] for name, values in series.items()}
    ranges = {name: limits.get(name, (0, each.max(initial=0))) for name, each in series.items()}
    ranges = {name: (low, high + (low == high)) for name, (low, high) in ranges.items()}
    return (_text if mode == "ansi" else _picture)(series, ranges)


def _by_slot(problem: Problem, slots: int, blocks: Floats) -> dict[str, Floats]:
    charge, harvest, first, last, outage, gain, *regimes = blocks.T[:, :, None]
    slot = np.arange(slots)
    sleep = problem.device.sleep_power if problem.device else 0
    charges = np.maximum(charge + slot * (harvest - first - sleep), harvest)
    series = {
        "arrival": np.repeat(harvest, slots),
        "charge": np.minimum(charges, problem.battery_capacity).ravel(),
        "power": np.where(slot < slots - 1, first, last).ravel(),
    }
    if sleep:
        series["outage"] = np.repeat(outage, slots)
    if problem.fading:
        series["gain"] = np.repeat(gain, slots)
    for name, count, regime in zip(
        ("E regime", "γ regime"), problem.regime_counts, regimes, strict=True
    ):
        if count > 1:
            series[name] = np.repeat(regime, slots)
    return series


def _text(series: dict[str, Floats], limits: Limits) -> str:
    lines, width = [], max(8, *map(len, series))
    for name, values in series.items():
        low, high = limits[name]
        bars = "".join(_BARS[round(8 * (value - low) / (high - low))] for value in values)
        latest = f"{values[-1]:.4g}" if values.size else "-"
        lines.append(f"{name:<{width}}|{bars:>{_TEXT_WIDTH}}| {latest}")
    return "\n".join(lines)


def _picture(series: dict[str, Floats], limits: Limits) -> Any:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    height = 1.0 + len(series)
    figure = Figure(figsize=(6.4, height), dpi=100)
    canvas: Any = FigureCanvasAgg(figure)
    figure.subplots_adjust(left=0.12, right=0.98, top=0.97, bottom=0.48 / height)
    panels = figure.subplots(len(series), sharex=True)
    for panel, (name, values) in zip(panels, series.items(), strict=True):
        low, high = limits[name]
        if values.size:
            colour = _COLOURS.get(name, "#999999")
            panel.stairs(values, np.arange(-len(values), 1), baseline=low, fill=True, color=colour)
        panel.set_ylabel(name)
        panel.set_ylim(low, high + 0.05 * (high - low))
        if name == "charge":
            panel.axhline(high, color="black", linestyle=":", linewidth=1)
    panels[-1].set(xlabel="slots before now", xlim=(-max(1, *map(len, series.values())), 0))
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()

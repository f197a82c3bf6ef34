"""Draws the README's picture of the system, from a real episode under Policy 1."""

from typing import Any

import gymnasium as gym
import numpy as np

from eh_gym.agents import Policy1
from eh_gym.experiments.publishing.publish import FIGURES
from eh_gym.experiments.reporting import style
from eh_gym.support.files import write_atomically

_BLOCKS, _SEED = 7, 4


def episode(env: Any) -> Any:
    """The harvest, the charge and the power in each slot."""
    problem, rows = env.unwrapped.problem, []
    observation, agent = env.reset(seed=_SEED, options={"charge": 10})[0], Policy1(problem)
    for _ in range(_BLOCKS):
        first, last = agent.predict(observation[:2])[0]
        for power in [first] * (problem.block_length - 1) + [last]:
            charge, harvest, _ = observation
            observation, *_, info = env.step([power])
            rows.append((harvest, charge, info["power"]))
    return np.transpose(rows)


if __name__ == "__main__":
    env: Any = gym.make("BlockIIDEHSlot-v0")
    slots, capacity = env.unwrapped.problem.block_length, env.unwrapped.problem.battery_capacity
    figure = style.new_figure(9, 3.7)
    panels = figure.subplots(3, sharex=True)
    labels = {"harvest\n(random)": 4, "battery": 2, "transmit power\n(the action)": 0}
    for ax, values, (label, colour) in zip(panels, episode(env), labels.items(), strict=True):
        ax.bar(np.arange(len(values)), values, 0.85, align="edge", color=style.COLOURS[colour])
        ax.set_ylabel(label, rotation=0, ha="right", va="center")
        ax.spines[["top", "right"]].set_visible(False)
        for edge in range(slots, len(values), slots):
            ax.axvline(edge - 0.08, color="#555555", linewidth=0.7, linestyle=":")
    panels[0].set_title(
        f"Each bar is a slot. The harvest changes only between blocks, of T = {slots} slots.",
        fontsize=11,
    )
    panels[1].axhline(capacity, color="black", linewidth=0.8, linestyle="--")
    panels[1].annotate("full", (0.3, capacity), (0, -11), textcoords="offset points")
    panels[2].set(xlabel="slot", xlim=(0, _BLOCKS * slots), xticks=slots * np.arange(_BLOCKS + 1))
    write_atomically(FIGURES / "episode.png", style.figure_bytes(figure, "png"))

"""Registers the ids of a radio's environments with Gymnasium."""

from itertools import product

import gymnasium as gym

from eh_gym.envs.batch import EPISODE_BLOCKS
from eh_gym.envs.view import env_id


def register_envs() -> None:
    for markov, normalized in product((False, True), repeat=2):
        name = ("Normalized" if normalized else "") + ("Markov" if markov else "Block")
        gym.register(
            env_id(markov, normalized),
            entry_point=f"eh_gym.envs.block:{name}Env",
            vector_entry_point=f"eh_gym.envs.vector:{name}VectorEnv",
            max_episode_steps=EPISODE_BLOCKS,
        )
    gym.register("BlockIIDEHSlot-v0", "eh_gym.envs.slot:SlotEnv", max_episode_steps=2048)
    gym.register("TraceEH-v0", "eh_gym.envs.trace:TraceEnv")

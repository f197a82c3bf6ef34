"""Registers the environment ids with Gymnasium."""

import gymnasium as gym

from eh_gym.envs.batch import EPISODE_BLOCKS


def register_envs() -> None:
    for name, prefix in (("BlockIIDEH", ""), ("BlockIIDEHNormalized", "Normalized")):
        gym.register(
            f"{name}-v0",
            entry_point=f"eh_gym.envs.block:{prefix}BlockEnv",
            vector_entry_point=f"eh_gym.envs.vector:{prefix}BlockVectorEnv",
            max_episode_steps=EPISODE_BLOCKS,
        )
    gym.register("BlockIIDEHSlot-v0", "eh_gym.envs.slot:SlotEnv", max_episode_steps=2048)
    gym.register("TraceEH-v0", "eh_gym.envs.trace:TraceEnv")

"""`parallel_env`, which can be imported without PettingZoo."""

from importlib.util import find_spec
from typing import Any

import gymnasium as gym

from eh_gym.kinds.finite.envs import EPISODE_STEPS
from eh_gym.kinds.network.envs import chosen_network
from eh_gym.kinds.network.simulator import env_id
from eh_gym.support.errors import InputError, whole_number


def parallel_env(
    *,
    normalized: bool = False,
    max_episode_steps: int | None = EPISODE_STEPS,
    render_mode: str | None = None,
    **keywords: Any,
) -> Any:
    """A network as a PettingZoo parallel env, in which each node decides alone.

    The agents are "node_0", "node_1" and so on. Each observes its own state, as in its own
    `FiniteEH-v0`, and gets its own reward. Its `info` has its metrics, its `action_mask`, and
    whether it `got_channel` or was `clipped`. With the same seed and actions, it plays just as
    `NetworkEH-v0` does, whose observation is its `state()`.

    Args:
        normalized: Whether each observed part is scaled to [−1, 1]. The default is False.
        max_episode_steps: After so many, all the nodes are truncated. The default is 1,000, and
            None is no limit.
        render_mode: "ansi" or "rgb_array".
        **keywords: `scenario`, by default "sensors", or `problem`.

    Returns:
        The env. Its `problem` is the network.

    Raises:
        InputError: If an argument is invalid, or PettingZoo is not installed.

    Examples:
        >>> env = eh_gym.parallel_env(scenario="three-sensors")
        >>> observations, infos = env.reset(seed=0)
        >>> observations["node_2"].tolist()
        [0, 1]
    """
    if not find_spec("pettingzoo"):
        raise InputError("parallel_env needs PettingZoo: pip install 'eh-gym[pettingzoo]'.")
    from eh_gym.kinds.network.parallel import ParallelNetworkEnv

    steps = (
        -1 if max_episode_steps is None else whole_number("max_episode_steps", max_episode_steps)
    )
    central = gym.make(
        env_id(normalized),
        steps,
        disable_env_checker=True,
        problem=chosen_network("parallel_env", keywords),
        render_mode=render_mode,
    )
    return ParallelNetworkEnv(central)

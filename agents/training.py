"""`train`: PPO or SAC on a problem."""

from collections.abc import Callable
from typing import Any

from eh_gym.agents.agent_file import TrainedAgent
from eh_gym.agents.settings import derive_settings
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.support.errors import whole_number


def train(
    algorithm: str,
    problem: Problem,
    seed: int = 0,
    *,
    steps: int | None = None,
    num_envs: int | None = None,
    tuned: bool = True,
    progress: bool = True,
    callback: Any = None,
    on_checkpoint: Callable[[int, TrainedAgent], object] | None = None,
    **sb3_settings: Any,
) -> TrainedAgent:
    """Train "ppo" or "sac" with stable-baselines3, and return the final policy.

    The same seed gives the same agent on the same machine and library versions.

    Args:
        steps: Blocks to play, over all `num_envs` envs; rounded up to whole rollouts.
        tuned: False uses SB3's defaults on one `BlockIIDEHNormalized-v0`.
        progress: Whether to show a progress bar.
        callback: An SB3 callback, or a list of them.
        on_checkpoint: Called with (steps so far, the agent then) about twenty times.
        sb3_settings: Any arguments of SB3's PPO or SAC, such as `gamma` or `tensorboard_log`.
    """
    settings = derive_settings(
        algorithm, checked_problem(problem), steps, num_envs, tuned, **sb3_settings
    )
    seed = whole_number("The seed", seed, least=0, most=2**32 - 1)
    # Imported late: torch takes seconds, and using an agent does not need it.
    from eh_gym.agents.learning.run import learn

    return learn(problem, settings, seed, callback, on_checkpoint, progress)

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
    shaped: bool = True,
    progress: bool = True,
    callback: Any = None,
    on_checkpoint: Callable[[int, TrainedAgent], object] | None = None,
    **sb3_settings: Any,
) -> TrainedAgent:
    """Train PPO or SAC with stable-baselines3.

    The same seed gives the same agent on the same kind of processor and the same library versions.

    Args:
        algorithm: "ppo" or "sac".
        problem: The problem to learn.
        seed: Of the network, the actions and the arrivals. The default is 0.
        steps: Blocks to play over all the envs, rounded up to whole rollouts. The default is about
            780,000; untuned, it is 51,200 for PPO and 2,500 for SAC.
        num_envs: How many envs run side by side. The default is 256; untuned, it is 1.
        tuned: False uses SB3's default hyperparameters on the bare normalised env.
        shaped: False keeps our hyperparameters, but drops the shared arrivals, the shaped reward
            and the random starts.
        progress: Whether to show a progress bar.
        callback: An SB3 callback, or a list of them.
        on_checkpoint: Called with (the steps so far, the agent then) about twenty times.
        **sb3_settings: Any arguments of SB3's PPO or SAC, such as `learning_rate`.

    Returns:
        The final policy, as an agent in the paper's units.

    Raises:
        InputError: If a setting is unknown, or stable-baselines3 refuses it.

    Examples:
        >>> problem = eh_gym.scenario("default")
        >>> agent = eh_gym.agents.train("ppo", problem, steps=4096, progress=False)
        >>> agent.problem == problem
        True
    """
    settings = derive_settings(
        algorithm, checked_problem(problem), steps, num_envs, tuned, shaped, **sb3_settings
    )
    seed = whole_number("The seed", seed, least=0, most=2**32 - 1)
    # Imported late: torch takes seconds, and using an agent does not need it.
    from eh_gym.agents.learning.run import learn

    return learn(problem, settings, seed, callback, on_checkpoint, progress)

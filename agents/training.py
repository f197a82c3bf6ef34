"""`train`: a learner on a problem."""

from collections.abc import Callable
from typing import Any

from eh_gym.agents.agent_file import TrainedAgent
from eh_gym.agents.learners.registry import learner_for
from eh_gym.agents.settings import Run, Snapshot
from eh_gym.origin import describe, versions
from eh_gym.support.errors import whole_number


def train(
    algorithm: str,
    problem: Any,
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
    """Train PPO, SAC or DQN with stable-baselines3, or a table by Q-learning.

    The same seed gives the same agent on the same kind of processor and the same library versions.
    Training uses one thread, and leaves the global random generators as it found them. A tuned
    learner's `learning_rate` falls linearly to 0, unless you give a function. Your `policy_kwargs`
    are merged with ours. If a finite model has a discount or a horizon, `gamma` follows from that.

    Args:
        algorithm: "ppo" or "sac"; for a finite model, "ppo", "dqn" or "q-learning"; for a network,
            "ppo".
        problem: The problem to learn.
        seed: Of the network, the actions and the arrivals. The default is 0.
        steps: Blocks to play over all the envs, rounded up to whole rollouts. The default is about
            780,000, or a million steps of a finite model or a network. Untuned, it is 51,200 for
            PPO, 2,500 for SAC and 100,000 for DQN.
        num_envs: How many envs run side by side. The default is 256; untuned, it is 1.
        tuned: False uses SB3's default hyperparameters on the bare normalised env.
        shaped: False keeps our hyperparameters, but drops the shared arrivals, the shaped reward
            and the random starts; on a network, the layers that its nodes share.
        progress: Whether to show a progress bar.
        callback: An SB3 callback, or a list of them.
        on_checkpoint: Called with (the steps so far, the agent then) about twenty times.
        **sb3_settings: Any arguments of SB3's algorithm, such as `learning_rate`. Q-learning takes
            `gamma`, `exploration` and `step_decay`.

    Returns:
        The final policy, as an agent in the paper's units, or for its problem's own states.

    Raises:
        InputError: If a setting is unknown, or stable-baselines3 refuses it.

    Examples:
        >>> problem = eh_gym.scenario("default")
        >>> agent = eh_gym.agents.train("ppo", problem, steps=4096, progress=False)
        >>> agent.problem == problem
        True
    """
    learner = learner_for(algorithm, problem)
    settings = learner.settings(steps, num_envs, tuned, shaped, **sb3_settings)
    seed = whole_number("The seed", seed, least=0, most=2**32 - 1)
    record = describe({**vars(settings), "seed": seed, "versions": versions()})

    def as_agent(found: Snapshot) -> TrainedAgent:
        return TrainedAgent(found.policy, problem, record | {"steps": found.steps}, found.model)

    tell = (lambda found: on_checkpoint(found.steps, as_agent(found))) if on_checkpoint else None
    return as_agent(learner.learn(Run(settings, seed, callback, tell, progress)))

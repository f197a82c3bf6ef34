"""Our own entries in the life track. Each is `live(env, steps, seed)`."""

from typing import Any

from eh_gym.agents import Adaptive, Policy1


def play(agent: Any, env: Any, steps: int) -> None:
    observation = env.reset()[0]
    for _ in range(steps):
        observation = env.step(agent.predict(observation, deterministic=True)[0])[0]


def adaptive(env: Any, steps: int, seed: int) -> None:
    known = env.unwrapped.problem
    play(Adaptive(known.block_length, known.battery_capacity, known.device), env, steps)


def policy1(env: Any, steps: int, seed: int) -> None:
    """Unlike the others, it is told the law."""
    play(Policy1(env.unwrapped.problem), env, steps)


def _model(algorithm: str, env: Any, seed: int) -> Any:
    from eh_gym.agents.learning.run import default_model

    return default_model(algorithm, env, seed)


def untrained(env: Any, steps: int, seed: int) -> None:
    play(_model("ppo", env, seed), env, steps)


def ppo(env: Any, steps: int, seed: int) -> None:
    _model("ppo", env, seed).learn(steps)


def sac(env: Any, steps: int, seed: int) -> None:
    _model("sac", env, seed).learn(steps)


IN_THE_PAPERS_UNITS = (adaptive, policy1)

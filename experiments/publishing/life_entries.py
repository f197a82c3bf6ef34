"""Our own entries in the life track. Each is `live(env, steps, seed)`."""

from typing import Any

from eh_gym.agents import Adaptive, Greedy, Policy1
from eh_gym.agents.learners.registry import learner_for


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


def greedy(env: Any, steps: int, seed: int) -> None:
    play(Greedy(env.unwrapped.problem), env, steps)


def _tuned(algorithm: str, env: Any, steps: int, seed: int) -> None:
    learner_for(algorithm, env.unwrapped.problem).live(env, steps, seed)


def ppo_tuned(env: Any, steps: int, seed: int) -> None:
    _tuned("ppo", env, steps, seed)


def dqn_tuned(env: Any, steps: int, seed: int) -> None:
    _tuned("dqn", env, steps, seed)


def q_learning(env: Any, steps: int, seed: int) -> None:
    _tuned("q-learning", env, steps, seed)


NOT_NORMALIZED = (adaptive, policy1, greedy, q_learning)

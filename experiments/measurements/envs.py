"""Steps per second beside CartPole, scaling with size, and the env's share of PPO's time."""

import time
from collections.abc import Callable
from functools import partial
from itertools import cycle, islice
from typing import Any
from unittest import mock

import gymnasium as gym

import eh_gym
from eh_gym.agents import train
from eh_gym.agents.learning.shaped_env import ShapedVecEnv
from eh_gym.experiments.measurements.timing import peak_megabytes, print_machine, take_turns

_IDS = (
    "CartPole-v1",
    "BlockIIDEH-v0",
    "BlockIIDEHNormalized-v0",
    "MarkovEH-v0",
    "MarkovEHNormalized-v0",
    "FiniteEH-v0",
    "FiniteEHNormalized-v0",
)


def stepper(name: str, num_envs: int | None, **overrides: Any) -> Callable[[int], None]:
    """A function that takes so many steps with random actions, drawn beforehand.

    `name` is an id, or a scenario of `MarkovEH-v0`, `FiniteEH-v0` or `NetworkEH-v0`.
    """
    env_id = name if name in _IDS else eh_gym.scenario(name).env_name
    options: dict[str, Any] = overrides if name in _IDS else {"scenario": name} | overrides
    env: Any = (gym.make if num_envs is None else partial(gym.make_vec, num_envs=num_envs))(
        env_id, **options
    )
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = cycle([env.action_space.sample() for _ in range(1000 if num_envs is None else 16)])

    def run(steps: int) -> None:
        for action in islice(actions, steps):
            _, _, terminated, truncated, _ = env.step(action)
            if num_envs is None and (terminated or truncated):
                env.reset()

    return run


def against_cartpole(num_envs: int | None, steps: int) -> None:
    names = *_IDS, *eh_gym.MARKOV_SCENARIOS[1:], *eh_gym.FINITE_SCENARIOS[1:]
    steppers = {name: stepper(name, num_envs) for name in names}
    times = take_turns({name: partial(run, steps) for name, run in steppers.items()}, 21)
    for name, taken in times.items():
        speed, ratio = steps * (num_envs or 1) / taken, times[_IDS[0]] / taken
        print(f"{num_envs or 1} x {name}: {speed:,.0f} steps/s, {ratio:.2f} times CartPole")


def cost_of_a_device(num_envs: int | None, steps: int) -> None:
    for name in eh_gym.DEVICE_SCENARIOS:
        steppers = {
            "with": stepper(name, num_envs),
            "without": stepper(name, num_envs, device="none"),
        }
        times = take_turns({kind: partial(run, steps) for kind, run in steppers.items()}, 11)
        print(f"{num_envs or 1} x {name}: {times['without'] / times['with']:.2f} times without it")


def scaling() -> None:
    small, large = stepper(_IDS[1], 4096), stepper(_IDS[1], 40_960)
    works = {
        "base": partial(small, 257),
        "envs": partial(large, 257),
        "steps": partial(small, 2570),
    }
    times = take_turns(works, 9)
    for name in ("envs", "steps"):
        print(f"ten times the {name}: {times[name] / times['base']:.1f} times the time")
    for steps in (1000, 10_000):
        print(f"peak memory over {steps:,} steps: {peak_megabytes(partial(small, steps)):.2f} MB")


def share_of_training() -> None:
    step, in_env, marks = ShapedVecEnv.step_wait, 0.0, []

    def timed_step(env: ShapedVecEnv) -> Any:
        nonlocal in_env
        marks.append(time.perf_counter())
        result = step(env)
        in_env += time.perf_counter() - marks[-1]
        return result

    with mock.patch.object(ShapedVecEnv, "step_wait", timed_step):
        train("ppo", eh_gym.scenario("default"), progress=False)
    total = time.perf_counter() - marks[0]
    print(f"the env takes {in_env / total:.1%} of PPO's {total:.1f} s")


if __name__ == "__main__":
    print_machine()
    against_cartpole(None, 5000)
    against_cartpole(4096, 257)
    cost_of_a_device(None, 5000)
    cost_of_a_device(4096, 257)
    scaling()
    share_of_training()

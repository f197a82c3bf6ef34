"""One life: a learner gets a single env, with no second start, and pays for every action."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from eh_gym.experiments.benchmark.step_budget import StepCounter
from eh_gym.kinds.registry import envs_of, live_scoring_of
from eh_gym.scoring.live.trajectory import Recorder
from eh_gym.support.display import rounded
from eh_gym.support.errors import InputError
from eh_gym.support.types import AnyProblem, Floats, Indices

Live = Callable[..., Any]
_CURVE_POINTS = 40


class LifeLimit(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Truncates at the last of `steps`, and at every step after it. A reset gives no new life."""

    def __init__(self, env: gym.Env[Any, Any], steps: int) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, steps=steps)
        gym.Wrapper.__init__(self, env)
        self._steps_left = steps

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, _, info = self.env.step(action)
        self._steps_left -= 1
        return observation, reward, terminated, self._steps_left <= 0, info


class _LifeRecorder(Recorder):
    """Keeps the first `steps` rows, and only counts those `past_the_end`."""

    def __init__(self, steps: int) -> None:
        super().__init__()
        self._steps, self.past_the_end = steps, 0

    def on_step(self, played: Any, info: dict[str, Any]) -> None:
        if len(self.rows) < self._steps:
            super().on_step(played, info)
        else:
            self.past_the_end += 1


def live_on(
    live: Live, env: Any, steps: int, seed: int, start: dict[str, Any] | None
) -> tuple[Any, dict[str, Any]]:
    """Reset `env` with the options `start`, and call `live(env, steps, seed)`.

    Returns:
        What was played in the life, as arrays, and the part of its record that needs no yardstick.
    """
    # Not the learner's own seed, with which another env would show it the future.
    env.reset(seed=int(np.random.default_rng(seed).integers(2**31)), options=start)
    simulator, recorder, counter = env.unwrapped.simulator, _LifeRecorder(steps), StepCounter()
    simulator.observers, simulator.continuing = [recorder], True
    started = time.thread_time()
    live(LifeLimit(env, steps), steps, seed)
    seconds = time.thread_time() - started
    if len(recorder.rows) < steps:
        raise InputError(
            f"The life ended after {len(recorder.rows):,} of {steps:,} steps, so it has no score; "
            "step the env that you are given until the end."
        )
    played = simulator.row_type(*np.transpose(recorder.rows))
    record = {"earned": float(played.reward.mean()), "method": "life", "seconds": seconds}
    envs = envs_of(simulator.problem)
    # A learner may finish its last rollout. A step on a copy shows the future, so none is spare.
    record |= counter.record(steps, envs.step_name, free=recorder.past_the_end)
    if envs.has_outages:
        record["outage_share"] = float(played.outage.mean())
    return played, record


def regret_curve(steps: int, regret_by: Callable[[Indices], Floats]) -> list[tuple[int, float]]:
    """(A step, the regret gathered by then), closer together early in the life."""
    points = np.unique(np.geomspace(1, steps, _CURVE_POINTS).round().astype(np.intp))
    return list(zip(points.tolist(), rounded(regret_by(points)), strict=True))


def live_once(
    live: Live, problem: AnyProblem, steps: int, seed: int, normalized: bool
) -> dict[str, Any]:
    """The record of a life on a model.

    Its `throughput` is Θ less the mean loss of its actions, which leaves out the luck of its
    arrivals. The mean reward is `earned`.
    """
    envs, losses = envs_of(problem), live_scoring_of(problem).losses()
    env = gym.make(envs.env_id(normalized), -1, problem=problem)
    played, record = live_on(live, env, steps, seed, envs.empty_start)
    regrets, solution = np.cumsum(losses.of_step(played)), losses.solution
    return record | {
        "throughput": solution.throughput - float(regrets[-1]) / steps,
        "error": solution.upper - solution.lower,
        "cumulative_regret": regret_curve(steps, lambda points: regrets[points - 1]),
    }

"""One life: a learner gets a single env, with no second start, and pays for every action."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from eh_gym.model.problem import AnyProblem
from eh_gym.scoring.live.trajectory import Recorder
from eh_gym.scoring.process import process_of
from eh_gym.support.display import rounded
from eh_gym.support.errors import InputError

_CURVE_POINTS = 40


def live_once(
    live: Callable[..., Any], problem: AnyProblem, steps: int, seed: int, normalized: bool
) -> dict[str, Any]:
    """Call `live(env, steps, seed)`, and return the record of its first `steps` actions."""
    process = process_of(problem)
    losses = process.losses()
    env: Any = gym.make(process.env_id(normalized), -1, problem=problem)
    # Not the learner's own seed, with which another env would show it the future.
    env.reset(seed=int(np.random.default_rng(seed).integers(2**31)), options=process.empty_start)
    radio, recorder = env.unwrapped.radio, Recorder()
    radio.observers, radio.continuing = [recorder], True
    started = time.thread_time()
    live(env, steps, seed)
    seconds = time.thread_time() - started
    if len(recorder.rows) < steps:
        raise InputError(
            f"The life ended after {len(recorder.rows):,} of {steps:,} steps, so it has no score; "
            "step the env that you are given until the end."
        )
    played = radio.row_type(*np.transpose(recorder.rows[:steps]))
    regrets = np.cumsum(losses.of_step(played))
    points = np.unique(np.geomspace(1, steps, _CURVE_POINTS).round().astype(int))
    solution = losses.solution
    record = {
        "throughput": solution.throughput - float(regrets[-1]) / steps,
        "error": solution.upper - solution.lower,
        "method": "life",
        "steps": steps,
        "seconds": seconds,
        "cumulative_regret": list(zip(points.tolist(), rounded(regrets[points - 1]), strict=True)),
    }
    if getattr(problem, "device", None):
        record["outage_share"] = float(played.outage.mean())
    return record

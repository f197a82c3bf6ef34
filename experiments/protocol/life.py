"""One life: a learner gets a single env, with no second start, and pays for every action."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from eh_gym.envs.view import View
from eh_gym.experiments.results.store import rounded
from eh_gym.model.problem import Problem
from eh_gym.optimum.losses import losses_for
from eh_gym.scoring.live.trajectory import Played, Recorder
from eh_gym.support.errors import InputError

_CURVE_POINTS = 40


def live_once(
    live: Callable[..., Any], problem: Problem, steps: int, seed: int, normalized: bool
) -> dict[str, Any]:
    """Call `live(env, steps, seed)`, and return the record of its first `steps` actions."""
    env: Any = gym.make(View(problem, normalized=normalized).env_id, -1, problem=problem)
    # Not the learner's own seed, with which another env would show it the future.
    env.reset(seed=int(np.random.default_rng(seed).integers(2**31)), options={"charge": 0})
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
    played, losses = Played(*np.transpose(recorder.rows[:steps])), losses_for(problem)
    regrets = np.cumsum(
        losses.of_block(played.supply, played.reward, played.leftover, played.conditions)
    )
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
    return record | ({"outage_share": float(played.outage.mean())} if problem.device else {})

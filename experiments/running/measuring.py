"""Scoring whatever an spec made, by the best method that serves it."""

from contextlib import suppress
from typing import Any

import eh_gym
from eh_gym.experiments.running.user_code import is_pair
from eh_gym.model.problem import Problem
from eh_gym.model.records import same_task
from eh_gym.scoring.agent_runner import AgentRunner
from eh_gym.scoring.live.inner_envs import InnerEnvs
from eh_gym.scoring.stationarity import is_stationary
from eh_gym.support.errors import InputError, TooLargeError


def measure(problem: Problem, agent: Any, seed: int, sampled: bool = False) -> dict[str, Any]:
    """The `throughput`, its `error` and the `method`: free of noise, if the agent allows that.

    With a device, the `outage_share` too.
    """
    found = _by_the_best_method(problem, agent, seed, sampled)
    return {name: found[name] for name in found if problem.device or name != "outage_share"}


def _by_the_best_method(problem: Problem, agent: Any, seed: int, sampled: bool) -> dict[str, Any]:
    found: eh_gym.Score | eh_gym.Simulation
    if is_pair(agent):
        _check_env(problem, agent[1])
        found = eh_gym.score(agent[0], agent[1], seed % 2**31)
        how = {"error": found.error, "method": "score"}
    else:
        if not sampled and is_stationary(AgentRunner(problem, agent)):
            with suppress(TooLargeError):
                return vars(eh_gym.evaluate(problem, agent)) | {"method": "evaluate"}
        found = eh_gym.simulate(problem, agent, seed)
        how = {"error": found.interval[1] - found.throughput, "method": "simulate"}
    return {"throughput": found.throughput, "outage_share": found.outage_share, **how}


def _check_env(problem: Problem, env: Any) -> None:
    inner = InnerEnvs(env)
    if inner.replay_a_trace:
        raise InputError(
            "This pair's env replays a trace, which has no long-run figure to compare; "
            "use eh_gym.score(policy, env), or pair the policy with the model's env."
        )
    if not same_task(own := inner.problem, problem):
        raise InputError(
            f"This pair's env has another problem ({own}) than it is compared on ({problem}); "
            "make the env for that problem, or choose the env's."
        )

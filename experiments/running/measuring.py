"""Scoring whatever a spec made, by the best method that serves it."""

from contextlib import suppress
from typing import Any

import eh_gym
from eh_gym.experiments.running.user_code import is_pair
from eh_gym.model.problem import AnyProblem
from eh_gym.scoring.live.inner_envs import InnerEnvs
from eh_gym.scoring.process import process_of
from eh_gym.scoring.suitability import contrast
from eh_gym.support.errors import InputError, NoExactScoreError


def measure(problem: AnyProblem, agent: Any, seed: int, sampled: bool = False) -> dict[str, Any]:
    """The `throughput`, its `error` and the `method`: free of noise, if the agent allows that.

    With a device, the `outage_share` too, and if that was sampled, its `outage_interval`.
    """
    found = _by_the_best_method(problem, agent, seed, sampled)
    if not getattr(problem, "device", None):
        return {name: value for name, value in found.items() if not name.startswith("outage")}
    return found


def _by_the_best_method(
    problem: AnyProblem, agent: Any, seed: int, sampled: bool
) -> dict[str, Any]:
    if is_pair(agent):
        _check_env(problem, agent[1])
        found = eh_gym.score(agent[0], agent[1], seed % 2**31)
        figures = {x: getattr(found, x) for x in ("throughput", "outage_share", "outage_interval")}
        return figures | {"error": found.error, "method": "score"}
    if not sampled:
        with suppress(NoExactScoreError):
            exact = vars(eh_gym.evaluate(problem, agent)).items()
            return {name: x for name, x in exact if x is not None} | {"method": "evaluate"}
    return process_of(problem).sample(agent, seed)


def _check_env(problem: AnyProblem, env: Any) -> None:
    inner = InnerEnvs(env)
    if inner.replay_a_trace:
        raise InputError(
            "This pair's env replays a trace, which has no long-run figure to compare; "
            "use eh_gym.score(policy, env), or pair the policy with the model's env."
        )
    if difference := process_of(problem).difference(inner.problem):
        own = contrast(inner.problem, problem, difference)
        raise InputError(
            f"This pair's env has another problem ({own}) than it is compared on ({problem}); "
            "make the env for that problem, or choose the env's."
        )

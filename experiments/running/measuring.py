"""Scoring whatever a spec made, by the best method that serves it."""

from contextlib import suppress
from dataclasses import asdict
from typing import Any

import gymnasium as gym

import eh_gym
from eh_gym.experiments.running.user_code import is_pair
from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.introspection.suitability import contrast
from eh_gym.kinds.registry import differences, envs_of, problem_in, studies_of
from eh_gym.support.errors import InputError, NoExactScoreError
from eh_gym.support.types import AnyProblem


def measure(problem: AnyProblem, agent: Any, seed: int, sampled: bool = False) -> dict[str, Any]:
    """The `throughput`, its `error` and the `method`: free of noise, if the agent allows that.

    With a device, the `outage_share` too, and if that was sampled, its `outage_interval`. Likewise
    any `metrics`, and their `metric_intervals`.
    """
    found = _by_the_best_method(problem, agent, seed, sampled)
    for part in {"metrics", "metric_intervals"} & set(found):
        given = found.pop(part)  # A pair's env may have others.
        if own := {name: given[name] for name in problem.metric_names if name in given}:
            found[part] = own
    if not envs_of(problem).has_outages:
        return {name: value for name, value in found.items() if not name.startswith("outage")}
    return found


def _by_the_best_method(
    problem: AnyProblem, agent: Any, seed: int, sampled: bool
) -> dict[str, Any]:
    if is_pair(agent):
        _check_env(problem, agent[1])
        return _scored(agent[0], agent[1], seed)
    if not sampled:
        with suppress(NoExactScoreError):
            exact = asdict(eh_gym.evaluate(problem, agent)).items()
            return {name: x for name, x in exact if x is not None} | {"method": "evaluate"}
    if found := (studies := studies_of(problem)).simulate(agent, seed):
        return _record(found, found.interval[1] - found.throughput, "simulate")
    envs = gym.make_vec(envs_of(problem).env_id(False), studies.sampled_envs, problem=problem)
    return _scored(agent, envs, seed)


def _scored(policy: Any, env: Any, seed: int) -> dict[str, Any]:
    found = eh_gym.score(policy, env, seed % 2**31)
    metrics = {name: getattr(found, name) for name in ("metrics", "metric_intervals")}
    return _record(found, found.error, "score") | metrics


def _record(found: Any, error: float, method: str) -> dict[str, Any]:
    """Of a `Simulation` or a `Score`."""
    figures = {x: getattr(found, x) for x in ("throughput", "outage_share", "outage_interval")}
    return figures | {"error": error, "method": method}


def _check_env(problem: AnyProblem, env: Any) -> None:
    inner = InnerEnvs(env)
    if inner.replay_a_trace:
        raise InputError(
            "This pair's env replays a trace, which has no long-run figure to compare; "
            "use eh_gym.score(policy, env), or pair the policy with the model's env."
        )
    own = problem_in(inner)
    if difference := " and ".join(differences(problem, own)):
        words = contrast(own, problem, difference)
        raise InputError(
            f"This pair's env has another problem ({words}) than it is compared on ({problem}); "
            "make the env for that problem, or choose the env's."
        )

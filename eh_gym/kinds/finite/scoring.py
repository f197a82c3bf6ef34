"""A finite model's optimum, and the scores of its agents, with their caveats."""

import math
import warnings
from functools import lru_cache, partial
from typing import Any

import numpy as np

from eh_gym.finite.accuracy import Accuracy
from eh_gym.finite.action_table import PolicyTable
from eh_gym.finite.long_run import Mean
from eh_gym.finite.optimum import Optimum
from eh_gym.finite.policy_value import PolicyValue, policy_value
from eh_gym.finite.problem import FiniteProblem, model_differences
from eh_gym.finite.solving import FiniteSolution, as_solution, find_optimum
from eh_gym.introspection import suitability
from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.kinds.finite.asking import (
    asked_policy,
    check_scaled_step,
    forbidden_actions_caveat,
    is_scaled,
    offers_a_choice,
    own_table,
)
from eh_gym.kinds.finite.losses import FiniteLosses
from eh_gym.kinds.finite.simulator import env_id
from eh_gym.kinds.interfaces import ExactScoring, LiveScoring
from eh_gym.support.errors import AccuracyWarning, DataWarning, InputError, positive_number
from eh_gym.support.progress import progress_bar
from eh_gym.support.results import Evaluation
from eh_gym.support.types import Floats

_SLOW_SETTLING = 10**6  # Steps: about the longest run that a user would make.
_SHARES_TOLERANCE = 1e-6


class FiniteScoring(ExactScoring, LiveScoring):
    """Under the problem's objective."""

    problem: FiniteProblem

    def solve(self, tolerance: float | None) -> FiniteSolution:
        found = find_optimum(self.problem, _accuracy(self.problem, tolerance))
        _warn_of(found)
        return as_solution(self.problem, found)

    def evaluate(self, agent: Any, tolerance: float | None, rough: bool = False) -> Evaluation:
        problem, accuracy = self.problem, _accuracy(self.problem, tolerance)
        policy = asked_policy(problem, agent)
        with progress_bar("evaluating", "iterations") as bar:
            figures = policy_value(problem, policy, bar.update)
            mean = figures.value(accuracy)
            if rough:
                return Evaluation(mean.rounded, mean.error, math.nan, math.nan, math.nan)
            is_exact = _warn_if_inexact("value", mean, accuracy)
            metrics = {}
            for name, amounts in problem.metrics_by_outcome.items():
                found = figures.metric(amounts, own := Accuracy(amounts))
                _warn_if_inexact(f"mean of {name!r}", found, own)
                metrics[name] = found.rounded
        if is_exact:
            _warn_if_slow_to_settle(problem, figures)
        forbidden = ~problem.allowed
        # A rule may rely on it that they are played as 0. A network's user may not know of it.
        if suitability.spaces_of(agent):
            share = figures.share_of(forbidden & offers_a_choice(problem)[:, None])
            if caveat := forbidden_actions_caveat(share):
                warnings.warn(caveat, DataWarning, stacklevel=3)
        return Evaluation(
            throughput=mean.rounded,
            error=mean.error,
            overflow_share=math.nan,
            idle_share=figures.share_of(forbidden | (np.arange(problem.actions) == 0)),
            outage_share=math.nan,
            forbidden_share=figures.share_of(forbidden),
            objective=problem.unit,
            metrics=metrics,
            find_state_shares=partial(_state_shares, problem, policy),
        )

    def losses(self) -> FiniteLosses:
        _warn_of(_optimum_for(self.problem))
        return _losses_for(self.problem, self.problem.metrics_digest)

    def check_policy(self, policy: Any, inner: InnerEnvs) -> None:
        suitability.check_wrappers(policy, inner)
        suitability.warn_of_another_problem(self.problem, policy, inner.spaces, model_differences)
        if suitability.needs_the_bare_env(policy) and is_scaled(inner.spaces[0], self.problem):
            raise InputError(f"This agent observes the state itself; pass a bare {env_id(False)}.")
        check_scaled_step(self.problem, policy)
        if table := own_table(policy):
            table.check_serves(self.problem)


@lru_cache(maxsize=4)
def _optimum_for(problem: FiniteProblem) -> Optimum:
    """Many envs of one problem share one solve."""
    return find_optimum(problem, _accuracy(problem, None))


@lru_cache(maxsize=4)
def _losses_for(problem: FiniteProblem, metrics_digest: str) -> FiniteLosses:
    """Equal problems may have different metrics."""
    return FiniteLosses(problem, _optimum_for(problem))


def _accuracy(problem: FiniteProblem, tolerance: float | None) -> Accuracy:
    absolute = None if tolerance is None else positive_number("The tolerance", tolerance)
    return Accuracy(problem.table.rewards, absolute)


def _state_shares(problem: FiniteProblem, policy: PolicyTable) -> Floats:
    shares, error = policy_value(problem, policy).state_shares()
    if not error <= _SHARES_TOLERANCE:
        _warn(
            f"These shares may be off by about {error:.1g}, since the states take too long to mix. "
            "For an exact share, give those states a metric of 1.",
            stacklevel=5,
        )
    return shares


def _warn_if_inexact(subject: str, mean: Mean, accuracy: Accuracy) -> bool:
    """Returns whether it is exact."""
    if not (is_exact := accuracy.is_met(mean, mean.error)):
        _warn(
            f"This {subject}, {mean.rounded:.6g}, is good only to about {mean.error:.2g}: "
            "float64 allows no better.",
            stacklevel=5,
        )
    return is_exact


def _warn_if_slow_to_settle(problem: FiniteProblem, figures: PolicyValue) -> None:
    is_long_run = problem.objective.is_long_run
    if (is_long_run or problem.metric_names) and figures.settling > _SLOW_SETTLING:
        subject = "this mean reward is" if is_long_run else "its metrics are"
        _warn(
            f"This agent ends up in states that it never leaves, and {subject} what it earns "
            f"there. But that takes over {_SLOW_SETTLING:,} steps on average, so a shorter run, as "
            "in score, may earn something else.",
            stacklevel=5,
        )


def _warn_of(found: Optimum) -> None:
    caveats = []
    if found.dependence:
        caveats.append(
            f"This model's best mean reward depends on the state ({found.dependence}). The "
            "optimum is that from the start."
        )
    if found.ends_in_a_dead_end:
        caveats.append(
            "This model ends in states where every action earns the same for ever. What is earned "
            "before that does not count in the long run, so every policy that gets there has a "
            "regret of 0. To count it, let those states lead back to the start."
        )
    if found.is_sure and not found.converged:
        caveats.append(
            "Since luck decides which long run it gets, its proven bracket is only "
            f"{found.lower:.4g} to {found.upper:.4g}."
        )
    elif not found.converged:
        caveats.append(
            f"The solver could not narrow the optimum further than {found.lower:.10g} to "
            f"{found.upper:.10g}, which is still a true bracket. The figure given is what Optimal "
            "earns; another agent might beat it, so no regret is given in per cent."
        )
    if caveats:
        _warn(" ".join(caveats), stacklevel=5)


def _warn(message: str, stacklevel: int = 4) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=stacklevel)

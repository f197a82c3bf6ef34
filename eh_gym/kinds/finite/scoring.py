"""A finite model's optimum, and the scores of its agents, with their caveats."""

import math
import warnings
from functools import lru_cache
from typing import Any

from eh_gym.finite.action_table import ActionTable
from eh_gym.finite.long_run import PolicyChain
from eh_gym.finite.matrices import Matrices
from eh_gym.finite.optimum import Accuracy, Optimum, find_optimum
from eh_gym.finite.problem import FiniteProblem, differences
from eh_gym.introspection import suitability
from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.kinds.finite.asking import (
    as_played,
    asked_actions,
    forbidden_actions_caveat,
    offers_a_choice,
)
from eh_gym.kinds.finite.losses import FiniteLosses
from eh_gym.kinds.finite.simulator import env_id
from eh_gym.kinds.interfaces import ExactScoring, LiveScoring
from eh_gym.support.errors import AccuracyWarning, DataWarning, InputError, positive_number
from eh_gym.support.progress import progress_bar
from eh_gym.support.results import Evaluation, Solution
from eh_gym.support.types import Floats

_SLOW_SETTLING = 10**6  # Steps: about the longest run that a user would make.


class FiniteScoring(ExactScoring, LiveScoring):
    """In the reward's unit, per step."""

    problem: FiniteProblem

    def solve(self, tolerance: float | None) -> Solution[ActionTable, Floats]:
        found = find_optimum(self.problem, _accuracy(self.problem, tolerance))
        _warn_of(found)
        return found.solution

    def evaluate(self, agent: Any, tolerance: float | None, rough: bool = False) -> Evaluation:
        problem, accuracy = self.problem, _accuracy(self.problem, tolerance)
        asked = asked_actions(problem, agent)
        policy = as_played(problem, asked)
        chain = PolicyChain(Matrices.of(problem), policy, problem.start_number)
        with progress_bar("evaluating", "iterations") as bar:
            mean = chain.mean_reward(accuracy.aim, on_iteration=bar.update)
        if not rough and not accuracy.is_met(chain, mean.rounded, mean.error):
            _warn(
                f"This mean reward, {mean.rounded:.6g}, is good only to about {mean.error:.2g}: "
                "float64 allows no better."
            )
        elif not rough and chain.settling > _SLOW_SETTLING:
            _warn(
                "This agent ends up in states that it never leaves, and this mean reward is what "
                f"it earns there. But that takes over {_SLOW_SETTLING:,} steps on average, so a "
                "shorter run, as in score, may earn something else."
            )
        # A rule may rely on it that they are played as 0. A network's user may not know of it.
        if suitability.spaces_of(agent):
            share = chain.share_of((policy != asked) & offers_a_choice(problem))
            if caveat := forbidden_actions_caveat(share):
                warnings.warn(caveat, DataWarning, stacklevel=3)
        return Evaluation(
            throughput=mean.rounded,
            error=mean.error,
            overflow_share=math.nan,
            idle_share=chain.share_of(policy == 0),
            outage_share=math.nan,
            forbidden_share=chain.share_of(policy != asked),
            objective=problem.unit,
        )

    def losses(self) -> FiniteLosses:
        found = _optimum_for(self.problem)
        _warn_of(found)
        return _losses_for(self.problem)

    def check_policy(self, policy: Any, inner: InnerEnvs) -> None:
        suitability.check_wrappers(policy, inner)
        suitability.warn_of_another_problem(self.problem, policy, inner.spaces, differences)
        if suitability.needs_the_bare_env(policy) and suitability.goes_below_zero(inner.spaces[0]):
            raise InputError(f"This agent observes the state itself; pass a bare {env_id(False)}.")


@lru_cache(maxsize=4)
def _optimum_for(problem: FiniteProblem) -> Optimum:
    """Many envs of one problem share one solve."""
    return find_optimum(problem, Accuracy(problem, None))


@lru_cache(maxsize=4)
def _losses_for(problem: FiniteProblem) -> FiniteLosses:
    return FiniteLosses(_optimum_for(problem))


def _accuracy(problem: FiniteProblem, tolerance: float | None) -> Accuracy:
    absolute = None if tolerance is None else positive_number("The tolerance", tolerance)
    return Accuracy(problem, absolute)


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

"""A `FiniteProblem` as a `DecisionProcess`: all that the scorers and the runner know of it."""

import math
import warnings
from functools import lru_cache
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box

import eh_gym
from eh_gym.finite.envs import FiniteBatch
from eh_gym.finite.long_run import PolicyChain
from eh_gym.finite.losses import FiniteLosses, as_solution
from eh_gym.finite.matrices import Matrices
from eh_gym.finite.optimum import Accuracy, Optimum, find_optimum
from eh_gym.finite.policies import (
    action_maps,
    action_table,
    as_played,
    asked_actions,
    forbidden_actions_caveat,
    offers_a_choice,
)
from eh_gym.finite.problem import FiniteProblem, difference
from eh_gym.finite.simulator import env_id
from eh_gym.optimum.online import Solution
from eh_gym.scoring import suitability
from eh_gym.scoring.exact.results import Evaluation
from eh_gym.scoring.live.inner_envs import InnerEnvs
from eh_gym.scoring.process import DecisionProcess, Losses
from eh_gym.support.errors import AccuracyWarning, DataWarning, InputError, positive_number
from eh_gym.support.progress import progress_bar

_SLOW_SETTLING = 10**6  # Steps: about the longest run that a user would make.
_SAMPLED_ENVS = 256


class FiniteProcess(DecisionProcess):
    """A finite model."""

    problem: FiniteProblem
    unit, step_name = "reward per step", "step"
    usual_agents = ("greedy", "ppo", "dqn")
    batch_class = FiniteBatch

    def env_id(self, normalized: bool) -> str:
        return env_id(normalized)

    def difference(self, other: object) -> str | None:
        return difference(self.problem, other) if isinstance(other, FiniteProblem) else "their kind"

    def solve(self, tolerance: float | None) -> Solution:
        found = find_optimum(self.problem, _accuracy(self.problem, tolerance))
        _warn_of(found)
        return as_solution(found)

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
        )

    def sample(self, agent: Any, seed: int) -> dict[str, Any]:
        envs = gym.make_vec(env_id(False), _SAMPLED_ENVS, problem=self.problem)
        found = eh_gym.score(agent, envs, seed % 2**31)
        return {"throughput": found.throughput, "error": found.error, "method": "score"}

    def losses(self) -> Losses:
        found = _optimum_for(self.problem)
        _warn_of(found)
        return _losses_for(self.problem)

    def check_policy(self, policy: Any, inner: InnerEnvs) -> None:
        suitability.check_wrappers(policy, inner, None)
        suitability.warn_of_another_problem(self.problem, policy, inner.spaces)
        if hasattr(policy, "powers_given") and np.min(getattr(inner.spaces[0], "low", 0)) < 0:
            raise InputError(f"This agent observes the state itself; pass a bare {env_id(False)}.")

    def is_normalized(self, policy: Any) -> bool | None:
        own = suitability.spaces_of(policy)
        return isinstance(own[0], Box) if own else None

    def record(self) -> dict[str, Any]:
        return {"table_sha256": self.problem.digest, "names": list(self.problem.names)}

    def facts(self) -> dict[str, Any]:
        return {"finite": str(self.problem)}

    def gives_percentages(self, solution: Solution) -> bool:
        return bool(solution._value.is_sure)

    def yardsticks(self, solution: Solution) -> dict[str, float]:
        return {}

    def picture(self, agent: Any) -> Any:
        return action_maps(self.problem, action_table(self.problem, agent))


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

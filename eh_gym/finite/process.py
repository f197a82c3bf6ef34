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
from eh_gym.finite.long_run import Matrices, PolicyChain
from eh_gym.finite.losses import FiniteLosses
from eh_gym.finite.optimum import default_tolerance, find_optimum
from eh_gym.finite.policies import action_maps, action_table
from eh_gym.finite.problem import FiniteProblem
from eh_gym.finite.radio import env_id
from eh_gym.optimum.online import Solution
from eh_gym.scoring import suitability
from eh_gym.scoring.exact.results import Evaluation
from eh_gym.scoring.live.inner_envs import InnerEnvs
from eh_gym.scoring.process import DecisionProcess, Losses
from eh_gym.support.errors import AccuracyWarning, InputError, positive_number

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

    def same_as(self, other: object) -> bool:
        own = self.problem
        if not (isinstance(other, FiniteProblem) and other.start == own.start):
            return False
        # Another machine may round the function's arithmetic differently.
        columns: Any = zip(own.table, other.table, strict=True)
        return other == own or all(
            first.shape == second.shape and np.allclose(first, second, 1e-12, 0)
            for first, second in columns
        )

    def solve(self, tolerance: float | None) -> Solution:
        found = find_optimum(Matrices(self.problem), _checked(tolerance))
        width = found.upper - found.lower
        if found.dependence:
            _warn(
                f"This model's best mean reward depends on the state ({found.dependence}). The "
                f"optimum is that from the start, and its bracket is {width:.2g} wide."
            )
        elif width > found.tolerance:
            _warn(
                f"The bracket on the optimum is {width:.2g} wide, not {found.tolerance:.2g}: "
                "the solver could not narrow it further. It is still a true bracket."
            )
        return Solution(found.reward, found.lower, found.upper, width <= found.tolerance, found)

    def evaluate(self, agent: Any, tolerance: float | None, rough: bool = False) -> Evaluation:
        tolerance, policy = _checked(tolerance), action_table(self.problem, agent)
        chain = PolicyChain(Matrices(self.problem), policy)
        reward, error = chain.average(chain.rewards)
        tolerance = tolerance or default_tolerance(reward, chain.rewards)
        if not rough and error > tolerance:
            _warn(
                f"This mean reward is good to about {error:.2g}, not {tolerance:.2g}: float64 "
                "allows no better."
            )
        elif not rough and chain.settling > _SLOW_SETTLING:
            _warn(
                "This agent ends up in states that it never leaves, and this mean reward is what "
                f"it earns there. But that takes over {_SLOW_SETTLING:,} steps on average, so a "
                "shorter run, as in score, may earn something else."
            )
        idle = min(max(chain.average((policy == 0).astype(float))[0], 0.0), 1.0)
        return Evaluation(reward, error, math.nan, idle)

    def sample(self, agent: Any, seed: int) -> dict[str, Any]:
        envs = gym.make_vec(env_id(False), _SAMPLED_ENVS, problem=self.problem)
        found = eh_gym.score(agent, envs, seed % 2**31)
        return {"throughput": found.throughput, "error": found.error, "method": "score"}

    def losses(self) -> Losses:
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

    def yardsticks(self, solution: Solution) -> dict[str, float]:
        return {}

    def picture(self, agent: Any) -> Any:
        return action_maps(self.problem, action_table(self.problem, agent))


@lru_cache(maxsize=4)
def _losses_for(problem: FiniteProblem) -> FiniteLosses:
    """Many envs of one problem share one solve."""
    return FiniteLosses(Matrices(problem), FiniteProcess(problem).solve(None))


def _checked(tolerance: float | None) -> float | None:
    return None if tolerance is None else positive_number("The tolerance", tolerance)


def _warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=4)

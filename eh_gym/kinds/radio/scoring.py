"""A radio's optimum, and the scores of its agents."""

import math
from typing import Any

from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.kinds.interfaces import ExactScoring, LiveScoring
from eh_gym.kinds.radio.exact.evaluation import evaluate_on_a_grid
from eh_gym.kinds.radio.losses import RadioLosses
from eh_gym.kinds.radio.suitability import check_model_for_env
from eh_gym.model.problem import Problem
from eh_gym.model.theory import bounds, throughput_scale, warn_if_unsustainable
from eh_gym.optimum.online import RadioSolution, solve_below
from eh_gym.support.results import Evaluation

# Of the throughput's scale, for the paper's problem and for others.
_ROUGH_TOLERANCE, _ROUGH_MARKOV_TOLERANCE = 2e-4, 2e-3


class RadioScoring(ExactScoring, LiveScoring):
    """In bits per slot."""

    problem: Problem

    @property
    def upper_bound(self) -> float:
        return bounds(self.problem).upper if self.problem.is_block_iid else math.nan

    def solve(self, tolerance: float | None) -> RadioSolution:
        warn_if_unsustainable(self.problem)
        ceiling = self.upper_bound if self.problem.is_block_iid else math.inf
        return solve_below(self.problem, tolerance, ceiling)

    def evaluate(self, agent: Any, tolerance: float | None, rough: bool = False) -> Evaluation:
        if rough:
            share = _ROUGH_TOLERANCE if self.problem.is_block_iid else _ROUGH_MARKOV_TOLERANCE
            tolerance = share * throughput_scale(self.problem)
        return evaluate_on_a_grid(self.problem, agent, tolerance)

    def losses(self) -> RadioLosses:
        return RadioLosses(self.problem)

    def check_policy(self, policy: Any, inner: InnerEnvs) -> None:
        check_model_for_env(self.problem, policy, inner)
        warn_if_unsustainable(self.problem)

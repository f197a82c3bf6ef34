"""A `Problem` as a `DecisionProcess`."""

import math
from typing import TYPE_CHECKING, Any

from eh_gym.envs.batch import RadioBatch
from eh_gym.envs.view import View
from eh_gym.model.problem import Problem
from eh_gym.model.records import differences, same_task, to_record
from eh_gym.model.theory import (
    bounds,
    large_battery_limit,
    throughput_scale,
    warn_if_unsustainable,
)
from eh_gym.scoring.exact.evaluation import evaluate_on_a_grid
from eh_gym.scoring.exact.results import Evaluation
from eh_gym.scoring.live.inner_envs import InnerEnvs
from eh_gym.scoring.policy_curves import policy_curves
from eh_gym.scoring.process import DecisionProcess, Losses
from eh_gym.scoring.simulation import simulate
from eh_gym.scoring.suitability import acts_below_zero, check_model_for_env

if TYPE_CHECKING:  # Training uses this class too, and must not even load the solver.
    from eh_gym.optimum.online import Solution

# Of the throughput's scale, for the paper's problem and for others.
_ROUGH_TOLERANCE, _ROUGH_MARKOV_TOLERANCE = 2e-4, 2e-3


class RadioProcess(DecisionProcess):
    """A radio that chooses its powers, a block at a time."""

    problem: Problem
    unit, step_name = "bits per slot", "block"
    usual_agents = ("policy1", "greedy", "ppo", "sac")
    batch_class, empty_start = RadioBatch, {"charge": 0}

    @property
    def upper_bound(self) -> float:
        return bounds(self.problem).upper if self.problem.is_block_iid else math.nan

    def env_id(self, normalized: bool) -> str:
        return View(self.problem, normalized=normalized).env_id

    def same_as(self, other: object) -> bool:
        """This stops at the first difference, and so seldom has to compare the laws."""
        own = self.problem
        return isinstance(other, Problem) and (other == own or same_task(other, own))

    def difference(self, other: object) -> str | None:
        if not isinstance(other, Problem):
            return "their kind"
        return None if self.same_as(other) else " and ".join(differences(other, self.problem))

    def solve(self, tolerance: float | None) -> "Solution":
        from eh_gym.optimum.online import solve_below

        warn_if_unsustainable(self.problem)
        ceiling = self.upper_bound if self.problem.is_block_iid else math.inf
        return solve_below(self.problem, tolerance, ceiling)

    def evaluate(self, agent: Any, tolerance: float | None, rough: bool = False) -> Evaluation:
        if rough:
            share = _ROUGH_TOLERANCE if self.problem.is_block_iid else _ROUGH_MARKOV_TOLERANCE
            tolerance = share * throughput_scale(self.problem)
        return evaluate_on_a_grid(self.problem, agent, tolerance)

    def sample(self, agent: Any, seed: int) -> dict[str, Any]:
        found = simulate(self.problem, agent, seed)
        figures = {x: getattr(found, x) for x in ("throughput", "outage_share", "outage_interval")}
        return figures | {"error": found.interval[1] - found.throughput, "method": "simulate"}

    def losses(self) -> Losses:
        from eh_gym.scoring.live.radio_losses import RadioLosses

        return RadioLosses(self.problem)

    def check_policy(self, policy: Any, inner: InnerEnvs) -> None:
        check_model_for_env(policy, inner)
        warn_if_unsustainable(self.problem)

    def is_normalized(self, policy: Any) -> bool | None:
        shows_it = hasattr(getattr(policy, "action_space", None), "low")
        return acts_below_zero(policy) if shows_it else None

    def record(self) -> dict[str, Any]:
        return to_record(self.problem)

    def facts(self) -> dict[str, Any]:
        parts = {name: getattr(self.problem, name) for name in ("arrivals", "fading", "device")}
        return {name: part and str(part) for name, part in parts.items()}

    def yardsticks(self, solution: "Solution") -> dict[str, float]:
        problem = self.problem
        figures = {"mean_arrival": problem.arrivals.mean}
        if problem.is_block_iid:
            figures["upper_bound"] = self.upper_bound
        if problem.device:
            figures["optimum_outage_share"] = solution.outage_share
        elif problem.fading is None:
            figures["awgn_capacity"] = large_battery_limit(problem)
        return figures

    def picture(self, agent: Any) -> Any:
        return policy_curves(self.problem, agent)

"""A network's bound, a small one's optimum, and the checks of a policy before its score."""

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import Any

import numpy as np

from eh_gym.introspection import suitability
from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.kinds.interfaces import ExactScoring, LiveScoring
from eh_gym.kinds.network.losses import AgainstTheBound, AgainstTheOptimum, NetworkLosses
from eh_gym.kinds.network.simulator import in_a_row
from eh_gym.network.bound import relaxation
from eh_gym.network.joint import JointOptimum, JointTable, joint_optimum, why_too_large
from eh_gym.network.problem import Network, differences
from eh_gym.network.step import play
from eh_gym.support.display import Tabular
from eh_gym.support.errors import AccuracyWarning, InputError, NoExactScoreError, positive_number
from eh_gym.support.results import Evaluation, Solution
from eh_gym.support.statistics import mean_and_margin

_ROUGH_ENVS, _ROUGH_WARM_UP, _ROUGH_STEPS = 16, 200, 600


@dataclass(frozen=True)
class NetworkBounds(Tabular):
    """What `bounds` gives for a network, in the reward's unit."""

    upper: float
    """No policy's long-run mean reward per step exceeds it."""
    price: float
    """What one use of a channel is charged, in the proof. It is 0 if the nodes, each on its own,
    would leave channels free on average."""


class NetworkScoring(ExactScoring, LiveScoring):
    """Only a small network has an optimum."""

    problem: Network

    @property
    def has_optimum(self) -> bool:  # type: ignore[override]
        return why_too_large(self.problem) is None

    @property
    def upper_bound(self) -> float:
        return relaxation(self.problem).upper

    def bounds(self) -> NetworkBounds:
        relaxed = relaxation(self.problem)
        for model, optimum in zip(self.problem.models, relaxed.optima, strict=True):
            if not optimum.converged:
                _warn(
                    f"This bound holds, but it may be loose: node {model.first_node}'s own optimum "
                    f"is only proven to be from {optimum.lower:.6g} to {optimum.upper:.6g}."
                )
                break
        return NetworkBounds(relaxed.upper, relaxed.price)

    def solve(self, tolerance: float | None) -> Solution[JointTable, Any]:
        if reason := why_too_large(self.problem):
            raise InputError(
                f"This network is too large to solve: {reason}. eh_gym.bounds(network).upper is a "
                "proven upper bound, and IndexPolicy a good policy."
            )
        found = self._optimum(
            None if tolerance is None else positive_number("The tolerance", tolerance)
        )
        return Solution(
            throughput=found.value,
            lower=found.lower,
            upper=found.upper,
            converged=found.converged,
            policy=JointTable(self.problem, found),
            values=found.values,
            outage_share=math.nan,
            is_sure=found.converged,
            objective=self.problem.unit,
        )

    def _optimum(self, tolerance: float | None) -> JointOptimum:
        if not (found := joint_optimum(self.problem, tolerance)).converged:
            _warn(
                f"The solver could not narrow this network's optimum further than "
                f"{found.lower:.10g} to {found.upper:.10g}, which is still a true bracket. The "
                "figure given is its middle, so no regret is given in per cent."
            )
        return found

    def evaluate(self, agent: Any, tolerance: float | None, rough: bool = False) -> Evaluation:
        if not rough:
            raise NoExactScoreError(
                "A network's policies are scored by simulation; use eh_gym.score(policy, env), "
                "with gym.make_vec('NetworkEH-v0', 64, problem=network)."
            )
        network, stack, losses = self.problem, self.problem.stack, []
        states, rng = np.tile(stack.starts, (_ROUGH_ENVS, 1)), np.random.default_rng(0)
        against = self.losses()
        for _ in range(_ROUGH_STEPS):
            asked, _ = agent.predict(in_a_row(stack.parts, states, stack.has_part))
            step = play(network, states, asked, rng)
            losses.append(against.of_step(step))
            states = step.next_states
        loss, margin = mean_and_margin(np.mean(losses[_ROUGH_WARM_UP:], axis=0))
        return Evaluation(against.solution.value - loss, margin, math.nan, math.nan, math.nan)

    def losses(self) -> NetworkLosses:
        for model, optimum in zip(
            self.problem.models, relaxation(self.problem).optima, strict=True
        ):
            if optimum.dependence:
                raise InputError(
                    f"Node {model.first_node}'s best mean reward depends on its state, so no run "
                    "can stand for the long run; let every state of its model be left again."
                )
        if self.has_optimum:
            self._optimum(None)  # For its warning.
            return _against_the_optimum(self.problem)
        return _against_the_bound(self.problem)

    def check_policy(self, policy: Any, inner: InnerEnvs) -> None:
        is_scaled = any(inner.call(attrgetter("simulator.normalized")))
        if suitability.needs_the_bare_env(policy) and is_scaled:
            raise InputError(
                "This agent observes the states themselves; pass an env that is not normalised."
            )
        if not inner.is_parallel:
            suitability.check_wrappers(policy, inner)
        elif not isinstance(suitability.made_for(policy), Network):
            return  # It may be one node's, which `ParallelCaller` checks.
        suitability.warn_of_another_problem(self.problem, policy, inner.spaces, differences)


# Many envs and scores of one network share one.
_against_the_bound = lru_cache(maxsize=4)(AgainstTheBound)
_against_the_optimum = lru_cache(maxsize=2)(AgainstTheOptimum)


def _warn(message: str) -> None:
    warnings.warn(message, AccuracyWarning, stacklevel=5)

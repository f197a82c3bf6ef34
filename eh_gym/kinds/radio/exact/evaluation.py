"""Long-run throughput with no sampling noise, for deterministic stationary agents."""

import warnings

from eh_gym.kinds.radio.agent_runner import AgentRunner
from eh_gym.kinds.radio.exact.agent_chain import AgentChain
from eh_gym.kinds.radio.exact.agent_laws import fitted_laws
from eh_gym.kinds.radio.stationarity import is_stationary
from eh_gym.model.problem import Problem
from eh_gym.model.theory import checked_tolerance, throughput_scale, warn_if_unsustainable
from eh_gym.support.errors import AccuracyWarning, NoExactScoreError
from eh_gym.support.results import Evaluation
from eh_gym.support.types import Agent

_ROUGH = 1e-4  # Of the throughput's scale: a tolerance from which a law's detail is not needed.
_EXPLORED_CHARGES, _FULLY_EXPLORED_AT = 4000, 1e-5


def evaluate_on_a_grid(problem: Problem, agent: Agent, tolerance: float | None) -> Evaluation:
    """`evaluate`, for a `Problem`."""
    runner = AgentRunner(problem, agent)
    if not is_stationary(runner):
        raise NoExactScoreError(
            "This agent has memory or randomness, so evaluate cannot score it; "
            "use simulate, or eh_gym.score(policy, env)."
        )
    warn_if_unsustainable(problem)
    scale, tolerance = throughput_scale(problem), checked_tolerance(problem, tolerance)
    arrivals, gains, law_error = fitted_laws(
        runner, tolerance / 2, rough=tolerance >= _ROUGH * scale
    )
    # A rough score, such as a point on a learning curve, is not worth a long exploration.
    explored = int(_EXPLORED_CHARGES * min(_FULLY_EXPLORED_AT * scale / tolerance, 1))
    chain = AgentChain(runner, arrivals, gains, explored)
    error = float(law_error) + chain.refine(max(tolerance - law_error, tolerance / 2), scale)
    if error > tolerance:
        warnings.warn(
            f"This throughput is good to about {error:.2g}, not {tolerance:.2g}: "
            "the grid reached its size limit.",
            AccuracyWarning,
            stacklevel=4,
        )
    throughput, used, idle, outage = [*chain.averages.tolist(), 0.0][:4]
    overflow = 1 - used * problem.usable_mean / problem.arrivals.mean
    return Evaluation(throughput, error, min(max(overflow, 0.0), 1.0), min(idle, 1.0), outage)

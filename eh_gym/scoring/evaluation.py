"""Long-run throughput with no sampling noise, for deterministic stationary agents."""

import warnings
from dataclasses import dataclass

import numpy as np

from eh_gym.model.laws.base import Levels
from eh_gym.model.laws.cells import cell_means, refine_edges, starting_edges
from eh_gym.model.problem import Problem
from eh_gym.model.theory import bounds
from eh_gym.scoring.agent_chain import AgentChain
from eh_gym.scoring.player import Player
from eh_gym.support.display import Tabular
from eh_gym.support.errors import AccuracyWarning, InputError, positive_number
from eh_gym.support.types import Agent, Floats

_MOST_LEVELS = 1024


@dataclass(frozen=True)
class Evaluation(Tabular):
    """An agent's long-run averages from a full battery."""

    throughput: float
    """In bits per slot."""
    error: float
    """An estimate, not a proof, of how far `throughput` may be off."""
    overflow_share: float
    """The share of the harvest that is lost to a full battery."""
    idle_share: float
    """The share of slots with no transmission."""


def evaluate(problem: Problem, agent: Agent, tolerance: float | None = None) -> Evaluation:
    """Score a deterministic stationary agent. For any other kind, use `simulate`.

    Args:
        tolerance: The error to aim for, in bits per slot. The default is 1e-5, or 1e-5·Θ̄ if
            Θ̄ < 1. If it is out of reach, an `AccuracyWarning` says so.
    """
    player = Player(problem, agent)
    if not is_stationary(problem, player):
        raise InputError(
            "This agent has memory or randomness, so evaluate cannot score it; use simulate."
        )
    scale = min(bounds(problem).upper, 1)
    tolerance = positive_number("The tolerance", 1e-5 * scale if tolerance is None else tolerance)
    levels, law_error = _arrival_levels(problem, player, tolerance, scale)
    # A rough score, such as a point on a learning curve, is not worth a long exploration.
    explored = int(4000 * min(1e-5 * scale / tolerance, 1))
    chain = AgentChain(problem, player, levels, explored)
    error = law_error + chain.refine(max(tolerance - law_error, tolerance / 2), scale)
    if error > tolerance:
        warnings.warn(
            f"This throughput is good to about {error:.2g}, not {tolerance:.2g}: "
            "the grid reached its size limit.",
            AccuracyWarning,
            stacklevel=2,
        )
    throughput, used, idle = chain.averages.tolist()
    overflow = 1 - used * problem.usable_mean / problem.arrivals.mean
    return Evaluation(throughput, error, min(max(overflow, 0.0), 1.0), min(idle, 1.0))


def is_stationary(problem: Problem, player: Player) -> bool:
    """Whether the agent answers the same states alike when asked again in another order."""
    rng = np.random.default_rng(0)
    leftover = problem.battery_capacity * rng.random(257)
    charge, arrival = player.dynamics.recharge(leftover, problem.arrivals.sample(rng, 257))
    once = player.actions(charge, arrival)
    if player.memory is not None:
        return False
    again = player.actions(charge[::-1], arrival[::-1])[::-1]
    # A float32 network rounds differently at different places in a batch.
    return bool(np.allclose(once, again, rtol=1e-4, atol=1e-5 * problem.usable_mean))


def _arrival_levels(
    problem: Problem, player: Player, tolerance: float, scale: float
) -> tuple[Levels, float]:
    """The law itself if it is small, or else cells fitted to this agent; and their error."""
    law, capacity = problem.arrivals, problem.battery_capacity
    exact = law.levels(capacity)
    if exact is not None and len(exact.values) <= (
        _MOST_LEVELS if tolerance < 1e-4 * scale else 64
    ):
        return exact, 0.0
    edges = starting_edges(law, capacity, 48)
    rough = AgentChain(problem, player, cell_means(law, edges), explored=0)
    worth = rough.worth_function()
    quantiles = (np.arange(64) + 0.5) / 64
    typical = rough.nodes.charges[np.cumsum(rough.long_run.occupancy).searchsorted(quantiles)]

    def mean_worth(arrivals: Floats) -> Floats:
        return np.asarray(worth(typical, arrivals[:, None]).mean(axis=1))

    edges, error = refine_edges(law, edges, mean_worth, tolerance / 2, _MOST_LEVELS)
    return cell_means(law, edges), error

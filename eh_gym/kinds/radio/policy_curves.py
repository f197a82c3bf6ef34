"""What a policy spends against the charge, in a few telling conditions."""

from itertools import product
from typing import Any

import numpy as np

from eh_gym.kinds.radio.agent_runner import AgentRunner
from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.laws.base import Law
from eh_gym.model.laws.cells import categorical_levels
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.problem import Problem
from eh_gym.support.display import rounded
from eh_gym.support.types import Agent

_CHARGES = 33


def _typical(chain: Regimes, cap: float, most: int) -> list[tuple[int, float]]:
    """At most so many (regime, value): from the poorest regime to the richest, or of a lone law."""
    if len(chain.laws) == 1:
        shares = (0.1, 0.5, 0.8, 0.97) if most > 3 else tuple(np.linspace(0.2, 0.9, most))
        return [(0, value) for value in _quantiles(chain.laws[0], cap, shares)]
    ranked = np.argsort([law.limited_mean(cap) for law in chain.laws], kind="stable")
    chosen = ranked[np.unique(np.linspace(0, len(ranked) - 1, most).round().astype(int))]
    return [(regime, _quantiles(chain.laws[regime], cap, (0.45,))[0]) for regime in chosen.tolist()]


def _quantiles(law: Law, cap: float, shares: tuple[float, ...]) -> list[float]:
    values, probabilities = categorical_levels(law, cap, 4096)
    if len(values) > len(shares):
        values = np.unique(values[np.cumsum(probabilities).searchsorted(shares)])
    return [float(value) for value in values]


def policy_curves(problem: Problem, agent: Agent) -> list[dict[str, Any]]:
    """The powers really spent against the charge b₁."""
    runner, exogenous, capacity = (
        AgentRunner(problem, agent),
        ExogenousProcess(problem),
        problem.battery_capacity,
    )
    arrivals = _typical(exogenous.arrivals, capacity, 2 if exogenous.fades else 4)
    gains = _typical(exogenous.gains, exogenous.gains.ceiling, 3)
    curves = []
    for (arrival_regime, arrival), (gain_regime, gain) in product(arrivals, gains):
        leftover = (capacity - arrival) * np.linspace(0, 1, _CHARGES) ** 2
        harvest = np.full(_CHARGES, arrival)
        block = runner.play(leftover, Conditions(harvest, gain, arrival_regime, gain_regime))
        series = {"charge": leftover + arrival, "first": block.first, "last": block.last}
        curve: dict[str, Any] = {name: rounded(values) for name, values in series.items()}
        shown = {
            "gain": gain if exogenous.fades else None,
            "arrival_regime": arrival_regime if problem.regime_counts[0] > 1 else None,
            "gain_regime": gain_regime if problem.regime_counts[1] > 1 else None,
        }
        curves.append(
            {"arrival": arrival, **{k: v for k, v in shown.items() if v is not None}, **curve}
        )
    return curves

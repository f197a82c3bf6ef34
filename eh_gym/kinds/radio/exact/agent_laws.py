"""Categorical laws on which an agent does as it would on the problem's own."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from eh_gym.kinds.radio.agent_runner import AgentRunner
from eh_gym.kinds.radio.exact.agent_chain import MOST_OUTCOMES, AgentChain
from eh_gym.model.conditions import Conditions, ExogenousProcess
from eh_gym.model.laws.base import Law, Levels
from eh_gym.model.laws.cells import cell_means, condense, quantiles, refine_edges, starting_edges
from eh_gym.support.types import Floats, Indices

_PROBES = 64
_MOST_LEVELS = 1024
# One law may be cut finely. Several multiply the work, so each is then condensed.
_LONE_CELLS, _SHARED_CELLS = 48, 12
_MOST_CONDENSED = 96
_FEW_LEVELS = 24  # A law with no more is always kept as it is.


def fitted_laws(
    runner: AgentRunner, tolerance: float, rough: bool
) -> tuple[list[Levels], list[Levels], float]:
    """(each regime's arrivals, each regime's gains, the error that they bring).

    Small laws stay as they are, and so do middling ones unless a `rough` score will do.
    """
    problem = runner.problem
    exogenous, lone = ExogenousProcess(problem), not problem.has_regimes_or_fading
    chains, caps = (
        (exogenous.arrivals, exogenous.gains),
        (problem.battery_capacity, exogenous.gains.ceiling),
    )
    most_exact = (_PROBES if rough else _MOST_LEVELS) if lone else _FEW_LEVELS
    levels: list[list[Levels]] = [[], []]
    edges: dict[tuple[int, int], Floats] = {}
    for axis, (chain, cap) in enumerate(zip(chains, caps, strict=True)):
        for index, law in enumerate(chain.laws):
            exact = law.levels(cap)
            if exact is None or len(exact.values) > most_exact:
                edges[axis, index] = starting_edges(
                    law, cap, _LONE_CELLS if lone else _SHARED_CELLS
                )
                exact = cell_means(law, edges[axis, index])
            levels[axis].append(exact)
    error = 0.0
    if edges:
        probe = _Probe(runner, exogenous, levels[0].copy(), levels[1].copy())
        allowed = tolerance / len({axis for axis, _ in edges})
        fit = _cut if lone else partial(_cut_and_condense, most=_affordable_levels(levels, edges))
        for (axis, index), start in edges.items():
            levels[axis][index], missed = fit(
                chains[axis].laws[index], start, probe.of(axis, index), allowed
            )
            error += chains[axis].stationary[index] * missed
    return levels[0], levels[1], error


def _affordable_levels(levels: list[list[Levels]], fitted: Iterable[tuple[int, int]]) -> int:
    """How many values each `fitted` law may have, if the outcomes are to stay within the limit."""
    sizes = [[len(each.values) for each in side] for side in levels]
    for most in range(_MOST_CONDENSED, 0, -1):
        for axis, index in fitted:
            sizes[axis][index] = most + 1
        if sum(sizes[0]) * sum(sizes[1]) <= MOST_OUTCOMES:
            break
    return most


def _cut(
    law: Law, edges: Floats, action_value: Callable[[Floats], Floats], allowed: float
) -> tuple[Levels, float]:
    edges, error = refine_edges(law, edges, action_value, allowed, _MOST_LEVELS)
    return cell_means(law, edges), error


def _cut_and_condense(
    law: Law, edges: Floats, action_value: Callable[[Floats], Floats], allowed: float, most: int
) -> tuple[Levels, float]:
    fine, error = _cut(law, edges, action_value, allowed / 2)
    few, added = condense(fine, action_value, allowed / 2, most)
    return few, error + added


class _Probe:
    """The agent's mean action value in typical states, as one arrival or gain varies."""

    def __init__(
        self,
        runner: AgentRunner,
        exogenous: ExogenousProcess,
        arrivals: list[Levels],
        gains: list[Levels],
    ) -> None:
        chain = AgentChain(runner, arrivals, gains, explored=0)
        self._action_value, self._charges = chain.action_value_function(), chain.nodes.charges
        self._entering = chain.entering(chain.long_run.occupancy)
        self._pairs: Indices = np.array(exogenous.pairs)
        # Shuffled, so that the quantiles pair with the charges in no order.
        shuffled = np.random.default_rng(0).permutation(_PROBES)
        self._typical = [
            np.array([quantiles(each, _PROBES)[shuffled] for each in side])
            for side in (arrivals, gains)
        ]

    def of(self, axis: int, index: int) -> Callable[[Floats], Floats]:
        """For the law of regime `index` among the arrivals (axis 0) or the gains (axis 1)."""
        mass = (self._entering * (self._pairs[:, axis, None] == index)).ravel()
        states = quantiles(Levels(np.arange(float(len(mass))), mass), _PROBES).astype(int)
        joint, node = np.divmod(states, len(self._charges))
        regimes = self._pairs[joint].T
        other = self._typical[1 - axis][regimes[1 - axis], np.arange(_PROBES)]

        def mean_value(points: Floats) -> Floats:
            varied, held = np.broadcast_arrays(points[:, None], other)
            harvest, gain = (held, varied) if axis else (varied, held)
            conditions = Conditions(harvest, gain, *regimes)
            return np.asarray(self._action_value(self._charges[node], conditions).mean(axis=1))

        return mean_value

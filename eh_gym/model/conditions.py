"""The random conditions of each block: the harvest, the channel gain and their regimes."""

from typing import Any, NamedTuple

import numpy as np

from eh_gym.model.laws.categorical import CategoricalLaw
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.laws.sampling import filled
from eh_gym.model.problem import Problem
from eh_gym.model.regime_rule import Timeline
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Value

_NO_FADING = CategoricalLaw([1], [1])


class Conditions(NamedTuple):
    """Numbers for one block, or arrays for many. The defaults are the paper's problem."""

    harvest: Value
    gain: Value = 1.0
    arrival_regime: Value = 0
    gain_regime: Value = 0


class ExogenousProcess:
    """A problem's two chains. A joint regime is a pair of theirs, numbered by `joint`."""

    def __init__(self, problem: Problem) -> None:
        self.fades = problem.fading is not None
        self.arrivals = Regimes.of(problem.arrivals)
        self.gains = Regimes.of(problem.fading or _NO_FADING)
        self.varying = len(Conditions._fields) if problem.has_regimes_or_fading else 1
        """How many of the conditions' fields are drawn."""
        self.pairs = list(np.ndindex(problem.regime_counts))
        """The (arrival regime, gain regime) of each joint regime."""

    def joint(self, conditions: Conditions) -> Value:
        return conditions.arrival_regime * len(self.gains.laws) + conditions.gain_regime

    @property
    def stationary(self) -> Floats:
        return np.outer(self.arrivals.stationary, self.gains.stationary).ravel()

    @property
    def relaxation_time(self) -> float:
        """The blocks over which the regimes stay correlated: 1/|1 − λ| for the slowest mode λ."""
        gaps = np.sort(abs(1 - np.outer(self.arrivals.eigenvalues, self.gains.eigenvalues)), None)
        return float(1 / max(gaps[1], 1e-16)) if len(gaps) > 1 else 1.0

    def switching(self) -> Any:
        """The joint regimes' transition matrix, sparse."""
        from scipy.sparse import csr_array

        return csr_array(np.kron(self.arrivals.transitions, self.gains.transitions))

    def draw(
        self,
        rng: np.random.Generator,
        blocks: int,
        radios: int,
        after: Conditions | None = None,
        copies: int = 1,
    ) -> list[Conditions]:
        """The blocks that follow `after`, or a stationary start, with an array for the radios.

        Each radio's conditions stand `copies` times in a row.
        """
        columns = self.draw_columns(rng, blocks, radios, after)[: self.varying]
        return list(map(Conditions, *(x.repeat(copies, 1) if copies > 1 else x for x in columns)))

    def draw_columns(
        self, rng: np.random.Generator, blocks: int, radios: int, after: Conditions | None
    ) -> Conditions:
        """The same as arrays by block and radio."""
        harvest, regime = self.arrivals.draw(rng, blocks, radios, after and after.arrival_regime)
        if not self.fades:
            gain, gain_regime = filled(1.0, harvest.shape), filled(0, harvest.shape)
        else:
            gain, gain_regime = self.gains.draw(rng, blocks, radios, after and after.gain_regime)
        return Conditions(harvest, gain, regime, gain_regime)


def trace_conditions(problem: Problem, trace: Any) -> Conditions:
    """The blocks of `trace` as a radio of `problem` meets them."""
    timeline = Timeline.of(trace)
    if problem.fading is not None:
        raise InputError(
            "A trace holds no gains, so it cannot be replayed under fading; use simulate instead."
        )
    if problem.regime_counts[0] == 1:
        return Conditions(timeline.energies)
    if (rule := Regimes.of(problem.arrivals).rule) is None:
        raise InputError(
            "A trace does not say which of this chain's regimes each block is in; use a model "
            "from fit_markov, which has a rule for that, or use simulate."
        )
    return Conditions(timeline.energies, arrival_regime=rule.regimes(timeline))

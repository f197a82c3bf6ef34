"""What a C file holds: a table of powers, and the limits that keep them safe."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from eh_gym.model.laws.chain import Regimes
from eh_gym.model.problem import Problem
from eh_gym.model.regime_rule import RegimeRule
from eh_gym.support.types import Floats

TOP_CODE = 2**16 - 1
_WORD_BYTES, _FLOAT_BYTES = 2, 4


class Shape(NamedTuple):
    """How many knots a table has on each axis, and what it stores at each."""

    gains: int
    arrivals: int
    """With 1, the energy is the supply S. Otherwise it is the leftover's share of its range."""
    energies: int
    powers: int
    """With 1, g₁ is g_T."""
    prevents_overflow: bool
    """Whether g₁ is raised to spend what the battery could not hold."""

    def size(self, regimes: int) -> int:
        """In bytes."""
        codes = regimes * self.gains * self.arrivals * self.energies * self.powers
        scales = regimes if self.arrivals > 1 else 0
        floats = self.gains + self.arrivals + self.energies + scales
        return _WORD_BYTES * codes + _FLOAT_BYTES * floats


@dataclass(frozen=True, eq=False)
class Table:
    """A policy's powers at some states, between which it is linear. All is in the model's units."""

    problem: Problem
    shape: Shape
    knots: tuple[Floats, Floats, Floats]
    """Of the gain, the arrival and the energy."""
    arrival_scales: Floats
    """For each regime, the arrival that the knot 1 stands for."""
    top_power: float
    codes: NDArray[np.uint16]
    """By regime, the three knots and the power. Each stands for `top_power`·(code/`TOP_CODE`)²."""


class Limits(NamedTuple):
    """What holds a table's powers back, in the model's units."""

    reserve: float = 0.0
    """The charge that is never spent on sending, whatever the time."""
    horizon: float = 1.0
    """The slots over which the charge may move to its reserve, or with forecasts to full."""
    forecasts: Sequence[float] = ()
    """By arrival regime: the harvest to plan with, in place of the present reading; or empty."""


class Policy(NamedTuple):
    """A `table` within its `limits`."""

    table: Table
    limits: Limits = Limits()
    is_smooth: bool = False
    """Whether its power is known to change slowly with the charge, as an optimal one does."""

    @property
    def problem(self) -> Problem:
        return self.table.problem

    @property
    def size(self) -> int:
        """Of all the C file's tables, in bytes."""
        table = self.table
        return table.shape.size(len(table.codes)) + bytes_beside_table(table.problem, self.limits)


def regime_rule(problem: Problem) -> RegimeRule | None:
    """How firmware tells the arrivals' regime, if there are several and a fit gave a rule."""
    return Regimes.of(problem.arrivals).rule if problem.regime_counts[0] > 1 else None


def is_seasonal(problem: Problem) -> bool:
    """Whether its regimes go by the date."""
    rule = regime_rule(problem)
    return rule is not None and rule.cycle.yearly


def can_tell_regimes(problem: Problem) -> bool:
    """Without a rule, only the user's own sensing can tell the arrivals' regimes apart."""
    return problem.regime_counts[0] == 1 or regime_rule(problem) is not None


def bytes_beside_table(problem: Problem, limits: Limits) -> int:
    """Of the limits and the regimes' rule."""
    floats, words = len(limits.forecasts), 0
    if rule := regime_rule(problem):
        # Each phase has its first regime and its first threshold. Two lists have a last entry.
        floats += sum(map(len, rule.thresholds)) + 1
        words = 2 * rule.cycle.phases + 1
    return _WORD_BYTES * words + _FLOAT_BYTES * floats

"""Each step of the proof in residual.py, on structures so coarse that a wrong step shows."""

import numpy as np
import pytest
import scipy.stats
from support import MARKOV_REFERENCE, REFERENCE, bits

import eh_gym
from eh_gym.model.conditions import ExogenousProcess
from eh_gym.model.laws.base import Levels
from eh_gym.optimum import online
from eh_gym.optimum.bellman import ValueFunction
from eh_gym.optimum.bounding_distributions import BoundingDistributions
from eh_gym.optimum.residual import Laws, Residual

ONE_REGIME = np.ones((1, 1))
GRID = np.array([0, 1, 3, 8, 20.0])
SHARES = (np.arange(20_000) + 0.5) / 20_000


def value_on(problem):
    return ValueFunction(problem, GRID, bits(GRID / 3)[None])


def residual(problem, *laws):
    return Residual(value_on(problem), ONE_REGIME, [Laws(*laws)])


def equally_likely(values):
    return Levels(np.asarray(values, float), np.full(len(values), 1 / len(values)))


def test_any_values_are_made_concave_and_rising():
    value = ValueFunction(eh_gym.scenario("bernoulli"), GRID, np.array([[0, 0, 0.2, 0.3, 0.1]]))
    slopes = np.diff(value.values[0]) / np.diff(GRID)
    assert (np.diff(slopes) <= 1e-15).all()
    assert (slopes >= 0).all()


@pytest.mark.parametrize("axis", ["arrivals", "gains"])
def test_the_two_bounding_distributions_enclose_a_continuous_law(axis):
    fine, one = equally_likely(scipy.stats.uniform(0, 6).ppf(SHARES)), equally_likely([1])
    law = "uniform:low=0,high=6"
    problem = eh_gym.Problem(3, 20, *((law, None) if axis == "arrivals" else (1, law)))
    bounds = BoundingDistributions(problem, ExogenousProcess(problem), GRID)
    worse, better = (residual(problem, *bounds.laws(way, way)[0]) for way in (False, True))
    truth = residual(problem, *((fine, one) if axis == "arrivals" else (one, fine))).at_nodes
    assert (worse.at_nodes < truth).all()
    assert (truth < better.at_nodes).all()


def test_a_table_of_supplies_is_read_from_below_and_from_above():
    problem = eh_gym.Problem(3, 20, [0.5, 2, 7], [0.2, 1, 4])
    laws, table = (equally_likely([0.5, 2, 7]), equally_likely([0.2, 1, 4])), np.array([0, 9, 60.0])
    chords, truth, tangents = (
        residual(problem, *laws, *more).at_nodes for more in [(table, False), (), (table, True)]
    )
    assert (chords < truth).all()
    assert (truth < tangents).all()


def test_the_upper_bound_reads_its_table_from_above():
    problem = eh_gym.scenario("rayleigh")
    bounds = BoundingDistributions(problem, ExogenousProcess(problem), GRID)
    assert [bounds.laws(way, way)[0].optimistic for way in (False, True)] == [False, True]


def test_gains_beyond_the_last_cell_are_added_to_the_upper_bound(monkeypatch):
    problem = eh_gym.Problem(1, 5, 5, "rayleigh")
    truth = bits(5 * scipy.stats.expon.ppf(SHARES)).mean()
    monkeypatch.setattr("eh_gym.model.laws.gains._NEGLIGIBLE_TAIL", 0.5)
    with pytest.warns(eh_gym.AccuracyWarning):
        found = eh_gym.solve(problem)
    assert found.lower < truth - 0.01 < truth < found.upper


@pytest.mark.parametrize("name", ["default", "exponential", "block-fading", "storm"])
def test_the_bracket_holds_on_a_grid_of_a_few_nodes(name, monkeypatch):
    problem = eh_gym.scenario(name)
    truth = MARKOV_REFERENCE[name][0] if name in MARKOV_REFERENCE else REFERENCE[name][3]
    monkeypatch.setattr(online, "_STARTING_NODES", 6)
    monkeypatch.setattr(online, "_MOST_ROUNDS", 1)
    with pytest.warns(eh_gym.AccuracyWarning):
        found = eh_gym.solve(problem)
    assert found.lower < truth < found.upper


def test_the_bracket_is_that_of_the_outer_residuals_widened_for_rounding():
    solver = online._Solver(eh_gym.scenario("rayleigh"), 1e-4, np.inf)
    worse, better = solver._residual(), solver._residual(True, True)
    lower, upper = solver._bracket(solver._enclose(worse))
    assert 0 < worse.at_nodes.min() - lower < 1e-9
    assert 0 < upper - better.ceilings.max() - solver._laws.gain_tail < 1e-9

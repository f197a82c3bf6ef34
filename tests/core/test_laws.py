import json
import math
import pickle

import numpy as np
import pytest
import scipy.stats as st
from support import bits

import eh_gym
from eh_gym import InputError, Problem
from eh_gym.model.laws.cells import cell_ends, cell_means, starting_edges
from eh_gym.model.laws.forms import as_law
from eh_gym.model.records import from_record, same_task, to_record

HISTOGRAM = st.rv_histogram(([3, 0, 1], [0, 1, 2, 5]), density=False)
DISTRIBUTIONS = [
    st.expon(scale=5),
    st.gamma(0.3, scale=9),
    st.uniform(2, 0.01),
    st.pareto(0.8),
    st.poisson(3),
    st.binom(9, 0.4, loc=0.1),
    st.zipf(1.5),
    st.rv_discrete(values=([0, 2.5, 7], [0.5, 0.25, 0.25])),
    HISTOGRAM,
]


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("0:0.7, 10:0.3", {0: 0.7, 10: 0.3}),
        ("{0: 1/4, 2: 3/4}", [2, 0, 2, 2]),
        ("bernoulli:p=0.25,energy=8", {"0": 0.75, "8": 0.25}),
        ("constant:3", 3),
        ("exponential(mean=5)", st.expon(scale=5)),
        ("uniform:1,4", st.uniform(1, 3)),
        ("gamma:shape=2,mean=6", st.gamma(2, scale=3)),
        ("poisson:3", st.poisson(3)),
        ("scipy.lognorm:s=1,scale=2", st.lognorm(1, scale=2)),
    ],
)
def test_text_means_the_same_law(text, meaning):
    assert Problem(2, 5, text) == Problem(2, 5, meaning)
    assert Problem(2, 5, text) != Problem(2, 5, "exponential:4")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        *[((slots, 5, 1), "whole number") for slots in (0, 2.5, True, "4", math.nan, math.inf)],
        *[((2, size, 1), "finite number above 0") for size in (0, -1, math.inf, math.nan, "5")],
        ((2, 1e13, 1), "must lie between"),
        ((2, 5, {-1: 0.5, 1: 0.5}), "negative"),
        ((2, 5, {1: 1.5, 2: -0.5}), "negative"),
        ((2, 5, st.norm(5)), "negative"),
        ((2, 5, {0: 0.5, 1: 0.4}), "sum to 1"),
        ((2, 5, {0: 1, 3: 0}), "always zero"),
        ((2, 5, st.bernoulli(0)), "always zero"),
        ((2, 5, [1, math.nan]), "finite"),
        ((2, 5, []), "non-empty"),
        ((2, 5, st.expon(scale=-1)), "invalid parameters"),
        ((2, 5, st.gamma), "Give the parameters"),
        ((2, 5, "exponental:5"), "did you mean 'exponential'"),
        ((2, 5, "gamma:mean=5"), "gamma:shape=NUMBER,mean=NUMBER"),
        ((2, 5, "0:half,1:half"), "'half'"),
        ((2, 5, "scipy.expon:rate=1"), "loc, scale"),
    ],
)
def test_bad_problems_name_their_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Problem(*arguments)


def test_a_problem_is_frozen_and_owns_its_samples():
    samples = np.array([1.0, 3.0])
    problem = Problem(2, 5, samples)
    samples[:] = 0
    assert problem.arrivals.mean == 2
    with pytest.raises(AttributeError):
        problem.block_length = 3
    assert {problem: 1}[pickle.loads(pickle.dumps(problem))] == 1


@pytest.mark.parametrize(
    ("distribution", "closed_form"),
    [
        (st.expon(scale=5), lambda x: 5 * -np.expm1(-x / 5)),
        (st.pareto(0.5), lambda x: np.where(x < 1, x, 2 * np.sqrt(x) - 1)),
        (st.geom(0.5), lambda x: np.interp(x, np.arange(60), 2 - 2.0 ** (1 - np.arange(60)))),
    ],
)
def test_limited_means_match_closed_forms(distribution, closed_form):
    caps = np.array([1e-6, 0.3, 1, 2.5, 40, 1e6])
    assert as_law(distribution).limited_mean(caps) == pytest.approx(closed_form(caps), rel=1e-11)


def test_finite_sampling_is_exact_even_for_values_rarer_than_a_guide_bin():
    probabilities = np.array([0.3, 1e-4, 0.2, 5e-5, 0.49985])
    drawn = as_law(dict(enumerate(probabilities))).sample(np.random.default_rng(0), 4_000_000)
    counts = np.bincount(drawn.astype(int))
    assert st.chisquare(counts, probabilities * len(drawn)).pvalue > 1e-3


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_cells_keep_the_mean_and_bracket_a_concave_function(distribution):
    law = as_law(distribution)
    edges = starting_edges(law, 20, 8)
    worse, better = cell_ends(law, edges), cell_means(law, edges)
    capped = np.minimum(law.sample(np.random.default_rng(1), 200_000), 20)
    for levels in (worse, better):
        assert levels.values @ levels.probabilities == pytest.approx(law.limited_mean(20))
    assert capped.mean() == pytest.approx(law.limited_mean(20), abs=4 * st.sem(capped))
    noise = 4 * st.sem(bits(capped))
    assert bits(worse.values) @ worse.probabilities <= bits(capped).mean() + noise
    assert bits(better.values) @ better.probabilities >= bits(capped).mean() - noise


@pytest.mark.slow
@pytest.mark.parametrize("arrivals", [*DISTRIBUTIONS, np.linspace(0, 9, 30_000) ** 2])
def test_every_law_survives_storage(arrivals):
    problem = Problem(3, 20, arrivals)
    stored = from_record(json.loads(json.dumps(to_record(problem))))
    assert same_task(stored, problem)
    assert not same_task(stored, Problem(3, 20, "exponential:5.001"))
    assert eh_gym.bounds(stored).upper == pytest.approx(eh_gym.bounds(problem).upper, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("scipy.binom:n=10,p=0.3", 3),
        ("scipy.hypergeom:M=20,n=7,N=12", 4.2),
        ("scipy.betabinom:n=6,a=1,b=2", 2),
        ("scipy.nhypergeom:M=20,n=7,r=4", 2),
        ("scipy.randint:low=1,high=6", 3),
    ],
)
def test_a_law_with_whole_parameters_is_drawn_from_text_and_after_storing(text, mean):
    problem = from_record(json.loads(json.dumps(to_record(Problem(2, 9, text)))))
    drawn = problem.arrivals.sample(np.random.default_rng(0), 4000)
    assert drawn.mean() == pytest.approx(mean, abs=0.1)


def test_a_law_cut_at_zero_is_accepted_whatever_the_rounding():
    frozen = [st.truncnorm(-mean / 0.3, np.inf, mean, 0.3) for mean in np.arange(1, 40) / 10]
    rounded_below = [each for each in frozen if each.support()[0] < 0]
    assert rounded_below
    assert [as_law(each).mean for each in rounded_below] == [x.mean() for x in rounded_below]


@pytest.mark.parametrize("shape", [0.8, 0.4, 1])
def test_a_mean_that_diverges_is_infinite_whatever_scipys_formula_says(shape):
    assert Problem(2, 9, st.invweibull(shape)).arrivals.mean == np.inf
    assert as_law(st.invweibull(2)).mean == pytest.approx(np.pi**0.5)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(st, "Binomial"), reason="needs SciPy 1.16")
def test_scipys_random_variables_are_the_laws_that_they_describe():
    halves = [st.Uniform(a=0, b=1), st.Uniform(a=1, b=4)]
    for variable, frozen in [
        (st.Uniform(a=1, b=4), st.uniform(1, 3)),
        (st.truncate(st.Normal(mu=2, sigma=1), lb=0), st.truncnorm(-2, np.inf, 2)),
        (st.Mixture(halves, weights=[0.25, 0.75]), st.uniform(0, 4)),
        (st.Binomial(n=10, p=0.3), st.binom(10, 0.3)),
    ]:
        problem = Problem(2, 3.5, variable)
        assert same_task(problem, Problem(2, 3.5, frozen))
        assert same_task(problem, from_record(to_record(problem)))
        drawn = problem.arrivals.sample(np.random.default_rng(0), 4000)
        assert drawn.mean() == pytest.approx(frozen.mean(), abs=0.1)
    with pytest.raises(InputError, match="negative"):
        Problem(2, 9, st.Normal())

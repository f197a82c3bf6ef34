"""Categorical approximations for a law, made by cutting [0, cap] into cells.

By Jensen's inequality, `cell_means` overstates the mean of every concave function of
min(E, cap), and `cell_ends` understates it. Both keep E[min(E, cap)].
"""

from collections.abc import Callable

import numpy as np

from eh_gym.model.laws.base import Law, Levels
from eh_gym.support.types import Floats


def subdivide(edges: Floats, pieces: Floats) -> Floats:
    """`edges`, with cell i cut into ceil(pieces[i]) equal parts."""
    counts = np.maximum(np.ceil(pieces), 1)
    position = np.append(0, np.cumsum(counts))
    return np.unique(np.interp(np.arange(position[-1] + 1), position, edges))


def starting_edges(law: Law, cap: float, count: int) -> Floats:
    """About `count` cells, narrow where the law has mass and where a logarithm bends."""
    scale = min(float(law.limited_mean(cap)), 1.0)
    top = min(cap, law.maximum)
    edges = scale * np.expm1(np.linspace(0, np.log1p(top / scale), 17))
    edges[-1] = top
    for share in (0.25, 0.5, 1):
        effort = np.cbrt(_masses(law, edges) * np.diff(np.log1p(edges / scale)) ** 2)
        if effort.sum() > 0:
            edges = subdivide(edges, share * 0.7 * count * effort / effort.sum())
    return edges


def _masses(law: Law, edges: Floats) -> Floats:
    return np.asarray(np.maximum(-np.diff(law.survival(edges)), 0))


def _mass_and_position(law: Law, edges: Floats) -> tuple[Floats, Floats]:
    """Pr(E in cell), and where in the cell, from 0 to 1, its conditional mean lies."""
    mass = _masses(law, edges)
    upper_mass = np.diff(law.limited_mean(edges)) / np.diff(edges) - law.survival(edges[1:])
    return mass, np.clip(upper_mass, 0, mass) / np.where(mass > 0, mass, 1)


def _with_outer_atoms(law: Law, edges: Floats, values: Floats, mass: Floats) -> Levels:
    values = np.concatenate([edges[:1], values, edges[-1:]])
    mass = np.concatenate([1 - law.survival(edges[:1]), mass, law.survival(edges[-1:])])
    distinct, index = np.unique(values[mass > 0], return_inverse=True)
    return Levels(distinct, np.bincount(index, mass[mass > 0]) / mass[mass > 0].sum())


def cell_means(law: Law, edges: Floats) -> Levels:
    """Each cell's mass, placed at its conditional mean."""
    mass, position = _mass_and_position(law, edges)
    return _with_outer_atoms(law, edges, edges[:-1] + position * np.diff(edges), mass)


def cell_ends(law: Law, edges: Floats) -> Levels:
    """Each cell's mass, split between its two ends."""
    mass, position = _mass_and_position(law, edges)
    split = np.append(mass * (1 - position), mass * position)
    return _with_outer_atoms(law, edges, np.append(edges[:-1], edges[1:]), split)


def categorical_levels(law: Law, cap: float, most: int) -> Levels:
    """The law of min(E, cap) if it has at most `most` values, or else about so many cell means."""
    exact = law.levels(cap)
    if exact is not None and len(exact.values) <= most:
        return exact
    return cell_means(law, starting_edges(law, cap, most))


def refine_edges(
    law: Law, edges: Floats, function: Callable[[Floats], Floats], tolerance: float, most: int
) -> tuple[Floats, float]:
    """Halve cells until the two approximations agree on the mean of `function` to `tolerance`.

    Returns at most about `most` edges, and the disagreement that is left.
    """
    for _ in range(60):
        mass, position = _mass_and_position(law, edges)
        at_edges = function(edges)
        chord = at_edges[:-1] + position * np.diff(at_edges)
        errors = mass * abs(function(edges[:-1] + position * np.diff(edges)) - chord)
        if errors.sum() <= tolerance or len(edges) >= most:
            break
        worst = np.argsort(-errors)[: min(most - len(edges), (errors > errors.mean()).sum() + 1)]
        edges = np.union1d(edges, (edges[worst] + edges[worst + 1]) / 2)
    return edges, float(errors.sum())


def expectation(
    law: Law, cap: float, function: Callable[[Floats], Floats], cells: int, kink: float = 0.0
) -> float:
    """E[function(min(E, cap))], for a function that is smooth except at `kink`."""
    levels = law.levels(cap)
    if levels is None:
        levels = cell_means(law, np.union1d(starting_edges(law, cap, cells), [kink]))
    return float(function(levels.values) @ levels.probabilities)


def outcomes(arrivals: Levels, gains: Levels) -> tuple[Floats, Floats, Floats]:
    """Every (arrival, gain) of two independent laws, and its chance."""
    return (
        np.repeat(arrivals.values, len(gains.values)),
        np.tile(gains.values, len(arrivals.values)),
        np.outer(arrivals.probabilities, gains.probabilities).ravel(),
    )


def quantiles(levels: Levels, count: int) -> Floats:
    """`count` values that stand for equal shares of the law."""
    shares = np.cumsum(levels.probabilities)
    return np.asarray(
        levels.values[shares.searchsorted(shares[-1] * (np.arange(count) + 0.5) / count)]
    )


def condense(
    levels: Levels, function: Callable[[Floats], Floats], tolerance: float, most: int
) -> tuple[Levels, float]:
    """A law of at most about `most` values with nearly the same mean of `function`, and the error.

    Each run of neighbouring values becomes the two that keep its first three moments, as in
    Gauss's rule. The runs that err most are halved. The two outermost values stay.
    """
    values, chances = levels
    exact = chances * function(values)
    starts = np.unique(np.append(0, np.linspace(1, len(values) - 1, 5).astype(int)))
    while True:
        lengths = np.diff(starts, append=len(values))
        mass = np.add.reduceat(chances, starts)
        mean = np.add.reduceat(chances * values, starts) / mass
        offsets = values - np.repeat(mean, lengths)
        variance, third = (np.add.reduceat(chances * offsets**n, starts) / mass for n in (2, 3))
        skew = third / np.where(variance > 0, 2 * variance, 1)
        spread = np.sqrt(variance + skew**2)
        pairs = np.clip(mean + skew + [-spread, spread], values[0], values[-1])
        upper = (1 - skew / np.where(spread > 0, spread, 1)) / 2
        weights = mass * np.array([1 - upper, upper])
        found = (weights * function(pairs.ravel()).reshape(2, -1)).sum(axis=0)
        errors = abs(found - np.add.reduceat(exact, starts)) * (lengths > 2)
        if errors.sum() <= tolerance or 2 * len(starts) >= most:
            distinct, index = np.unique(pairs.ravel(), return_inverse=True)
            return Levels(distinct, np.asarray(np.bincount(index, weights.ravel()), float)), float(
                errors.sum()
            )
        worst = errors >= errors.mean()
        worst[np.argsort(-errors)[(most + 1) // 2 - len(starts) :]] = False
        starts = np.union1d(starts, starts[worst] + lengths[worst] // 2)

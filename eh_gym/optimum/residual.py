"""The Bellman residual Lh − h, which brackets the optimum.

Let r be the regimes of the block just played, x its leftover, and h(r, x) a guess at their value,
kept at a grid of nodes in x. (Lh)(r, x) is the mean, over the next r′ and its arrival E and gain γ,
of the best reward plus h(r′, next leftover). B is the capacity, S the supply and Θ the optimum.
This is the proof, each step of which tests/core/test_proof.py checks:

1. Any bounded h brackets Θ. Under any policy, a block's expected reward is at most
   (Lh − h)(r, x) + h(r, x) − E[h(r′, x′)], with equality for the policy that attains Lh. The h
   terms telescope. So no policy exceeds max(Lh − h), and that policy, which `Optimal` plays, earns
   at least min(Lh − h). Both range over all r and all x in [0, B]. The chain need not mix.
2. Lh is exact. We take h concave, rising and piecewise linear in x. The best action has
   g₁ = g_T = max(level − 1/γ, 0), where the level is 1/(2·ln 2·T·h′) for a slope h′ at the
   leftover, unless that overflows; then b_T = B and g₁ = (S − B)/(T−1). Each slope gives its power
   in closed form, with no search.
3. Nothing hides between nodes. The best value is concave and rising in S, and S is concave in x, so
   Lh is concave. Between two nodes h is linear, so Lh − h is concave there. Its minimum is at a
   node, and it lies below its tangents at both nodes. Their slopes are exact too: one more unit of
   charge is worth γ·C′(γ·g₁)/T, or h′ if all is saved, unless the arrival spills it.
4. Any law of arrivals. The best value is also concave in min(E, B). Cut a continuous or very large
   law into cells. By Jensen's inequality, putting each cell at its mean can only raise Lh, and
   splitting it onto its ends can only lower it. The first law gives `upper`, the second `lower`.
5. Any law of gains. Let y = ln(1 + γ·B). Since g ≤ B, each slot's rate is convex and rising in y,
   with a slope of at most ½·log₂e, and so is the best value. So in y, cells at their means give
   `lower`, and cells split onto their ends give `upper`. Gains above the last cell are cut to it,
   and `upper` gains the slope times their mean excess.
6. Both at once. The mean over γ of the best value is concave in S. Where both laws are large it is
   tabulated on S, and read from its chords for `lower` and from its tangents for `upper`. The work
   is then the sum of the two laws' sizes, and not their product.
7. A device. The least outage cost p makes a slot's reward concave and rising in its draw: its slope
   is p/s up to the sleep power s, then the burst's bits per unit, then γ·C′, and 0 past the peak.
   That is all that the paper's Lemma 1 and steps 1 to 4 ask of C. Each slope of h still gives its
   draw in closed form, and leakage only rescales the argument of h. For step 5, the bits are a
   maximum over the on-share of functions that are convex in y, and so are convex too.

`upper` is also capped at the paper's upper bound, where that holds.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from eh_gym.grid.moves import Moves
from eh_gym.model.laws.base import Levels
from eh_gym.model.laws.cells import outcomes
from eh_gym.optimum.bellman import ValueFunction
from eh_gym.support.types import Floats

_PAIRS_AT_ONCE = 2**16


class Laws(NamedTuple):
    """One joint regime's arrivals and gains, as categorical laws."""

    arrivals: Levels
    gains: Levels
    supplies: Floats | None = None
    """If given, the mean over the gains is tabulated at these, which saves the laws' product."""
    optimistic: bool = False
    """Whether that table is read from its tangents, which overstate, or from its chords."""


class Lookahead(NamedTuple):
    """The best block of one regime, from each node."""

    means: Floats
    """The mean best reward plus h, and its slopes to the right and to the left."""
    leftovers: Floats
    """By outcome, and by node or by tabulated supply."""
    chances: Floats
    entry: Moves | None
    """From the nodes to the tabulated supplies, if there are any."""

    def matrix(self, grid: Floats) -> Any:
        matrix = Moves(grid, self.leftovers, self.chances).matrix()
        return self.entry.matrix() @ matrix if self.entry else matrix

    def split_weight(self, grid: Floats, entering: Floats) -> Floats:
        """See `Moves.split_weight`; by cell."""
        moves = Moves(grid, self.leftovers, self.chances)
        return moves.by_cell(
            moves.split_weight(entering @ self.entry.matrix() if self.entry else entering)
        )


class Residual:
    """Lh − h `at_nodes`, and `ceilings` on it in each cell, with a row for each regime."""

    def __init__(self, value: ValueFunction, switching: Any, laws: list[Laws]) -> None:
        found: dict[int, Lookahead] = {}
        for regimes in _batches(laws, len(value.grid)):
            batch = _directly(value, regimes, [laws[regime] for regime in regimes])
            found.update(zip(regimes, batch, strict=True))
        self.lookaheads = [
            found.get(regime) or _from_a_table(value, regime, each)
            for regime, each in enumerate(laws)
        ]
        self.means, right, left = np.stack([each.means for each in self.lookaheads], axis=1)
        """Before the regime switches."""
        self.at_nodes: Floats = switching @ self.means - value.values
        # In a cell Lh − h is concave, so it lies under the tangents at both ends.
        right, left = (switching @ right)[:, :-1], (switching @ left)[:, 1:]
        self.bulges, self.peaks = _bulges(
            value.grid, self.at_nodes, right - value.slopes, left - value.slopes
        )
        """How far each cell's ceiling lies above both its ends, and at which charge."""
        self.ceilings = np.maximum(self.at_nodes[:, :-1], self.at_nodes[:, 1:]) + self.bulges


def _bulges(
    grid: Floats, heights: Floats, start_slopes: Floats, end_slopes: Floats
) -> tuple[Floats, Floats]:
    """How far the tangents at a cell's two ends cross above the higher end, and where."""
    rise, fall, widths = start_slopes, -end_slopes, np.diff(grid)
    peaked = (rise > 0) & (fall > 0)
    crossing = (np.diff(heights) + fall * widths) / np.where(peaked, rise + fall, 1)
    crossing = np.clip(crossing, 0, widths)
    above_start = peaked * rise * crossing
    return np.maximum(above_start - np.maximum(np.diff(heights), 0), 0), grid[:-1] + crossing


def _mean_over_arrivals(
    value: ValueFunction, arrival: Floats, chances: Floats, best: Floats, slope: Floats
) -> Floats:
    """One more unit of charge adds to the supply, unless the arrival spills it.

    The last two axes are the outcome and the node.
    """
    room = value.dynamics.capacity - arrival
    terms = best, slope * (value.grid < room), slope * (value.grid <= room)
    return np.concatenate([chances[..., None, :] @ term for term in terms], axis=-2)


def _supplies(value: ValueFunction, arrival: Floats) -> Floats:
    return value.dynamics.supply(*value.dynamics.recharge(value.grid, arrival))


def _batches(laws: list[Laws], nodes: int) -> Iterator[list[int]]:
    """The regimes that have no table, in small batches that have equally many outcomes.

    One regime at a time would leave a model with many small ones waiting for Python.
    """
    by_count = defaultdict(list)
    for regime, each in enumerate(laws):
        if each.supplies is None:
            by_count[len(each.arrivals.values) * len(each.gains.values)].append(regime)
    for count, regimes in by_count.items():
        size = max(_PAIRS_AT_ONCE // (count * nodes), 1)
        yield from (regimes[start : start + size] for start in range(0, len(regimes), size))


def _directly(value: ValueFunction, regimes: list[int], laws: list[Laws]) -> list[Lookahead]:
    """Its arrays are by regime, outcome and node."""
    listed = [outcomes(each.arrivals, each.gains) for each in laws]
    arrivals, gains, chances = np.array(listed).swapaxes(0, 1)
    regime, nodes = np.reshape(regimes, (-1, 1, 1)), len(value.grid)
    means, leftovers = np.zeros((len(regimes), 3, nodes)), np.empty((*chances.shape, nodes))
    size = max(_PAIRS_AT_ONCE // nodes, 1)
    for start in range(0, chances.shape[1], size):
        part = np.s_[:, start : start + size]
        arrival, gain = arrivals[part][..., None], gains[part][..., None]
        best, slope, leftovers[part] = value.best_value(regime, _supplies(value, arrival), gain)
        means += _mean_over_arrivals(value, arrival, chances[part], best, slope)
    return [Lookahead(*each, None) for each in zip(means, leftovers, chances, strict=True)]


def _table(
    value: ValueFunction, regime: int, gains: Levels, supplies: Floats
) -> tuple[Floats, Floats, Floats]:
    everywhere = np.broadcast_to(supplies, (len(gains.values), len(supplies)))
    best, slope, leftovers = value.best_value(regime, everywhere, gains.values[:, None])
    return gains.probabilities @ best, gains.probabilities @ slope, leftovers


def table_errors(value: ValueFunction, regime: int, gains: Levels, supplies: Floats) -> Floats:
    """How far the tangents rise above the chord in each cell of a table on `supplies`."""
    best, slope, _ = _table(value, regime, gains, supplies)
    chord = np.diff(best) / np.diff(supplies)
    return _bulges(supplies, np.zeros(len(supplies)), slope[:-1] - chord, slope[1:] - chord)[0]


def _from_a_table(value: ValueFunction, regime: int, laws: Laws) -> Lookahead:
    """The mean over the gains is concave in the supply, so chords and tangents enclose it."""
    assert laws.supplies is not None
    table, (arrivals, chances) = laws.supplies, laws.arrivals
    means, slopes, leftovers = _table(value, regime, laws.gains, table)
    supply = _supplies(value, arrivals[:, None])
    entry = Moves(table, supply, chances)
    low, high = entry.cell, entry.cell + 1
    if laws.optimistic:
        tangents = [means[end] + slopes[end] * (supply - table[end]) for end in (low, high)]
        best, slope = np.minimum(*tangents), slopes[np.where(np.less(*tangents), low, high)]
    else:
        # Only the minimum at the nodes bounds anything here, so the slope need only be close.
        best, slope = np.interp(supply, table, means), np.interp(supply, table, slopes)
    by_node = _mean_over_arrivals(value, arrivals[:, None], chances, best, slope)
    return Lookahead(by_node, leftovers, laws.gains.probabilities, entry)

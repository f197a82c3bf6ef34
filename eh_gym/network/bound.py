"""A proven upper bound on a network's long-run mean reward.

Charge a price for each use of a channel, and let every node do its best alone. A scheduler uses at
most all the channels in each step. So it earns no more than the nodes' optima together, plus the
price of all the channels. A lost packet uses none, and is free.

That holds at any price from 0, and each optimum has its own proof. So the search for the best price
needs no proof: it only makes the bound as low as it can be.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from eh_gym.finite.accuracy import Accuracy
from eh_gym.finite.long_run import PolicyChain
from eh_gym.finite.matrices import EPSILON, Matrices
from eh_gym.finite.optimum import Optimum, long_run_optimum
from eh_gym.network.node_model import NodeModel
from eh_gym.network.problem import Network
from eh_gym.support.progress import progress_bar
from eh_gym.support.types import Floats, Indices

_MOST_PRICES = 200
_TOLERANCE = 1e-9  # Of the bound.


class Relaxation(NamedTuple):
    """The nodes on their own, at the `price` that gives the least bound, `upper`."""

    upper: float
    price: float
    optima: list[Optimum]
    """Of each model, at that price."""
    values: Floats
    """By the stack's state."""
    worths: Floats
    """By state and action: the mean reward and rise in `values`, with no price on this step."""


class _Line(NamedTuple):
    """What a policy earns, as a function of the price."""

    reward: float
    use: float
    """Of channels, in a step."""

    def at(self, price: float) -> float:
        return self.reward - price * self.use


class _PricedNode:
    """One model, with its best policy's line at the prices that were tried."""

    def __init__(self, model: NodeModel, on_solve: Callable[[], object]) -> None:
        self.model, self.matrices, self._on_solve = model, Matrices.of(model.problem), on_solve
        self._accuracy, self._last_price = Accuracy(model.problem.table.rewards), math.nan
        self._last: Optimum | None = None
        idling = np.zeros(len(model.problem.states), np.intp)
        self.lines = {math.inf: self._line_of(idling)}

    def _line_of(self, policy: Indices) -> _Line:
        shares = PolicyChain(self.matrices, policy, self.model.problem.start_number).shares()
        rewards = self.matrices.rewards.take(self.matrices.pairs(policy))
        return _Line(float(shares @ rewards), float(shares @ self.model.takes_a_channel[policy]))

    def optimum(self, price: float) -> Optimum:
        if self._last is None or price != self._last_price:
            matrices, prices = self.matrices, price * self.model.takes_a_channel
            rewards = matrices.rewards - prices
            rounding = EPSILON * abs(np.where(np.isfinite(rewards) & (prices > 0), rewards, 0))
            priced = matrices.paying(rewards, matrices.reward_errors + rounding)
            start, self._last_price = self.model.problem.start_number, price
            self._last = long_run_optimum(priced, start, self._accuracy, None, near=self._last)
            self._on_solve()
        return self._last

    def try_price(self, price: float, low: float, high: float) -> None:
        """A policy that is best at both of the prices around it is best between them too."""
        if self.lines.get(low) == self.lines[high] and high < math.inf:
            self.lines[price] = self.lines[high]
        else:
            self.lines[price] = self._line_of(self.optimum(price).policy)


@lru_cache(maxsize=4)
def relaxation(network: Network) -> Relaxation:
    with progress_bar("bounding", "solves") as bar:
        nodes = [_PricedNode(model, bar.update) for model in network.models]
        price = _best_price(nodes, network.channels)
        optima = [node.optimum(price) for node in nodes]
    terms = [x.model.copies * found.upper for x, found in zip(nodes, optima, strict=True)]
    terms.append(price * network.channels)
    worths = (
        x.matrices.shaped(found.values).rewards for x, found in zip(nodes, optima, strict=True)
    )
    return Relaxation(
        upper=math.fsum(terms) + 2 * EPSILON * math.fsum(map(abs, terms)),
        price=price,
        optima=optima,
        values=np.concatenate([each.values for each in optima]),
        worths=network.stack.by_action(worths, -np.inf),
    )


def _best_price(nodes: list[_PricedNode], channels: int) -> float:
    """The bound is convex in the price. Each try is where its nearest two tangents cross."""

    def tangent(price: float) -> _Line:
        reward, use = np.dot([x.model.copies for x in nodes], [x.lines[price] for x in nodes])
        return _Line(float(reward), float(use) - channels)

    price, low, high, floor = 0.0, -math.inf, math.inf, -math.inf
    for _ in range(_MOST_PRICES):
        for node in nodes:
            node.try_price(price, low, high)
        line = tangent(price)
        has_channels_to_spare = price == 0 and line.use <= 0
        if has_channels_to_spare or line.at(price) - floor <= _TOLERANCE * abs(line.at(price)):
            break
        low, high = (price, high) if line.use > 0 else (low, price)
        falling, rising = tangent(low), tangent(high)
        crossing = (falling.reward - rising.reward) / (falling.use - rising.use)
        if not low < crossing < high:  # The least is at one end, up to rounding.
            return low if crossing <= low else high
        price, floor = crossing, falling.at(crossing)
    return price

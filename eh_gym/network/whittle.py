"""Whittle's index: the price of a channel at which a state's two actions tie, for a node alone.

The price is raised from 0. A policy's values are linear in it, so the next state to stop sending is
found exactly. There is no index if sending pays again in a state that has stopped.
"""

import numpy as np

from eh_gym.chains.average_reward import AverageReward
from eh_gym.finite.matrices import Matrices
from eh_gym.network.node_model import NodeModel
from eh_gym.support.errors import InputError
from eh_gym.support.types import Flags, Floats

MOST_STATES = 2000
# With none, the equations are singular wherever a policy has several closed classes.
_DISCOUNT = 1 - 1e-7
_ACCURACY = 1e-12
_TIE = 1e-7  # Of the amounts that a gain is the difference of.
_INSTEAD = "use IndexPolicy, which needs none"


def whittle_indices(model: NodeModel) -> Floats:
    """By state. It is 0 where sending is not allowed, or does not pay even at no price."""
    problem, node = model.problem, f"Node {model.first_node}"
    if model.actions != 2:
        raise InputError(
            f"{node} has {model.actions} action(s), and Whittle's index is for two; {_INSTEAD}."
        )
    if len(problem.states) > MOST_STATES:
        raise InputError(
            f"{node} has {len(problem.states):,} states, over the limit of {MOST_STATES:,} for "
            f"Whittle's index; {_INSTEAD}."
        )
    gains = _Gains(Matrices.of(problem))
    sends, indices, price = gains.best_at_no_price(), np.zeros(len(problem.states)), 0.0
    while sends.any():
        free, cost, scale = gains.under(sends)
        ties = np.divide(free, cost, out=np.full(len(free), np.inf), where=sends & (cost > 0))
        price = max(price, ties.min())
        pays_again = ~sends & (free - price * cost > _TIE * (scale + price))
        if np.isinf(price) or pays_again.any():
            state = problem.make_state(problem.states[pays_again.argmax()])
            raise InputError(
                f"Found no Whittle index for {node.lower()}: in the state {state}, sending pays at "
                f"a price of {price:.4g} but not at some lower one; {_INSTEAD}."
            )
        indices[ties.argmin()], sends[ties.argmin()] = price, False
    return indices


class _Gains:
    """What sending gains over idling in each state, if a given policy follows."""

    def __init__(self, matrices: Matrices) -> None:
        self._matrices, self._allowed = matrices, np.isfinite(matrices.rewards[:, 1])

    def under(self, sends: Flags) -> tuple[Floats, Floats, Floats]:
        """The gain at no price, what each unit of the price takes off it, and its terms' size."""
        matrices = self._matrices
        pairs = matrices.pairs(sends.astype(np.intp))
        equations = AverageReward.of(_DISCOUNT * matrices.moves[pairs], np.zeros_like(pairs))
        earned, used = (
            matrices.expect(_DISCOUNT * equations.values(amounts, _ACCURACY)[1])
            for amounts in (matrices.rewards.take(pairs), sends.astype(float))
        )
        worths = np.where(self._allowed[:, None], (matrices.rewards + earned)[:, :2], 0)
        cost = (1 + used[:, 1] - used[:, 0]) * self._allowed
        return worths[:, 1] - worths[:, 0], cost, abs(worths).max(axis=1)

    def best_at_no_price(self) -> Flags:
        """By policy iteration. A tie keeps the action that a state has."""
        sends, tried = self._allowed.copy(), set[bytes]()
        while sends.tobytes() not in tried:
            tried.add(sends.tobytes())
            free, _, scale = self.under(sends)
            sends = np.where(abs(free) > _TIE * scale, free > 0, sends)
        return sends

"""The map between the paper's units and those of the normalised environments.

The observation is (f(S/T), f(E)), where f(x) = 2·log(1 + x/k)/log(1 + B/k) − 1 and k is the `knee`.
The best action depends on b₁ and E through the supply S alone. A gain γ is observed as
(γ − γ₀)/(γ + γ₀). The typical gain γ₀ is the fixed one at which the power q·E_c would earn what it
earns on average under the fading.

An action a becomes the share w·(1 + a)/(w·(1 + a) + 1 − a) of its limit, with the odds w = 2q for
g₁ and 2q/T for g_T. With a device, the limit is what the sleep power leaves, up to the peak.
"""

import math
from dataclasses import dataclass

from eh_gym.model.device import PowerModel
from eh_gym.model.dynamics import Dynamics
from eh_gym.model.problem import Problem
from eh_gym.model.theory import critical_point, typical_gain
from eh_gym.support.types import Amount


@dataclass(frozen=True)
class Scaling:
    """The statistics of a problem that put its states and good actions at order one."""

    knee: float
    """2·q·E_c, twice the typical power: observations are linear below it, logarithmic above."""
    odds: float
    """2·q: the odds of spending to saving that the action 0 stands for."""
    gain: float = 1.0
    """The typical gain, which is observed as 0."""

    @classmethod
    def of(cls, problem: Problem) -> "Scaling":
        critical, fraction = critical_point(problem)
        return cls(knee=2 * fraction * critical, odds=2 * fraction, gain=typical_gain(problem))

    def observe(
        self, dynamics: Dynamics[Amount], charge: Amount, arrival: Amount
    ) -> tuple[Amount, Amount]:
        """The state as (supply per slot, arrival), both in [−1, 1]."""
        stretch = 2 / math.log1p(dynamics.capacity / self.knee)
        per_slot = dynamics.supply(charge, arrival) / dynamics.slots
        return (
            dynamics.log1p(per_slot / self.knee) * stretch - 1,
            dynamics.log1p(arrival / self.knee) * stretch - 1,
        )

    def observe_gain(self, gain: Amount) -> Amount:
        return (gain - self.gain) / (gain + self.gain)

    def powers(
        self,
        dynamics: Dynamics[Amount],
        charge: Amount,
        arrival: Amount,
        first: Amount,
        last: Amount,
    ) -> tuple[Amount, Amount]:
        """The feasible (g₁, g_T) that an action in [−1, 1]² stands for.

        A g₁ that would overflow the battery is raised: spending more is then free.
        """
        supply = dynamics.supply(charge, arrival)
        if dynamics.device:
            return self._energies(dynamics, dynamics.device, supply, arrival, first, last)
        first = dynamics.maximum(
            dynamics.first_limit(supply, arrival) * _share(dynamics, first, self.odds),
            dynamics.first_without_overflow(supply),
        )
        share = _share(dynamics, last, self.odds / dynamics.slots)
        return first, dynamics.last_charge(supply, first) * share

    def _energies(
        self,
        dynamics: Dynamics[Amount],
        device: PowerModel,
        supply: Amount,
        arrival: Amount,
        first: Amount,
        last: Amount,
    ) -> tuple[Amount, Amount]:
        """The same for a device: shares of what the sleep power leaves, up to the radio's peak."""

        def share_of(spare: Amount, action: Amount, odds: float) -> Amount:
            # Where the peak is the limit, higher odds keep a small action's energy as it was.
            useful = dynamics.minimum(dynamics.maximum(spare, 0.0), device.most)
            return useful * _share(
                dynamics, action, odds * dynamics.maximum(spare / device.most, 1.0)
            )

        # The last slot's sleep power is not the early slots' to spend.
        spare = dynamics.first_limit(supply, dynamics.maximum(arrival, device.sleep)) - device.sleep
        free = dynamics.minimum(dynamics.first_without_overflow(supply) - device.sleep, device.most)
        first = dynamics.maximum(share_of(spare, first, self.odds), free)
        spare = dynamics.last_charge(supply, first + device.sleep) - device.sleep
        return first, share_of(spare, last, self.odds / dynamics.slots)


def _share(dynamics: Dynamics[Amount], action: Amount, odds: Amount | float) -> Amount:
    action = dynamics.minimum(dynamics.maximum(action, -1.0), 1.0)
    spent = odds * (1 + action)
    return spent / (spent + (1 - action))

"""What `solve` and `evaluate` give, for every kind of problem."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from eh_gym.support.display import Tabular

Policy = TypeVar("Policy")
Values = TypeVar("Values")


@dataclass(frozen=True)
class Solution(Tabular, Generic[Policy, Values]):
    """The optimum, in bits per slot. It is proven to lie between `lower` and `upper`.

    For a finite model it is the mean reward per step, and `outage_share` is NaN.
    """

    throughput: float
    """The best estimate of the optimum, inside the bracket."""
    lower: float
    upper: float
    converged: bool
    """Whether the bracket is within the tolerance."""
    policy: Policy = field(repr=False, compare=False)
    """The one that attains it, which `Optimal` plays."""
    values: Values = field(repr=False, compare=False)
    """The relative values of the states, on which that policy and the proof rest."""
    outage_share: float = 0.0
    """An estimate of the share of the time for which the optimal policy's device is dark."""
    is_sure: bool = field(default=True, repr=False)
    """Whether it is known well enough for a regret to be given as a share of it."""


@dataclass(frozen=True)
class Evaluation(Tabular):
    """An agent's long-run averages from a full battery, or from a finite model's start."""

    throughput: float
    """In bits per slot. For a finite model, the mean reward per step."""
    error: float
    """An estimate, not a proof, of how far `throughput` may be off."""
    overflow_share: float
    """The share of the harvest that is lost to a full battery. NaN for a finite model."""
    idle_share: float
    """The share of slots with under a millionth of the mean usable arrival as their power. For a
    finite model, of steps with action 0. This and `overflow_share` are refined to about 0.001."""
    outage_share: float = 0.0
    """The share of the time for which the device is dark. NaN for a finite model."""
    forbidden_share: float | None = None
    """For a finite model, the share of the steps whose action is not allowed, and played as 0."""

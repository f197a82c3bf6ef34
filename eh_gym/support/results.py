"""What `solve` and `evaluate` give, for every kind of problem."""

import math
from collections.abc import Callable
from dataclasses import InitVar, dataclass, field, fields
from functools import cached_property
from typing import Any, Generic, TypeVar

from eh_gym.support.display import BITS_PER_SLOT, Tabular, value_name
from eh_gym.support.types import Floats

Policy = TypeVar("Policy")
Values = TypeVar("Values")


class Valued(Tabular):
    """A result whose chief figure is a policy's value, under its problem's objective."""

    throughput: float
    objective: str

    @property
    def value(self) -> float:
        """The figure of the `objective`. `throughput` is the same number."""
        return self.throughput

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A result that an earlier release pickled lacks the later fields, such as `metrics`."""
        later = (each for each in fields(self) if callable(each.default_factory))
        vars(self).update({each.name: {} for each in later} | state)

    def _shown(self) -> dict[str, object]:
        shown = {name: each for name, each in super()._shown().items() if each != {}}
        if value_name(self.objective) in shown:
            return shown
        rest = {
            name: each
            for name, each in shown.items()
            if name not in ("throughput", "unit") and _applies(each)
        }
        return {"value": self.value, "objective": self.objective} | rest

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={each!r}" for name, each in self._shown().items())
        return f"{type(self).__name__}({listed})"


def _applies(figure: object) -> bool:
    return not (figure is None or (isinstance(figure, float) and math.isnan(figure)))


@dataclass(frozen=True, repr=False)
class Solution(Valued, Generic[Policy, Values]):
    """The optimum, as `value`. It is proven to lie between `lower` and `upper`.

    A finite model's also has `policy(state)`, the optimal action in one of the model's own states,
    and `value_of(state)`. With a horizon, both take the step as a second argument. `actions` and
    `values` are the whole arrays, in the order of `problem.states`, with a row for each such step.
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
    """The values of the states, on which that policy and the proof rest."""
    outage_share: float = 0.0
    """An estimate of the share of the time for which the optimal policy's device is dark. NaN for
    a finite model."""
    is_sure: bool = field(default=True, repr=False)
    """Whether it is known well enough for a regret to be given as a share of it."""
    objective: str = field(default=BITS_PER_SLOT, repr=False)
    """What the figures are of, such as "bits per slot" or "total reward over 50 steps"."""


@dataclass(frozen=True, repr=False)
class Evaluation(Valued):
    """An agent's `value` and long-run shares, from a full battery or a finite model's start."""

    throughput: float
    """The same number as `value`."""
    error: float
    """An estimate, not a proof, of how far that may be off."""
    overflow_share: float
    """The share of the harvest that is lost to a full battery. NaN for a finite model."""
    idle_share: float
    """The share of slots with under a millionth of the mean usable arrival as their power. For a
    finite model, of steps with action 0. This and `overflow_share` are refined to about 0.001."""
    outage_share: float = 0.0
    """The share of the time for which the device is dark. NaN for a finite model."""
    forbidden_share: float | None = None
    """For a finite model, the share of the steps whose action is not allowed, and played as 0."""
    objective: str = field(default=BITS_PER_SLOT, repr=False)
    """What `value` is of, such as "bits per slot" or "total reward over 50 steps"."""
    metrics: dict[str, float] = field(default_factory=dict, hash=False)
    """Each of a finite model's metrics, as its mean per step in a long run of episodes."""
    find_state_shares: InitVar[Callable[[], Floats] | None] = None

    def __post_init__(self, find_state_shares: Callable[[], Floats] | None) -> None:
        object.__setattr__(self, "find_state_shares", find_state_shares)

    @cached_property
    def state_shares(self) -> Floats | None:
        """Each state's share of the time in that run, in the order of a finite problem's `states`.

        They are found when they are first asked for. A radio has none.
        """
        find = vars(self).get("find_state_shares")
        return find() if find else None

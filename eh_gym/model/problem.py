"""The parameters of one energy-harvesting problem."""

import math
from dataclasses import dataclass, replace
from typing import Any

from eh_gym.model.device import Device, PowerModel, as_device
from eh_gym.model.laws.base import Law
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.markov import as_process, check_regime_count
from eh_gym.support.display import BITS_PER_SLOT
from eh_gym.support.errors import InputError, positive_number, whole_number
from eh_gym.support.types import AnyProblem

SMALLEST_CAPACITY, LARGEST_CAPACITY = 1e-12, 1e12
_LONGEST_BLOCK = 10**6


@dataclass(frozen=True, init=False)
class Problem(AnyProblem):
    """A radio with a finite battery and random arrivals.

    Time is cut into slots, and the harvest is constant for a block of slots. Power is in units of
    the noise power at the receiver, and energy is in units of that power for one slot.

    Args:
        block_length: T, the number of slots in a block: a whole number up to 10⁶.
        battery_capacity: B, the most energy that the battery holds: from 10⁻¹² to 10¹².
        arrivals: The distribution of the energy harvested in each slot: a {value: probability}
            table, a SciPy distribution, an array of samples, text such as "exponential:mean=5",
            or a `Markov` chain of these.
        fading: The distribution of the channel's power gain γ, in any of those forms or
            "rayleigh". The default is a constant gain of 1.
        device: A `Device`, or its plain form. The default is a radio with no running costs.

    Raises:
        InputError: If a field is invalid.

    Examples:
        >>> print(eh_gym.Problem(4, 20, {0: 0.7, 10: 0.3}))
        T=4, B=20, arrivals 0:0.7,10:0.3
    """

    kind_name, env_name, unit = "a radio", "MarkovEH-v0", BITS_PER_SLOT

    block_length: int
    battery_capacity: float
    arrivals: Law
    fading: Law | None = None
    device: Device | None = None

    def __init__(
        self,
        block_length: int,
        battery_capacity: float,
        arrivals: Any,
        fading: Any = None,
        device: Any = None,
    ) -> None:
        slots = whole_number("The block length T", block_length, most=_LONGEST_BLOCK)
        capacity = positive_number("The battery capacity", battery_capacity)
        if not SMALLEST_CAPACITY <= capacity <= LARGEST_CAPACITY:
            raise InputError(
                f"The battery capacity must lie between {SMALLEST_CAPACITY:g} and "
                f"{LARGEST_CAPACITY:g} times the noise power, not {capacity:g}."
            )
        law = as_process(arrivals)
        if law.maximum == 0:
            raise InputError("The arrivals are always zero; give some positive energy a chance.")
        object.__setattr__(self, "block_length", slots)
        object.__setattr__(self, "battery_capacity", capacity)
        object.__setattr__(self, "arrivals", law)
        object.__setattr__(self, "fading", _checked_fading(fading))
        check_regime_count(self.regime_counts[0] * self.regime_counts[1])
        _check_periods(law, self.fading)
        object.__setattr__(self, "device", as_device(device))
        power_model(self)  # It checks the outage's cost.

    def replace(self, **changes: Any) -> "Problem":
        """A copy of this problem with some fields changed.

        Args:
            **changes: Any arguments of `Problem`, such as `battery_capacity=60`.

        Returns:
            The new problem.

        Raises:
            InputError: If a new value is invalid.
        """
        return replace(self, **changes)

    @property
    def is_block_iid(self) -> bool:
        """Whether it is the paper's problem: no chain of regimes, no fading and no device."""
        return self.device is None and not self.has_regimes_or_fading

    @property
    def has_regimes_or_fading(self) -> bool:
        """Whether a block has more to observe than the charge and the arrival."""
        return self.fading is not None or isinstance(self.arrivals, Regimes)

    @property
    def regime_counts(self) -> tuple[int, int]:
        """How many regimes the arrivals have, and the gain."""
        arrivals, gains = (
            len(law.laws) if isinstance(law, Regimes) else 1 for law in (self.arrivals, self.fading)
        )
        return arrivals, gains

    @property
    def usable_mean(self) -> float:
        """E[min(E, B)]: the mean arrival, less what no battery of this size could take in."""
        return float(self.arrivals.limited_mean(self.battery_capacity))

    def __str__(self) -> str:
        text = f"T={self.block_length}, B={self.battery_capacity:.10g}, arrivals {self.arrivals}"
        extras = {"fading": self.fading, "device": self.device}
        return text + "".join(f", {name} {part}" for name, part in extras.items() if part)


def strongest_gain(problem: Problem) -> float:
    return problem.fading.ceiling if problem.fading else 1.0


def power_model(problem: Problem) -> PowerModel | None:
    """None for the paper's radio."""
    if problem.device is None:
        return None
    sizes = problem.block_length, problem.battery_capacity
    return PowerModel(problem.device, *sizes, strongest_gain(problem))


def _checked_fading(fading: Any) -> Law | None:
    if fading is None or (isinstance(fading, str) and fading.lower() == "none"):
        return None
    try:
        law = as_process(fading)
    except InputError as error:
        raise InputError(f"In the fading: {error}") from None
    if law.maximum == 0:
        raise InputError("The gain is always zero; give some positive gain a chance.")
    return law


def _check_periods(arrivals: Law, fading: Law | None) -> None:
    """Two irreducible chains make an irreducible pair only if their periods are coprime."""
    if isinstance(arrivals, Regimes) and isinstance(fading, Regimes):
        periods = arrivals.period, fading.period
        if math.gcd(*periods) > 1:
            raise InputError(
                f"The arrivals and the fading cycle in step, with periods {periods[0]} and "
                f"{periods[1]}, so some pairs of regimes never lead to others and there is no "
                "single long run; give a regime of either chain a chance to repeat."
            )


def not_a_problem(given: object) -> InputError:
    return InputError(
        f"Expected a Problem, not {given!r:.60}; make one with eh_gym.Problem(...) "
        "or eh_gym.scenario(name)."
    )


def checked_problem(
    problem: object, subject: str = "This", advice: str = "use solve, evaluate, score or compare"
) -> Problem:
    """`problem`, if it is a `Problem`. `subject` names what needs one, for the refusal."""
    if isinstance(problem, Problem):
        return problem
    if isinstance(problem, AnyProblem):
        raise InputError(
            f"{subject} has no meaning for {problem.kind_name}, which has no blocks, arrivals or "
            f"powers of its own; {advice}."
        )
    raise not_a_problem(problem)


def block_iid_only(problem: object, limit: str, advice: str) -> Problem:
    """`problem`, if it is the paper's. `limit` says what holds only there."""
    checked = checked_problem(problem, "The paper's theory")
    if not checked.is_block_iid:
        features = {"a device": checked.device, "fading": checked.fading, "Markov arrivals": True}
        feature = next(name for name, is_there in features.items() if is_there)
        raise InputError(
            f"{limit} only for block i.i.d. arrivals without fading or a device, and this "
            f"problem has {feature}; {advice}."
        )
    return checked

"""What a policy on a finite model is judged by."""

from typing import Any, NamedTuple

from eh_gym.support.display import REWARD_PER_STEP
from eh_gym.support.errors import InputError, is_number, whole_number

LONGEST_HORIZON = 1_000_000
MOST_ENTRIES = 50_000_000
"""Of a table by step, such as a solution's values. That is 400 MB."""
NEEDS_AN_OBJECTIVE = (
    "an episode that ends has no long-run mean; give the problem a discount or a horizon, or lead "
    "back to the start in place of None"
)


class Objective(NamedTuple):
    """The expected total reward from the start, or with neither field, the long-run mean."""

    discount: float | None = None
    horizon: int | None = None

    @property
    def is_long_run(self) -> bool:
        return self.discount is None and self.horizon is None

    @property
    def weight(self) -> float:
        """Of each step's reward, against that of the step before."""
        return 1.0 if self.discount is None else self.discount

    @property
    def unit(self) -> str:
        if self.is_long_run:
            return REWARD_PER_STEP
        words = "total reward"
        if self.horizon:
            words += f" over {self.horizon:,} step{'s' * (self.horizon > 1)}"
        return words if self.discount is None else f"{words} discounted by {self.discount}"

    def check_fits(self, states: int) -> None:
        if self.horizon and self.horizon * states > MOST_ENTRIES:
            raise InputError(
                f"A horizon of {self.horizon:,} is too long to hold for {states:,} states, since "
                f"steps times states may be at most {MOST_ENTRIES:,}; use at most "
                f"{MOST_ENTRIES // states:,} steps, fewer states, or a discount instead."
            )


def checked_objective(discount: Any, horizon: Any) -> Objective:
    if discount is not None:
        if not (is_number(discount) and 0 <= discount < 1):
            raise InputError(
                f"The discount must be at least 0 and below 1, not {discount!r:.60}; for no "
                "discount, leave it out or give None."
            )
        discount = float(discount)
    if horizon is not None:
        if is_number(horizon) and horizon > LONGEST_HORIZON:
            raise InputError(
                f"A horizon of {horizon:,} is too long to hold; use at most {LONGEST_HORIZON:,} "
                "steps, or leave it out for a run with no end."
            )
        horizon = whole_number("The horizon", horizon)
    return Objective(discount, horizon)

"""Counting the steps that a learner plays, against its budget."""

import multiprocessing
import warnings
from typing import Any

from eh_gym.envs.observers import PLAYED
from eh_gym.support.errors import DataWarning


def _next_child_number() -> int:
    """Python names the children of a process by their number, as in "Process-1:3"."""
    return int(multiprocessing.Process().name.replace("-", ":").rpartition(":")[2])


class StepCounter:
    """Counts what this process plays from now on. It cannot see into other processes."""

    def __init__(self) -> None:
        self._steps_before, self._child_number = PLAYED.steps, _next_child_number()

    def record(
        self, budget: int, step_name: str, spare: float = 0, free: int = 0
    ) -> dict[str, Any]:
        """The `steps`, which are None if unknown, and why the run is `no_entry`, if it is none.

        Args:
            budget: The steps that the protocol gives.
            step_name: What a step is called.
            spare: The share of the budget by which it may be exceeded.
            free: Steps that were played and do not count.
        """
        played = PLAYED.steps - self._steps_before - free
        if played > (1 + spare) * budget:
            warnings.warn(
                f"It played {played:,} {step_name}s, over the budget of {budget:,}, "
                "so it does not compare.",
                DataWarning,
                stacklevel=2,
            )
            return {"steps": played, "no_entry": f"it played more than {budget:,} steps"}
        started_children = _next_child_number() > self._child_number + 1
        # With none at all, it most likely played them by some other means, such as Ray.
        return {"steps": None if started_children or not played else played}

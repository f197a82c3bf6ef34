"""How scoring watches an environment, and how the benchmark counts its steps."""

from dataclasses import dataclass
from typing import Any

from eh_gym.model.dynamics import Transition


class Observer:
    """Told what a simulator does, if it is among its `observers`. It may add keys to `info`.

    The arrays that it is shown also go to the env's caller, so it must copy what it keeps.
    """

    def on_step(self, played: Any, info: dict[str, Any]) -> None:
        """A block, or a finite model's step, has ended. `played` is of the `row_type`."""

    def on_slot(
        self, slot: Transition, arrival: float, slots_left: int, info: dict[str, Any]
    ) -> None:
        """The slot env has played a slot. `slots_left` of its block includes this one."""

    def on_reset(self) -> None:
        """The env was reset."""


@dataclass(slots=True)
class StepCount:
    """Blocks, or a finite model's steps."""

    steps: int = 0


PLAYED = StepCount()
"""By every env of this process, however it was made or copied, and in whichever thread."""


class Simulator:
    """The state that an env steps, as far as scoring needs it for any kind of problem.

    Attributes:
        size: How many envs it steps at once, or None for a single one.
        observers: Each is told of every step and reset.
        continuing: Makes the task a continuing one: a reset then leaves the simulator as it is,
            unless its episode has terminated.
        episode_steps: After so many steps an episode terminates, or None. A radio's never does.
        terminated: Whether it has, for each env.
        row_type: The named tuple in which observers are told of a step. It has a `reward`,
            which is NaN for an env of a batch that was reset in place of that step.
    """

    row_type: Any
    episode_steps: int | None = None
    terminated: Any = False

    def __init__(self, problem: Any, size: int | None) -> None:
        self.problem, self.size = problem, size
        self.observers: list[Observer] = []
        self.continuing = False

    def ungroup(self) -> None:
        """From the next step on, each env of a batch has its own luck."""
        raise NotImplementedError

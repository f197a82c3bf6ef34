"""What `score` needs of a kind of problem: each action's loss, and a run's series."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from eh_gym.support.results import Solution
from eh_gym.support.types import Flags, Floats, Value


class Series(NamedTuple):
    """What a run's regret is estimated from. Each array is by env and step."""

    loss: Floats
    policy_surprise: Floats
    """How much better each step turned out than was to be expected. Foresight biases it."""
    luck_surprise: Floats
    """The part of that surprise that no policy affects. A changed law biases it."""
    regimes: Sequence[Floats]
    """Slow series whose long-run mean is zero."""
    levels: Sequence[Floats]
    """Parts of the state, from 0 to 1. The run has settled when none of them drifts."""
    unseen_loss: float
    """How much of the regret may lie in what the run never met."""
    unseen_surprise: float
    """The same for the surprises' means."""
    outage: Floats | None = None
    doubt: str | None = None
    """Why a run of few envs might not stand for the long run."""
    steps_to_get_stuck: float = 0
    """If envs got into states that their policy never leaves, about how long that takes."""
    forbidden_share: float | None = None
    """Of the steps, where an action can be forbidden."""
    caveat: str | None = None
    """What the policy does that its user may not expect."""
    elapsed: Floats | None = None
    is_last: Flags | None = None
    """Where a value is an episode's total: the steps before each, and whether it ends one."""


class Metric(NamedTuple):
    """What a run measured beside its reward."""

    name: str
    amounts: Floats
    """By env and step."""
    limits: tuple[float, float]
    """The least and the most that any step can give."""


class Episodes(NamedTuple):
    """How to play, where a policy's value is an episode's total and no long-run mean."""

    discount: float
    """1 if there is none."""
    steps: int
    """After so many, an episode is ended."""
    are_whole: bool
    """Whether that is its own end. If not, the discount leaves too little to count."""
    left_out: float
    """The most regret that may come after those steps."""
    can_end_early: bool


class Recording(NamedTuple):
    """What a run keeps of each step."""

    keep: Callable[[Any], Sequence[Value]]
    """From what an env tells its observers, `width` numbers for each env."""
    read: Callable[..., Any]
    """From those, as arrays by env and step, what was played. It has a `reward`."""
    width: int


class Losses(ABC):
    """What each action loses against the optimum.

    The regret is their long-run mean, or their expected total over one of the `episodes`.

    Attributes:
        solution: The optimum. A kind that has none gives that of the easier problem behind its
            upper bound, and the mean loss is then the gap.
        memory: For about how many steps the state remembers its start.
        memory_name: What has that memory, such as "a battery".
        regime_memory: The same for regimes that begin in their stationary law.
        dark_spell: For about how many steps an outage may last; 0 if there can be none.
        resolution: A regret need not be known more finely than this.
        least_reward: No policy averages less.
        most_samples: A limit on the steps of all the envs together, whatever the memory.
        most_blocks: The same, unless the warm-up needs more.
        recording: None to keep all that an env tells its observers.
        last_advice: For a score that may be off, if a longer run would not help.
    """

    solution: Solution[Any, Any]
    memory: float
    memory_name: str
    regime_memory = dark_spell = resolution = 0.0
    least_reward, most_samples = -math.inf, math.inf
    most_blocks = 4_000_000  # This keeps memory under 1 GB.
    episodes: Episodes | None = None
    recording: Recording | None = None
    last_advice = "use eh_gym.evaluate, if the policy has no memory or noise."

    @abstractmethod
    def of_step(self, played: Any) -> Value:
        """`played` is what an env tells its observers, or arrays of that."""

    @abstractmethod
    def series(self, played: Any) -> Series:
        """`played` has arrays by env and step."""

    def metrics(self, played: Any) -> Iterable[Metric]:
        """One at a time, since a long run's are large."""
        return ()

    def __deepcopy__(self, memo: object) -> "Losses":
        return self

"""The one interface through which the scorers and the runner use either kind of problem.

A `Problem` and a `FiniteProblem` are both Markov decision processes. `process_of` tells them
apart, so that its callers need not.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from eh_gym.envs.batch import Batch
from eh_gym.finite.problem import FiniteProblem
from eh_gym.model.problem import checked_problem
from eh_gym.support.types import Floats, Value

if TYPE_CHECKING:
    from eh_gym.optimum.online import Solution
    from eh_gym.scoring.exact.results import Evaluation
    from eh_gym.scoring.live.inner_envs import InnerEnvs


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


class Losses(ABC):
    """What each action loses against the optimum. Their long-run mean is the regret.

    Attributes:
        memory: For about how many steps the state remembers its start.
        memory_name: What has that memory, such as "a battery".
        regime_memory: The same for regimes that begin in their stationary law.
        dark_spell: For about how many steps an outage may last; 0 if there can be none.
        resolution: A regret need not be known more finely than this.
        least_reward: No policy averages less.
        most_samples: A limit on the steps of all the envs together, whatever the memory.
    """

    solution: "Solution"
    memory: float
    memory_name: str
    regime_memory = dark_spell = resolution = 0.0
    least_reward, most_samples = -math.inf, math.inf

    @abstractmethod
    def of_step(self, played: Any) -> Value:
        """`played` is what an env tells its observers, or arrays of that."""

    @abstractmethod
    def series(self, played: Any) -> Series:
        """`played` has arrays by env and step."""

    def __deepcopy__(self, memo: object) -> "Losses":
        return self


class DecisionProcess(ABC):
    """A problem of either kind.

    Attributes:
        unit: Of a reward.
        step_name: What one step of its env is called.
        usual_agents: The agents that `compare` runs by default.
        batch_class: The core of its native batches.
        empty_start: The options of `reset` with which a life begins.
    """

    unit: str
    step_name: str
    usual_agents: tuple[str, ...]
    batch_class: type[Batch]
    empty_start: dict[str, Any] | None = None

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    @property
    def upper_bound(self) -> float:
        """The paper's upper bound, or NaN where there is none."""
        return math.nan

    @abstractmethod
    def env_id(self, normalized: bool) -> str:
        """Of the env that fits it."""

    @abstractmethod
    def difference(self, other: object) -> str | None:
        """What `other` differs in, or None if it is the same problem, however it was written."""

    def same_as(self, other: object) -> bool:
        return self.difference(other) is None

    @abstractmethod
    def solve(self, tolerance: float | None) -> "Solution":
        """`eh_gym.solve`."""

    @abstractmethod
    def evaluate(self, agent: Any, tolerance: float | None, rough: bool = False) -> "Evaluation":
        """`eh_gym.evaluate`. A `rough` one is for a point on a learning curve."""

    @abstractmethod
    def sample(self, agent: Any, seed: int) -> dict[str, Any]:
        """The `throughput`, its `error` and the `method`, for an agent that `evaluate` refuses."""

    @abstractmethod
    def losses(self) -> Losses:
        """For `score`, `RecordRegret` and a life."""

    @abstractmethod
    def check_policy(self, policy: Any, inner: "InnerEnvs") -> None:
        """Refuse a policy that shows that it was made for another env than `inner`'s."""

    @abstractmethod
    def is_normalized(self, policy: Any) -> bool | None:
        """Whether its spaces are those of a normalised env; None if it shows none."""

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Plain data that changes whenever the problem does."""

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """The words that a report has for it."""

    def gives_percentages(self, solution: "Solution") -> bool:
        """Whether the optimum is sure enough for a regret to be given as a share of it."""
        return True

    @abstractmethod
    def yardsticks(self, solution: "Solution") -> dict[str, float]:
        """The figures that a report sets beside the optimum."""

    @abstractmethod
    def picture(self, agent: Any) -> Any:
        """Plain data from which a deterministic agent's policy is plotted."""


def process_of(problem: object) -> DecisionProcess:
    # Imported late, since each of them uses the scorers in turn.
    if isinstance(problem, FiniteProblem):
        from eh_gym.finite.process import FiniteProcess

        return FiniteProcess(problem)
    from eh_gym.scoring.radio_process import RadioProcess

    return RadioProcess(checked_problem(problem))

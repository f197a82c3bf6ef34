"""What a kind of problem implements: one small interface for each caller."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from eh_gym.envs.batch import Batch
from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.kinds.losses import Losses
from eh_gym.model import theory
from eh_gym.support.errors import InputError
from eh_gym.support.results import Evaluation, Solution
from eh_gym.support.types import Agent, AnyProblem, Differences


class _OfOneProblem:
    def __init__(self, problem: Any) -> None:
        self.problem = problem


class Envs(_OfOneProblem, ABC):
    """For the learners and the benchmark, which make envs."""

    step_name: str
    actions: str
    """In a word, such as "discrete"."""
    batch_class: type[Batch]
    """The core of its native batches."""
    empty_start: dict[str, Any] | None = None
    """The options of `reset` with which a life begins."""

    @property
    def has_outages(self) -> bool:
        return False

    @abstractmethod
    def env_id(self, normalized: bool) -> str:
        """Of the env that fits the problem."""

    @abstractmethod
    def is_normalized(self, policy: Any) -> bool | None:
        """Whether its spaces are those of a normalised env; None if it shows none."""


class ExactScoring(_OfOneProblem, ABC):
    """For `solve`, `evaluate` and all that sets a figure against the optimum or the bound."""

    has_optimum = True
    """If not, `solve` refuses, and a policy has a gap but no regret."""

    @property
    def upper_bound(self) -> float:
        """NaN where there is none."""
        return math.nan

    @abstractmethod
    def solve(self, tolerance: float | None) -> Solution[Any, Any]:
        """As `eh_gym.solve`."""

    @abstractmethod
    def evaluate(self, agent: Any, tolerance: float | None, rough: bool = False) -> Evaluation:
        """As `eh_gym.evaluate`. A `rough` one is a learning curve's, which uses only its value."""


class LiveScoring(_OfOneProblem, ABC):
    """For `score`, `RecordRegret` and a life, which watch an env."""

    @abstractmethod
    def losses(self) -> Losses: ...

    @abstractmethod
    def check_policy(self, policy: Any, inner: InnerEnvs) -> None:
        """Refuse a policy that shows that it was made for another env than `inner`'s."""


class StoredPolicy(NamedTuple):
    """A trained policy and its problem, as an agent file holds them."""

    header: dict[str, Any]
    arrays: dict[str, Any]
    compressed: bool


class Policies(_OfOneProblem, ABC):
    """For the agents that serve every kind. `AnyKindAgent` says what a policy must have."""

    @abstractmethod
    def greedy(self) -> Any: ...

    @abstractmethod
    def uniform_random(self, seed: int) -> Any: ...

    def from_rule(self, rule: Callable[..., Any], seed: int) -> Any:
        """The policy of a function of the state. `seed` is for its draws."""
        raise InputError(
            f"A Rule is for a finite model or a network, and not for {self.problem.kind_name}; use "
            "Greedy or Optimal, or write the model as a FiniteProblem."
        )

    @abstractmethod
    def from_normalized(self, model: Agent) -> Any:
        """The policy of a model that was trained on the normalised env."""

    @abstractmethod
    def to_stored(self, policy: Any) -> StoredPolicy | None:
        """Of a policy that `from_normalized` gave. None if no file can hold it."""

    @staticmethod
    @abstractmethod
    def from_stored(header: dict[str, Any], read: Callable[[str], Any]) -> tuple[Agent, Any]:
        """The model and its problem. `read` gives an array by its name."""

    def restore(self, policy: Any, header: dict[str, Any]) -> None:
        """Give the `policy` that was made of that model whatever else the file holds."""


class Studies(_OfOneProblem, ABC):
    """For the runner, which stores all that a report shows."""

    usual_agents: tuple[str, ...]
    """Those that `compare` runs by default."""
    reference_agents: tuple[str, ...] = ()
    """The baselines that every study scores, and stores among its yardsticks."""
    sampled_envs = 256
    """The size of the batch on which `score` gets an agent."""

    @property
    def title(self) -> str:
        """For a table's row."""
        return str(self.problem)

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Plain data that changes whenever the problem does."""

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """What `Wording.describe` needs. One key is the kind's `marker`.

        Any sentences under "notes" are shown wherever its figures are.
        """

    def yardsticks(self, solution: Solution[Any, Any]) -> dict[str, float]:
        """Further figures that a report sets beside the optimum."""
        return {}

    def picture(self, agent: Any) -> Any:
        """Plain data from which an agent's policy is plotted. None if it cannot be."""
        return None

    def simulate(self, agent: Any, seed: int) -> Any:
        """A `Simulation`, for an agent that `evaluate` refuses. None leaves that to `score`."""
        return None


class Wording(NamedTuple):
    """For reports, which have only a stored case and no problem."""

    unit: str
    """Of the values, in a stored case that names no `objective`."""
    describe: Callable[[dict[str, Any]], str]
    """A stored case's problem, in sentences."""
    figures: str
    figures_of_lives: str = ""
    """These two say what a report's figures are."""
    picture_form: str = ""
    """Which of the report's plots draws `Studies.picture`."""
    picture_caption: str = ""
    legend: str = ""
    """A line under the command's table."""
    bound_fails: str = ""
    """If only some problems of the kind have an upper bound, where it does not hold."""
    credit: str = ""
    rule_advice: str = ""
    """If a function of the state can be made an agent: how."""
    curves_are: str = "scored without sampling noise"
    """How a learning curve's points are found."""


class Kind(NamedTuple):
    """A kind of problem. Each interface is made from a problem of `problem_type`."""

    problem_type: type[AnyProblem]
    marker: str
    """A key that its stored cases and agent files have."""
    scenarios: tuple[str, ...]
    likely_scenarios: Callable[[Any], list[str]]
    """Those that a problem may be. Some are too slow to build on the off chance."""
    register_envs: Callable[[], None]
    differences: Differences
    envs: type[Envs]
    exact_scoring: Callable[[Any], ExactScoring]
    live_scoring: Callable[[Any], LiveScoring]
    policies: type[Policies]
    studies: type[Studies]
    wording: Wording
    bounds: Callable[[Any], Any] = theory.bounds
    """As `eh_gym.bounds`. The paper's need no solver, and refuse any other problem than its own."""

"""The kind `FiniteProblem`: a model with a table of states and actions."""

from collections.abc import Callable
from typing import Any

from gymnasium.spaces import Box

from eh_gym.finite import storage
from eh_gym.finite.action_table import ActionTable, ChanceTable, PolicyTable, highest_allowed
from eh_gym.finite.problem import FiniteProblem, differences
from eh_gym.finite.rules import tabulate_rule
from eh_gym.introspection.suitability import spaces_of
from eh_gym.kinds.finite.action_maps import action_maps
from eh_gym.kinds.finite.asking import action_table, asked_policy
from eh_gym.kinds.finite.envs import FiniteBatch, register_envs
from eh_gym.kinds.finite.simulator import env_id, shows_real_values
from eh_gym.kinds.interfaces import Envs, Kind, Policies, StoredPolicy, Studies, Wording
from eh_gym.scenarios import FINITE_SCENARIOS, scenarios_named_as
from eh_gym.support.display import REWARD_PER_STEP
from eh_gym.support.types import Agent

_MARKER = "finite"
_ON_A_GRID = (
    "The optimum and all other figures are those of the model on its grid. To see how far they "
    "are from the real-valued model's, vary the number of levels."
)


class _Envs(Envs):
    step_name, actions, batch_class = "step", "discrete", FiniteBatch

    def env_id(self, normalized: bool) -> str:
        return env_id(normalized)

    def is_normalized(self, policy: Any) -> bool | None:
        if not (own := spaces_of(policy)):
            return None
        return isinstance(own[0], Box) and not shows_real_values(own[0], self.problem)


class _Policies(Policies):
    def greedy(self) -> ActionTable:
        return ActionTable(self.problem, highest_allowed(self.problem))

    def uniform_random(self, seed: int) -> ChanceTable:
        allowed = self.problem.allowed
        return ChanceTable(self.problem, allowed / allowed.sum(axis=1, keepdims=True), seed)

    def from_rule(self, rule: Callable[..., Any], seed: int) -> PolicyTable:
        return tabulate_rule(self.problem, rule, seed)

    def from_normalized(self, model: Agent) -> ActionTable:
        if isinstance(model, ActionTable):  # As a learner or a file gives it.
            return model
        return action_table(self.problem, model, normalized=True)

    def to_stored(self, policy: ActionTable) -> StoredPolicy:
        plain, arrays = storage.to_stored(self.problem)
        return StoredPolicy({_MARKER: plain}, arrays | {"actions": policy.actions}, compressed=True)

    @staticmethod
    def from_stored(header: dict[str, Any], read: Callable[[str], Any]) -> tuple[Agent, Any]:
        problem, actions = storage.from_stored(header[_MARKER], read), read("actions")
        count = len(problem.states)
        fits = actions.shape in ((count,), (problem.horizon, count)) and actions.min() >= 0
        if not (fits and problem.allowed[range(count), actions].all()):
            raise ValueError("its actions are no policy")
        return ActionTable(problem, actions), problem


class _Studies(Studies):
    usual_agents = ("greedy", "ppo", "dqn")

    @property
    def title(self) -> str:
        return f"{self.problem.name} ({len(self.problem.states):,} states)"

    def record(self) -> dict[str, Any]:
        problem = self.problem
        digests = {"table_sha256": problem.digest, "metrics_sha256": problem.metrics_digest}
        return digests | {"names": list(problem.names), **problem.objective._asdict()}

    def facts(self) -> dict[str, Any]:
        return {_MARKER: str(self.problem), "notes": [_ON_A_GRID] * bool(self.problem.grid)}

    def picture(self, agent: Any) -> Any:
        asked = asked_policy(self.problem, agent)
        return action_maps(asked.as_played()) if isinstance(asked, ActionTable) else None


def _scoring(problem: FiniteProblem) -> Any:
    from eh_gym.kinds.finite.scoring import FiniteScoring  # Stepping and training need no solver.

    return FiniteScoring(problem)


FINITE = Kind(
    problem_type=FiniteProblem,
    marker=_MARKER,
    scenarios=FINITE_SCENARIOS,
    likely_scenarios=scenarios_named_as,
    register_envs=register_envs,
    differences=differences,
    envs=_Envs,
    exact_scoring=_scoring,
    live_scoring=_scoring,
    policies=_Policies,
    studies=_Studies,
    wording=Wording(
        unit=REWARD_PER_STEP,
        describe=lambda case: f"The model is {case[_MARKER]}.",
        figures="A finite model's value is its long-run mean reward per step, unless it has a "
        "discount or a horizon. It is then the expected total from the start. A cost counts as "
        "negative.",
        figures_of_lives="A finite model's rates are rewards per step, so a cost counts as "
        "negative.",
        picture_form="maps",
        picture_caption="The action that each agent's first seed plays in each state, beside the "
        "optimal one. A difference costs little in a state that is seldom visited. White states "
        "cannot be reached.",
        legend="A cost counts as a negative reward; regret % is of |optimum|.",
        rule_advice="If it is a rule, a function of one state, make it an agent with "
        "eh_gym.agents.Rule(problem, function).",
    ),
)

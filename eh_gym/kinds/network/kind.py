"""The kind `Network`: finite models that share some channels."""

from typing import Any

from gymnasium.spaces import Box

from eh_gym.introspection.suitability import spaces_of
from eh_gym.kinds.interfaces import Envs, Kind, Studies, Wording
from eh_gym.kinds.network.envs import NetworkBatch, register_envs
from eh_gym.kinds.network.policies import MARKER, NetworkPolicies
from eh_gym.kinds.network.simulator import env_id, spaces
from eh_gym.network.problem import Network, differences
from eh_gym.scenarios import NETWORK_SCENARIOS, scenarios_named_as
from eh_gym.support.display import REWARD_PER_STEP

_SAMPLED_NODES, _FEWEST_ENVS = 25_000, 8
_ON_A_GRID = "The bound and all other figures are those of the nodes' models on their grids."
_WITH_COLLISIONS = (
    "The upper bound holds for a central scheduler too. Nodes that each decide alone may be unable "
    "to come near it."
)


class _Envs(Envs):
    step_name, actions, batch_class = "step", "multi-discrete", NetworkBatch

    def env_id(self, normalized: bool) -> str:
        return env_id(normalized)

    def is_normalized(self, policy: Any) -> bool | None:
        if not (own := spaces_of(policy)):
            return None
        return isinstance(own[0], Box) and own[0] != spaces(self.problem, False)[0]


class _Studies(Studies):
    problem: Network
    usual_agents: tuple[str, ...] = ("index", "round-robin", "greedy", "ppo")

    def __init__(self, problem: Network) -> None:
        super().__init__(problem)
        fitting = max(_SAMPLED_NODES // len(problem.nodes), _FEWEST_ENVS)
        self.sampled_envs = min(self.sampled_envs, fitting)
        if problem.collisions:  # Only those whose nodes each decide alone.
            have_ages = all("age" in each.problem.names for each in problem.models)
            self.usual_agents = ("best-threshold",) * have_ages + ("greedy", "ppo")

    def record(self) -> dict[str, Any]:
        names = [list(each.problem.names) for each in self.problem.models]
        return {"network_sha256": self.problem.digest, "names": names}

    def facts(self) -> dict[str, Any]:
        network = self.problem
        notes = {_ON_A_GRID: network.stack.has_a_grid, _WITH_COLLISIONS: network.collisions}
        return {MARKER: str(network), "notes": [note for note, holds in notes.items() if holds]}


def _scoring(problem: Network) -> Any:
    from eh_gym.kinds.network.scoring import NetworkScoring  # Stepping needs no solver.

    return NetworkScoring(problem)


NETWORK = Kind(
    problem_type=Network,
    marker=MARKER,
    scenarios=NETWORK_SCENARIOS,
    likely_scenarios=scenarios_named_as,
    register_envs=register_envs,
    differences=differences,
    envs=_Envs,
    exact_scoring=_scoring,
    live_scoring=_scoring,
    bounds=lambda network: _scoring(network).bounds(),
    policies=NetworkPolicies,
    studies=_Studies,
    wording=Wording(
        unit=REWARD_PER_STEP,
        describe=lambda case: f"This is {case[MARKER]}.",
        figures="A network's value is its long-run mean reward per step. That and each metric are "
        "sums over its nodes, and a cost counts as negative.",
        legend="A network's figures are sums over its nodes; gap % is of |upper bound|.",
        curves_are="each point from a short simulation",
        rule_advice="If it is a rule, a function of one node's state, make it an agent with "
        "eh_gym.agents.Rule(network, function).",
    ),
)

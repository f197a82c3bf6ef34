"""A network's policies for the agents that serve every kind."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from eh_gym.finite.action_table import highest_allowed
from eh_gym.finite.rules import tabulate_rule
from eh_gym.introspection import suitability
from eh_gym.kinds.interfaces import Policies, StoredPolicy
from eh_gym.kinds.network.simulator import env_id, in_a_row, scaled_parts, spaces
from eh_gym.network import storage
from eh_gym.network.policies import ByPriority, NetworkPolicy, RandomAccess
from eh_gym.network.problem import Network, differences
from eh_gym.support.errors import InputError
from eh_gym.support.types import Agent, Indices

MARKER = "network"


class NormalizedModel(NetworkPolicy):
    """Shows a `model` the normalised env's observations, and takes its deterministic action."""

    def __init__(self, problem: Network, model: Agent) -> None:
        super().__init__(problem)
        suitability.check_predicts(model)
        own, needed = suitability.spaces_of(model), spaces(problem, normalized=True)
        if own and own != list(needed):
            raise suitability.other_spaces(model, env_id(True))
        suitability.check_unwrapped(model)
        suitability.warn_of_another_problem(problem, model, needed, differences)
        self._model = model
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters

    def act(self, states: Indices) -> Indices:
        stack, keywords = self.problem.stack, dict[str, Any](deterministic=True)
        if self._takes_masks:
            keywords["action_masks"] = in_a_row(stack.allowed, states, stack.has_action)
        observations = in_a_row(scaled_parts(self.problem), states, stack.has_part)
        actions, memory = self._model.predict(observations, **keywords)
        if memory is not None:
            raise InputError(f"This model has a memory; {suitability.USE_SCORE}.")
        return np.asarray(actions)


class NetworkPolicies(Policies):
    """A file holds a trained policy as its entries for each state of each different node."""

    problem: Network

    def greedy(self) -> RandomAccess:
        stack = self.problem.stack
        return RandomAccess(self.problem, np.eye(stack.allowed.shape[1])[highest_allowed(stack)])

    def uniform_random(self, seed: int) -> RandomAccess:
        allowed = self.problem.stack.allowed
        return RandomAccess(self.problem, allowed / allowed.sum(axis=1, keepdims=True), seed)

    def from_rule(self, rule: Callable[..., Any], seed: int) -> RandomAccess:
        network, by_model = self.problem, []
        for model in network.models:
            chances = tabulate_rule(model.problem, rule, seed).chances()
            if chances[:, model.actions :].any():
                raise InputError(
                    f"This rule gives node {model.first_node} the action of a lost packet, which "
                    "only a collision can cause; return the action that sends it."
                )
            by_model.append(chances)
        width = network.stack.allowed.shape[1]
        return RandomAccess(network, network.stack.by_action(by_model)[:, :width], seed)

    def from_normalized(self, model: Agent) -> NetworkPolicy:
        if isinstance(model, NetworkPolicy):  # As a learner or a file gives it.
            return model
        return NormalizedModel(self.problem, model)

    def to_stored(self, policy: NetworkPolicy) -> StoredPolicy | None:
        if isinstance(policy, RandomAccess):
            own: dict[str, Any] = {"chances": policy.chances}
        elif isinstance(policy, ByPriority):
            own = {"priorities": policy.priorities, "actions": policy.actions}
        else:
            return None
        plain, arrays = storage.to_stored(self.problem)
        return StoredPolicy({MARKER: plain, "policy": list(own)}, arrays | own, compressed=True)

    @staticmethod
    def from_stored(header: dict[str, Any], read: Callable[[str], Any]) -> tuple[Agent, Any]:
        network = storage.from_stored(header[MARKER], read)
        allowed = network.stack.allowed
        if "chances" in header["policy"]:
            chances = read("chances")
            fits = chances.shape == allowed.shape and chances.min() >= 0
            if fits and np.allclose(chances.sum(axis=1, where=allowed), 1):
                return RandomAccess(network, chances), network
        else:
            priorities, actions = read("priorities"), read("actions")
            fits = priorities.shape == actions.shape == (len(allowed),) and actions.min() >= 0
            if (
                fits
                and np.isfinite(priorities).all()
                and allowed[range(len(allowed)), actions].all()
            ):
                return ByPriority(network, priorities, actions), network
        raise ValueError("its entries are no policy")

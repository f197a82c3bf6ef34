"""A radio's policies for the agents that serve every kind. Each gives powers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eh_gym.envs.scaling import Scaling
from eh_gym.envs.view import View
from eh_gym.introspection.suitability import USE_SCORE
from eh_gym.kinds.interfaces import Policies, StoredPolicy
from eh_gym.kinds.radio.suitability import check_model
from eh_gym.model.conditions import Conditions
from eh_gym.model.dynamics import ARRAYS, ROUNDING, Dynamics
from eh_gym.model.problem import Problem
from eh_gym.model.records import from_record, to_record
from eh_gym.support.errors import InputError, positive_number
from eh_gym.support.perceptron import LINEAR, Perceptron
from eh_gym.support.types import Agent, Floats, Value

_NO_POLICY = "its weights are no policy"


class SpendAll:
    """Keeps nothing for the next block."""

    def __init__(self, problem: Problem) -> None:
        self._dynamics = Dynamics(problem, ARRAYS)

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        dynamics, arrival = self._dynamics, conditions.harvest
        supply = dynamics.supply(charge, arrival)
        first = dynamics.first_limit(supply, arrival)
        # Rounded up, so that float32 leaves no crumbs in the battery.
        up = 1 + ROUNDING / 2
        return first * up, dynamics.last_charge(supply, first) * up


class SpendAtRandom:
    """Draws g₁, then g_T, uniformly from what is feasible."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self._dynamics, self._rng = Dynamics(problem, ARRAYS), np.random.default_rng(seed)

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        dynamics, arrival = self._dynamics, conditions.harvest
        supply = dynamics.supply(charge, arrival)
        first = self._rng.random(len(charge)) * dynamics.first_limit(supply, arrival)
        return first, self._rng.random(len(charge)) * dynamics.last_charge(supply, first)


class NormalizedModel:
    """Shows a `model` the normalised env's observations, and turns its actions into powers."""

    def __init__(self, problem: Problem, model: Agent) -> None:
        self.model, self.view = model, View(problem, normalized=True)
        self._dynamics = Dynamics(problem, ARRAYS)
        check_model(problem, model, self.view)

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        return self.ask(charge, conditions, deterministic=True)[0]

    def ask(
        self, charge: Floats, conditions: Conditions, **keywords: Any
    ) -> tuple[tuple[Value, Value], Any]:
        """The powers and the model's memory, for these `keywords` of its `predict`."""
        view, arrival = self.view, conditions.harvest
        scaled = view.observe(self._dynamics, charge, arrival, conditions)
        actions, state = self.model.predict(scaled, **keywords)
        if np.shape(actions) != (len(charge), 2):
            raise InputError(f"This model gives no pair of actions for each row; {USE_SCORE}.")
        first, last = np.asarray(actions, np.float64).T
        assert view.scaling
        return view.scaling.powers(self._dynamics, charge, arrival, first, last), state


class RadioPolicies(Policies):
    """A file holds a trained policy as its network, and the scaling that it was trained under."""

    def greedy(self) -> SpendAll:
        return SpendAll(self.problem)

    def uniform_random(self, seed: int) -> SpendAtRandom:
        return SpendAtRandom(self.problem, seed)

    def from_normalized(self, model: Agent) -> NormalizedModel:
        return NormalizedModel(self.problem, model)

    def to_stored(self, policy: NormalizedModel) -> StoredPolicy | None:
        if not isinstance(network := policy.model, Perceptron):
            return None
        header = {
            "problem": to_record(self.problem),
            "scaling": vars(policy.view.scaling),
            "layers": network.layers,
        }
        arrays = {f"linear{index}": matrix for index, matrix in enumerate(network.weights)}
        return StoredPolicy(header, arrays, compressed=False)

    @staticmethod
    def from_stored(header: dict[str, Any], read: Callable[[str], Any]) -> tuple[Agent, Any]:
        weights = [read(f"linear{index}") for index in range(header["layers"].count(LINEAR))]
        if not all(np.isfinite(matrix).all() for matrix in weights):
            raise ValueError(_NO_POLICY)
        return Perceptron(header["layers"], weights), from_record(header["problem"])

    def restore(self, policy: NormalizedModel, header: dict[str, Any]) -> None:
        if policy.model.predict(np.zeros((1, policy.view.width)))[0].shape != (1, 2):
            raise ValueError(_NO_POLICY)
        scaling = {name: positive_number(name, value) for name, value in header["scaling"].items()}
        policy.view.scaling = Scaling(**scaling)

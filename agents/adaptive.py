"""A certainty-equivalent learner: it counts what it has seen, and plays that model's optimum."""

from typing import Any

import numpy as np

from eh_gym.agents.base import BlockAgent
from eh_gym.agents.optimal import OneStepLookahead
from eh_gym.model.conditions import Conditions
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.laws.finite import FiniteLaw
from eh_gym.model.problem import Problem
from eh_gym.model.theory import throughput_scale
from eh_gym.support.types import Floats, Indices, Value

_FIRST_PLAN, _GROWTH = 4, 1.4  # It plans after so many blocks, and whenever its data has so grown.
_PSEUDO_COUNT = 0.5  # Shared among the regimes.
_DARK_SPELL = 0.9  # The chance that the unknown regime lasts, for a device that sleeps.
_FEWEST_LEVELS, _LEVELS_IN_ALL = 4, 32
_ACCURACY = 1e-2  # Of the throughput's scale.
_MOST_KEPT = 10**6  # Observations, after which it learns no more.


class Adaptive(BlockAgent):
    """Learns the arrivals, the gains and their regimes from its own observations, as it lives.

    Each call of `predict` counts as the next block: of one radio, or of each radio of a batch.
    From time to time it estimates a model from all that it has seen, and solves that again.

    Args:
        block_length: T, in slots.
        battery_capacity: B̄, in units of the noise power for one slot.
        device: A `Device`, or its plain form. The default is a radio with no running costs.

    Raises:
        InputError: If an argument would be invalid for a `Problem`.

    Examples:
        >>> from eh_gym.agents import Adaptive
        >>> problem = eh_gym.Problem(1, 10, arrivals=3)
        >>> round(eh_gym.replay(problem, Adaptive(1, 10), [3] * 200, charge=0), 2)
        1.0
    """

    learns = True
    """So that no scorer probes it with made-up states."""

    def __init__(self, block_length: int, battery_capacity: float, device: Any = None) -> None:
        # An outage's cost is checked against the gains, and none has been seen yet.
        self._known = Problem(block_length, battery_capacity, 1, fading=1e-9, device=device)
        super().__init__(self._known)
        del self.problem  # It was made for none.
        self._seen: list[Floats] = []
        self._count, self._next_plan = 0, _FIRST_PLAN
        self._policy: OneStepLookahead | None = None

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, None]:
        """Learn from `observation`, and return (action, None) as stable-baselines3 does."""
        return self._actions(observation, self.powers_given(*self._states(observation))), None

    def _conditions(self, arrival: Floats, others: Floats) -> Conditions:
        return Conditions(arrival, *others)

    def powers(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        return self.powers_given(charge, Conditions(arrival))

    def powers_given(self, charge: Floats, conditions: Conditions) -> tuple[Value, Value]:
        seen = np.array(np.broadcast_arrays(*conditions))
        if self._count < _MOST_KEPT:
            self._seen.append(seen)
            self._count += len(charge)
            if self._count >= self._next_plan:
                self._plan()
        if self._policy is None:
            return self._before_any_plan(charge, seen[0])
        regimes = (_index_of(*each) for each in zip(seen[2:], self._labels, strict=True))
        gain = seen[1] if self._policy.problem.fading else 1.0
        return self._policy.powers_given(charge, Conditions(seen[0], gain, *regimes))

    def _before_any_plan(self, charge: Floats, arrival: Floats) -> tuple[Value, Value]:
        """Half of the supply; or for a device that sleeps, only what would overflow."""
        dynamics = self._dynamics
        supply = dynamics.supply(charge, arrival)
        power = 0 * supply if self._sleeps else supply / (2 * dynamics.slots)
        return np.maximum(power, dynamics.first_without_overflow(supply)), power

    @property
    def _sleeps(self) -> bool:
        return bool(self._known.device and self._known.device.sleep_power)

    def _plan(self) -> None:
        from eh_gym.optimum.online import approximate_value

        arrivals, gains, *regimes = np.hstack(self._seen)
        if not (arrivals.any() and gains.any()):
            return
        # A block follows the one in the same row of the call before, if that had as many rows.
        sizes = np.array([each.shape[1] for each in self._seen])
        steps = (sizes * np.append(False, sizes[1:] == sizes[:-1])).repeat(sizes)
        later = np.flatnonzero(steps)
        pairs = later - steps[later], later
        self._labels = [np.unique(each) for each in regimes]
        fading = None if (gains == 1).all() else _estimated(gains, regimes[1], pairs, False)
        model = self._known.replace(
            arrivals=_estimated(arrivals, regimes[0], pairs, self._sleeps), fading=fading
        )
        value = approximate_value(model, _ACCURACY * throughput_scale(model))
        self._policy, self._next_plan = OneStepLookahead(value), round(_GROWTH * self._count)


def _index_of(regimes: Floats, labels: Floats) -> Indices:
    """Each regime's place in the model. One that was never seen is the last, unknown one."""
    places = labels.searchsorted(regimes)
    return np.where(labels[np.minimum(places, len(labels) - 1)] == regimes, places, len(labels))


def _estimated(
    values: Floats, regimes: Floats, pairs: tuple[Indices, Indices], cautious: bool
) -> Regimes:
    """The chain that was counted, with one more regime that stands for all not yet seen.

    The others get a pseudo-count towards that one, so it matters less as the counts grow. It is
    like the average of all, or if `cautious` it is a long spell with no harvest.
    """
    from eh_gym.fitting.levels import few_levels

    labels, index, visits = np.unique(regimes, return_inverse=True, return_counts=True)
    size = len(labels) + 1
    counts = np.zeros((size, size))
    np.add.at(counts, (index[pairs[0]], index[pairs[1]]), 1)
    counts[:-1, -1] = _PSEUDO_COUNT / len(labels)
    staying = _DARK_SPELL if cautious else 0.5
    counts[-1] = np.append((1 - staying) * visits / visits.sum(), staying)
    levels = max(_LEVELS_IN_ALL // size, _FEWEST_LEVELS)
    laws = [few_levels(values[index == each], levels) for each in range(len(labels))]
    laws.append(FiniteLaw([0], [1]) if cautious else few_levels(values, levels))
    return Regimes(counts / counts.sum(axis=1, keepdims=True), laws)

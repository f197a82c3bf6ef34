"""A certainty-equivalent learner: it models what it has seen, and plays that model's optimum."""

from typing import TYPE_CHECKING, Any

import numpy as np

import eh_gym
from eh_gym.agents.base import BlockAgent, PowerAgent
from eh_gym.agents.shown_regimes import estimated_chain, index_of, successive_pairs
from eh_gym.model.conditions import Conditions
from eh_gym.model.dynamics import ARRAYS, Dynamics
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.problem import Problem
from eh_gym.model.regime_rule import RegimeTracker
from eh_gym.model.reserve import above_reserve, required_charge, reserve_for
from eh_gym.model.theory import throughput_scale
from eh_gym.support.types import Floats, Value

if TYPE_CHECKING:
    from eh_gym.optimum.bellman import Lookahead

_FIRST_PLAN, _GROWTH = 4, 1.4  # It plans after so many blocks, and whenever its data has so grown.
# A daily cycle drifts with the seasons, so it is fitted to the latest cycles, and fitted often.
_CYCLES_FITTED, _CYCLES_A_PLAN = 30, 15
_SHORTEST_CYCLE = 24  # In blocks. A shorter one counts as this long, to leave enough data.
_SURELY_INDEPENDENT = 720  # Harvests. Fewer may only be too few to show their cycle.
# Of the throughput's scale. A fitted chain is itself rough, and takes far longer to solve.
_ACCURACY, _ACCURACY_IF_FITTED = 1e-2, 0.5
_MOST_KEPT = 10**6  # Observations, after which it learns no more.


@BlockAgent.register  # Scripts may test for that class.
class Adaptive(PowerAgent):
    """Learns the arrivals, the gains and their regimes from its own observations, as it lives.

    Each call of `predict` counts as the next block: of one radio, or of each radio of a batch.
    From time to time it estimates a model from what it has seen, and solves that again.
    One extra regime stands for all that it has not seen. For a device that sleeps, that regime is
    a long dark spell, so the agent saves while it knows little.

    On a single radio that is shown no regimes, as on a trace, it looks for a cycle and for regimes
    in the harvest itself, and a device that sleeps keeps a reserve. On a batch it does neither. A
    day changes with the seasons, so a cycle's model is fitted to the last 30 cycles only. If 720
    arrivals show neither a cycle nor spells, the reserve is given up. Under fading, which no trace
    has, there is a reserve only once it has found one of those.

    Args:
        block_length: T, in slots.
        battery_capacity: B, in units of the noise power for one slot.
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
        self._dynamics = Dynamics(self._known, ARRAYS)
        self._seen: list[Floats] = []
        self._count, self._next_plan = 0, _FIRST_PLAN
        self._policy: Lookahead | None = None
        self._tracker: RegimeTracker | None = None  # Of the regimes that it found for itself.
        self._period: float | None = None  # In blocks: of the last cycle that it found.
        self._reserve = 0.0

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
        arrival, gain, *shown = seen
        if self._tracker:
            self._tracker.advance(float(arrival[0]))
        if self._count < _MOST_KEPT:
            self._seen.append(seen)
            self._count += len(charge)
            if self._count >= self._next_plan:
                self._plan()
        if self._policy is None:
            return self._before_any_plan(charge, arrival)
        regimes: list[Value] = [index_of(*each) for each in zip(shown, self._labels, strict=True)]
        if self._tracker:
            regimes[0] = self._tracker.regime
        modelled = Conditions(arrival, gain if self._policy.problem.fading else 1.0, *regimes)
        return self._policy.powers_given(charge - self._reserve, modelled)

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
        from eh_gym.optimum.bellman import Lookahead
        from eh_gym.optimum.online import approximate_value

        arrivals, gains, *shown = np.hstack(self._seen)
        if not (arrivals.any() and gains.any()):
            return
        self._labels = [np.unique(each) for each in shown]
        self._tracker, self._reserve = None, 0.0
        chain, fades = None, (gains != 1).any()
        one_radio = len(self._seen) == self._count
        if one_radio and not np.any(shown):
            chain = self._find_regimes(arrivals)
            may_be_a_trace = not fades and self._count < _SURELY_INDEPENDENT
            if self._sleeps and (chain or may_be_a_trace):
                required = float(required_charge(self._known, arrivals).max())
                self._reserve = reserve_for(required, self._known.battery_capacity)

        pairs = successive_pairs(np.array([each.shape[1] for each in self._seen]))
        chain = chain or estimated_chain(arrivals, shown[0], pairs, self._sleeps)
        fading = estimated_chain(gains, shown[1], pairs, False) if fades else None
        model = above_reserve(self._known.replace(arrivals=chain, fading=fading), self._reserve)
        accuracy = _ACCURACY_IF_FITTED if self._tracker else _ACCURACY
        value = approximate_value(model, accuracy * throughput_scale(model))
        self._policy, self._next_plan = Lookahead(value), round(_GROWTH * self._count)
        if self._period:
            self._next_plan = min(self._next_plan, self._count + self._blocks_in(_CYCLES_A_PLAN))

    def _find_regimes(self, arrivals: Floats) -> Regimes | None:
        """Fit a chain to one radio's arrivals, and start to track it. None if they need none."""
        recent = arrivals[-self._blocks_in(_CYCLES_FITTED) :] if self._period else arrivals
        if not recent.any():  # A long blackout teaches nothing about the harvest after it.
            recent = arrivals
        chain = eh_gym.fit_markov(recent)
        if len(chain.laws) == 1:
            return None
        assert chain.rule
        self._tracker = RegimeTracker(chain.rule, recent)
        if chain.rule.cycle.phases > 1:
            self._period = chain.rule.cycle.period
        return chain

    def _blocks_in(self, cycles: int) -> int:
        assert self._period
        return round(cycles * max(self._period, _SHORTEST_CYCLE))

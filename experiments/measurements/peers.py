"""`solve` beside two general MDP solvers, at equal error."""

from collections.abc import Callable
from typing import Any, NamedTuple

import mdpsolver
import numpy as np
import scipy.sparse as sparse
from quantecon.markov import DiscreteDP

import eh_gym
from eh_gym import Problem
from eh_gym.experiments.measurements.timing import print_machine, seconds, take_turns
from eh_gym.model.conditions import ExogenousProcess
from eh_gym.model.dynamics import ARRAYS, Dynamics
from eh_gym.support.types import Floats, Indices

# The finest grids on which both peers fit in a few gigabytes and a minute.
_POINTS = {"default": 801, "spells": 1001}
_DISCOUNT = 1 - 1e-8


class Quantised(NamedTuple):
    """The MDP whose state is (leftover, outcome) and whose action is the next leftover."""

    states: Indices
    actions: Indices
    rewards: Floats
    """All three by feasible (state, action) pair."""
    chances: Floats
    """From each outcome, a regime with an arrival, to the next."""

    @classmethod
    def of(cls, problem: Problem, points: int) -> "Quantised":
        dynamics, chain = Dynamics(problem, ARRAYS), ExogenousProcess(problem).arrivals
        laws: Any = [law.levels(dynamics.capacity) for law in chain.laws]
        regimes = np.repeat(np.arange(len(laws)), [len(law.values) for law in laws])
        arrivals, within = map(np.concatenate, zip(*laws, strict=True))
        grid = np.linspace(0, dynamics.capacity, points)
        supplies = dynamics.supply(*dynamics.recharge(grid[:, None], arrivals)).ravel()
        states, actions = np.nonzero(grid <= supplies[:, None] + 1e-9)
        supply, leftover = supplies[states], grid[actions]
        even = np.maximum(supply - leftover, 0) / dynamics.slots
        first = np.maximum(even, dynamics.first_without_overflow(supply))
        rewards = dynamics.bits(first, np.minimum(even, dynamics.capacity - leftover))
        return cls(states, actions, rewards, chain.transitions[np.ix_(regimes, regimes)] * within)

    def moves(self) -> Any:
        kinds = len(self.chances)
        following = (self.actions[:, None] * kinds + np.arange(kinds)).ravel()
        starts = np.arange(len(self.states) + 1) * kinds
        return sparse.csr_matrix((self.chances[self.states % kinds].ravel(), following, starts))


def quantecon(mdp: Quantised) -> tuple[float, float]:
    """(seconds without the set-up, the throughput)."""
    model = DiscreteDP(mdp.rewards, mdp.moves(), _DISCOUNT, mdp.states, mdp.actions)
    found: list[Any] = []
    taken = seconds(lambda: found.append(model.solve("policy_iteration")))
    return taken, float(found[0].v.mean() * (1 - _DISCOUNT))


def with_mdpsolver(mdp: Quantised, tolerance: float) -> dict[str, tuple[float, float]]:
    """The same by each of its algorithms, for the average reward on one thread."""
    kinds, firsts = len(mdp.chances), np.flatnonzero(np.diff(mdp.states, prepend=-1))
    rewards = [each.tolist() for each in np.split(mdp.rewards, firsts[1:])]
    rows = mdp.chances.tolist()
    columns = np.arange(len(rewards)).reshape(-1, kinds).tolist()
    tables = {
        "rewards": rewards,
        "tranMatProbs": [[rows[state % kinds]] * len(each) for state, each in enumerate(rewards)],
        "tranMatColumns": [columns[: len(each)] for each in rewards],
    }
    results = {}
    for algorithm in ("mpi", "pi"):
        model = mdpsolver.model()
        model.mdp(discount=0.5, **tables)  # The average criterion ignores the discount.
        model.solve(algorithm, tolerance, criterion="average", parallel=False)
        chosen = firsts + np.array(model.getPolicy())
        played = DiscreteDP(
            mdp.rewards[chosen], mdp.moves()[chosen], _DISCOUNT, mdp.states[chosen], 0 * chosen
        )
        gain = played.evaluate_policy(0 * chosen).mean() * (1 - _DISCOUNT)
        results[f"mdpsolver, {algorithm}"] = model.getRuntime() / 1000, float(gain)
    return results


def race(name: str) -> None:
    problem = eh_gym.scenario(name)
    truth, mdp = eh_gym.solve(problem, 1e-8).throughput, Quantised.of(problem, _POINTS[name])
    quantecon(Quantised.of(problem, 11))  # This gets it compiled.
    results = {"QuantEcon": quantecon(mdp)}
    error = abs(results["QuantEcon"][1] - truth)
    # Each stops as early as it can while keeping near the grid's own error.
    results |= with_mdpsolver(mdp, 100 * error)
    tolerance = next(
        t
        for t in 1e-2 / 2.0 ** np.arange(20)
        if abs(eh_gym.solve(problem, t).throughput - truth) <= error
    )
    ours: dict[str, Callable[[], float]] = {
        f"solve to {tolerance:.0e}": lambda: eh_gym.solve(problem, tolerance).throughput
    }
    results |= {label: (taken, ours[label]()) for label, taken in take_turns(ours, 15).items()}
    fastest = min(taken for taken, _ in results.values())
    for solver, (taken, found) in results.items():
        print(
            f"{name}, {solver}: error {abs(found - truth):.1e}, {taken:.4f} s, "
            f"{taken / fastest:.0f} times the fastest"
        )


if __name__ == "__main__":
    print_machine()
    for scenario in _POINTS:
        race(scenario)

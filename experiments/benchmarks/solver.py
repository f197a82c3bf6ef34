"""`solve` beside QuantEcon's policy iteration at equal error, and its cost at extremes."""

import resource
from itertools import count
from typing import Any

import numpy as np
import scipy.sparse as sparse
from quantecon.markov import DiscreteDP

import eh_gym
from eh_gym import Problem
from eh_gym.experiments.benchmarks.timing import print_machine, seconds, take_turns
from eh_gym.model.dynamics import ARRAYS, Dynamics

_ERROR = 3e-7
_DISCOUNT = 1 - 1e-8
_EXTREMES = (
    Problem(10_000, 1e6, {0: 0.7, 300: 0.3}),
    Problem(10_000, 1e-3, {0: 0.7, 1e-4: 0.3}),
    Problem(1, 1e6, {0: 0.999, 1e6: 0.001}),
    Problem(4, 20_000, {0: 0.5, 10: 0.5}),
    Problem(8, 40_000, "exponential:mean=5"),
)


def quantised(problem: Problem, points: int) -> Any:
    """The MDP whose state is (leftover, arrival) and whose action is the next leftover."""
    dynamics, capacity = Dynamics(problem, ARRAYS), problem.battery_capacity
    levels: Any = problem.arrivals.levels(capacity)
    grid, kinds = np.linspace(0, capacity, points), len(levels.values)
    supplies = dynamics.supply(*dynamics.recharge(grid[:, None], levels.values)).ravel()
    state, action = np.nonzero(grid <= supplies[:, None] + 1e-9)
    supply, leftover = supplies[state], grid[action]
    even = np.maximum(supply - leftover, 0) / dynamics.slots
    first = np.maximum(even, dynamics.first_without_overflow(supply))
    rewards = dynamics.reward(first, np.minimum(even, capacity - leftover))
    following = (action[:, None] * kinds + np.arange(kinds)).ravel()
    moves = sparse.csr_matrix(
        (np.tile(levels.probabilities, len(state)), following, np.arange(len(state) + 1) * kinds)
    )
    return DiscreteDP(rewards, moves, _DISCOUNT, state, action)


def _gain(model: Any) -> float:
    return float(model.solve("policy_iteration").v.mean() * (1 - _DISCOUNT))


def against_quantecon() -> None:
    problem = eh_gym.scenario("default")
    truth = eh_gym.solve(problem, 1e-9).throughput
    # The first grid that is good enough. The smaller ones also get QuantEcon compiled.
    for points in count(401, 200):
        model = quantised(problem, points)
        if (error := abs(_gain(model) - truth)) <= _ERROR:
            break
    solvers = {
        f"QuantEcon on {points} points, not counting set-up": lambda: _gain(model),
        "solve, as it comes": lambda: eh_gym.solve(problem).throughput,
        f"solve, with a bracket of {_ERROR}": lambda: eh_gym.solve(problem, _ERROR).throughput,
    }
    times = take_turns(solvers, 3)
    for index, (name, taken) in enumerate(times.items()):
        error = abs(solvers[name]() - truth) if index else error
        print(
            f"{name}: error {error:.1e}, {taken:.3f} s, "
            f"{max(times.values()) / taken:.0f} times as fast"
        )


def extremes() -> None:
    for problem in _EXTREMES:
        found = eh_gym.solve(problem)
        taken = seconds(lambda: eh_gym.solve(problem))  # noqa: B023
        print(f"{problem}: bracket {found.upper - found.lower:.1e}, {taken:.2f} s")
    print(
        "peak memory of this process: "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB"
    )
    problem = eh_gym.scenario("default")
    for blocks in (100_000, 1_000_000):
        energies = problem.arrivals.sample(np.random.default_rng(0), blocks)
        taken = seconds(lambda: eh_gym.offline_optimum(problem, energies))  # noqa: B023
        print(f"offline_optimum, {blocks:,} blocks: {taken:.2f} s")


if __name__ == "__main__":
    print_machine()
    extremes()
    against_quantecon()

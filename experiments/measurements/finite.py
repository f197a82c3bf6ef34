"""Finite models: `solve` beside other solvers, awkward and large models, and endless ones."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import mdpsolver
import numpy as np
from quantecon.markov import DiscreteDP

import eh_gym
from eh_gym import FiniteProblem
from eh_gym.experiments.measurements.solver import print_peak_memory
from eh_gym.experiments.measurements.timing import (
    peak_megabytes,
    print_machine,
    seconds,
    take_turns,
)
from eh_gym.finite.accuracy import Accuracy
from eh_gym.finite.long_run import PolicyChain
from eh_gym.finite.matrices import Matrices
from eh_gym.finite.models import COSTS, NEXT_CHANNEL, SUCCESS, coin

_TOLERANCE = 1e-6


def ages(battery: float, oldest: float) -> FiniteProblem:
    """The scenario `age`, in another size."""

    def outcomes(state: Any, send: int) -> Iterator[Any]:
        charge, age = state
        if send <= charge:
            for (harvest, p), (arrives, q) in product(coin(0.1), coin(0.7 * send)):
                after = (
                    min(charge - send + harvest, battery),
                    1 if arrives else min(age + 1, oldest),
                )
                yield p * q, after, -age

    return FiniteProblem(outcomes, (0, 1), 2)


def queues(battery: float, longest: float) -> FiniteProblem:
    """The scenario `queue`, in another size, and with no cost for a dropped packet."""

    def outcomes(state: Any, action: int) -> Iterator[Any]:
        charge, waiting, channel = state
        if COSTS[action] <= charge and (waiting or not action):
            laws = coin(0.4), coin(0.25), coin(SUCCESS[channel][action])
            draws = product(enumerate(NEXT_CHANNEL[channel]), *laws)
            for (to, p), (harvest, q), (new, r), (sent, s) in draws:
                stored = min(charge - COSTS[action] + 2 * harvest, battery)
                yield p * q * r * s, (stored, min(waiting - sent + new, longest), to), -waiting

    return FiniteProblem(outcomes, (0, 0, 0), 4)


def battery(count: int, harvest: float, units: int, rates: list[float]) -> FiniteProblem:
    """Spending so many units earns so much of `rates`, and a harvest brings `units`."""

    def outcomes(state: Any, spent: int) -> Iterator[Any]:
        for arrives, p in coin(harvest) if spent <= state[0] else ():
            yield p, (min(state[0] - spent + units * arrives, count - 1),), rates[spent]

    return FiniteProblem(outcomes, (0,), len(rates))


def far_reward(count: int) -> FiniteProblem:
    """A small reward at the start, and a large one at the far end of a row."""

    def outcomes(state: Any, climb: int) -> list[Any]:
        (place,) = state
        up, down = (min(place + 1, count - 1),), (max(place - 1, 0),)
        reward = place == count - 1 if climb else 0.005 * (place == 0)
        return [(0.7 * climb, up, reward), (1 - 0.7 * climb, down, reward)]

    return FiniteProblem(outcomes, (0,), 2)


def at_random(count: int, width: int) -> FiniteProblem:
    """Each of three actions leads to `width` states that were drawn once."""
    rng = np.random.default_rng(0)
    successors, rewards = rng.integers(count, size=(count, 3, width)), rng.normal(size=(count, 3))

    def outcomes(state: Any, action: int) -> list[Any]:
        return [(1 / width, (to,), rewards[state][action]) for to in successors[state][action]]

    return FiniteProblem(outcomes, (0,), 3)


def drops(battery: int, room: int) -> FiniteProblem:
    """A queue whose only cost is a dropped packet, which is extremely rare."""

    def outcomes(state: Any, send: int) -> Iterator[Any]:
        charge, waiting = state
        for (harvest, p), (new, q) in product(coin(0.5), coin(0.3)) if send <= min(state) else ():
            after = min(charge - send + harvest, battery), min(waiting - send + new, room)
            yield p * q, after, -(waiting - send + new > room)

    return FiniteProblem(outcomes, (0, 0), 2)


def real_battery(count: int) -> FiniteProblem:
    """The paper's problem on a grid, with a leak, so that nearly every next charge is split."""
    levels, arrivals = np.linspace(0, 10, count), eh_gym.quantize("exponential:mean=1", 8)

    def outcomes(state: Any, power: float) -> Iterator[Any]:
        for arrival, p in arrivals if power <= state[0] else ():
            charge = min(0.99 * (state[0] - power) + arrival, 10)
            yield p, (charge,), math.log2(1 + power) / 2, {"energy": power}

    return FiniteProblem(outcomes, (0,), levels, grid={0: levels})


# Each of these takes a number of states.
_AWKWARD: dict[str, Callable[[int], FiniteProblem]] = {
    "a battery where policies tie": partial(battery, harvest=0.4, units=1, rates=[0, 1]),
    "a battery with no drift": partial(
        battery, harvest=0.5, units=4, rates=list(np.log1p(range(5)))
    ),
    "a reward at the end of a row": far_reward,
    "random moves": partial(at_random, width=3),
    "random moves with no chance": partial(at_random, width=1),
}


def with_mdpsolver(problem: FiniteProblem, algorithm: str) -> tuple[float, float]:
    """(Seconds on one thread, without the set-up; its policy's mean reward)."""
    matrices = Matrices.of(problem)
    moves = matrices.moves.tolil()
    choices = [np.flatnonzero(row) for row in problem.allowed]
    pairs = [number * problem.actions + own for number, own in enumerate(choices)]
    model = mdpsolver.model()
    model.mdp(
        discount=0.5,  # The average criterion ignores it.
        rewards=[matrices.rewards.take(each).tolist() for each in pairs],
        tranMatProbs=[moves.data[each].tolist() for each in pairs],
        tranMatColumns=[moves.rows[each].tolist() for each in pairs],
    )
    taken = seconds(
        partial(model.solve, algorithm, _TOLERANCE, criterion="average", parallel=False)
    )
    policy = [own[place] for own, place in zip(choices, model.getPolicy(), strict=True)]
    chain = PolicyChain(matrices, np.array(policy), problem.start_number)
    return taken, chain.mean_reward(Accuracy(problem.table.rewards).aim).value


def race(name: str, problem: FiniteProblem, rounds: int, algorithms: list[str]) -> None:
    best = eh_gym.solve(problem, _TOLERANCE).throughput
    taken = take_turns({"solve": partial(eh_gym.solve, problem, _TOLERANCE)}, rounds)["solve"]
    print(f"{name}: solve {taken:.4f} s", flush=True)
    for algorithm in algorithms:
        taken, found = np.median([with_mdpsolver(problem, algorithm) for _ in range(rounds)], 0)
        print(f"{name}: mdpsolver's {algorithm} {taken:.4f} s, off by {abs(best - found):.0e}")


def as_discrete_dp(problem: FiniteProblem) -> Any:
    """In QuantEcon's sparse form, with a row for each allowed pair."""
    matrices, pairs = Matrices.of(problem), np.flatnonzero(problem.allowed)
    rewards, moves = matrices.rewards.take(pairs), matrices.moves[pairs]
    return DiscreteDP(rewards, moves, problem.discount, *np.divmod(pairs, problem.actions))


def race_with_a_discount(name: str, problem: FiniteProblem) -> None:
    """Both find every state's value to within half the tolerance. QuantEcon's set-up is free."""
    theirs = partial(as_discrete_dp(problem).solve, "mpi", epsilon=_TOLERANCE, max_iter=10**5)
    ours = partial(eh_gym.solve, problem, _TOLERANCE)
    apart = abs(theirs().v - ours().values).max()  # This also compiles QuantEcon's loops.
    taken = take_turns({"solve": ours, "QuantEcon's mpi": theirs}, 7)
    times = ", ".join(f"{solver} {each:.4f} s" for solver, each in taken.items())
    print(f"{name} at {problem.discount}: {times}, values {apart:.0e} apart", flush=True)


def over_a_horizon(name: str, problem: FiniteProblem) -> None:
    """Its memory should be about 9 bytes for each step and state, however many the outcomes."""
    taken = seconds(partial(eh_gym.solve, problem))
    peak = peak_megabytes(partial(eh_gym.solve, problem))
    print(f"{name} over {problem.horizon} steps: {taken:.2f} s and {peak:.0f} MB", flush=True)


def timed(name: str, build: Callable[[], FiniteProblem]) -> FiniteProblem:
    started = time.perf_counter()
    problem = build()
    built = time.perf_counter() - started
    solved = seconds(partial(eh_gym.solve, problem))
    size = f"{len(problem.states):,} states and {len(problem.table.chances):,} outcomes"
    print(f"{name}, {size}: built in {built:.1f} s, solved in {solved:.2f} s", flush=True)
    print_peak_memory()
    return problem


def refusal(build: Callable[[], FiniteProblem]) -> None:
    started = time.perf_counter()
    try:
        build()
    except eh_gym.InputError as error:
        print(f"{time.perf_counter() - started:.1f} s: {error}")


if __name__ == "__main__":
    print_machine()
    for scenario in eh_gym.FINITE_SCENARIOS:
        race(scenario, eh_gym.scenario(scenario), 7, ["mpi", "pi", "vi"])
    for count, (name, sized) in product((5000, 50_000), _AWKWARD.items()):
        timed(name, partial(sized, count))
    timed("a tiny drop rate", partial(drops, 99, 49))
    timed("a real-valued battery", partial(real_battery, 505))
    sizes = {"age": partial(ages, 99, 1000), "queue": partial(queues, 200, 165)}
    problems = {name: timed(name, build) for name, build in sizes.items()}
    for name in eh_gym.FINITE_SCENARIOS:
        race_with_a_discount(name, eh_gym.scenario(name).replace(discount=0.99))
    for name, problem in problems.items():
        for discount in (0.9, 0.99):
            race_with_a_discount(f"large {name}", problem.replace(discount=discount))
        for horizon in (50, 400):
            over_a_horizon(f"large {name}", problem.replace(horizon=horizon))
    refusal(partial(ages, 5, math.inf))
    refusal(partial(queues, 20, math.inf))
    timed("a battery where policies tie", partial(_AWKWARD["a battery where policies tie"], 10**6))
    timed("age", partial(ages, 999, 1000))
    for name, problem in problems.items():
        race(f"large {name}", problem, 1, ["mpi"])

"""`solve` on the Markov and device scenarios, on many regimes, and at extremes."""

import resource
from functools import partial

import numpy as np

import eh_gym
from eh_gym import Markov, Problem
from eh_gym.experiments.measurements.timing import print_machine, seconds

_BRACKET = 1e-4
_EXTREMES = (
    Problem(10_000, 1e6, {0: 0.7, 300: 0.3}),
    Problem(10_000, 1e-3, {0: 0.7, 1e-4: 0.3}),
    Problem(1, 1e6, {0: 0.999, 1e6: 0.001}),
    Problem(4, 20_000, {0: 0.5, 10: 0.5}),
    Problem(8, 40_000, "exponential:mean=5"),
)


def chain(kind: str, count: int) -> Problem:
    """A day of `count` phases, a random walk, or a random chain that is sparse or dense."""
    rng, onward = np.random.default_rng(0), np.roll(np.eye(count), 1, axis=1)
    means = 10 * (np.arange(count) + 1) / count
    if kind == "cycle":
        weights, means = onward, np.maximum(15 * np.sin(2 * np.pi * means / 10), 0)
    elif kind == "walk":
        weights = 8 * np.eye(count) + np.eye(count, k=1) + np.eye(count, k=-1)
    else:
        links = rng.random((count, count)) < (3 / count if kind == "sparse" else 1)
        weights = onward + links * rng.random((count, count))
    laws = [[0.5 * mean, mean, 1.5 * mean] for mean in means]
    return Problem(4, 200, Markov(weights / weights.sum(axis=1)[:, None], laws))


def markov() -> None:
    problems = {
        name: eh_gym.scenario(name) for name in (*eh_gym.MARKOV_SCENARIOS, *eh_gym.DEVICE_SCENARIOS)
    }
    problems |= {
        f"{kind}, {count} regimes": chain(kind, count)
        for kind in ("cycle", "walk", "sparse")
        for count in (100, 1000)
    }
    for name, problem in (problems | {"dense, 100 regimes": chain("dense", 100)}).items():
        print(f"{name}: {seconds(partial(eh_gym.solve, problem, _BRACKET)):.2f} s")
    print_peak_memory()


def print_peak_memory() -> None:
    print(f"peak memory so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")


def extremes() -> None:
    for problem in _EXTREMES:
        found = eh_gym.solve(problem)
        taken = seconds(lambda: eh_gym.solve(problem))  # noqa: B023
        print(f"{problem}: bracket {found.upper - found.lower:.1e}, {taken:.2f} s")
    print_peak_memory()
    problem = eh_gym.scenario("default")
    for blocks in (100_000, 1_000_000):
        energies = problem.arrivals.sample(np.random.default_rng(0), blocks)
        taken = seconds(lambda: eh_gym.offline_optimum(problem, energies))  # noqa: B023
        print(f"offline_optimum, {blocks:,} blocks: {taken:.2f} s")


if __name__ == "__main__":
    print_machine()
    extremes()
    markov()

"""Networks: the speed of their envs, and how the envs and the bound grow with the nodes."""

from functools import partial
from itertools import product

import eh_gym
from eh_gym import Network
from eh_gym.experiments.measurements.envs import stepper
from eh_gym.experiments.measurements.timing import (
    peak_megabytes,
    print_machine,
    seconds,
    take_turns,
)
from eh_gym.network.bound import relaxation
from eh_gym.network.joint import joint_optimum

_LIKE_ITS_NODES = {"links": "packet", "queues": "queue"}


def many(count: int) -> Network:
    """The twelve sensors in turn, with a channel for each twelve."""
    twelve = eh_gym.scenario("sensors").nodes
    return Network([twelve[number % 12] for number in range(count)], round(count / 12))


def against_a_finite_batch(name: str, size: int) -> None:
    """Both batches have the same number of nodes in all, which is about `size`."""
    nodes, steps = len(eh_gym.scenario(name).nodes), 100
    envs = size // nodes
    works = {
        "network": partial(stepper(name, envs), steps),
        "finite": partial(stepper(_LIKE_ITS_NODES.get(name, "age"), envs * nodes), steps),
        "one": partial(stepper(name, None), steps),
    }
    times = take_turns(works, 21)
    print(
        f"{name}: one env {steps / times['one']:,.0f} steps/s; a batch of {envs} "
        f"{steps * envs * nodes / times['network']:,.0f} nodes/s, "
        f"{times['finite'] / times['network']:.2f} times FiniteEH-v0's"
    )


def growth(count: int) -> None:
    def bound() -> None:
        relaxation.cache_clear()
        eh_gym.bounds(many(count))

    def make_and_step() -> None:
        stepper("sensors", 16, problem=many(count), scenario=None)(10)

    run = stepper("sensors", 16, problem=many(count), scenario=None)
    times = take_turns({"bound": bound, "step": partial(run, 20)}, 3)
    print(
        f"{count:,} nodes: the bound {times['bound']:.2f} s and {peak_megabytes(bound):.0f} MB; "
        f"16 envs {1000 * times['step'] / 20:.2f} ms a step "
        f"and {peak_megabytes(make_and_step):.1f} MB"
    )


def solving(name: str, network: Network) -> None:
    joint_optimum.cache_clear()
    print(f"solve on {name}: {seconds(partial(eh_gym.solve, network)):.1f} s")


if __name__ == "__main__":
    print_machine()
    for scenario, size in product(eh_gym.NETWORK_SCENARIOS, (4096, 50_000)):
        against_a_finite_batch(scenario, size)
    for size in (1000, 10_000, 100_000):
        growth(size)
    solving("three-sensors", eh_gym.scenario("three-sensors"))
    solving("four links", Network(eh_gym.scenario("links").nodes[:4]))

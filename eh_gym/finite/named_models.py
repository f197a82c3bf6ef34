"""The five named finite models. Copy one, and change it.

In each, the action is chosen first and its cost is paid. Then the harvest is added, up to the
battery's capacity. All draws are independent.

Their metrics count what is `delivered`, the `energy` that is spent, and the `overflow`: harvest
that a full battery loses. The queue also has its packets `waiting` and its `drops`, and the last
model its `age`.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple, TypeAlias

from eh_gym.finite.problem import FiniteProblem

Outcome: TypeAlias = tuple[float, tuple[int, ...], float, dict[str, int]]
"""Its probability, the next state, the reward and the metrics."""

COSTS = (0, 1, 2, 4)
# The chance that a packet arrives, by channel and action.
SUCCESS = ((0, 0.02, 0.1, 0.45), (0, 0.15, 0.55, 0.9), (0, 0.6, 0.9, 0.99))
NEXT_CHANNEL = ((0.8, 0.2, 0), (0.1, 0.8, 0.1), (0, 0.2, 0.8))


def coin(chance: float) -> list[tuple[int, float]]:
    """1 with this chance and otherwise 0, as (value, probability) pairs."""
    return [(0, 1 - chance), (1, chance)]


def battery(charge: int, spent: int, harvest: int, capacity: int) -> tuple[int, dict[str, int]]:
    """The next charge, and its metrics."""
    offered = charge - spent + harvest
    return min(offered, capacity), {"energy": spent, "overflow": max(offered - capacity, 0)}


class Packet(NamedTuple):
    """The channel is bad (0) or good (1)."""

    charge: int
    channel: int


def packet(state: Packet, send: int) -> Iterator[Outcome]:
    """Deliver packets over a channel that is seen, and is good or bad for long spells."""
    if send > state.charge:
        return
    for (channel, p), (harvest, q), (arrives, r) in product(
        coin((0.02, 0.96)[state.channel]), coin(0.3), coin(send * (0.05, 0.9)[state.channel])
    ):
        charge, energy = battery(state.charge, send, harvest, capacity=20)
        yield p * q * r, Packet(charge, channel), arrives, {"delivered": arrives} | energy


class Acknowledged(NamedTuple):
    """Whether the last packet arrived, and the slots since it was sent."""

    charge: int
    answer: int
    waited: int


def acknowledged(state: Acknowledged, send: int) -> Iterator[Outcome]:
    """The channel of `packet` is hidden, and only the answer to a packet tells of it."""
    if send > state.charge:
        return
    good = 1 / 3 + (state.answer - 1 / 3) * 0.94 ** (state.waited + 1)
    for harvest, p in coin(0.3):
        charge, energy = battery(state.charge, send, harvest, capacity=20)
        if send:
            for arrives, q in coin(good):
                yield (
                    p * q,
                    Acknowledged(charge, arrives, 0),
                    arrives,
                    {"delivered": arrives} | energy,
                )
        else:
            after = Acknowledged(charge, state.answer, min(state.waited + 1, 99))
            yield p, after, 0, {"delivered": 0} | energy


class PowerLevels(NamedTuple):
    """The sky is dark (0) or sunny (1), and the channel runs from bad (0) to good (2)."""

    charge: int
    sunny: int
    channel: int


def power_levels(state: PowerLevels, action: int) -> Iterator[Outcome]:
    """Choose among four powers, through long dark spells."""
    if COSTS[action] > state.charge:
        return
    charge, energy = battery(state.charge, COSTS[action], 3 * state.sunny, capacity=60)
    for (sunny, p), (channel, q), (arrives, r) in product(
        coin((0.02, 0.95)[state.sunny]),
        enumerate(NEXT_CHANNEL[state.channel]),
        coin(SUCCESS[state.channel][action]),
    ):
        yield (
            p * q * r,
            PowerLevels(charge, sunny, channel),
            arrives,
            {"delivered": arrives} | energy,
        )


class Queue(NamedTuple):
    """So many packets are waiting, and the channel runs from bad (0) to good (2)."""

    charge: int
    waiting: int
    channel: int


def queue(state: Queue, action: int) -> Iterator[Outcome]:
    """Keep a queue short. Each waiting packet costs 1 a slot, and a dropped one 50."""
    if COSTS[action] > state.charge or (action and not state.waiting):
        return
    for (channel, p), (harvest, q), (new, r), (sent, s) in product(
        enumerate(NEXT_CHANNEL[state.channel]),
        coin(0.4),
        coin(0.25),
        coin(SUCCESS[state.channel][action]),
    ):
        charge, energy = battery(state.charge, COSTS[action], 2 * harvest, capacity=20)
        waiting = state.waiting - sent + new
        drops = int(waiting > 15)
        cost = state.waiting + 50 * drops
        metrics = {"waiting": state.waiting, "drops": drops, "delivered": sent} | energy
        yield p * q * r * s, Queue(charge, waiting - drops, channel), -cost, metrics


class Age(NamedTuple):
    """The age counts the slots since the last update that arrived was sent."""

    charge: int
    age: int


def age(state: Age, send: int) -> Iterator[Outcome]:
    """Keep a receiver's information fresh, with rare energy and updates that may be lost."""
    if send > state.charge:
        return
    for (harvest, p), (arrives, q) in product(coin(0.1), coin(0.7 * send)):
        charge, energy = battery(state.charge, send, harvest, capacity=5)
        after = Age(charge, 1 if arrives else min(state.age + 1, 100))
        yield p * q, after, -state.age, {"age": state.age, "delivered": arrives} | energy


BUILDERS: dict[str, Callable[[], FiniteProblem]] = {
    "packet": lambda: FiniteProblem(packet, start=Packet(0, 0), actions=2),
    "acknowledged": lambda: FiniteProblem(acknowledged, start=Acknowledged(0, 0, 99), actions=2),
    "power-levels": lambda: FiniteProblem(power_levels, start=PowerLevels(0, 0, 0), actions=4),
    "queue": lambda: FiniteProblem(queue, start=Queue(0, 0, 0), actions=4),
    "age": lambda: FiniteProblem(age, start=Age(0, 1), actions=2),
}

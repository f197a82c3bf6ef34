"""The five named finite models. Copy one, and change it.

In each, the action is chosen first and its cost is paid. Then the harvest is added, up to the
battery's capacity. All draws are independent.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

from eh_gym.finite.problem import FiniteProblem

COSTS = (0, 1, 2, 4)
# The chance that a packet arrives, by channel and action.
SUCCESS = ((0, 0.02, 0.1, 0.45), (0, 0.15, 0.55, 0.9), (0, 0.6, 0.9, 0.99))
NEXT_CHANNEL = ((0.8, 0.2, 0), (0.1, 0.8, 0.1), (0, 0.2, 0.8))


def coin(chance: float) -> list[tuple[int, float]]:
    """1 with this chance and otherwise 0, as (value, probability) pairs."""
    return [(0, 1 - chance), (1, chance)]


class Packet(NamedTuple):
    """The channel is bad (0) or good (1)."""

    charge: int
    channel: int


def packet(state: Packet, send: int) -> Iterator[tuple[float, Packet, float]]:
    """Deliver packets over a channel that is seen, and is good or bad for long spells."""
    if send > state.charge:
        return
    for (channel, p), (harvest, q), (arrives, r) in product(
        coin((0.02, 0.96)[state.channel]), coin(0.3), coin(send * (0.05, 0.9)[state.channel])
    ):
        yield p * q * r, Packet(min(state.charge - send + harvest, 20), channel), arrives


class Acknowledged(NamedTuple):
    """Whether the last packet arrived, and the slots since it was sent."""

    charge: int
    answer: int
    waited: int


def acknowledged(state: Acknowledged, send: int) -> Iterator[tuple[float, Acknowledged, float]]:
    """The channel of `packet` is hidden, and only the answer to a packet tells of it."""
    if send > state.charge:
        return
    good = 1 / 3 + (state.answer - 1 / 3) * 0.94 ** (state.waited + 1)
    for harvest, p in coin(0.3):
        charge = min(state.charge - send + harvest, 20)
        if send:
            for arrives, q in coin(good):
                yield p * q, Acknowledged(charge, arrives, 0), arrives
        else:
            yield p, Acknowledged(charge, state.answer, min(state.waited + 1, 99)), 0


class PowerLevels(NamedTuple):
    """The sky is dark (0) or sunny (1), and the channel runs from bad (0) to good (2)."""

    charge: int
    sunny: int
    channel: int


def power_levels(state: PowerLevels, action: int) -> Iterator[tuple[float, PowerLevels, float]]:
    """Choose among four powers, through long dark spells."""
    if COSTS[action] > state.charge:
        return
    charge = min(state.charge - COSTS[action] + 3 * state.sunny, 60)
    for (sunny, p), (channel, q), (arrives, r) in product(
        coin((0.02, 0.95)[state.sunny]),
        enumerate(NEXT_CHANNEL[state.channel]),
        coin(SUCCESS[state.channel][action]),
    ):
        yield p * q * r, PowerLevels(charge, sunny, channel), arrives


class Queue(NamedTuple):
    """So many packets are waiting, and the channel runs from bad (0) to good (2)."""

    charge: int
    waiting: int
    channel: int


def queue(state: Queue, action: int) -> Iterator[tuple[float, Queue, float]]:
    """Keep a queue short. Each waiting packet costs 1 a slot, and a dropped one 50."""
    if COSTS[action] > state.charge or (action and not state.waiting):
        return
    for (channel, p), (harvest, q), (new, r), (sent, s) in product(
        enumerate(NEXT_CHANNEL[state.channel]),
        coin(0.4),
        coin(0.25),
        coin(SUCCESS[state.channel][action]),
    ):
        charge = min(state.charge - COSTS[action] + 2 * harvest, 20)
        waiting = state.waiting - sent + new
        cost = state.waiting + (50 if waiting > 15 else 0)
        yield p * q * r * s, Queue(charge, min(waiting, 15), channel), -cost


class Age(NamedTuple):
    """The age counts the slots since the last update that arrived was sent."""

    charge: int
    age: int


def age(state: Age, send: int) -> Iterator[tuple[float, Age, float]]:
    """Keep a receiver's information fresh, with rare energy and updates that may be lost."""
    if send > state.charge:
        return
    for (harvest, p), (arrives, q) in product(coin(0.1), coin(0.7 * send)):
        charge = min(state.charge - send + harvest, 5)
        yield p * q, Age(charge, 1 if arrives else min(state.age + 1, 100)), -state.age


BUILDERS: dict[str, Callable[[], FiniteProblem]] = {
    "packet": lambda: FiniteProblem(packet, start=Packet(0, 0), actions=2),
    "acknowledged": lambda: FiniteProblem(acknowledged, start=Acknowledged(0, 0, 99), actions=2),
    "power-levels": lambda: FiniteProblem(power_levels, start=PowerLevels(0, 0, 0), actions=4),
    "queue": lambda: FiniteProblem(queue, start=Queue(0, 0, 0), actions=4),
    "age": lambda: FiniteProblem(age, start=Age(0, 1), actions=2),
}

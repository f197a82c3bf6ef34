"""The five named finite models, each a function of its parameters. Copy one, and change it.

In each, the action is chosen first and its cost is paid. Then the harvest is added, up to the
battery's `capacity`. All draws are independent. `harvest` is the chance of a harvest in a slot.

Their metrics count what is `delivered`, the `energy` that is spent, and the `overflow`: harvest
that a full battery loses. The queue also has its packets `waiting` and its `drops`, and the last
model its `age`.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple, TypeAlias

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


def packet(
    harvest: float = 0.3,
    capacity: int = 20,
    turns_good: float = 0.02,
    stays_good: float = 0.96,
    success_if_bad: float = 0.05,
    success_if_good: float = 0.9,
    discount: float | None = None,
    horizon: int | None = None,
) -> FiniteProblem:
    """Deliver packets over a channel that is seen, and is good or bad for long spells."""

    def outcomes(state: Packet, send: int) -> Iterator[Outcome]:
        if send > state.charge:
            return
        for (channel, p), (harvested, q), (arrives, r) in product(
            coin(stays_good if state.channel else turns_good),
            coin(harvest),
            coin(send * (success_if_good if state.channel else success_if_bad)),
        ):
            charge, energy = battery(state.charge, send, harvested, capacity)
            yield p * q * r, Packet(charge, channel), arrives, {"delivered": arrives} | energy

    return FiniteProblem(outcomes, Packet(0, 0), 2, discount, horizon)


class Acknowledged(NamedTuple):
    """Whether the last packet arrived, and the slots since it was sent."""

    charge: int
    answer: int
    waited: int


def acknowledged(
    harvest: float = 0.3,
    capacity: int = 20,
    good_share: float = 1 / 3,
    correlation: float = 0.94,
    longest_wait: int = 99,
    discount: float | None = None,
    horizon: int | None = None,
) -> FiniteProblem:
    """The channel of `packet` is hidden, and only the answer to a packet tells of it.

    It is good for `good_share` of the time, with that `correlation` between one slot and the next.
    """

    def outcomes(state: Acknowledged, send: int) -> Iterator[Outcome]:
        if send > state.charge:
            return
        good = good_share + (state.answer - good_share) * correlation ** (state.waited + 1)
        for harvested, p in coin(harvest):
            charge, energy = battery(state.charge, send, harvested, capacity)
            if send:
                for arrives, q in coin(good):
                    after = Acknowledged(charge, arrives, 0)
                    yield p * q, after, arrives, {"delivered": arrives} | energy
            else:
                after = Acknowledged(charge, state.answer, min(state.waited + 1, longest_wait))
                yield p, after, 0, {"delivered": 0} | energy

    return FiniteProblem(outcomes, Acknowledged(0, 0, longest_wait), 2, discount, horizon)


class PowerLevels(NamedTuple):
    """The sky is dark (0) or sunny (1), and the channel runs from bad (0) to good (2)."""

    charge: int
    sunny: int
    channel: int


def power_levels(
    units: int = 3,
    capacity: int = 60,
    turns_sunny: float = 0.02,
    stays_sunny: float = 0.95,
    discount: float | None = None,
    horizon: int | None = None,
) -> FiniteProblem:
    """Choose among four powers, through long dark spells. A sunny slot brings so many `units`."""

    def outcomes(state: PowerLevels, action: int) -> Iterator[Outcome]:
        if COSTS[action] > state.charge:
            return
        charge, energy = battery(state.charge, COSTS[action], units * state.sunny, capacity)
        for (sunny, p), (channel, q), (arrives, r) in product(
            coin(stays_sunny if state.sunny else turns_sunny),
            enumerate(NEXT_CHANNEL[state.channel]),
            coin(SUCCESS[state.channel][action]),
        ):
            after = PowerLevels(charge, sunny, channel)
            yield p * q * r, after, arrives, {"delivered": arrives} | energy

    return FiniteProblem(outcomes, PowerLevels(0, 0, 0), 4, discount, horizon)


class Queue(NamedTuple):
    """So many packets are waiting, and the channel runs from bad (0) to good (2)."""

    charge: int
    waiting: int
    channel: int


def queue(
    harvest: float = 0.4,
    units: int = 2,
    capacity: int = 20,
    arrival: float = 0.25,
    room: int = 15,
    drop_cost: float = 50,
    discount: float | None = None,
    horizon: int | None = None,
) -> FiniteProblem:
    """Keep a queue short. Each waiting packet costs 1 a slot, and a dropped one `drop_cost`.

    A packet comes with the chance `arrival`, and a harvest brings so many `units`.
    """

    def outcomes(state: Queue, action: int) -> Iterator[Outcome]:
        if COSTS[action] > state.charge or (action and not state.waiting):
            return
        for (channel, p), (harvested, q), (new, r), (sent, s) in product(
            enumerate(NEXT_CHANNEL[state.channel]),
            coin(harvest),
            coin(arrival),
            coin(SUCCESS[state.channel][action]),
        ):
            charge, energy = battery(state.charge, COSTS[action], units * harvested, capacity)
            waiting = state.waiting - sent + new
            drops = int(waiting > room)
            cost = state.waiting + drop_cost * drops
            metrics = {"waiting": state.waiting, "drops": drops, "delivered": sent} | energy
            yield p * q * r * s, Queue(charge, waiting - drops, channel), -cost, metrics

    return FiniteProblem(outcomes, Queue(0, 0, 0), 4, discount, horizon)


class Age(NamedTuple):
    """The age counts the slots since the last update that arrived was sent."""

    charge: int
    age: int


def age(
    harvest: float = 0.1,
    capacity: int = 5,
    success: float = 0.7,
    oldest: int = 100,
    discount: float | None = None,
    horizon: int | None = None,
) -> FiniteProblem:
    """Keep a receiver's information fresh, with rare energy and updates that may be lost."""

    def outcomes(state: Age, send: int) -> Iterator[Outcome]:
        if send > state.charge:
            return
        for (harvested, p), (arrives, q) in product(coin(harvest), coin(success * send)):
            charge, energy = battery(state.charge, send, harvested, capacity)
            after = Age(charge, 1 if arrives else min(state.age + 1, oldest))
            yield p * q, after, -state.age, {"age": state.age, "delivered": arrives} | energy

    return FiniteProblem(outcomes, Age(0, 1), 2, discount, horizon)


MODELS: dict[str, Callable[..., FiniteProblem]] = {
    "packet": packet,
    "acknowledged": acknowledged,
    "power-levels": power_levels,
    "queue": queue,
    "age": age,
}


def build(name: str, **parameters: Any) -> Any:
    """One of `MODELS`, under its own name."""
    return named(MODELS[name], **parameters)


def named(function: Callable[..., Any], **parameters: Any) -> Any:
    """The problem that `function` makes, under the function's name."""
    problem = function(**parameters)
    problem.name = function.__name__
    return problem

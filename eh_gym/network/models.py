"""The six named networks, each a function of its parameters. Copy one, and change it.

Their nodes are the models of `eh_gym.finite.models`. `copies` says how often each is there.
"""

from collections.abc import Callable
from itertools import product
from typing import Any

from eh_gym.finite.models import Age, age, packet, queue
from eh_gym.finite.problem import FiniteProblem
from eh_gym.network.problem import MOST_NODES, Network
from eh_gym.support.errors import whole_number

_SENSORS = list(product((0.05, 0.1, 0.2, 0.4), (0.5, 0.7, 0.9)))  # (harvest, success)


def _repeated(nodes: list[FiniteProblem], copies: int) -> list[FiniteProblem]:
    return nodes * whole_number("copies", copies, most=MOST_NODES // len(nodes))


def three_sensors(channels: int = 1, capacity: int = 2, oldest: int = 15) -> Network:
    """Keep three sensors' information fresh. It is small enough to solve."""
    sensors = (0.2, 0.9), (0.4, 0.7), (0.6, 0.5)
    return Network([age(h, capacity, success, oldest) for h, success in sensors], channels)


def sensors(copies: int = 1, channels: int = 1, capacity: int = 3, oldest: int = 60) -> Network:
    """Twelve sensors, which differ in their harvest and in their chance of being heard."""
    nodes = [age(harvest, capacity, success, oldest) for harvest, success in _SENSORS]
    return Network(_repeated(nodes, copies), channels)


def many_sensors(
    copies: int = 8, channels: int = 8, capacity: int = 3, oldest: int = 60
) -> Network:
    """The same twelve, eight times."""
    return sensors(copies, channels, capacity, oldest)


def links(copies: int = 2, channels: int = 2, capacity: int = 10) -> Network:
    """Deliver packets over links that are good or bad for long spells."""
    nodes = [packet(harvest, capacity) for harvest in (0.1, 0.2, 0.3, 0.4, 0.5)]
    return Network(_repeated(nodes, copies), channels)


def queues(copies: int = 3, channels: int = 3, capacity: int = 10, room: int = 7) -> Network:
    """Keep queues short. A node that gets a channel also chooses among three powers."""
    nodes = [
        queue(harvest, capacity=capacity, arrival=arrival, room=room)
        for arrival, harvest in product((0.08, 0.12, 0.16), (0.2, 0.4))
    ]
    return Network(_repeated(nodes, copies), channels)


def aloha(copies: int = 1, channels: int = 1, capacity: int = 3, oldest: int = 60) -> Network:
    """The twelve sensors, with collisions. An update that collides still costs its energy."""

    def sensor(harvest: float, success: float) -> FiniteProblem:
        heard, lost = (age(harvest, capacity, each, oldest).function for each in (success, 0))

        def outcomes(state: Age, action: int) -> Any:
            return lost(state, 1) if action == 2 else heard(state, action)

        return FiniteProblem(outcomes, Age(0, 1), 3)

    nodes = [sensor(*each) for each in _SENSORS]
    return Network(_repeated(nodes, copies), channels, collisions={1: 2})


MODELS: dict[str, Callable[..., Network]] = {
    "three-sensors": three_sensors,
    "sensors": sensors,
    "many-sensors": many_sensors,
    "links": links,
    "queues": queues,
    "aloha": aloha,
}

"""A network as plain data and arrays, so that a saved agent opens without the user's code."""

from collections.abc import Callable
from functools import partial
from typing import Any

from eh_gym.finite import storage
from eh_gym.finite.actions import plain_action
from eh_gym.network.problem import Network


def to_stored(network: Network) -> tuple[dict[str, Any], dict[str, Any]]:
    """(Plain data, arrays by name). Equal nodes are stored once."""
    models, arrays = [], dict[str, Any]()
    for number, model in enumerate(network.models):
        plain, own = storage.to_stored(model.problem)
        models.append(plain)
        arrays |= {f"model{number}-{name}": array for name, array in own.items()}
    return {
        "name": network.name,
        "models": models,
        "nodes": network.model_numbers.tolist(),
        "channels": network.channels,
        "collisions": list((network.plain_collisions() or {}).items()),
        "network_sha256": network.digest,
    }, arrays


def from_stored(plain: dict[str, Any], read: Callable[[str], Any]) -> Network:
    """`read` gives an array by its name. Raises `ValueError` if the network was changed."""

    def read_of(number: int, name: str) -> Any:
        return read(f"model{number}-{name}")

    models = [storage.from_stored(x, partial(read_of, i)) for i, x in enumerate(plain["models"])]
    collisions = dict(plain_action(plain["collisions"])) or None
    network = Network([models[number] for number in plain["nodes"]], plain["channels"], collisions)
    if network.digest != plain["network_sha256"]:
        raise ValueError("its network is not the one that was saved")
    network.name = plain["name"]
    return network

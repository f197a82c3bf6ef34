"""The best rule of this form: once a part of its state reaches a threshold, a node may send."""

from itertools import product

import numpy as np

from eh_gym.finite.action_table import highest_allowed
from eh_gym.network.policies import RandomAccess
from eh_gym.network.problem import Network
from eh_gym.network.step import play
from eh_gym.support.errors import InputError
from eh_gym.support.progress import progress_bar
from eh_gym.support.types import Floats

_THRESHOLDS, _CHANCES = 10, 8  # In the first round.
_NEAR = 5  # Of each, in the later rounds.
_ROUNDS, _NODE_STEPS = 3, 25_000_000  # The steps of a round, over all its rules.
_STEPS, _WARM_UP = 2000, 400
_LEAST_LOAD = 0.25  # The share of the channels that the lowest chance asks for.


def part_by_state(network: Network, part: str) -> Floats:
    for model in network.models:
        if part not in (names := model.problem.names):
            raise InputError(
                f"Node {model.first_node}'s state has no part {part!r:.40} for a threshold; give "
                f"one that every node has, as in BestThreshold(network, {names[-1]!r})."
            )
    problems = (model.problem for model in network.models)
    return np.concatenate([x.states[:, x.names.index(part)] for x in problems])


def threshold_rule(
    network: Network, part: str, threshold: float, chance: float, seed: int
) -> RandomAccess:
    """A node that sends plays its highest allowed action."""
    choices = np.eye(network.stack.allowed.shape[1])
    sending = (chance * (part_by_state(network, part) >= threshold))[:, None]
    chances = sending * choices[highest_allowed(network.stack)] + (1 - sending) * choices[0]
    return RandomAccess(network, chances, seed)


def best_threshold(network: Network, part: str) -> tuple[float, float]:
    """(The threshold, the chance). Each round tries a finer grid around the last one's best."""
    parts = part_by_state(network, part)
    levels, rng = np.unique(parts), np.random.default_rng(0)
    lowest = _LEAST_LOAD * min(network.channels / len(network.nodes), 1)
    places, chances = (
        np.linspace(0, len(levels) - 1, _THRESHOLDS),
        np.geomspace(lowest, 1, _CHANCES),
    )
    for _ in range(_ROUNDS):
        rules = list(product(np.unique(places.round().astype(int)), chances))
        tried = np.array([(levels[place], chance) for place, chance in rules])
        place, chance = rules[int(_mean_rewards(network, parts, tried, rng).argmax())]
        step, ratio = places[1] - places[0], chances[1] / chances[0]
        places = np.linspace(max(place - step, 0), min(place + step, len(levels) - 1), _NEAR)
        chances = np.geomspace(chance / ratio, min(chance * ratio, 1), _NEAR)
    return levels[place].item(), float(chance)


def _mean_rewards(
    network: Network, parts: Floats, rules: Floats, rng: np.random.Generator
) -> Floats:
    """Of each (threshold, chance). All get the same random numbers, which sharpens the contrast."""
    nodes, sending = len(network.nodes), highest_allowed(network.stack)
    runs = max(_NODE_STEPS // (_STEPS * nodes * len(rules)), 1)
    thresholds, chances = np.tile(rules.T, runs)[..., None]
    states, totals = np.tile(network.stack.starts, (len(chances), 1)), np.zeros(len(chances))
    with progress_bar("trying thresholds", "steps") as bar:
        for done in range(_STEPS):
            draws = rng.random((runs, nodes)).repeat(len(rules), axis=0)
            asked = sending.take(states) * ((parts.take(states) >= thresholds) & (draws < chances))
            step = play(network, states, asked, rng, group=len(rules))
            states, totals = step.next_states, totals + step.reward * (done >= _WARM_UP)
            bar.update()
    return np.asarray(totals.reshape(runs, -1).mean(axis=0) / (_STEPS - _WARM_UP))

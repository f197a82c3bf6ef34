"""Networks, and figures for them that do not come from the package's network code."""

from functools import cache
from itertools import combinations, product
from math import prod
from typing import NamedTuple

import numpy as np
from finite_models import from_rules
from scipy.linalg import block_diag
from scipy.optimize import linprog

import eh_gym
from eh_gym import FiniteProblem, Network

# The upper bound, and the simulated values of the index policy and of round robin, good to 1%.
REFERENCE = {
    "three-sensors": (-10.513567, -11.09, -13.53),
    "sensors": (-141.84172, -144.4, -188.2),
    "many-sensors": (-1134.7338, -1136, -1509),
    "links": (1.577483, 1.455, 0.598),
    "queues": (-21.207114, -26.4, -88.0),
}


def random_node(rng, actions, with_a_lost_packet=False):
    """Every action may lead back to the start. One that sends tends to earn more."""
    count = int(rng.integers(2, 5))

    def listed(state, gain):
        successors = 0, (state + 1) % count, int(rng.integers(count))
        rewards = rng.normal(gain, size=3)
        chances = rng.dirichlet(np.ones(3))
        return [
            (p, to, r, {"paid": r}) for p, to, r in zip(chances, successors, rewards, strict=True)
        ]

    rules = {
        state: {x: listed(state, x > 0) for x in range(actions) if not x or rng.random() < 0.8}
        for state in range(count)
    }
    if not with_a_lost_packet:
        return from_rules(rules, actions)
    for state, own in rules.items():
        own[actions] = listed(state, 0)  # It may well be better than idling.
    return _with_words(rules, actions)


def _with_words(rules, actions):
    def outcomes(state, action):
        listed = rules[state[0]].get(actions if action == "lost" else action, [])
        return [(p, (to,), *rest) for p, to, *rest in listed]

    return FiniteProblem(outcomes, (0,), [*range(actions), "lost"])


def random_network(seed, collisions=False):
    """Three nodes, of which two are equal for an even seed."""
    rng = np.random.default_rng(seed)
    nodes = [random_node(rng, int(rng.integers(2, 4)), collisions) for _ in range(3)]
    nodes[2] = nodes[2 if seed % 2 else 0]
    return Network(nodes, 1 + (seed % 3 == 2), {1: "lost", 2: "lost"} if collisions else None)


def askable(network):
    """Each node's actions, by value."""
    lost = set((network.collisions or {}).values())
    return [
        [x for i, x in enumerate(node.action_values) if not i or x not in lost]
        for node in network.nodes
    ]


def node_outcomes(node, parts, action):
    return [x for x in node.function(node.make_state(parts), action) or () if x[0] > 0]


def plain_step(network, states, asked):
    """(Probability, each node's outcome) for all that may happen, by the nodes' own functions."""
    nodes, channels = network.nodes, network.channels
    idle = [node.action_values[0] for node in nodes]
    asking = [
        i
        for i, node in enumerate(nodes)
        if asked[i] != idle[i] and node_outcomes(node, states[i], asked[i])
    ]
    if len(asking) > channels and network.collisions:
        plays = [{i: network.collisions[asked[i]] for i in asking}]
    else:
        lots = combinations(asking, min(channels, len(asking)))
        plays = [{i: asked[i] for i in drawn} for drawn in lots]
    for play in plays:
        listed = [node_outcomes(x, states[i], play.get(i, idle[i])) for i, x in enumerate(nodes)]
        for outcomes in product(*listed):
            yield prod(each[0] for each in outcomes) / len(plays), outcomes


@cache
def as_one_model(network):
    """Its state is all the nodes' in a row, and its action is one for each."""
    ends = np.cumsum([len(node.names) for node in network.nodes])

    def outcomes(state, asked):
        states = [
            state[end - len(x.names) : end] for x, end in zip(network.nodes, ends, strict=True)
        ]
        for p, own in plain_step(network, states, asked):
            after = tuple(part for each in own for part in each[1])
            metrics = {x: sum(each[3].get(x, 0) for each in own) for x in network.metric_names}
            yield p, after, sum(each[2] for each in own), metrics

    start = tuple(part for node in network.nodes for part in node.start)
    return FiniteProblem(outcomes, start, list(product(*askable(network))))


def exact_figures(network, agent):
    """Of a deterministic agent, on nodes whose actions are their places."""
    model = as_one_model(network)
    return eh_gym.evaluate(model, lambda state: tuple(agent.predict(np.array(state))[0].tolist()))


def by_linear_program(network):
    """The most reward if the nodes use no more than the channels on average."""
    balances, totals, rewards, uses = [], [], [], []
    for node, actions in zip(network.nodes, askable(network), strict=True):
        states, columns = list(map(tuple, node.states.tolist())), []
        for state, action in product(states, node.action_values):
            if listed := node_outcomes(node, state, action):
                column = np.append(np.eye(len(states))[states.index(state)], 1)
                for p, after, *_ in listed:
                    column[states.index(tuple(after))] -= p
                columns.append(column)
                rewards.append(sum(p * reward for p, _, reward, *_ in listed))
                uses.append(action in actions[1:])
        balances.append(np.transpose(columns))
        totals += [0] * len(states) + [1]
    found = linprog(-np.array(rewards), [uses], [network.channels], block_diag(*balances), totals)
    assert found.success
    return -found.fun


def saturated(count, channels=1):
    """The nodes of slotted ALOHA, which always have a packet. One that arrives earns 1."""

    def outcomes(state, action):
        return [(1, state, action == "send", {"sent": action != "wait"})]

    node = FiniteProblem(outcomes, (0,), ["wait", "send", "lost"])
    return Network([node] * count, channels, collisions={"send": "lost"})


class Fuel(NamedTuple):
    level: float


def mixed():
    """Its nodes differ in their parts, their actions and their metrics, and one has a grid."""

    def outcomes(state, power):
        for harvest in (0, 0.5) if power <= state.level else ():
            yield 0.5, Fuel(min(state.level - power + harvest, 1)), power**0.5, {"burnt": power}

    real = FiniteProblem(outcomes, Fuel(0.5), [0, 0.5, 1], grid={"level": [0, 0.5, 1]})
    sensor = eh_gym.scenario("age", harvest=0.5, capacity=1, oldest=4)
    return Network([sensor, real, eh_gym.scenario("queue", capacity=4, room=1), sensor], 2)


@cache
def small_sensors(count=3, channels=1):
    harvests = [(0.3, 0.6, 0.9)[number % 3] for number in range(count)]
    kinds = {x: eh_gym.scenario("age", harvest=x, capacity=1, oldest=5) for x in set(harvests)}
    return Network([kinds[each] for each in harvests], channels)

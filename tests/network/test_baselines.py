import gymnasium as gym
import numpy as np
import pytest
from finite_models import from_rules
from networks import REFERENCE, mixed, random_node, saturated, small_sensors

import eh_gym
from eh_gym import FiniteProblem, InputError, Network
from eh_gym.agents import (
    BestThreshold,
    Greedy,
    IndexPolicy,
    Myopic,
    RoundRobin,
    Rule,
    UniformRandom,
    Whittle,
)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["three-sensors", "sensors", "links", "queues"])
def test_the_schedulers_have_their_reference_values(name):
    network = eh_gym.scenario(name)
    envs = gym.make_vec("NetworkEH-v0", 64, problem=network, max_episode_steps=-1)
    for agent, value in zip((IndexPolicy, RoundRobin), REFERENCE[name][1:], strict=True):
        found = eh_gym.score(agent(network), envs)
        assert found.value == pytest.approx(value, abs=0.01 * abs(value) + found.error)


def test_round_robin_goes_on_where_it_stopped():
    agent = RoundRobin(saturated(5, channels=2))
    turns = [np.flatnonzero(agent.predict(np.zeros(5, int))[0]).tolist() for _ in range(4)]
    assert turns == [[0, 1], [2, 3], [0, 4], [1, 2]]


def test_the_index_policy_leaves_a_channel_free_if_no_node_gains():
    costly, useful = (from_rules({0: {0: [(1, 0, 0)], 1: [(1, 0, each)]}}) for each in (-1, 1))
    agent = IndexPolicy(Network([costly, useful, costly], channels=2))
    assert agent.predict([0, 0, 0])[0].tolist() == [0, 1, 0]


def test_each_node_plays_greedy_or_a_rule_by_its_own_state():
    network, row = mixed(), [1, 3, 0.5, 2, 1, 2, 0, 4]
    assert Greedy(network).predict(row)[0].tolist() == [1, 1, 2, 0]
    rule = Rule(network, lambda state: getattr(state, "level", 0))
    assert rule.predict(row)[0].tolist() == [0, 1, 0, 0]
    drawn = UniformRandom(network).predict([row] * 200)[0]
    assert [set(each) for each in drawn.T.tolist()] == [{0, 1}, {0, 1}, {0, 1, 2}, {0}]


def test_a_state_off_its_grid_counts_as_the_nearest_and_an_unknown_one_is_refused():
    agent = Greedy(mixed())
    assert agent.predict([1, 3, 0.9, 2, 1, 2, 0, 4])[0].tolist() == [1, 2, 2, 0]
    with pytest.raises(InputError, match=r"Node 3 has no state \(0.0, 9.0\)"):
        agent.predict([1, 3, 0.5, 2, 1, 2, 0, 9])
    with pytest.raises(InputError, match="Node 0 has no state"):
        agent.predict([np.nan] * 8)
    with pytest.raises(InputError, match="a row of 8 numbers"):
        agent.predict([1, 3])


def test_whittles_index_of_an_age_with_no_battery_has_its_closed_form():
    def outcomes(state, send):
        older = min(state[0] + 1, 40)
        return [(0.7 * send, (1,), -state[0]), (1 - 0.7 * send, (older,), -state[0])]

    [indices] = Whittle(Network([FiniteProblem(outcomes, (1,), 2)])).indices
    assert indices[:5] == pytest.approx([1, 2.7, 5.1, 8.2, 12], rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_node_alone_sends_just_where_its_index_is_above_the_price(seed):
    sensor = eh_gym.scenario("age", harvest=0.4, capacity=2, oldest=4)
    node = random_node(np.random.default_rng(seed), 2) if seed else sensor
    [indices] = Whittle(Network([node])).indices
    assert indices.any()
    for price in np.outer(np.unique(indices[indices > 0]), [0.999, 1.001]).ravel():

        def priced(state, send, price=price):
            return [(p, to, r - price * send) for p, to, r, _ in node.function(state, send)]

        best = eh_gym.solve(FiniteProblem(priced, node.make_state(node.start), 2))
        assert np.array_equal(best.actions, indices > price)


def test_whittle_says_so_if_there_is_no_index():
    # Sending in state 0 costs 1, and avoids state 1. That is worth it only once sending there is
    # too dear, but not yet all too dear.
    rules = {
        0: {0: [(1, 1, 0)], 1: [(1, 3, -1)]},
        1: {0: [(1, 2, -10)], 1: [(1, 2, 0)]},
        2: {0: [(1, 0, -10)], 1: [(1, 0, 0)]},
        3: {0: [(1, 4, 0)]},
        4: {0: [(1, 0, 0)]},
    }
    with pytest.raises(InputError, match=r"no Whittle index for node 0: in the state \(0,\)"):
        Whittle(Network([from_rules(rules)]))
    with pytest.raises(InputError, match=r"Node 1 has 3 action.*use IndexPolicy"):
        Whittle(mixed())


def test_the_best_chance_for_slotted_aloha_is_one_over_the_nodes(monkeypatch):
    monkeypatch.setattr("eh_gym.network.thresholds._NODE_STEPS", 2_000_000)
    network = saturated(8)
    agent = BestThreshold(network, network.nodes[0].names[0])
    assert agent.chance == pytest.approx(1 / 8, rel=0.15)
    assert agent.predict(np.zeros((5000, 8), int))[0].mean() == pytest.approx(
        agent.chance, rel=0.05
    )


@pytest.mark.slow
def test_the_best_threshold_beats_a_good_one_on_aloha():
    network = eh_gym.scenario("aloha")
    envs = gym.make_vec("NetworkEH-v0", 128, problem=network, max_episode_steps=-1)
    known = Rule(network, lambda state: {1: 0.25, 0: 0.75} if state.age >= 24 else 0)
    theirs, ours = (eh_gym.score(agent, envs) for agent in (known, BestThreshold(network)))
    assert theirs.value == pytest.approx(-341, abs=3.4 + theirs.error)
    assert ours.value > theirs.value


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: IndexPolicy(eh_gym.scenario("age")), "for a network, and not for a finite model"),
        (lambda: RoundRobin(eh_gym.scenario("default")), "for a network, and not for a radio"),
        (lambda: Myopic(small_sensors()), "for a finite model, and not for a network"),
        (lambda: BestThreshold(mixed()), r"Node 1's state has no part 'age'"),
        (lambda: Rule(saturated(2), lambda _: "lost"), "only a collision can cause"),
    ],
)
def test_an_agent_that_does_not_fit_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()

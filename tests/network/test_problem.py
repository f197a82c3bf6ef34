import pickle

import pytest
from finite_models import from_rules
from networks import mixed, saturated, small_sensors

import eh_gym
from eh_gym import FiniteProblem, InputError, Network
from eh_gym.kinds.registry import differences, scenario_name

AGE = eh_gym.scenario("age", capacity=1, oldest=3)


def with_actions(actions, allowed=lambda state, action: True):
    def outcomes(state, action):
        return [(1, (1 - state[0],), 0)] if allowed(state, action) else []

    return FiniteProblem(outcomes, (0,), actions)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([],), "from 1 to 100,000 nodes"),
        (([AGE] * 100_001,), "from 1 to 100,000 nodes"),
        ((iter(lambda: AGE, None),), "from 1 to 100,000 nodes"),
        ((AGE,), r"a list of finite models, such as \[node\] \* 10"),
        (([AGE, "age"],), "Node 1 is 'age'; each must be a FiniteProblem"),
        (([eh_gym.scenario("default")],), "must be a FiniteProblem"),
        (([AGE, AGE.replace(discount=0.9)],), "Node 1 .* discounted by 0.9.* only for long-run"),
        (([AGE.replace(horizon=5)],), r"over 5 steps.*replace\(discount=None, horizon=None\)"),
        (([AGE], 0), "channels must be a whole number"),
        (([AGE], 1.5), "channels must be a whole number"),
        (([from_rules({0: {0: [(1, 0, 0, {"got_channel": 1})]}})],), "key of a network's info"),
        (([AGE], 1, True), "does not say what a lost packet is"),
        (([AGE], 1, {}), "does not say what a lost packet is"),
        (([AGE], 1, {1: 2}), "Node 0 has no action 2 for a lost packet"),
        (([AGE], 1, {0: 1}), "sends nothing with its first action"),
        (([AGE], 1, {1: 1}), "lost packets after all the others"),
        (([with_actions(4)], 1, {1: 3}), "no outcome for a collision of 2"),
        (([with_actions(3)], 1, {2: 1}), "lost packets after all the others"),
        (([with_actions(3, lambda s, x: x < 2 or s[0])], 1, {1: 2}), r"state \(0,\), but not 2"),
    ],
)
def test_a_bad_network_is_refused_with_the_reason(arguments, words):
    with pytest.raises(InputError, match=words):
        Network(*arguments)


def test_too_many_different_nodes_are_refused(monkeypatch):
    monkeypatch.setattr("eh_gym.network.stack.MOST_OUTCOMES", len(AGE.table.chances) + 1)
    assert len(Network([AGE] * 1000).nodes) == 1000
    with pytest.raises(InputError, match="2 different nodes have over"):
        Network([AGE, with_actions(2)])


def test_equal_nodes_share_a_model_however_they_were_made():
    twin = eh_gym.scenario("age", capacity=1, oldest=3)
    assert [model.copies for model in Network([AGE, with_actions(2), twin]).models] == [2, 1]


def test_nodes_that_differ_only_in_a_metric_keep_their_own():
    nodes = [from_rules({0: {0: [(1, 0, 0, {"heat": each})]}}) for each in (1, 2)]
    assert len(Network(nodes).models) == 2


def test_a_network_has_every_nodes_metrics():
    assert {"age", "burnt", "drops", "energy"} <= set(mixed().metric_names)


@pytest.mark.parametrize("network", [mixed(), saturated(3), eh_gym.scenario("links")], ids=str)
def test_a_network_survives_pickling(network):
    again = pickle.loads(pickle.dumps(network))
    assert (again, str(again), again.collisions) == (network, str(network), network.collisions)
    assert scenario_name(again) == scenario_name(network)


def test_what_two_networks_differ_in_is_named():
    one = small_sensors()
    others = {
        "their number of channels": small_sensors(channels=2),
        "their number of nodes": small_sensors(4),
        "their nodes": Network(one.nodes[::-1]),
        "their collisions": Network(one.nodes, collisions={1: 0}),
    }
    assert {words: list(differences(one, x)) for words, x in others.items()} == {
        x: [x] for x in others
    }
    assert one not in others.values()
    assert not any(differences(one, small_sensors()))


def test_a_scenario_takes_its_parameters():
    network = eh_gym.scenario("links", copies=3, channels=4, capacity=2)
    assert str(network) == "a network of 15 nodes of 5 kinds on 4 channels"
    assert scenario_name(network) is None
    with pytest.raises(InputError, match="did you mean 'channels'"):
        eh_gym.scenario("links", channel=2)

"""The bound, and a small network's optimum."""

import gymnasium as gym
import numpy as np
import pytest
from finite_models import from_rules, random_rules
from networks import (
    REFERENCE,
    as_one_model,
    by_linear_program,
    exact_figures,
    mixed,
    random_network,
    saturated,
    small_sensors,
)

import eh_gym
from eh_gym import AccuracyWarning, FiniteProblem, InputError, Network
from eh_gym.agents import Optimal
from eh_gym.network import bound


@pytest.mark.slow
@pytest.mark.parametrize("name", eh_gym.NETWORK_SCENARIOS)
def test_each_scenario_has_its_reference_bound(name):
    upper = REFERENCE["sensors" if name == "aloha" else name][0]
    assert eh_gym.bounds(eh_gym.scenario(name)).upper == pytest.approx(upper, rel=3e-7)


def test_three_sensors_have_their_reference_optimum():
    solution = eh_gym.solve(eh_gym.scenario("three-sensors"))
    assert solution.value == pytest.approx(-11.057564, abs=5e-7)
    assert solution.converged
    assert solution.lower <= solution.value <= solution.upper < solution.lower + 2e-7


@pytest.mark.slow
@pytest.mark.parametrize("collisions", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_the_linear_programs_and_no_less_than_the_optimum(seed, collisions):
    network = random_network(seed, collisions)
    upper, solution = eh_gym.bounds(network).upper, eh_gym.solve(network)
    assert upper == pytest.approx(by_linear_program(network), rel=1e-7, abs=1e-7)
    best = eh_gym.solve(as_one_model(network))
    assert solution.value == pytest.approx(best.value, rel=1e-7)
    assert solution.lower <= best.upper
    assert best.lower <= min(solution.upper, upper)


def test_the_bound_of_nodes_that_differ_in_every_way_is_the_linear_programs():
    network = mixed()
    assert eh_gym.bounds(network).upper == pytest.approx(by_linear_program(network), rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_optimal_earns_the_optimum(seed):
    network = random_network(seed)
    agent = Optimal(network)
    assert exact_figures(network, agent).value == pytest.approx(agent.solution.value, rel=1e-7)


def test_the_optimal_policy_takes_each_nodes_state_and_gives_each_ones_action():
    assert sorted(eh_gym.solve(saturated(3)).policy([(0,)] * 3)) == ["send", "wait", "wait"]
    assert eh_gym.solve(small_sensors()).policy([(0, 5), (1, 5), (1, 2)]) == (0, 1, 0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::eh_gym.AccuracyWarning")
@pytest.mark.parametrize("kind", ["periodic", "transient", "separate"])
@pytest.mark.parametrize("seed", range(2))
def test_the_bound_and_the_bracket_hold_for_awkward_chains(seed, kind):
    def node(seed):
        rules = random_rules(seed, kind)
        return from_rules(
            {s: {x: [(*o, {}) for o in own[x]] for x in own} for s, own in rules.items()}, 3
        )

    network = Network([node(seed), node(seed + 10)])
    best, solution = eh_gym.solve(as_one_model(network)), eh_gym.solve(network)
    assert best.value <= min(solution.upper, eh_gym.bounds(network).upper) + 1e-9
    assert solution.lower <= best.value + 1e-9


def test_nodes_that_keep_the_same_clock_are_never_out_of_step():
    # Only in the even steps can either earn, so the channel is of no use in the odd ones.
    node = from_rules({0: {0: [(1, 1, 0)], 1: [(1, 1, 1)]}, 1: {0: [(1, 0, 0)]}})
    solution = eh_gym.solve(network := Network([node, node]))
    assert (solution.value, solution.converged) == (pytest.approx(0.5), True)
    assert eh_gym.bounds(network).upper == pytest.approx(1)


def test_with_a_channel_for_each_node_the_bound_is_their_own_optima():
    network = small_sensors(3, channels=5)
    found, alone = eh_gym.bounds(network), sum(eh_gym.solve(x).value for x in network.nodes)
    assert (found.upper, found.price) == (pytest.approx(alone), 0)
    assert eh_gym.solve(network).value == pytest.approx(alone)


@pytest.mark.parametrize(("scale", "penalty"), [(1e-30, 0), (1e30, 0), (1, 1e12)])
def test_the_bound_follows_the_rewards_unit_and_ignores_a_penalty_that_is_avoided(scale, penalty):
    def changed(node):
        def outcomes(state, send):
            listed = [(p, to, scale * r) for p, to, r, _ in node.function(state, send)]
            return listed or [(1, state, -penalty)] * bool(penalty)

        return FiniteProblem(outcomes, node.make_state(node.start), 2)

    plain = small_sensors()
    network = Network(map(changed, plain.nodes))
    for figure in (lambda x: eh_gym.bounds(x).upper, lambda x: eh_gym.solve(x).value):
        assert figure(network) == pytest.approx(scale * figure(plain), rel=1e-7, abs=0)


def test_where_every_node_ties_the_price_is_what_a_channel_earns():
    found = eh_gym.bounds(saturated(50, channels=3))
    assert (found.upper, found.price) == pytest.approx((3, 1))


def test_equal_nodes_are_solved_once(monkeypatch):
    solved, solve = [], bound.long_run_optimum
    monkeypatch.setattr(
        bound, "long_run_optimum", lambda *x, **y: solved.append(1) or solve(*x, **y)
    )
    few = bound.relaxation.__wrapped__(small_sensors(6, 1)).upper
    count = len(solved)
    assert bound.relaxation.__wrapped__(small_sensors(6000, 1000)).upper == pytest.approx(
        1000 * few
    )
    assert len(solved) == 2 * count


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (small_sensors(6), "1,000,000 joint states, and the limit is 250,000"),
        (small_sensors(100_000), "about 1e100000 joint states"),
        (saturated(9), "over 256 joint actions"),
    ],
)
def test_a_large_network_is_pointed_to_its_bound(network, words):
    with pytest.raises(InputError, match=f"{words}.*eh_gym.bounds"):
        eh_gym.solve(network)


def test_a_node_that_can_die_for_good_has_a_bound_and_no_score():
    doomed = {0: {0: [(0.5, 1, 0), (0.5, 2, 0)]}, 1: {0: [(1, 1, 1)]}, 2: {0: [(1, 2, 0)]}}
    network = Network([from_rules(doomed)] * 2)
    with pytest.warns(AccuracyWarning, match="may be loose"):
        assert eh_gym.bounds(network).upper >= 1
    with pytest.warns(AccuracyWarning, match="could not narrow"):
        assert not eh_gym.solve(network).is_sure
    with pytest.raises(InputError, match="Node 0's best mean reward depends on its state"):
        eh_gym.score(lambda _: np.zeros(2, int), gym.make("NetworkEH-v0", problem=network))

import math

import pytest
from support import bits

import eh_gym
from eh_gym import Problem
from eh_gym.agents import Policy1
from eh_gym.experiments import plot_sizing, size_battery

LAW = {0: 0.7, 10: 0.3}


def test_the_size_of_a_scenario_is_recovered_from_its_reference_throughputs():
    for policy, target in (("optimal", 0.744635), ("policy1", 0.713336)):
        sizes = size_battery(Problem(4, 1, LAW), target).sizes
        assert sizes.battery_capacity[policy] == pytest.approx(20, rel=1e-3)
        assert sizes.throughput[policy] >= target


def test_a_constant_arrival_needs_a_battery_of_the_target_power():
    sizing = size_battery(Problem(3, 1, 8), share=0.5)
    assert sizing.sizes.battery_capacity.tolist() == pytest.approx([2, 2], rel=1e-3)
    assert "optimal: 2" in " ".join(plot_sizing(sizing).get_legend_handles_labels()[1])


def test_policy1_gets_its_smallest_size_though_a_larger_battery_is_worse():
    def throughput(capacity):
        problem = Problem(4, capacity, LAW)
        return eh_gym.evaluate(problem, Policy1(problem)).throughput

    target = throughput(30.5)
    assert throughput(32) < target
    assert size_battery(Problem(4, 1, LAW), target).sizes.battery_capacity[
        "policy1"
    ] == pytest.approx(30.5, rel=1e-3)


def test_replay_sizes_and_an_unreachable_one():
    """One burst of 30 must last three slots: at best 10 in each."""
    sizes = size_battery(Problem(1, 1, [30, 0, 0]), float(bits(6)), energies=[30, 0, 0] * 5).sizes
    assert sizes.battery_capacity["offline, replayed"] == pytest.approx(18, rel=1e-3)
    late = size_battery(Problem(1, 1, 10), float(bits(6)), energies=[0, 0, 30]).sizes.loc[
        "offline, replayed"
    ]
    assert math.isnan(late.battery_capacity)
    assert late.throughput == pytest.approx(bits(30) / 3)

import math

import numpy as np
import pandas as pd
import pytest
from firmware import compiled, send
from support import bits, dependent_blocks

import eh_gym
from eh_gym import Problem
from eh_gym.agents import Greedy, Policy1
from eh_gym.deployment.link_emulator import LinkEmulator
from eh_gym.deployment.sizing.held_out import HeldOutSizer
from eh_gym.experiments import export_c, plot_sizing, size_battery

LAW = {0: 0.7, 10: 0.3}


@pytest.mark.slow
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


@pytest.mark.slow
def test_replay_sizes_and_an_unreachable_one():
    """One burst of 30 must last three slots: at best 10 in each."""
    sizes = size_battery(Problem(1, 1, [30, 0, 0]), float(bits(6)), energies=[30, 0, 0] * 5).sizes
    assert sizes.battery_capacity["offline, replayed"] == pytest.approx(18, rel=1e-3)
    late = size_battery(Problem(1, 1, 10), float(bits(6)), energies=[0, 0, 30]).sizes.loc[
        "offline, replayed"
    ]
    assert math.isnan(late.battery_capacity)
    assert late.throughput == pytest.approx(bits(30) / 3)


@pytest.mark.slow
def test_no_held_out_plan_has_seen_its_own_weeks():
    """One dark spell lies in the first week, so its plan keeps no reserve for it."""
    energies = np.full(9 * 168, 4.0)
    energies[60:100] = 0
    times = pd.date_range("2024-01-01", periods=len(energies), freq="h")
    blocks = dependent_blocks(eh_gym.read_trace(pd.Series(energies, times)))
    problem = Problem(1, 80, energies, device=eh_gym.Device(sleep_power=1))
    assert export_c(problem, "policy.c", energies=blocks).outage_share == 0
    sizing = size_battery(problem, 0.5, energies=blocks, uptime=0.9)
    sizer = HeldOutSizer(LinkEmulator(problem, blocks, None), uptime=1)
    assert sizer.run(80).outage[60:100].sum() > 1
    assert sizing.sizes.outage_share["markov, held out"] > 0


def test_the_reserve_lasts_through_the_worst_spell_at_seven_tenths_of_its_harvest():
    """At 70%, the spell's 30 blocks each lack 0.3. At 100% they lack nothing."""
    energies = np.tile(np.repeat([20.0, 1], [10, 30]), 4)
    problem = Problem(1, 30, energies, device=eh_gym.Device(sleep_power=1))
    export_c(problem, "policy.c", Greedy(problem), energies=energies)
    code = compiled("policy.c")
    assert code.eh_plan_block(30, 0, 1, 0).last == pytest.approx(30 - 1 - (9 + 0.03 * 30))
    assert send(code, problem, 0.7 * energies[:, None])[1] == 1
    assert send(code, problem, 0.6 * energies[:, None])[1] < 1

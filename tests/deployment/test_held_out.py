"""In a held-out replay, each policy has its own regimes, and the exported reserve."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from firmware import figure, live

import eh_gym
from eh_gym import Link, Node
from eh_gym.deployment import export_c, size_battery
from eh_gym.deployment.controller import Controller
from eh_gym.deployment.link_emulator import LinkEmulator
from eh_gym.deployment.node_emulator import Faults, NodeEmulator
from eh_gym.fitting.counting import Shape, count
from eh_gym.model.markov import Markov
from eh_gym.model.regime_rule import Cycle

DAYS = 60
TAKING_TURNS = np.arange(DAYS) // 3 % 2


def emulator_and_policies(kind, hardware):
    """One policy has two regimes and a short memory, and the other has five and a long one."""
    harvest = np.random.default_rng(0).uniform(2, 9, DAYS)
    log = eh_gym.read_trace(pd.Series(harvest, pd.date_range("2024-01-01", periods=DAYS)))
    emulator = kind.of("30 mWh", log, hardware)
    energies, policies = emulator.blocks.energies, []
    for shape in (Shape(Cycle(1), classes=2, span=1), Shape(Cycle(1), classes=5, span=8)):
        rule, regimes, transitions = count(emulator.timeline, shape, np.ones(DAYS, bool))
        laws = [energies[regimes == each].mean() for each in range(shape.classes)]
        problem = emulator.problem.replace(arrivals=Markov(transitions, laws, rule=rule))
        policies.append(emulator.planner.plan_for(problem).tabulated())
    return emulator, policies


@pytest.mark.parametrize(
    ("kind", "hardware"),
    [
        (NodeEmulator, Node("0.1mW", "20uW", "150mJ", "1h", "3min")),
        (LinkEmulator, Link(80, -90, "0.1mW", sleep_watts="20uW")),
    ],
)
def test_a_policy_that_takes_over_tells_its_regime_from_the_whole_past(kind, hardware, monkeypatch):
    emulator, policies = emulator_and_policies(kind, hardware)
    seen, regime = defaultdict(list), Controller.regime

    def noted(controller, *given):
        seen[controller.rule.span].append(regime(controller, *given))
        return seen[controller.rule.span][-1]

    monkeypatch.setattr(Controller, "regime", noted)
    emulator.play(policies, TAKING_TURNS)
    for index, policy in enumerate(policies):
        rule = policy.problem.arrivals.rule
        alone = rule.regimes(emulator.timeline)[index == TAKING_TURNS]
        assert seen[rule.span][-len(alone) + 3 :] == alone[3:].tolist()


def test_a_wrong_clock_does_not_carry_a_regime_into_a_smaller_table():
    node = Node("0.1mW", "20uW", "150mJ", "1h", "3min")
    emulator, policies = emulator_and_policies(NodeEmulator, node)
    assert emulator.play(policies, TAKING_TURNS, Faults(clock=43_200)).uptime == 1


NODE = Node("10uW", "20uW", "150mJ", "1h", "1min")


def lamp_log(days):
    """It is on for eight hours of each day, at about these shares of its full light."""
    shares = days * np.random.default_rng(0).uniform(0.8, 1.2, len(days))
    light = np.outer(shares, np.repeat([0, 100.0, 0], 8)).ravel()
    return eh_gym.read_trace(pd.Series(light, pd.date_range("2024", periods=len(light), freq="h")))


@pytest.mark.slow
def test_a_long_dim_spell_lowers_the_printed_rate_as_it_does_the_compiled_nodes():
    """No fold sees the whole spell, so each one's own reserve is too small."""
    log = lamp_log(np.repeat([1, 0.02, 1], 21))
    advice = size_battery(energies=log, hardware=NODE, battery="40 mWh").recommendation
    export_c("40 mWh", "policy.c", hardware=NODE, energies=log)
    uptime, rate, _ = live(NODE, 0.01 * log.values)
    assert (figure(r"node is up (\S+)%", advice), uptime) == (100, 1)
    assert figure(r"typically sends (\S+)", advice) == pytest.approx(rate, rel=0.03)


@pytest.mark.slow
def test_the_outages_are_still_those_of_a_reserve_that_had_not_seen_the_worst_week():
    log = lamp_log(np.repeat([1, 0, 1], [29, 5, 29]))
    sizing = size_battery(energies=log, hardware=NODE, battery="12 mWh")
    assert figure(r"node is up (\S+)% of the time \(1 outage", sizing.recommendation) < 99
    assert sizing.faults.uptime.max() < 0.99
    assert export_c("12 mWh", "policy.c", hardware=NODE, energies=log).outage_share == 0

"""In a held-out replay, each policy sees the regimes that it would have seen on its own."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

import eh_gym
from eh_gym import Link, Node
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

"""Exported C code, compiled and run."""

import ctypes
import re
from pathlib import Path

import numpy as np
import pytest
from firmware import BUDGET, compiled, write_log
from support import bits

import eh_gym
from eh_gym import Problem
from eh_gym.agents import Optimal, Policy1, pretrained
from eh_gym.experiments import export_c
from eh_gym.model.conditions import ExogenousProcess


@pytest.mark.slow
def test_the_c_file_replays_a_trace_slot_by_slot_and_keeps_names_as_text(run):
    name, column = "a??!.csv", "x */ int broken; /* ??/ \\"
    blocks = write_log(20, name, column)
    printed = run(f"export {BUDGET} -B 1Wh --trace", name)
    assert float(re.search(r"under the model +(\S+)%", printed)[1]) < 0.2
    sizes = re.findall(
        r"(float|uint16_t) eh_\w+\[.*\] = \{([^}]*)\};", Path("policy.c").read_text()
    )
    assert (
        6000
        < sum((4 if kind == "float" else 2) * len(cells.split(",")) for kind, cells in sizes)
        <= 8000
    )
    assert "int broken;" in Path("policy.c").read_text()
    code, state, charge, earned = compiled("policy.c"), ctypes.c_float(), 0.0, 0.0
    code.eh_start(ctypes.byref(state))
    for harvest, when in zip(10 * blocks.energies, blocks.time_of_day, strict=True):  # In mW and J.
        regime = code.eh_regime(ctypes.byref(state), ctypes.c_float(harvest), ctypes.c_float(when))
        for slot in range(60):
            charge = min(charge + 0.06 * harvest, 3600)
            if not slot:
                plan = code.eh_plan_block(charge, harvest, 1, regime)
            power = code.eh_slot_power(plan, slot, charge)
            assert 0 <= 0.06 * power <= charge
            charge, earned = charge - 0.06 * power, earned + bits(power / 10) / 60
    problem = Problem(60, 6000, eh_gym.fit_markov(blocks))
    assert earned / len(blocks.energies) == pytest.approx(
        eh_gym.replay(problem, Optimal(problem), blocks, 0), rel=1e-3
    )
    assert "--overwrite" in run("export", status=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("iid", Optimal),
        ("storm", Optimal),
        ("default", Policy1),
        ("exponential", lambda _: pretrained("ppo", "exponential")),
    ],
)
def test_any_agents_tables_lose_little_and_never_ask_for_more_than_there_is(name, make):
    problem, rng = eh_gym.scenario(name), np.random.default_rng(0)
    result = export_c(problem, f"{name}.c", make(problem))
    assert abs(result.loss) < 0.002
    assert result.table_bytes <= 8000
    code, slots, capacity = compiled(f"{name}.c"), problem.block_length, problem.battery_capacity
    weather = ExogenousProcess(problem)
    [drawn] = weather.draw(rng, 1, 500)
    arrivals = np.minimum(drawn.harvest, capacity)
    charges = np.minimum(
        arrivals + capacity * np.maximum(1.2 * rng.random(500) - 0.2, 0) ** 2, capacity
    )
    states = np.float32(np.broadcast_arrays(charges, arrivals, *drawn[1:])).T
    regimes = np.broadcast_to(weather.joint(drawn), 500).tolist()
    for state, regime, expected in zip(
        states.tolist(), regimes, result.agent.predict(states)[0], strict=True
    ):
        plan, (charge, arrival) = code.eh_plan_block(*state[:3], regime), state[:2]
        assert (plan.first, plan.last) == pytest.approx(expected, abs=1e-5 * capacity)
        held = charge + (slots - 1) * (arrival - plan.first)
        assert held >= arrival
        assert plan.last <= min(held, capacity)
    for nonsense in (np.nan, -1, np.inf):
        plan = code.eh_plan_block(nonsense, nonsense, nonsense, 999)
        assert 0 <= code.eh_slot_power(plan, 0, 0.5) <= 0.5

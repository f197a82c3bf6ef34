"""From a log and a link budget to a battery in Wh, and to C code."""

import ctypes
import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import bits, sunny_days

import eh_gym
from eh_gym import Link, Problem
from eh_gym.agents import Optimal, Policy1, pretrained
from eh_gym.experiments import export_c, size_battery, sweep
from eh_gym.model.conditions import ExogenousProcess

pytestmark = pytest.mark.filterwarnings("ignore::eh_gym.DataWarning")

LINK = Link(path_loss_db=100, noise_dbm=-90, watts_per_reading=0.0015)
BUDGET = "-T 60 --watts-per-reading 0.0015 --path-loss-db 100 --noise-dbm -90"
WARNINGS = "-Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wdouble-promotion -Wmissing-prototypes"


def write_log(days, name="log.csv", column="GHI", seed=0):
    times = pd.date_range("2024-03-01 05:00", periods=24 * days - 5, freq="h", name="time")
    pd.Series(sunny_days(days, seed=seed)[5:], times, name=column).to_csv(name)
    return eh_gym.read_trace(name).blocks(scale=LINK.scale)


class Plan(ctypes.Structure):
    _fields_ = (("first", ctypes.c_float), ("last", ctypes.c_float))


def compiled(source):
    """With no library at all, so that neither the heap nor libm can be in use."""
    flags = (
        f"-std=c99 -O2 {WARNINGS} -Werror -shared -fPIC -nostdlib -fno-stack-protector -Wl,-z,defs"
    )
    target = Path(source).with_suffix(".so").resolve()
    subprocess.run(["cc", *flags.split(), source, "-o", target], check=True)
    code, real = ctypes.CDLL(target), ctypes.c_float
    code.eh_plan_block.argtypes, code.eh_plan_block.restype = [real, real, real, ctypes.c_int], Plan
    code.eh_slot_power.argtypes, code.eh_slot_power.restype = [Plan, ctypes.c_long, real], real
    return code


def test_the_worked_example_of_units():
    link = LINK.timed_by(write_log(3), 60)
    assert (link.scale, link.slot_seconds, link.milliwatts(), link.joules()) == pytest.approx(
        (0.15, 60, 10, 0.6)
    )
    assert [link.battery(text) for text in ("1 Wh", "3.6kJ", "1000mWh")] == pytest.approx(
        [6000] * 3
    )
    with pytest.raises(eh_gym.InputError, match="do not make the trace's blocks of 3600 s"):
        link.timed_by(write_log(3), 30)


def test_compare_fits_a_markov_model_in_real_units_and_so_does_a_study(run, request):
    write_log(12)
    printed = run(
        f"compare --trace log.csv {BUDGET} -B 1Wh --model markov --agents policy1,optimal --out run"
    )
    frame = pd.read_csv("run/results.csv")
    assert frame.battery_capacity.tolist() == pytest.approx([6000] * 2)
    shortfalls = frame.replay_optimum - frame.replay_throughput
    assert 0 < 3 * shortfalls[1] < shortfalls[0]
    assert "one unit of power is 10 mW" in printed
    assert {"fit", "days"} < {
        file.stem.rpartition("-")[2] for file in Path("run/figures").iterdir()
    }
    assert "does not fit" not in Path("run/report.html").read_text()
    request.getfixturevalue("_no_figures")
    trace = {
        "path": "log.csv",
        "model": "markov",
        "gaps": "zero",
        "every": "1h",
        "slot_seconds": 60,
    }
    trace |= {"path_loss_db": 100, "noise_dbm": -90, "watts_per_reading": 0.0015}
    study = {"agents": "policy1", "grid": {"trace": trace, "battery_capacity": "3600J"}}
    assert sweep(study, workers=1, progress=False).replay_throughput[0] == pytest.approx(
        frame.replay_throughput[0]
    )


def test_an_agent_trained_on_a_fitted_model_replays_another_log(run):
    write_log(9)
    other = write_log(4, "other.csv", seed=1)
    run(
        "train ppo --trace log.csv --scale 0.15 -T 4 -B 400 --model markov --steps 4096 --out a.npz"
    )
    agent = eh_gym.agents.load("a.npz")
    expected = eh_gym.replay(agent.problem, agent, other, 0)
    assert (
        f"{expected:.5f} (" in run("evaluate a.npz --trace other.csv --scale 0.15").splitlines()[-1]
    )


def test_the_recommended_battery_holds_on_another_years_weather():
    blocks, unseen = write_log(63), write_log(63, "next.csv", seed=1)
    sizing = size_battery(
        Problem(60, 1, blocks.energies.round(-1)), 1.9, energies=blocks, link=LINK
    )
    sizes = sizing.sizes.battery_capacity
    assert (
        sizes["offline, replayed"]
        < sizing.recommended
        < 1.15 * sizes["offline, replayed"]
        < sizes["optimal, replayed"]
    )
    assert sizing.sizes.watt_hours["markov, held out"] == pytest.approx(sizing.recommended / 6000)
    assert re.match(
        rf"Use a battery of {sizing.recommended / 6000:.2f}"[:-1] + ".*Wh.*held-out.*worst week",
        sizing.recommendation,
    )
    problem = Problem(60, sizing.recommended, eh_gym.fit_markov(blocks))
    agent = Optimal(problem, 1e-3)
    assert eh_gym.replay(problem, agent, unseen, 0) == pytest.approx(1.9, rel=0.02)
    weeks = [
        eh_gym.replay(problem, agent, blocks[start : start + 168], 0)
        for start in range(0, 1300, 24)
    ]
    assert sizing.worst_week == pytest.approx(min(weeks), rel=0.03)


def test_a_target_beyond_hindsight_gets_no_recommended_size(run):
    Path("log.csv").write_text("power\n" + "0\n" * 24 + "9\n" * 24)
    assert run("size --trace log.csv --share 0.7").startswith("No battery reaches")


def test_the_c_file_replays_a_trace_slot_by_slot_and_keeps_names_as_text(run):
    name, column = "a??!.csv", "x */ int broken; /* ??/ \\"
    blocks = write_log(20, name, column)
    printed = run(f"export {BUDGET} -B 1Wh --trace", name)
    assert float(re.search(r"under the model +(\S+)%", printed)[1]) < 0.2
    sizes = re.findall(
        r"(float|uint16_t) eh_\w+\[.*\] = \{([^}]*)\};",
        Path("policy.c").read_text().partition("eh_within")[0]
        + Path("policy.c").read_text().partition("EH_PHASES")[2],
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

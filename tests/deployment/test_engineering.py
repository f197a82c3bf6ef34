"""From a log and a link budget to a battery in Wh, and to C code."""

import re
from pathlib import Path

import pandas as pd
import pytest
from firmware import BUDGET, LINK, figure, write_log

import eh_gym
from eh_gym import Problem
from eh_gym.agents import Optimal
from eh_gym.experiments import export_c, size_battery, sweep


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


@pytest.mark.slow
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


@pytest.mark.slow
def test_an_agent_trained_on_a_fitted_model_replays_another_log(run):
    write_log(4)
    other = write_log(4, "other.csv", seed=1)
    run(
        "train ppo --trace log.csv --scale 0.15 -T 4 -B 400 --model markov --steps 4096 --out a.npz"
    )
    agent = eh_gym.agents.load("a.npz")
    expected = eh_gym.replay(agent.problem, agent, other, 0)
    assert (
        f"{expected:.5f} (" in run("evaluate a.npz --trace other.csv --scale 0.15").splitlines()[-1]
    )


@pytest.mark.slow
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
    advice = sizing.recommendation
    assert figure(r"^Use a battery of (\S+) mWh.*held-out.*worst week", advice) == pytest.approx(
        sizing.recommended / 6, rel=1e-3
    )
    problem = Problem(60, sizing.recommended, eh_gym.fit_markov(blocks))
    agent = Optimal(problem, 1e-3)
    firmware = export_c(problem, "policy.c", agent, link=sizing.link, energies=unseen).on_the_trace
    assert float(re.search(r"sends (\S+) bits", firmware)[1]) == pytest.approx(1.9, rel=0.02)
    weeks = [
        eh_gym.replay(problem, agent, blocks[start : start + 168], 0)
        for start in range(0, 1300, 24)
    ]
    assert sizing.worst_week == pytest.approx(min(weeks), rel=0.03)


@pytest.mark.slow
def test_a_target_beyond_hindsight_gets_no_recommended_size(run):
    Path("log.csv").write_text("power\n" + "0\n" * 24 + "9\n" * 24)
    assert run("size --trace log.csv --share 0.7").startswith("No battery reaches")

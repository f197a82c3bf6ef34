"""A sensor node: its battery, its seasons, and its C file on a real solar year."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from firmware import BUDGET, WARNINGS, another_year, figure, live, solar_year, write_log
from manual import NODE_TUTORIAL, follow
from support import ROOT, dependent_blocks, sunny_days, warns

import eh_gym
from eh_gym import InputError, Link, Node, Problem
from eh_gym.agents import Optimal
from eh_gym.deployment.link_emulator import LinkEmulator
from eh_gym.deployment.sizing.held_out import HeldOutSizer
from eh_gym.experiments import export_c, size_battery

FIGURES = {"sleep_watts": 2e-5, "joules_per_report": 0.15, "slowest": "10min", "fastest": "30s"}
NODE = Node(1.5e-5, **FIGURES)


@pytest.mark.slow
def test_the_tutorials_node_gets_what_size_printed_and_survives_a_darker_year(capsys):
    printed = follow(NODE_TUTORIAL, capsys).printed
    assert re.search(r"Wrote \S+\.png\S* Use a battery of", printed)  # Straight after inspect.
    assert "less than a year" not in printed
    battery, rate = (
        figure(f"{x} (\\S+)", printed) for x in ("Use a battery of", "typically sends")
    )
    assert figure(r"rate alone.*?needs (\S+) mWh", printed) < battery
    assert figure(r"best fixed rate is (\S+)", printed) < rate
    assert figure(r"(\S+) in \w+, the worst month", printed) < rate
    assert list(Path().rglob("sizing.png"))

    year, node = solar_year(), Node("5uW", "6uA", "150mJ", "1h", "3min", "5%", "2.2:5")
    result = export_c(
        f"{battery} mWh", "policy.c", hardware=node, energies=eh_gym.read_trace("year.csv")
    )
    uptime, found, _ = live(node, 0.005 * year)
    assert 100 * uptime == pytest.approx(figure(r"is up (\S+)%", printed), abs=0.01)
    assert found == pytest.approx(rate, rel=0.03)
    assert found == pytest.approx(figure(r"sends (\S+) reports", result.on_the_trace), rel=0.02)
    assert live(node, 0.005 * another_year(year), noise=0.03, reboot_hours=77)[0] == 1


def test_a_node_whose_base_load_is_tiny_beside_its_battery_survives_a_noisy_gauge():
    year = solar_year()[:1500]
    export_c(
        "380 mWh",
        "policy.c",
        link=Node(1.5e-4, **FIGURES | {"fastest": 5}),
        energies=eh_gym.read_trace(year),
    )
    assert live(NODE, 0.15 * year, noise=0.03)[0] == 1


@pytest.mark.slow
def test_a_deep_battery_plans_by_the_season_and_a_wrong_date_does_not_kill_it():
    year = solar_year("Sand Point")
    result = export_c("1 Wh", "policy.c", link=NODE, energies=eh_gym.read_trace(year))
    assert "eh_forecasts" in Path("policy.c").read_text()
    uptime, rate, _ = live(NODE, 0.015 * year)
    assert (uptime, rate) == pytest.approx((1, NODE.reports_a_day(result.exported)), rel=0.02)
    july = 0.015 * np.roll(year, -24 * 182)
    lost, untold = live(NODE, july, day=0), live(NODE, july, day=-1)
    assert (lost[0], untold[0]) == (1, 1)
    assert lost[1] < 0.97 * untold[1]
    assert untold[1] == pytest.approx(
        figure(r"alone, which gives (\S+)", result.on_the_trace), rel=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize(("site", "shortfall"), [("Greensboro", 0.03), ("Sand Point", 0.08)])
def test_on_held_out_weeks_a_days_battery_is_never_dark_and_near_hindsight(site, shortfall):
    blocks = dependent_blocks(eh_gym.read_trace(solar_year(site)), mean=5)
    problem = Problem(60, 7200, blocks.energies, device=eh_gym.scenario("solar-node").device)
    played = HeldOutSizer(LinkEmulator(problem, blocks, None), uptime=1).run(7200)
    assert played.uptime > 0.9999
    assert (
        played.reward.mean() > (1 - shortfall) * eh_gym.offline_optimum(problem, blocks).throughput
    )


@pytest.mark.slow
def test_the_year_is_found_in_daily_data_with_dates_and_not_in_noise():
    rng, days = np.random.default_rng(0), pd.date_range("2020-03-01", periods=3 * 365)
    weather = rng.uniform(0.3, 1.7, len(days))
    sunlight = pd.Series(weather * (1.15 - np.cos(2 * np.pi * days.day_of_year / 365)), days)
    blocks = dependent_blocks(eh_gym.read_trace(sunlight), mean=20)
    models = [eh_gym.fit_markov(each) for each in (blocks[:365], blocks.energies[:365])]
    problems = [Problem(1, 2000, model) for model in models]
    seasonal, plain = (eh_gym.replay(x, Optimal(x, 1e-2), blocks[500:], 1000) for x in problems)
    hindsight = eh_gym.offline_optimum(problems[0], blocks[500:], 1000).throughput
    assert hindsight - seasonal < 0.6 * (hindsight - plain)
    assert Problem(1, 9, models[0].definition()).arrivals.rule == models[0].rule
    assert not eh_gym.fit_markov(eh_gym.read_trace(pd.Series(weather, days))).rule.cycle.yearly


@pytest.mark.slow
def test_a_summers_log_and_too_small_a_panel_are_put_in_words():
    june = eh_gym.read_trace(solar_year()["2023-06"])
    assert "holds only for June" in size_battery(energies=june, link=NODE).recommendation
    small = size_battery(energies=june, link=Node(5e-7, **FIGURES))
    needed = (2e-5 + 0.15 / 600) / (0.7 * 5e-7 * june.values.mean())
    assert figure(r"at least (\S+) times", small.recommendation) == pytest.approx(needed, rel=0.02)
    assert np.isnan(small.recommended)
    panel, battery = (
        figure(f"{words} (\\S+)", small.recommendation)
        for words in ("at least", "assumes a battery of")
    )
    larger = Node(5e-7 * panel, **FIGURES | {"fastest": "10min"})
    export_c(f"{battery} mWh", "policy.c", hardware=larger, energies=june)
    assert live(larger, 0.7 * 5e-4 * panel * june.values)[0] >= 0.999


@pytest.mark.parametrize(
    ("name", "day", "weekend", "sign"),
    [
        ("light", np.sin(np.linspace(0, np.pi, 12)), 0.1, "weekends are dark"),
        ("light", np.ones(12), 1, "either on or off"),
        ("Lux", np.sin(np.linspace(0, np.pi, 12)), 1, "below 5,000 lux"),
    ],
)
def test_an_indoor_log_is_warned_about_holidays(name, day, weekend, sign):
    week = np.outer([1] * 5 + [weekend] * 2, np.pad(500 * day.clip(0), 6)).ravel()
    hours = pd.date_range("2024-01-01", periods=2 * len(week), freq="h")
    log = eh_gym.read_trace(pd.Series(np.tile(week, 2), hours, name=name))
    advice = size_battery(energies=log, hardware=Node("1uW", "20uW")).recommendation
    assert sign in advice
    assert "Holidays and closed weeks" in advice
    assert "winter" not in advice


@pytest.mark.slow
@pytest.mark.parametrize(
    ("compiler", "flags"),
    [
        ("avr-gcc", "-mmcu=atmega328p -std=c99 -x c"),
        ("avr-g++", "-mmcu=atmega328p -std=c++11 -x c++"),
        ("arm-none-eabi-gcc", "-mcpu=cortex-m0 -mthumb -std=c99 --specs=nosys.specs -x c"),
        ("c++", "-x c++"),
    ],
)
@pytest.mark.parametrize("charge_only", [False, True])
def test_the_file_links_on_small_boards_without_a_warning(compiler, flags, charge_only):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed.")
    log = eh_gym.read_trace(solar_year()[:2000])
    export_c("20 mWh", "policy.c", link=NODE, energies=log, charge_only=charge_only)
    Path("main.c").write_text(
        '#include "policy.c"\n#include "policy.c"\nstatic eh_state state;\nvolatile float x;\n'
        "int main(void) { eh_start(&state); x = eh_next_report(&state, x, x, x); return 0; }\n"
    )
    strict = WARNINGS.replace("-Wmissing-prototypes", "")
    command = [compiler, *f"{flags} {strict} -Os -Werror main.c -o main".split()]
    subprocess.run(command, check=True)
    if compiler.startswith("avr"):
        sizes = subprocess.run(["avr-size", "main"], capture_output=True, text=True, check=True)
        flash, *ram = map(int, sizes.stdout.splitlines()[1].split()[:3])
        assert flash < (2000 if charge_only else 16_000)
        assert sum(ram) < 100


@pytest.mark.slow
@pytest.mark.parametrize("board", ["ARDUINO", "ESP32"])
def test_the_sketch_keeps_its_time_and_its_state_and_knows_its_capacitor(board):
    def build(battery):
        node = Node("5uW", "6uA", "150mJ", "1h", "3min", volts="2.2:5")
        export_c(battery, "policy.c", hardware=node, energies=eh_gym.read_trace(solar_year()[:200]))
        subprocess.run(["cc", "-c", "policy.c"], check=True)
        flags = f"-D{board} -Wall -Werror -I. policy.o -o sketch".split()
        sources = ROOT / "tests/sketch_board.cpp", f"-I{ROOT / 'experiments/examples/node'}"
        return subprocess.run(["c++", *sources, *flags], capture_output=True, text=True)

    assert "is for another battery" in build("4F").stderr
    assert build("5F").stderr == ""
    true, told, charge, harvest = np.loadtxt(subprocess.check_output("./sketch").splitlines()).T
    assert true[-1] > 86_400
    assert (harvest[0], harvest[-1]) == (pytest.approx(0.005 * 400, rel=0.01), 0)
    assert told == pytest.approx(true % 86_400, abs=0.02)
    assert charge[-1] == pytest.approx(5 * (4**2 - 2.2**2) / 2, rel=0.01)


@pytest.mark.slow
def test_a_link_with_running_costs_reports_in_its_own_units(run):
    write_log(9)
    costs = "--sleep-watts 0.02 --circuit-watts 0.05 --peak-watts 0.2 --efficiency 0.5"
    printed = " ".join(run(f"size --trace log.csv {BUDGET} {costs} --bandwidth-hz 1e5").split())
    assert "It is up 100%" in printed
    assert figure(r"radiating .+? to (\S+) mW", printed) == pytest.approx(200)
    assert figure(r"sends (\S+) bits a second", printed) == pytest.approx(
        2e5 * figure(r"earned (\S+) bits per channel use", printed), rel=1e-3
    )
    link = Link(100, -90, slot_seconds=60, circuit_watts=0.05, efficiency=0.5, leak_per_day=0.5)
    assert (link.device().circuit_power, (1 - link.device().leakage) ** 1440) == pytest.approx(
        (2.5, 0.5)
    )


@pytest.mark.slow
def test_fine_readings_are_planned_by_the_hour_and_t_is_chosen(run):
    times = pd.date_range("2024-03-01", periods=288 * 6, freq="5min", name="time")
    pd.Series(sunny_days(6, 288), times, name="GHI").to_csv("log.csv")
    link = BUDGET.removeprefix("-T 60 ")
    assert "T=60, B=6000" in run(f"export --trace log.csv {link} -B 1Wh --fading 0.5:0.5,2:0.5")


@warns("T is 60 and not 10", "does not fit")
def test_a_block_length_that_a_node_cannot_use_is_not_dropped_in_silence(run):
    write_log(3)
    node = "--watts-per-reading 15uW --sleep-watts 20uW --joules-per-report 150mJ -B 20mWh"
    command = f"evaluate greedy --trace log.csv {node} --slowest 10min --fastest 30s"
    assert "T=60" in run(f"{command} -T 10")
    assert "T=10" in run(f"{command} --slot-seconds 360")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Node(1, 0, 1, "5s", "10min"), "must be a shorter time"),
        (lambda: Node(1, 0, 1, "often", 1), "slowest must be a length of time"),
        (lambda: Node(1, -1, 1, 9, 1), "sleep_watts"),
        (lambda: Link(100, -90, efficiency=30), "a share"),
        (lambda: Link(100, -90, slot_seconds=1).battery("9 mAh"), "volts"),
        (lambda: size_battery(link=NODE), "needs its harvest"),
        (
            lambda: size_battery(link=NODE, energies=eh_gym.read_trace(pd.Series([1, 0, 2]))),
            "no clock",
        ),
        (lambda: size_battery(link=NODE, uptime=101), "uptime is a share"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()

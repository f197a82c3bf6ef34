"""The panel and the battery of a fixed load, against closed forms and the compiled C."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from firmware import BUDGET, another_year, figure, live, solar_year

import eh_gym
from eh_gym import InputError, Node
from eh_gym.deployment import export_c, size_battery
from eh_gym.experiments import plot_sizing


def lamp(per_hour=1):
    """It gives 10 units from 8 h until 18 h, or with finer readings from 8:30 until 17:30."""
    hours = np.arange(20 * 24 * per_hour) / per_hour % 24
    light = 10.0 * (
        (hours >= 8) & (hours < 18) if per_hour == 1 else (hours >= 8.5) & (hours < 17.5)
    )
    times = pd.date_range("2024-01-01", periods=len(light), freq=f"{60 // per_hour}min")
    return eh_gym.read_trace(pd.Series(light, times))


@pytest.mark.slow
@pytest.mark.parametrize(("per_hour", "dark_days", "hours"), [(1, 0, 14), (1, 2, 62), (12, 0, 15)])
def test_a_steady_load_needs_its_night_its_dark_days_and_a_tenth_more(per_hour, dark_days, hours):
    node = Node("1mW", "1mW", dark_days=dark_days)
    sizing = size_battery(energies=lamp(per_hour), hardware=node, uptime=1)
    found = 1000 * sizing.hardware.watt_hours(sizing.recommended)
    assert hours / 0.9 <= found <= 1.015 * hours / 0.9
    lit = 10 if per_hour == 1 else 9
    assert sizing.curves.panel_factor[0] == pytest.approx(24 / (0.7 * 10 * lit), rel=0.02)


def test_a_given_battery_is_up_for_as_long_as_it_lasts_each_night():
    sizing = size_battery(energies=lamp(), hardware=Node("1mW", "1mW"), battery="8 mWh")
    assert sizing.sizes.outage_share["given"] == pytest.approx(6 / 24, abs=1e-3)
    assert figure(r"lasts (\S+) h", sizing.recommendation) == pytest.approx(8, rel=0.01)
    longest = figure(r"\(20 outages, the longest (\S+) h", sizing.recommendation)
    assert longest == pytest.approx(6, abs=0.01)
    assert "too small for that, with any panel" in sizing.recommendation
    assert np.isnan(sizing.recommended)
    assert "panel" in plot_sizing(sizing).get_xlabel()


@pytest.mark.parametrize(
    ("hardware", "battery"),
    [(Node("1mW", "1mW"), "20 mWh"), (eh_gym.Link(80, -90, "1mW", sleep_watts="1mW"), "20 mWh")],
)
def test_an_uptime_below_100_percent_comes_with_its_outages(hardware, battery):
    """The lamp fails for a day, and later for two. A night is 14 h, and the battery lasts 20."""
    light = np.tile(np.repeat([0, 10.0, 0], [8, 10, 6]), (20, 1))
    light[[4, 11, 12]] = 0
    log = eh_gym.read_trace(pd.Series(light.ravel(), pd.date_range("2024", periods=480, freq="h")))
    advice = size_battery(energies=log, hardware=hardware, battery=battery).recommendation
    assert figure(
        r"up \S+ of the time \(2 outages, the longest (\S+) h\)", advice
    ) == pytest.approx(14 + 48 - 20, abs=1)


@pytest.mark.slow
def test_each_panels_battery_carries_the_compiled_node_through_another_year(run):
    year = solar_year()
    year.to_csv("log.csv")
    figures = "--sleep-watts 6uA --joules-per-report 150mJ --slowest 10min --fastest 10min"
    printed = run(
        f"size --trace log.csv --watts-per-reading 5uW {figures} --volts 2.2:5 --out sized"
    )
    joules = figure(r"\((\S+) J", printed)
    assert figure(r"(\S+) F from", printed) == pytest.approx(joules / 10.08, rel=1e-3)
    panels = pd.read_csv("sized/sizing.csv")
    assert len(panels) >= 5
    assert (panels.joules.diff()[1:] <= 0).all()
    assert Path("sized/sizing.png").exists()
    for panel, joules in panels[["panel_factor", "joules"]].to_numpy()[:3]:
        node = Node(5e-6 * panel, 2.16e-5, 0.15, 600, 600)
        export_c(f"{joules} J", "policy.c", hardware=node, energies=eh_gym.read_trace(year))
        assert live(node, 5e-3 * panel * another_year(year))[:2] == pytest.approx((1, 144))
        assert live(node, 5e-3 * panel * 0.5 * year)[0] < 1


@pytest.mark.slow
def test_a_link_with_the_recommended_battery_earns_what_was_printed(run):
    solar_year()[:216].to_csv("log.csv")
    options = f"--trace log.csv {BUDGET} --sleep-watts 20mW"
    advice = run(f"size {options} --share 0.7")
    given = run(f"size {options} -B {figure(r'battery of (.+?) mWh', advice)}mWh")
    assert figure(r"earned (\S+) bits", given) == pytest.approx(
        figure(r"earned (\S+) bits", advice), rel=1e-3
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda node: size_battery(target=9, energies=lamp(), hardware=node), "has one rate"),
        (lambda node: size_battery(energies=lamp(), hardware=node, battery=5), "with its unit"),
        (lambda node: export_c("1 Wh", "p.c", hardware=node, energies=lamp()), "no reports"),
        (lambda node: eh_gym.experiments.compare("default", hardware=node), "nothing to choose"),
        (lambda node: size_battery(eh_gym.scenario("default"), battery=5), "played on a trace"),
        (lambda node: Node(1, 1, slowest="1h"), "also needs --joules-per-report, --fastest"),
        (lambda node: Node(1, 0), "sleep_watts is the whole"),
    ],
)
def test_a_question_with_no_answer_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call(Node("1mW", "1mW", slot_seconds=60))

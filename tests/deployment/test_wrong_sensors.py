"""The compiled C on a year that it was not made from, with each of its sensors wrong."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from firmware import another_year, figure, live, solar_year

import eh_gym
from eh_gym import InputError, Node
from eh_gym.deployment import export_c, size_battery

NODE = Node("15uW", "20uW", "150mJ", "10min", "30s")
FLAGS = (
    "--watts-per-reading 15uW --sleep-watts 20uW --joules-per-report 150mJ --slowest 10min "
    "--fastest 30s"
)
STUCK_LIGHT = {"offset": 50}  # It sees light at all times, so it spends down to its reserve.
FAULTS = [
    {"gauge": 0.09},
    {"gauge": -0.09},
    {"clock": 12 * 3600},
    {"day": 182},
    {"day": -1},
    {"light": 0},
    STUCK_LIGHT,
    {"gauge": 0.05, "noise": 0.03, "clock": 10 * 3600, "light": 3, "day": 100, "reboot_hours": 77},
]


def uptimes(year):
    return [live(NODE, 0.015 * year, **fault)[0] for fault in FAULTS]


@pytest.mark.slow
@pytest.mark.parametrize("battery", ["20 mWh", "420 mWh", "2400 mWh"])
def test_no_wrong_sensor_costs_uptime(battery):
    year = solar_year()
    export_c(battery, "policy.c", hardware=NODE, energies=eh_gym.read_trace(year))
    assert uptimes(another_year(year)) == [1] * len(FAULTS)


@pytest.mark.slow
@pytest.mark.parametrize("battery", ["20 mWh", "420 mWh"])
def test_the_rule_of_the_charge_alone_reports_as_printed_and_needs_no_other_sensor(run, battery):
    year = solar_year()
    year.to_csv("log.csv")
    printed = run(f"export --trace log.csv {FLAGS} -B {battery.replace(' ', '')} --charge-only")
    assert len(Path("policy.c").read_text().splitlines()) < 100
    uptime, typical, _ = found = live(NODE, 0.015 * year)
    assert (uptime, typical) == pytest.approx((1, figure(r"sends (\S+) rep", printed)), rel=0.01)
    assert live(NODE, 0.015 * year, light=0, clock=9999, day=-1) == found
    assert live(NODE, 0.015 * another_year(year), gauge=0.06, noise=0.03)[0] == 1


def test_on_a_steady_harvest_the_rule_finds_the_rate_that_spends_it():
    log = eh_gym.read_trace(pd.Series(100.0, pd.date_range("2024-01-01", periods=200, freq="h")))
    result = export_c("20 mWh", "policy.c", hardware=NODE, energies=log, charge_only=True)
    rate = (1.5e-3 - 2e-5) * 86_400 / 0.15
    assert live(NODE, [1.5] * 200)[1] == pytest.approx(rate, rel=0.01)
    assert eh_gym.evaluate(result.agent.problem, result.agent).throughput > 0
    with pytest.raises(InputError, match="is for a node"):
        export_c(eh_gym.scenario("default"), "link.c", charge_only=True)


@pytest.mark.slow
def test_size_gives_what_the_compiled_node_does_with_each_fault_and_in_the_dark():
    """The weeks are alike, so that the held-out plans are close to the exported one."""
    year = solar_year()[:1512]
    year[:] = np.tile(year[168:336], 9)
    log = eh_gym.read_trace(year)
    sizing = size_battery(energies=log, hardware=NODE, battery="20 mWh")
    advice, harvest = sizing.recommendation, 0.015 * year.to_numpy()
    assert "needs a gauge of the charge, a light sensor and a clock" in advice
    export_c("20 mWh", "policy.c", hardware=NODE, energies=log)
    faults = {"gauge": 0.1}, {"gauge": -0.1}, {"light": 0}, {"clock": 12 * 3600}
    found = [*(live(NODE, harvest, **fault) for fault in faults), live(NODE, 0.7 * harvest)]
    assert sizing.faults.to_numpy() == pytest.approx(np.array(found)[:, :2], rel=0.02)

    lasted = []
    for hour in range(0, 24, 3):  # A bright day fills it, and ten dark ones follow.
        harvest = np.repeat([0, 50, 0], [hour, 24, 264 - hour])
        lasted.append(12 * live(NODE, harvest)[0] - 1)
    assert figure(r"lasts (\S+) days from full", advice) == pytest.approx(min(lasted), rel=0.03)
    reserve = figure(r"charge - (\S+)f\)", Path("policy.c").read_text())
    hours = figure(r"(\S+) h from its reserve", advice)
    assert hours == pytest.approx(reserve / 2.7e-4 / 3600, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(("battery", "is_advised"), [("20 mWh", False), ("300 mWh", True)])
def test_the_rule_of_the_charge_alone_is_advised_where_it_is_nearly_as_good(battery, is_advised):
    log = eh_gym.read_trace(solar_year()[:1512])
    sizing = size_battery(energies=log, hardware=NODE, battery=battery)
    rates = sizing.sizes.reports_a_day
    assert rates["best fixed rate"] < rates["charge only"]
    assert (rates["charge only"] >= 0.95 * rates["given"]) == is_advised
    assert ("with --charge-only" in sizing.recommendation) == is_advised


@pytest.mark.slow
@pytest.mark.parametrize("charge_only", [False, True])
def test_the_smallest_recommended_battery_holds_the_whole_reserve(charge_only):
    year, node = solar_year()[:1000], replace(NODE, reserve=0.3, dark_days=2)
    given = {"energies": eh_gym.read_trace(year), "hardware": node, "charge_only": charge_only}
    sizing = size_battery(target=144, **given)
    assert figure(r"(\S+) days from its reserve", sizing.recommendation) > 2
    joules = sizing.hardware.joules(sizing.recommended)
    assert "whole reserve" not in export_c(f"{joules} J", "policy.c", **given).on_the_trace
    harvest = 0.7 * 0.015 * year.to_numpy()
    harvest[500:548] = 0
    assert live(node, harvest, gauge=0.3, **STUCK_LIGHT)[0] == 1
    assert "whole reserve" in export_c(f"{0.85 * joules} J", "policy.c", **given).on_the_trace


@pytest.mark.slow
def test_the_reserve_is_what_bears_a_wrong_gauge():
    year = solar_year()[:1500]
    for reserve, is_enough in (("0%", False), (0.1, False), (0.25, True)):
        node = replace(NODE, reserve=reserve)
        export_c("420 mWh", "policy.c", hardware=node, energies=eh_gym.read_trace(year))
        assert (live(NODE, 0.015 * year, gauge=0.2, **STUCK_LIGHT)[0] == 1) == is_enough


def test_dark_days_are_survived_whenever_they_begin():
    """A lamp is on from 6 to 18 h, so that the reserve is for a night and three days."""
    light = np.tile(np.repeat([0, 100.0, 0], [6, 12, 6]), 30)
    log = eh_gym.read_trace(pd.Series(light, pd.date_range("2024-01-01", periods=720, freq="h")))
    node = replace(NODE, reserve=0, dark_days="72h", leak_per_day=0.05)
    export_c("40 mWh", "policy.c", hardware=node, energies=log)
    for start, hours, survives in ((246, 72, True), (255, 72, True), (246, 80, False)):
        harvest = 0.015 * light
        harvest[start : start + hours] = 0
        assert (live(node, harvest, **STUCK_LIGHT)[0] == 1) == survives


def test_a_battery_that_cannot_keep_the_dark_days_is_refused():
    log, node = eh_gym.read_trace(solar_year()[:500]), replace(NODE, dark_days=5)
    with pytest.raises(InputError, match="cannot keep 5 dark day") as refusal:
        export_c("30 mWh", "policy.c", hardware=node, energies=log)
    assert figure(r"takes (\S+) mWh", str(refusal.value)) == pytest.approx(0.27 * 120 / 0.8)
    assert not Path("policy.c").exists()


@pytest.mark.parametrize("figures", [{"reserve": 10}, {"reserve": -0.1}, {"dark_days": 1e9}])
def test_a_margin_out_of_range_is_refused(figures):
    with pytest.raises(InputError, match=f"{next(iter(figures))} must be"):
        replace(NODE, **figures)

"""A panel by its rating, a capacitor's leak, and the margin for a darker year."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from firmware import figure, live, solar_year

import eh_gym
from eh_gym import DataWarning, InputError, Link, Node
from eh_gym.deployment import export_c, size_battery

LOAD = "--volts 3.7 --sleep-watts 15mA"


def sunlight(hours=1000, factor=1):
    return eh_gym.read_trace(factor * solar_year()[:hours])


@pytest.mark.slow
def test_a_panel_is_its_rating_less_the_chargers_loss_and_is_advised_in_watts(run):
    solar_year()[:1000].to_csv("log.csv")
    rated = run(f"size --trace log.csv --panel 6W {LOAD} --out rated")
    plain = run(f"size --trace log.csv --watts-per-reading 4.8mW {LOAD} --out plain")
    assert rated.split("\n\n")[0] == plain.split("\n\n")[0]
    assert "20% is allowed for the charger's loss" in " ".join(rated.split())
    assert "6 W, as given" in rated
    assert not re.search(r"\d times", rated)
    least = pd.read_csv("rated/sizing.csv").panel_watts[0]
    assert least == pytest.approx(0.0555 / (0.7 * 0.8 * solar_year()[:1000].mean() / 1000), 0.02)
    assert f"at least {1000 * least:g} mW" in run(f"size --trace log.csv --panel 0.1W {LOAD}")


def test_the_c_file_of_a_rated_panel_says_what_a_reading_is_worth():
    node = Node(panel="50mW", sleep_watts="20uW", joules_per_report=0.15, slowest=600, fastest=60)
    export_c("40 mWh", "policy.c", hardware=node, energies=sunlight(200))
    assert "That is 0.04 for each unit" in Path("policy.c").read_text()


@pytest.mark.parametrize(
    ("unit", "in_a_watt"),
    [("kW/m²", 1e-3), ("kwh/m2/d", 0.024), ("MJ/m^2/day", 0.0864), ("Wh/m2/day", 24)],
)
def test_readings_in_another_unit_are_refused_until_it_is_stated(unit, in_a_watt):
    def battery(factor, **unit):
        node = Node(panel="6Wp", sleep_watts="50mW", **unit)
        return size_battery(energies=sunlight(300, factor), hardware=node).sizes.joules.iloc[0]

    with pytest.raises(InputError, match=r"may be in another unit.*--irradiance-unit"):
        battery(in_a_watt)
    assert battery(in_a_watt, irradiance_unit=unit) == pytest.approx(battery(1), rel=1e-3)


@pytest.mark.parametrize(
    "hardware", [Node("6W", "55mW"), Node("0.5W", "20mW"), Link(100, -90, "6W", peak_watts=1)]
)
def test_a_rating_given_as_the_watts_per_reading_draws_a_warning(hardware):
    with pytest.warns(DataWarning, match="is a panel's rating, give it as --panel"):
        size_battery(energies=sunlight(100), hardware=hardware, battery="1 Wh")


@pytest.mark.parametrize("leak", ["2%V", "2 % of the voltage", "100mV"])
def test_a_capacitors_fall_in_voltage_is_that_of_the_replay(leak):
    """It is filled, and then has a dark day with next to no load."""
    node = Node("1mW", "1nW", leak_per_day=leak, volts="2.2:5")
    light = pd.Series(
        np.tile(np.repeat([50.0, 0], 24), 2), pd.date_range("2024", periods=96, freq="h")
    )
    with pytest.warns(DataWarning, match="times the load"):
        sizing = size_battery(energies=eh_gym.read_trace(light), hardware=node, battery="5F")
    assert np.sqrt(2.2**2 + sizing.charge.iloc[-1] * (5**2 - 2.2**2)) == pytest.approx(4.9, 1e-4)
    assert "4.91% of the usable energy leaks" in sizing.recommendation
    assert "loses 2% of its voltage, from 5 to 4.9 V" in sizing.recommendation


@pytest.mark.parametrize("margin", [0, 0.1, 0.6])
def test_the_least_panel_follows_the_margin(margin):
    node = Node("1mW", "20mW", harvest_margin=margin)
    sizing = size_battery(energies=sunlight(), hardware=node, uptime=1)
    needed = 20 / ((1 - margin) * solar_year()[:1000].mean())
    assert sizing.curves.panel_factor[0] == pytest.approx(needed, rel=0.02)
    assert figure(r"with (\S+)% of this harvest", sizing.recommendation) == 100 - 100 * margin


@pytest.mark.slow
def test_the_exported_reserve_lasts_a_year_as_dark_as_the_margin():
    harvest = 0.4 * 0.03 * solar_year()[:1000]
    for margin, survives in (("10%", False), ("60%", True)):
        node = Node("30uW", "20uW", "150mJ", "10min", "10s", reserve=0, harvest_margin=margin)
        export_c("40 mWh", "policy.c", hardware=node, energies=sunlight())
        assert (live(node, harvest, light=0, offset=100)[0] == 1) == survives


@pytest.mark.parametrize(
    ("figures", "cause"),
    [
        ({"panel": "6W", "watts_per_reading": 1}, "not both"),
        ({"panel": "6V"}, "panel must be a power"),
        ({"irradiance_unit": "W/m2"}, "give --panel too"),
        ({"panel": 6, "irradiance_unit": "kWh/m2"}, "must be one of .*kWh/m2/day"),
        ({"panel": 6, "irradiance_unit": "kW/m2"}, "more than the sun gives"),
        ({"leak_per_day": "2%V", "volts": 5}, "as in --volts 2.2:5"),
        ({"leak_per_day": "60%V", "volts": "2.2:5"}, "between 2.2 and 5 V"),
        ({"harvest_margin": 30}, "harvest_margin must be a share"),
    ],
)
def test_figures_that_cannot_be_right_are_refused(figures, cause):
    with pytest.raises(InputError, match=cause):
        size_battery(energies=sunlight(100), hardware=Node(sleep_watts=1, **figures))

"""What the axes of a sizing's figure show."""

import numpy as np
import pandas as pd
import pytest
from firmware import solar_year

import eh_gym
from eh_gym import Node
from eh_gym.deployment import size_battery
from eh_gym.experiments.reporting.sizing_plots import sizing_figure


def panels(**question):
    figure = sizing_figure(size_battery(**question))
    figure.draw_without_rendering()
    return {ax.get_ylabel(): ax for ax in figure.axes}


def star(ax):
    [line] = [line for line in ax.lines if line.get_marker() == "*"]
    return tuple(line.get_xydata()[0])


@pytest.mark.slow
@pytest.mark.parametrize(("farads", "has_outages"), [(5, False), (0.2, True)])
def test_a_capacitor_is_in_farads_and_the_uptime_is_shown_if_it_falls(farads, has_outages):
    node = Node("5uW", "6uA", "150mJ", "1h", "3min", volts="2.2:5")
    log = eh_gym.read_trace(solar_year()[:200])
    shown = panels(energies=log, hardware=node, battery=f"{farads}F")
    assert ("uptime (%)" in shown) == has_outages
    reports = shown["typical reports a day"]
    expected = ("capacitor (F)", 5) if farads > 1 else ("capacitor (mF)", 200)
    assert (reports.get_xlabel(), round(star(reports)[0], 6)) == expected


def test_a_long_log_shows_its_years_and_a_rated_panel_its_watts():
    days = pd.Series(np.resize([100.0, 200, 150], 1500), pd.date_range("2019", periods=1500))
    node = Node(panel="2W", sleep_watts="50mA", volts="3.0-4.2")
    shown = panels(energies=eh_gym.read_trace(days), hardware=node, battery="3000mAh", nights=False)
    ticks = shown["charge of the starred battery (%)"].get_xticklabels()
    assert {"2020", "2021", "2022"} <= {tick.get_text() for tick in ticks}
    assert shown["cell (mAh)"].get_xlabel() == "panel (W)"
    assert star(shown["cell (mAh)"]) == pytest.approx((2, 3000))

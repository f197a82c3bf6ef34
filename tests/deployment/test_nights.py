"""A log of daily figures: refused, spread over its hours, or said to have no nights."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from firmware import BUDGET, figure, live, solar_year
from support import warns

import eh_gym
from eh_gym import InputError, Link, Node
from eh_gym.deployment import export_c, size_battery
from eh_gym.deployment.nights import with_nights

LOAD = "--watts-per-reading 6mW --volts 3.7 --sleep-watts 15mA"
STEADY = Node("1mW", "1mW", reserve=0)


def daily(values, start="2023-01-01", name="light", **options):
    days = pd.date_range(start, periods=len(values))
    return eh_gym.read_trace(pd.Series(values, days, name=name, dtype=float), **options)


def hours_of(trace, latitude):
    """A row for each day."""
    return with_nights(trace, None, latitude, nights=True).energies.reshape(-1, 24)


def battery(trace, hardware=STEADY, **options):
    """In mWh."""
    sizing = size_battery(energies=trace, hardware=hardware, uptime=1, **options)
    return 1000 * sizing.sizes.watt_hours.iloc[0]


@pytest.mark.slow
@pytest.mark.parametrize(("site", "latitude"), [("Greensboro", 36.1), ("Sand Point", 55.3)])
def test_a_fixed_loads_battery_is_within_8_percent_of_the_hourly_logs(site, latitude):
    winter, node = solar_year(site)[: 24 * 70], Node("6mW", "15mA", volts=3.7)
    hourly = battery(eh_gym.read_trace(winter), node)
    spread = battery(eh_gym.read_trace(winter.resample("D").mean()), node, latitude=latitude)
    assert spread == pytest.approx(hourly, rel=0.08)


def test_a_node_that_was_exported_from_daily_means_lives_through_the_true_hours(run):
    year, node = solar_year()[: 24 * 70], Node("5uW", "6uA", "150mJ", "1h", "3min", volts="2.2:5")
    year.resample("D").mean().to_csv("log.csv")
    figures = "--sleep-watts 6uA --joules-per-report 150mJ --slowest 1h --fastest 3min"
    command = f"export --trace log.csv --watts-per-reading 5uW {figures} --volts 2.2:5 -B 5F"
    assert "--latitude" in run(command, status=2)
    assert not Path("policy.c").exists()
    printed = run(f"{command} --latitude 36.1")
    uptime, rate, _ = live(node, 0.005 * year)
    assert (uptime, rate) == (1, pytest.approx(figure(r"sends (\S+) rep", printed), rel=0.05))
    for text in (printed, Path("policy.c").read_text().replace("*", "")):
        assert "spread over its hours" in " ".join(text.split())


@pytest.mark.parametrize(
    ("latitude", "start", "night"),
    [
        (0, "2023-03-01", 12),
        (49, "2023-12-12", 16),
        ("49S", "2023-12-12", 8),
        (-49, "2023-06-12", 16),
    ],
)
def test_the_battery_is_that_of_the_sunrise_equations_night(latitude, start, night):
    """At 49 degrees, cos(half the day's angle) = ±tan 49°·tan 23.4° = ±1/2 at the solstices."""
    log = daily(np.resize([100, 120], 20), start)
    assert battery(log, latitude=latitude) == pytest.approx(night, rel=0.015)


@pytest.mark.parametrize("latitude", [-90, -66.6, 0, 23.4, 66.5, 78, 90])
def test_each_day_keeps_its_mean_at_any_latitude(latitude):
    means = np.random.default_rng(0).uniform(90, 110, 366)
    hours = hours_of(daily(means, "2024-01-01"), latitude)
    assert hours.mean(axis=1) == pytest.approx(means)
    assert hours[:, 11] == pytest.approx(hours.max(axis=1))


@pytest.mark.slow
@warns("timestamps have 1 gap")
def test_twilight_comes_at_noon_and_a_polar_night_that_was_not_logged_is_dark():
    assert hours_of(daily([1, 2, 1], "2023-12-20"), 78)[:, [*range(9), *range(15, 24)]].max() == 0
    days = pd.date_range("2023-09-01", "2024-04-01")
    lit = days[(days < "2023-11-01") | (days > "2024-02-09")]
    log = eh_gym.read_trace(pd.Series(np.resize([60.0, 50], len(lit)), lit))
    assert len(hours_of(log, 78)) == len(days)
    assert battery(log, latitude=78) > 100 * 24


@pytest.mark.parametrize("stamp", ["00:00", "12:00", "23:59"])
def test_a_days_stamp_may_be_at_any_hour_and_follow_summer_time(stamp):
    days = pd.date_range(f"2023-10-20 {stamp}", periods=200, tz="Europe/Berlin")
    means = np.resize([30.0, 80, 50], 200)
    assert hours_of(eh_gym.read_trace(pd.Series(means, days)), 0).mean(axis=1) == pytest.approx(
        means
    )


@pytest.mark.parametrize("step", ["3h", "6h", "12h"])
def test_a_few_readings_a_day_are_too_coarse_as_well(step):
    hours = solar_year()[:480]
    log = eh_gym.read_trace(hours.resample(step).mean())
    with pytest.raises(InputError, match="hides the nights"):
        battery(log)
    assert hours_of(log, 36).mean(axis=1) == pytest.approx(hours.resample("D").mean().to_numpy())


@pytest.mark.parametrize(
    "options", [LOAD, f"{LOAD} --every 1h", f"{LOAD} -B 1Wh", BUDGET, "--mean 5"]
)
def test_size_refuses_daily_means_however_it_is_asked(run, options):
    solar_year().resample("D").mean().to_csv("log.csv")
    refusal = run(f"size --trace log.csv {options}", status=2)
    assert "--latitude" in refusal
    assert "--no-nights" in refusal


def test_daily_means_that_were_repeated_for_each_hour_are_still_daily():
    means = solar_year()[:480].groupby(lambda hour: hour.date()).transform("mean")
    with pytest.raises(InputError, match="one reading in 24 h"):
        battery(eh_gym.read_trace(means))
    assert hours_of(eh_gym.read_trace(means), 36).mean(axis=1) == pytest.approx(
        means.to_numpy()[::24]
    )


def test_monthly_means_that_were_repeated_for_each_day_are_still_monthly():
    means = solar_year().resample("MS").mean().resample("D").ffill()
    with pytest.raises(InputError, match="one reading in 28 days"):
        battery(daily(means.to_numpy()), latitude=36)


def test_slots_tell_of_daily_figures_that_have_no_clock():
    link = Link(100, -90, slot_seconds=60)
    with pytest.raises(InputError, match="one reading in 24 h"):
        size_battery(eh_gym.Problem(1440, 1, 5), energies=[4, 6] * 30, hardware=link)


@pytest.mark.parametrize(
    "options", ["", "--latitude 36", "--no-nights", "--every 1h --latitude 36"]
)
def test_monthly_figures_are_sent_to_pvgis(run, options):
    solar_year().resample("MS").mean().to_csv("log.csv")
    assert "PVGIS" in run(f"size --trace log.csv {LOAD} {options}", status=2)


def test_a_harvest_with_no_nights_needs_only_its_weak_days(run):
    """For three days in ten, it gives half the load."""
    heat = np.tile([4.0] * 7 + [0.5] * 3, 6)
    pd.Series(heat, pd.date_range("2023", periods=60, name="day"), name="heat").to_csv("log.csv")
    figures = "--watts-per-reading 1mW --sleep-watts 1mW --reserve 0 --harvest-margin 0"
    printed = run(f"size --trace log.csv {figures} --no-nights --uptime 100")
    assert figure(r"battery of (\S+) mWh", printed) == pytest.approx(36, rel=0.015)
    assert "with no nights" in printed


def test_an_hourly_log_is_left_as_it_is_and_the_latitude_is_said_to_be_unused(run):
    solar_year()[:240].to_csv("log.csv")
    plain, placed = (run(f"size --trace log.csv {LOAD} {x}") for x in ("", "--latitude 10"))
    assert plain.split("\n\n")[0] == placed.split("\n\n")[0]
    assert "the latitude was not used" in placed


def test_the_wrong_hemisphere_draws_a_warning():
    means = solar_year().resample("D").mean()
    assert hours_of(daily(means.to_numpy(), "2023-07-02"), -36).any()
    with warns("the site is at -36"):
        hours_of(daily(means.to_numpy(), "2023-07-02"), 36)


def test_daily_totals_do_not_pass_for_means():
    """In a northern December, a day's Wh are a figure that could be W/m² in summer."""
    totals, panel = np.resize([250, 400, 300], 20), {"panel": "1W", "sleep_watts": "1mW"}
    with pytest.raises(InputError, match="daily totals"):
        battery(daily(totals, "2023-12-01"), Node(**panel), latitude=56)
    stated = Node(**panel, irradiance_unit="Wh/m2/day")
    found = battery(daily(totals, "2023-12-01"), stated, latitude=56)
    assert found == pytest.approx(18 / 0.9, rel=0.015)
    for log in (daily(10 * totals), daily(totals / 100, name="kWh")):
        with warns("may hold each day's total"):
            with_nights(log, STEADY, 56, nights=True)


@warns("timestamps have 2 gap")
def test_years_that_each_lack_their_winter_are_not_taken_for_a_whole_one():
    days = pd.date_range("2021-04-01", "2023-09-30")
    summers = days[(days.month > 3) & (days.month < 10)]
    log = eh_gym.read_trace(pd.Series(np.resize([3.0, 4, 6], len(summers)), summers))
    advice = size_battery(energies=log, hardware=STEADY, nights=False).recommendation
    assert "holds only for April, May, June, July, August, September" in advice


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *[({"latitude": x}, "degrees from -90 to 90") for x in (91, "nan", "36E", "-36S", True)],
        ({"latitude": 36, "nights": False}, "no use for a harvest with no nights"),
        ({"latitude": 36, "energies": None}, "no use for a problem with no trace"),
        ({"latitude": 36, "energies": [1, 2] * 30}, "has no dates"),
    ],
)
def test_a_latitude_that_cannot_be_used_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        export_c("1 Wh", "policy.c", hardware=STEADY, **{"energies": daily([1, 2] * 30)} | options)

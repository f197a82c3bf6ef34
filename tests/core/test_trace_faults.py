"""Loggers that freeze, dip or change their rows, and clocks in several columns."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from logs import DAY, log, read
from support import warns

import eh_gym
from eh_gym import InputError, read_trace

SUN = (np.tile(np.repeat(DAY, 2), 10) * np.random.default_rng(0).uniform(0.6, 1.1, 480)).round(1)
HOUR_OF = np.arange(480) % 48 / 2
HOURS = pd.date_range("2025-05-01", periods=96, freq="h")
LIGHT = SUN[:192:2]


def half_hourly(values):
    return log(values, step="30min")


def held(values, is_offline):
    return pd.Series(np.where(is_offline, np.nan, values)).ffill().fillna(0).to_numpy()


@pytest.mark.parametrize("first", [164, int(SUN[:300].argmax()) + 1])
def test_a_reading_that_freezes_for_days_is_named_and_can_be_left_out(first):
    is_offline = (np.arange(480) >= first) & (np.arange(480) < first + 144)
    table = half_hourly(held(SUN, is_offline))
    with warns(rf"stays at {SUN[first - 1]:g} for 3 days from {table.index[first - 1]}.*frozen"):
        read(table)
    assert read(table, missing="frozen").values.tolist() == SUN[~is_offline].tolist()


def test_a_reading_that_freezes_each_night_is_found_with_or_without_a_clock():
    is_night = (HOUR_OF > 17) | (HOUR_OF < 6)
    table = half_hourly(held(SUN, is_night))
    for options in ({}, {"time_column": "none"}):
        with warns("freezes 9 more time"):
            read(table, **options)
    mended = read(table, missing="frozen", gaps="zero")
    assert mended.values.tolist() == np.where(is_night, 0, SUN).tolist()


@pytest.mark.parametrize(
    "values",
    [
        np.minimum(SUN, 230),
        np.minimum(SUN, 230 + np.arange(480) // 48),
        np.where(SUN > 0, SUN, 0.1 * (np.arange(480) // 48)),
        np.where(SUN > 0, SUN, 40),
        (SUN > 0) * (300 + 7 * (np.arange(480) // 48)),
        np.round(20 + 4 * np.sin(np.arange(480) / 30)),
        np.full(480, 3.3),
    ],
    ids=["clipped", "clipped unevenly", "offset", "night light", "lamp", "coarse", "steady"],
)
def test_a_steady_level_is_not_frozen(values):
    assert read(half_hourly(values), cumulative=False).notes == ()


@pytest.mark.parametrize(
    "dip", [[0.9, 0.95], [0, 0.5], [0.95, 0.9, 0.95], np.linspace(0, 0.9, 15), [0.9999, 0.99995]]
)
@warns("glitch", "spread evenly")
def test_a_total_that_dips_and_returns_in_steps_harvests_nothing_by_that(dip):
    totals = (9000 + SUN.cumsum() / 2000).reshape(10, 48)
    totals[:, 13 : 13 + len(dip)] *= dip
    found = read(half_hourly(totals.ravel()), cumulative=True).values
    assert found.sum() == pytest.approx(SUN.sum() / 2000)


@warns("as at a reset")
def test_a_new_meter_that_passes_the_old_ones_total_is_no_glitch():
    totals = SUN.cumsum()
    totals[96:] -= totals[95]
    assert read(half_hourly(totals), cumulative=True).values.sum() == pytest.approx(SUN.sum())


@pytest.mark.parametrize(
    ("names", "end"), [("{0:02}:00-{2:02}:00", ";"), ("{0}", ";;"), ("HE{1}", ""), ("{1}", ";")]
)
def test_the_advice_for_a_day_to_a_row_keeps_each_reading_at_its_hour(names, end):
    header = ";".join(["Day", *(names.format(x, x + 1, (x + 1) % 24) for x in range(24))])
    days = enumerate(LIGHT.reshape(4, 24), 13)
    rows = (f"{day}/05/2025;{';'.join(map(str, hours))}{end}" for day, hours in days)
    Path("log.txt").write_text("\n".join([header, *rows]))
    with pytest.raises(InputError, match="one day to a row") as refusal:
        read_trace("log.txt")
    trace = eval(str(refusal.value).partition("one series: ")[2], {"pd": pd, "eh_gym": eh_gym})
    assert trace.readings.tolist() == LIGHT.tolist()
    assert trace.times[0] == pd.Timestamp("2025-05-13").timestamp()


@pytest.mark.parametrize("names", ["年 月 日 時", "año mes día hora", "year month day h"])
def test_calendar_columns_in_any_language_are_read_from_the_year_down(names):
    names = names.split()
    parts = HOURS.year, HOURS.month, HOURS.day, HOURS.hour
    table = pd.DataFrame(dict(zip(names, parts, strict=True)) | {"power": LIGHT})
    table.to_csv("log.csv", index=False)
    trace = read_trace("log.csv", "power", time_column=names)
    assert trace.times.tolist() == [hour.timestamp() for hour in HOURS]
    with pytest.raises(InputError, match="do not together run like a clock"):
        read_trace("log.csv", "power", time_column=names[2:])


def test_a_named_column_that_the_clock_can_do_without_is_noted():
    table = log(LIGHT).to_frame().assign(zone="CET")
    assert read(table, time_column=["time", "zone"]).notes == ("The clock did not use ['zone'].",)


@pytest.mark.parametrize(
    ("header", "stamp", "column"),
    [
        ("Date Time Light", "%Y-%m-%d %I:%M:%S %p ", "Light"),
        ("Date Time Half Light", "%m/%d/%Y %I:%M %p ", "Light"),
        ("", "%Y-%m-%d %I:%M:%S %p ", 3),
        ("Time Light", "%I:%M %p ", None),
        ("time,half,Light", "%Y-%m-%d %I:%M,%p,", None),
    ],
)
def test_am_or_pm_in_a_cell_of_its_own_belongs_to_the_time(header, stamp, column):
    rows = (hour.strftime(stamp) + str(light) for hour, light in zip(HOURS, LIGHT, strict=True))
    Path("log.txt").write_text("\n".join([header, *rows]))
    trace = read_trace("log.txt", column)
    assert trace.readings.tolist() == LIGHT.tolist()
    assert (trace.times % 86_400).tolist() == (3600 * HOURS.hour).tolist()
    assert read_trace("log.txt", **trace.options).times.tolist() == trace.times.tolist()


def write_rows(mark, cells):
    rows = ([hour.isoformat(), *each] for hour, each in zip(HOURS, cells, strict=True))
    Path("log.txt").write_text("\n".join(mark.join(map(str, row)) for row in rows))
    return "log.txt"


@pytest.mark.parametrize("mark", "|;, ")
@warns("From line 91, rows have more than 3 cells")
def test_rows_may_gain_cells_at_their_end(mark):
    cells = [[light, "ok", *[1, 7] * (row >= 90)] for row, light in enumerate(LIGHT)]
    assert read_trace(write_rows(mark, cells), 1).readings.tolist() == LIGHT.tolist()


@pytest.mark.parametrize(
    ("mark", "usual", "later"),
    [("|", [5, "ok"], ["v2", 5, "ok"]), ("|", [5, "ok"], [3.7, 5, "ok"]), (",", [999], [1, "004"])],
)
def test_new_cells_that_move_or_cut_the_reading_are_refused(mark, usual, later):
    with pytest.raises(InputError, match="line 91 has"):
        read_trace(write_rows(mark, [usual] * 90 + [later] * 6), 1)


def test_gaps_by_day_are_not_said_to_be_in_the_dark():
    table = half_hourly(700 - SUN + HOUR_OF)[(HOUR_OF < 9) | (HOUR_OF >= 17)]
    with warns("timestamps have", "about 09:00 to 17:00"):
        assert "dark" not in read(table).doubt


@pytest.mark.parametrize("levels", [300, 800])
@warns("timestamps have")
def test_a_payload_that_sometimes_repeats_is_no_sensors_name(levels):
    rng = np.random.default_rng(0)
    seconds = np.cumsum(rng.exponential(600, 4249).round() + 1)
    codes = (levels * abs(np.sin(seconds / 27_500)) * rng.uniform(0.5, 1, 4249)).astype(int)
    times = pd.to_datetime(1.7e9 + seconds, unit="s").rename("time")
    table = pd.DataFrame({"payload": [f"ff{code:04x}" for code in codes], "power": codes}, times)
    assert read(table).readings.tolist() == codes.tolist()

"""Logs from microcontrollers, stamps of every spelling, and `eh-gym inspect`."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from logs import TWO_DAYS, log
from support import warns

from eh_gym import DataWarning, InputError, read_trace

HOURS = pd.date_range("2024-06-01", periods=48, freq="h")


def written(column="power", options=None, **columns):
    pd.DataFrame(columns).to_csv("log.csv", index=False)
    return read_trace("log.csv", column, **options or {})


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y/%-m/%-d %-H:%-M:%-S", "%d %m %Y %H:%M", "%Y%m%d%H:%M", "%y-%m-%d %H:%M"),
        *("%m/%d/%Y, %I:%M:%S %p", "%Y-%m-%d %H:%M:%S,000", "%Y-%m-%d %H:%M:%S CEST+0200"),
        *("%Y-%m-%d %H:%M:%S GMT+2", "%Y.%m.%d %H.%M.%S", "%Y-%m-%d_%H-%M-%S", "%Y%m%d_%H%M%S"),
        *("%Y_%m_%d_%H_%M", "%B %-d, %Y at %-I:%M %p", "%d/%b/%Y:%H:%M:%S +0000", "%c"),
        *("%a %b %d %Y %H:%M:%S GMT+0200 (Central European Summer Time)", "%Y:%m:%d %H:%M:%S"),
        *("%d.%m.%y, %H:%M", "%y/%m/%d %H:%M:%S", "%d-%b-%y %H:%M", "%H:%M:%S %d/%m/%Y"),
    ],
)
def test_a_stamp_in_any_ordinary_spelling_is_the_logs_wall_clock(pattern):
    trace = written(time=[hour.strftime(pattern) for hour in HOURS], power=TWO_DAYS)
    assert trace.times.tolist() == [hour.timestamp() for hour in HOURS]


def test_a_clock_that_cannot_be_read_is_an_error_until_its_format_is_stated():
    table = {"time": HOURS.strftime("day %j of %Y, %Hh"), "power": TWO_DAYS}
    with pytest.raises(InputError, match=r"'day 153 of 2024, 00h'.*time_format"):
        written(**table)
    assert written(options={"time_format": "day %j of %Y, %Hh"}, **table).interval == 3600
    assert written(options={"time_column": "none"}, **table).interval is None


@pytest.mark.parametrize("options", [{"gaps": "zero"}, {"every": "1h"}])
def test_what_needs_a_clock_is_refused_without_one(options):
    with pytest.raises(InputError, match=r"needs a clock.*time_column"):
        written(options=options, power=TWO_DAYS)


@pytest.mark.parametrize(
    ("name", "start", "tick", "step"),
    [
        ("millis", 700_000_000, 60_000, 60),
        ("time_us", 900_000_000, 10_000, 0.01),
        ("uptimeMs", 1_700_000_000, 500, 0.5),
        ("ms since boot", 20_240_601, 1, 0.001),
        ("timestamp_ms", 1_700_000_000_000, 2000, 2),
    ],
)
def test_a_unit_in_the_name_decides_before_the_size_of_the_numbers(name, start, tick, step):
    trace = written(**{name: start + tick * np.arange(20), "power": TWO_DAYS[:20]})
    assert (trace.interval, trace.has_dates) == (pytest.approx(step, rel=1e-6), start > 1e12)


@warns("share their timestamps")
def test_other_counters():
    values = np.resize(TWO_DAYS, 400)
    stopwatch = [f"{second // 60 % 60:02}:{second % 60:02}" for second in range(0, 4000, 10)]
    trace = written(**{"elapsed (mm:ss)": stopwatch, "power": values})
    assert (trace.interval, trace.places) == (10, None)
    assert written(time_s=np.arange(400) // 10 / 10, power=values).interval == pytest.approx(0.01)
    bare = {"time": np.arange(400) / 50, "power": values}
    assert written(options={"time_unit": "s"}, **bare).interval == pytest.approx(0.02)
    with pytest.raises(InputError, match="set time_unit"):
        written(options={"every": "1s"}, **bare)


@warns("counter restarts", "timestamps have .* gap")
def test_a_counter_that_wraps_or_restarts_keeps_the_files_order():
    values = np.resize(TWO_DAYS, 144)
    wrapped = written(micros=(123 + 60_000_000 * np.arange(144)) % 2**32, power=values)
    assert (wrapped.readings.tolist(), wrapped.places) == (values.tolist(), None)
    table = {"millis": 1000 + 60_000 * (np.arange(144) % 80), "power": values}
    with pytest.warns(DataWarning, match="gap of unknown length"):
        restarted = written(**table)
    assert np.flatnonzero(np.diff(restarted.places) > 1).tolist() == [79]
    for trace in (restarted, written(options={"gaps": "zero"}, **table)):
        assert (trace.values.tolist(), trace.interval) == (values.tolist(), 60)


@pytest.mark.parametrize("name", ["gust", "sun hour", "wind gust", "cost"])
@warns("are repeated", "timestamps have .* gap")
def test_data_is_never_added_to_a_date_as_its_hour(name):
    data = {name: np.random.default_rng(0).uniform(0, 20, 48).round(1), "power": TWO_DAYS}
    days = pd.date_range("2024-06-01", periods=47).insert(9, pd.Timestamp("2024-06-09"))
    assert written(date=days, **data).interval == 86_400
    assert written(time=HOURS.delete(10).insert(9, HOURS[9]), **data).interval == 3600


FOUR_DAYS = np.tile(TWO_DAYS[:24], 4)
DAILY = np.cumsum(FOUR_DAYS.reshape(4, 24), axis=1)
TOTALS = {
    "dips": 1000 + np.cumsum(FOUR_DAYS) - 2e-4 * (np.arange(96) % 3 == 1),
    "drops at dusk": (DAILY * np.where(np.arange(24) > 19, 0.5, 1)).ravel(),
    "restarts in daylight": np.cumsum(np.roll(FOUR_DAYS, 9).reshape(4, 24), axis=1).ravel(),
}


@pytest.mark.parametrize("kind", TOTALS)
@warns("running total")
def test_a_total_is_known_by_the_size_of_its_falls_and_loses_no_step(kind):
    with pytest.raises(InputError, match="running total"):
        read_trace(log(TOTALS[kind]), "power").blocks()
    harvest = np.roll(FOUR_DAYS, 9 * (kind == "restarts in daylight"))[1:]
    found = read_trace(log(TOTALS[kind]), "power", cumulative=True).values
    assert found == pytest.approx(harvest, abs=1e-3)


def test_units_in_their_own_column_are_obeyed():
    large = TWO_DAYS > 300
    table = {
        "value": np.where(large, TWO_DAYS / 1000, TWO_DAYS),
        "unit": np.where(large, "mW", "uW"),
    }
    assert written("value", time=HOURS, **table).values == pytest.approx(TWO_DAYS / 1e6)
    with pytest.raises(InputError, match="V and W"):
        written("value", time=HOURS, **table | {"unit": np.where(large, "mW", "V")})


@pytest.mark.parametrize("rows", [4, 300])
@warns("are totals")
def test_a_second_table_is_not_merged_but_a_repeated_header_is_no_table(rows):
    first = log(TWO_DAYS).to_csv().splitlines()
    second = log(np.full(rows, 43_200), step="D").rename("sunshine")
    Path("log.csv").write_text("\n".join([*first[:9], first[0], *first[9:], "", second.to_csv()]))
    with pytest.warns(DataWarning, match="another table"):
        assert read_trace("log.csv", "power").values.tolist() == TWO_DAYS.tolist()


@pytest.mark.parametrize(
    ("line", "factor", "step"),
    [
        ("Bus Voltage:   3.00 V\nCurrent:  0.5 mA\nPower:   {0} mW\n\n", 1e-3, None),
        ("Voltage:3.00,Power:{0}\n", 1, None),
        ("12:00:{1:02}.250 -> V=3.1 V Power={0}\n", 1, 1),
        ("millis: {1}000\tPower: {0}\n", 1, 1),
    ],
)
def test_a_serial_monitors_lines_are_read(line, factor, step):
    lines = (line.format(value, index) for index, value in enumerate(TWO_DAYS))
    Path("log.txt").write_text("Booting v1.2\n" + "".join(lines))
    trace = read_trace("log.txt", "Power")
    assert (trace.values, trace.interval) == (pytest.approx(TWO_DAYS * factor), step)


@warns("kept with the rest")
def test_labels():
    labels = np.where(TWO_DAYS > 0, "Injection Day", "Injection Night")
    table = pd.concat(
        [
            log(TWO_DAYS).to_frame().assign(register=labels),
            log(5 + TWO_DAYS).to_frame().assign(register="Off"),
        ]
    )
    where = {"register": ["Injection Day", "Injection Night"]}
    assert read_trace(table, "power", where=where).values.tolist() == TWO_DAYS.tolist()
    for odd in ("", "rooof"):
        site = ["roof"] * 5 + [odd] + ["roof"] * 42
        assert written(time=HOURS, site=site, power=TWO_DAYS).values.tolist() == TWO_DAYS.tolist()


def test_a_title_is_not_the_header():
    title = "site name,Demo,report type,Daily Report\nTime,PV,Feed-in,\n"
    Path("log.csv").write_text(title + "".join(f"2024-06-0{day},5,1,\n" for day in range(1, 9)))
    with pytest.raises(InputError, match=r"1 \('PV'\), 2 \('Feed-in'\)"):
        read_trace("log.csv")


@warns("too far below zero")
def test_a_dead_end_shows_the_way_in_through_pandas():
    Path("log.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    Path("log.json").write_text('{"type": "x"}\n{"power": {"first": 18.0}}')
    for source in ("log.h5", "log.json", log(-1 - TWO_DAYS)):
        with pytest.raises(InputError, match=r"pandas Series.*volts.*dBm"):
            read_trace(source, "power").blocks()


@pytest.mark.figures
@warns("does not fit")
def test_inspect_shows_the_guesses_and_the_options_that_state_them(run):
    written(millis=700_000_000 + 60_000 * np.arange(48), power=TWO_DAYS)
    printed = run("inspect log.csv")
    assert "a step of 60 s, for 48 min" in printed
    stated = printed.partition("to state the guesses")[2].splitlines()[0]
    assert "--time-unit ms" in stated
    assert run("inspect log.csv", *shlex.split(stated)) == printed
    assert Path("results/inspect-log-csv.png").stat().st_size > 10_000
    assert "a step of 60 s" in run("bounds --trace log.csv -B 9")


def test_inspect_shows_the_choices_in_a_file_that_is_refused(run):
    log(TWO_DAYS).to_frame().assign(volts=3).to_csv("log.csv")
    assert "volts: mean 3; a step of 3600 s" in run("inspect log.csv")
    pd.DataFrame({"time": HOURS.strftime("%j#%H"), "power": TWO_DAYS}).to_csv(
        "log.csv", index=False
    )
    assert "Without a clock" in run("inspect log.csv")
    assert "check the path" in run("inspect absent.csv", status=2)

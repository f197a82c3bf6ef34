"""Every line is used or counted, a value is read whole, a guess keeps the order, advice works."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from logs import TWO_DAYS, log

import eh_gym
from eh_gym import DataWarning, InputError, read_trace
from eh_gym.experiments.cli.main import _parse
from eh_gym.experiments.cli.options import reading_options

POWER = np.tile(
    [0] * 6 + [100, 300, 600, 900, 1200, 1500, 1600, 1500, 1200, 900, 600, 300, 100] + [0] * 5, 2
)
HOURS = pd.date_range("2024-06-14", periods=48, freq="h")


def write(line, top="", values=POWER):
    """`line` is formatted with the power `p`, the time `t` and the row's number `n`."""
    lines = (
        line.format(p=p, t=t, n=n) for n, (p, t) in enumerate(zip(values, HOURS, strict=False))
    )
    Path("log.txt").write_text(top + "\n".join(lines) + "\n", encoding="utf-8")
    return "log.txt"


@pytest.mark.parametrize(
    ("top", "line", "column", "factor", "step"),
    [
        ("time,power,temp\n", "{t:%a %b %d %H:%M:%S %Y},{p},20", "power", 1, 3600),
        ("time,power\n", "{t:%b %d %H:%M:%S},{p}", None, 1, 3600),
        ("", '"{t:%H:%M:%S}.120 -> {p}","4.7"', 0, 1, 3600),
        ("", "[{t}] {p}", None, 1, 3600),
        ("", "Power: {p} W / 2000 W (raw {n})", "Power", 1, None),
        ("time," + ",".join(map(str, range(24))) + "\n", "{t}" + ",{p}" * 24, 9, 1, 3600),
        ("", "{t:%H:%M:%S}.120 -> {p},4.7", 0, 1, 3600),
        ("23:59:59.000 -> power,volts\n", "{t:%H:%M:%S}.120 -> {p},4.7", "power", 1, 3600),
        ("", "[{t}] {p};4,7", 0, 1, 3600),
        ("", "Power: {p:.3E} uW", "Power", 1e-6, None),
        ("", "Power: {p:,} W", "Power", 1, None),
        ("", "Power: {p},0 W", "Power", 1, None),
        ("", "Time: {t} Power: {p}", "Power", 1, 3600),
        (
            "",
            "Time: {t:%m/%d/%Y %I:%M %p} PV Power: {p} mW Bus Voltage: 3 V",
            "PV Power",
            1e-3,
            3600,
        ),
        ("Booting v1.2\n", "Light: {p} counts (avg)\nState: OK", "Light", 1, None),
        ("", "I ({n}05) app: Power={p} W, Temp=21.5", "Power", 1, None),
        ("", "Solar:\n Power: {p}\nBattery:\n Volts: 3", "Power", 1, None),
        ("", "CH1 Power: {p}\nCH2 Power: 9", "CH1 Power", 1, None),
        (
            "at,id,field1,field2\n",
            "{t} UTC,{n},{p},\n{t:%F %H}:00:20 UTC,{n},,21.5",
            "field1",
            1,
            3600,
        ),
        ("time,a,b\n", "{t},{p},\n{t},,21.5\n{t},,21.6", "a", 1, 3600),
    ],
)
def test_an_export_is_read_whole_with_no_warning(top, line, column, factor, step):
    trace = read_trace(write(line, top), column)
    assert (trace.readings, trace.interval) == (pytest.approx(factor * POWER), step)
    assert read_trace("log.txt", **trace.options).readings.tolist() == trace.readings.tolist()


@pytest.mark.parametrize(
    ("top", "last", "end"),
    [
        ("Record,Array power,Load power\n", "{t}", "last"),
        ("No,Array power,Load power\n", "OK", "last"),
        ("Array power,Load power,when\n", "{t}", "first"),
    ],
)
def test_a_header_that_is_one_name_short(top, last, end):
    with pytest.warns(DataWarning, match=f"the {end} column was taken to have none"):
        trace = read_trace(write(f"{{n}},{{p}},7,{last}", top), "Array power")
    assert trace.readings.tolist() == POWER.tolist()


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["900 W", "1.200 W", "0 W"], [900, 1200, 0]),
        (["900 W", "1.200 kW", "0 W"], [900, 1200, 0]),
        (["9.000", "1.200", "0"], [9, 1.2, 0]),
    ],
)
def test_three_digits_that_end_in_zero_beside_whole_numbers_are_thousands(cells, values):
    assert read_trace(write("Power: {p}", values=cells)).readings.tolist() == values


def test_notes_beside_the_first_rows_hide_none():
    notes = ["Record Length,40", "Sample Interval,1.0e-03", "Trigger Point,20", *[","] * 37]
    values = [9] * 3 + [1] * 37
    rows = (
        f"{note},,{i / 1000 - 0.02:.3f},{x},"
        for i, (note, x) in enumerate(zip(notes, values, strict=True))
    )
    Path("scope.csv").write_text("\n".join(rows))
    assert read_trace("scope.csv", 4).readings.tolist() == values


def test_a_json_document_below_another():
    keyed = {"irradiance": {3600 * hour: int(x) for hour, x in enumerate(POWER)}}
    Path("log.json").write_text(f'{{"Type": "demo"}}\n{json.dumps(keyed)}')
    assert read_trace("log.json", "irradiance").readings.tolist() == POWER.tolist()


@pytest.mark.parametrize("start", ["2023-02-26", "2024-02-26", "2023-12-29"])
def test_stamps_with_no_year_run_on_through_februarys_end_and_new_year(start):
    series = log(np.tile(TWO_DAYS, 3), start)
    trace = read_trace(series.set_axis(series.index.strftime("%b %d %H:%M")))
    assert (trace.readings.tolist(), set(np.diff(trace.times))) == (series.tolist(), {3600})
    assert not trace.has_dates


def test_an_autumn_hour_that_was_sorted_is_parted_again():
    times = pd.date_range("2024-10-26 22:00", periods=48, freq="15min", tz="Europe/Berlin")
    series = pd.Series(np.arange(48) % 5 + 1.0, times.tz_localize(None))
    trace = read_trace(series.sort_index(kind="stable"))
    assert (trace.readings.tolist(), trace.readings.sum()) == (series.tolist(), 141)


@pytest.mark.parametrize(
    ("text", "counted"),
    [
        ("time,power\nsoon,5\n{rows}", r"1 line\(s\) stand above .*\(line 2\)"),
        ("{rows}time,power\n{rows}", r"48 line\(s\) stand above"),
        ("time,power\n{rows}31 Foo 10:00,5\n32 Foo,5\n", r"2 line\(s\) have a number but no time"),
        (
            "time,power\n{rows}\ndate,sunshine\n2024-06-14,5\n2024-06-15,6\n",
            r"3 line.*another table",
        ),
        (
            "Power: 1\nPower: 2\nPowr: 3\nPower: 4\nPower: 1\n",
            r"1 line.* no label that recurs.*line 3",
        ),
        ("Power: 1\nPower: 2 Power: 9\nPower: 4\nPower: 1\n", r"1 line.*line 2"),
        ('{{"a": {{"power": [1, 5, 2, 4, 3]}}, "b": {{"power": [2, 1]}}}}', "2 more reading"),
    ],
)
def test_a_line_that_is_not_used_is_counted_with_its_reason(text, counted):
    Path("log.txt").write_text(text.format(rows=log(TWO_DAYS).to_csv(header=False)))
    with pytest.warns(DataWarning, match=counted):
        read_trace("log.txt", "power")


@pytest.mark.parametrize("cell", ["1.2k", "0x1F", "12.5.3", "3, 4", "12 or so", "-70 dBm", "ERR"])
def test_a_serial_value_is_never_cut_short(cell):
    with pytest.raises(InputError, match=f"line 8 has '{cell}' where a number"):
        read_trace(write("Volts: 3 Power: {p}", values=[*POWER[:7], cell, 5]), "Power")


def follow(flags):
    return read_trace("log.txt", **reading_options(_parse(["inspect", "log.txt", *flags])))


@pytest.mark.parametrize(
    ("top", "line", "factor"),
    [
        (
            "",
            "Channel 1:\n  Volts: 4.9 V\n  I: {p} uA\nChannel 2:\n  Volts: 4.9 V\n  I: 9 uA",
            1e-6,
        ),
        ("", "ch=1 volts=4.9 I={p}\nch=2 volts=4.9 I=30\nch=3 volts=4.9 I=12", 1),
        ("", "addr=64 I={p}\naddr=65 I=30", 1),
        ("", "Solar panel\nI: {p}\n\nBattery\nI: 9\n", 1),
        ("", "Channel 0: V = 4.9, I = {p}\nChannel 1: V = 4.9, I = 9", 1),
        ("", "{t:%H:%M:%S} -> [CH1] I={p}\n{t:%H:%M:%S} -> [CH2] I=9", 1),
        ("", "Temp=21\nCH1 V=3 I={p}\nCH2 V=3 I=9", 1),
        ("", "V=3 I={p} V=4 I=9", 1),
        ("time,Register,I\n", "{t},Offtake Night,{p}\n{t},Injection,9", 1),
        ("time,my site's id,I\n", "{t},-a $HOME (1),{p}\n{t},b,9", 1),
        ("time,a=b,I\n", "{t},x=y,{p}\n{t},x=z,9", 1),
        ("time;I\n", "{t};{p}\n{t:%F %H}:30:00;-ERR 7", 1),
    ],
)
def test_the_option_that_an_error_suggests_can_be_pasted_and_leads_to_the_series(top, line, factor):
    with pytest.raises(InputError) as refusal:
        read_trace(write(line, top), "I")
    advice = re.search(r"\((--.*)\)", str(refusal.value))[1]
    assert follow(["--column", "I", *shlex.split(advice)]).values == pytest.approx(factor * POWER)


def test_a_capture_that_starts_inside_a_channel_gives_each_its_own_readings():
    write("ch=1\nV: 3\nI: {p}\nch=2\nV: 3\nI: 9", top="I: 9\n")
    assert read_trace("log.txt", "I", where={"ch": 1}).values.tolist() == POWER.tolist()


def test_a_message_among_the_channels_renames_none():
    lines = Path(write("CH1 V=3 I={p}\nCH2 V=3 I=9")).read_text().splitlines(keepends=True)
    Path("log.txt").write_text("".join([*lines[:41], "WiFi lost\n", *lines[41:]]))
    assert read_trace("log.txt", "I", where={"channel": 1}).values.tolist() == POWER.tolist()


@pytest.mark.parametrize("names", ["{0:02}:00-{1:02}:00", "{0}", "H{0}"])
def test_a_day_to_a_row_is_refused_with_the_line_that_mends_it(names):
    header = ";".join(["Day", *(names.format(hour, (hour + 1) % 24) for hour in range(24)), "Sum"])
    rows = (
        f"{14 + i}/06/2024;{';'.join(map(str, x))};{sum(x)}"
        for i, x in enumerate(POWER.reshape(2, 24))
    )
    Path("log.txt").write_text("\n".join([header, *rows]))
    for column in (None, 13):
        with pytest.raises(InputError, match="one day to a row") as refusal:
            read_trace("log.txt", column)
    trace = eval(str(refusal.value).partition("one series: ")[2], {"pd": pd, "eh_gym": eh_gym})
    assert trace.readings.tolist() == POWER.tolist()
    assert trace.times.tolist() == [hour.timestamp() for hour in HOURS]


@pytest.mark.parametrize("with_times", [True, False])
@pytest.mark.parametrize("heat", [80 * 0.97 ** np.arange(48), 80 - 60 * 0.9 ** np.arange(48)])
def test_a_temperature_is_no_clock(heat, with_times):
    table = pd.DataFrame({"T_hot": heat.round(2), "Power": POWER})
    if with_times:
        table["Time"] = pd.date_range("10:00", periods=48, freq="10s").strftime("%X")
    trace = read_trace(table, "Power")
    assert (trace.readings.tolist(), trace.places) == (POWER.tolist(), None)
    assert trace.interval == (10 if with_times else None)


def test_a_guessed_counter_neither_sorts_nor_merges_but_a_named_one_does():
    millis = 1000 * np.arange(48)
    millis[[20, 30]] = millis[[19, 27]]
    table = pd.DataFrame({"millis": millis, "Power": POWER})
    with pytest.warns(DataWarning):
        assert read_trace(table, "Power").readings.tolist() == POWER.tolist()
    table = pd.DataFrame({"time_s": np.arange(48)[::-1], "Power": TWO_DAYS})
    table.to_csv("log.txt", index=False)
    with pytest.raises(InputError, match=r"newest row is first.*\(--time-column time_s\)"):
        read_trace("log.txt", "Power")
    with pytest.warns(DataWarning, match="newest to oldest"):
        assert follow(["--column", "Power", "--time-column", "time_s"]).readings.tolist() == [
            *TWO_DAYS[::-1]
        ]


@pytest.mark.parametrize("strays", [1, 9])
def test_a_clock_that_starts_in_1970_makes_no_gap_of_decades(strays):
    lit = log(POWER)[POWER > 0]
    with pytest.warns(DataWarning, match=f"{strays} row.* stray time"):
        trace = read_trace(pd.concat([log([0] * strays, "1970-01-01"), lit]), gaps="zero")
    assert (len(trace.readings), trace.values.mean()) == (37, pytest.approx(583.78, abs=0.01))


def test_three_outages_in_ten_days_are_not_sleep():
    whole = log(10 - np.arange(240) / 30, "2024-06-01")
    kept = whole.drop(whole.index[np.r_[30:50, 100:121, 150:168]])
    with pytest.warns(DataWarning, match="3 gap"):
        trace = read_trace(kept)
    assert (trace.doubt, trace.readings.tolist()) == (None, kept.tolist())


def test_a_state_or_a_weekday_that_recurs_is_no_sensor():
    days = log(POWER, step="D").to_frame()
    table = days.assign(day=days.index.day_name(), state=np.where(np.arange(48) % 9, "OK", "LOW"))
    assert read_trace(table, "power").readings.tolist() == POWER.tolist()

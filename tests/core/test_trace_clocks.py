"""Logs as real loggers write them: they sleep, report on change, glitch and mix sensors."""

import gzip
import json
import re
import zipfile
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlwt
from support import sunny_days

from eh_gym import DataWarning, InputError, read_trace
from eh_gym.traces.files import text as text_module

pytestmark = pytest.mark.filterwarnings("ignore::eh_gym.DataWarning")

DAY = np.array([0] * 6 + [15, 90, 230, 410, 560, 660, 700, 650, 540, 400, 210, 70] + [0] * 6, float)
TWO_DAYS = np.append(DAY, 0.8 * DAY)


def log(values, start="2024-05-06", step="h"):
    times = pd.date_range(start, periods=len(values), freq=step, name="time")
    return pd.Series(values, times, name="power", dtype=float, copy=True)


def read(table, column="power", **options):
    table.to_csv("log.csv")
    return read_trace("log.csv", column, **options)


def test_a_logger_that_sleeps_gives_no_blocks_until_its_gaps_have_a_meaning():
    whole = log(TWO_DAYS)
    for sleeping in (whole.where(whole > 0), whole[(whole > 0) | (whole.index.hour % 23 == 0)]):
        with pytest.raises(InputError, match=r"same hours.*170.06 with gaps='zero'.*Set gaps"):
            read(sleeping).blocks()
        assert read(sleeping, gaps="zero").blocks().energies.tolist() == TWO_DAYS.tolist()
        assert read(sleeping, gaps="skip").blocks().energies.mean() == pytest.approx(
            sleeping.mean()
        )
    with pytest.raises(InputError, match="even intervals"):
        read_trace(pd.Series(np.tile(np.where(DAY, DAY, np.nan), 9))).blocks()


def test_a_log_of_changes_is_held():
    rng = np.random.default_rng(0)
    levels = np.tile([900, 10], 40)
    whole = log(
        np.repeat(levels + rng.random(80), np.where(levels > 10, 1, rng.integers(1, 12, 80))),
        step="min",
    )
    changes = pd.concat([whole[whole.diff() != 0], whole[-1:]]).groupby(level=0).first()
    with pytest.raises(InputError, match="gaps='hold'"):
        read(changes).blocks()
    assert read(changes, gaps="hold", every="1min").readings == pytest.approx(whole.to_numpy())


@pytest.mark.parametrize("seed", range(6))
def test_scattered_gaps_and_one_outage_need_no_choice_and_keep_the_time_of_day(seed):
    whole, rng = log(sunny_days(30)), np.random.default_rng(seed)
    kept = rng.random(len(whole)) > 0.03
    kept[100 : 100 + 60 * seed], kept[0] = False, True
    trace = read(whole[kept])
    blocks = trace.blocks()
    assert blocks.places.tolist() == np.flatnonzero(kept).tolist()
    assert blocks.time_of_day.tolist() == (3600 * whole.index.hour[kept]).tolist()
    assert set(trace.blocks(6).time_of_day) == {0, 21_600, 43_200, 64_800}
    assert trace.blocks(6)[3:9].places.tolist() == trace.blocks(6).places[3:9].tolist()


@pytest.mark.parametrize("burst_rows", [30, 300])
def test_uneven_steps_are_resampled_with_their_energy_kept(burst_rows):
    quiet, burst = (
        log([2] * 30, step="10min"),
        log([400] * burst_rows + [2], "2024-05-06 02:21", "s"),
    )
    uneven, energy = pd.concat([quiet, burst]).sort_index(), 2 * 18_000 + 398 * burst_rows
    with pytest.raises(InputError, match=r"uneven steps.*Set every"):
        read(uneven, gaps="hold").blocks()
    for every in ("10min", "1h", 30, pd.Timedelta(minutes=4)):
        trace = read(uneven, every=every, gaps="hold")
        assert trace.blocks().energies.sum() * trace.interval == pytest.approx(energy)


def test_a_clock_that_jitters_or_is_coarser_than_the_rows_has_no_gaps():
    whole = log(sunny_days(3))
    jittered = whole.set_axis(
        whole.index + pd.to_timedelta(np.random.default_rng(0).integers(-40, 40, 72), "s")
    )
    assert (read(jittered, gaps="zero").blocks().energies == whole).all()
    fast = log(np.arange(180) * 7 % 11, step="5s")
    trace = read(fast.set_axis(fast.index.floor("min")))
    assert (trace.interval, trace.blocks().energies.tolist()) == (5, fast.tolist())


@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Europe/London", "America/Denver", "Australia/Sydney"]
)
@pytest.mark.parametrize("written", ["with its offset", "naive", "naive and newest first"])
def test_summer_time_is_no_gap(zone, step, written):
    times = pd.date_range("2024-03-01", "2024-11-10", freq=step, tz=zone, name="time")
    whole = pd.Series(np.arange(len(times)) * 7 % 11, times, name="power")
    shown = whole if written == "with its offset" else whole.tz_localize(None)
    trace = read(shown[::-1] if "newest" in written else shown)
    assert trace.readings.tolist() == whole.tolist()
    assert (np.ptp(np.diff(trace.times)), trace.blocks().time_of_day[0]) == (0, 0)


def test_a_column_that_is_no_clock_is_not_taken_for_one_and_the_clock_can_be_named():
    sunrise = pd.DataFrame(
        {"power": TWO_DAYS, "first light": ["06:13:00"] * 24 + ["06:11:00"] * 24}
    )
    sunrise["sunrise"] = np.repeat(pd.to_datetime(["2024-05-06 06:13", "2024-05-05 06:11"]), 24)
    assert (read_trace(sunrise, "power").readings == TWO_DAYS).all()
    assert read_trace(sunrise, "power").interval is None
    daily = pd.DataFrame(
        {"day": np.arange(20240101, 20240113), "wh": 1000 + 100 * DAY[6:18] % 1300}
    )
    assert (read_trace(daily, "wh").interval, read_trace(daily, "wh").notes) == (86_400, ())
    odd = pd.DataFrame({"power": DAY, "n": 1_715_000_000 + 60 * np.arange(24)})
    assert [read_trace(odd, "power", time_column=name).interval for name in (None, "n", 1)] == [
        None,
        60,
        60,
    ]
    assert read(log(DAY)[::-1], time_column="none").readings.tolist() == DAY[::-1].tolist()
    bare = read_trace(odd.assign(n=log(DAY, "2024-05-06 20:00").index.strftime("%H:%M")), "power")
    assert (bare.interval, bare.notes, bare.readings.tolist()) == (3600, (), DAY.tolist())
    with pytest.raises(InputError, match="does not run like a clock"):
        read_trace(sunrise.assign(noise=np.tile([3, 1], 24)), "power", time_column="noise")


@pytest.mark.parametrize("decimals", [5, 12])
def test_serial_dates_keep_their_step(decimals):
    serial = pd.DataFrame(
        {"Date": (45_418 + np.arange(200) / 144).round(decimals), "power": np.arange(200) * 7 % 11}
    )
    trace = read_trace(serial, "power")
    assert (trace.interval, trace.notes, trace.blocks().time_of_day[6]) == (600, (), 3600)


def test_a_stray_time_makes_no_gap_of_decades():
    whole = log(TWO_DAYS)
    stray = whole.set_axis(whole.index.where(np.arange(48) != 27, pd.Timestamp(0)))
    assert read(stray, gaps="zero").readings.tolist() == TWO_DAYS.tolist()


def test_a_total_is_differenced_by_time():
    totals = log(800 + TWO_DAYS.cumsum())
    sparse = totals[(TWO_DAYS > 0) | (np.arange(48) % 47 == 0)]
    trace = read(sparse, cumulative=True)
    assert (len(trace.values), trace.blocks().energies.mean()) == (
        47,
        pytest.approx(173.6809, abs=1e-4),
    )
    for every in ("15min", "5h"):
        assert read(sparse, cumulative=True, every=every).values.sum() == pytest.approx(
            TWO_DAYS.sum()
        )


@pytest.mark.parametrize(
    ("rows", "value", "harvested"),
    [
        ([12], 0, 4535),
        ([9, 10, 11], 0, 4535),
        ([12], 3.5, 4535),
        ([12], 9e7, 4535),
        (range(6), 0, 4520),
    ],
)
def test_a_totals_glitch_is_no_harvest(rows, value, harvested):
    totals = log(50_000 + DAY.cumsum())
    totals.iloc[list(rows)] = value
    with pytest.warns(DataWarning, match="glitch"):
        values = read(totals, cumulative=True).values
    assert (values.sum(), values.max() <= 700) == (pytest.approx(harvested), True)


def test_a_total_that_resets_each_day_keeps_each_days_harvest():
    daily = np.concatenate([(share * DAY).cumsum() for share in (1, 0.3, 0.9)])
    assert read(log(daily), cumulative=True).blocks().energies.sum() == pytest.approx(
        2.2 * DAY.sum()
    )


@pytest.mark.parametrize(
    "codes", [[214748364.7], [65534], [65535, 65533], [6553.5], [42949672.95, 32767], [-3276.8]]
)
def test_wrapped_integers_are_missing(codes):
    spiked = log(DAY)
    spiked.iloc[20 : 20 + len(codes)] = codes
    assert (read(spiked).missing, read(spiked).values.sum()) == (len(codes), DAY.sum())


def test_a_true_burst_stays_but_draws_a_warning():
    with pytest.warns(DataWarning, match=r"1 reading.* hold 8.% of the energy"):
        assert read(log([*DAY, 31_000])).missing == 0
    assert read(log([*DAY, 655.35, 40_000, 65_535])).missing == 0


@pytest.mark.parametrize("name", ["entity_id", "what"])
@pytest.mark.parametrize("layout", ["stacked", "interleaved", "same times"])
def test_several_sensors_are_noticed_and_one_is_picked(name, layout):
    volts = log(
        230 + np.arange(24) % 3, "2024-05-06 00:00:02" if layout == "interleaved" else "2024-05-06"
    )
    table = pd.concat(
        [log(DAY).to_frame().assign(**{name: "pv"}), volts.to_frame().assign(**{name: "volts"})]
    )
    table = table if layout == "stacked" else table.sort_index(kind="stable")
    with pytest.raises(InputError, match=f"by '{name}': 'pv', 'volts'"):
        read(table)
    assert read(table, where={name: "PV"}).readings.tolist() == DAY.tolist()
    with pytest.raises(InputError, match="has 'pv', 'volts'"):
        read(table, where={name: "wind"})


def test_one_sensors_states_are_no_sensors_and_anothers_words_are_no_error():
    table = (
        log(TWO_DAYS)
        .to_frame()
        .assign(
            status=np.where(TWO_DAYS, "MPP", "night"),
            sky=np.random.default_rng(0).choice(["clear", "rain", "fog"], 48),
        )
    )
    assert read(table).notes == ()
    mixed = pd.DataFrame({"sensor": ["pv"] * 24 + ["door"] * 2, "state": [*DAY, "open", "shut"]})
    with pytest.raises(InputError, match="several sensors"):
        read(mixed, "state")
    assert read(mixed, "state", where={"sensor": "pv"}).values.tolist() == DAY.tolist()


def write_xls(table, path):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    sheet = book.add_sheet("log")
    sheet.write(0, 0, "time"), sheet.write(0, 1, "power")
    for row, (time, value) in enumerate(table.power.items(), 1):
        sheet.write(row, 0, time.to_pydatetime(), dated), sheet.write(row, 1, value)
    book.save(path)


def write_nested_json(table, path):
    records = [{"date": str(time), "power": value} for time, value in table.power.items()]
    Path(path).write_text(json.dumps({"energy": {"unit": "W", "values": records}}, indent=2))


WRITERS = {
    **{f"log.csv.{packing}": pd.DataFrame.to_csv for packing in ("gz", "zip", "bz2", "xz")},
    "log.xlsx": pd.DataFrame.to_excel,
    "log.ods": pd.DataFrame.to_excel,
    "log.xls": write_xls,
    "log.parquet": pd.DataFrame.to_parquet,
    "nested.json": write_nested_json,
    "log.json": lambda table, path: table.reset_index().to_json(
        path, orient="records", date_format="iso"
    ),
    "log.jsonl": lambda table, path: table.reset_index().to_json(
        path, orient="records", lines=True, date_format="iso"
    ),
    "lists.json": lambda table, path: Path(path).write_text(
        json.dumps({"hourly": table.reset_index().to_dict("list")}, default=str)
    ),
    "columns.json": lambda table, path: table.to_json(path, date_format="iso"),
    "split.json": lambda table, path: table.to_json(path, orient="split", date_format="iso"),
    "units.csv": lambda table, path: table.map(
        lambda w: f"{w / 1000:g} kW" if w > 500 else f"{w:g}W"
    ).to_csv(path),
}


@pytest.mark.parametrize("name", [*WRITERS, "Series", "DataFrame"])
def test_every_container_gives_the_same_readings_and_clock(name):
    table = log(TWO_DAYS / 4 + 400, step="10min").to_frame()
    if name in WRITERS:
        WRITERS[name](table, name)
    source = {
        "Series": table.power.tz_localize("Asia/Tokyo"),
        "DataFrame": table.reset_index(),
    }.get(name, name)
    trace = read_trace(source)
    assert trace.readings == pytest.approx(table.power.to_numpy())
    assert trace.blocks().time_of_day.tolist() == list(range(0, 48 * 600, 600))
    assert trace.readings.flags.writeable
    assert not np.shares_memory(trace.readings, table.power.to_numpy())


def test_limits_apply_after_unpacking(monkeypatch):
    Path("big.gz").write_bytes(gzip.compress(b"power\n" + b"1\n" * 5000))
    with zipfile.ZipFile("two.zip", "w") as archive:
        archive.writestr("a.csv", "1"), archive.writestr("b.csv", "2")
    with pytest.raises(InputError, match=r"'a.csv', 'b.csv'"):
        read_trace("two.zip")
    Path("cut.gz").write_bytes(Path("big.gz").read_bytes()[:-9])
    with pytest.raises(InputError, match="cannot be unpacked"):
        read_trace("cut.gz")
    with pytest.raises(InputError, match="longer step"):
        read(log(DAY), every="1us")
    monkeypatch.setattr(text_module, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="over the limit"):
        read_trace("big.gz")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"gaps": "zeros"}, "did you mean 'zero'"),
        ({"every": "soon"}, "length of time"),
        ({"every": "1h", "time_column": "none"}, "needs a clock"),
        ({"where": "pv"}, "must map"),
        ({"where": {"sensor": "pv"}}, "no column 'sensor'"),
        ({"encoding": "hex"}, "no text encoding"),
        ({"encoding": "utf-16"}, "not in the encoding"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        read(log(DAY), **options)


def test_small_things():
    def text(content, column=None, encoding="utf-8"):
        Path("log.txt").write_bytes(content.encode(encoding))
        return read_trace("log.txt", column)

    assert text("state\n3\nunavailable\nunknown\n5\n").missing == 2
    meter = text(
        "Datum;Od;Do;111222-333444\n"
        + "".join(f"06.05.2024;0{h}:00;0{h + 1}:00;{h % 3},5;\n" for h in range(8))
    )
    assert (meter.notes, meter.interval) == ((), 3600)
    scope = (
        "Date\t2024/05/06\t\t2024/05/06\t\n" * 3
        + "X_Value\tVolts\tX_Value\tAmps\tComment\n0.00\t1.5\t0.00\t0.2\n0.01\t1.9\t0.01\t0.3\n"
    )
    assert text(scope, "Volts").values.tolist() == [1.5, 1.9]
    with pytest.raises(InputError, match="V and W"):
        text("n,PV\n1,3 W\n2,4 V\n", "PV")
    for names, encoding in [
        ("日時,発電量", "cp932"),
        ("Время,Мощность", "cp1251"),
        ("Größe,W/m²", "cp1252"),
    ]:
        assert text(names + "\n1,5\n3,7.5\n", 1, encoding).name.endswith(names.split(",")[1])


def nsrdb(times):
    head = (
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
        "NSRDB,1,10.5,20.5,1,5,1\nYear,Month,Day,Hour,Minute,GHI\n"
    )
    Path("solar.csv").write_text(
        head + "".join(f"{time:%Y,%m,%d,%H},0,{DAY[time.hour]}\n" for time in times)
    )
    return "solar.csv"


@pytest.mark.parametrize("days", [1, 220])
@pytest.mark.parametrize("column", [None, 5])
def test_a_solar_formats_gap_is_reported(days, column):
    times = pd.date_range("2017-01-01", "2017-12-31", freq="h")
    trace = read_trace(nsrdb(times.delete(range(1416, 1416 + 24 * days))), column)
    assert re.search(f"1 gap.* {24 * days:,} rows", trace.notes[0])
    assert trace.blocks().time_of_day[0] == 0


def test_only_a_typical_years_seams_are_joined():
    path = files("pvlib") / "data" / "723170TYA.CSV"
    whole, lines = read_trace(path), path.read_text().splitlines()
    assert read_trace(path, 4).notes == ()
    assert (whole.blocks().time_of_day == np.arange(1, 8761) % 24 * 3600).all()
    Path("cut.csv").write_text("\n".join(lines[:3000] + lines[3048:]))
    assert "about 48 rows" in read_trace("cut.csv").notes[0]
    assert (
        read_trace("cut.csv").readings.tolist()
        == np.delete(whole.readings, range(2998, 3046)).tolist()
    )


@pytest.mark.parametrize("column", [None, 8])
def test_a_formats_own_flags_and_codes_are_obeyed(column):
    rows = [f" 2016 1 1 1 {i} 0 {i}.0 80.0 {100 + i} {i % 3}{' 1.0 0' * 19}\n" for i in range(6)]
    Path("surfrad.dat").write_text(" Town\n   10.50  20.50 5 m version 1\n" + "".join(rows))
    trace = read_trace("surfrad.dat", column)
    assert (trace.values.tolist(), trace.interval) == ([100, 103], 3600)

    def epw(values):
        head = (
            "LOCATION,Town,-,XX,made,1,10.0,20.0,1.0,5.0\n"
            + "COMMENTS,none\n" * 6
            + "DATA PERIODS,1,1,Data,Sunday,1/1,12/31\n"
        )
        Path("town.epw").write_text(
            head
            + "".join(
                f"2001,1,1,{i + 1},0,?9,{'5,' * 7}{v}{',5' * 21}\n" for i, v in enumerate(values)
            )
        )
        return read_trace("town.epw", column and 13)

    assert epw([0, 9999, 0]).missing == 1
    with pytest.raises(InputError, match="no readings"):
        epw([9999] * 3)


def test_mcclear_and_two_pyranometers_need_no_column():
    Path("clear.csv").write_text(
        "# Title: CAMS McClear v3.1 model of clear-sky irradiation.\n# Latitude (north): 10.5\n# "
        "Longitude (east): 20.5\n# Altitude (m): 5\n# Time reference: Universal time (UT)\n# "
        "Summarization (integration) period: 0 year 0 month 0 day 1 h 0 min 0 s\n# Observation "
        "period;TOA;Clear sky GHI\n"
        + "".join(
            f"2020-06-01T0{i}:00:00.0/2020-06-01T0{i + 1}:00:00.0;999;{i * i % 5}\n"
            for i in range(4)
        )
    )
    assert read_trace("clear.csv").values.tolist() == [0, 1, 4, 4]
    rows = "".join(f"1\t{i + 1}00\t{7 - i}\t{99 if i == 1 else 12}\t-999\t99\n" for i in range(4))
    Path("srml.txt").write_text("94000\t2018\t1000\t0\t1002\t0\n" + rows)
    assert read_trace("srml.txt").values.tolist() == [7, 5, 4]

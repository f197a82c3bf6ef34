"""Containers, and the solar formats."""

import bz2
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
from logs import DAY, TWO_DAYS, log, read
from support import warns

from eh_gym import InputError, read_trace
from eh_gym.traces.files import text as text_module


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
@warns("does not fit")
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
@warns("does not fit", "timestamps have .* gap")
def test_a_solar_formats_gap_is_reported(days, column):
    times = pd.date_range("2017-01-01", "2017-12-31", freq="h")
    trace = read_trace(nsrdb(times.delete(range(1416, 1416 + 24 * days))), column)
    assert re.search(f"1 gap.* {24 * days:,} rows", trace.notes[0])
    assert trace.blocks().time_of_day[0] == 0


@warns("does not fit", "timestamps have .* gap")
def test_only_a_typical_years_seams_are_joined():
    path = files("pvlib") / "data" / "723170TYA.CSV"
    whole, lines = read_trace(path), path.read_text().splitlines()
    assert read_trace(path, 4).notes == ()
    assert (whole.blocks().time_of_day == np.arange(8760) % 24 * 3600).all()
    Path("cut.csv").write_text("\n".join(lines[:3000] + lines[3048:]))
    assert "about 48 rows" in read_trace("cut.csv").notes[0]
    assert (
        read_trace("cut.csv").readings.tolist()
        == np.delete(whole.readings, range(2998, 3046)).tolist()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "longitude", "zone"),
    [("723170TYA.CSV", -79.95, -5), ("703165TY.csv", -160.517, -9), ("12839.tm2", -80.267, -5)],
)
def test_a_typical_years_light_is_centred_on_the_sites_noon(name, longitude, zone):
    year = read_trace(files("pvlib") / "data" / name)
    middle = np.average(year.times % 86_400 / 3600 + 0.5, weights=year.readings)
    assert middle == pytest.approx(12 - longitude / 15 + zone, abs=0.2)


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_of_any_level(level):
    Path("log.bz2").write_bytes(bz2.compress(b"power\n3\n1\n2\n", level))
    assert read_trace("log.bz2").values.tolist() == [3, 1, 2]


@pytest.mark.parametrize("column", [None, 8])
@warns("readings are missing")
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


@warns("readings are missing")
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

import json
from datetime import datetime, timedelta
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import warns

from eh_gym import DataWarning, InputError, Problem, read_trace
from eh_gym.traces.files import text as text_module

VALUES = [0, 12.5, 1340.25, 7, 0.125, 980.5, 3, 0]
STAMPS = [f"2024-03-0{1 + i // 4} {6 * (i % 4):02}:00" for i in range(8)]
ROWS = [f"{stamp},{value},4" for stamp, value in zip(STAMPS, VALUES, strict=True)]
CLEAN = "\n".join(["time,Power,temp", *ROWS, ""])


def read(content, column="Power", **options):
    path = Path("log.csv")
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_trace(path, column, **options)


def series(values):
    return "Power\n" + "\n".join(map(str, values))


def european(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.replace("temp", "°C").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": "sep=;\n" + european(CLEAN),
    "decimal commas and spaces": european(CLEAN).replace(";", "  "),
    "thousands": european(CLEAN).replace("1340", "1.340"),
    "quoted thousands": CLEAN.replace("1340.25", '"1,340.25"'),
    "title": "Site 7, roof\nLatitude,37.7,N\n\n" + CLEAN,
    "long comments": "# Range: 0, 5, 10 and 20\n" * 30 + european(CLEAN),
    "units": CLEAN.replace("temp\n", "temp\n,W,degC\n"),
    "footer": CLEAN + "Total,2343.375,32\n\nExported 2024\n",
    "repeated header": CLEAN.replace(ROWS[4], "time,Power,temp\n" + ROWS[4]),
    "header one short": CLEAN.replace("time,", ""),
    "row numbers": "Power temp\n" + "".join(f'"{i + 1}" {v} 4\n' for i, v in enumerate(VALUES)),
    "trailing delimiter": CLEAN.replace(",4\n", ",4,\n"),
    "short rows": CLEAN.replace("temp", "temp,event").replace("980.5,4", "980.5,4,reset"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "letter case": CLEAN.replace("Power", " POWER "),
    "one column": series(VALUES),
    "one column, decimal commas": european(series(VALUES)),
    "no times, total": "n,Power\n" + "".join(f"4,{v}\n" for v in VALUES) + "Sum,2343\n",
}


WARNED = {
    "footer": ["are totals", "no time that"],
    "repeated header": ["are totals"],
    "header one short": ["one name short"],
    "row numbers": ["one name short"],
    "no times, total": ["are totals"],
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_gives_the_clean_values(form):
    with warns(*WARNED.get(form, [])):
        assert read(FORMS[form]).readings.tolist() == VALUES


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Мощность"), ("gbk", "功率"), ("cp1252", "W/m²")]
)
def test_the_code_page_is_the_one_that_spells_the_column(encoding, name):
    assert read(CLEAN.replace("Power", name).encode(encoding), name).values.tolist() == VALUES


@warns("readings are missing")
def test_columns_by_number_and_names_with_spaces():
    assert read("\n".join(ROWS), 1).values.tolist() == VALUES
    assert read(series(VALUES), None).values.tolist() == VALUES
    aligned = """
Day no   Solar power   Air temp
1        10.5          4
2                      5
3        11.5          6
"""
    assert read(aligned, "solar power").values.tolist() == [10.5, 11.5]


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        (CLEAN, None, r"several columns.*1 \('Power'\), 2 \('temp'\)"),
        (CLEAN, "ghi", r"no column 'ghi'.*'Power'"),
        (CLEAN, 7, "no column 7"),
        (CLEAN.replace("temp", "POWER"), "power", r"columns \[1, 2\]"),
        (CLEAN.replace("12.5", "about 12"), "Power", "line 3 has 'about 12'"),
        (CLEAN.replace("12.5", "12,5"), "Power", "line 3 has 4 cells"),
        ("t;Power\n1;1,234\n2;987\n", "Power", "decimals or thousands"),
        ("12,5\n13,7\n11,2\n", None, "two columns or one number"),
        ("a,Power\n5,1,2\n9,3,4\n2,3,4\n", "Power", "does not line up"),
        ("a Power c\n1 2 3\n4 5\n6 7 8\n9 1 2\n", "Power", "line 3 has 2 cells"),
        ("time,Power\n", "Power", "no rows of numbers"),
        (CLEAN.replace("980.5,4", '980.5,"4'), "Power", "never closed"),
        ("", "Power", "empty"),
        (series(["nan", -999]), "Power", "no readings"),
        (bytes(range(256)) * 9, "Power", "not text"),
        (b"PK\x03\x04junk", "Power", "no readable xlsx"),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(content, column, message):
    with pytest.raises(InputError, match=message):
        read(content, column)


def test_a_mangled_first_row_is_not_dropped_silently():
    with pytest.warns(DataWarning, match=r"skipped \(line 2\)"):
        assert read(series(["about 12", 5, 3])).values.tolist() == [5, 3]


def test_an_unlabelled_total_is_pointed_out():
    with pytest.warns(DataWarning, match="sum of the others"):
        read(series([4, 1, 3, 2, 10]))


def test_a_shifted_header_is_mentioned():
    with pytest.warns(DataWarning, match="one name short"):
        read(FORMS["row numbers"])


@warns("readings are missing")
def test_options_settle_what_is_ambiguous():
    assert read("t;Power\n1;1,234\n2;987\n", decimal=".").values.tolist() == [1234, 987]
    assert read("12,5\n13,7\n", None, decimal=",").values.tolist() == [12.5, 13.7]
    assert read("12,5\n13,7\n", 0, delimiter=",").values.tolist() == [12, 13]
    assert read(CLEAN.replace("12.5", "ERR"), missing=["err", 7]).missing == 2


def test_missing_values_are_not_darkness_and_night_offsets_are():
    cells = [500, "", "NaN", -999, -9999.9, "#N/A", 99999, -1.5, 0, 100]
    with pytest.warns(DataWarning, match="6 of 10 readings are missing"):
        trace = read("n,Power\n" + "".join(f"7,{cell}\n" for cell in cells))
    assert (trace.values.tolist(), trace.missing, trace.negative) == ([500, 0, 0, 100], 6, 1)
    assert read(series([9000, 9999, 0])).missing == 0
    with pytest.warns(DataWarning, match="too far below zero"):
        read(series([500, -400, 3]))


@warns("readings are missing", "running total", "spread evenly", "total falls")
def test_a_running_total_is_noticed_and_differenced():
    totals = [100, 101, 103, "nan", 107, 110, 114, 115, 117, 0, 2]
    trace = read(series(totals))
    assert trace.running_total
    with pytest.raises(InputError, match="running total"):
        trace.blocks()
    with pytest.raises(InputError, match="running total"):
        Problem(1, 10, trace)
    assert read(series(totals), cumulative=False).blocks().energies[0] == 100
    assert read(series(totals), cumulative=True).values.tolist() == [1, 2, 2, 2, 3, 4, 1, 2, 2]
    assert not read(CLEAN).running_total


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S+02:00"),
        ("time", "%Y-%m-%d %H:%M"),
        ("time", "%d.%m.%Y %H:%M"),
        ("time", "%d-%b-%Y %H:%M"),
        ("date,time", "%m/%d/%Y,%I:%M %p"),
        ("Year,Month,Day,Hour", "%Y,%m,%d,%H"),
        ("date,hhmm", "%Y%m%d,%H%M"),
        ("Year,DOY,MST", "%Y,%j,%H%M"),
        ("MESS_DATUM", "%Y%m%d%H"),
        ("stamp", "%Y%m%d%H%M"),
        ("at", "%Y%m%d%H%M%S"),
        ("time", "%Y%m%dT%H%M%S"),
        ("time", "%Y%m%d_%H%M"),
        ("Date,Hour", "%d/%m/%Y,%H"),
        ("DATE,HR", "%Y%m%d,%H"),
        ("sunset,Date,Time", "18:%d,%Y-%m-%d,%H:%M"),
        ("month,day,year,Time_hour,Time_min", "%m,%d,%Y,%H,%M"),
        ("ts", "%s"),
        ("when", "%a %b %d %H:%M:%S %Y"),
        ("when", '"%a, %d %b %Y %H:%M:%S GMT"'),
        ("period", "%d.%m.%Y %H:%M - %d.%m.%Y %H:59"),
        ("created_at", "%s000"),
        ("_time", "%s000000000"),
    ],
)
@warns("are repeated", "newest to oldest", "out of order", "timestamps have .* gap")
def test_gaps_and_disorder_in_time_are_reported(header, form):
    def notes(hours):
        stamps = [(datetime(2024, 2, 3) + timedelta(hours=hour)).strftime(form) for hour in hours]
        trace = read(f"{header},Power\n" + "".join(f"{s},{i % 3}\n" for i, s in enumerate(stamps)))
        assert trace.interval == 3600
        return " ".join(trace.notes)

    assert notes(range(60)) == ""
    assert "after data row 30: about 5 rows" in notes([*range(30), *range(35, 60)])
    assert "1 timestamp(s) are repeated" in notes([*range(30), *range(29, 60)])
    assert notes([*range(30, 60), *range(30)]).endswith("row 31; the rows were put in time order.")
    assert "newest to oldest" in notes(range(60, 0, -1))


@pytest.mark.parametrize("delimiter", [",", ";", "  "])
@warns("are totals")
def test_a_long_file_is_read_alike_by_the_fast_and_the_careful_path(delimiter, monkeypatch):
    monkeypatch.setattr(text_module, "_CHUNK", 2048)
    values = np.append(np.zeros(300), np.random.default_rng(0).random(2000) * 900)
    lines = [f"{i}{delimiter}{value:.17g}" for i, value in enumerate(values)]
    if delimiter == ";":
        lines = [line.replace(".", ",") for line in lines]
    lines[1500:1500] = ["", f"Total{delimiter}12345"]
    assert read("\n".join([f"n{delimiter}Power", *lines])).values.tolist() == values.tolist()
    lines[2000] += "x"
    with pytest.raises(InputError, match="line 2,002"):
        read("\n".join([f"n{delimiter}Power", *lines]))


def test_oversized_files_are_refused(monkeypatch):
    with Path("huge.csv").open("wb") as file:
        file.truncate(text_module.MOST_BYTES + 1)
    with pytest.raises(InputError, match="limit of 2 GB"):
        read_trace("huge.csv")
    monkeypatch.setattr(text_module, "MOST_ROWS", 5)
    with pytest.raises(InputError, match="limit of 5 rows"):
        read(CLEAN)


@warns("Of the sheets")
def test_workbooks():
    table = pd.DataFrame({"time": pd.to_datetime(STAMPS), "Power": VALUES})
    with pd.ExcelWriter("one.xlsx") as book:
        pd.DataFrame({"About": ["roof"]}).to_excel(book, sheet_name="Notes", index=False)
        table.to_excel(book, sheet_name="Data", startrow=2, startcol=1, index=False)
    trace = read_trace("one.xlsx", "power")
    assert (trace.values.tolist(), trace.interval) == (VALUES, 6 * 3600)
    with pd.ExcelWriter("two.xlsx") as book:
        table.to_excel(book, sheet_name="March")
        table[:3].to_excel(book, sheet_name="April")
    with pytest.raises(InputError, match=r"\['March', 'April'\]"):
        read_trace("two.xlsx", "Power")
    assert read_trace("two.xlsx", "Power", sheet="April").values.tolist() == VALUES[:3]


SUN = [0, 120, 640, 300]
SOLAR_FILES = {
    "epw": "LOCATION,Town,-,XX,made,1,10.0,20.0,1.0,5.0\n"
    + "COMMENTS,none\n" * 6
    + "DATA PERIODS,1,1,Data,Sunday,1/1,12/31\n"
    + "".join(f"2001,1,1,{i + 1},0,?9,{'5,' * 7}{v}{',5' * 21}\n" for i, v in enumerate(SUN)),
    "nsrdb": "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
    "NSRDB,1,10.5,20.5,1,5,1\nYear,Month,Day,Hour,Minute,Clearsky GHI,GHI\n"
    + "".join(f"2017,1,1,{i},0,999,{v}\n" for i, v in enumerate(SUN)),
    "surfrad": " Town\n   10.50  20.50 5 m version 1\n"
    + "".join(f" 2016 1 1 1 {i} 0 {i}.0 80.0 {v} 0{' 1.0 0' * 19}\n" for i, v in enumerate(SUN)),
    "pvgis": "Latitude (decimal degrees):\t10.5\nLongitude (decimal degrees):\t20.5\n"
    "Elevation (m):\t5\nRadiation database:\tmade\n\ntime,Gb(i),Gd(i),Gr(i),Int\n"
    + "".join(f"20200101:0{i}10,{v / 2},{v / 2},0,0.0\n" for i, v in enumerate(SUN))
    + "\nGb(i): Beam irradiance\n",
    "solrad": " Town\n   10.50  20.50 5 -6 version 1\n"
    + "".join(
        f" 2016   1  1  1 {i:2}  0 {i:6.3f}  80.00 {v:7.1f} 0{'     1.0 0' * 4}{'     1.000' * 4}\n"
        for i, v in enumerate(SUN)
    ),
    "srml": "94000\t2018\t1000\t0\t2010\t0\n"
    + "".join(f"1\t{i + 1}00\t{v}\t12\t5\t12\n" for i, v in enumerate(SUN)),
    "solaranywhere": '0,Town,NA,1,10.5,20.5,5,"Data Version: 3 / Type: Timeseries / '
    'LatLon Resolution: 0.1 / Time Resolution: 60 minutes / Averaging Method: End of Period"\n'
    "ObservationTime(LST),Global Horizontal Irradiance (GHI) W/m2,Clear Sky GHI,"
    "ObservationTime(GMT)\n"
    + "".join(f"01/01/2021 0{i + 1}:00,{v},999,01/01/2021 0{i}:00\n" for i, v in enumerate(SUN)),
    "cams": "# Title: CAMS made up\n# Latitude (north): 10.5\n# Longitude (east): 20.5\n"
    "# Altitude (m): 5\n# Time reference: Universal time (UT)\n"
    "# Summarization (integration) period: 0 year 0 month 0 day 1 h 0 min 0 s\n"
    "# Observation period;Clear sky GHI;GHI\n"
    + "".join(
        f"2020-06-01T0{i}:00:00.0/2020-06-01T0{i + 1}:00:00.0;999;{v}\n" for i, v in enumerate(SUN)
    ),
    "pvgis json": json.dumps(
        {
            "inputs": {},
            "outputs": {
                "hourly": [
                    {"time": f"20200101:0{i}10", "G(i)": v, "Int": 0} for i, v in enumerate(SUN)
                ]
            },
            "meta": {"inputs": {}},
        }
    ),
}


@pytest.mark.parametrize("name", SOLAR_FILES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_solar_formats_need_no_column(name, encoding):
    trace = read(SOLAR_FILES[name].encode(encoding), None)
    assert (trace.values.tolist(), trace.interval) == (SUN, 3600)


@pytest.mark.parametrize(
    ("name", "old", "new", "first_hour"),
    [
        *[(name, "", "", 0) for name in ("epw", "srml", "cams", "nsrdb", "solaranywhere")],
        *[(name, "", "", 23) for name in ("surfrad", "solrad")],  # Each stamps its step's end.
        ("nsrdb", ",0,999,", ",30,999,", 0),
        ("pvgis", "10,", "30,", 0),
        ("solaranywhere", "End of", "Beginning of", 1),
    ],
)
def test_a_solar_formats_time_is_the_start_of_its_step(name, old, new, first_hour):
    assert read(SOLAR_FILES[name].replace(old, new), None).times[0] % 86_400 == 3600 * first_hour


def test_a_header_of_numbers_is_no_reading():
    assert read(SOLAR_FILES["srml"], 2).values.tolist() == SUN


@pytest.mark.slow
def test_a_fixed_width_typical_year():
    path = files("pvlib") / "data" / "12839.tm2"
    expected = [int(line[17:21]) for line in path.read_text().splitlines()[1:]]
    assert read_trace(path).values.tolist() == expected


def test_a_typical_year_as_shipped_and_as_a_spreadsheet_saves_it():
    path = files("pvlib") / "data" / "723170TYA.CSV"
    expected = pd.read_csv(path, skiprows=1)["GHI (W/m^2)"].tolist()
    assert read_trace(path).values.tolist() == expected
    assert read_trace(path).notes == ()
    start = "\n".join(path.read_text().splitlines()[:50])
    edited = read(european(start), None)
    assert (edited.values.tolist(), edited.times[0] % 86_400) == (expected[:48], 0)


@warns("does not fit", "readings are missing")
def test_blocks_average_scale_and_skip_gaps():
    trace = read(series([1, 3, "nan", "nan", 6, "nan", 0, 2, 9]))
    assert trace.blocks(2, scale=10).energies.tolist() == [20, 60, 10]
    assert trace.blocks(2, mean=1.5).energies.tolist() == [1, 3, 0.5]
    assert Problem(2, 9, trace.blocks(2)) == Problem(2, 9, [2, 6, 1])
    for options, cause in [
        ({"scale": 1, "mean": 1}, "not both"),
        ({"samples_per_block": 99}, "use fewer"),
    ]:
        with pytest.raises(InputError, match=cause):
            trace.blocks(**options)


def test_the_fit_is_measured_and_a_misfit_is_put_in_words():
    trace = read(series(np.repeat(np.random.default_rng(0).random(1000), 4)))
    right = trace.blocks(4)
    assert (right.misfits, right.variation_within) == ([], pytest.approx(0))
    with pytest.warns(DataWarning, match="takes blocks to be independent"):
        assert trace.blocks(1).correlation == pytest.approx(0.75, abs=0.03)
    with pytest.warns(DataWarning, match="constant in a block"):
        assert trace.blocks(8).variation_within == pytest.approx(0.5, abs=0.05)


@warns("does not fit")
def test_a_cycle_that_neighbours_do_not_show_is_a_misfit_too():
    blocks = read(series([0, 0, 5, 5] * 50)).blocks()
    assert abs(blocks.correlation) < 0.01
    assert "as in a daily cycle" in blocks.misfits[0]

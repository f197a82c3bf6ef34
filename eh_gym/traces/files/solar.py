"""Solar file formats, read by pvlib."""

import re
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eh_gym.support.types import Floats
from eh_gym.traces.clock.ordering import usual_step
from eh_gym.traces.clock.stamps import seconds_of, utc_offset
from eh_gym.traces.clock.times import ClockKind, Times
from eh_gym.traces.files.column import Column
from eh_gym.traces.files.format import Format
from eh_gym.traces.files.tables import read_text_table
from eh_gym.traces.files.text import fold, text_chunks

_IRRADIANCES = (r"ghi(_\d)?", "poa_global", "ghi_clear")
_MOST_BYTES_FOR_PVLIB = 64 * 10**6
# The values from which EPW and TMY2 mean "missing", by pvlib's names for the columns.
_EPW_CODES = {
    r"[gd][hn]i|etrn?|ghi_infrared|zenith_luminance|visibility": 9999,
    r".*_illum|atmospheric_pressure": 999_900,
    r"wind_.*|relative_humidity|snow_depth|albedo|precipitable_water|liquid_.*_depth": 999,
    r"temp_.*|.*_sky_cover": 99,
}
_TMY2_CODES = {
    r"[gd][hn]i|etrn?|.*illum|hvis|drybulb|dewpoint|pressure": 9999,
    r"wspd|wdir|rhum|snowdepth": 999,
}
_FLAG_COLUMN = 9
_PLANE_PARTS = ["poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"]


class SolarFormat(NamedTuple):
    """How to recognise and read one solar file format."""

    signature: str
    name: str
    """As in `pvlib.iotools.read_tmy3`."""
    table_column: str | int | None
    """Where the irradiance is, for a file that was edited so that pvlib refuses it."""
    arguments: tuple[Any, ...] = ()
    """For that function, after the path."""
    codes: Mapping[str, float] = {}
    flagged: bool = False
    """Whether each column has a flag beside it that is 0 only for a good reading."""
    stamps_the_end: bool = False
    """Whether pvlib gives each step's end as its time."""


_SOLARANYWHERE = SolarFormat(
    r"\nObservationTime\(LST\)", "solaranywhere", "Global Horizontal Irradiance (GHI) W/m2"
)
_FORMATS = (
    SolarFormat(
        r"Date \(MM/DD/YYYY\)\W+Time \(HH:MM\)\W+ETR", "tmy3", "GHI (W/m^2)", stamps_the_end=True
    ),
    SolarFormat(r"(?s)LOCATION\W.*\nDATA PERIODS", "epw", 13, codes=_EPW_CODES),
    SolarFormat(r"Source\W+Location ID", "nsrdb_psm4", "GHI"),
    SolarFormat(r"\d m +version \d", "surfrad", 8, flagged=True, stamps_the_end=True),
    SolarFormat(r"(?s)Latitude \(decimal degrees\).*time\(UTC\)", "pvgis_tmy", "G(h)", ("csv",)),
    SolarFormat(r"Latitude \(decimal degrees\)", "pvgis_hourly", "G(i)", ("csv",)),
    SolarFormat(r'"tmy_hourly"', "pvgis_tmy", "G(h)", ("json",)),
    SolarFormat(r'(?s)"inputs".*"hourly"', "pvgis_hourly", "G(i)", ("json",)),
    # Its sums are kept as they are, and stamped at their start.
    SolarFormat(
        r"(?s)# Title: (CAMS|McClear).*# Observation period", "cams", "GHI", (True, "left")
    ),
    _SOLARANYWHERE._replace(
        signature=f"(?s)End of Period.*{_SOLARANYWHERE.signature}", stamps_the_end=True
    ),
    _SOLARANYWHERE,
    SolarFormat(
        r"\A.*\n *(-?[\d.]+ +){4}version \d", "solrad", 8, flagged=True, stamps_the_end=True
    ),
    SolarFormat(r"\A \d{5} .* [NS] +\d+ +\d+ [EW] .*\n \d{16}", "tmy2", None, codes=_TMY2_CODES),
    SolarFormat(r"\A\*[UC]0001\n", "bsrn", None),
    SolarFormat(r"\A\d{5}\t(19|20)\d\d(\t\d{3,4}\t0)+\n\d{1,3}\t", "srml", None),
)


def find_solar_format(head: str) -> SolarFormat | None:
    return next((form for form in _FORMATS if re.search(form.signature, head, re.I)), None)


def read_solar(solar: SolarFormat, path: Path, encoding: str, form: Format) -> Column:
    """The column by pvlib's name or the file's own, or by number; by default, the irradiance."""
    column = _read(solar, path, encoding, form)
    if times := column.times:
        step = usual_step(np.diff(times.values))
        is_centred = step > 0 and (times.values % step == step / 2).all()  # As NSRDB's hours are.
        lateness = 0.5 if is_centred else 0.0
        column.times = times._replace(lateness=1.0 if solar.stamps_the_end else lateness)
    return column


def _read(solar: SolarFormat, path: Path, encoding: str, form: Format) -> Column:
    frame = None
    if path.stat().st_size < _MOST_BYTES_FOR_PVLIB and not form.where:
        frame = _by_pvlib(solar, path.read_text(encoding, errors="replace"))
    name = None if frame is None else _named(frame, form.column)
    if frame is None or name is None or form.time_columns:
        column = _as_a_table(solar, path, encoding, form)
        if frame is None or len(frame) != len(column.readings) or form.time_columns:
            return column
        name = next((each for each in frame if _agrees(frame[each], column.readings)), None)
    else:
        column = Column(str(name), frame[name].to_numpy(np.float64, copy=True), None)
        column.columns, column.options = list(map(str, frame)), {"column": str(name)}
    if name is not None:
        column.readings[_unusable(solar, frame, name)] = np.nan
    if form.time_columns is None:
        seconds = seconds_of(frame.index) + (utc_offset(frame.index[0]) or 0)
        column.times = Times(seconds, ClockKind.UNIVERSAL, "the solar format's own")
    return column


def _by_pvlib(solar: SolarFormat, text: str) -> Any:
    """The file as a frame, or None if pvlib cannot read it."""
    from pvlib import iotools

    # Some of pvlib's readers stop at a blank line, and some accept only a path.
    text = re.sub(r"\n\s*\n(?= *\d)", "\n", text)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "trace")
        path.write_text(text, encoding="ascii", errors="replace")
        try:
            frame = getattr(iotools, f"read_{solar.name}")(str(path), *solar.arguments)
        except Exception:  # pvlib raises all kinds; the table reader will give a clear reason.
            return None
    frame = frame[0] if isinstance(frame, tuple) else frame  # Most come with their metadata.
    if set(_PLANE_PARTS) <= set(frame):
        frame["poa_global"] = frame[_PLANE_PARTS].sum(axis=1, skipna=False)
    frame = frame.loc[:, ~frame.columns.duplicated()].select_dtypes("number")
    return frame if len(frame) and isinstance(frame.index, pd.DatetimeIndex) else None


def _named(frame: Any, column: str | int | None) -> Any:
    if not isinstance(column, int):
        for wanted in _IRRADIANCES if column is None else [re.escape(fold(column))]:
            if names := [name for name in frame if re.fullmatch(wanted, fold(str(name)))]:
                return max(names, key=lambda name: frame[name].count())  # Of two pyranometers.
    return None


def _agrees(theirs: Any, readings: Floats) -> bool:
    """Whether pvlib's column is these readings, apart from those that it knows to be missing."""
    known = theirs.notna().to_numpy()
    return bool(known.any()) and np.allclose(theirs[known], readings[known])


def _unusable(solar: SolarFormat, frame: Any, name: Any) -> Any:
    unusable = frame[name].isna()
    for names, code in solar.codes.items():
        if re.fullmatch(names, fold(str(name))):
            unusable |= frame[name] >= code
    if solar.flagged and f"{name}_flag" in frame:
        unusable |= frame[f"{name}_flag"] > 0
    return unusable.to_numpy()


def _as_a_table(solar: SolarFormat, path: Path, encoding: str, form: Format) -> Column:
    irradiance = form.column in (None, solar.table_column) or str(form.column).lower() == "ghi"
    if solar.table_column and irradiance:
        form = replace(form, column=solar.table_column)
    chunks = text_chunks(path, encoding)
    if solar.name == "srml":  # Its first line would pass for a data row.
        chunks = chain(["\n" + next(chunks).partition("\n")[2]], chunks)
    column = read_text_table(chunks, form)
    if solar.codes and irradiance:
        column.readings[column.readings >= next(iter(solar.codes.values()))] = np.nan
    elif solar.flagged and irradiance:
        flags = read_text_table(text_chunks(path, encoding), replace(form, column=_FLAG_COLUMN))
        column.readings[flags.readings > 0] = np.nan
    return column

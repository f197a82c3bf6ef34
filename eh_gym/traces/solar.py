"""Solar file formats, read by pvlib."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eh_gym.traces.column import Column
from eh_gym.traces.text import fold

_IRRADIANCE = r"ghi(_\d)?|poa_global"
_PLANE_PARTS = ["poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"]


class SolarFormat(NamedTuple):
    signature: str
    read: Callable[[Any, str], Any]
    """Takes `pvlib.iotools` and a path."""
    table_column: str | int | None
    """Where the irradiance is, for a file that was edited so that pvlib refuses it."""
    numeric_header: bool = False
    """Whether the first line would pass for a data row."""


_FORMATS = (
    SolarFormat(
        r"Date \(MM/DD/YYYY\)\W+Time \(HH:MM\)\W+ETR",
        lambda io, path: io.read_tmy3(path, encoding="utf-8"),
        "GHI (W/m^2)",
    ),
    SolarFormat(r"(?s)LOCATION\W.*\nDATA PERIODS", lambda io, path: io.read_epw(path), 13),
    SolarFormat(r"Source\W+Location ID", lambda io, path: io.read_nsrdb_psm4(path), "GHI"),
    SolarFormat(r"\d m +version \d", lambda io, path: io.read_surfrad(path), 8),
    SolarFormat(
        r"(?s)Latitude \(decimal degrees\).*time\(UTC\)",
        lambda io, path: io.read_pvgis_tmy(path, "csv"),
        "G(h)",
    ),
    SolarFormat(
        r"Latitude \(decimal degrees\)", lambda io, path: io.read_pvgis_hourly(path, "csv"), "G(i)"
    ),
    SolarFormat(r'"tmy_hourly"', lambda io, path: io.read_pvgis_tmy(path, "json"), "G(h)"),
    SolarFormat(
        r'(?s)"inputs".*"hourly"', lambda io, path: io.read_pvgis_hourly(path, "json"), "G(i)"
    ),
    SolarFormat(
        r"(?s)# Title: CAMS.*# Observation period",
        lambda io, path: io.read_cams(path, integrated=True),
        "GHI",
    ),
    SolarFormat(
        r"\nObservationTime\(LST\)",
        lambda io, path: io.read_solaranywhere(path),
        "Global Horizontal Irradiance (GHI) W/m2",
    ),
    SolarFormat(r"\A.*\n *(-?[\d.]+ +){4}version \d", lambda io, path: io.read_solrad(path), 8),
    SolarFormat(
        r"\A \d{5} .* [NS] +\d+ +\d+ [EW] .*\n \d{16}", lambda io, path: io.read_tmy2(path), None
    ),
    SolarFormat(r"\A\*[UC]0001\n", lambda io, path: io.read_bsrn(path), None),
    SolarFormat(
        r"\A\d{5}\t(19|20)\d\d(\t\d{3,4}\t0)+\n\d{1,3}\t",
        lambda io, path: [io.read_srml(path)],
        None,
        numeric_header=True,
    ),
)


def find_solar_format(head: str) -> SolarFormat | None:
    return next((form for form in _FORMATS if re.search(form.signature, head, re.I)), None)


def read_solar(form: SolarFormat, text: str, column: str | None) -> Column | None:
    """The column of this pvlib name, or the irradiance; None if pvlib cannot give it."""
    from pvlib import iotools

    # Some of pvlib's readers stop at a blank line, and some accept only a path.
    text = re.sub(r"\n\s*\n(?= *\d)", "\n", text)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace")
        path.write_text(text, encoding="ascii", errors="replace")
        try:
            frame = form.read(iotools, str(path))[0]
            if set(_PLANE_PARTS) <= set(frame):
                frame["poa_global"] = frame[_PLANE_PARTS].sum(axis=1, skipna=False)
            wanted = _IRRADIANCE if column is None else re.escape(fold(column))
            [name] = (name for name in frame if re.fullmatch(wanted, fold(str(name))))
            readings = frame[name].to_numpy(np.float64, copy=True)
            times = np.array((frame.index - frame.index[0]) / pd.Timedelta(seconds=1))
        except Exception:  # pvlib raises all kinds; the table reader will give a clear reason.
            return None
    return Column(str(name), readings, times)

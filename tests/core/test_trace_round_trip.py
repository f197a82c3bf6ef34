"""A known series, written in many ways, comes back right or is refused with the cause."""

import csv
import io
import random
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from eh_gym import InputError, read_trace
from eh_gym.experiments.cli.main import _parse
from eh_gym.experiments.cli.options import reading_options

STAMPS = [
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dT%H:%M:%S.000+02:00", "%Y/%m/%d %H:%M"),
    *("%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M", "%Y%m%dT%H%M%S"),
    *("%a %b %d %H:%M:%S %Y", "%a, %d %b %Y %H:%M:%S GMT", "%A %d %B %Y %H:%M", "%b %d %H:%M:%S"),
    *("%B %-d, %Y %-I:%M %p", "%a %Y-%m-%d %H:%M", "%d %b %H:%M", "%H:%M:%S", "%H:%M %a %d %b %Y"),
]
ODD_STAMPS = ["%a %H:%M", "%d/%m %H:%M", "day %j, %H:%M", "%d %H:%M", "%Hh%M %d.%m.%Y"]
NUMBERS = {
    "plain": "{:g}".format,
    "fixed": "{:.4f}".format,
    "exponent": "{:.5E}".format,
    "signed": "{:+.2f}".format,
    "thousands": "{:,.2f}".format,
    "decimal comma": lambda x: f"{x:.2f}".replace(".", ","),
    "european": lambda x: f"{x:_.2f}".replace(".", ",").replace("_", "."),
    "swiss": lambda x: f"{x:_.2f}".replace("_", "'"),
}
ODD_NUMBERS = {
    "spaced": lambda x: f"{x:_.2f}".replace("_", " "),
    "whole thousands": "{:,.0f}".format,
    "k": lambda x: f"{x / 1000:g}k" if x >= 1000 else f"{x:g}",
}
UNITS = {
    "none": lambda write, x: write(x),
    "spaced": lambda write, x: f"{write(x)} W",
    "attached": lambda write, x: f"{write(x)}W",
    "ranging": lambda write, x: f"{write(x * 1000)} mW" if x < 300 else f"{write(x)} W",
}
EXTRAS = {
    "T_hot": lambda row, time: f"{20 + 60 * 0.97**row:.0f}",
    "Record": lambda row, time: str(row + 1),
    "Bus Voltage": lambda row, time: f"{3 + row % 2} V",
    "Status": lambda row, time: "OK" if row % 17 else "LOW",
    "Weekday": lambda row, time: f"{time:%A}",
    "sunset": lambda row, time: f"18:{time.day:02}",
}


def table(rows, rng):
    text = io.StringIO()
    csv.writer(text, delimiter=rng.choice(",;\t|")).writerows(
        [rows[0], *(x.values() for x in rows)]
    )
    return text.getvalue()


def report(rows, rng):
    header, body = table(rows, rng).split("\n", 1)
    return f"Roof logger 7\n\n{header}\n{body}\nEnd of export\n"


def labelled(rows, rng, between=(", ", "\t", "  ", " ", " | ", "\n")):
    mark, between = rng.choice([": ", "=", " = ", ":"]), rng.choice(between)
    return "".join(between.join(map(mark.join, row.items())) + "\n" for row in rows)


def stamped(rows, rng):
    lines = labelled([{k: v for k, v in x.items() if k != "Time"} for x in rows], rng, [", ", "\t"])
    form = rng.choice(["{} -> {}\n", "[{}] {}\n"])
    return "".join(map(form.format, (row["Time"] for row in rows), lines.splitlines()))


def channels(rows, rng):
    """The series is the first channel's."""
    heading, text = rng.choice(["Channel {}:\n", "--- CH{} ---\n", "Sensor {}: ", "ch={}\n"]), ""
    for row in rows:
        text += f"Time: {row['Time']}\n"
        for channel, power in enumerate([row["Power"], "7 W", "9 W"], 1):
            text += f"{heading.format(channel)}Power: {power}\n"
    return text


LAYOUTS = {
    "table": table,
    "report": report,
    "newest first": lambda rows, rng: table(rows[::-1], rng),
    "labelled": labelled,
    "stamped": stamped,
    "channels": channels,
    "json": lambda rows, rng: pd.DataFrame(rows).to_json(orient="records"),
}


def read_as_advised(**options):
    """It follows the advice to pick a sensor, as a shell would take that."""
    try:
        return read_trace("log.txt", "Power", **options)
    except InputError as error:
        if options or not (advice := re.search(r"\((--where .*?)\), or", str(error))):
            raise
    return read_as_advised(
        **reading_options(_parse(["inspect", "log.txt", *shlex.split(advice[1])]))
    )


def check(seed):
    rng = random.Random(seed)
    is_ordinary = seed % 4 > 0
    stamp = rng.choice(STAMPS + ([] if is_ordinary else 2 * ODD_STAMPS))
    number = rng.choice([*NUMBERS, *([] if is_ordinary else 2 * [*ODD_NUMBERS])])
    unit, layout = rng.choice([*UNITS]), rng.choice([*LAYOUTS])
    extras = rng.sample([*EXTRAS], rng.randrange(3))
    # Eight days hold every weekday. The seeds go through the months, and cross their ends.
    start = pd.Timestamp(rng.choice([2023, 2024]), seed % 12 + 1, rng.choice([1, 9, 25]))
    times = pd.date_range(start, periods=64, freq="3h")
    values = [rng.choice([0, rng.randrange(1000), rng.randrange(3000)]) for _ in times]
    write, names = (NUMBERS | ODD_NUMBERS)[number], rng.sample(["Power", *extras], len(extras) + 1)
    rows = []
    for row, (time, value) in enumerate(zip(times, values, strict=True)):
        cells = {name: EXTRAS[name](row, time) for name in extras}
        cells["Power"] = UNITS[unit](write, value)
        rows.append({"Time": time.strftime(stamp)} | {name: cells[name] for name in names})
    Path("log.txt").write_text(LAYOUTS[layout](rows, rng), encoding="utf-8")

    about = f"seed {seed}: {layout}, {stamp}, {number}, {unit}, {extras}"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            trace = read_as_advised()
        except InputError as error:
            cause = "like a clock|where a number|thousands;|has no column"
            if is_ordinary or not re.search(cause, str(error)):
                pytest.fail(f"{about}: {error}")
            return "refused"
    assert trace.readings == pytest.approx(values), about
    assert trace.interval == 3 * 3600, about
    true = times.to_numpy().astype("datetime64[s]").astype(float)
    assert (
        trace.times - true == 0 if trace.has_dates else (trace.times - true) % 86_400 == 0
    ).all(), about
    assert len(caught) == (layout in ("report", "newest first")), about
    return "read"


@pytest.mark.slow
def test_each_way_of_writing_a_series_comes_back_right_or_is_refused():
    outcomes = [check(seed) for seed in range(400)]
    assert 0 < np.mean([each == "refused" for each in outcomes]) < 0.25

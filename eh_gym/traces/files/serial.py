"""A serial monitor's output, such as "Power: 12 mW" or "Voltage:3,Power:2", as a table.

Lines are only cut at their labels. What stands between two is a cell, which is read like any other.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from eh_gym.traces.files.column import SAMPLE_ROWS, Collector, Column
from eh_gym.traces.files.format import Format
from eh_gym.traces.files.layout import TIME_NAME, named_layout
from eh_gym.traces.files.parsing import UNIT, Kind, kind
from eh_gym.traces.files.sensors import SENSOR_NAME

_WORD = r"[^\W\d][\w.-]*+"
_LABEL = re.compile(
    r"(?<![^\s,;|>\]])"
    rf"(?!(?<=\d )(?:{UNIT}|[AP]M|UTC|GMT) |(?<=\D[:=] )\w+ \w)"  # That ends the value before it.
    rf"({_WORD}(?: {_WORD}| ?\([^()]*\)| ?\[[^\[\]]*\]| \d\d?\b(?!:\d)){{0,5}}+) *[:=]"
)
_STAMP_AND_MORE = re.compile(r"\[?(.*?\d:\d\d[\d:.,]*Z?)\]?\s+(?:-?>)?(.*)")
_HEADING = re.compile(r"[-=*\[<( ]*[^\W\d][^,;\t]*")
_AFTER_A_VALUE = re.compile(r"( +\([^()]*\d[^()]*\))?( [-/])?$")  # Such as " (raw 512)".
_NUMBER_FIRST = re.compile(r"[-+−(]?\.?\d")
_ONES = str.maketrans("0123456789", 10 * "1")  # Stamps of one shape are then judged only once.
_STAMP, _CHANNEL = "time ", "channel  "  # No label ends in a space, so these cannot clash.
_ROWS_AT_ONCE, _LONGEST_LINE = 2**16, 2000


class _Line(NamedTuple):
    stamp: str
    lead: str
    """Its words before any value. They, or the heading above it, may name a channel."""
    cells: dict[str, str]


def _cut(line: str) -> _Line:
    start, *parts = _LABEL.split(line) if len(line) <= _LONGEST_LINE else [line]
    stamp, lead = start.strip("[]->,; \t"), ""
    if stamp and kind(stamp.translate(_ONES)) is not Kind.TIME:
        found = _STAMP_AND_MORE.match(start)
        stamp, lead = (found[1], found[2].strip()) if found else ("", start.strip())
    if lead and not _HEADING.fullmatch(lead):  # It is a row of a table, or noise.
        return _Line("", "", {})
    cells: dict[str, str] = {}
    for label, value in zip(parts[::2], parts[1::2], strict=True):
        if not any(cells.values()):
            lead += f" {label}"
        while label in cells:  # A label that repeats makes another column of the same name.
            label += "\t"
        cells[label] = _AFTER_A_VALUE.sub("", value.strip(" \t,;|"))
    return _Line(stamp, lead, cells)


class SerialLog:
    """What the first `lines` of a text show. It has no `labels` if it is no serial log."""

    def __init__(self, lines: list[str]) -> None:
        cut, heading = [_cut(line) for line in lines], ""
        values, leads, headings = (defaultdict[str, list[str]](list) for _ in range(3))
        for line in cut:
            if not any(line.cells.values()):
                heading = line.lead or heading
            for label in filter(line.cells.get, line.cells):
                values[label].append(line.cells[label])
                leads[label].append(line.lead)
                headings[label].append(heading)
        numbers = {label: [*filter(_NUMBER_FIRST.match, values[label])] for label in values}
        numeric = [label for label in values if len(numbers[label]) > 1]
        worded = [label for label in values if label not in numeric and len(values[label]) > 1]
        self._remarks = {label: _remark(numbers[label]) for label in numeric}
        self._sensors = [
            x for x in values if SENSOR_NAME.fullmatch(x.lower()) and len({*values[x]}) > 1
        ]
        by_lead, by_heading = (_channels([each[x] for x in numeric]) for each in (leads, headings))
        self._channels, self._is_by_lead = by_lead or by_heading, bool(by_lead)

        stamped = [_STAMP] if sum(bool(line.stamp) for line in cut) > 1 else []
        self.labels = [*stamped, *numeric, *worded, *([_CHANNEL] if self._channels else [])]
        counted = [line for line, text in zip(cut, lines, strict=True) if re.search(r"\d", text)]
        labelled = sum(not line.cells.keys().isdisjoint(numeric) for line in counted)
        if labelled <= max(sum(not line.lead for line in counted), len(counted) / 4):
            self.labels = []

    def read(self, lines: Iterable[str], form: Format) -> Column:
        unused: list[int] = []
        rows = self._rows(lines, unused)
        piece = list(islice(rows, _ROWS_AT_ONCE))
        sample = [row for _, row in piece[:SAMPLE_ROWS]]
        names = [label.strip() for label in self.labels]
        table = Collector(named_layout(names, sample, form.column), sample, form)
        while piece:
            columns = {i: np.array([row[i] for _, row in piece], object) for i in table.needed}
            table.add(columns, [line for line, _ in piece], (x for row in sample for x in row))
            piece = list(islice(rows, _ROWS_AT_ONCE))
        table.skipped["have a number under no label that recurs"] += unused
        return table.result()

    def _rows(self, lines: Iterable[str], unused: list[int]) -> Iterator[tuple[int, list[str]]]:
        """Each with its first line. A row ends where a label comes again, or a channel begins."""
        row: dict[str, str] = {}
        clock: dict[str, str] = {}
        heading, first, has_channels = "", -1, bool(self._channels or self._sensors)
        for number, text in enumerate(lines):
            line = _cut(text)
            cells = {label: cell for label, cell in line.cells.items() if label in self.labels}
            is_heading = has_channels and bool(line.lead) and not any(line.cells.values())
            is_clock = has_channels and bool(cells) and all(map(TIME_NAME.search, cells))
            names_a_sensor = line.lead.strip() in self._sensors
            if row and (is_heading or is_clock or names_a_sensor or cells.keys() & row.keys()):
                yield first, self._cells(clock | row)
                row = {}
            if is_heading and not cells:
                heading = line.lead
            elif is_clock:  # One time may stand above all the channels.
                clock = cells
            elif cells:
                source = line.lead if self._is_by_lead else heading
                if not row:
                    first, row = number, {_STAMP: line.stamp, _CHANNEL: source.strip()}
                row |= cells | {_CHANNEL: self._channels.get(source, row[_CHANNEL])}
            elif first >= 0 and re.search(r"\d", text.replace(line.stamp, "")):
                unused.append(number)
            if any(label.endswith("\t") and label not in cells for label in line.cells):
                unused.append(number)
        if row:
            yield first, self._cells(clock | row)

    def _cells(self, row: dict[str, str]) -> list[str]:
        return [row.get(x, "").removesuffix(self._remarks.get(x, "")) for x in self.labels]


def _channels(texts_by_label: list[list[str]]) -> dict[str, str]:
    """If some label's lines stand under a few texts in turn, those, each with a short name."""
    for texts in texts_by_label:
        if 2 * len(set(texts)) <= len(texts) < 2 * sum(map(str.__ne__, texts, texts[1:])):
            words = {text: re.findall(r"\d+|[^\W\d_]+", text) for text in texts}
            shared = set.intersection(*map(set, words.values()))  # Of "Channel 2", only "2" tells.
            return {text: " ".join(x for x in words[text] if x not in shared) for text in words}
    return {}


def _remark(cells: list[str]) -> str:
    """Words that follow each of these numbers and are no known unit, such as " counts"."""
    for start in reversed([each.start() for each in re.finditer(r" (?=\D)|\.$", cells[0])]):
        words = cells[0][start:]
        if kind(cells[0]) is Kind.TEXT and kind(cells[0][:start]) is Kind.NUMBER:
            return words if "dB" not in words and all(x.endswith(words) for x in cells) else ""
    return ""

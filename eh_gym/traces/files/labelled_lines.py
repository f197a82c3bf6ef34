"""A serial monitor's output, such as "Power: 12 mW" or "Voltage:3,Power:2", as a table."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

from eh_gym.traces.files.parsing import UNIT, Kind, kind

_WORD = r"(?:[^\W\d]\w*|\([^()]*\)|\[[^\[\]]*\])"
_PAIR = re.compile(
    rf"(?<![\w:.])(?P<label>{_WORD}(?: ?{_WORD}){{0,5}}+) *[:=][ \t]*"
    rf"(?P<value>[-+]?\d[\d.]*+(?:e[-+]?\d+)?(?!:)(?: ?{UNIT}(?!\w| *[:=]))?|nan|inf)"
)
_STAMP = "time"
_SAMPLE_LINES, _LONGEST_LINE = 1000, 2000


def _pairs(line: str) -> dict[str, str]:
    """Empty unless the line starts with a label, or with a stamp and then a label."""
    found = list(_PAIR.finditer(line[:_LONGEST_LINE]))
    prefix = line[: found[0].start()].strip("[]->,; \t") if found else ""
    if not found or (prefix and kind(prefix) is not Kind.TIME):
        return {}
    return ({_STAMP: prefix} if prefix else {}) | {each["label"]: each["value"] for each in found}


def find_labels(head: str) -> list[str]:
    """The labels that recur, if most lines with numbers are labelled."""
    lines = [line for line in head.split("\n")[:_SAMPLE_LINES] if re.search(r"\d", line)]
    labelled = [_pairs(line) for line in lines]
    counts = Counter(label for pairs in labelled for label in pairs)
    recurring = [label for label, count in counts.items() if count > 1]
    covered = sum(not set(pairs).isdisjoint(recurring) for pairs in labelled)
    return recurring if 2 * covered > len(lines) else []


def as_table(chunks: Iterable[str], labels: list[str]) -> Iterator[str]:
    """Text with tabs, and a column for each label. A row ends where a label comes again."""

    def finished(row: dict[str, str]) -> str:
        return "\t".join(row.get(label, "nan") for label in labels) + "\n"

    rows, row = ["\t".join(labels) + "\n"], dict[str, str]()
    for chunk in chunks:
        for pairs in map(_pairs, chunk.split("\n")):
            known = {label: value for label, value in pairs.items() if label in labels}
            if (known.keys() - {_STAMP}) & row.keys():
                rows.append(finished(row))
                row = {}
            if known.keys() - {_STAMP}:
                row = known | row
        yield "".join(rows)
        rows = []
    if row:
        yield finished(row)

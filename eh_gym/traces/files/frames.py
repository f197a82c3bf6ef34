"""Reading one column from what pandas holds: a Series or DataFrame, JSON records, or Parquet."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eh_gym.support.errors import InputError
from eh_gym.traces.files.column import SAMPLE_ROWS, Collector, Column
from eh_gym.traces.files.format import Format
from eh_gym.traces.files.layout import named_layout
from eh_gym.traces.files.parsing import cell_text
from eh_gym.traces.files.text import check_rows

_ROWS_AT_ONCE = 2**18
_MOST_JSON_BYTES = 200 * 10**6


def read_frame(given: pd.DataFrame | pd.Series, form: Format) -> Column:
    check_rows(len(given))
    frame = given.to_frame() if isinstance(given, pd.Series) else given
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    # The index goes last, so that the columns keep their numbers.
    levels = [
        level
        for level in map(index.get_level_values, range(index.nlevels))
        if level.name is not None or level.dtype.kind not in "iuf"
    ]
    columns = [frame.iloc[:, number].array for number in range(frame.shape[1])] + [
        each.array for each in levels
    ]
    names = [*map(_name, frame.columns), *(_name(each.name or "") for each in levels)]
    names = [
        f"{name} time s" if each.dtype.kind == "m" else name
        for name, each in zip(names, columns, strict=True)
    ]
    if form.column is None and (frame.shape[1] == 1 or names[1:] == [""] != names[:1]):
        form = replace(form, column=0)
    table = _collector(names, [column[:SAMPLE_ROWS] for column in columns], form)
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        _add(table, {i: columns[i][start : start + _ROWS_AT_ONCE] for i in table.needed}, start)
    return table.result()


def _name(label: object) -> str:
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


def _collector(names: list[str], first: list[Any], form: Format) -> Collector:
    rows = [[_text(cell) for cell in row] for row in zip(*first, strict=True)]
    return Collector(named_layout(names, rows, form.column), rows, form)


def _text(cell: Any) -> str:
    if isinstance(cell, pd.Timedelta):
        return f"{cell.total_seconds():.17e}"
    return cell_text(cell)


def _add(table: Collector, columns: dict[int, Any], start: int) -> None:
    for index, cells in columns.items():
        if cells.dtype.kind in "iufb":
            columns[index] = cells.to_numpy(np.float64, na_value=np.nan)
        elif cells.dtype.kind == "m":
            columns[index] = np.asarray(cells / pd.Timedelta(1, "s"))
        elif cells.dtype.kind != "M" or index == table.layout.column:
            codes, distinct = pd.factorize(np.asarray(cells, object), use_na_sentinel=False)
            columns[index] = np.array([_text(cell) for cell in distinct], object)[codes]
    table.add(columns, range(start, start + len(columns[table.layout.column])))


def read_parquet(path: Path, form: Format) -> Column:
    try:
        parquet = import_module("pyarrow.parquet")
    except ImportError:
        raise InputError(
            "Parquet needs pyarrow; install eh-gym with its [parquet] extra."
        ) from None

    def pieces(size: int, names: list[str] | None) -> Iterator[pd.DataFrame]:
        try:
            file = parquet.ParquetFile(path)
            check_rows(file.metadata.num_rows)
            for batch in file.iter_batches(size, columns=names):
                yield batch.to_pandas(ignore_metadata=True)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"it is no readable Parquet file ({error}); export it again."
            ) from None

    first = next(pieces(SAMPLE_ROWS, None), pd.DataFrame())
    names = list(map(str, first))
    shown = ["" if name.startswith("__index_level_") else name for name in names]
    table, start = _collector(shown, [first[name].array for name in names], form), 0
    for piece in pieces(_ROWS_AT_ONCE, [names[index] for index in table.needed]):
        _add(table, {index: piece[names[index]].array for index in table.needed}, start)
        start += len(piece)
    return table.result()


def read_json(path: Path, encoding: str, form: Format) -> Column:
    """Records, one to a line or in a list at any depth; or a list for each column."""
    if path.stat().st_size > _MOST_JSON_BYTES:
        raise InputError(
            f"it is over the limit of {_MOST_JSON_BYTES // 10**6} MB for JSON; save it as CSV."
        )
    text = path.read_text(encoding, errors="replace")
    try:
        try:
            document = json.loads(text)
        except ValueError:
            document = [json.loads(line) for line in text.splitlines() if line.strip()]
        tables = sorted(_tables(document), key=len, reverse=True)
    except (ValueError, TypeError, RecursionError):
        raise InputError("it starts as JSON but is not valid JSON; export it again.") from None
    failures, found = [], []
    for table in tables:
        try:
            found.append(read_frame(table, form))
        except InputError as error:
            failures.append(error)
    if not found:
        raise (
            failures[0] if failures else InputError("it holds no list of records; save it as CSV.")
        )
    if len(found) > 1 and 2 * len(found[1].readings) > len(found[0].readings):
        raise InputError(
            "several of its lists have this column; load the one you want with pandas, and pass "
            "that."
        )
    if rest := sum(len(column.readings) for column in found[1:]):
        found[0].alerts.append(f"Shorter lists have {rest:,} more reading(s), which were left out.")
    return found[0]


def _tables(node: Any) -> Iterable[pd.DataFrame]:
    if isinstance(node, dict) and {"columns", "data"} <= set(node):  # As pandas splits a frame.
        yield pd.DataFrame(node["data"], columns=node["columns"]).assign(**{"": node.get("index")})
    elif isinstance(node, dict):
        for key, each in node.items():
            if _is_keyed(each):
                yield pd.DataFrame({key: each.values(), "": each.keys()})
        lists = {
            key: each for key, each in node.items() if isinstance(each, list) and _is_flat(each)
        }
        if lists:
            longest = max(map(len, lists.values()))
            yield pd.DataFrame({key: each for key, each in lists.items() if len(each) == longest})
        for key in [key for key in node if key not in lists]:
            yield from _tables(node[key])
    elif isinstance(node, list) and node:
        if _is_flat(node) or all(isinstance(each, list) and _is_flat(each) for each in node):
            yield pd.DataFrame(node).rename(columns=lambda _: "")
        elif all(isinstance(each, list) for each in node):  # A list of records for each sensor.
            yield from _tables([record for each in node for record in each])
        elif all(isinstance(each, dict) for each in node):
            if any(_is_keyed(x) and len(x) > len(node) for each in node for x in each.values()):
                yield from chain.from_iterable(map(_tables, node))  # Documents, and no records.
                return
            frame = pd.json_normalize(node)
            nested = [
                name for name in frame if frame[name].map(lambda x: isinstance(x, list)).any()
            ]
            yield frame.drop(columns=nested)
            for name in nested:
                for each in frame[name]:
                    yield from _tables(each)


def _is_keyed(node: Any) -> bool:
    """Whether it holds readings by their time."""
    return (
        isinstance(node, dict) and _is_flat([*node.values()]) and all(x[:4].isdigit() for x in node)
    )


def _is_flat(values: list[Any]) -> bool:
    return bool(values) and not any(isinstance(each, dict | list) for each in values)

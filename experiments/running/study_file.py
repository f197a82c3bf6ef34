"""Reading a study from TOML, or from a mapping of the same shape."""

import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

from eh_gym.experiments.running.cases import (
    BLOCK_OPTIONS,
    DEFAULT_HOLDOUT,
    READING_OPTIONS,
    Case,
    model_case,
    read_blocks,
    trace_case,
)
from eh_gym.experiments.running.study import MOST_RUNS, Study, make_entry, seed_list
from eh_gym.support.errors import InputError, reject_unknown
from eh_gym.traces.text import find_encoding

_KEYS = ("name", "agents", "seeds", "grid", "settings")
_AXES = ("scenario", "block_length", "battery_capacity", "arrivals")
_MOST_BYTES = 10**7


def read_study(source: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """The study in a TOML file or a mapping. A mistake is reported with its key."""
    if isinstance(source, Mapping):
        return _parse(source, "sweep", Path())
    path = Path(source)
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"it is over the {_MOST_BYTES // 10**6} MB limit of a study file.")
        table = tomllib.loads(path.read_text(find_encoding(path, None)))
        return _parse(table, path.stem, path.parent)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}; check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"key {key}: {error}") from None


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"Expected a table, not {value!r:.60}.")
    return dict(value)


def _values(value: Any) -> list[Any]:
    values = (
        list(value)
        if isinstance(value, list | tuple | range) or getattr(value, "ndim", False)
        else [value]
    )
    if not values:
        raise InputError("The list is empty; give at least one value.")
    return values


def _parse(table: Mapping[str, Any], default_name: str, folder: Path) -> Study:
    reject_unknown("key", table, _KEYS)
    for required, example in (("agents", 'agents = ["policy1"]'), ("grid", "a [grid] table")):
        if required not in table:
            raise InputError(f"The key {required} is missing; add {example}.")
    with _at("grid"):
        grids = [_table(grid) for grid in _values(table["grid"])]
    cases = []
    for index, grid in enumerate(grids):
        cases += _grid_cases(grid, "grid" if len(grids) == 1 else f"grid[{index}]", folder)
    with _at("seeds"):
        seeds = seed_list(table.get("seeds", 3))
    with _at("agents"):
        labels = _values(table["agents"])
        if not all(isinstance(label, str) for label in labels):
            raise InputError(f"Each agent must be a name in quotes, not {labels!r:.80}.")
    with _at("settings"):
        settings = _table(table.get("settings", {}))
        reject_unknown("listed agent", settings, labels)
    entries = []
    for label in labels:
        with _at(f"settings.{label}" if label in settings else "agents"):
            options = _table(settings.get(label, {}))
            agent, own_seeds = options.pop("agent", label), options.pop("seeds", seeds)
            entries.append(make_entry(label, agent, own_seeds, options, cases[0].problem, folder))
    return Study(str(table.get("name", default_name)), cases, entries)


def _grid_cases(grid: dict[str, Any], key: str, folder: Path) -> list[Case]:
    with _at(key):
        reject_unknown("key", grid, [*_AXES, "trace"])
    axes = {}
    for name in _AXES:
        with _at(f"{key}.{name}"):
            axes[name] = _values(grid.get(name))
            for value in axes[name]:
                if name == "scenario" and not isinstance(value, str | None):
                    raise InputError(f"A scenario is a name in quotes, not {value!r}.")
                if name == "arrivals" and isinstance(value, int | float):
                    raise InputError(f"Write each law as text, such as 'constant:{value}'.")
                model_case(**{name: value})
    if (count := math.prod(map(len, axes.values()))) > MOST_RUNS:
        raise InputError(
            f"key {key}: {count:,} problems are over the limit of {MOST_RUNS:,} runs; "
            "split the study."
        )
    if "trace" not in grid:
        return [
            model_case(**dict(zip(axes, point, strict=True))) for point in product(*axes.values())
        ]

    with _at(f"{key}.trace"):
        trace = _table(grid["trace"])
        reject_unknown("key", trace, ["path", *READING_OPTIONS, *BLOCK_OPTIONS, "holdout"])
        if "path" not in trace or {"scenario", "arrivals"} & set(grid):
            raise InputError("A trace needs a path, and replaces scenario and arrivals.")
        blocks = read_blocks(folder / str(trace["path"]), trace)
        holdout = trace.get("holdout", DEFAULT_HOLDOUT)
        return [
            trace_case(blocks, slots, capacity, holdout)
            for slots, capacity in product(axes["block_length"], axes["battery_capacity"])
        ]

"""Reading a study from TOML, or from a mapping of the same shape."""

import math
import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

from eh_gym.experiments.results.columns import check_parameter_names
from eh_gym.experiments.running.cases import (
    BLOCK_OPTIONS,
    DEFAULT_HOLDOUT,
    READING_OPTIONS,
    Case,
    FittedTrace,
    first_problem,
    grid_cases,
    model_case,
    read_blocks,
)
from eh_gym.experiments.running.parameters import Scenario, parameter_names
from eh_gym.experiments.running.study import Study, check_size, labelled, make_entry, seed_list
from eh_gym.experiments.running.user_code import UserCodeError
from eh_gym.model.device import as_device
from eh_gym.model.node import HARDWARE_OPTIONS, as_hardware
from eh_gym.scenarios import PROBLEM_FIELDS
from eh_gym.support.errors import InputError, reject_unknown
from eh_gym.traces.files.text import find_encoding

_KEYS = ("name", "agents", "seeds", "grid", "settings")
_AXES = ("scenario", *PROBLEM_FIELDS)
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
    except UserCodeError:
        raise
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except UserCodeError:
        raise
    except InputError as error:
        raise InputError(f"key {key}: {error}") from None


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"Expected a table, not {value!r:.60}.")
    return dict(value)


def _is_listed(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or bool(getattr(value, "ndim", False))


def _values(value: Any) -> Sequence[Any]:
    values: Sequence[Any] = value if _is_listed(value) else [value]
    if not len(values):
        raise InputError("The list is empty; give at least one value.")
    return values


def _parse(table: Mapping[str, Any], default_name: str, folder: Path) -> Study:
    reject_unknown("key", table, _KEYS)
    for required, example in (("agents", 'agents = ["policy1"]'), ("grid", "a [grid] table")):
        if required not in table:
            raise InputError(f"The key {required} is missing; add {example}.")
    with _at("grid"):
        grids = [_table(grid) for grid in _values(table["grid"])]
        # Counted before any is built, which can take long.
        count = sum(math.prod(map(_axis_length, grid.values())) for grid in grids)
        check_size(count, [])
    keys = ["grid"] if len(grids) == 1 else [f"grid[{index}]" for index in range(len(grids))]
    cases = (
        case
        for grid, key in zip(grids, keys, strict=True)
        for case in _grid_cases(grid, key, folder)
    )
    built = []
    for case in cases:  # The rest wait until all else is checked.
        built.append(case)
        if not case.error:
            break
    problem = first_problem(built)
    with _at("seeds"):
        seeds = seed_list(table.get("seeds", 3))
    with _at("agents"):
        agents = labelled(table["agents"])
        labels = _values([label for label, _ in agents])
    with _at("settings"):
        settings = _table(table.get("settings", {}))
        reject_unknown("listed agent", settings, labels)
    entries = []
    for label, listed in agents:
        with _at(f"settings.{label}" if label in settings else "agents"):
            options = _table(settings.get(label, {}))
            agent, own_seeds = options.pop("agent", listed), options.pop("seeds", seeds)
            entries.append(make_entry(label, agent, own_seeds, options, problem, folder))
    check_size(count, entries)
    return Study(str(table.get("name", default_name)), [*built, *cases], entries)


def _axis_length(value: Any) -> int:
    return len(value) if _is_listed(value) else 1


def _grid_cases(grid: dict[str, Any], key: str, folder: Path) -> Iterator[Case]:
    with _at(f"{key}.scenario"):
        listed = _values(grid.get("scenario"))
        scenarios = [None if each is None else Scenario(each, folder) for each in listed]
    with _at(key):
        parameters = parameter_names(scenarios)
        reject_unknown("key", grid, [*_AXES, "trace", *parameters])
        check_parameter_names(name for name in grid if name in parameters)
    axes = {}
    for name in (name for name in grid if name not in ("scenario", "trace")):
        with _at(f"{key}.{name}"):
            axes[name] = _values(grid[name])
            for value in axes[name] if name in PROBLEM_FIELDS else ():
                _check_field(name, value, "trace" in grid)
    if "trace" not in grid:
        for scenario in scenarios:
            with _at(key):
                yield from grid_cases(scenario, axes)
        return

    with _at(f"{key}.trace"):
        trace = _table(grid["trace"])
        reject_unknown(
            "key",
            trace,
            ["path", *READING_OPTIONS, *BLOCK_OPTIONS, *HARDWARE_OPTIONS, "holdout", "model"],
        )
        if "path" not in trace or {"scenario", "arrivals"} & set(grid):
            raise InputError("A trace needs a path, and replaces scenario and arrivals.")
        blocks = read_blocks(folder / str(trace["path"]), trace)
        holdout, model = trace.get("holdout", DEFAULT_HOLDOUT), trace.get("model", "iid")
        by_the_hour = model == "markov" and "samples_per_block" not in trace
        fitted = FittedTrace(blocks, holdout, model, as_hardware(trace), by_the_hour)
        fields = ("block_length", "battery_capacity", "fading", "device")
        for point in product(*(axes.get(name, [None]) for name in fields)):
            yield fitted.case(*point)


def _check_field(name: str, value: Any, has_a_trace: bool) -> None:
    if name in ("arrivals", "fading") and isinstance(value, int | float):
        raise InputError(f"Write each law as text, such as 'constant:{value}'.")
    # A battery in J or Wh needs its trace's link, and an outage's cost its problem.
    if name == "device":
        as_device(value)
    elif not (name == "battery_capacity" and has_a_trace and isinstance(value, str)):
        model_case(**{name: value})

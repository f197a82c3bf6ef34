"""What a stored result came from: which versions, and whether a user's code or a library's."""

import platform
import sys
import sysconfig
from collections.abc import Mapping
from enum import Enum
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import eh_gym

_LIBRARIES = ("gymnasium", "numpy", "scipy", "stable-baselines3", "torch", "pvlib")


@cache
def versions() -> dict[str, str]:
    own = {"eh-gym": eh_gym.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}


@cache
def _library_folders() -> list[Path]:
    return [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]


def is_library_file(file: str | Path) -> bool:
    path = Path(file).resolve()
    return "site-packages" in path.parts or any(map(path.is_relative_to, _library_folders()))


def is_library_module(name: str | None) -> bool:
    top = (name or "").partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None)
    installed = top != "__main__" and bool(file and is_library_file(file))
    return installed or top == "eh_gym" or top in sys.stdlib_module_names


def describe(setting: Any, objects: list[Any] | None = None) -> Any:
    """`setting` as plain data, with a name in place of each object.

    The objects that their name does not settle are added to `objects`: all but a library's classes.
    """
    if isinstance(setting, Enum):
        return str(setting)
    if isinstance(setting, np.generic | np.ndarray):
        return setting.tolist()
    if setting is None or isinstance(setting, bool | int | float | str):
        return setting
    if isinstance(setting, Mapping):
        return {str(name): describe(value, objects) for name, value in setting.items()}
    if isinstance(setting, list | tuple):
        return [describe(value, objects) for value in setting]
    settled = isinstance(setting, type) and is_library_module(setting.__module__)
    if objects is not None and not settled:
        objects.append(setting)
    return getattr(setting, "__qualname__", type(setting).__qualname__)

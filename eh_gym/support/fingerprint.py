"""Plain data for any setting, which changes whenever the setting's behaviour could."""

import dis
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from enum import Enum
from functools import cache
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_MOST_PARTS = 20_000
# What reaches state that no value shows.
_OPAQUE_CALLS = {"open", "input", "eval", "exec", "globals", "vars", "__import__", "getattr"}
_OPAQUE_MODULES = (
    "os",
    "posix",
    "nt",
    "sys",
    "io",
    "_io",
    "time",
    "random",
    "numpy.random",
    "pathlib",
)


class Unknowable(Exception):
    """The setting depends on something that cannot be seen from here."""


@cache
def _library_folders() -> tuple[Path, ...]:
    own = Path(__file__).resolve().parents[1]
    installed = [
        Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")
    ]
    return (*installed, own, own.with_name("agents"), own.with_name("experiments"))


def is_library_file(file: str | Path) -> bool:
    path = Path(file).resolve()
    return "site-packages" in path.parts or any(map(path.is_relative_to, _library_folders()))


def is_library_module(name: str | None) -> bool:
    top = (name or "").partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None)
    return top in sys.stdlib_module_names or (
        top != "__main__" and bool(file and is_library_file(file))
    )


def fingerprint(setting: Any) -> Any:
    """Raises `Unknowable` rather than leave anything out."""
    try:
        return _Walk().plain(setting)
    except RecursionError:
        raise Unknowable from None


def describe(setting: Any) -> Any:
    """The same for a record, where a name will do for what cannot be known."""
    try:
        return fingerprint(setting)
    except Unknowable:
        if isinstance(setting, Mapping):
            return {str(name): describe(value) for name, value in setting.items()}
        return getattr(setting, "__qualname__", type(setting).__qualname__)


class _Walk:
    def __init__(self) -> None:
        self._open: list[int] = []
        self._parts = 0

    def plain(self, value: Any) -> Any:
        self._parts += 1
        if self._parts > _MOST_PARTS:
            raise Unknowable
        if isinstance(value, Enum):
            return str(value)
        if isinstance(value, np.generic | np.ndarray):
            return self.plain(value.tolist())
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if id(value) in self._open:
            return f"the same as {self._open.index(id(value))}"
        self._open.append(id(value))
        try:
            return self._compound(value)
        finally:
            self._open.pop()

    def _compound(self, value: Any) -> Any:
        if type(value) is dict:
            return {
                key if isinstance(key, str) else repr(self.plain(key)): self.plain(each)
                for key, each in value.items()
            }
        if type(value) in (list, tuple):
            return [self.plain(each) for each in value]
        if isinstance(value, set | frozenset):
            return sorted(repr(self.plain(each)) for each in value)
        if isinstance(value, bytes):
            return value.hex()
        if isinstance(value, CodeType):
            return [value.co_code.hex(), list(value.co_names), self.plain(value.co_consts)]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, MethodType):
            return self.plain([value.__func__, value.__self__])
        if isinstance(value, staticmethod | classmethod | property):
            return self.plain(value.fget if isinstance(value, property) else value.__func__)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType) and is_library_module(value.__name__):
            _check_transparent(value.__name__)
            return value.__name__
        if isinstance(value, BuiltinFunctionType | np.ufunc):
            owner = getattr(value, "__self__", None)
            return [value.__name__, self.plain(owner)]
        return self._instance(value)

    def _function(self, function: FunctionType) -> Any:
        name = function.__qualname__
        if is_library_module(function.__module__) and "<" not in name and not function.__closure__:
            _check_transparent(function.__module__)
            return name
        names = set(_names(function.__code__))
        if names & _OPAQUE_CALLS:
            raise Unknowable
        used = {
            each: function.__globals__[each]
            for each in sorted(names)
            if each in function.__globals__
        }
        captured = [cell.cell_contents for cell in function.__closure__ or ()]
        defaults = function.__defaults__, function.__kwdefaults__
        return self.plain([name, function.__code__, used, captured, defaults, vars(function)])

    def _class(self, kind: type) -> Any:
        if is_library_module(kind.__module__):
            _check_transparent(kind.__module__)
            return kind.__qualname__
        # Python's own entries, such as __module__ and __dict__, say nothing of behaviour.
        members = {
            name: member
            for name, member in vars(kind).items()
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
        }
        return self.plain([kind.__qualname__, kind.__bases__, members])

    def _instance(self, value: Any) -> Any:
        """As pickle would take it apart."""
        try:
            _, arguments, *state = value.__reduce_ex__(2)
        except Exception:
            raise Unknowable from None
        rest = [list(each) if isinstance(each, Iterator) else each for each in state]
        return self.plain([type(value), arguments, rest])


def _check_transparent(module: str) -> None:
    if any(f"{module}.".startswith(f"{opaque}.") for opaque in _OPAQUE_MODULES):
        raise Unknowable


def _names(code: CodeType) -> Iterator[str]:
    """The globals that `code` reads, also in the functions inside it."""
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME" and not is_library_module(instruction.argval):
            raise Unknowable
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)

"""The source files that are sent with a user's module, so that a remote worker can import it."""

import ast
import importlib.util
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path

from eh_gym.support.origin import is_library_file

_MOST_SOURCES = 2000


def find_sources(modules: list[str], folder: Path) -> dict[Path, bytes]:
    """The files of these modules' packages, and of the user's packages that they import."""
    roots = {name.partition(".")[0] for name in modules}
    sources: dict[Path, bytes] = {}
    waiting, seen = list(roots), set(roots)
    while waiting:
        name = waiting.pop()
        for file in _files_of(name, folder):
            if len(sources) >= _MOST_SOURCES:
                return sources
            sources[file] = text = file.read_bytes()
            with suppress(SyntaxError, ValueError):
                for node in ast.walk(ast.parse(text)):
                    imported = set(_imported(node)) - seen
                    waiting += imported
                    seen |= imported
    return sources


def _imported(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name.partition(".")[0] for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
        yield node.module.partition(".")[0]


def _files_of(name: str, folder: Path) -> list[Path]:
    spec = PathFinder.find_spec(name, [str(folder)])
    if not (spec and spec.origin):
        with suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(name) or spec
    if spec is None or name == "eh_gym":
        return []
    places = [Path(place) for place in spec.submodule_search_locations or [spec.origin or ""]]
    places = [p for p in places if p.is_absolute() and not is_library_file(p)]
    files = [file for p in places for file in (sorted(p.rglob("*.py")) if p.is_dir() else [p])]
    return [file.resolve() for file in files]

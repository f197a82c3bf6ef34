"""The source files of a user's module: a remote worker needs them, and its results rest on them."""

import ast
import hashlib
import importlib.util
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path

from eh_gym.experiments.results.store import digest
from eh_gym.origin import is_library_file

_MOST_SOURCES = 2000


def find_sources(modules: list[str], folder: Path, files: Iterable[Path] = ()) -> dict[Path, bytes]:
    """These `files`, those of these modules' packages, and the user's packages that any imports."""
    seen = {name.partition(".")[0] for name in modules}
    sources: dict[Path, bytes] = {}
    waiting = deque([*files, *(file for name in sorted(seen) for file in _files_of(name, folder))])
    while waiting and len(sources) < _MOST_SOURCES:
        if (file := waiting.popleft()) not in sources:
            sources[file] = text = file.read_bytes()
            with suppress(SyntaxError, ValueError):
                imported = {name for node in ast.walk(ast.parse(text)) for name in _imported(node)}
                for name in sorted(imported - seen):
                    waiting += _files_of(name, folder)
                seen |= imported
    return sources


def digest_of(sources: dict[Path, bytes]) -> str | None:
    """None if there were too many to collect, so that an edit could be missed."""
    if len(sources) >= _MOST_SOURCES:
        return None
    return digest([hashlib.sha256(text).hexdigest() for _, text in sorted(sources.items())])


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

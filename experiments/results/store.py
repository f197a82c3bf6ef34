"""A results folder. docs/formats.md describes it. Only the process that holds its lock writes."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from eh_gym.support.errors import InputError
from eh_gym.support.files import remove_partial_files, write_atomically

_FORMAT, _VERSION = "eh-gym results", 8
_READABLE = range(1, _VERSION + 1)  # Later versions only add fields, and make some optional.
_MANIFEST, _LOCK, _UNFINISHED = "study.json", ".lock", ".unfinished"


class Outcome(NamedTuple):
    """A finished task: its record, and the agent that it trained, if any."""

    record: dict[str, Any]
    agent_file: bytes | None = None


def digest(content: object) -> str:
    return _sha256(json.dumps(content, sort_keys=True).encode())[:20]


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def file_name(text: str) -> str:
    """`text`, made safe and short enough to be part of a file's name."""
    return re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")[:60] or "unnamed"


def manifest_keys(manifest: dict[str, Any]) -> set[str]:
    return {each["key"] for case in manifest["cases"] for each in [case, *case["runs"]]}


class Store:
    """Reads and writes the files of one results folder."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The operating system frees the lock when its holder dies, however it dies."""
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / _LOCK, timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"Another command is writing to {self.path}; wait for it, or use another folder."
            ) from None
        try:
            for folder in ("", "runs", "agents", "figures"):
                remove_partial_files(self.path / folder)
            yield
        finally:
            lock.release()

    @contextmanager
    def marked_unfinished(self, command: str, attempt: str) -> Iterator[None]:
        """The mark stays if the command is interrupted."""
        (self.path / _UNFINISHED).write_text(f"{command} {attempt}")
        yield
        (self.path / _UNFINISHED).unlink()

    def interrupted_attempt(self, command: str) -> str | None:
        """The attempt that `command` left unfinished here, if no other command has run since."""
        mark = self.path / _UNFINISHED
        text = mark.read_text(errors="replace") if mark.is_file() else ""
        stored, _, attempt = text.partition(" ")
        return attempt if stored == command else None

    def manifest(self) -> dict[str, Any]:
        file = self.path / _MANIFEST
        if not file.is_file():
            raise InputError(
                f"{self.path} has no {_MANIFEST}; name a folder that compare or sweep wrote."
            )
        try:
            manifest: dict[str, Any] = json.loads(file.read_bytes())
            ours, version = manifest["format"] == _FORMAT, manifest["version"]
            intact = ours and (version not in _READABLE or _is_intact(manifest))
        except (ValueError, KeyError, TypeError):
            intact = False
        if not intact:
            raise _DamagedManifest(
                f"{file} is damaged or was edited; run its command again with --overwrite, "
                "which keeps the finished runs."
            )
        if version not in _READABLE:
            raise InputError(
                f"{self.path} is in version {version} of the results format, and this release "
                f"reads up to version {_VERSION}; upgrade eh-gym."
            )
        return manifest

    def check_free_for(self, keys: set[str], overwrite: bool) -> None:
        """Refuse a folder in which the study with these `keys` would replace anything."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; name a folder for the results.")
        if (self.path / _MANIFEST).exists():
            try:
                taken = not manifest_keys(self.manifest()) <= keys
            except _DamagedManifest:
                if not overwrite:
                    raise
                return
        else:
            taken = any(
                (self.path / name).exists()
                for name in ("results.csv", "report.html", "table.tex", "figures")
            )
        if taken and not overwrite:
            raise InputError(
                f"{self.path} holds the results of other settings; choose another folder, "
                "or pass --overwrite to replace its tables and report."
            )

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        write_atomically(self.path / _MANIFEST, json.dumps(_sealed(manifest), indent=1))

    def record(self, key: str) -> dict[str, Any] | None:
        """The stored record, or None if it is absent or damaged."""
        try:
            record: dict[str, Any] = json.loads((self.path / "runs" / f"{key}.json").read_bytes())
            return record if record["key"] == key and _is_intact(record) else None
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None

    def is_finished(self, key: str) -> bool:
        record = self.record(key)
        if record is None or "failure" in record:
            return False
        if "agent_file" not in record:
            return True
        file = self.path / record["agent_file"]
        return file.is_file() and _sha256(file.read_bytes()) == record.get("agent_sha256")

    def write_outcome(self, key: str, title: str, outcome: Outcome) -> None:
        record = outcome.record | {"key": key}
        # The record goes last: its presence is what marks the run as done.
        if outcome.agent_file is not None:
            name = f"agents/{title}-{key[:8]}.npz"
            write_atomically(self.path / name, outcome.agent_file)
            record |= {"agent_file": name, "agent_sha256": _sha256(outcome.agent_file)}
        write_atomically(self.path / "runs" / f"{key}.json", json.dumps(_sealed(record)))


class _DamagedManifest(InputError):
    """The one fault of a folder that `overwrite` can get past."""


def _sealed(content: dict[str, Any]) -> dict[str, Any]:
    content = {"format": _FORMAT, "version": _VERSION} | content
    return content | {"checksum": digest(content)}


def _is_intact(content: dict[str, Any]) -> bool:
    return bool(
        content["checksum"] == digest({k: v for k, v in content.items() if k != "checksum"})
    )

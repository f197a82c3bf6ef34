"""From a path to the reader for its format, through any compression."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from eh_gym.support.errors import InputError
from eh_gym.traces.files.column import Column
from eh_gym.traces.files.format import Format
from eh_gym.traces.files.frames import read_json, read_parquet
from eh_gym.traces.files.solar import find_solar_format, read_solar
from eh_gym.traces.files.tables import read_text_table
from eh_gym.traces.files.text import (
    BY_WAY_OF_PANDAS,
    check_bytes,
    check_lines,
    check_rows,
    checked_encoding,
    find_encoding,
    text_chunks,
)
from eh_gym.traces.files.workbooks import read_workbook

_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_HDF5 = (b"\x89HDF", b"CDF\x01", b"CDF\x02")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_JSON = re.compile(r'\s*(\[\s*)*(\{\s*"|\[\s*("\d|-?\d[^\]\n]*,|-?[\d.]+\s*,))')
_CHUNK = 2**22
_MOST_LAYERS = 2


def read_file(path: Path, form: Format, layers: int = 0) -> Column:
    check_bytes(path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(8)
    opener = next((each for mark, each in _COMPRESSIONS.items() if start.startswith(mark)), None)
    if start.startswith(_ZIP) and not _is_workbook(path):
        opener = _only_member
    if opener:
        if layers == _MOST_LAYERS:
            raise InputError("it is packed several times over; unpack it.")
        with tempfile.TemporaryDirectory() as folder:
            return read_file(_unpack(path, opener, Path(folder, "unpacked")), form, layers + 1)
    if start.startswith(_HDF5):
        raise InputError(f"it is an HDF5 or netCDF file, which is not read. {BY_WAY_OF_PANDAS}")
    if start.startswith((_ZIP, _OLD_EXCEL)):
        return read_workbook(path, form)
    return read_parquet(path, form) if start.startswith(_PARQUET) else _read_text(path, form)


def _is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return bool(_WORKBOOK_PARTS & set(archive.namelist()))
    except zipfile.BadZipFile:
        return True  # Its reader says what is wrong.


def _only_member(path: Path) -> Any:
    with zipfile.ZipFile(path) as archive:
        members = [
            each
            for each in archive.infolist()
            if not (
                each.is_dir()
                or re.search(r"(^|/)(__MACOSX/|\.|readme|licen[cs]e)", each.filename, re.I)
            )
        ]
        if len(members) != 1:
            listed = ", ".join(f"{each.filename!r:.60}" for each in members[:12])
            raise InputError(
                f"the zip holds {len(members)} files ({listed}); unpack it, and name one."
            )
        check_bytes(members[0].file_size)
        return archive.open(members[0])


def _unpack(path: Path, opener: Callable[[Path], Any], target: Path) -> Path:
    """The limits are checked on the way, so that a small file cannot fill the disk."""
    size = rows = 0
    try:
        with opener(path) as packed, target.open("wb") as unpacked:
            while chunk := packed.read(_CHUNK):
                check_bytes(size := size + len(chunk))
                check_rows(rows := rows + chunk.count(b"\n"))
                unpacked.write(chunk)
    except (
        EOFError,
        OSError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"it cannot be unpacked ({error}); copy or export it again.") from None
    return target


def _read_text(path: Path, form: Format) -> Column:
    check_lines(path)
    encoding = checked_encoding(form.encoding or find_encoding(path, form.column))
    try:
        with path.open(encoding=encoding, errors="replace") as text:
            head = text.read(2**14)
        if solar := find_solar_format(head):
            return read_solar(solar, path, encoding, form)
        if _JSON.match(head):
            try:
                return read_json(path, encoding, form)
            except InputError as error:
                error.args = (f"{error} {BY_WAY_OF_PANDAS}",)
                raise
        column = read_text_table(text_chunks(path, encoding), form)
        column.options["encoding"] = encoding
        return column
    except UnicodeError:
        raise InputError(f"it is not in the encoding {encoding}; name another, or none.") from None

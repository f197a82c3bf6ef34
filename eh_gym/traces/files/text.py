"""Opening a text file of unknown encoding, within the size limits."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from eh_gym.support.errors import InputError

BY_WAY_OF_PANDAS = (
    "Any log can go in as a pandas Series: load it, as in table = pd.read_csv(path, index_col=0, "
    "parse_dates=True), or by pd.read_hdf or pd.read_json; then call eh_gym.read_trace(series), "
    "where the series is such as -table['current'], table['volts'] * table['amps'], or "
    "10 ** (table['dBm'] / 10)."
)
MOST_BYTES = 2 * 10**9
MOST_ROWS = 50_000_000
_CHUNK = 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "cp866", "mac_roman"),
    *("gbk", "cp932", "cp949", "big5"),
)
_SCRIPTS = ("cp1251", "cp932", "gbk", "cp949", "big5", "cp1253", "cp866")


def fold(name: str) -> str:
    """`name` without the differences that people do not see as differences."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def check_rows(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"it is over the limit of {MOST_ROWS:,} rows; split or resample it.")


def check_bytes(size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"it is over the limit of {MOST_BYTES // 10**9} GB; split or resample it.")


def check_lines(path: Path) -> None:
    if path.stat().st_size > MOST_ROWS:
        rows = 0
        with path.open("rb") as file:
            while chunk := file.read(16 * _CHUNK):
                check_rows(rows := rows + (chunk.count(b"\n") or chunk.count(b"\r")))


def checked_encoding(name: str) -> str:
    try:
        "1".encode(name).decode(name, "replace")
        return codecs.lookup(name).name
    except (LookupError, ValueError, TypeError):
        raise InputError(f"{name!r} is no text encoding; use a name such as cp1252.") from None


def find_encoding(path: Path, column: object) -> str:
    """The file's encoding. Code pages agree on digits, so only the column's name can tell."""
    with path.open("rb") as file:
        head = file.read(_CHUNK // 16)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 3:
            return encoding
    if sum(byte < 9 for byte in head) > len(head) / 100 + 4:
        raise InputError(f"it is not text, nor in a format that we know. {BY_WAY_OF_PANDAS}")
    if isinstance(column, str):
        for encoding in ("utf-8", *_CODE_PAGES):
            if fold(column) in fold(head.decode(encoding, "replace")):
                return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    """A detector needs words in another script: on a lone ° or ä it guesses wildly."""
    words = b" ".join(re.findall(rb"[^\s,;\"]*[\x80-\xff]{3}[^\s,;\"]*", head))
    guesses: Any = from_bytes(words, cp_isolation=list(_SCRIPTS), threshold=0.5) if words else []
    # The detector often cannot choose from so little text, and then the order here does.
    best = [
        each
        for each in guesses
        if each.chaos <= guesses[0].chaos and each.coherence >= guesses[0].coherence
    ]
    possible = {name for each in best for name in each.could_be_from_charset}
    return next((name for name in _SCRIPTS if name in possible), _CODE_PAGES[0])


def text_chunks(path: Path, encoding: str) -> Iterator[str]:
    """The file in pieces of whole lines, each line ending in a plain newline."""
    with path.open(encoding=encoding, errors="replace") as file:
        while chunk := file.read(_CHUNK):
            rest = file.readline(_CHUNK)
            if len(rest) == _CHUNK:
                raise InputError("it has a line of over a million characters; save it as a table.")
            chunk += rest
            if chunk.count('"') % 2:  # A quoted cell may go on in the next lines.
                for _ in range(20):
                    chunk += (line := file.readline(_CHUNK))
                    if line.count('"') % 2:
                        break
            chunk = chunk.replace("\0", "").replace("\x1a", "")
            yield chunk if chunk.endswith("\n") else chunk + "\n"

"""Progress bars for work that is usually over at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

_DELAY = 3  # Seconds.
_silenced = ContextVar("silenced", default=False)


def progress_bar(description: str, unit: str) -> "tqdm[Any]":
    """A count on standard error, which shows only after a few seconds, and is then wiped."""
    return tqdm(
        desc=description,
        bar_format=f"{{desc}}: {{n:,}} {unit} in {{elapsed}}",
        delay=_DELAY,
        mininterval=0.5,
        miniters=1,
        leave=False,
        disable=_silenced.get(),
    )


@contextmanager
def no_progress_bars() -> Iterator[None]:
    """For work that is part of something with a bar of its own."""
    token = _silenced.set(True)
    try:
        yield
    finally:
        _silenced.reset(token)

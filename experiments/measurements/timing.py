"""Timing that stays fair on a busy machine, and peak memory."""

import platform
import statistics
import time
import tracemalloc
from collections.abc import Callable, Mapping

import loky


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def take_turns(works: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each one's median seconds. They take turns, so a slow spell hits them all alike."""
    times = [[seconds(work) for work in works.values()] for _ in range(rounds)]
    return dict(zip(works, map(statistics.median, zip(*times, strict=True)), strict=True))


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def print_machine() -> None:
    print(f"{loky.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")

"""Time and memory of `read_trace` on ten million rows."""

import resource
import tempfile
from pathlib import Path

import loky
import numpy as np

from eh_gym.experiments.measurements.timing import print_machine, seconds
from eh_gym.traces.reading import read_trace

_ROWS, _ROWS_AT_ONCE = 10_000_000, 100_000


def write_log(path: Path, timed: bool, others: int) -> None:
    readings = [
        f"{value:.2f}{',21.5' * others}\n"
        for value in np.random.default_rng(0).random(_ROWS_AT_ONCE) * 900
    ]
    with path.open("w") as file:
        file.write("time," * timed + "power" + "".join(f",other{i}" for i in range(others)) + "\n")
        for start in range(0, _ROWS, _ROWS_AT_ONCE):
            if timed:
                stamps = (
                    np.datetime64("2024-01-01T00:00:00") + start + np.arange(_ROWS_AT_ONCE)
                ).astype(str)
                file.writelines(map("{},{}".format, stamps.tolist(), readings))
            else:
                file.writelines(readings)


def measure(path: Path) -> tuple[float, float]:
    """Seconds, and the growth of the peak memory in MB."""
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    taken = seconds(lambda: read_trace(path, "power"))
    return taken, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1e3


if __name__ == "__main__":
    print_machine()
    for timed, others in ((False, 0), (True, 0), (True, 10)):
        with tempfile.TemporaryDirectory() as folder, loky.ProcessPoolExecutor(1) as fresh:
            log = Path(folder, "log.csv")
            write_log(log, timed, others)
            taken, memory = fresh.submit(measure, log).result()
            print(
                f"{1 + timed + others} column(s), {log.stat().st_size / 1e6:.0f} MB: "
                f"{taken:.1f} s, {memory:.0f} MB"
            )

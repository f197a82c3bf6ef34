"""Running tasks on this machine's cores."""

import os
import signal
import sys
import threading
import time
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack, contextmanager
from typing import Any

import loky

from eh_gym.experiments.results.store import Outcome
from eh_gym.experiments.running.tasks import DIED, Task, execute_in_a_worker, failure
from eh_gym.support.errors import InputError

_QUIET_TRACKER = "ignore:resource_tracker"
_WORKER_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # loky would take the import of torch for a leak, and restart the worker.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "4e9",
}


def run_locally(
    tasks: dict[str, Task], workers: int | None
) -> Generator[tuple[str, Outcome], None, None]:
    """Each task's key and outcome, as they finish."""
    waiting = list(reversed(tasks))
    # A pool for each worker: when a process dies, its whole pool fails, and that is then one task.
    pools = [_new_pool() for _ in range(min(workers or loky.cpu_count(), len(tasks)))]
    running: dict[Any, tuple[str, int]] = {}

    def feed(slot: int) -> None:
        if waiting:
            key = waiting.pop()
            with _starting_processes():
                running[pools[slot].submit(execute_in_a_worker, tasks[key])] = key, slot

    try:
        for slot in range(len(pools)):
            feed(slot)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, slot = running.pop(future)
                if (error := future.exception()) is not None:
                    pools[slot].shutdown(kill_workers=True)
                    pools[slot] = _new_pool()
                    if isinstance(error, loky.process_executor.TerminatedWorkerError):
                        error = InputError(DIED)
                feed(slot)
                yield key, future.result() if error is None else failure(error)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _new_pool() -> Any:
    # A killed worker can leave a semaphore. Python's tracker process frees it, and need not say so.
    if _QUIET_TRACKER not in sys.warnoptions:
        sys.warnoptions.append(_QUIET_TRACKER)
    with _starting_processes():
        return loky.ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(os.getpid(),), env=_WORKER_ENVIRONMENT
        )


@contextmanager
def _starting_processes() -> Iterator[None]:
    """A child starts deaf to Ctrl-C, and blind to any user's file that is named as a library is."""
    with ExitStack() as stack:
        if "PYTHONSAFEPATH" not in os.environ:
            os.environ["PYTHONSAFEPATH"] = "1"
            stack.callback(os.environ.pop, "PYTHONSAFEPATH")
        if os.name == "posix":
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()

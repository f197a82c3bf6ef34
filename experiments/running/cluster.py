"""Running tasks on a Dask cluster. Tasks and outcomes travel as messages: no disk is shared."""

import logging
import pickle
import sys
import threading
from collections.abc import Generator
from importlib import import_module

from eh_gym.experiments.results.store import Outcome
from eh_gym.experiments.running.tasks import DIED, Task, execute_in_a_worker, failure
from eh_gym.support.errors import InputError

_CONNECT_SECONDS = 10
_ONE_TASK_AT_A_TIME = threading.Lock()


def run_on_cluster(
    tasks: dict[str, Task], address: str
) -> Generator[tuple[str, Outcome], None, None]:
    """Each task's key and outcome, as they finish. Dask reruns the tasks of a lost worker."""
    try:
        distributed, cloudpickle = import_module("distributed"), import_module("cloudpickle")
    except ImportError:
        raise InputError(
            "A scheduler needs Dask; install eh-gym with its [cluster] extra."
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}); "
            "start one, or check the address."
        ) from None
    # Dask would log tracebacks of what is reported below.
    with distributed.utils.silence_logging_cmgr(logging.CRITICAL), client:
        if not client.nthreads():
            print(f"Waiting for workers to join {address}.", file=sys.stderr)

        def outcomes(
            batch: dict[str, Task],
        ) -> Generator[tuple[str, Outcome | Exception], None, None]:
            keys = {
                client.submit(
                    _execute_pickled, cloudpickle.dumps(task), pure=False, priority=-order
                ): key
                for order, (key, task) in enumerate(batch.items())
            }
            for future in distributed.as_completed(list(keys), loop=client.loop):
                try:
                    outcome = future.result()
                except Exception as error:
                    if future.cancelled():
                        raise InputError(
                            f"Lost the scheduler at {address}; the same command continues the "
                            "study."
                        ) from None
                    outcome = error
                yield keys.pop(future), outcome
                future.release()

        # Dask blames every task that was on a worker when it died, so each gets a trial alone.
        suspects = []
        for key, outcome in outcomes(tasks):
            if isinstance(outcome, distributed.KilledWorker):
                suspects.append(key)
            else:
                yield key, failure(outcome) if isinstance(outcome, Exception) else outcome
        for suspect in suspects:
            for key, outcome in outcomes({suspect: tasks[suspect]}):
                if isinstance(outcome, distributed.KilledWorker):
                    outcome = InputError(DIED)
                yield key, failure(outcome) if isinstance(outcome, Exception) else outcome


def _execute_pickled(task: bytes) -> Outcome:
    # Warning filters and thread limits belong to the whole process.
    with _ONE_TASK_AT_A_TIME:
        return execute_in_a_worker(pickle.loads(task))

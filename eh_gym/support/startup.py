"""Ctrl-C while the `eh-gym` command is still importing, before it can catch anything."""

import os
import signal
import sys
from pathlib import Path


def _stop(*_: object) -> None:
    print("\neh-gym: Stopped.", file=sys.stderr, flush=True)
    os._exit(130)


def finish_starting() -> None:
    if signal.getsignal(signal.SIGINT) is _stop:
        signal.signal(signal.SIGINT, signal.default_int_handler)


_program = Path(sys.argv[0] if sys.argv else "").stem
if (_program == "eh-gym" or (_program == "-m" and "eh_gym.experiments" in sys.orig_argv)) and (
    signal.getsignal(signal.SIGINT) is signal.default_int_handler
):
    signal.signal(signal.SIGINT, _stop)

"""A made-up solar log with its link, and exported C code as a library."""

import ctypes
import subprocess
from pathlib import Path

import pandas as pd
from support import sunny_days

import eh_gym
from eh_gym import Link

LINK = Link(path_loss_db=100, noise_dbm=-90, watts_per_reading=0.0015)


BUDGET = "-T 60 --watts-per-reading 0.0015 --path-loss-db 100 --noise-dbm -90"


WARNINGS = "-Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wdouble-promotion -Wmissing-prototypes"


def write_log(days, name="log.csv", column="GHI", seed=0):
    times = pd.date_range("2024-03-01 05:00", periods=24 * days - 5, freq="h", name="time")
    pd.Series(sunny_days(days, seed=seed)[5:], times, name=column).to_csv(name)
    return eh_gym.read_trace(name).blocks(scale=LINK.scale)


class Plan(ctypes.Structure):
    _fields_ = (("first", ctypes.c_float), ("last", ctypes.c_float))


def compiled(source):
    """With no library at all, so that neither the heap nor libm can be in use."""
    flags = (
        f"-std=c99 -O2 {WARNINGS} -Werror -shared -fPIC -nostdlib -fno-stack-protector -Wl,-z,defs"
    )
    target = Path(source).with_suffix(".so").resolve()
    subprocess.run(["cc", *flags.split(), source, "-o", target], check=True)
    code, real = ctypes.CDLL(target), ctypes.c_float
    code.eh_plan_block.argtypes, code.eh_plan_block.restype = [real, real, real, ctypes.c_int], Plan
    code.eh_slot_power.argtypes, code.eh_slot_power.restype = [Plan, ctypes.c_long, real], real
    return code

"""A made-up solar log with its link, and exported C code, compiled and run."""

import ctypes
import re
import subprocess
import zlib
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
from support import ROOT, bits, dependent_blocks, sunny_days

import eh_gym
from eh_gym import Link

LINK = Link(path_loss_db=100, noise_dbm=-90, watts_per_reading=0.0015)


BUDGET = "-T 60 --watts-per-reading 0.0015 --path-loss-db 100 --noise-dbm -90"


WARNINGS = "-Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wdouble-promotion -Wmissing-prototypes"


def write_log(days, name="log.csv", column="GHI", seed=0):
    times = pd.date_range("2024-03-01 05:00", periods=24 * days - 5, freq="h", name="time")
    pd.Series(sunny_days(days, seed=seed)[5:], times, name=column).to_csv(name)
    return dependent_blocks(eh_gym.read_trace(name), scale=LINK.scale)


class Plan(ctypes.Structure):
    _fields_ = (("first", ctypes.c_float), ("last", ctypes.c_float))


class State(ctypes.Structure):
    """A node's. A link's is its first field."""

    _fields_ = (
        *((name, ctypes.c_float) for name in ("harvest", "charge", "last", "expected", "day")),
        ("block", ctypes.c_long),
        ("regime", ctypes.c_int),
    )


def compiled(source):
    """With no library at all, so that neither the heap nor libm can be in use."""
    flags = (
        f"-std=c99 -O2 {WARNINGS} -Werror -shared -fPIC -nostdlib -fno-stack-protector -Wl,-z,defs"
    )
    target = Path(source).with_suffix(".so").resolve()
    subprocess.run(["cc", *flags.split(), source, "-o", target], check=True)
    code, real = ctypes.CDLL(target), ctypes.c_float
    if hasattr(code, "eh_plan_block"):
        code.eh_plan_block.argtypes = [real, real, real, ctypes.c_int]
        code.eh_plan_block.restype = Plan
        code.eh_slot_power.argtypes, code.eh_slot_power.restype = [Plan, ctypes.c_long, real], real
    if hasattr(code, "eh_regime"):
        code.eh_regime.argtypes = [ctypes.c_void_p, real, real]
    if hasattr(code, "eh_next_report"):
        code.eh_next_report.argtypes = [ctypes.c_void_p, real, real, real]
        code.eh_next_report.restype = real
    return code


def started(code):
    """A pointer to an eh_state, after eh_start if the file has that."""
    state = ctypes.pointer(State())
    if hasattr(code, "eh_start"):
        code.eh_start(state)
    return state


def send(code, problem, readings, whens=None, gains=None, hardware=None, in_every_slot=False):
    """The bits per slot and the uptime of a link's C code, slot by slot.

    `readings` has a row for each block, in the model's units. A radio that sleeps plays them twice.
    """
    joules, milliwatts = (hardware.joules(), hardware.milliwatts()) if hardware else (1, 1)
    device = problem.device or eh_gym.Device()
    sleep = device.sleep_power
    slots, state, charge = problem.block_length, started(code), 0.0
    slots_a_reading = slots // readings.shape[1]
    for _ in range(2 if sleep else 1):
        earned = dark = 0.0
        for block, harvests in enumerate(readings.repeat(slots_a_reading, axis=1)):
            gain, regime = 1 if gains is None else gains[block], 0
            if hasattr(code, "eh_regime"):
                regime = code.eh_regime(state, milliwatts * harvests[0], whens[block])
            for slot, harvest in enumerate(harvests):
                charge = min(charge + harvest, problem.battery_capacity)
                if in_every_slot or slot % slots_a_reading == 0:
                    plan = code.eh_plan_block(joules * charge, milliwatts * harvest, gain, regime)
                power = code.eh_slot_power(plan, slot, joules * charge) / milliwatts
                assert 0 <= power <= max(charge - sleep, 1e-37)  # Below that, a float loses digits.
                dark += max(1 - charge / sleep, 0) if sleep else 0
                charge = max(charge - sleep - power, 0) * (1 - device.leakage)
                earned += bits(gain * power)
    return earned / (slots * len(readings)), 1 - dark / (slots * len(readings))


def live(node, milliwatts, noise=0, reboot_hours=1e9, step=3600, **faults):
    """The uptime, and the typical and the mean reports a day, of the `node`'s policy.c.

    node_year.c says what the `faults` are.
    """
    faults = {"gauge": 0, "clock": 0, "light": 1, "offset": 0, "day": 0} | faults
    program = Path(f"year-{zlib.crc32(Path('policy.c').read_bytes())}").resolve()
    if not program.exists():
        build = ["cc", "-O2", "-I.", ROOT / "tests/node_year.c", "-lm", "-o", program]
        subprocess.run(build, check=True)
    figures = node.sleep_watts, node.joules_per_report, node.leak_per_day, noise, reboot_hours, step
    done = subprocess.run(
        [program, *map(str, (*figures, *faults.values()))],
        input=" ".join(map(str, milliwatts)),
        capture_output=True,
        text=True,
        check=True,
    )
    return tuple(map(float, done.stdout.split()))


def figure(pattern, text):
    return float(re.search(pattern, " ".join(text.split()))[1].replace(",", ""))


@cache
def _solar_readings(site):
    name = {"Greensboro": "723170TYA.CSV", "Sand Point": "703165TY.csv"}[site]
    return eh_gym.read_trace(files("pvlib") / "data" / name).values


def solar_year(site="Greensboro"):
    readings = _solar_readings(site).copy()
    hours = pd.date_range("2023-01-01", periods=len(readings), freq="h", name="time")
    return pd.Series(readings, hours, name="light")


def another_year(year, share=0.85):
    """A darker one, with each month's days in another order."""
    rng, days = np.random.default_rng(0), year.to_numpy().reshape(-1, 24)
    months = year.index.month[::24]
    return share * np.vstack([rng.permutation(days[months == m]) for m in range(1, 13)]).ravel()

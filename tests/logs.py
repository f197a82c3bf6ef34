"""Small made-up logs."""

import numpy as np
import pandas as pd

from eh_gym import read_trace

DAY = np.array([0] * 6 + [15, 90, 230, 410, 560, 660, 700, 650, 540, 400, 210, 70] + [0] * 6, float)


TWO_DAYS = np.append(DAY, 0.8 * DAY)


def log(values, start="2024-05-06", step="h"):
    times = pd.date_range(start, periods=len(values), freq=step, name="time")
    return pd.Series(values, times, name="power", dtype=float, copy=True)


def read(table, column="power", **options):
    table.to_csv("log.csv")
    return read_trace("log.csv", column, **options)

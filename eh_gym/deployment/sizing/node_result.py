"""A node's `Sizing`, from its replays."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from eh_gym.deployment.emulator import Run
from eh_gym.deployment.node_emulator import NodeEmulator
from eh_gym.deployment.sizing.result import Sizing
from eh_gym.model.node import Node
from eh_gym.model.regime_rule import DAY
from eh_gym.model.theory import large_battery_limit

RECOMMENDED, GIVEN = "recommended", "given"
NamedRun = tuple[str, float, Run]
"""A row's name, its battery, and the replay with that."""
_COLUMNS = [
    "battery_capacity",
    "throughput",
    "outage_share",
    "reports_a_day",
    "watt_hours",
    "joules",
]


def _table(node: Node, runs: Sequence[NamedRun]) -> pd.DataFrame:
    rows = [
        [
            size,
            run.throughput,
            1 - run.uptime,
            run.performance,
            node.watt_hours(size),
            node.joules(size),
        ]
        for _, size, run in runs
    ]
    return pd.DataFrame(rows, [name for name, _, _ in runs], _COLUMNS, float)


def node_sizing(
    emulator: NodeEmulator,
    lines: list[str],
    sizes: Sequence[NamedRun] = (),
    curves: Sequence[NamedRun] = (),
    reports: float = math.nan,
    **fields: Any,
) -> Sizing:
    """The first of the `sizes` is the answer, and so many `reports` a day were wanted."""
    node = emulator.hardware
    if sizes:
        name, capacity, run = sizes[0]
        times = emulator.timeline.times
        days = emulator.timeline.places * emulator.block_seconds / DAY
        index = days if times is None else pd.to_datetime(times, unit="s")
        fields["charge"] = pd.Series(run.charge / capacity, index)
        fields["recommended"] = capacity if name == RECOMMENDED else math.nan
    return Sizing(
        target=node.bits_for(reports),
        awgn_capacity=large_battery_limit(emulator.problem),
        large_battery_threshold=math.nan,
        sizes=_table(node, sizes),
        curves=_table(node, curves).reset_index(names="policy"),
        recommendation="\n".join([*lines, *emulator.assumptions()]),
        link=node,
        **fields,
    )

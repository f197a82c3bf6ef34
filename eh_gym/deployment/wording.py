"""A replay's figures in an engineer's words."""

import math

import numpy as np
import pandas as pd

from eh_gym.deployment.controller import Run
from eh_gym.model.link import Link
from eh_gym.model.node import Node
from eh_gym.model.regime_rule import DAY
from eh_gym.traces.blocks import Blocks

_SHORTEST_MONTH = 14 * DAY


def uptime(share: float) -> str:
    """Rounded down, so that 100% means no outage at all."""
    return f"{math.floor(1e5 * share + 1e-7) / 1e3:g}%"


def count(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def typical_rate(run: Run, node: Node, part: slice | np.ndarray = slice(None)) -> float:
    """Reports a day: the geometric mean while the node is up, times the share that it is up."""
    up = 1 - run.outage[part].mean()
    return float(up and up * node.reports_a_day(run.bits[part].mean() / up))


def node_service(run: Run, node: Node, blocks: Blocks) -> str:
    """Such as "is up 100% of the time, and typically sends 900 reports a day (…)"."""
    mean = (run.power.mean() + run.uptime) * DAY / node.slowest
    details = [f"{count(mean)} on average"]
    if blocks.times is not None and blocks.block_seconds:
        months = pd.to_datetime(blocks.times, unit="s").to_period("M")
        rates = {
            month: typical_rate(run, node, np.asarray(months == month))
            for month in months.unique()
            if (months == month).sum() * blocks.block_seconds >= _SHORTEST_MONTH
        }
        if len(rates) > 1:
            worst = min(rates, key=rates.__getitem__)
            details.append(f"{count(rates[worst])} in {worst.strftime('%B')}, the worst month")
    return (
        f"is up {uptime(run.uptime)} of the time, and typically sends "
        f"{count(typical_rate(run, node))} reports a day ({'; '.join(details)})"
    )


def link_service(run: Run, link: Link) -> str:
    """Such as "sends 1.2 bits per channel use, is on air for 80% of the time, at 1 to 90 mW"."""
    text = f"sends {link.describe_rate(run.bits.mean())}, "
    text += f"and is on air {run.on_air.mean():.1%} of the time"
    if not np.isnan(run.highest_power).all():
        low, high = np.nanmin(run.lowest_power), np.nanmax(run.highest_power)
        text += f", radiating {link.milliwatts(low) * link.efficiency:.3g} to "
        text += f"{link.milliwatts(high) * link.efficiency:,.4g} mW"
    if link.sleep_watts:
        return f"{text}. It is up {uptime(run.uptime)} of the time"
    return f"{text}. With no sleep power to pay (--sleep-watts), it lets its battery run flat"

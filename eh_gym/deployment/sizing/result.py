"""The result of `size_battery`."""

import math
from dataclasses import dataclass, field
from html import escape

import pandas as pd

from eh_gym.deployment.wording import paragraphs
from eh_gym.model.hardware import Hardware


@dataclass(frozen=True, eq=False)
class Sizing:
    """What `size_battery` found. In a notebook it shows as a table."""

    target: float
    """In bits per slot."""
    awgn_capacity: float
    """What no battery exceeds, in bits per slot: C(μ), or its form under fading or for a device."""
    large_battery_threshold: float
    """Corollary 1's capacity; NaN outside the paper's problem."""
    sizes: pd.DataFrame = field(repr=False)
    """By policy: `battery_capacity` (NaN if none was found), and the `throughput` at that size.
    Where none was found, `throughput` is the best seen, at the capacity `best_at`. With a link or
    a node, also `watt_hours` and `joules`; with a device, `outage_share`; and with a node,
    `reports_a_day`."""
    curves: pd.DataFrame = field(repr=False)
    """Each `policy`, `battery_capacity` and `throughput` that was computed. For a fixed load,
    there is a row for each `panel_factor` on the harvest, with its `panel_watts` if the panel has
    a rating."""
    recommended: float = math.nan
    """With a trace: the capacity with which the policy met the target on held-out blocks."""
    worst_week: float = math.nan
    """The throughput of the worst week at that size, in bits per slot."""
    recommendation: str = ""
    """The same in plain words, with any cautions. The rows of a table are indented."""
    link: Hardware | None = None
    """The link or the node, with its slot's length."""
    charge: "pd.Series[float] | None" = field(default=None, repr=False)
    """For a node: the recommended battery's charge through the trace, as a share of it."""
    faults: pd.DataFrame | None = field(default=None, repr=False)
    """For a node: its `uptime` and `reports_a_day` with each sensor wrong, and in a darker year."""

    @property
    def hardware(self) -> Hardware | None:
        """Another name for `link`."""
        return self.link

    @property
    def counts_reports(self) -> bool:
        """Whether it was sized for a node's reports a day, and not for a throughput."""
        return "reports_a_day" in self.curves

    def _repr_html_(self) -> str:
        table = self.sizes.dropna(axis=1, how="all").to_html(float_format="{:.5g}".format)
        parts = [
            f"<pre>{escape(text)}</pre>" if is_table else f"<p>{escape(text)}</p>"
            for text, is_table in paragraphs(self.recommendation)
        ]
        return "".join(parts) + table

"""What a report shows of a Markov model beside the trace that it was fitted to."""

from typing import Any

import numpy as np

from eh_gym.fitting import agreement
from eh_gym.model.laws.base import Law
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.regime_rule import Timeline
from eh_gym.support.display import rounded
from eh_gym.traces.blocks import Blocks

_CYCLES_OF_LAGS, _CYCLES_SHOWN = 3, 4
_BLOCKS_WITHOUT_A_CYCLE = 24
_MOST_LAGS, _MOST_SHOWN = 96, 3000


def describe_model(law: Law) -> str:
    """Such as "96 regimes: 24 phases of a day, by up to 4 classes of the recent harvest"."""
    model = Regimes.of(law)
    if model.rule is None or len(model.laws) == 1:
        return "one regime, since the trace is too short, or the past did not help to forecast it"
    cycle, classes = model.rule.cycle, max(map(len, model.rule.thresholds)) + 1
    period = "the year" if cycle.yearly else f"a cycle of {cycle.period:.5g} blocks"
    period = "the day" if cycle.clock_offset is not None else period
    parts = []
    if cycle.phases > 1:
        parts.append(f"{cycle.phases} phases of {period}")
    if classes > 1:
        parts.append(f"up to {classes} classes of the recent harvest")
    return f"{len(model.laws)} regimes: {', each with '.join(parts)}"


def fit_facts(law: Law, fitted: Blocks, held_out: Blocks) -> dict[str, Any]:
    model = Regimes.of(law)
    assert model.rule
    cycle = model.rule.cycle
    period = cycle.period if cycle.phases > 1 else _BLOCKS_WITHOUT_A_CYCLE
    longest = max(min(_CYCLES_OF_LAGS * period, len(fitted.energies) / 3), 1)
    lags = np.unique(np.linspace(1, longest, _MOST_LAGS).round().astype(np.intp))
    parts = {"fitted": Timeline.of(fitted), "held_out": Timeline.of(held_out)}
    correlations = {
        name: agreement.data_autocorrelation(part, lags) for name, part in parts.items()
    }
    correlations |= {
        "model": agreement.model_autocorrelation(model, lags),
        "lags": lags.astype(float),
    }
    fit: dict[str, Any] = {
        "model": describe_model(model),
        "block_seconds": fitted.block_seconds,
        "autocorrelation": {name: rounded(values) for name, values in correlations.items()},
    }
    if cycle.phases > 1:
        profiles = {name: agreement.data_profile(part, cycle) for name, part in parts.items()}
        profiles["model"] = agreement.model_profile(model)
        fit["profile"] = {name: rounded(values) for name, values in profiles.items()}
        fit["daily"] = cycle.clock_offset is not None
    # From the middle, well after the battery's empty start.
    count = len(held_out.energies)
    length = min(round(_CYCLES_SHOWN * period), _MOST_SHOWN, count)
    start = (count - length) // 2
    excerpt = {
        "blocks": [start, start + length],
        "harvest": rounded(held_out.energies[start : start + length]),
    }
    return {"fit": fit, "excerpt": excerpt}

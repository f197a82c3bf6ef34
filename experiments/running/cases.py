"""A named problem in a study, with the held-out part of its trace if it came from one."""

import hashlib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import eh_gym
from eh_gym.model.problem import Problem
from eh_gym.model.records import to_record
from eh_gym.scenarios import build_problem
from eh_gym.support.errors import DataWarning, InputError, is_number
from eh_gym.support.types import Floats
from eh_gym.traces.trace import Blocks

DEFAULT_HOLDOUT = 0.3
READING_OPTIONS = ("column", "cumulative", "missing", "delimiter", "decimal", "encoding", "sheet")
BLOCK_OPTIONS = ("samples_per_block", "scale", "mean")
_NOTABLE_SHIFT = 0.2
_SYMBOLS = {"block_length": "T=", "battery_capacity": "B=", "arrivals": ""}


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    problem: Problem
    held_out: Floats | None = None
    trace: dict[str, Any] = field(default_factory=dict)
    """What a report says about the trace."""

    @cached_property
    def definition(self) -> dict[str, Any]:
        """All that results on this case depend on."""
        held_out = (
            None if self.held_out is None else hashlib.sha256(self.held_out.tobytes()).hexdigest()
        )
        return {"problem": to_record(self.problem), "held_out": held_out}


def model_case(scenario: str | None = None, **overrides: Any) -> Case:
    """A scenario with overridden fields, named so that nobody takes it for the scenario."""
    given = {name: value for name, value in overrides.items() if value is not None}
    problem = build_problem(scenario=scenario, **given)
    shown = {
        "block_length": str(problem.block_length),
        "battery_capacity": f"{problem.battery_capacity:.10g}",
    }
    shown["arrivals"] = (
        given["arrivals"] if isinstance(given.get("arrivals"), str) else str(problem.arrivals)
    )
    parts = [] if len(given) == len(_SYMBOLS) else [scenario or "default"]
    parts += [symbol + shown[name] for name, symbol in _SYMBOLS.items() if name in given]
    return Case(" ".join(parts), problem)


def read_blocks(path: str | Path, options: Mapping[str, Any]) -> Blocks:
    """Read and group a trace, with those of `options` that belong to each step."""
    trace = eh_gym.read_trace(path, **{k: options[k] for k in READING_OPTIONS if k in options})
    return trace.blocks(**{k: options[k] for k in BLOCK_OPTIONS if k in options})


def trace_case(
    blocks: Blocks, block_length: int | None, battery_capacity: float | None, holdout: float
) -> Case:
    """The law fitted to the first part of `blocks`, with the last `holdout` of them kept back."""
    if battery_capacity is None:
        raise InputError(
            "A trace needs a battery capacity (--battery-capacity), in the units of its scaled "
            "readings; eh-gym size suggests one."
        )
    if not (is_number(holdout) and 0 <= holdout < 1):
        raise InputError(f"The held-out share must be at least 0 and below 1, not {holdout!r}.")
    energies = blocks.energies
    split = len(energies) - round(holdout * len(energies))
    if holdout and not 0 < split < len(energies):
        raise InputError(f"{len(energies)} block(s) are too few to hold some out; use more data.")
    fitted, held_out = energies[:split], energies[split:] if holdout else None
    slots = blocks.samples_per_block if block_length is None else block_length
    cautions = blocks.misfits
    if (
        held_out is not None
        and abs(held_out.mean() - fitted.mean()) > _NOTABLE_SHIFT * fitted.mean()
    ):
        cautions.append(
            f"The held-out part has mean {held_out.mean():.4g} and the fitted part "
            f"{fitted.mean():.4g}, so replay and model also differ in how much is harvested."
        )
        warnings.warn(cautions[-1], DataWarning, stacklevel=2)
    facts = {
        "fitted_blocks": len(fitted),
        "held_out_blocks": len(energies) - split,
        "samples_per_block": blocks.samples_per_block,
        "scale": blocks.scale,
        "correlation": blocks.correlation,
        "variation_within": blocks.variation_within,
        "notes": list(blocks.notes),
        "cautions": cautions,
    }
    problem = Problem(slots, battery_capacity, fitted)
    return Case(f"{blocks.name} T={slots} B={battery_capacity:.10g}", problem, held_out, facts)

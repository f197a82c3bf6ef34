"""`export_c`."""

import os
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

import eh_gym
from eh_gym.agents import Optimal
from eh_gym.experiments.deployment.export.tables import TOP_CODE, tabulate
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.link import Link
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.model.regime_rule import RegimeRule
from eh_gym.scoring.agent_runner import AgentRunner
from eh_gym.scoring.stationarity import is_stationary
from eh_gym.support.display import Tabular
from eh_gym.support.errors import InputError, whole_number
from eh_gym.support.files import write_atomically
from eh_gym.support.types import Agent

DEFAULT_BYTES = 8000
_FLOAT32_RANGE = 1e-30, 1e30  # With room for the products in the C code.


@dataclass(frozen=True)
class Export(Tabular):
    """What the tables cost. Throughputs are the model's, in bits per slot."""

    table_bytes: int
    original: float
    exported: float
    loss: float
    """As a share of the original. Rounding a poor agent can make it negative."""
    agent: Agent
    """The tables as an agent, which acts as the C code does."""


def export_c(
    problem: Problem,
    path: str | os.PathLike[str],
    agent: Agent | None = None,
    *,
    link: Link | None = None,
    max_bytes: int = DEFAULT_BYTES,
    about: Iterable[str] = (),
) -> Export:
    """Write `agent`, or the optimal policy, to `path` as one self-contained C99 file.

    Args:
        agent: Any deterministic agent without memory.
        link: With its slot's length, makes the code work in J and mW.
        max_bytes: Of all its tables.
        about: Lines for the comment at its top.
    """
    max_bytes = whole_number("max_bytes", max_bytes, most=10**7)
    units = (link.joules(), link.milliwatts()) if link else (1.0, 1.0)
    runner = AgentRunner(checked_problem(problem), Optimal(problem) if agent is None else agent)
    if not is_stationary(runner):
        raise InputError(
            "This agent has memory or randomness, which no table can hold; export a "
            "deterministic one."
        )
    rule = Regimes.of(problem.arrivals).rule if problem.regime_counts[0] > 1 else None
    rule_bytes = _rule_bytes(rule) if rule else 0
    table = tabulate(runner, max_bytes - rule_bytes)
    original, exported = (
        eh_gym.evaluate(problem, each).throughput for each in (runner.agent, table)
    )
    result = Export(
        table.size + rule_bytes,
        original,
        exported,
        1 - exported / original if original else 0.0,
        table,
    )

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"comment": _comment, "number": _number, "listed": _listed}
    source = templates.get_template("policy.c.jinja").render(
        about=[*about, f"Problem: {problem}"],
        version=eh_gym.__version__,
        problem=problem,
        link=link,
        units=units,
        table=table,
        top_code=TOP_CODE,
        rule=rule,
        thresholds=[bar for bars in rule.thresholds for bar in bars] if rule else [],
        threshold_starts=np.cumsum([0, *map(len, rule.thresholds)]) if rule else [],
        result=result,
    )
    write_atomically(Path(path), source)
    return result


def _rule_bytes(rule: RegimeRule) -> int:
    """Two 16-bit indices for each phase, and the thresholds, with one of each to close the list."""
    return 4 * len(rule.thresholds) + 2 + 4 * (sum(map(len, rule.thresholds)) + 1)


def _comment(text: object) -> str:
    """`text` on one line, unable to end its comment, open another or form a trigraph."""
    plain = "".join(char if char.isprintable() else " " for char in str(text))
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", plain).rstrip("\\ ")


def _number(value: float) -> str:
    if abs(value) > _FLOAT32_RANGE[1]:
        raise InputError(
            f"{value:g} is too large for the C file's floats; check the problem's units."
        )
    return f"{value if abs(value) > _FLOAT32_RANGE[0] else 0:.8e}f"


def _listed(values: Any) -> str:
    flat = np.ravel(values)
    cells = map(str, flat.tolist()) if flat.dtype.kind in "iu" else map(_number, flat.tolist())
    return textwrap.fill(
        ", ".join(cells),
        96,
        initial_indent="    ",
        subsequent_indent="    ",
        break_on_hyphens=False,
    )

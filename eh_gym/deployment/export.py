"""`export_c`."""

import os
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

import eh_gym
from eh_gym.agents import Optimal
from eh_gym.deployment import wording
from eh_gym.deployment.blocking import as_blocks, for_a_node
from eh_gym.deployment.controller import Controller, Limits, Replayer, Run
from eh_gym.deployment.planning import DEFAULT_BYTES, Planner, bytes_beside_the_table
from eh_gym.deployment.tabulation import TOP_CODE, tabulate
from eh_gym.model.hardware import with_hardware
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.link import Link
from eh_gym.model.node import Node
from eh_gym.model.problem import Problem, checked_problem, power_model
from eh_gym.model.regime_rule import DAY, YEAR, RegimeRule, Timeline
from eh_gym.scoring.agent_runner import AgentRunner
from eh_gym.scoring.stationarity import is_stationary
from eh_gym.support.display import Tabular
from eh_gym.support.errors import InputError, whole_number
from eh_gym.support.files import write_atomically
from eh_gym.support.types import Agent
from eh_gym.traces.blocks import Blocks

_FLOAT32_RANGE = 1e-30, 1e30  # With room for the products in the C code.


@dataclass(frozen=True)
class Export(Tabular):
    """What the tables cost. Throughputs are in bits per slot."""

    table_bytes: int
    original: float
    exported: float
    loss: float
    """As a share of the original. Rounding a poor agent can make it negative."""
    agent: Agent
    """The tables as an agent, which acts as the C code does, apart from any reserve."""
    outage_share: float = 0.0
    """The share of the time for which the exported policy's device is dark."""
    on_the_trace: str = ""
    """What the C code does on the trace, at the resolution of its readings, in plain words."""


def export_c(
    problem: Problem | str,
    path: str | os.PathLike[str],
    agent: Agent | None = None,
    *,
    link: Link | Node | None = None,
    max_bytes: int = DEFAULT_BYTES,
    about: Iterable[str] = (),
    energies: Any = None,
) -> Export:
    """Write a policy as one self-contained file of C99, which is also C++.

    Args:
        problem: The problem. For a node, the battery alone will do, such as "200 mWh".
        path: The file to write.
        agent: Any deterministic agent without memory. The default is the optimal policy.
        link: A `Link` with its slot's length, or a `Node`. The code then works in J and mW. The
            default is the one that a saved agent remembers, or else the model's units.
        max_bytes: The most that all its tables may take. The default is 8,000.
        about: Lines for the comment at its top.
        energies: The trace's `Blocks`; for a node, the `Trace` will do. A device that sleeps then
            keeps a reserve for the trace's worst spell. A node needs it.

    Returns:
        The tables' size and what they lose. With a reserve, the figures are those on the trace.

    Raises:
        InputError: If the agent has memory or randomness, if it was made for another link or node,
            or if no table fits in `max_bytes`.

    Examples:
        >>> from eh_gym.experiments import export_c
        >>> export_c(eh_gym.scenario("bernoulli"), "policy.c").loss < 0.001
        True
    """
    max_bytes = whole_number("max_bytes", max_bytes, most=10**7)
    link, limits = remembered_hardware(agent, link), None
    blocks: Blocks | None
    if isinstance(link, Node):
        link, blocks, model = for_a_node(link, energies)
        capacity = link.battery(problem) if isinstance(problem, str) else _capacity(problem, model)
        problem = getattr(agent, "problem", model.replace(battery_capacity=capacity))
    else:
        blocks = None if energies is None else as_blocks(energies)
    problem = with_hardware(checked_problem(problem, "An export to C"), link)
    if agent is not None and not is_stationary(AgentRunner(problem, agent)):
        raise InputError(
            "This agent has memory or randomness, which no table can hold; export a "
            "deterministic one."
        )
    if blocks is not None and keeps_a_reserve(problem, blocks):
        controller = _with_a_reserve(problem, agent, blocks, isinstance(link, Node), max_bytes)
        table, limits = controller.table, controller.limits
        run = _replayed(controller, problem, blocks)
        original = exported = float(run.reward.mean())
        outage = 1 - run.uptime
    else:
        runner = AgentRunner(problem, Optimal(problem) if agent is None else agent)
        table = tabulate(runner, max_bytes - bytes_beside_the_table(_rule(problem)))
        before, after = (eh_gym.evaluate(problem, each) for each in (runner.agent, table))
        original, exported, outage = before.throughput, after.throughput, after.outage_share
        run = None
        if blocks is not None and table.shape.arrivals == 1 and _can_tell_regimes(problem):
            run = _replayed(Controller(table, Limits([], 1, [])), problem, blocks)
    rule = _rule(table.problem)
    result = Export(
        table.size + bytes_beside_the_table(rule, limits),
        original,
        exported,
        (original - exported) / abs(original) if original else 0.0,
        table,
        outage,
        "" if run is None or blocks is None else _service(run, link, blocks),
    )
    start = 0.0 if blocks is None or blocks.times is None else blocks.times[0] % YEAR // DAY
    lines = [*about, f"Problem: {table.problem}"]
    write_atomically(Path(path), _source(result, link, limits, lines, start))
    return result


def keeps_a_reserve(problem: Problem, blocks: Blocks | None) -> bool:
    return bool(blocks is not None and problem.device and problem.device.sleep_power)


def remembered_hardware(agent: Any, given: Link | Node | None) -> Link | Node | None:
    """The link or node that `agent` was trained for, which must then be the `given` one."""
    own: Link | Node | None = getattr(agent, "link", None)
    if own and given and replace(given, slot_seconds=given.slot_seconds or own.slot_seconds) != own:
        differing = [name for name, value in vars(own).items() if vars(given).get(name) != value]
        raise InputError(
            f"This agent was trained for another link or node, with {differing[0]} = "
            f"{getattr(own, differing[0])}; leave out those options, or train one for these."
        )
    return own or given


def _capacity(problem: Problem, model: Problem) -> float:
    """A B̄ is in slots, so it holds only if the problem has the node's own."""
    if checked_problem(problem, "An export to C").block_length != model.block_length:
        raise InputError(
            f"A node plans with T = {model.block_length} on this trace; in place of a problem, "
            "give the battery, such as '200 mWh'."
        )
    return problem.battery_capacity


def _with_a_reserve(
    problem: Problem, agent: Agent | None, blocks: Blocks, is_a_node: bool, max_bytes: int
) -> Controller:
    planner = Planner(problem, Timeline.of(blocks), by_the_calendar=is_a_node)
    if agent is not None:
        return planner.for_agent(problem, agent, max_bytes)
    if is_a_node:
        return planner.controller(problem.battery_capacity, max_bytes)
    return planner.for_model(problem, max_bytes)


def _replayed(controller: Controller, problem: Problem, blocks: Blocks) -> Run:
    turns = np.zeros(len(blocks.energies), np.intp)
    return Replayer(problem, blocks).play(problem.battery_capacity, [controller], turns)


def _service(run: Run, link: Link | Node | None, blocks: Blocks) -> str:
    if isinstance(link, Node):
        return f"The node {wording.node_service(run, link, blocks)}."
    if link:
        return f"The link {wording.link_service(run, link)}."
    return (
        f"It earns {run.reward.mean():.5g} bits per slot, and is up {wording.uptime(run.uptime)}."
    )


def _rule(problem: Problem) -> RegimeRule | None:
    return Regimes.of(problem.arrivals).rule if problem.regime_counts[0] > 1 else None


def _can_tell_regimes(problem: Problem) -> bool:
    return problem.regime_counts[0] == 1 or _rule(problem) is not None


def _source(
    result: Export, link: Link | Node | None, limits: Limits | None, about: list[str], start: float
) -> str:
    """`start` is the day of the year on which the trace began."""
    table: Any = result.agent
    problem, rule = table.problem, _rule(table.problem)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"comment": _comment, "number": _number, "listed": _listed}
    return templates.get_template("policy.c.jinja").render(
        about=about,
        version=eh_gym.__version__,
        problem=problem,
        device=power_model(problem),
        link=link,
        node=link if isinstance(link, Node) else None,
        units=(link.joules(), link.milliwatts()) if link else (1.0, 1.0),
        table=table,
        limits=limits or Limits([], 1, []),
        top_code=TOP_CODE,
        rule=rule,
        thresholds=[bar for bars in rule.thresholds for bar in bars] if rule else [],
        threshold_starts=np.cumsum([0, *map(len, rule.thresholds)]) if rule else [],
        result=result,
        first_day=int(start),
    )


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

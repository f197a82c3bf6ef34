"""`export_c`: a policy as a C file, and what that file earns."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import eh_gym
from eh_gym.agents import Optimal
from eh_gym.deployment.c_source import c_source
from eh_gym.deployment.charge_rule import ChargeRuleAgent
from eh_gym.deployment.choice import emulator_class
from eh_gym.deployment.controller import Controller
from eh_gym.deployment.emulator import Emulator
from eh_gym.deployment.nights import with_nights
from eh_gym.deployment.node_controller import ChargeController
from eh_gym.deployment.node_emulator import NodeEmulator
from eh_gym.deployment.planning import DEFAULT_BYTES, Plan
from eh_gym.deployment.policy import Limits, Policy, can_tell_regimes
from eh_gym.deployment.saved_agent import check_trained_for, remembered_hardware
from eh_gym.deployment.tabulation import TableAgent
from eh_gym.kinds.radio.agent_runner import AgentRunner
from eh_gym.kinds.radio.stationarity import is_stationary
from eh_gym.model.hardware import Hardware, hardware_or_link, with_hardware
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.support.display import Tabular
from eh_gym.support.errors import InputError, whole_number
from eh_gym.support.files import write_atomically
from eh_gym.support.types import Agent
from eh_gym.traces.blocks import Blocks


@dataclass(frozen=True)
class Export(Tabular):
    """What the C code earns, beside the policy that it was made from, in bits per slot."""

    table_bytes: int
    original: float
    exported: float
    """These two are under the problem's model; with a reserve, on the trace."""
    loss: float
    """As a share of the original. Rounding a poor agent can make it negative."""
    agent: Agent
    """The tables as an agent, which acts as the C code does, apart from any reserve."""
    outage_share: float = 0.0
    """The share of the time for which the exported policy's device is dark."""
    on_the_trace: str = ""
    """What the C code does on the trace, at the resolution of its readings, in plain words."""
    original_on_the_trace: float = math.nan
    exported_on_the_trace: float = math.nan
    """A link's code plans at each reading for this. Both are NaN if nothing was replayed."""
    keeps_a_reserve: bool = False


def export_c(
    problem: Problem | str,
    path: str | os.PathLike[str],
    agent: Agent | None = None,
    *,
    hardware: Hardware | None = None,
    max_bytes: int = DEFAULT_BYTES,
    about: Iterable[str] = (),
    energies: Any = None,
    charge_only: bool = False,
    link: Hardware | None = None,
    latitude: float | str | None = None,
    nights: bool = True,
) -> Export:
    """Write a policy as one self-contained file of C99, which is also C++.

    Args:
        problem: The problem. With hardware and a trace, the battery alone will do, such as
            "200 mWh".
        path: The file to write.
        agent: Any deterministic agent without memory. The default is the optimal policy.
        hardware: A `Link` or a `Node`. The code then works in J and mW. The default is the one
            that a saved agent remembers, or else the model's units.
        max_bytes: The most that all its tables may take. The default is 8,000.
        about: Lines for the comment at its top.
        energies: A trace to replay the code on: a `Trace`, `Blocks`, or an array with one arrival a
            block. A device that sleeps then keeps a reserve for its worst spell. A node needs it.
        charge_only: For a node: write a short rule that needs no clock and no light sensor.
        link: Another name for `hardware`.
        latitude: Of the site, in degrees north, for a trace of sunlight whose readings are over two
            hours apart. Each day's mean is spread over its hours, and all else is as for an
            hourly trace.
        nights: False for such a coarse trace of a harvest that has no nights, such as heat.

    Returns:
        The tables' size, and what they and any reserve lose.

    Raises:
        InputError: If the agent has memory or randomness, if it was trained for other hardware,
            another battery, T, fading or device, if no table fits in `max_bytes`, if the battery
            cannot keep a node's `dark_days`, or if the trace is too coarse.

    Examples:
        >>> from eh_gym.deployment import export_c
        >>> export_c(eh_gym.scenario("bernoulli"), "policy.c").loss < 0.001
        True
    """
    max_bytes = whole_number("max_bytes", max_bytes, most=10**7)
    hardware = remembered_hardware(agent, hardware_or_link(hardware, link))
    energies = with_nights(energies, hardware, latitude, nights, problem)
    emulated = emulator_class(hardware)
    if charge_only or emulated.has_one_rate:  # The rule then gives that rate.
        if agent is not None or not issubclass(emulated, NodeEmulator):
            raise InputError(
                "A rule of the charge alone is for a node, and takes an agent's place; give a "
                "node's figures and no agent, or drop --charge-only."
            )
        return _export_charge_rule(emulated.of(problem, energies, hardware), Path(path), about)
    if isinstance(problem, str) and hardware:
        emulator = emulated.if_needed(problem, energies, hardware)
        problem, hardware, energies = _for_a_battery(emulator, agent)
    problem = checked_problem(problem, "An export to C")
    if emulator := emulated.if_needed(problem, energies, hardware):
        emulator.check_battery()
        hardware = emulator.hardware
    problem = with_hardware(problem, hardware)
    check_trained_for(agent, problem, hardware)
    if agent is not None and not is_stationary(AgentRunner(problem, agent)):
        raise InputError(
            "This agent has memory or randomness, which no table can hold; export a "
            "deterministic one."
        )

    plan = _plan(problem, agent, emulator)
    policy = plan.tabulated(max_bytes)
    controller = emulator.controller(policy) if emulator else Controller(policy, hardware)
    result = _measured(plan, policy, emulator)
    lines = [*about, f"Problem: {policy.table.problem}", *_described(result)]
    write_atomically(Path(path), c_source(controller, lines))
    return result


def _export_charge_rule(emulator: NodeEmulator, path: Path, about: Iterable[str]) -> Export:
    """The rule is written as it is, so nothing is lost."""
    if not emulator.hardware.joules_per_report:
        raise InputError(
            "A steady load has no reports to schedule; give --joules-per-report, --slowest and "
            "--fastest."
        )
    emulator.check_battery()
    rule = emulator.planner.charge_rule(emulator.problem.battery_capacity)
    run = emulator.play([rule])
    result = Export(
        table_bytes=0,
        original=run.throughput,
        exported=run.throughput,
        loss=0.0,
        agent=ChargeRuleAgent(rule),
        outage_share=1 - run.uptime,
        on_the_trace=_with_caveats(emulator.describe(rule, run), emulator),
        original_on_the_trace=run.throughput,
        exported_on_the_trace=run.throughput,
        keeps_a_reserve=True,
    )
    controller = ChargeController(rule, emulator.hardware)
    write_atomically(path, c_source(controller, [*about, *_described(result)]))
    return result


def _for_a_battery(
    emulator: Emulator | None, agent: Any
) -> tuple[Problem, Hardware | None, Blocks]:
    """The problem that has its battery, the hardware with its slot's length, and the blocks."""
    if emulator is None:
        raise InputError("A battery alone needs a trace; pass energies=..., or a Problem.")
    problem = emulator.problem
    if agent is None:
        problem = problem.replace(arrivals=emulator.planner.model)
    elif isinstance(own := getattr(agent, "problem", None), Problem):
        problem = own.replace(battery_capacity=problem.battery_capacity)
    return problem, emulator.hardware, emulator.blocks


def _plan(problem: Problem, agent: Agent | None, emulator: Emulator | None) -> Plan:
    if emulator is None or not emulator.sleep:
        return Plan(AgentRunner(problem, Optimal(problem) if agent is None else agent), Limits())
    if agent is None:
        return emulator.default_plan()
    return Plan(AgentRunner(problem, agent), emulator.planner.limits(problem))


def _measured(plan: Plan, policy: Policy, emulator: Emulator | None) -> Export:
    problem, keeps_a_reserve = policy.table.problem, bool(policy.limits.reserve)
    run, words, on_the_trace = None, "", (math.nan, math.nan)
    if emulator and can_tell_regimes(problem):
        run = emulator.play([policy])
        words = _with_caveats(emulator.describe(policy, run), emulator)
        on_the_trace = emulator.throughput_of(plan), run.throughput
    if run and keeps_a_reserve:
        # A model underrates the worst spells, which are what a reserve is for.
        (original, exported), outage = on_the_trace, 1 - run.uptime
    else:
        original = eh_gym.evaluate(problem, plan.runner.agent).throughput
        found = eh_gym.evaluate(problem, TableAgent(policy))
        exported, outage = found.throughput, found.outage_share
    loss = (original - exported) / abs(original) if original else 0.0
    return Export(
        table_bytes=policy.size,
        original=original,
        exported=exported,
        loss=loss,
        agent=TableAgent(Policy(policy.table)),
        outage_share=outage,
        on_the_trace=words,
        original_on_the_trace=on_the_trace[0],
        exported_on_the_trace=on_the_trace[1],
        keeps_a_reserve=keeps_a_reserve,
    )


def _with_caveats(figures: str, emulator: Emulator) -> str:
    return "\n".join([" ".join([figures, *emulator.cautions()]), *emulator.assumptions()])


def _described(result: Export) -> list[str]:
    """For the C file's first comment."""
    lines = [f"The tables take {result.table_bytes} bytes."] if result.table_bytes else []
    if result.keeps_a_reserve:
        lines.append("The policy keeps a reserve for the worst spell of the trace.")
    if not (result.keeps_a_reserve and result.on_the_trace):
        lines.append(
            f"Under that model it earns {result.exported:.5g} bits per slot, and the original "
            f"{result.original:.5g}."
        )
    if result.on_the_trace:
        lines += f"On the trace: {result.on_the_trace}".splitlines()
    return lines

"""`eh-gym export`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from eh_gym.agents import TrainedAgent
from eh_gym.deployment.export import export_c
from eh_gym.deployment.planning import DEFAULT_BYTES
from eh_gym.deployment.saved_agent import contradiction
from eh_gym.experiments.cli.options import chosen_blocks
from eh_gym.experiments.cli.shared import (
    case_and_trace,
    check_free,
    chosen_node,
    named_agent,
    print_figures,
    print_paragraphs,
    print_rows,
)
from eh_gym.experiments.running.cases import Case
from eh_gym.experiments.running.trace_facts import describe_model
from eh_gym.experiments.running.user_code import is_pair
from eh_gym.model.hardware import Hardware
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.node import as_hardware
from eh_gym.model.problem import checked_problem
from eh_gym.model.records import same_task
from eh_gym.support.display import decimals_for
from eh_gym.support.errors import InputError
from eh_gym.support.statistics import percent_of
from eh_gym.traces.blocks import Blocks


def export(args: Namespace) -> None:
    check_free(Path(args.out), args.overwrite)
    model = args.model
    # A saved agent brings its own figures, which the options need not repeat.
    hardware = as_hardware(vars(args)) if args.agent == "optimal" else None
    if node := chosen_node(args, hardware):
        _export_a_node(args, node)
    else:
        args.model = model or ("markov" if args.trace else None)
        if args.agent == "optimal":  # `export_c` makes it, around any reserve.
            _export_an_agent(args, None, *case_and_trace(args))
        else:
            with named_agent(args, 0, keeps_its_law=True) as (agent, case, blocks):
                _check_exportable(agent, case, model)
                _export_an_agent(args, agent, case, blocks)
    print(f"Wrote {args.out}.")


def _options(args: Namespace, blocks: Blocks | None, about: str) -> dict[str, Any]:
    return {
        "energies": blocks,
        "about": [about, f"Trace: {blocks.name}"] if blocks else [about],
        "max_bytes": DEFAULT_BYTES if args.max_bytes is None else args.max_bytes,
        "charge_only": args.charge_only,
        "nights": args.nights,
    }


def _export_a_node(args: Namespace, node: Hardware) -> None:
    if not isinstance(battery := args.battery_capacity, str):
        raise InputError(
            "Give the battery with its unit, as in -B 200mWh, 3000mAh or 5F; eh-gym size finds one."
        )
    blocks = chosen_blocks(args)
    options = _options(args, blocks, f"Battery: {battery}")
    result = export_c(battery, args.out, hardware=node, **options)
    assert blocks
    print_paragraphs(f"Replayed on the whole log: {result.on_the_trace}")
    print_figures(node, blocks)
    if result.table_bytes:
        print(f"The tables take {result.table_bytes:,} bytes.")


def _check_exportable(agent: Any, case: Case, model: str | None) -> None:
    """`export_c` checks the radio, and this the options that choose the arrivals."""
    if is_pair(agent):
        raise InputError(
            "A policy in wrappers cannot be tabulated; export an agent that acts in the "
            "paper's units, such as FromNormalized(model, problem)."
        )
    if isinstance(agent, TrainedAgent):
        own, given = (checked_problem(each.problem, "An export to C") for each in (agent, case))
        if not same_task(own, own.replace(arrivals=given.arrivals)):
            raise contradiction(f"the arrivals {own.arrivals}, not {given.arrivals}")
        own_model = "markov" if Regimes.of(own.arrivals).rule else "iid"
        if model not in (None, own_model):
            raise contradiction(f"the model {own_model}, not {model}")


def _export_an_agent(args: Namespace, agent: Any, case: Case, blocks: Blocks | None) -> None:
    problem, hardware = case.problem, case.hardware
    options = _options(args, blocks, f"Agent: {args.agent}")
    result = export_c(problem, args.out, agent, hardware=hardware, **options)
    rows = {"problem": str(problem)}
    if Regimes.of(problem.arrivals).rule:
        rows["fitted model"] = describe_model(problem.arrivals)
    if hardware:
        rows["units"] = hardware.describe_units(problem.battery_capacity, problem.arrivals.mean)
    rows["tables"] = f"{result.table_bytes:,} bytes"
    if result.keeps_a_reserve:
        rows["tables"] += ", with a reserve for the trace's worst spell"
    if not (result.keeps_a_reserve and result.on_the_trace):
        rows["loss under the model"] = _loss(result.original, result.exported)
        if problem.device:
            rows["loss under the model"] += f"; outage {result.outage_share:.3%}"
    figures, _, assumptions = result.on_the_trace.partition("\n")
    if figures:
        rows["loss on the trace"] = _loss(
            result.original_on_the_trace, result.exported_on_the_trace
        )
        rows["the C on the trace"] = figures
    print_rows(rows)
    print_paragraphs(assumptions)


def _loss(original: float, exported: float) -> str:
    digits, lost = decimals_for(original), percent_of(original - exported, original)
    return f"{lost:z.3f}%: {exported:.{digits}f} bits per slot, against {original:.{digits}f}"

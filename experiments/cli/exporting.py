"""`eh-gym export`."""

import math
from argparse import Namespace
from pathlib import Path

import eh_gym
from eh_gym.deployment.blocking import coverage_cautions
from eh_gym.deployment.export import export_c, keeps_a_reserve
from eh_gym.deployment.planning import DEFAULT_BYTES
from eh_gym.experiments.cli.options import chosen_blocks, print_span
from eh_gym.experiments.cli.shared import (
    check_free,
    named_agent,
    print_paragraphs,
    print_rows,
    refuse_for_a_node,
)
from eh_gym.experiments.running.trace_facts import describe_model
from eh_gym.experiments.running.user_code import is_pair
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.node import Node, as_hardware
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.support.display import decimals_for
from eh_gym.support.errors import InputError
from eh_gym.traces.blocks import Blocks


def export(args: Namespace) -> None:
    path, node = Path(args.out), as_hardware(vars(args))
    check_free(path, args.overwrite)
    budget = DEFAULT_BYTES if args.max_bytes is None else args.max_bytes
    if isinstance(node, Node) and args.agent == "optimal":
        _export_a_node(args, node, path, budget)
    else:
        _export_an_agent(args, path, budget)
    print(f"Wrote {path}.")


def _export_a_node(args: Namespace, node: Node, path: Path, budget: int) -> None:
    refuse_for_a_node(args)
    if not isinstance(battery := args.battery_capacity, str):
        raise InputError("Give the battery with its unit, as in -B 200mWh; eh-gym size finds one.")
    blocks = chosen_blocks(args)
    about = [f"Trace: {blocks and blocks.name}", f"Battery: {battery}"]
    result = export_c(battery, path, link=node, energies=blocks, about=about, max_bytes=budget)
    assert blocks
    lines = [f"Replayed on the whole log: {result.on_the_trace}", *coverage_cautions(blocks)]
    print_paragraphs("\n".join(lines))
    print_span(blocks)
    print(f"The tables take {result.table_bytes:,} bytes.")


def _is_planned_by_export(name: str, problem: Problem, blocks: Blocks | None) -> bool:
    """The optimal policy is planned around the reserve, if there is one to keep."""
    return keeps_a_reserve(checked_problem(problem, "An export to C"), blocks) and name == "optimal"


def _export_an_agent(args: Namespace, path: Path, budget: int) -> None:
    with named_agent(args, 0, "markov", _is_planned_by_export) as (agent, case, blocks):
        if is_pair(agent):
            raise InputError(
                "A policy in wrappers cannot be tabulated; export an agent that acts in the "
                "paper's units, such as FromNormalized(model, problem)."
            )
        problem, link = case.problem, case.link
        about = [f"Agent: {args.agent}", *([f"Trace: {blocks.name}"] if blocks else [])]
        result = export_c(
            problem, path, agent, link=link, about=about, energies=blocks, max_bytes=budget
        )
        digits = decimals_for(result.original)
        rows = {"problem": str(problem)}
        if Regimes.of(problem.arrivals).rule:
            rows["fitted model"] = describe_model(problem.arrivals)
        if link:
            rows["units"] = link.describe_units(problem.battery_capacity, problem.arrivals.mean)
        rows["tables"] = f"{result.table_bytes:,} bytes"
        if not keeps_a_reserve(problem, blocks):
            rows["loss under the model"] = (
                f"{result.loss:z.3%}: {result.exported:.{digits}f} bits per slot, against "
                f"{result.original:.{digits}f}"
            ) + f"; outage {result.outage_share:.3%}" * bool(problem.device)
        if blocks is not None and not (problem.fading or keeps_a_reserve(problem, blocks)):
            original, exported = (
                eh_gym.replay(problem, each, blocks, 0) for each in (agent, result.agent)
            )
            rows["loss on the trace"] = (
                f"{1 - exported / (original or math.nan):z.3%}: {exported:.{digits}f}, against "
                f"{original:.{digits}f}"
            )
        if result.on_the_trace:
            rows["planning in every slot"] = result.on_the_trace
    print_rows(rows)

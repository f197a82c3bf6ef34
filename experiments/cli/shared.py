"""What the one-step commands share."""

import textwrap
import traceback
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from eh_gym import agents
from eh_gym.deployment.blocking import blocking_class
from eh_gym.deployment.saved_agent import remembered_hardware
from eh_gym.deployment.wording import paragraphs
from eh_gym.experiments.cli.options import (
    chosen_blocks,
    print_span,
    print_trace,
    problem_options,
    trace_case,
)
from eh_gym.experiments.cli.settings import SetOptions
from eh_gym.experiments.running.agent_specs import LearnerSpec, Saved, agent_spec
from eh_gym.experiments.running.cases import Case
from eh_gym.experiments.running.user_code import is_pair
from eh_gym.introspection.inner_envs import InnerEnvs
from eh_gym.kinds.registry import problem_in
from eh_gym.model.hardware import Hardware, battery_capacity, with_hardware
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.node import Node, as_hardware
from eh_gym.model.problem import checked_problem
from eh_gym.support.errors import InputError, flag_name
from eh_gym.support.quantities import mean_volts, prefixed
from eh_gym.traces.blocks import Blocks


def set_options(args: Namespace) -> SetOptions:
    """For a command with one problem."""
    return SetOptions(args, [] if args.trace else [args.scenario])


def case_and_trace(args: Namespace, given: SetOptions | None = None) -> tuple[Case, Blocks | None]:
    blocks, given = chosen_blocks(args), given or set_options(args)
    return (given.only_case(), None) if blocks is None else trace_case(args, blocks)


def print_rows(rows: dict[str, str]) -> None:
    """A row with no value is a heading."""
    width = max(len(name) for name, value in rows.items() if value)
    for name, value in rows.items():
        print(f"{name:<{width}}  {value}".rstrip())


def print_paragraphs(text: str) -> None:
    for paragraph, is_table in paragraphs(text):
        filled = paragraph if is_table else textwrap.fill(paragraph, 100, break_on_hyphens=False)
        print(filled, end="\n\n")


def print_figures(hardware: Hardware | None, blocks: Blocks) -> None:
    """One line in which a wrong unit shows at once, before the one for a wrong clock."""
    if hardware:
        harvest = hardware.describe_power(blocks.energies.mean())
        sleep = prefixed(hardware.sleep_watts, "W")
        line = f"The harvest averages {harvest}, and sleep takes {sleep}."
        if isinstance(hardware.volts, tuple):
            line += f" Any current counts at {mean_volts(hardware.volts):g} V."
        print(line)
    print_span(blocks)


def check_free(path: Path, overwrite: bool) -> None:
    if path.is_dir() or (path.exists() and not overwrite):
        raise InputError(f"{path} exists; name another file with --out, or pass --overwrite.")


@contextmanager
def named_agent(
    args: Namespace, seed: int, keeps_its_law: bool = False
) -> Iterator[tuple[Any, Case, Blocks | None]]:
    """The agent or pair that `args` name, with its case and any trace.

    A saved agent of independent blocks is judged by the law of a new trace, unless it
    `keeps_its_law`. One that was made for a Markov model always keeps that.
    """
    spec = agent_spec(args.agent, args.agent)
    if isinstance(spec, LearnerSpec):
        raise InputError(
            f"{args.agent} has to be trained first; give a file from eh-gym train, "
            f"or {spec.algorithm}-pretrained."
        )
    if isinstance(spec, Saved) and not args.scenario:
        if args.set:
            key = args.set[0].partition("=")[0]
            raise InputError(f"--set {key} needs a scenario with that parameter; add --scenario.")
        case, blocks = _saved_case(args, keeps_its_law)
    else:
        case, blocks = case_and_trace(args)
    spec = spec.for_case(case)
    try:
        with spec.ready():
            agent = spec.make(case.problem, seed)[0]
            if is_pair(agent) and not (args.scenario or args.trace or case.given):
                case = Case(args.agent, problem_in(InnerEnvs(agent[1])))
            yield agent, case, blocks
    except (InputError, BrokenPipeError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename == str(getattr(args, "out", None)):
            raise  # Our own write, not the agent's fault.
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise InputError(
            f"The agent {args.agent} raised {error!r} at line {place.lineno} of {place.filename}."
        ) from error


def _saved_case(args: Namespace, keeps_its_law: bool) -> tuple[Case, Blocks | None]:
    """A saved agent brings its problem, which the options may change."""
    saved, changes = agents.load(args.agent), problem_options(args)
    figures = dict(vars(saved.link)) if saved.link else {}
    figures |= {name: value for name, value in vars(args).items() if value is not None}
    hardware = remembered_hardware(saved, as_hardware(figures))
    if not (hardware or args.trace or changes):
        return Case(args.agent, saved.problem), chosen_blocks(args)
    problem = checked_problem(saved.problem, "A trace, or an option that changes the problem,")
    rule = Regimes.of(problem.arrivals).rule
    if saved.link and args.trace:
        vars(args).update(vars(hardware))
    if args.trace and rule is None and not keeps_its_law:
        return case_and_trace(args)

    if blocks := chosen_blocks(args):
        seconds = rule.block_seconds if rule and args.samples_per_block is None else None
        blocking = blocking_class(hardware)(blocks, hardware, model_seconds=seconds)
        blocks = blocking.blocks
        if "block_length" in changes:
            changes["block_length"] *= blocking.joined
        print_trace(blocks, "markov" if rule else "iid")
    if hardware:
        hardware = hardware.timed_by(blocks, changes.get("block_length", problem.block_length))
        if hardware.device(problem.fading) == problem.device:
            problem = problem.replace(device=None)  # Other fading may need another outage cost.
    if "battery_capacity" in changes:
        changes["battery_capacity"] = battery_capacity(changes["battery_capacity"], hardware)
    problem = with_hardware(problem.replace(**changes), hardware)
    return Case(args.agent, problem, hardware=hardware), blocks


def chosen_node(args: Namespace, hardware: Hardware | None) -> Node | None:
    """`hardware`, if it is a node. `size` and `export` plan for one with a model of their own."""
    if not isinstance(hardware, Node):
        return None
    for name in ("block_length", "fading", "device", "model"):
        if getattr(args, name) is not None:
            raise InputError(f"A node's model is chosen for it, so drop {flag_name(name)}.")
    return hardware

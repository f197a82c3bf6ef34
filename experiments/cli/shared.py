"""What the one-step commands share."""

import textwrap
import traceback
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from eh_gym import agents
from eh_gym.deployment.export import remembered_hardware
from eh_gym.experiments.cli.options import (
    chosen_blocks,
    print_trace,
    problem_options,
    scenario_case,
    trace_case,
)
from eh_gym.experiments.running.agent_specs import Learner, Saved, agent_spec
from eh_gym.experiments.running.cases import Case
from eh_gym.experiments.running.user_code import is_pair
from eh_gym.model.hardware import battery_capacity, with_hardware
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.node import as_hardware
from eh_gym.model.problem import checked_problem
from eh_gym.scenarios import build_problem
from eh_gym.scoring.live.inner_envs import InnerEnvs
from eh_gym.support.errors import InputError
from eh_gym.traces.blocks import Blocks
from eh_gym.traces.trace import regrouped


def case_and_trace(args: Namespace) -> tuple[Case, Blocks | None]:
    blocks = chosen_blocks(args)
    return (
        (scenario_case(args, args.scenario), None) if blocks is None else trace_case(args, blocks)
    )


def print_rows(rows: dict[str, str]) -> None:
    """A row with no value is a heading."""
    width = max(len(name) for name, value in rows.items() if value)
    for name, value in rows.items():
        print(f"{name:<{width}}  {value}".rstrip())


def print_paragraphs(text: str) -> None:
    for paragraph in text.splitlines():
        print(textwrap.fill(paragraph, 100, break_on_hyphens=False), end="\n\n")


def check_free(path: Path, overwrite: bool) -> None:
    if path.is_dir() or (path.exists() and not overwrite):
        raise InputError(f"{path} exists; name another file with --out, or pass --overwrite.")


@contextmanager
def named_agent(
    args: Namespace, seed: int, model: str = "iid", is_left_out: Callable[..., bool] | None = None
) -> Iterator[tuple[Any, Case, Blocks | None]]:
    """The agent or pair that `args` name, and its case. A trace is fitted by `model` by default.

    The agent is None if `is_left_out(its name, the problem, the trace)`.
    """
    spec = agent_spec(args.agent, args.agent)
    if isinstance(spec, Learner):
        raise InputError(
            f"{args.agent} has to be trained first; give a file from eh-gym train, "
            f"or {spec.algorithm}-pretrained."
        )
    if isinstance(spec, Saved) and not args.scenario:
        case, blocks = _saved_case(args)
    else:
        args.model = args.model or (model if args.trace else None)
        case, blocks = case_and_trace(args)
    try:
        with spec.ready():
            left_out = is_left_out and is_left_out(args.agent, case.problem, blocks)
            agent: Any = None if left_out else spec.make(case.problem, seed)[0]
            if is_pair(agent) and not (
                args.scenario or args.trace or any(problem_options(args).values())
            ):
                case = Case(args.agent, InnerEnvs(agent[1]).problem)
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


def _saved_case(args: Namespace) -> tuple[Case, Blocks | None]:
    """A saved agent brings its problem. One made for a fitted model keeps that on any trace."""
    saved = agents.load(args.agent)
    if not (saved.link or args.trace or as_hardware(vars(args))) and all(
        value is None for value in problem_options(args).values()
    ):
        return Case(args.agent, saved.problem), chosen_blocks(args)
    own = checked_problem(saved.problem, "A trace, or an option that changes the problem,")
    rule = Regimes.of(own.arrivals).rule
    link = remembered_hardware(saved, as_hardware(vars(args)))
    if saved.link and args.trace:
        vars(args).update(vars(saved.link))
    if args.trace and rule is None:
        return case_and_trace(args)
    blocks, slots = chosen_blocks(args), args.block_length
    if blocks and blocks.block_seconds and rule and rule.block_seconds:
        joined = round(rule.block_seconds / blocks.block_seconds)
        if joined > 1 and args.samples_per_block is None:  # As its training joined them.
            blocks, args.block_length = regrouped(blocks, joined), slots and slots * joined
    print_trace(blocks, "markov")
    link = link and link.timed_by(blocks, args.block_length or own.block_length)
    capacity = battery_capacity(args.battery_capacity, link)
    changes = problem_options(args) | {"battery_capacity": capacity}
    if saved.link and saved.link.device() and args.device is None:
        # Its outage's cost depends on the fading, which may change.
        bare = checked_problem(build_problem(problem=own.replace(device=None), **changes))
        return Case(args.agent, with_hardware(bare, link), link=link), blocks
    problem = build_problem(problem=own, **changes)
    return Case(args.agent, problem, link=link), blocks


def refuse_for_a_node(args: Namespace) -> None:
    for name in ("block_length", "fading", "device", "model"):
        if getattr(args, name) is not None:
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"A node's model is chosen for it, so drop {flag}.")

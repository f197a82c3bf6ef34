"""Command-line options that several commands share, and what they stand for."""

import argparse
import ast
import warnings
from typing import Any

import eh_gym
from eh_gym.experiments.running.cases import (
    BLOCK_OPTIONS,
    READING_OPTIONS,
    Case,
    model_case,
    read_blocks,
    trace_case,
)
from eh_gym.support.errors import DataWarning, InputError
from eh_gym.traces.trace import Blocks


def add_problem_options(parser: argparse.ArgumentParser, battery: bool = True) -> None:
    problem = parser.add_argument_group("problem")
    problem.add_argument(
        "--scenario",
        metavar="NAME",
        help=f"{', '.join(eh_gym.SCENARIOS)}; the options below override it",
    )
    problem.add_argument("--block-length", "-T", type=number, metavar="T", help="slots in a block")
    if battery:
        problem.add_argument(
            "--battery-capacity",
            "--battery",
            "-B",
            type=number,
            metavar="B",
            help="in units of the noise power",
        )
    problem.add_argument(
        "--arrivals", metavar="LAW", help="such as 0:0.7,10:0.3 or exponential:mean=5"
    )

    trace = parser.add_argument_group("a measured trace, in place of a scenario and a law")
    trace.add_argument(
        "--trace",
        metavar="FILE",
        help="a text table, an xlsx workbook, or a solar format such as TMY3, EPW or NSRDB",
    )
    trace.add_argument("--column", type=_column, metavar="C", help="a name, or a number from 0")
    trace.add_argument(
        "--samples-per-block",
        type=number,
        metavar="N",
        help="readings averaged into a block (default 1); also the default T",
    )
    trace.add_argument(
        "--scale", type=number, help="factor from a reading to a signal-to-noise ratio"
    )
    trace.add_argument("--mean", type=number, help="instead, the mean arrival to scale to")
    trace.add_argument(
        "--cumulative",
        action=argparse.BooleanOptionalAction,
        help="whether it is a meter's running total",
    )
    trace.add_argument(
        "--missing", action="append", metavar="CODE", help="one more number or word for no reading"
    )
    trace.add_argument("--delimiter", metavar="CHAR", help="a character, tab or space")
    trace.add_argument("--decimal", metavar="MARK", help=". or ,")
    trace.add_argument("--encoding", metavar="NAME", help="such as cp1251")
    trace.add_argument("--sheet", metavar="NAME", help="of an xlsx workbook")


def add_training_options(parser: argparse.ArgumentParser) -> None:
    training = parser.add_argument_group("training")
    training.add_argument("--steps", type=number, metavar="N", help="blocks to train for")
    training.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any SB3 setting, such as gamma=0.99",
    )


def add_running_options(parser: argparse.ArgumentParser) -> None:
    running = parser.add_argument_group("running")
    running.add_argument(
        "--out", metavar="DIR", help="default: under ./results, named for the settings"
    )
    running.add_argument(
        "--overwrite", action="store_true", help="allow a folder that holds other results"
    )
    running.add_argument("--workers", type=number, metavar="N", help="default: one for each core")
    running.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def number(text: str) -> float:
    """Whole numbers stay whole, so that an error can quote them as they were typed."""
    try:
        return int(text)
    except ValueError:
        return float(text)


def _column(text: str) -> str | int:
    return int(text) if text.isascii() and text.isdigit() else text


def training_options(args: argparse.Namespace) -> dict[str, Any]:
    options = {} if args.steps is None else {"steps": args.steps}
    for setting in args.set:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"Write --set as KEY=VALUE, not {setting!r}.")
        try:
            options[key] = ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
        except (ValueError, SyntaxError):
            options[key] = text
    return options


def chosen_blocks(args: argparse.Namespace) -> Blocks | None:
    """The trace that the options name, if any."""
    given = {name: value for name, value in vars(args).items() if value is not None}
    if args.trace is None:
        for name in (*READING_OPTIONS, *BLOCK_OPTIONS, "holdout"):
            if name in given:
                raise InputError(f"--{name.replace('_', '-')} needs a file; add --trace FILE.")
        return None
    if args.scenario or args.arrivals:
        raise InputError("--trace replaces --scenario and --arrivals; give one or the other.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # print_trace says it all, once.
        return read_blocks(args.trace, given)


def chosen_case(args: argparse.Namespace, blocks: Blocks | None, holdout: float = 0) -> Case:
    if blocks is not None:
        return trace_case(blocks, args.block_length, args.battery_capacity, holdout)
    return model_case(
        args.scenario,
        block_length=args.block_length,
        battery_capacity=args.battery_capacity,
        arrivals=args.arrivals,
    )


def print_trace(blocks: Blocks | None) -> None:
    if blocks is not None:
        print(
            f"{blocks.name}: {len(blocks.energies):,} blocks of {blocks.samples_per_block} "
            f"reading(s), times {blocks.scale:.6g}, with mean {blocks.energies.mean():.7g}. "
            f"Correlation between blocks {blocks.correlation:.2f}; "
            f"{blocks.variation_within:.0%} of the variance inside them."
        )
        for note in blocks.notes:
            print(f"  {note}")
        for misfit in blocks.misfits:
            warnings.warn(misfit, DataWarning, stacklevel=2)

"""Command-line options that several commands share, and what they stand for."""

import argparse
import re
import warnings
from typing import Any

from eh_gym.deployment.nights import with_nights
from eh_gym.experiments.running.cases import (
    BLOCK_OPTIONS,
    MODELS,
    READING_OPTIONS,
    Case,
    FittedTrace,
    misfits,
    read_blocks,
)
from eh_gym.model.node import as_hardware
from eh_gym.scenarios import PROBLEM_FIELDS, SCENARIO_NAMES
from eh_gym.support.errors import DataWarning, InputError, flag_name, reject_unknown
from eh_gym.traces.blocks import Blocks

_OF_A_TRACE = ("holdout", "model", "watts_per_reading", "panel", "latitude")
_HARDWARE_OPTIONS = {
    "real units": {
        "panel": ("W", "its rating, for a log of sunlight; 20%% is allowed for the charger's loss"),
        "irradiance-unit": ("UNIT", "of that log, such as kWh/m2/day (default: W/m2)"),
        "watts-per-reading": ("W", "instead: what one unit of a trace's reading harvests"),
        "harvest-margin": ("SHARE", "by which a year may be darker than the log (default: 30%%)"),
        "sleep-watts": ("W", "drawn at all times; alone, it is a fixed load"),
        "leak-per-day": (
            "SHARE",
            "of the usable energy, as in 5%%; of a capacitor's voltage, as in 2%%V",
        ),
        "volts": ("V", "for currents and mAh; or the lowest and highest, as in 2.2:5 or 3.0-4.2"),
        "slot-seconds": ("S", "default: a block by the trace's clock, over T"),
    },
    "a sensor node": {
        "joules-per-report": ("J", "to wake, measure and send once"),
        "slowest": ("TIME", "the longest time between reports, such as 1h"),
        "fastest": ("TIME", "the shortest that is of use, such as 3min; the same for a fixed rate"),
        "reserve": ("SHARE", "of the battery, kept for its gauge's error (default: 10%%)"),
        "dark-days": ("N", "also keep enough for so many days with no harvest (default: 0)"),
    },
    "a link": {
        "path-loss-db": ("DB", "such as 100"),
        "noise-dbm": ("DBM", "at the receiver, such as -90"),
        "circuit-watts": ("W", "drawn while the radio is on"),
        "peak-watts": ("W", "the most that it radiates, such as 14dBm"),
        "efficiency": ("SHARE", "of the amplifier, such as 30%%"),
        "bandwidth-hz": ("HZ", "for rates in bits a second"),
    },
}


class _Unlisted:
    """Takes the place of a group whose options work, but which the short help leaves out."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self._parser = parser

    def add_argument(self, *flags: str, **keywords: Any) -> None:
        keywords["help"] = argparse.SUPPRESS
        self._parser.add_argument(*flags, **keywords)


def add_problem_options(
    parser: argparse.ArgumentParser, model: str, lists_logs: bool, lists_hardware: bool
) -> None:
    """`model` is the default for a trace. The others say which options the help lists."""
    problem = parser.add_argument_group("problem")
    problem.add_argument(
        "--scenario",
        metavar="NAME",
        help=f"{', '.join(SCENARIO_NAMES)}, or module:name of your own problem or its function; "
        "the options below override it",
    )
    problem.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a parameter of the scenario, such as harvest=0.2, or for compare a list, such as "
        "harvest=0.1,0.2; any other key is a setting of the training, such as gamma=0.99",
    )
    problem.add_argument("--block-length", "-T", type=number, metavar="T", help="slots in a block")
    problem.add_argument(
        "--battery-capacity",
        "--battery",
        "-B",
        type=_number_or_text,
        metavar="B",
        help="in units of the noise power; with real units, also as in 200mWh, 100mAh or 10F",
    )
    problem.add_argument(
        "--arrivals",
        metavar="LAW",
        help=(
            "such as 0:0.7,10:0.3, exponential:mean=5, or the chain "
            "'markov:0.9,0.1;0.2,0.8|constant:0|constant:8'"
        ),
    )
    problem.add_argument(
        "--fading", metavar="LAW", help="rayleigh, none, or any law or chain of the gain"
    )
    problem.add_argument(
        "--device",
        metavar="FIELDS",
        help="none, or fields as in sleep_power=0.4,outage_cost=5; the others are circuit_power, "
        "peak_power and leakage",
    )
    problem.add_argument(
        "--trace",
        metavar="FILE",
        help="a measured log, in place of a scenario and a law: a text table, JSON, Parquet, a "
        "workbook, or a solar format such as TMY3 or EPW",
    )

    def group(is_listed: bool, title: str, description: str) -> Any:
        return parser.add_argument_group(title, description) if is_listed else _Unlisted(parser)

    trace = group(lists_logs, "a measured trace", "How the log of --trace is read and modelled.")
    add_reading_options(trace)
    trace.add_argument("--model", metavar="NAME", help=f"to fit: iid or markov (default: {model})")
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

    for title, options in _HARDWARE_OPTIONS.items():
        figures = group(lists_hardware, title, "A figure may carry its unit, as in 20uW or 6uA.")
        for name, (unit, text) in options.items():
            figures.add_argument(f"--{name}", type=_number_or_text, metavar=unit, help=text)


def add_reading_options(group: Any) -> None:
    """The keywords of `read_trace`."""
    group.add_argument("--column", type=_column, metavar="C", help="a name, or a number from 0")
    group.add_argument(
        "--gaps", metavar="MEANING", help="of absent or missing readings: skip, zero or hold"
    )
    group.add_argument("--every", metavar="STEP", help="resample to an even clock, such as 10min")
    group.add_argument(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help="keep one sensor; repeat it for more labels",
    )
    group.add_argument(
        "--time-column",
        action="append",
        type=_column,
        metavar="C",
        help="the clock's column, or none; repeat it for a date and a time",
    )
    group.add_argument(
        "--cumulative",
        action=argparse.BooleanOptionalAction,
        help="whether it is a meter's running total",
    )
    group.add_argument(
        "--missing",
        action="append",
        metavar="CODE",
        help="one more number or word for no reading; frozen, for one that stays the same",
    )
    group.add_argument("--delimiter", metavar="CHAR", help="a character, tab or space")
    group.add_argument("--decimal", metavar="MARK", help=". or ,")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1251")
    group.add_argument("--sheet", metavar="NAME", help="of a workbook")
    group.add_argument("--time-format", metavar="PATTERN", help="as in '%%d %%m %%Y %%H:%%M'")
    group.add_argument(
        "--time-unit", metavar="UNIT", help="of a counter: ns, us, ms, s, min, h or d"
    )


def add_training_options(parser: argparse.ArgumentParser) -> None:
    training = parser.add_argument_group("training")
    training.add_argument("--steps", type=number, metavar="N", help="blocks to train for")


def add_running_options(parser: argparse.ArgumentParser) -> None:
    running = parser.add_argument_group("running")
    running.add_argument(
        "--out", metavar="DIR", help="default: under ./results, named for the settings"
    )
    running.add_argument(
        "--overwrite",
        action="store_true",
        help="allow a folder that holds other results, and run your own code afresh",
    )
    running.add_argument(
        "--reuse", action="store_true", help="keep the stored runs of your own code, too"
    )
    running.add_argument("--workers", type=number, metavar="N", help="default: one for each core")
    running.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def number(text: str) -> float:
    """Whole numbers stay whole, so that an error can quote them as they were typed."""
    try:
        return int(text)
    except ValueError:
        return float(text)


def seeds(text: str) -> Any:
    """A count such as 5, a range such as 5-9, or a list such as 5,7."""
    if span := re.fullmatch(r"(\d{1,18})-(\d{1,18})", text):
        if int(span[1]) > int(span[2]):
            raise argparse.ArgumentTypeError(f"{text} holds no seed; write {span[2]}-{span[1]}")
        return range(int(span[1]), int(span[2]) + 1)
    try:
        return [int(x) for x in text.split(",") if x] if "," in text else number(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a count, or seeds as in 5-9 or 5,7, not {text!r}"
        ) from None


def _number_or_text(text: str) -> float | str:
    try:
        return number(text)
    except ValueError:
        return text


def _column(text: str) -> str | int:
    return int(text) if text.isascii() and text.isdigit() else text


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read_trace` that were given."""
    given = {name: value for name in READING_OPTIONS if (value := getattr(args, name)) is not None}
    if args.where:
        given["where"] = {}
        for condition in args.where:
            name, equals, value = condition.partition("=")
            if not equals:
                raise InputError(f"Write --where as COLUMN=VALUE, not {condition!r}.")
            given["where"].setdefault(name, []).append(value)
    if args.time_column == ["none"]:
        given["time_column"] = "none"
    return given


def chosen_blocks(args: argparse.Namespace) -> Blocks | None:
    """The trace that the options name, if any."""
    given = {name: value for name, value in vars(args).items() if value is not None}
    if args.trace is None:
        for name in (*READING_OPTIONS, *BLOCK_OPTIONS, *_OF_A_TRACE):
            if name in given:
                raise InputError(f"{flag_name(name)} needs a file; add --trace FILE.")
        return None
    if args.scenario or args.arrivals:
        raise InputError("--trace replaces --scenario and --arrivals; give one or the other.")
    if args.set and "steps" not in args:  # A command that trains takes it as a setting.
        raise InputError("--set is for a scenario's parameters, and a trace has none; drop it.")
    reject_unknown("model", [args.model or "iid"], MODELS)
    given |= reading_options(args)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # print_trace says it all, once.
        blocks = read_blocks(args.trace, given)
    if "nights" in given:  # Of size and export.
        blocks = with_nights(blocks, as_hardware(given), args.latitude, args.nights)
    return blocks


def trace_case(args: argparse.Namespace, blocks: Blocks, holdout: float = 0) -> tuple[Case, Blocks]:
    """The case that is fitted to a trace, and the trace in that model's blocks. It prints them."""
    hardware, model = as_hardware(vars(args)), args.model or "iid"
    by_the_hour = model == "markov" and args.samples_per_block is None
    fitted = FittedTrace(blocks, holdout, model, hardware, by_the_hour)
    case = fitted.case(args.block_length, args.battery_capacity, args.fading, args.device)
    print_trace(fitted.blocks, model)
    return case, fitted.blocks


def problem_options(args: argparse.Namespace) -> dict[str, Any]:
    """The fields of a radio's problem that were given."""
    return {name: value for name in PROBLEM_FIELDS if (value := getattr(args, name)) is not None}


def print_span(blocks: Blocks) -> None:
    """One line in which a wrong clock shows at once, and the reader's notes."""
    print(f"{blocks.name}: {blocks.span}.")
    for note in blocks.notes:
        print(f"  {note}")


def print_trace(blocks: Blocks | None, model: str | None) -> None:
    if blocks is not None:
        print_span(blocks)
        print(
            f"{len(blocks.energies):,} blocks of {blocks.samples_per_block} "
            f"reading(s), times {blocks.scale:.6g}, with mean {blocks.energies.mean():.7g}. "
            f"Correlation between blocks {blocks.correlation:.2f}; "
            f"{blocks.variation_within:.0%} of the variance inside them."
        )
        for misfit in misfits(blocks, model or "iid"):
            warnings.warn(misfit, DataWarning, stacklevel=2)

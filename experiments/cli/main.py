"""The `eh-gym` command: its parser, and how errors reach the user."""

import argparse
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib import import_module
from typing import Any, NoReturn

import eh_gym
from eh_gym.agents.learners.registry import learners_of
from eh_gym.experiments.cli.options import (
    add_problem_options,
    add_reading_options,
    add_running_options,
    add_training_options,
    number,
    seeds,
)
from eh_gym.experiments.running.agent_specs import BASELINES, LEARNER_NAMES
from eh_gym.experiments.running.cases import DEFAULT_HOLDOUT
from eh_gym.experiments.running.user_code import UserCodeError
from eh_gym.kinds.interfaces import Kind
from eh_gym.kinds.registry import KINDS
from eh_gym.support.errors import InputError, reject_unknown, unknown_name
from eh_gym.support.startup import finish_starting

_AGENT_HELP = (
    f"{', '.join([*BASELINES, *LEARNER_NAMES])}, LEARNER-pretrained, a saved file, or module:name "
    "of your own"
)
_FULL_HELP = "--help-all"
_COMMANDS = {
    "compare": "train and score agents against the bound and the optimum, and write a report",
    "bounds": "print the bounds and the true optimum",
    "train": "train a learner and save the agent",
    "evaluate": "score one agent",
    "size": "find the battery for a node, a fixed load or a throughput; or with -B, try one",
    "export": "write a policy as one C file to flash",
    "benchmark": "run your learner under the benchmark's protocol",
    "sweep": "run a study from a TOML file, or continue it",
    "report": "rebuild a folder's tables, figures and report",
    "inspect": "show how a harvest log is read, and plot it",
}
_MODULES = {
    **dict.fromkeys(("compare", "benchmark", "sweep", "report"), "studies"),
    "size": "sizing",
    "export": "exporting",
    "inspect": "inspection",
}


def _by_kind(names: Callable[[Kind], Iterable[str]]) -> str:
    return "; ".join(f"for {x.problem_type.kind_name}: {','.join(names(x))}" for x in KINDS)


class _Parser(argparse.ArgumentParser):
    """Raises `InputError` where argparse would exit."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}; see {self.prog} --help.")


def build_parsers(in_full: bool = True) -> tuple[_Parser, dict[str, _Parser]]:
    """The top one, and each command's. Unless `in_full`, the help lists only the usual options."""
    top = _Parser(
        prog="eh-gym", description="A benchmark for energy-harvesting radios.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=f"eh-gym {eh_gym.__version__}")
    group = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    parsers = {
        name: group.add_parser(name, help=text, description=text, allow_abbrev=False)
        for name, text in _COMMANDS.items()
    }
    compare, bounds, train, evaluate, size, export, benchmark, sweep, report, inspect = (
        parsers.values()
    )

    compare.add_argument(
        "--agents",
        metavar="A,B",
        help=f"{_AGENT_HELP} (default {_by_kind(lambda kind: kind.studies.usual_agents)})",
    )
    compare.add_argument(
        "--seeds",
        type=seeds,
        default=3,
        metavar="N",
        help="how many (default: 3), or which, as in 5-9 or 5,7",
    )
    compare.add_argument(
        "--pretrained", action="store_true", help="use the shipped learners, and train nothing"
    )
    compare.add_argument(
        "--holdout",
        type=number,
        metavar="SHARE",
        help=f"of a trace, kept for replay (default: {DEFAULT_HOLDOUT})",
    )

    bounds.add_argument(
        "--tolerance", type=number, metavar="BITS", help="widest bracket on the optimum"
    )

    train.add_argument("algorithm", help=_by_kind(learners_of))
    train.add_argument("--seed", type=number, default=0, help="default: 0")
    train.add_argument("--out", metavar="FILE", help="default: ALGORITHM-PROBLEM-seedN.npz")
    train.add_argument("--overwrite", action="store_true", help="replace an existing file")

    evaluate.add_argument(
        "agent", help=f"{_AGENT_HELP}; a saved file or a pair brings its own problem"
    )
    evaluate.add_argument("--seed", type=number, default=0, help="default: 0")
    evaluate.add_argument(
        "--simulate", action="store_true", help="use Monte Carlo even for a deterministic agent"
    )

    goal = size.add_mutually_exclusive_group()
    goal.add_argument(
        "--target",
        type=number,
        metavar="X",
        help="bits per slot; for a node, typical reports a day",
    )
    goal.add_argument("--share", type=number, help="of what any battery gives (default: 0.9)")
    size.add_argument("--uptime", metavar="PERCENT", help="the least, on a trace (default: 99.9)")
    size.add_argument(
        "--out", metavar="DIR", help="for the plot and its data; default: under ./results"
    )
    size.add_argument("--overwrite", action="store_true", help="replace an earlier plot in DIR")

    export.add_argument(
        "agent",
        nargs="?",
        default="optimal",
        help="any deterministic agent without memory (default: optimal)",
    )
    export.add_argument("--out", default="policy.c", metavar="FILE", help="default: %(default)s")
    export.add_argument("--overwrite", action="store_true", help="replace an existing file")
    export.add_argument(
        "--max-bytes", type=number, metavar="N", help="of the tables (default: 8000)"
    )

    for parser in (size, export):
        parser.add_argument(
            "--charge-only",
            action="store_true",
            help="for a node: a rule that needs no clock and no light sensor",
        )
        parser.add_argument(
            "--latitude",
            metavar="DEGREES",
            help="for daily figures of sunlight, to spread them over the hours; south is negative",
        )
        parser.add_argument(
            "--no-nights",
            dest="nights",
            action="store_false",
            help="for daily figures of a harvest that is steady through the day, such as heat",
        )

    benchmark.add_argument(
        "train",
        metavar="MODULE:NAME",
        help="train(env_id, scenario, steps, seed), or live(env, steps, seed)",
    )
    benchmark.add_argument(
        "--suite",
        default="all",
        help="block, markov, device, all three (all, the default), finite; for training, network; "
        "for a life, weather",
    )
    benchmark.add_argument("--scenario", metavar="NAME", help="run just this one, as no entry")
    benchmark.add_argument("--track", default="training", help="training (default) or life")
    benchmark.add_argument(
        "--paper-units", action="store_true", help="give the learner the env that is not normalised"
    )
    benchmark.add_argument(
        "--seeds",
        type=seeds,
        default=5,
        metavar="N",
        help="how many (default: 5, as the protocol asks), or which, as in 5-9 or 5,7",
    )

    sweep.add_argument("study", metavar="STUDY.toml")
    sweep.add_argument("--dry-run", action="store_true", help="list the work, and do none")
    report.add_argument("folder", metavar="DIR")

    inspect.add_argument("file", metavar="FILE")
    add_reading_options(inspect)
    inspect.add_argument("--out", metavar="FILE", help="for the plot; default: under ./results")
    inspect.add_argument("--overwrite", action="store_true", help="replace an existing file")

    for parser in (compare, bounds, train, evaluate, size, export):
        is_for_hardware = parser in (size, export)
        unlisted = "reading a log" + ("" if is_for_hardware else ", and for a node or a link")
        parser.add_argument(
            _FULL_HELP, action="help", dest="help", help=f"also show the options for {unlisted}"
        )
        model = "markov" if parser is export else "iid"
        add_problem_options(parser, model, in_full, in_full or is_for_hardware)
    for parser in (compare, train):
        add_training_options(parser)
    for parser in (compare, sweep, benchmark):
        add_running_options(parser)
    return top, parsers


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    top, parsers = build_parsers(in_full=_FULL_HELP in arguments)
    if not arguments:
        top.print_help()
        top.exit(2)
    if not arguments[0].startswith("-"):
        reject_unknown("command", arguments[:1], parsers)
    # argparse takes a value that starts with a minus, such as -1:0.5 or -inf, for an option.
    joined: list[str] = []
    for argument in arguments:
        negative = argument[:1] == "-" and (
            argument[1:2].isdigit() or argument[1:2] == "." or argument == "-inf"
        )
        if negative and joined and joined[-1].startswith("-"):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    args, unknown = top.parse_known_args(joined)
    if unknown:
        known = [flag for flag in parsers[args.command]._option_string_actions if flag[1] == "-"]
        raise unknown_name("option", unknown[0], known)
    return args


def _show_once(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print(f"warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0, 1 if a run or a write failed, 2 for bad input, 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    resumable = ""
    try:
        args = _parse(sys.argv[1:] if arguments is None else arguments)
        module = _MODULES.get(args.command, "single")
        if module == "studies":
            resumable = " Finished runs are kept, and the same command continues."
        commands = import_module(f"{__package__}.{module}")
        finish_starting()
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_once, set())
            return int(getattr(commands, args.command)(args) or 0)
    except InputError as error:
        if isinstance(error, UserCodeError):
            traceback.print_exception(error.__cause__)
        print(f"eh-gym: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        print(
            f"eh-gym: Cannot write {error.filename}: {error.strerror}.{resumable}", file=sys.stderr
        )
        return 1
    except MemoryError as error:
        print(f"eh-gym: Out of memory ({error}); make the job smaller.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"\neh-gym: Stopped.{resumable}", file=sys.stderr)
        return 130

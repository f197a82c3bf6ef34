"""`eh-gym size`."""

import math
from argparse import Namespace
from pathlib import Path

from eh_gym.deployment.blocking import ANY_BATTERY, blocking_class
from eh_gym.deployment.sizing.battery import size_battery
from eh_gym.deployment.sizing.link_advice import FORECAST, HELD_OUT
from eh_gym.deployment.sizing.reference import OFFLINE
from eh_gym.deployment.sizing.result import Sizing
from eh_gym.experiments.cli.options import chosen_blocks, print_trace
from eh_gym.experiments.cli.shared import (
    chosen_node,
    print_figures,
    print_paragraphs,
    print_rows,
    set_options,
)
from eh_gym.experiments.results import formatting
from eh_gym.experiments.results.store import digest, file_name
from eh_gym.model.hardware import Hardware
from eh_gym.model.node import as_hardware
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.support.display import decimals_for, rounded_up
from eh_gym.support.errors import InputError
from eh_gym.support.files import write_atomically
from eh_gym.support.quantities import prefixed
from eh_gym.traces.blocks import Blocks


def size(args: Namespace) -> None:
    from eh_gym.experiments.reporting import sizing_plots, style

    battery = args.battery_capacity
    name, problem, hardware, blocks = _to_size(args)
    settings = digest(vars(args) | {"law": str(problem)})
    folder = Path(args.out or f"results/size-{file_name(name)}-{settings[:8]}")
    if args.out and not args.overwrite and any(folder.glob("sizing.*")):
        raise InputError(f"{folder} holds an earlier sizing; choose another, or pass --overwrite.")
    goal = {"target": args.target, "share": args.share, "uptime": args.uptime}
    goal |= {"battery": battery, "charge_only": args.charge_only, "nights": args.nights}
    sizing = size_battery(problem, energies=blocks, hardware=hardware, progress=True, **goal)

    print_paragraphs(sizing.recommendation)
    if sizing.counts_reports or battery is not None:
        assert blocks
        print_figures(hardware, blocks)
    else:
        print_trace(blocks, "markov" if sizing.recommendation else args.model)
        print_rows(_size_rows(problem, sizing, traced=blocks is not None))
        if sizing.target > sizing.awgn_capacity:
            digits = decimals_for(sizing.target)
            print(
                f"The target is unreachable: no battery gives more than {_limit_name(problem)} = "
                f"{sizing.awgn_capacity:.{digits}f}."
            )
    if len(sizing.curves) > 1 or sizing.charge is not None:
        style.save_figure(sizing_plots.sizing_figure(sizing), folder / "sizing")
        write_atomically(folder / "sizing.csv", formatting.to_csv(sizing.curves))
        print(f"Wrote {folder / 'sizing.png'}, sizing.pdf and sizing.csv.")


def _to_size(args: Namespace) -> tuple[str, Problem, Hardware | None, Blocks | None]:
    """A name, the problem with a battery that sizing ignores, the link or node, and the trace."""
    hardware, blocks = as_hardware(vars(args)), chosen_blocks(args)
    if not chosen_node(args, hardware) and blocks is None:
        args.battery_capacity = None
        case = set_options(args).only_case()
        return case.name, checked_problem(case.problem, "Sizing a battery"), case.hardware, None
    blocking = blocking_class(hardware)(
        blocks, hardware, by_the_hour=args.samples_per_block is None
    )
    battery, law = ANY_BATTERY if hardware else 1, blocking.blocks.energies
    problem, hardware = blocking.problem(args.block_length, battery, law, args.fading, args.device)
    return blocking.blocks.name, problem, hardware, blocking.blocks


def _limit_name(problem: Problem) -> str:
    if problem.device:
        return "the most that the harvest can pay for"
    return "the water-filling capacity" if problem.fading else "C(mean)"


def _size_rows(problem: Problem, sizing: Sizing, traced: bool) -> dict[str, str]:
    limit, threshold, link = sizing.awgn_capacity, sizing.large_battery_threshold, sizing.hardware
    digits = decimals_for(sizing.target)
    rows = {
        "problem": f"T={problem.block_length}, arrivals {problem.arrivals}"
        + (f", fading {problem.fading}" if problem.fading else "")
        + (f", device {problem.device}" if problem.device else ""),
        "target": f"{sizing.target:.{digits}f} bits per {'channel use' if link else 'slot'}, "
        f"{sizing.target / limit:.1%} of {_limit_name(problem)} = {limit:.{digits}f}",
    }
    if link:
        rows["units"] = (
            f"a slot lasts {link.slot_seconds:g} s; B = 1 is {prefixed(link.joules(), 'J', 4)}; "
            f"the mean harvest is {link.describe_power(problem.arrivals.mean, 4)}"
        )

    def add(policy: str) -> None:
        if policy not in sizing.sizes.index:
            return
        capacity, throughput, best_at = sizing.sizes.loc[policy].to_numpy()[:3]
        if math.isnan(capacity):
            rows[policy] = f"not reached; the best is {throughput:.{digits}f}, at B = {best_at:.4g}"
        else:
            real = f", {link.describe_battery(capacity)}" if link else ""
            rows[policy] = f"B = {rounded_up(capacity)}{real}"
        if problem.device:
            rows[policy] += f"; outage {sizing.sizes.outage_share[policy]:.3%}"

    def heading(text: str) -> None:
        if traced:
            rows[f"\n{text}"] = ""

    if HELD_OUT in sizing.sizes.index:
        heading("With a Markov model of the trace.")
        add(HELD_OUT)
        add(FORECAST)
    if OFFLINE in sizing.sizes.index:
        heading("On the trace itself, with hindsight or with a model of independent blocks.")
        for policy in (OFFLINE, "optimal, replayed", "policy1, replayed"):
            add(policy)
    if "optimal" in sizing.sizes.index:
        heading(
            "For comparison only: if the blocks really were independent. Do not build on these."
        )
    if problem.is_block_iid:
        rows["Corollary 1's threshold"] = (
            f"B = {threshold:.6g}"
            if math.isfinite(threshold)
            else "none: the arrivals are unbounded"
        )
    add("policy1")
    add("optimal")
    return rows

"""The commands that take an engineer from a log to a device: size and export."""

import math
from argparse import Namespace
from pathlib import Path

import eh_gym
from eh_gym.experiments.cli.options import chosen_blocks, chosen_case, print_trace
from eh_gym.experiments.cli.shared import check_free, named_agent, print_rows
from eh_gym.experiments.deployment.export.c_file import DEFAULT_BYTES, export_c
from eh_gym.experiments.deployment.sizing.battery import Sizing, size_battery
from eh_gym.experiments.deployment.sizing.recommendation import FORECAST, HELD_OUT, OFFLINE
from eh_gym.experiments.results import tables
from eh_gym.experiments.results.store import digest, file_name
from eh_gym.experiments.running.trace_facts import describe_model
from eh_gym.experiments.running.user_code import is_pair
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.problem import Problem
from eh_gym.support.errors import InputError
from eh_gym.support.files import write_atomically


def size(args: Namespace) -> None:
    from eh_gym.experiments import plot_sizing
    from eh_gym.experiments.reporting import style

    args.battery_capacity = 1 if args.trace else None  # A problem needs one; sizing ignores it.
    blocks = chosen_blocks(args)
    # With a trace, both models are sized in any case.
    case = chosen_case(Namespace(**vars(args) | {"model": None}), blocks)
    problem = case.problem
    name = file_name(blocks.name if blocks else case.name)
    folder = Path(
        args.out or f"results/size-{name}-{digest(vars(args) | {'law': str(problem)})[:8]}"
    )
    if args.out and not args.overwrite and any(folder.glob("sizing.*")):
        raise InputError(f"{folder} holds an earlier sizing; choose another, or pass --overwrite.")
    sizing = size_battery(
        problem, args.target, share=args.share, energies=blocks, link=case.link, progress=True
    )

    if sizing.recommendation:
        print(sizing.recommendation, end="\n\n")
    print_trace(blocks, "markov" if sizing.recommendation else args.model)
    print_rows(_size_rows(problem, sizing, traced=blocks is not None))
    if sizing.target > sizing.awgn_capacity:
        digits = tables.decimals_for(sizing.target)
        print(
            f"The target is unreachable: no battery gives more than {_limit_name(problem)} = "
            f"{sizing.awgn_capacity:.{digits}f}."
        )
    figure = style.new_figure(8.5, 4.2)
    plot_sizing(sizing, figure.subplots())
    style.save_figure(figure, folder / "sizing")
    write_atomically(folder / "sizing.csv", tables.to_csv(sizing.curves))
    print(f"Wrote {folder / 'sizing.png'}, sizing.pdf and sizing.csv.")


def _limit_name(problem: Problem) -> str:
    return "the water-filling capacity" if problem.fading else "C(mean)"


def _size_rows(problem: Problem, sizing: Sizing, traced: bool) -> dict[str, str]:
    limit, threshold, link = sizing.awgn_capacity, sizing.large_battery_threshold, sizing.link
    digits = tables.decimals_for(sizing.target)
    rows = {
        "problem": f"T={problem.block_length}, arrivals {problem.arrivals}"
        + (f", fading {problem.fading}" if problem.fading else ""),
        "target": f"{sizing.target:.{digits}f} bits per slot, "
        f"{sizing.target / limit:.1%} of {_limit_name(problem)} = {limit:.{digits}f}",
    }
    if link:
        rows["units"] = (
            f"a slot lasts {link.slot_seconds:g} s; B = 1 is {link.joules():.4g} J; "
            f"the mean harvest is {link.milliwatts(problem.arrivals.mean):.4g} mW"
        )

    def add(policy: str) -> None:
        capacity, throughput, best_at = sizing.sizes.loc[policy].to_numpy()[:3]
        if math.isnan(capacity):
            rows[policy] = f"not reached; the best is {throughput:.{digits}f}, at B = {best_at:.4g}"
        else:
            real = f", {tables.real_battery(capacity, link)}" if link else ""
            rows[policy] = f"B = {tables.rounded_up(capacity)}{real}"

    def heading(text: str) -> None:
        if traced:
            rows[f"\n{text}"] = ""

    if HELD_OUT in sizing.sizes.index:
        heading("With the Markov model: on held-out data, and as the model forecasts.")
        add(HELD_OUT)
        add(FORECAST)
    if traced:
        heading(
            "On the trace itself: hindsight, and policies that take its blocks to be independent."
        )
        for policy in (OFFLINE, "optimal, replayed", "policy1, replayed"):
            add(policy)
    heading("For comparison only: if the blocks really were independent. Do not build on these.")
    if problem.is_block_iid:
        rows["Corollary 1's threshold"] = (
            f"B = {threshold:.6g}"
            if math.isfinite(threshold)
            else "none: the arrivals are unbounded"
        )
    add("policy1")
    add("optimal")
    return rows


def export(args: Namespace) -> None:
    path = Path(args.out)
    check_free(path, args.overwrite)
    with named_agent(args, seed=0, model="markov") as (agent, case, blocks):
        if is_pair(agent):
            raise InputError(
                "A policy in wrappers cannot be tabulated; export an agent that acts in the "
                "paper's units, such as FromNormalized(model, problem)."
            )
        problem, link = case.problem, case.link
        about = [f"Agent: {args.agent}", *([f"Trace: {blocks.name}"] if blocks else [])]
        budget = DEFAULT_BYTES if args.max_bytes is None else args.max_bytes
        result = export_c(problem, path, agent, link=link, max_bytes=budget, about=about)
        digits = tables.decimals_for(result.original)
        rows = {"problem": str(problem)}
        if Regimes.of(problem.arrivals).rule:
            rows["fitted model"] = describe_model(problem.arrivals)
        if link:
            rows["units"] = tables.real_units(vars(problem), link, problem.arrivals.mean)
        rows["tables"] = f"{result.table_bytes:,} bytes"
        rows["loss under the model"] = (
            f"{result.loss:z.3%}: {result.exported:.{digits}f} bits per slot, against "
            f"{result.original:.{digits}f}"
        )
        if blocks is not None:
            original, exported = (
                eh_gym.replay(problem, each, blocks, 0) for each in (agent, result.agent)
            )
            rows["loss on the trace"] = (
                f"{1 - exported / (original or math.nan):z.3%}: {exported:.{digits}f}, against "
                f"{original:.{digits}f}"
            )
    print_rows(rows)
    print(f"Wrote {path}.")

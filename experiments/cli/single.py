"""The commands that do one step: bounds, train, evaluate and size."""

import math
import tempfile
import traceback
from argparse import Namespace
from pathlib import Path

import eh_gym
from eh_gym import agents
from eh_gym.experiments.cli.options import chosen_blocks, chosen_case, print_trace, training_options
from eh_gym.experiments.results import tables
from eh_gym.experiments.results.store import digest, file_name
from eh_gym.experiments.running.cases import Case
from eh_gym.experiments.running.entrants import LEARNERS, Learner, Saved, find_entrant
from eh_gym.experiments.running.tasks import score
from eh_gym.model.problem import Problem
from eh_gym.scenarios import build_problem
from eh_gym.support.errors import InputError, reject_unknown, whole_number
from eh_gym.support.files import write_atomically
from eh_gym.support.types import Agent
from eh_gym.traces.trace import Blocks


def _case(args: Namespace) -> tuple[Case, Blocks | None]:
    blocks = chosen_blocks(args)
    case = chosen_case(args, blocks)
    print_trace(blocks)
    return case, blocks


def _print_rows(rows: dict[str, str]) -> None:
    width = max(map(len, rows))
    for name, value in rows.items():
        print(f"{name:<{width}}  {value}")


def bounds(args: Namespace) -> None:
    problem = _case(args)[0].problem
    theorem2, optimum = eh_gym.bounds(problem), eh_gym.solve(problem, args.tolerance)
    digits = max(
        tables.decimals_for(theorem2.upper) + 1,
        min(1 - math.floor(math.log10(args.tolerance or 1)), 15),
    )
    unit = 10.0**-digits  # The printed bracket is rounded outwards.
    bracket = math.floor(optimum.lower / unit) * unit, math.ceil(optimum.upper / unit) * unit
    threshold = theorem2.large_battery_threshold
    rows = {
        "problem": str(problem),
        "critical energy E_c": f"{theorem2.critical_energy:.8g}",
        "fraction q": f"{theorem2.fraction:.6g}",
        "large-arrival probability p": f"{theorem2.large_arrival_probability:.6g}",
        "upper bound (Theorem 2)": f"{theorem2.upper:.{digits}f} bits per slot",
        "lower bound (Theorem 2)": f"{theorem2.lower:.{digits}f}",
        "optimum": f"{optimum.throughput:.{digits}f}, "
        f"proven within [{bracket[0]:.{digits}f}, {bracket[1]:.{digits}f}]",
        "AWGN capacity C(mean)": f"{theorem2.awgn_capacity:.{digits}f}",
        "large battery (Corollary 1)": f"B >= {threshold:.8g}"
        if math.isfinite(threshold)
        else "none: the arrivals are unbounded",
    }
    try:
        for source, known in (("Theorem 3", None), ("Proposition 1", optimum.throughput)):
            low, high = eh_gym.capacity_bounds(problem, known)
            rows[f"capacity ({source})"] = f"{low:.{digits}f} to {high:.{digits}f}"
    except InputError as error:
        rows["capacity (Theorem 3)"] = str(error)
    worst = eh_gym.semi_bernoulli(problem)
    for name, under in (("Policy 1", problem), ("Policy 1, semi-Bernoulli law", worst)):
        rows[name] = f"{eh_gym.evaluate(under, agents.Policy1(under)).throughput:.{digits}f}"
    _print_rows(rows)


def train(args: Namespace) -> None:
    case, blocks = _case(args)
    reject_unknown("algorithm", [args.algorithm], LEARNERS)
    learner = Learner(args.algorithm, training_options(args))
    path = Path(args.out or f"{args.algorithm}-{file_name(case.name)}-seed{args.seed}.npz")
    if path.is_dir() or (path.exists() and not args.overwrite):
        raise InputError(f"{path} exists; name another file with --out, or pass --overwrite.")
    # Find out now, and not after the training, if the folder cannot be written.
    path.parent.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=path.parent).close()
    agent = agents.train(learner.algorithm, case.problem, args.seed, **learner.options)
    agent.save(path)
    print(f"Saved {path}.")
    _print_score(case.problem, agent, blocks, args.seed, sampled=False)


def evaluate(args: Namespace) -> None:
    seed = whole_number("The seed", args.seed, least=0)
    entrant = find_entrant(args.agent, args.agent)
    if isinstance(entrant, Learner):
        raise InputError(
            f"{args.agent} has to be trained first; give a file from eh-gym train, "
            f"or {entrant.algorithm}-pretrained."
        )
    case, blocks = _case(args)
    problem = case.problem
    if isinstance(entrant, Saved) and not (args.scenario or args.trace):
        overrides = {name: getattr(args, name) for name in vars(problem)}
        problem = build_problem(problem=agents.load(args.agent).problem, **overrides)
    try:
        _print_score(problem, entrant.make(problem, seed)[0], blocks, seed, args.simulate)
    except (InputError, BrokenPipeError):
        raise
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise InputError(
            f"The agent {args.agent} raised {error!r} at line {place.lineno} of {place.filename}."
        ) from error


def _print_score(
    problem: Problem, agent: Agent, blocks: Blocks | None, seed: int, sampled: bool
) -> None:
    scored = score(problem, agent, seed, sampled)
    throughput, upper, optimum = (
        scored["throughput"],
        eh_gym.bounds(problem).upper,
        eh_gym.solve(problem).throughput,
    )
    digits = tables.decimals_for(upper)
    accuracy = (
        "no sampling noise; estimated error"
        if scored["method"] == "evaluate"
        else "simulated; 95% interval ±"
    )
    rows = {
        "problem": str(problem),
        "throughput": f"{throughput:.{digits}f} bits per slot ({accuracy} {scored['error']:.1e})",
    }
    for name, yardstick, label in (("gap", upper, "upper bound"), ("regret", optimum, "optimum")):
        lost = yardstick - throughput
        rows[name] = (
            f"{lost:z.{digits}f} ({lost / yardstick:z.2%} of the {label} {yardstick:.{digits}f})"
        )
    if "idle_share" in scored:
        rows["harvest lost to overflow"] = f"{scored['overflow_share']:.2%}"
        rows["slots with no transmission"] = f"{scored['idle_share']:.2%}"
    if blocks is not None:
        replayed = eh_gym.replay(problem, agent, blocks.energies, 0)
        offline = eh_gym.offline_optimum(problem, blocks.energies, 0).throughput
        rows["whole trace, replayed"] = (
            f"{replayed:.{digits}f} "
            f"({replayed / offline:.2%} of its offline optimum {offline:.{digits}f})"
        )
    _print_rows(rows)


def size(args: Namespace) -> None:
    from eh_gym.experiments import plot_sizing, size_battery
    from eh_gym.experiments.reporting import style

    args.battery_capacity = 1 if args.trace else None  # A problem needs one; sizing ignores it.
    case, blocks = _case(args)
    problem = case.problem
    name = file_name(blocks.name if blocks else case.name)
    folder = Path(
        args.out or f"results/size-{name}-{digest(vars(args) | {'law': str(problem)})[:8]}"
    )
    if args.out and not args.overwrite and any(folder.glob("sizing.*")):
        raise InputError(f"{folder} holds an earlier sizing; choose another, or pass --overwrite.")
    sizing = size_battery(problem, args.target, share=args.share, energies=blocks, progress=True)

    limit, threshold = sizing.awgn_capacity, sizing.large_battery_threshold
    digits = tables.decimals_for(sizing.target)
    rows = {
        "problem": f"T={problem.block_length}, arrivals {problem.arrivals}",
        "target": f"{sizing.target:.{digits}f} bits per slot, "
        f"{sizing.target / limit:.1%} of C(mean) = {limit:.{digits}f}",
        "Corollary 1's threshold": f"B = {threshold:.6g}"
        if math.isfinite(threshold)
        else "none: the arrivals are unbounded",
    }
    for policy, (capacity, throughput, best_at) in zip(
        sizing.sizes.index, sizing.sizes.to_numpy(), strict=True
    ):
        rows[policy] = (
            f"not reached; the best is {throughput:.{digits}f}, at B = {best_at:.4g}"
            if math.isnan(capacity)
            else f"B = {tables.rounded_up(capacity)}"
        )
    _print_rows(rows)
    if sizing.target > limit:
        print(
            f"The target is unreachable: no battery gives more than C(mean) = {limit:.{digits}f}."
        )
    figure = style.new_figure(8.5, 4.2)
    plot_sizing(sizing, figure.subplots())
    style.save_figure(figure, folder / "sizing")
    write_atomically(folder / "sizing.csv", tables.to_csv(sizing.curves))
    print(f"Wrote {folder / 'sizing.png'}, sizing.pdf and sizing.csv.")

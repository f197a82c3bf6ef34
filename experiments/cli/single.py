"""The commands that do one step: bounds, train and evaluate."""

import io
import math
import tempfile
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import eh_gym
from eh_gym import agents
from eh_gym.experiments.cli.shared import (
    case_and_trace,
    check_free,
    named_agent,
    print_rows,
    set_options,
)
from eh_gym.experiments.results import formatting
from eh_gym.experiments.results.store import file_name
from eh_gym.experiments.running.agent_specs import LEARNER_NAMES, LearnerSpec
from eh_gym.experiments.running.measuring import measure
from eh_gym.experiments.running.trace_facts import describe_model
from eh_gym.experiments.running.user_code import is_pair
from eh_gym.kinds.radio.stationarity import independent_copy
from eh_gym.kinds.registry import exact_scoring_of
from eh_gym.model.laws.chain import Regimes
from eh_gym.model.problem import Problem
from eh_gym.model.theory import large_battery_limit
from eh_gym.support.display import decimals_for, metric_text, number_text, outage_text, value_name
from eh_gym.support.errors import InputError, reject_unknown, whole_number
from eh_gym.support.files import write_atomically
from eh_gym.support.statistics import percent_of
from eh_gym.traces.blocks import Blocks


def bounds(args: Namespace) -> None:
    problem = case_and_trace(args)[0].problem
    if not exact_scoring_of(problem).has_optimum:
        print_rows(_bound_rows(problem) | {"optimum": "not known: it is too large to solve"})
        return
    optimum = eh_gym.solve(problem, args.tolerance)
    digits = max(
        decimals_for(optimum.upper) + 1,
        min(1 - math.floor(math.log10(args.tolerance or 1)), 15),
    )
    unit = 10.0**-digits  # The printed bracket is rounded outwards.
    bracket = math.floor(optimum.lower / unit) * unit, math.ceil(optimum.upper / unit) * unit
    proven = (
        f"{optimum.throughput:.{digits}f}, proven within [{bracket[0]:.{digits}f}, "
        f"{bracket[1]:.{digits}f}]"
    )
    if not isinstance(problem, Problem):  # The rest is the paper's theory.
        print_rows(_bound_rows(problem) | {"optimum": f"{proven} {problem.unit}"})
        return
    if problem.is_block_iid:
        print_rows(_paper_rows(problem, optimum.throughput, proven, digits))
        return
    rows = {"problem": str(problem)}
    if Regimes.of(problem.arrivals).rule:
        rows["fitted model"] = describe_model(problem.arrivals)
    policy1 = measure(problem, agents.Policy1(problem), 0)
    limit = "with a boundless battery" + (" and no leakage" if problem.device else "")
    print_rows(
        rows
        | {
            "bounds (Theorem 2)": "do not hold: they need block i.i.d. arrivals, no fading and no "
            "device",
            "optimum": f"{proven} bits per slot{_outage(problem, optimum.outage_share)}",
            limit: f"{large_battery_limit(problem):.{digits}f}",
            "Policy 1": f"{policy1['throughput']:.{digits - 1}f}, with no guarantee"
            + _outage(problem, policy1.get("outage_share", 0)),
        }
    )


def _bound_rows(problem: Any) -> dict[str, str]:
    """For any problem but a radio's."""
    rows, upper = {"problem": str(problem)}, exact_scoring_of(problem).upper_bound
    if math.isnan(upper):
        return rows | {"bounds (Theorem 2)": f"have no meaning for {problem.kind_name}"}
    return rows | {"upper bound": f"{number_text(upper, decimals_for(upper))} {problem.unit}"}


def _outage(problem: Problem, share: float) -> str:
    return f"; outage {share:.3%}" if problem.device else ""


def _policy1(problem: Problem) -> float:
    return float(measure(problem, agents.Policy1(problem), 0)["throughput"])


def _paper_rows(problem: Problem, optimum: float, proven: str, digits: int) -> dict[str, str]:
    theorem2 = eh_gym.bounds(problem)
    threshold = theorem2.large_battery_threshold
    rows = {
        "problem": str(problem),
        "critical energy E_c": f"{theorem2.critical_energy:.8g}",
        "fraction q": f"{theorem2.fraction:.6g}",
        "large-arrival probability p": f"{theorem2.large_arrival_probability:.6g}",
        "upper bound (Theorem 2)": f"{theorem2.upper:.{digits}f} bits per slot",
        "lower bound (Theorem 2)": f"{theorem2.lower:.{digits}f}",
        "optimum": proven,
        "AWGN capacity C(mean)": f"{theorem2.awgn_capacity:.{digits}f}",
        "large battery (Corollary 1)": f"B >= {threshold:.8g}"
        if math.isfinite(threshold)
        else "none: the arrivals are unbounded",
    }
    try:
        for source, known in (("Theorem 3", None), ("Proposition 1", optimum)):
            low, high = eh_gym.capacity_bounds(problem, known)
            rows[f"capacity ({source})"] = f"{low:.{digits}f} to {high:.{digits}f}"
    except InputError as error:
        rows["capacity (Theorem 3)"] = str(error)
    worst = eh_gym.semi_bernoulli(problem)
    for name, under in (("Policy 1", problem), ("Policy 1, semi-Bernoulli law", worst)):
        rows[name] = f"{_policy1(under):.{digits}f}"
    return rows


def train(args: Namespace) -> None:
    case, blocks = case_and_trace(args, given := set_options(args))
    reject_unknown("algorithm", [args.algorithm], LEARNER_NAMES)
    learner = LearnerSpec(args.algorithm, given.training)
    path = Path(args.out or f"{args.algorithm}-{file_name(case.name)}-seed{args.seed}.npz")
    check_free(path, args.overwrite)
    # Find out now, and not after the training, if the folder cannot be written.
    path.parent.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=path.parent).close()
    try:
        with given.naming_parameters_too():
            agent = agents.train(learner.algorithm, case.problem, args.seed, **learner.options)
    except Exception as error:
        if isinstance(error, InputError | OSError) or not args.set:
            raise
        reason = " ".join(str(error).split())
        raise InputError(
            f"Training failed ({reason:.200}); check --set {' '.join(args.set)}."
        ) from error
    agent.link = case.hardware
    if agent.can_be_saved:
        agent.save(path)
        print(f"Saved {path}.")
    else:
        agent.model.save(content := io.BytesIO())
        write_atomically(path, content.getvalue())
        print(f"Saved {path} as a stable-baselines3 model, since no agent file holds its layers.")
    _print_score(case.problem, agent, blocks, args.seed, sampled=False)


def evaluate(args: Namespace) -> None:
    seed = whole_number("The seed", args.seed, least=0)
    with named_agent(args, seed) as (agent, case, blocks):
        _print_score(case.problem, agent, blocks, seed, args.simulate)


def _print_score(problem: Any, agent: Any, blocks: Blocks | None, seed: int, sampled: bool) -> None:
    replays = blocks is not None and not (is_pair(agent) or problem.fading)
    untaught = independent_copy(agent) if replays else agent
    scored, exact = measure(problem, agent, seed, sampled), exact_scoring_of(problem)
    throughput, yardsticks = scored["throughput"], {}
    if not math.isnan(exact.upper_bound):
        yardsticks["gap"] = "upper bound", exact.upper_bound, True
    if exact.has_optimum:
        solution = eh_gym.solve(problem)
        yardsticks["regret"] = "optimum", solution.throughput, solution.is_sure
    digits = decimals_for(max(value for _, value, _ in yardsticks.values()))
    text = partial(number_text, decimals=digits)
    accuracy = (
        "no sampling noise; estimated error"
        if scored["method"] == "evaluate"
        else "simulated; 95% interval ±"
    )
    rows = {
        "problem": str(problem),
        value_name(problem.unit): f"{text(throughput)} {problem.unit} "
        f"({accuracy} {scored['error']:.1e})",
    }
    if "outage_share" in scored:
        rows["outage"] = (
            outage_text(scored["outage_share"], scored.get("outage_interval")) + " of the time"
        )
    for name, (label, yardstick, is_sure) in yardsticks.items():
        lost = yardstick - throughput
        has_a_share = yardstick and is_sure
        share = f"{percent_of(lost, yardstick):z.2f}%" if has_a_share else "no share"
        rows[name] = f"{text(lost)} ({share} of the {label} {text(yardstick)})"
    for name, mean in scored.get("metrics", {}).items():
        rows[f"mean {name}"] = metric_text(mean, scored.get("metric_intervals", {}).get(name))
    if not math.isnan(scored.get("overflow_share", math.nan)):
        rows["harvest lost to overflow"] = f"{scored['overflow_share']:.2%}"
        rows["slots with no transmission"] = f"{scored['idle_share']:.2%}"
    if replays:
        replayed = eh_gym.replay(problem, untaught, blocks, 0)
        offline = eh_gym.offline_optimum(problem, blocks, 0).throughput
        share = formatting.share_of(replayed, offline)
        rows["whole trace, replayed"] = (
            f"{replayed:.{digits}f} ({share} of its offline optimum {offline:.{digits}f})"
            + _outage(problem, replayed.outage_share)
        )
    print_rows(rows)

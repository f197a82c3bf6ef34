"""The commands that work on a results folder: compare, benchmark, sweep and report."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

import eh_gym
from eh_gym.agents.learners.registry import algorithms
from eh_gym.experiments import api
from eh_gym.experiments.cli.options import (
    chosen_blocks,
    trace_case,
)
from eh_gym.experiments.cli.settings import SetOptions
from eh_gym.experiments.results import formatting
from eh_gym.experiments.results.columns import metrics_among
from eh_gym.experiments.results.results import Results, notes_on, real_units_of, unit_of, wording_of
from eh_gym.experiments.results.sweeps import find_sweeps, long_table
from eh_gym.experiments.running.cases import DEFAULT_HOLDOUT
from eh_gym.experiments.running.runner import Running, Work, open_store
from eh_gym.experiments.running.study import Study
from eh_gym.experiments.running.study_file import read_study
from eh_gym.scenarios import SCENARIO_NAMES
from eh_gym.support.display import decimals_for, number_text, value_name

_MOST_CASES_PRINTED = len(SCENARIO_NAMES)
_SUITES = {
    "all": eh_gym.SCENARIOS,
    "all-markov": eh_gym.MARKOV_SCENARIOS,
    "all-device": eh_gym.DEVICE_SCENARIOS,
    "all-finite": eh_gym.FINITE_SCENARIOS,
}


def compare(args: Namespace) -> int:
    blocks = chosen_blocks(args)
    holdout = DEFAULT_HOLDOUT if args.holdout is None else args.holdout
    scenarios = [
        name
        for listed in (args.scenario or "").split(",")
        for name in _SUITES.get(listed, [listed])
    ]
    given = SetOptions(args, scenarios if blocks is None else [])
    cases = given.cases() if blocks is None else [trace_case(args, blocks, holdout)[0]]
    listed = api.usual_agents(cases) if args.agents is None else args.agents.split(",")
    names = [name.strip() for name in listed if name.strip()]
    if args.pretrained:
        names = [f"{name}-pretrained" if name in algorithms() else name for name in names]
    with given.naming_parameters_too():
        study = api.comparison(cases, names, args.seeds, given.training)
    return _run(study, args)


def sweep(args: Namespace) -> int:
    study = read_study(args.study)
    if not args.dry_run:
        return _run(study, args)
    store = open_store(study, args.out)
    store.check_free_for({key for key, _ in study.plan}, args.overwrite)
    left = Work(study, store, _running(args)).tasks
    for key, task in study.plan:
        print(f"{'to do' if key in left else 'done '}  {task}")
    for case in study.failed_cases:
        print(f"fails  {case['name']}: {case['failure']}")
    minutes = sum(task.effort for task in left.values()) / 60
    print(
        f"{len(left)} of {len(study.plan)} tasks to do in {store.path}: "
        f"roughly {minutes:.1f} core-minutes."
    )
    return 0


def benchmark(args: Namespace) -> int:
    from eh_gym.experiments.benchmark.protocol import run_benchmark

    options: dict[str, Any] = vars(_running(args)) | {
        "track": args.track,
        "normalized": not args.paper_units,
        "scenario": args.scenario,
    }
    standings = run_benchmark(args.train, args.suite, args.seeds, args.out, **options)
    print(standings)
    print(f"Wrote {standings.results.folder / 'report.html'} and results.csv.")
    return int(standings.results.frame.failure.notna().any())


def report(args: Namespace) -> int:
    _show(api.report(args.folder))
    return 0


def _running(args: Namespace) -> Running:
    return Running(args.workers, args.scheduler, args.overwrite, reuse=args.reuse)


def _run(study: Study, args: Namespace) -> int:
    results = api.run_study(study, args.out, _running(args))
    _show(results)
    return int(results.frame.failure.notna().any())


def _legend(results: Results) -> Iterator[str]:
    summary = results.summary
    if (summary.regret_against == "hindsight").any():
        yield "regret = optimum in hindsight - earned; ± is 95% over seeds."
        return
    value = value_name(*summary.objective)
    gap = f"gap = upper bound - {value}; " if summary.upper_bound.notna().any() else ""
    regret = f"regret = optimum - {value}; " if summary.optimum.notna().any() else ""
    yield f"{gap}{regret}± is 95% over seeds."
    wordings = {name: wording_of(case) for name, case in results._cases.items()}
    if (results.frame.method == "life").any():
        yield f"A life's {value} is the optimum less its mean loss; earned is its mean reward."
    else:
        yield from filter(None, dict.fromkeys(each.legend for each in wordings.values()))
    if metrics_among(summary.columns):
        last = "regret" if regret else "gap"
        yield f"The columns after the {last} are the model's metrics, as means per step."
    yield from notes_on(results)
    unbounded = [wordings[name] for name in summary.scenario[summary.upper_bound.isna()]]
    for where in filter(None, dict.fromkeys(each.bound_fails for each in unbounded)):
        yield f"The upper bound does not hold {where}: no gap there."


def _show(results: Results) -> None:
    summary, sweeps = results.summary, find_sweeps(results)
    if summary.scenario.nunique() <= _MOST_CASES_PRINTED:
        for sweep in (each for each in sweeps if each.varies_a_parameter):
            print(f"\n{sweep.name}\n{formatting.to_text(long_table(sweep))}")
            summary = summary[~summary.scenario.isin(sweep.frame.scenario)]
        for name, rows in summary.groupby("scenario", sort=False):
            upper, optimum = rows.upper_bound.iloc[0], rows.optimum.iloc[0]
            digits = decimals_for(np.fmax(upper, optimum))
            replayed, case = formatting.replay_table(rows), results._case(str(name))
            best = "optimum in hindsight" if case.get("hindsight") else "optimum"
            known = {"upper bound": upper, best: optimum}.items()
            figures = [
                f"{x} {number_text(value, digits)}" for x, value in known if not np.isnan(value)
            ]
            outage = rows.optimum_outage_share.iloc[0]
            dark = "" if np.isnan(outage) else f", with an outage of {outage:.3%}"
            print(
                f"\n{name}{' (fitted model)' if len(replayed) else ''}: {', '.join(figures)} "
                f"{unit_of(case)}{dark}"
            )
            if "fit" in case["trace"]:
                print(f"The model has {case['trace']['fit']['model']}.")
            if units := real_units_of(case):
                print(units)
            print(formatting.to_text(formatting.display_table(rows)))
            if len(replayed):
                print("\nThe held-out part, replayed in order from an empty battery:")
                print(formatting.to_text(replayed))
        print("", *_legend(results), sep="\n")
    for notice in results.notices:
        print(f"warning: {notice}", file=sys.stderr)
    print(f"Wrote {results.folder / 'report.html'} and results.csv ({len(results.frame)} rows).")
    if sweeps:
        print(f"The figure is {results.folder / 'figures' / 'sweep.pdf'}, and its table table.tex.")

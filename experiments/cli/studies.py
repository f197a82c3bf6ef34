"""The commands that work on a results folder: compare, sweep and report."""

import sys
from argparse import Namespace

import eh_gym
from eh_gym.agents.agent_file import ALGORITHMS
from eh_gym.experiments import api
from eh_gym.experiments.cli.options import chosen_blocks, chosen_case, print_trace, training_options
from eh_gym.experiments.results import tables
from eh_gym.experiments.results.results import Results
from eh_gym.experiments.running.cases import DEFAULT_HOLDOUT
from eh_gym.experiments.running.runner import open_store, remaining_tasks
from eh_gym.experiments.running.study import Study
from eh_gym.experiments.running.study_file import read_study

_MOST_CASES_PRINTED = 12


def compare(args: Namespace) -> int:
    blocks = chosen_blocks(args)
    holdout = DEFAULT_HOLDOUT if args.holdout is None else args.holdout
    scenarios = eh_gym.SCENARIOS if args.scenario == "all" else (args.scenario or "").split(",")
    cases = [
        chosen_case(Namespace(**vars(args) | {"scenario": name or None}), blocks, holdout)
        for name in scenarios
    ]
    print_trace(blocks)
    names = [name.strip() for name in args.agents.split(",") if name.strip()]
    if args.pretrained:
        names = [f"{name}-pretrained" if name in ALGORITHMS else name for name in names]
    return _run(api.comparison(cases, names, args.seeds, training_options(args)), args)


def sweep(args: Namespace) -> int:
    study = read_study(args.study)
    if not args.dry_run:
        return _run(study, args)
    store = open_store(study, args.out)
    store.check_free_for({key for key, _ in study.plan}, args.overwrite)
    left = remaining_tasks(study, store)
    for key, task in study.plan:
        print(f"{'to do' if key in left else 'done '}  {task}")
    minutes = sum(task.effort for task in left.values()) / 60
    print(
        f"{len(left)} of {len(study.plan)} tasks to do in {store.path}: "
        f"roughly {minutes:.1f} core-minutes."
    )
    return 0


def report(args: Namespace) -> int:
    _show(api.report(args.folder))
    return 0


def _run(study: Study, args: Namespace) -> int:
    results = api.run_study(study, args.out, args.workers, args.scheduler, args.overwrite)
    _show(results)
    return int(results.frame.failure.notna().any())


def _show(results: Results) -> None:
    summary = results.summary
    if summary.scenario.nunique() <= _MOST_CASES_PRINTED:
        for name, rows in summary.groupby("scenario", sort=False):
            upper, optimum = rows.upper_bound.iloc[0], rows.optimum.iloc[0]
            digits = tables.decimals_for(upper)
            replayed = tables.replay_table(rows)
            print(
                f"\n{name}{' (fitted model)' if len(replayed) else ''}: "
                f"upper bound {upper:.{digits}f}, optimum {optimum:.{digits}f} bits per slot"
            )
            print(tables.to_text(tables.display_table(rows)))
            if len(replayed):
                print("\nThe held-out part, replayed in order from an empty battery:")
                print(tables.to_text(replayed))
        print(
            "\ngap = upper bound - throughput; regret = optimum - throughput; ± is 95% over seeds."
        )
    for notice in results.notices:
        print(f"warning: {notice}", file=sys.stderr)
    print(f"Wrote {results.folder / 'report.html'} and results.csv ({len(results.frame)} rows).")

"""The benchmark's protocol, for anyone's learner. docs/benchmarks.md states it."""

import os
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

from eh_gym.experiments.api import run_study
from eh_gym.experiments.benchmark.learners import Life, Trainer, WeatherLife
from eh_gym.experiments.benchmark.standings import Standings
from eh_gym.experiments.benchmark.suites import (
    ALL,
    BUDGETS,
    SEEDS,
    SUITES,
    Suite,
    suite_case,
)
from eh_gym.experiments.benchmark.summary import published, summarise
from eh_gym.experiments.benchmark.weather import WEATHER_SCENARIOS
from eh_gym.experiments.running.runner import Running
from eh_gym.experiments.running.study import Entry, Study, seed_list
from eh_gym.support.errors import DataWarning, InputError, reject_unknown


def run_benchmark(
    train: Callable[..., Any] | str,
    suite: str = "all",
    seeds: Any = SEEDS,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    reuse: bool = False,
    track: str = "training",
    normalized: bool = True,
    scenario: str | None = None,
) -> Standings:
    """Run a learner under the benchmark's protocol, on each scenario of a suite with each seed.

    Args:
        train: A function, or its "module:name". In the training track it is
            `train(env_id, scenario, steps, seed)`, and returns a (policy, env) pair, a
            stable-baselines3 model, or a policy for the env `env_id`. In the life track it is
            `live(env, steps, seed)`, and steps `env` so often.
        suite: "block", "markov", "device", "finite", in the training track "network", in the life
            track "weather", or by default "all", which is the first three.
        seeds: How many, or which. With others than the default, 0 to 4, the run is no entry.
        out: The results folder. The default is under ./results, named for the settings.
        workers: How many local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use instead.
        overwrite: Allow a folder that holds other results, and keep no earlier run of `train`.
        progress: Whether to show a progress bar.
        reuse: Keep the stored runs of `train`. By default only an interrupted command's are kept.
        track: "training", the default, or "life".
        normalized: False gives the learner the env in the paper's units, or a finite model's state.
        scenario: One of any suite, to run in place of a whole suite. Such a run is no entry.

    Returns:
        The learner's runs beside the published ones. It prints as a table for each suite.

    Raises:
        InputError: If an argument is invalid, or `train` does not have the track's form.
    """
    reject_unknown("track", [track], BUDGETS)
    chosen, listed = _chosen_suite(suite, scenario), seed_list(seeds)
    if track not in chosen.published:
        [own] = chosen.published
        subject = f"The {suite if scenario is None else 'scenario'}"
        raise InputError(
            f"{subject} is in the {own} track only; add --track {own} (track={own!r})."
        )
    names, beside = chosen.scenarios, chosen.published[track].shown
    life = WeatherLife if names[0] in WEATHER_SCENARIOS else Life
    learner = life(train, normalized) if track == "life" else Trainer(train, normalized)
    label = f"{learner.name} (yours)" if learner.name in beside else learner.name
    lacking = []
    if scenario is not None:
        lacking.append("a whole suite")
    if sorted(listed) != list(range(SEEDS)):
        lacking.append(f"the seeds 0 to {SEEDS - 1}")
    study = Study(
        f"{'life' if track == 'life' else 'benchmark'} {label}",
        [suite_case(name) for name in names],
        [Entry(label, learner, listed)],
        no_entry=f"the protocol asks for {' and '.join(lacking)}" if lacking else None,
    )
    results = run_study(study, out, Running(workers, scheduler, overwrite, progress, reuse))
    for notice in results.notices:
        warnings.warn(notice, DataWarning, stacklevel=2)
    ours = published(track, chosen)
    shown = [ours[(ours.agent == agent) & ours.scenario.isin(names)] for agent in beside]
    frame = pd.concat([results.frame.dropna(axis=1, how="all"), *shown], ignore_index=True)
    return Standings(results, frame, summarise(frame))


def _chosen_suite(name: str, scenario: str | None) -> Suite:
    """With only `scenario` in it, if that is given."""
    reject_unknown("suite", [name], [*SUITES, "all"])
    if scenario is None:
        return SUITES.get(name, ALL)
    searched = SUITES.values() if name == "all" else [SUITES[name]]
    homes = {each: suite for suite in searched for each in suite.scenarios}
    reject_unknown("scenario" if name == "all" else f"{name} scenario", [scenario], homes)
    return homes[scenario]._replace(scenarios=(scenario,))

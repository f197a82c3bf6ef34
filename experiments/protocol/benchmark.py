"""The benchmark's protocol, for anyone's learner. docs/benchmarks.md states it."""

import inspect
import os
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd

from eh_gym.agents.base import BlockAgent
from eh_gym.envs.observers import Observer, observing_new_envs
from eh_gym.experiments.api import run_study
from eh_gym.experiments.protocol.life import live_once
from eh_gym.experiments.protocol.suites import (
    BUDGETS,
    FINITE_SHOWN,
    FINITE_SUITES,
    SEEDS,
    SHOWN,
    SUITES,
)
from eh_gym.experiments.protocol.summary import published, summarise, with_interval
from eh_gym.experiments.results import tables
from eh_gym.experiments.results.results import Results
from eh_gym.experiments.running.agent_specs import AgentSpec
from eh_gym.experiments.running.cases import model_case
from eh_gym.experiments.running.runner import Running
from eh_gym.experiments.running.study import Entry, Study, seed_list
from eh_gym.experiments.running.user_code import UserCode, is_pair, script_digest
from eh_gym.model.problem import AnyProblem
from eh_gym.scenarios import ALL_SCENARIOS, FINITE_SCENARIOS, scenario
from eh_gym.scoring.process import process_of
from eh_gym.support.errors import DataWarning, InputError, reject_unknown
from eh_gym.support.randomness import global_generators

_OVERRUN = 1.02  # A learner may finish its last rollout.


@dataclass(frozen=True, eq=False)
class Standings:
    """A user's runs beside ours. It prints as a table for each suite."""

    results: Results
    frame: pd.DataFrame
    """A row for each scenario, agent and seed."""
    summary: pd.DataFrame
    """For each suite and agent, in per cent of Θ: the regret's interquartile mean `iqm`, its 95%
    interval from `low` to `high`, and the `worst` scenario's median. Also the `steps` of a run."""

    def __str__(self) -> str:
        parts = []
        for suite, rows in self.summary.groupby("suite", sort=False):
            medians = self.frame.groupby(["scenario", "agent"]).regret_percent.median().unstack()
            medians = medians.loc[list((SUITES | FINITE_SUITES)[str(suite)]), list(rows.agent)]
            table = medians.map(lambda value: with_interval(value, 0, 0))
            table.loc["IQM (95%)"] = [
                with_interval(*row) for row in rows[["iqm", "low", "high"]].to_numpy()
            ]
            table.loc["worst"] = [with_interval(each, 0, 0) for each in rows.worst]
            table.loc["steps"] = [f"{each:,.0f}" for each in rows.steps]
            table.loc["seeds"] = [str(each // len(medians)) for each in rows.runs]
            title = f"The {suite} suite: regret in % of the optimum, as the median over seeds."
            parts.append(f"{title}\n{tables.to_text(table.reset_index())}")
        return "\n\n".join(parts)

    __repr__ = __str__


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
) -> Standings:
    """Run a learner under the benchmark's protocol, on each scenario of a suite with each seed.

    Args:
        train: A function, or its "module:name". In the training track it is
            `train(env_id, scenario, steps, seed)`, and returns a (policy, env) pair, a
            stable-baselines3 model, or a policy for the env `env_id`. In the life track it is
            `live(env, steps, seed)`, and steps `env` so often.
        suite: "block", "markov", "device", "finite", or by default "all": the first three.
        seeds: How many, or which. The protocol asks for the default, 0 to 4.
        out: The results folder. The default is under ./results, named for the settings.
        workers: How many local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use instead.
        overwrite: Allow a folder that holds other results, and keep no earlier run of `train`.
        progress: Whether to show a progress bar.
        reuse: Keep the stored runs of `train`. By default only an interrupted command's are kept.
        track: "training", the default, or "life".
        normalized: False gives the learner the env in the paper's units, or a finite model's state.

    Returns:
        The learner's runs beside the published ones. It prints as a table for each suite.

    Raises:
        InputError: If an argument is invalid, or `train` does not have the track's form.
    """
    reject_unknown("suite", [suite], [*SUITES, *FINITE_SUITES, "all"])
    reject_unknown("track", [track], BUDGETS)
    names, listed = (SUITES | FINITE_SUITES).get(suite, ALL_SCENARIOS), seed_list(seeds)
    beside = (FINITE_SHOWN if suite in FINITE_SUITES else SHOWN)[track]
    if listed != list(range(SEEDS)):
        warnings.warn(
            f"The protocol asks for the seeds 0 to {SEEDS - 1}.", DataWarning, stacklevel=2
        )
    trainer = (Life if track == "life" else _Trainer)(train, normalized)
    label = f"{trainer.name} (yours)" if trainer.name in beside else trainer.name
    study = Study(
        f"{'life' if track == 'life' else 'benchmark'} {label}",
        [model_case(name) for name in names],
        [Entry(label, trainer, listed)],
    )
    results = run_study(study, out, Running(workers, scheduler, overwrite, progress, reuse))
    for notice in results.notices:
        warnings.warn(notice, DataWarning, stacklevel=2)
    ours = published(track, finite=suite in FINITE_SUITES)
    shown = [ours[(ours.agent == agent) & ours.scenario.isin(names)] for agent in beside]
    frame = pd.concat([results.frame.dropna(axis=1, how="all"), *shown], ignore_index=True)
    return Standings(results, frame, summarise(frame))


class _BlockCounter(Observer):
    """Counts the blocks that a learner plays, on copies of its envs too."""

    blocks = 0

    def on_step(self, played: Any, info: dict[str, Any]) -> None:
        self.blocks += np.size(played.reward)

    def __deepcopy__(self, memo: object) -> "_BlockCounter":
        return self


class _Trainer(AgentSpec):
    """A user's training function, run under the protocol."""

    seeded = is_users = True
    _parameters: tuple[str, ...] = ("env_id", "scenario", "steps", "seed")
    _steps = BUDGETS["training"]

    def __init__(self, train: Callable[..., Any] | str, normalized: bool) -> None:
        self._normalized = normalized
        self._code = UserCode(train, Path()) if isinstance(train, str) else None
        self._function: Any = None if self._code else train
        self.name = train if isinstance(train, str) else getattr(train, "__name__", "yours")
        with self.ready():
            try:
                inspect.signature(self._train).bind(*self._parameters)
            except TypeError:
                raise InputError(
                    f"{self.name} must be a function of ({', '.join(self._parameters)})."
                ) from None
        self.source_digest = self._code.digest if self._code else script_digest([train])

    @property
    def _train(self) -> Any:
        return self._code.found if self._code else self._function

    def definition(self, problem: AnyProblem) -> dict[str, Any]:
        return {"train": self.name, "steps": self._steps, "normalized": self._normalized}

    def effort(self, problem: AnyProblem) -> float:
        return 100

    def ready(self) -> AbstractContextManager[object]:
        return self._code.loaded() if self._code else nullcontext()

    def make(self, problem: AnyProblem, seed: int) -> tuple[Any, dict[str, Any]]:
        names, process = (*FINITE_SCENARIOS, *ALL_SCENARIOS), process_of(problem)
        name = next(name for name in names if scenario(name) == problem)
        env_id, counter = process.env_id(self._normalized), _BlockCounter()
        with global_generators(seed), observing_new_envs(counter):
            made = self._train(env_id, name, self._steps, seed)
        if (played := counter.blocks) > _OVERRUN * self._steps:
            warnings.warn(
                f"It played {played:,} {process.step_name}s, over the budget of {self._steps:,}, "
                "so it does not compare.",
                DataWarning,
                stacklevel=2,
            )
        return _with_its_env(made, problem, self._normalized), {"steps": played}


class Life(_Trainer):
    """A user's function that lives once."""

    _parameters = ("env", "steps", "seed")
    _steps = BUDGETS["life"]

    def make(self, problem: AnyProblem, seed: int) -> tuple[None, dict[str, Any]]:
        with global_generators(seed):
            record = live_once(self._train, problem, self._steps, seed, self._normalized)
        return None, record


def _with_its_env(made: Any, problem: AnyProblem, normalized: bool) -> Any:
    """What a training function returned, as an agent or a (policy, env) pair."""
    if is_pair(made) or isinstance(made, BlockAgent):
        return made
    if hasattr(made, "get_env") and made.get_env() is not None:
        return made, made.get_env()
    process = process_of(problem)
    shown = process.is_normalized(made)
    env_id = process.env_id(normalized if shown is None else shown)
    if shown is None and normalized:
        warnings.warn(
            f"The policy does not show its units, and was run on {env_id}. To be sure, return "
            f"(policy, env); one in the problem's own units needs {process.env_id(False)}.",
            DataWarning,
            stacklevel=2,
        )
    return made, gym.make(env_id, problem=problem)

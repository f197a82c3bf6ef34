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
from eh_gym.envs.view import View
from eh_gym.experiments.api import run_study
from eh_gym.experiments.protocol.life import live_once
from eh_gym.experiments.protocol.suites import BUDGETS, SEEDS, SHOWN, SUITES
from eh_gym.experiments.protocol.summary import published, summarise, with_interval
from eh_gym.experiments.results import tables
from eh_gym.experiments.results.results import Results
from eh_gym.experiments.running.agent_specs import AgentSpec
from eh_gym.experiments.running.cases import model_case
from eh_gym.experiments.running.runner import Running
from eh_gym.experiments.running.study import Entry, Study, seed_list
from eh_gym.experiments.running.user_code import UserCode, is_pair, script_digest
from eh_gym.model.conditions import Conditions
from eh_gym.model.dynamics import Transition
from eh_gym.model.problem import Problem
from eh_gym.scenarios import ALL_SCENARIOS, scenario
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
            medians = medians.loc[list(SUITES[str(suite)]), list(rows.agent)]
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
        suite: "block", "markov", "device" or, by default, "all".
        seeds: How many, or which. The protocol asks for the default, 0 to 4.
        out: The results folder. The default is under ./results, named for the settings.
        workers: How many local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use instead.
        overwrite: Allow a folder that holds other results, and keep no earlier run of `train`.
        progress: Whether to show a progress bar.
        reuse: Keep the stored runs of `train`. By default only an interrupted command's are kept.
        track: "training", the default, or "life".
        normalized: False gives the learner the env in the paper's units.

    Returns:
        The learner's runs beside the published ones. It prints as a table for each suite.

    Raises:
        InputError: If an argument is invalid, or `train` does not have the track's form.
    """
    reject_unknown("suite", [suite], [*SUITES, "all"])
    reject_unknown("track", [track], BUDGETS)
    names, listed = SUITES.get(suite, ALL_SCENARIOS), seed_list(seeds)
    if listed != list(range(SEEDS)):
        warnings.warn(
            f"The protocol asks for the seeds 0 to {SEEDS - 1}.", DataWarning, stacklevel=2
        )
    trainer = (Life if track == "life" else _Trainer)(train, normalized)
    label = f"{trainer.name} (yours)" if trainer.name in SHOWN[track] else trainer.name
    study = Study(
        f"{'life' if track == 'life' else 'benchmark'} {label}",
        [model_case(name) for name in names],
        [Entry(label, trainer, listed)],
    )
    results = run_study(study, out, Running(workers, scheduler, overwrite, progress, reuse))
    for notice in results.notices:
        warnings.warn(notice, DataWarning, stacklevel=2)
    ours = published(track)
    shown = [ours[(ours.agent == agent) & ours.scenario.isin(names)] for agent in SHOWN[track]]
    frame = pd.concat([results.frame.dropna(axis=1, how="all"), *shown], ignore_index=True)
    return Standings(results, frame, summarise(frame))


class _BlockCounter(Observer):
    """Counts the blocks that a learner plays, on copies of its envs too."""

    blocks = 0

    def on_block(self, block: Transition, conditions: Conditions, info: dict[str, Any]) -> None:
        self.blocks += np.size(block.reward)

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

    def definition(self, problem: Problem) -> dict[str, Any]:
        return {"train": self.name, "steps": self._steps, "normalized": self._normalized}

    def effort(self, problem: Problem) -> float:
        return 100

    def ready(self) -> AbstractContextManager[object]:
        return self._code.loaded() if self._code else nullcontext()

    def make(self, problem: Problem, seed: int) -> tuple[Any, dict[str, Any]]:
        name = next(name for name in ALL_SCENARIOS if scenario(name) == problem)
        env_id, counter = View(problem, normalized=self._normalized).env_id, _BlockCounter()
        with global_generators(seed), observing_new_envs(counter):
            made = self._train(env_id, name, self._steps, seed)
        if (played := counter.blocks) > _OVERRUN * self._steps:
            warnings.warn(
                f"It played {played:,} blocks, over the budget of {self._steps:,}, so it does "
                "not compare.",
                DataWarning,
                stacklevel=2,
            )
        return _with_its_env(made, problem, self._normalized), {"steps": played}


class Life(_Trainer):
    """A user's function that lives once."""

    _parameters = ("env", "steps", "seed")
    _steps = BUDGETS["life"]

    def make(self, problem: Problem, seed: int) -> tuple[None, dict[str, Any]]:
        with global_generators(seed):
            record = live_once(self._train, problem, self._steps, seed, self._normalized)
        return None, record


def _with_its_env(made: Any, problem: Problem, normalized: bool) -> Any:
    """What a training function returned, as an agent or a (policy, env) pair."""
    if is_pair(made) or isinstance(made, BlockAgent):
        return made
    if hasattr(made, "get_env") and made.get_env() is not None:
        return made, made.get_env()
    lowest = getattr(getattr(made, "action_space", None), "low", None)
    view = View(problem, normalized=normalized if lowest is None else np.min(lowest) < 0)
    if lowest is None and normalized:
        warnings.warn(
            f"The policy does not show its units, and was run on {view.env_id}. To be sure, return "
            f"(policy, env); one in the paper's units needs {View(problem).env_id}.",
            DataWarning,
            stacklevel=2,
        )
    return made, gym.make(view.env_id, problem=problem)

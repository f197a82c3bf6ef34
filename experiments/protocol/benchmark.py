"""The benchmark's protocol, for anyone's learner. docs/benchmarks.md states it."""

import inspect
import os
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from scipy.stats import trim_mean

from eh_gym.agents.base import BlockAgent
from eh_gym.envs.observers import Observer, observing_new_envs
from eh_gym.envs.view import View
from eh_gym.experiments.api import run_study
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
from eh_gym.scenarios import ALL_SCENARIOS, MARKOV_SCENARIOS, SCENARIOS, scenario
from eh_gym.support.errors import DataWarning, InputError, reject_unknown
from eh_gym.support.randomness import global_generators

SUITES = {"block": SCENARIOS, "markov": MARKOV_SCENARIOS}
BUDGET = 1_000_000
SEEDS = 5
SHOWN = ("ppo", "sac", "untrained", "ppo-untuned", "sac-untuned", "policy1")
_OVERRUN = 1.02  # A learner may finish its last rollout.
_RESAMPLES = 2000


def published() -> pd.DataFrame:
    """Our own runs, with PPO's network before its first update as the agent "untrained"."""
    frame = pd.read_csv(Path(str(files("eh_gym.experiments")), "published", "benchmark.csv"))
    before = frame[frame.agent == "ppo"]
    kept = before[["scenario", "seed", "optimum", "upper_bound"]]
    lost = {"regret_percent": before.optimum, "gap_percent": before.upper_bound}
    shares = {name: 100 * (1 - before.untrained / yardstick) for name, yardstick in lost.items()}
    return pd.concat([frame, kept.assign(agent="untrained", **shares)], ignore_index=True)


def interquartile_mean(runs: pd.DataFrame) -> tuple[float, float, float]:
    """Of the regret in per cent, and its 95% interval from resampling each scenario's seeds."""
    rng = np.random.default_rng(0)
    groups = [each.to_numpy() for _, each in runs.groupby("scenario").regret_percent]
    resampled = np.hstack([rng.choice(each, (_RESAMPLES, len(each))) for each in groups])
    low, high = np.quantile(trim_mean(resampled, 0.25, axis=1), [0.025, 0.975])
    return float(trim_mean(runs.regret_percent, 0.25)), float(low), float(high)


def summarise(frame: pd.DataFrame) -> pd.DataFrame:
    """A row for each suite and agent. An agent that lacks a run of the suite has no figure."""
    rows = []
    for suite, names in SUITES.items():
        for agent, runs in frame[frame.scenario.isin(names)].groupby("agent", sort=False):
            whole = runs.regret_percent.notna().all() and runs.scenario.nunique() == len(names)
            rows.append(
                (suite, agent, len(runs), *(interquartile_mean(runs) if whole else [np.nan] * 3))
            )
    return pd.DataFrame(rows, columns=["suite", "agent", "runs", "iqm", "low", "high"])


def with_interval(iqm: float, low: float, high: float) -> str:
    if np.isnan(iqm):
        return "n/a"
    return f"{iqm:z.2f} ({low:z.2f}–{high:z.2f})" if high > low else f"{iqm:z.2f}"


@dataclass(frozen=True, eq=False)
class Standings:
    """A user's runs beside ours. It prints as a table for each suite."""

    results: Results
    frame: pd.DataFrame
    """A row for each scenario, agent and seed."""
    summary: pd.DataFrame
    """For each suite and agent: the `iqm` of the regret in per cent, with its `low` and `high`."""

    def __str__(self) -> str:
        parts = []
        for suite, rows in self.summary.groupby("suite", sort=False):
            medians = self.frame.groupby(["scenario", "agent"]).regret_percent.median().unstack()
            medians = medians.loc[list(SUITES[str(suite)]), list(rows.agent)]
            table = medians.map(lambda value: with_interval(value, 0, 0))
            table.loc["IQM (95%)"] = [
                with_interval(*row) for row in rows[["iqm", "low", "high"]].to_numpy()
            ]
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
) -> Standings:
    """Run `train(env_id, scenario, steps, seed)` for each scenario and seed, or what is left.

    Args:
        train: A function, or its "module:name". It returns a policy for the bare env, a
            (policy, env) pair, or a stable-baselines3 model that holds its env.
        suite: "block", "markov" or "all".
        The other arguments are those of `compare`.
    """
    reject_unknown("suite", [suite], [*SUITES, "all"])
    names, listed = SUITES.get(suite, (*SCENARIOS, *MARKOV_SCENARIOS)), seed_list(seeds)
    if listed != list(range(SEEDS)):
        warnings.warn(
            f"The protocol asks for the seeds 0 to {SEEDS - 1}.", DataWarning, stacklevel=2
        )
    trainer = _Trainer(train)
    label = f"{trainer.name} (yours)" if trainer.name in SHOWN else trainer.name
    study = Study(
        f"benchmark {label}", [model_case(name) for name in names], [Entry(label, trainer, listed)]
    )
    results = run_study(study, out, Running(workers, scheduler, overwrite, progress, reuse))
    for notice in results.notices:
        warnings.warn(notice, DataWarning, stacklevel=2)
    ours = published()
    shown = [ours[(ours.agent == agent) & ours.scenario.isin(names)] for agent in SHOWN]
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

    def __init__(self, train: Callable[..., Any] | str) -> None:
        self._code = UserCode(train, Path()) if isinstance(train, str) else None
        self._function: Any = None if self._code else train
        self.name = train if isinstance(train, str) else getattr(train, "__name__", "yours")
        with self.ready():
            try:
                inspect.signature(self._train).bind("env_id", "scenario", 0, 0)
            except TypeError:
                raise InputError(
                    f"{self.name} must be a function of (env_id, scenario, steps, seed)."
                ) from None
        self.source_digest = self._code.digest if self._code else script_digest([train])

    @property
    def _train(self) -> Any:
        return self._code.found if self._code else self._function

    def definition(self, problem: Problem) -> dict[str, Any]:
        return {"train": self.name, "steps": BUDGET}

    def effort(self, problem: Problem) -> float:
        return BUDGET / 10_000

    def ready(self) -> AbstractContextManager[object]:
        return self._code.loaded() if self._code else nullcontext()

    def make(self, problem: Problem, seed: int) -> tuple[Any, dict[str, Any]]:
        name = next(name for name in ALL_SCENARIOS if scenario(name) == problem)
        env_id, counter = View(problem, normalized=True).env_id, _BlockCounter()
        with global_generators(seed), observing_new_envs(counter):
            made = self._train(env_id, name, BUDGET, seed)
        if (played := counter.blocks) > _OVERRUN * BUDGET:
            warnings.warn(
                f"It played {played:,} blocks, over the budget of {BUDGET:,}, so it does not "
                "compare.",
                DataWarning,
                stacklevel=2,
            )
        return _with_its_env(made, problem), {"steps": played}


def _with_its_env(made: Any, problem: Problem) -> Any:
    """What a training function returned, as an agent or a (policy, env) pair."""
    if is_pair(made) or isinstance(made, BlockAgent):
        return made
    if hasattr(made, "get_env") and made.get_env() is not None:
        return made, made.get_env()
    lowest = getattr(getattr(made, "action_space", None), "low", None)
    view = View(problem, normalized=lowest is None or np.min(lowest) < 0)
    if lowest is None:
        warnings.warn(
            f"The policy does not show its units, and was run on {view.env_id}. To be sure, return "
            f"(policy, env); one in the paper's units needs {View(problem).env_id}.",
            DataWarning,
            stacklevel=2,
        )
    return made, gym.make(view.env_id, problem=problem)

"""One unit of work: an agent's run on a case, or the case's yardsticks. Done by a worker."""

import json
import traceback
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import eh_gym
from eh_gym.agents import Optimal, Policy1, TrainedAgent
from eh_gym.agents.agent_file import to_bytes
from eh_gym.agents.settings import describe
from eh_gym.experiments.results.store import Outcome, digest, file_name
from eh_gym.experiments.running.cases import Case
from eh_gym.experiments.running.entrants import Entrant, Learner
from eh_gym.model.laws.cells import finite_levels
from eh_gym.model.problem import Problem
from eh_gym.scoring.evaluation import is_stationary
from eh_gym.scoring.player import Player
from eh_gym.support.errors import AccuracyWarning, DataWarning, InputError
from eh_gym.support.types import Agent, Floats
from eh_gym.support.versions import versions

_PICTURED_QUANTILES = (0.1, 0.5, 0.8, 0.97)
_PICTURED_CHARGES = 33


@dataclass(frozen=True)
class Task:
    case: Case
    entrant: Entrant | None
    """None for the case's yardsticks."""
    seed: int
    label: str
    release: str = eh_gym.__version__

    @property
    def recipe(self) -> Any:
        recipe = self.entrant.definition(self.case.problem) if self.entrant else None
        return json.loads(json.dumps(recipe, default=describe))

    def key(self) -> str:
        """A digest of everything that the result depends on."""
        return digest([self.release, self.case.definition, self.recipe, self.seed])

    @property
    def effort(self) -> float:
        return self.entrant.effort(self.case.problem) if self.entrant else 1

    @property
    def file_title(self) -> str:
        return f"{file_name(self.case.name)}-{file_name(self.label)}-seed{self.seed}"

    def __str__(self) -> str:
        seeded = self.entrant and self.entrant.seeded
        return f"{self.case.name}: {self.label}" + (f", seed {self.seed}" if seeded else "")


def failure(error: BaseException) -> Outcome:
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return Outcome({"failure": message, "traceback": "".join(traceback.format_exception(error))})


def execute(task: Task) -> Outcome:
    """Do `task`. An error in it becomes a record of the failure."""
    # One thread, since the order of a parallel sum depends on the machine.
    with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
        warnings.simplefilter("always")
        try:
            if task.release != eh_gym.__version__:
                raise InputError(
                    f"A worker has eh-gym {eh_gym.__version__}; install {task.release} there."
                )
            outcome = (
                _run(task.case, task.entrant, task.seed) if task.entrant else _yardsticks(task.case)
            )
        except (Exception, SystemExit) as error:
            return failure(error)
    ours = [str(w.message) for w in caught if w.category in (AccuracyWarning, DataWarning)]
    outcome.record.update(warnings=list(dict.fromkeys(ours)), versions=versions())
    return outcome


def _yardsticks(case: Case) -> Outcome:
    problem = case.problem
    theorem2, optimal = eh_gym.bounds(problem), Optimal(problem)
    record = {
        "upper_bound": theorem2.upper,
        "awgn_capacity": theorem2.awgn_capacity,
        "mean_arrival": problem.arrivals.mean,
        "optimum": optimal.solution.throughput,
        "optimum_lower": optimal.solution.lower,
        "optimum_upper": optimal.solution.upper,
        "policy1": eh_gym.evaluate(problem, Policy1(problem)).throughput,
        "policy": _picture(problem, optimal),
    }
    if case.held_out is not None:
        record["replay_optimum"] = eh_gym.offline_optimum(problem, case.held_out, 0).throughput
    return Outcome(record)


def _run(case: Case, entrant: Entrant, seed: int) -> Outcome:
    problem = case.problem
    agent, record = entrant.make(problem, seed)
    record |= score(problem, agent, seed)
    if record["method"] == "evaluate":
        record["policy"] = _picture(problem, agent)
    if case.held_out is not None:
        record["replay_throughput"] = eh_gym.replay(problem, agent, case.held_out, 0)
    if isinstance(entrant, Learner) and isinstance(agent, TrainedAgent) and agent.can_be_saved:
        return Outcome(record, to_bytes(agent))
    return Outcome(record)


def score(problem: Problem, agent: Agent, seed: int, sampled: bool = False) -> dict[str, Any]:
    """The noise-free score if the agent has one, and otherwise a simulated one."""
    if not sampled and is_stationary(problem, Player(problem, agent)):
        return vars(eh_gym.evaluate(problem, agent)) | {"method": "evaluate"}
    simulated = eh_gym.simulate(problem, agent, seed)
    margin = simulated.interval[1] - simulated.throughput
    return {"throughput": simulated.throughput, "error": margin, "method": "simulate"}


def _pictured_arrivals(problem: Problem) -> Floats:
    values, probabilities = finite_levels(problem.arrivals, problem.battery_capacity, 4096)
    if len(values) <= len(_PICTURED_QUANTILES):
        return values
    return np.unique(values[np.cumsum(probabilities).searchsorted(_PICTURED_QUANTILES)])


def _picture(problem: Problem, agent: Agent) -> list[dict[str, Any]]:
    """The powers really spent against the charge b₁, for a few arrivals."""
    player, capacity = Player(problem, agent), problem.battery_capacity
    curves = []
    for arrival in _pictured_arrivals(problem).tolist():
        leftover = (capacity - arrival) * np.linspace(0, 1, _PICTURED_CHARGES) ** 2
        block = player.play(leftover, arrival)
        series = {"charge": leftover + arrival, "first": block.first, "last": block.last}
        rounded = {name: [float(f"{x:.5g}") for x in values] for name, values in series.items()}
        curves.append({"arrival": arrival, **rounded})
    return curves

"""One unit of work: an agent's run on a case, or the case's yardsticks. Done by a worker."""

import math
import multiprocessing
import sys
import traceback
import warnings
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import FrameType
from typing import Any

from threadpoolctl import ThreadpoolController

import eh_gym
from eh_gym.agents import Optimal, TrainedAgent
from eh_gym.agents.agent_file import to_bytes
from eh_gym.experiments.results.store import Outcome, digest, file_name
from eh_gym.experiments.running.agent_specs import BASELINES, AgentSpec, LearnerSpec
from eh_gym.experiments.running.cases import Case
from eh_gym.experiments.running.measuring import measure
from eh_gym.experiments.running.user_code import is_pair
from eh_gym.kinds.radio.replay import replay_blocks
from eh_gym.kinds.radio.stationarity import independent_copy
from eh_gym.kinds.registry import exact_scoring_of, studies_of
from eh_gym.model.dynamics import ARRAYS, Dynamics
from eh_gym.origin import is_library_file, is_library_module, versions
from eh_gym.support.display import rounded
from eh_gym.support.errors import AccuracyWarning, DataWarning, InputError
from eh_gym.support.progress import no_progress_bars

DIED = "Its process died: it crashed, or ran out of memory."


@dataclass(frozen=True)
class Task:
    """One run of one agent on one case."""

    case: Case
    spec: AgentSpec | None
    """None for the case's yardsticks."""
    seed: int
    label: str
    release: str = eh_gym.__version__

    @property
    def recipe(self) -> Any:
        return self.spec.definition(self.case.problem) if self.spec else None

    def key(self) -> str:
        """A digest of everything that the result depends on."""
        return digest([self.release, self.case.definition, self.recipe, self.seed])

    @property
    def effort(self) -> float:
        return self.spec.effort(self.case.problem) if self.spec else 1

    @property
    def file_title(self) -> str:
        return f"{file_name(self.case.name)}-{file_name(self.label)}-seed{self.seed}"

    def __str__(self) -> str:
        seeded = self.spec and self.spec.seeded
        return f"{self.case.name}: {self.label}" + (f", seed {self.seed}" if seeded else "")


def failure(error: BaseException) -> Outcome:
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    own = [each for each in traceback.walk_tb(error.__traceback__) if _is_users(each[0])]
    if own:
        frame, line = own[-1]
        message += f" ({Path(frame.f_code.co_filename).name}, line {line})"
    return Outcome({"failure": message, "traceback": "".join(traceback.format_exception(error))})


def _is_users(frame: FrameType) -> bool:
    # A function that was sent by value has its file's name, and perhaps no module's.
    file, module = frame.f_code.co_filename, frame.f_globals.get("__name__")
    return not (is_library_file(file) or is_library_module(module) or file.startswith("<"))


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> Any:
    """Finding them takes as long as a short task, and only an import can bring a new one."""
    return ThreadpoolController()


def execute(task: Task) -> Outcome:
    """Do `task`. An error in it becomes a record of the failure."""
    pools = _thread_pools(len(sys.modules))
    # One thread, since the order of a parallel sum depends on the machine.
    with warnings.catch_warnings(record=True) as caught, pools.limit(limits=1), no_progress_bars():
        warnings.simplefilter("always")
        try:
            if task.release != eh_gym.__version__:
                raise InputError(
                    f"A worker has eh-gym {eh_gym.__version__}; install {task.release} there."
                )
            outcome = _run(task.case, task.spec, task.seed) if task.spec else _yardsticks(task.case)
        except (Exception, SystemExit) as error:
            return failure(error)
    ours = [str(w.message) for w in caught if issubclass(w.category, AccuracyWarning | DataWarning)]
    outcome.record.update(warnings=list(dict.fromkeys(ours)), versions=versions())
    return outcome


def execute_in_a_worker(task: Task) -> Outcome:
    """`execute`, in a process whose learner may start others, as under `SubprocVecEnv`."""
    process, main = multiprocessing.current_process(), sys.modules["__main__"]
    before = process.daemon, multiprocessing.get_start_method(allow_none=True), main.__spec__
    # Dask's workers are daemonic, which forbids children, and loky's start method is unknown to
    # them. They first import the main module, which must register our envs, as a script would.
    process.daemon, main.__spec__ = False, __spec__
    multiprocessing.set_start_method(None, force=True)
    try:
        return execute(task)
    finally:
        process.daemon, start_method, main.__spec__ = before
        multiprocessing.set_start_method(start_method, force=True)


def _yardsticks(case: Case) -> Outcome:
    problem, record = case.problem, dict[str, Any]()
    if case.hindsight:
        return Outcome({"mean_arrival": problem.arrivals.mean})
    exact, studies = exact_scoring_of(problem), studies_of(problem)
    if not math.isnan(upper_bound := exact.upper_bound):
        record["upper_bound"] = upper_bound
    if exact.has_optimum:
        optimal = Optimal(problem)
        record |= {
            **studies.yardsticks(optimal.solution),
            "optimum": optimal.solution.throughput,
            "optimum_lower": optimal.solution.lower,
            "optimum_upper": optimal.solution.upper,
            "optimum_is_sure": optimal.solution.is_sure,
            "policy": studies.picture(optimal),
        }
        if problem.metric_names:
            record["optimum_metrics"] = measure(problem, optimal, 0)["metrics"]
    for name in studies.reference_agents:
        record[name] = measure(problem, BASELINES[name](problem), 0)["throughput"]
    if case.held_out is not None:
        hindsight = eh_gym.offline_optimum(problem, case.held_out, 0)
        record["replay_optimum"] = hindsight.throughput
    return Outcome(record)


def _run(case: Case, spec: AgentSpec, seed: int) -> Outcome:
    problem = case.problem
    with spec.ready():
        agent, record = spec.make(problem, seed)
        if agent is None:
            return Outcome(record)
        if case.held_out is not None:
            record |= _replayed(case, agent)
        record |= measure(problem, agent, seed)
        if record["method"] == "evaluate" and (picture := studies_of(problem).picture(agent)):
            record["policy"] = picture
    if isinstance(spec, LearnerSpec) and isinstance(agent, TrainedAgent) and agent.can_be_saved:
        agent.link = case.hardware
        return Outcome(record, to_bytes(agent))
    return Outcome(record)


def _replayed(case: Case, agent: Any) -> dict[str, Any]:
    if is_pair(agent):
        warnings.warn(
            "A (policy, env) pair is scored on the model alone; to replay it, put its wrappers "
            "around TraceEH-v0 and use eh_gym.score.",
            DataWarning,
            stacklevel=2,
        )
        return {}
    # A copy, so that the trace and the model do not teach it for one another.
    played = replay_blocks(case.problem, independent_copy(agent), case.held_out, 0)
    record: dict[str, Any] = {"replay_throughput": float(played.reward.mean())}
    if case.problem.device:
        record["replay_outage_share"] = float(played.outage.mean())
    if "excerpt" in case.trace:
        shown = slice(*case.trace["excerpt"]["blocks"])
        power = Dynamics(case.problem, ARRAYS).slot_mean(played.first[shown], played.last[shown])
        record["excerpt"] = {"leftover": rounded(played.leftover[shown]), "power": rounded(power)}
    return record

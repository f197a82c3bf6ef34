"""The kinds of agent that a study can name, and how each is made for a problem."""

import hashlib
import inspect
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eh_gym import agents
from eh_gym.agents import agent_file
from eh_gym.agents.settings import derive_settings
from eh_gym.experiments.running.user_code import (
    UserCode,
    is_agent_source,
    is_factory,
    is_pair,
    make_agent,
    script_digest,
    takes_seed,
)
from eh_gym.finite.problem import FiniteProblem
from eh_gym.model.problem import AnyProblem, checked_problem
from eh_gym.scenarios import ALL_SCENARIOS, FINITE_SCENARIOS
from eh_gym.scoring.live.inner_envs import is_env
from eh_gym.scoring.process import process_of
from eh_gym.support.errors import InputError, unknown_name
from eh_gym.support.origin import describe
from eh_gym.support.types import Agent

BASELINES: dict[str, Any] = {
    "policy1": agents.Policy1,
    "overflow-aware": agents.OverflowAware,
    "fixed-fraction": agents.FixedFraction,
    "greedy": agents.Greedy,
    "constant": agents.ConstantPower,
    "random": agents.UniformRandom,
    "best-linear": agents.BestLinear,
    "maximin": agents.Maximin,
    "water-filling": agents.WaterFilling,
    "optimal": agents.Optimal,
    "adaptive": lambda p: agents.Adaptive(p.block_length, p.battery_capacity, p.device),
}
_ON_ANY_PROBLEM = ("greedy", "optimal")
LEARNERS = [*agent_file.ALGORITHMS, "ppo-untuned", "sac-untuned", "dqn-untuned", "ppo-plain"]
PRETRAINED = [f"{name}-pretrained" for name in agent_file.ALGORITHMS]
AGENT_NAMES = [*BASELINES, *LEARNERS, *PRETRAINED]
_TRAINING_SECONDS = {"ppo": 15, "sac": 30, "dqn": 30, "q-learning": 8}


class AgentSpec(ABC):
    """A recipe for an agent. It is sent to the workers."""

    seeded = False
    """Whether it runs once for each seed, or just once."""
    is_users = False
    """Whether it involves a user's code, so that `definition` cannot cover all its results."""
    source_digest: str | None = None
    """Of the user's own source files, if there are any."""
    travels = True
    """Whether it can be sent to a worker. A live env cannot: pickling loses parts of some."""

    @abstractmethod
    def definition(self, problem: AnyProblem) -> dict[str, Any]:
        """Plain data that changes whenever the agent would."""

    @abstractmethod
    def make(self, problem: AnyProblem, seed: int) -> tuple[Any, dict[str, Any]]:
        """The agent or the (policy, env) pair, and what to record about its training.

        There is no agent if the record already has the score, as after one life.
        """

    def ready(self) -> AbstractContextManager[object]:
        """In force while the agent is made and used."""
        return nullcontext()

    def effort(self, problem: AnyProblem) -> float:
        """Rough seconds for one run, to order the work and to tell the time left."""
        return 0.5


@dataclass
class Baseline(AgentSpec):
    """One of `BASELINES`."""

    name: str

    def __post_init__(self) -> None:
        self.seeded = takes_seed(BASELINES[self.name])

    def _check(self, problem: AnyProblem) -> None:
        if self.name not in _ON_ANY_PROBLEM:
            checked_problem(problem, f"The agent {self.name}", "use greedy, optimal or a learner")

    def definition(self, problem: AnyProblem) -> dict[str, Any]:
        self._check(problem)
        return {"baseline": self.name}

    def make(self, problem: AnyProblem, seed: int) -> tuple[Agent, dict[str, Any]]:
        self._check(problem)
        return make_agent(BASELINES[self.name], problem, seed), {}


class Learner(AgentSpec):
    """One of `LEARNERS`, with `options` as keywords of `train`."""

    seeded = True

    def __init__(self, name: str, options: Mapping[str, Any], label: str = "") -> None:
        self._label = label
        self.algorithm = name.removesuffix("-untuned").removesuffix("-plain")
        tuned, shaped = not name.endswith("-untuned"), not name.endswith("-plain")
        self.options: dict[str, Any] = {"tuned": tuned, "shaped": shaped, **options}
        if fixed := {"algorithm", "problem", "seed", "progress", "on_checkpoint"} & set(options):
            raise InputError(f"{min(fixed)!r} is no training setting here; remove it.")
        objects: list[Any] = []
        describe(self.options, objects)
        if objects:
            self.is_users, self.source_digest = True, script_digest(objects)

    def definition(self, problem: AnyProblem) -> dict[str, Any]:
        settings: dict[str, Any] = describe(
            vars(derive_settings(self.algorithm, problem, **self.options))
        )
        return settings | {"object": self._label} if self.is_users else settings

    def check(self, problem: AnyProblem) -> None:
        """Raise now what SB3 would raise in a worker."""
        settings = derive_settings(self.algorithm, problem, **self.options)
        if set(self.options) - {"steps", "tuned", "shaped"} and self.algorithm != "q-learning":
            from eh_gym.agents.learning.run import check_settings

            check_settings(problem, settings)

    def effort(self, problem: AnyProblem) -> float:
        settings = derive_settings(self.algorithm, problem, **self.options)
        usual = derive_settings(self.algorithm, problem, tuned=self.options["tuned"])
        seconds = _TRAINING_SECONDS[self.algorithm] * (1 if self.options["tuned"] else 2)
        return 3 + seconds * settings.steps / usual.steps

    def make(self, problem: AnyProblem, seed: int) -> tuple[Agent, dict[str, Any]]:
        curve: list[tuple[int, float, float]] = []
        process, resumed = process_of(problem), 0.0

        def score(steps: int, agent: Agent) -> None:
            nonlocal resumed
            seconds = curve[-1][1] + time.thread_time() - resumed if curve else 0.0
            curve.append((steps, seconds, process.evaluate(agent, None, rough=True).throughput))
            resumed = time.thread_time()

        agent = agents.train(
            self.algorithm, problem, seed, progress=False, on_checkpoint=score, **self.options
        )
        return agent, {"steps": curve[-1][0], "seconds": curve[-1][1], "curve": curve}


@dataclass
class Saved(AgentSpec):
    """The contents of an agent file."""

    content: bytes = field(repr=False)

    def definition(self, problem: AnyProblem) -> dict[str, Any]:
        return {"file_sha256": hashlib.sha256(self.content).hexdigest()}

    def make(self, problem: AnyProblem, seed: int) -> tuple[Agent, dict[str, Any]]:
        agent = agent_file.from_bytes(self.content, "The agent's file")
        return agent, {"steps": agent.settings["steps"]}


@dataclass
class Pretrained(AgentSpec):
    """The shipped agent for whichever scenario it is run on."""

    algorithm: str

    def _saved(self, problem: AnyProblem) -> Saved:
        finite = isinstance(problem, FiniteProblem)
        for name in FINITE_SCENARIOS if finite else ALL_SCENARIOS:
            if process_of(problem).same_as(agents.pretrained(self.algorithm, name).problem):
                return Saved(agent_file.pretrained_path(self.algorithm, name).read_bytes())
        raise InputError(
            f"Pretrained agents exist only for the named scenarios, and not for {problem}; "
            f"use {self.algorithm!r} to train one."
        )

    def definition(self, problem: AnyProblem) -> dict[str, Any]:
        return {"pretrained": self.algorithm} | self._saved(problem).definition(problem)

    def make(self, problem: AnyProblem, seed: int) -> tuple[Agent, dict[str, Any]]:
        return self._saved(problem).make(problem, seed)


class Imported(AgentSpec):
    """A user's agent, named as `module:name`."""

    def __init__(self, reference: str, folder: Path) -> None:
        self._code = code = UserCode(reference, folder)
        self.seeded, self.is_users, self.source_digest = code.takes_seed, True, code.digest

    def definition(self, problem: AnyProblem) -> dict[str, Any]:
        return {"import": self._code.reference}

    def ready(self) -> AbstractContextManager[object]:
        return self._code.loaded()

    def make(self, problem: AnyProblem, seed: int) -> tuple[Any, dict[str, Any]]:
        return make_agent(self._code.found, problem, seed), {}


class InMemory(AgentSpec):
    """A user's object, passed from Python."""

    is_users = True

    def __init__(self, label: str, agent: Any) -> None:
        if not is_agent_source(agent):
            raise InputError(
                f"{label!r} is no agent; give a name, an object with predict, or a (policy, env) "
                "pair."
            )
        self._label, self._agent = label, agent
        self.seeded = takes_seed(agent)
        # A ready-made object, such as a model, may differ though its script does not.
        self.source_digest = script_digest([agent]) if is_factory(agent) else None
        self.travels = not (is_pair(agent) or hasattr(agent, "get_env") or _holds_an_env(agent))

    def definition(self, problem: AnyProblem) -> dict[str, Any]:
        return {"object": self._label}

    def make(self, problem: AnyProblem, seed: int) -> tuple[Any, dict[str, Any]]:
        return make_agent(self._agent, problem, seed), {}


def _holds_an_env(factory: Any) -> bool:
    if not inspect.isfunction(factory):
        return False
    seen = inspect.getclosurevars(factory)
    return any(
        is_env(each) or is_pair(each) or hasattr(each, "get_env")
        for each in [*seen.nonlocals.values(), *seen.globals.values()]
        if not isinstance(each, type)
    )


def agent_spec(
    agent: Any, label: str, options: Mapping[str, Any] | None = None, folder: Path = Path()
) -> AgentSpec:
    """What `agent` stands for: a built-in name, a saved file, `module:name`, or an object."""
    if isinstance(agent, str) and agent in LEARNERS:
        return Learner(agent, options or {}, label)
    if options:
        raise InputError(f"{label!r} does not train, so it takes no {next(iter(options))!r}.")
    if isinstance(agent, agents.TrainedAgent) and agent.can_be_saved:
        return Saved(agent_file.to_bytes(agent))
    if not isinstance(agent, str | Path):
        return InMemory(label, agent)
    name = str(agent)
    if name in BASELINES:
        return Baseline(name)
    if name in PRETRAINED:
        return Pretrained(name.removesuffix("-pretrained"))
    if not (folder / name).is_file() and ":" in name:
        return Imported(name, folder)
    if (folder / name).is_file() or Path(name).suffix or len(Path(name).parts) > 1:
        content = agent_file.read_bytes(folder / name)
        agent_file.from_bytes(content, name)
        return Saved(content)
    raise unknown_name("agent", name, [*AGENT_NAMES, "a saved file", "module:name"])

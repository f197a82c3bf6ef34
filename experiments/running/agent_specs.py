"""The kinds of agent that a study can name, and how each is made for a problem."""

import copy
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
from eh_gym.agents.base import PowerAgent
from eh_gym.agents.learners.registry import LEARNERS, algorithms, learner_for
from eh_gym.experiments.running.cases import Case
from eh_gym.experiments.running.parameters import as_cell
from eh_gym.experiments.running.user_code import (
    UserCode,
    check_is_no_rule,
    further_parameters,
    is_agent_source,
    is_factory,
    is_pair,
    make_agent,
    names_a_state,
    script_digest,
    takes_seed,
)
from eh_gym.introspection.inner_envs import is_env
from eh_gym.kinds.registry import differences, exact_scoring_of, kind_of
from eh_gym.origin import describe
from eh_gym.support.errors import InputError, unknown_name
from eh_gym.support.types import Agent, AnyProblem

BASELINES: dict[str, Any] = {
    "policy1": agents.Policy1,
    "overflow-aware": agents.OverflowAware,
    "fixed-fraction": agents.FixedFraction,
    "greedy": agents.Greedy,
    "myopic": agents.Myopic,
    "constant": agents.ConstantPower,
    "random": agents.UniformRandom,
    "best-linear": agents.BestLinear,
    "maximin": agents.Maximin,
    "water-filling": agents.WaterFilling,
    "index": agents.IndexPolicy,
    "whittle": agents.Whittle,
    "round-robin": agents.RoundRobin,
    "best-threshold": agents.BestThreshold,
    "optimal": agents.Optimal,
    "adaptive": lambda p: agents.Adaptive(p.block_length, p.battery_capacity, p.device),
}
_VARIANTS = [f"{each.name}-{variant}" for each in LEARNERS for variant in each.variants]
LEARNER_NAMES = [*algorithms(), *dict.fromkeys(_VARIANTS)]
PRETRAINED = [f"{name}-pretrained" for name in algorithms()]
AGENT_NAMES = [*BASELINES, *LEARNER_NAMES, *PRETRAINED]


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

    def check(self, problem: AnyProblem) -> None:  # noqa: B027
        """Raise now what a worker would raise, where that is quick to find."""

    def for_case(self, case: Case) -> "AgentSpec":
        """With those of the scenario's parameters that the agent is made from."""
        return self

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
        # One that is made by a function is a radio's.
        check_suits = getattr(BASELINES[self.name], "check_suits", PowerAgent.check_suits)
        check_suits(problem, f"The agent {self.name}")

    def definition(self, problem: AnyProblem) -> dict[str, Any]:
        self._check(problem)
        return {"baseline": self.name}

    def make(self, problem: AnyProblem, seed: int) -> tuple[Agent, dict[str, Any]]:
        self._check(problem)
        return make_agent(BASELINES[self.name], problem, seed), {}


class LearnerSpec(AgentSpec):
    """One of `LEARNER_NAMES`, with `options` as keywords of `train`."""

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
        settings = learner_for(self.algorithm, problem).settings(**self.options)
        described: dict[str, Any] = describe(vars(settings))
        return described | {"object": self._label} if self.is_users else described

    def check(self, problem: AnyProblem) -> None:
        learner = learner_for(self.algorithm, problem)
        settings = learner.settings(**self.options)
        if set(self.options) - {"steps", "tuned", "shaped"}:
            learner.check(settings)

    def effort(self, problem: AnyProblem) -> float:
        learner, tuned = learner_for(self.algorithm, problem), self.options["tuned"]
        settings, usual = learner.settings(**self.options), learner.settings(tuned=tuned)
        seconds = learner.seconds * (1 if tuned else 2)
        return 3 + seconds * settings.steps / usual.steps

    def make(self, problem: AnyProblem, seed: int) -> tuple[Agent, dict[str, Any]]:
        curve: list[tuple[int, float, float]] = []
        scoring, resumed = exact_scoring_of(problem), 0.0

        def score(steps: int, agent: Agent) -> None:
            nonlocal resumed
            seconds = curve[-1][1] + time.thread_time() - resumed if curve else 0.0
            curve.append((steps, seconds, scoring.evaluate(agent, None, rough=True).throughput))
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
        for name in kind_of(problem).scenarios:
            if not any(differences(problem, agents.pretrained(self.algorithm, name).problem)):
                return Saved(agent_file.pretrained_path(self.algorithm, name).read_bytes())
        raise InputError(
            f"Pretrained agents exist only for the named scenarios, and not for {problem}; "
            f"use {self.algorithm!r} to train one."
        )

    def definition(self, problem: AnyProblem) -> dict[str, Any]:
        return {"pretrained": self.algorithm} | self._saved(problem).definition(problem)

    def make(self, problem: AnyProblem, seed: int) -> tuple[Agent, dict[str, Any]]:
        return self._saved(problem).make(problem, seed)


class _UsersAgent(AgentSpec):
    """Its factory gets each parameter that it names, if that was set or has no default there."""

    is_users = True
    _wanted: Mapping[str, bool]
    _parameters: Mapping[str, Any] = {}

    def for_case(self, case: Case) -> AgentSpec:
        names = [x for x, is_needed in self._wanted.items() if is_needed or x in case.given]
        spec = copy.copy(self)
        spec._parameters = {x: case.parameters[x] for x in names if x in case.parameters}
        return spec

    def _described_parameters(self) -> dict[str, Any]:
        cells = {name: as_cell(value) for name, value in self._parameters.items()}
        return {"parameters": cells} if cells else {}


class Imported(_UsersAgent):
    """A user's agent, named as `module:name`."""

    def __init__(self, reference: str, folder: Path) -> None:
        self._code = code = UserCode(reference, folder)
        self.seeded, self.source_digest = code.takes_seed, code.digest
        self._wanted = code.further_parameters

    def definition(self, problem: AnyProblem) -> dict[str, Any]:
        return {"import": self._code.reference} | self._described_parameters()

    def ready(self) -> AbstractContextManager[object]:
        return self._code.loaded()

    def check(self, problem: AnyProblem) -> None:
        if self._code.names_a_state:
            with self.ready():
                check_is_no_rule(self._code.found, problem)

    def make(self, problem: AnyProblem, seed: int) -> tuple[Any, dict[str, Any]]:
        return make_agent(self._code.found, problem, seed, **self._parameters), {}


class InMemory(_UsersAgent):
    """A user's object, passed from Python."""

    def __init__(self, label: str, agent: Any) -> None:
        if not is_agent_source(agent):
            raise InputError(
                f"{label!r} is no agent; give a name, an object with predict, or a (policy, env) "
                "pair."
            )
        self._label, self._agent = label, agent
        self.seeded, self._wanted = takes_seed(agent), further_parameters(agent)
        # A ready-made object, such as a model, may differ though its script does not.
        self.source_digest = script_digest([agent]) if is_factory(agent) else None
        self.travels = not (is_pair(agent) or hasattr(agent, "get_env") or _holds_an_env(agent))

    def definition(self, problem: AnyProblem) -> dict[str, Any]:
        return {"object": self._label} | self._described_parameters()

    def check(self, problem: AnyProblem) -> None:
        if names_a_state(self._agent):
            check_is_no_rule(self._agent, problem)

    def make(self, problem: AnyProblem, seed: int) -> tuple[Any, dict[str, Any]]:
        return make_agent(self._agent, problem, seed, **self._parameters), {}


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
    if isinstance(agent, str) and agent in LEARNER_NAMES:
        return LearnerSpec(agent, options or {}, label)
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

"""A trained agent, and the file that stores it. docs/formats.md describes the file."""

import io
import json
import os
import zipfile
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from eh_gym.agents.adapter import FromNormalized
from eh_gym.agents.learners.registry import learner_class
from eh_gym.kinds.registry import KINDS, policies_of, stored_kind
from eh_gym.model.hardware import Hardware
from eh_gym.model.node import as_hardware
from eh_gym.scenarios import SCENARIO_NAMES
from eh_gym.support.errors import InputError, reject_unknown
from eh_gym.support.files import write_atomically
from eh_gym.support.types import Agent, AnyProblem

_FORMAT, _VERSION = "eh-gym agent", 8
_MOST_BYTES = 2 * 10**9  # Enough for the table of the largest finite model.


class TrainedAgent(FromNormalized):
    """What `train`, `load` and `pretrained` return. It takes its policy's mean or likeliest action.

    Only in a network with collisions does it draw its actions, as it learnt to.

    Args:
        policy: The network, which acts on the normalised env. For a finite model or a `Network`,
            its table.
        problem: The problem that it was trained on.
        settings: The algorithm, seed, steps, SB3 arguments and library versions of the training.
        model: The stable-baselines3 model. After `load` it is None: a file keeps the policy alone.

    Attributes:
        link: The `Link` or `Node` that it was trained for, or None. It is saved with the agent.
    """

    stationary = True

    def __init__(
        self, policy: Agent, problem: AnyProblem, settings: dict[str, Any], model: Any = None
    ) -> None:
        super().__init__(policy, problem)
        self.settings, self.model = settings, model
        self.link: Hardware | None = None

    def _predict_powers(self, observation: Any, **keywords: Any) -> tuple[Any, Any]:
        return super()._predict_powers(observation, deterministic=True)

    @property
    def can_be_saved(self) -> bool:
        """False for a policy with custom layers, which only SB3's own `save` can store."""
        return policies_of(self.problem).to_stored(self._kinds_policy) is not None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent to exactly `path`, as one file that `load` reads."""
        write_atomically(Path(path), to_bytes(self))


def to_bytes(agent: TrainedAgent) -> bytes:
    if (stored := policies_of(agent.problem).to_stored(agent._kinds_policy)) is None:
        raise InputError(
            "This policy has layers that an agent file cannot hold; "
            "save it with agent.model.save(path) instead."
        )
    header = {"format": _FORMAT, "version": _VERSION, **stored.header}
    header |= {"settings": agent.settings, "link": agent.link and vars(agent.link)}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        # A bare ZipInfo has a fixed date, so the same agent gives the same bytes.
        archive.writestr(zipfile.ZipInfo("agent.json"), json.dumps(header), zipfile.ZIP_DEFLATED)
        for name, array in stored.arrays.items():
            member = zipfile.ZipInfo(f"{name}.npy")
            member.compress_type = zipfile.ZIP_DEFLATED if stored.compressed else zipfile.ZIP_STORED
            with archive.open(member, "w") as entry:
                np.save(entry, array, allow_pickle=False)
    return content.getvalue()


class _Pickled(Exception):
    """The file is one of stable-baselines3's own."""


def from_bytes(content: bytes, source: object) -> TrainedAgent:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
                raise ValueError("it unpacks to more than any agent")
            if "policy.pth" in archive.namelist():
                raise _Pickled
            header = json.loads(archive.read("agent.json"))
            if header["format"] != _FORMAT:
                raise ValueError("it is another kind of file")
            # Older versions lack only what has a default, such as the fading or the device.
            if header["version"] in range(1, _VERSION + 1):
                return _rebuild(header, archive)
    except _Pickled:
        raise InputError(
            f"{source} is a stable-baselines3 model, which only unpickling can open. If you trust "
            f"it, write my_agent.py with `def make(): return PPO.load({str(source)!r}), env`, "
            "where env has the wrappers of its training, and name my_agent:make as the agent."
        ) from None
    except Exception as error:  # Damage can surface in zipfile, zlib, json or NumPy.
        raise InputError(
            f"{source} is damaged or is no eh-gym agent ({error}); "
            "use a file written by agent.save or eh-gym train."
        ) from None
    raise InputError(
        f"{source} is in version {header['version']} of the agent format, and this release "
        f"reads up to version {_VERSION}; upgrade eh-gym."
    )


def _rebuild(header: dict[str, Any], archive: zipfile.ZipFile) -> TrainedAgent:
    def read(name: str) -> Any:
        return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)

    model, problem = stored_kind(header).policies.from_stored(header, read)
    agent = TrainedAgent(model, problem, header["settings"])
    policies_of(problem).restore(agent._kinds_policy, header)
    agent.link = as_hardware(header.get("link") or {})
    return agent


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    file = Path(path)
    try:
        if file.stat().st_size > _MOST_BYTES:
            raise InputError(
                f"{file} is over the {_MOST_BYTES // 10**6} MB limit of an agent file."
            )
        return file.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}; check the path.") from None


def load(path: str | os.PathLike[str]) -> TrainedAgent:
    """Open an agent file. Nothing is unpickled, and torch is not imported.

    Args:
        path: A file that `agent.save` or `eh-gym train` wrote, with this or any earlier release.

    Returns:
        The agent, with its problem.

    Raises:
        InputError: If the file is missing, damaged, of another kind or from a later release.
    """
    return from_bytes(read_bytes(path), path)


def pretrained_path(algorithm: str, scenario: str) -> Path:
    reject_unknown("scenario", [scenario], SCENARIO_NAMES)
    learner_class(algorithm, next(kind for kind in KINDS if scenario in kind.scenarios))
    return Path(str(files("eh_gym.agents")), "weights", f"{algorithm}-{scenario}.npz")


def pretrained(algorithm: str, scenario: str = "default") -> TrainedAgent:
    """The shipped agent: seed 0 of the published benchmark.

    Args:
        algorithm: "ppo" or "sac"; for a finite scenario, "ppo", "dqn" or "q-learning"; for a
            network, "ppo".
        scenario: Any scenario's name. The default is "default".

    Returns:
        The agent, which needs no torch.

    Raises:
        InputError: If either name is unknown.

    Examples:
        >>> agent = eh_gym.agents.pretrained("ppo")
        >>> round(eh_gym.evaluate(agent.problem, agent).throughput, 3)
        0.722
    """
    return load(pretrained_path(algorithm, scenario))

"""Reinforcement-learning environments and exact yardsticks for energy-harvesting radios.

Importing this package registers its environments with Gymnasium.
"""

from eh_gym.support import startup as _startup  # noqa: F401  # First: the others take a while.

# isort: split
from pathlib import Path
from typing import TYPE_CHECKING

from eh_gym.finite.problem import FiniteProblem
from eh_gym.former_names import register_former_names
from eh_gym.kinds.network.front_ends import parallel_env
from eh_gym.kinds.radio.replay import Replay, replay
from eh_gym.kinds.radio.simulation import Simulation, simulate
from eh_gym.kinds.registry import KINDS as _KINDS
from eh_gym.model.device import Device
from eh_gym.model.laws.quantizing import quantize
from eh_gym.model.link import Link
from eh_gym.model.markov import Markov
from eh_gym.model.node import Node
from eh_gym.model.problem import Problem
from eh_gym.model.theory import Bounds, capacity_bounds, semi_bernoulli
from eh_gym.network.problem import Network
from eh_gym.optimum.offline import Schedule, offline_optimum
from eh_gym.scenarios import (
    DEVICE_SCENARIOS,
    FINITE_SCENARIOS,
    MARKOV_SCENARIOS,
    NETWORK_SCENARIOS,
    SCENARIOS,
    scenario,
)
from eh_gym.scoring.evaluation import bounds, evaluate, solve
from eh_gym.support.errors import AccuracyWarning, DataWarning, InputError
from eh_gym.support.lazy import lazy_attributes
from eh_gym.support.results import Evaluation, Solution

if TYPE_CHECKING:
    from eh_gym.fitting.fit import fit_markov
    from eh_gym.scoring.live.record_regret import RecordRegret
    from eh_gym.scoring.live.score import Score, score
    from eh_gym.traces.blocks import Blocks
    from eh_gym.traces.reading import read_trace
    from eh_gym.traces.trace import Trace

__version__ = "0.5.0"
__all__ = [
    "DEVICE_SCENARIOS",
    "FINITE_SCENARIOS",
    "MARKOV_SCENARIOS",
    "NETWORK_SCENARIOS",
    "SCENARIOS",
    "AccuracyWarning",
    "Blocks",
    "Bounds",
    "DataWarning",
    "Device",
    "Evaluation",
    "FiniteProblem",
    "InputError",
    "Link",
    "Markov",
    "Network",
    "Node",
    "Problem",
    "RecordRegret",
    "Replay",
    "Schedule",
    "Score",
    "Simulation",
    "Solution",
    "Trace",
    "bounds",
    "capacity_bounds",
    "evaluate",
    "fit_markov",
    "offline_optimum",
    "parallel_env",
    "quantize",
    "read_trace",
    "replay",
    "scenario",
    "score",
    "semi_bernoulli",
    "simulate",
    "solve",
]

# These need SciPy or pandas, which a process that only steps environments should not pay for.
__getattr__, __dir__ = lazy_attributes(
    __name__,
    {
        ".traces.blocks": ["Blocks"],
        ".traces.trace": ["Trace"],
        ".scoring.live.record_regret": ["RecordRegret"],
        ".scoring.live.score": ["Score", "score"],
        ".fitting.fit": ["fit_markov"],
        ".traces.reading": ["read_trace"],
    },
    subpackages=("agents", "deployment", "experiments"),
)

# Git on Windows leaves text files in place of the links to agents/ and experiments/.
if (Path(__path__[0]) / "agents").is_file():
    __path__.append(str(Path(__path__[0]).parent))

for _kind in _KINDS:
    _kind.register_envs()
register_former_names()

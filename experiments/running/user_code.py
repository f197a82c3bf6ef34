"""Users' own agents, named as `module:name` or `file.py:name`."""

import importlib
import inspect
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from eh_gym.model.problem import Problem
from eh_gym.support.errors import InputError


def import_agent(reference: str, folder: Path) -> tuple[ModuleType, Any]:
    """The module and the object that `reference` names, looking in `folder` first."""
    location, _, name = reference.rpartition(":")
    if location.endswith(".py"):
        folder, location = (folder / location).parent, Path(location).stem
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    # First on the path for this import only, so that later a user's file shadows no library.
    sys.path.insert(0, str(folder))
    try:
        module = importlib.import_module(location)
    except Exception as error:
        raise InputError(
            f"Cannot import {location!r} for the agent {reference!r} ({type(error).__name__}: "
            f"{error}); mend it, or run from the folder that holds it."
        ) from error
    finally:
        sys.path.remove(str(folder))
    found = getattr(module, name, None)
    if not (callable(found) or hasattr(found, "predict")):
        raise InputError(
            f"{module.__file__ or location} has no agent {name!r}; name an object with a predict "
            "method, or a class or function that makes one from a problem."
        )
    return module, found


def _is_factory(found: Any) -> bool:
    return isinstance(found, type) or not hasattr(found, "predict")


def takes_seed(found: Any) -> bool:
    return _is_factory(found) and "seed" in inspect.signature(found).parameters


def make_agent(found: Any, problem: Problem, seed: int) -> Any:
    """`found` if it is an agent; else what it makes from the problem, and the seed if it asks."""
    if not _is_factory(found):
        return found
    wants_problem = set(inspect.signature(found).parameters) - {"seed"}
    return found(*[problem][: len(wants_problem)], **({"seed": seed} if takes_seed(found) else {}))

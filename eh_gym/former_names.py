"""Keeps the modules of earlier releases importable, for stored files and scripts that name them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Within eh_gym. A package's modules move with it, unless they have an entry above its own.
_MOVED = {
    "experiments.deployment.export.c_file": "deployment.export",
    "experiments.deployment": "deployment",
    "experiments.protocol.benchmark": "experiments.benchmark.protocol",
    "experiments.protocol": "experiments.benchmark",
    "finite.envs": "kinds.finite.envs",
    "model.laws.finite": "model.laws.categorical",
    "scoring.exact.results": "scoring.evaluation",
    "scoring.exact": "kinds.radio.exact",
    "scoring.replay": "kinds.radio.replay",
    "scoring.simulation": "kinds.radio.simulation",
}
_RENAMED = {"FiniteLaw": "CategoricalLaw"}


def _present_name(module: str) -> str | None:
    for old, new in _MOVED.items():
        if f"{module}.".startswith(f"eh_gym.{old}."):
            return module.replace(old, new, 1)
    return None


class _FormerModules(MetaPathFinder, Loader):
    """Makes a module of the former name, which looks up each name in the present one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if (present := _present_name(name)) is None:
            return None
        return ModuleSpec(name, self, loader_state=present, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        present = import_module(module.__spec__.loader_state)

        def look_up(name: str) -> object:
            return getattr(present, _RENAMED.get(name, name))

        vars(module)["__getattr__"] = look_up


def register_former_names() -> None:
    sys.meta_path.insert(0, _FormerModules())  # First, since an upgrade can leave a stale folder.

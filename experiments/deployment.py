"""The former place of `eh_gym.deployment`, for imports and pickles that name its modules."""

import sys
from importlib import import_module

_MOVED = {
    "export": "export",
    "export.c_file": "export",
    "sizing": "sizing",
    "sizing.battery": "sizing.battery",
    "sizing.result": "sizing.result",
}

for _old, _new in _MOVED.items():
    sys.modules[f"{__name__}.{_old}"] = import_module(f"eh_gym.deployment.{_new}")

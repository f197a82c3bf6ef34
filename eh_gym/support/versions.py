"""The versions that a stored result depends on."""

import platform
from functools import cache
from importlib.metadata import version

import eh_gym

_LIBRARIES = ("gymnasium", "numpy", "scipy", "stable-baselines3", "torch", "pvlib")


@cache
def versions() -> dict[str, str]:
    own = {"eh-gym": eh_gym.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}

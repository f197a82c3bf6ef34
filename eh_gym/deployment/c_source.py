"""A controller as the text of a C file."""

import re
import textwrap
from typing import Any

import jinja2
import numpy as np

import eh_gym
from eh_gym.deployment.controller import NEARLY, Controller
from eh_gym.deployment.node_controller import CLOCK_SLIP, SMOOTHING, ChargeController
from eh_gym.deployment.policy import TOP_CODE
from eh_gym.model.problem import power_model
from eh_gym.model.reserve import GAUGE_ERROR
from eh_gym.support.errors import InputError

_FLOAT32_RANGE = 1e-30, 1e30  # With room for the products in the C code.


def c_source(controller: Controller | ChargeController, about: list[str]) -> str:
    """`about` has the lines of its first comment."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"comment": _comment, "number": _number, "listed": _listed}
    templates.globals |= {
        "version": eh_gym.__version__,
        "top_code": TOP_CODE,
        "nearly": NEARLY,
        "smoothing": SMOOTHING,
        "gauge_error": GAUGE_ERROR,
        "clock_slip": CLOCK_SLIP,
    }
    names = {
        "controller": controller,
        "hardware": controller.hardware,
        "problem": controller.problem,
    }
    if isinstance(controller, Controller):
        names |= _table_names(controller)
    return templates.get_template(controller.template).render(names, about=about)


def _table_names(controller: Controller) -> dict[str, Any]:
    rule = controller.rule
    return {
        "device": power_model(controller.problem),
        "table": controller.policy.table,
        "limits": controller.policy.limits,
        "rule": rule,
        "thresholds": [bar for bars in rule.thresholds for bar in bars] if rule else [],
        "threshold_starts": np.cumsum([0, *map(len, rule.thresholds)]) if rule else [],
    }


def _comment(text: object) -> str:
    """`text` on one line, unable to end its comment, open another or form a trigraph."""
    plain = "".join(char if char.isprintable() else " " for char in str(text))
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", plain).rstrip("\\ ")


def _number(value: float) -> str:
    if abs(value) > _FLOAT32_RANGE[1]:
        raise InputError(
            f"{value:g} is too large for the C file's floats; check the problem's units."
        )
    return f"{value if abs(value) > _FLOAT32_RANGE[0] else 0:.8e}f"


def _listed(values: Any) -> str:
    flat = np.ravel(values)
    cells = map(str, flat.tolist()) if flat.dtype.kind in "iu" else map(_number, flat.tolist())
    return textwrap.fill(
        ", ".join(cells),
        96,
        initial_indent="    ",
        subsequent_indent="    ",
        break_on_hyphens=False,
    )

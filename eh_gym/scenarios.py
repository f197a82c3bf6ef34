"""The named problems of the benchmark."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from importlib.resources import files
from typing import Any

from eh_gym.finite import models
from eh_gym.model.device import Device
from eh_gym.model.markov import Markov
from eh_gym.model.problem import Problem, checked_problem
from eh_gym.network import models as networks
from eh_gym.support.errors import InputError, reject_unknown
from eh_gym.support.types import AnyProblem, Floats

PROBLEM_FIELDS = tuple(field.name for field in fields(Problem))
PROBLEM_KEYWORDS = ("scenario", "problem", *PROBLEM_FIELDS)
_DEFAULT_LAW = {0: 0.4, 1: 0.3, 4: 0.2, 12: 0.1}
_SPELLS = [[0.95, 0.05], [0.15, 0.85]]
_SHADOWS = [[0.9, 0.1], [0.2, 0.8]]
SOLAR_SIZES = 60, 1200  # T and B.
SOLAR_SITES = {"greensboro": "723170TYA.CSV", "miami": "12839.tm2", "sand-point": "703165TY.csv"}
"""The years that ship with pvlib, and their files there."""


def solar_year(site: str = "greensboro") -> Floats:
    """Hourly irradiance of NREL's typical year for one of `SOLAR_SITES`, scaled to mean 5."""
    from pvlib.iotools import read_tmy2, read_tmy3

    path = str(files("pvlib") / "data" / SOLAR_SITES[site])
    if path.endswith(".tm2"):
        hours = read_tmy2(path)[0]["GHI"]
    else:
        hours = read_tmy3(path, map_variables=True)[0]["ghi"]
    irradiance: Floats = hours.to_numpy(float)
    return irradiance * (5 / float(irradiance.mean()))


def _solar_days() -> Markov:
    from eh_gym.fitting.fit import fit_markov

    return fit_markov(solar_year())


def _clouds() -> Markov:
    """The figures of Ku, Chen and Liu's solar model, with gamma laws in place of normal ones."""
    transitions = [
        [0.979, 0.015, 0.006, 0],
        [0.005, 0.988, 0.007, 0],
        [0.006, 0.009, 0.975, 0.010],
        [0, 0, 0.007, 0.993],
    ]
    moments = [(1.75, 0.65), (4.21, 1.04), (7.02, 2.34), (9.38, 0.54)]
    laws = [f"gamma:shape={mean**2 / variance},mean={mean}" for mean, variance in moments]
    return Markov(transitions, laws)


_SCENARIOS: dict[str, Callable[[], Problem]] = {
    "default": lambda: Problem(8, 40, _DEFAULT_LAW),
    "bernoulli": lambda: Problem(4, 20, {0: 0.7, 10: 0.3}),
    "iid": lambda: Problem(1, 10, {0: 0.9, 10: 0.1}),
    "long-block": lambda: Problem(64, 100, {0: 0.7, 10: 0.3}),
    "rare-bursts": lambda: Problem(4, 1000, {0: 0.95, 400: 0.05}),
    "large-battery": lambda: Problem(4, 200, {0: 0.5, 10: 0.5}),
    "low-snr": lambda: Problem(8, 1, {0: 0.5, 0.05: 0.3, 0.3: 0.2}),
    "oversupply": lambda: Problem(4, 10, {0: 0.5, 1: 0.3, 30: 0.2}),
    "exponential": lambda: Problem(8, 50, "exponential:mean=5"),
    "solar": lambda: Problem(*SOLAR_SIZES, solar_year()),
}
_MARKOV_SCENARIOS: dict[str, Callable[[], Problem]] = {
    "spells": lambda: Problem(4, 200, Markov(_SPELLS, [0, {5: 0.5, 15: 0.5}])),
    "clouds": lambda: Problem(5, 1500, _clouds()),
    "rayleigh": lambda: Problem(1, 20, "exponential:mean=10", "rayleigh"),
    "block-fading": lambda: Problem(8, 40, _DEFAULT_LAW, "rayleigh"),
    "shadowing": lambda: Problem(2, 30, {0: 0.7, 2: 0.3}, Markov(_SHADOWS, [0.1, 2.8])),
    "storm": lambda: Problem(
        4,
        100,
        Markov(_SPELLS, [0, {2: 0.5, 6: 0.5}]),
        Markov(_SHADOWS, ["exponential:mean=0.25", "exponential:mean=2.5"]),
    ),
    "solar-days": lambda: Problem(*SOLAR_SIZES, _solar_days()),
}
_DEVICE_SCENARIOS = {
    "circuit": ("default", Device(circuit_power=4, peak_power=6)),
    "leaky": ("large-battery", Device(leakage=0.01)),
    "sleepy": ("spells", Device(sleep_power=0.4, outage_cost=5)),
    "circuit-fading": ("block-fading", Device(circuit_power=2, peak_power=8)),
    "shadowed-node": (
        "shadowing",
        Device(sleep_power=0.1, outage_cost=2, circuit_power=1, peak_power=3, leakage=0.001),
    ),
    "solar-node": (
        "solar-days",
        Device(sleep_power=0.5, outage_cost=20, peak_power=20, leakage=3.5e-5),
    ),
}
SCENARIOS, MARKOV_SCENARIOS = tuple(_SCENARIOS), tuple(_MARKOV_SCENARIOS)
DEVICE_SCENARIOS = tuple(_DEVICE_SCENARIOS)
ALL_SCENARIOS = (*SCENARIOS, *MARKOV_SCENARIOS, *DEVICE_SCENARIOS)
"""The suite "all". It leaves out the finite models, since a learner may not take their actions."""
FINITE_SCENARIOS, NETWORK_SCENARIOS = tuple(models.MODELS), tuple(networks.MODELS)
_FUNCTIONS = models.MODELS | networks.MODELS
SCENARIO_NAMES = (*ALL_SCENARIOS, *_FUNCTIONS)


def scenario(name: str, **parameters: Any) -> Any:
    """A problem of the benchmark, or a variant of one.

    Args:
        name: One of `SCENARIOS`, `MARKOV_SCENARIOS`, `DEVICE_SCENARIOS`, `FINITE_SCENARIOS` or
            `NETWORK_SCENARIOS`.
        **parameters: For a finite model, any keywords of its function in `eh_gym.finite.models`,
            such as `harvest`, `capacity` and `discount`. For a network, those in
            `eh_gym.network.models`, such as `channels`. For the others, any fields of `Problem`.

    Returns:
        A `Problem`, a `FiniteProblem` or a `Network`.

    Raises:
        InputError: If the name or a parameter is unknown, or the values give no valid problem.

    Examples:
        >>> print(eh_gym.scenario("iid"))
        T=1, B=10, arrivals 0:0.9,10:0.1
        >>> len(eh_gym.scenario("age", capacity=2, oldest=15).states)
        45
    """
    reject_unknown("scenario", [name], SCENARIO_NAMES)
    if not parameters:
        return _as_published(name)
    if name in _FUNCTIONS:
        reject_unknown("parameter", parameters, scenario_parameters(name))
        return models.named(_FUNCTIONS[name], **parameters)
    reject_unknown("parameter", parameters, PROBLEM_FIELDS)
    return _as_published(name).replace(**parameters)


def scenario_parameters(name: str) -> dict[str, Any]:
    """Each with its default. A radio has none beside the fields of its `Problem`."""
    return parameters_of(_FUNCTIONS[name]) if name in _FUNCTIONS else {}


def scenarios_named_as(problem: Any) -> list[str]:
    """The one, if any, whose function has the `name` of this finite model or network."""
    name = problem.name.replace("_", "-")
    return [name] if name in _FUNCTIONS else []


def parameters_of(function: Callable[..., Any]) -> dict[str, Any]:
    """Those that can be given by name, each with its default or `inspect.Parameter.empty`."""
    return {
        name: each.default
        for name, each in inspect.signature(function).parameters.items()
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }


@cache
def _as_published(name: str) -> Any:
    if name in _DEVICE_SCENARIOS:
        base, device = _DEVICE_SCENARIOS[name]
        return scenario(base).replace(device=device)
    if name in _FUNCTIONS:
        return models.named(_FUNCTIONS[name])
    return (_SCENARIOS | _MARKOV_SCENARIOS)[name]()


def build_problem(default: str = "default", /, **keywords: Any) -> AnyProblem:
    """A `problem` or `scenario` (`default` if neither), with its fields overridden by keyword."""
    reject_unknown("keyword", keywords, PROBLEM_KEYWORDS)
    given = {name: value for name, value in keywords.items() if value is not None}
    if "problem" in given and "scenario" in given:
        raise InputError("Give either a scenario or a problem, not both.")
    base = given.pop("problem") if "problem" in given else scenario(given.pop("scenario", default))
    if not given:
        return base if isinstance(base, AnyProblem) else checked_problem(base)
    field = f"The setting {next(iter(given))}"
    return checked_problem(base, field, "set one of its own parameters instead").replace(**given)

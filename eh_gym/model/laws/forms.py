"""The forms in which a law is given: objects, plain text and stored definitions."""

import inspect
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

from eh_gym.model.laws.base import Law
from eh_gym.model.laws.categorical import CategoricalLaw
from eh_gym.model.laws.semi_bernoulli import SemiBernoulliLaw
from eh_gym.support.errors import (
    InputError,
    is_number,
    positive_number,
    reject_unknown,
    unknown_name,
)


def as_law(arrivals: Any) -> Law:
    """The law meant by text, a {value: probability} table, SciPy, samples or a definition."""
    if isinstance(arrivals, Law):
        return arrivals
    if isinstance(arrivals, str):
        return _from_text(arrivals)
    if isinstance(arrivals, Mapping):
        if {"scipy", "semi_bernoulli"} & set(arrivals) or {"values", "probabilities"} <= set(
            arrivals
        ):
            return _from_definition(arrivals)
        return CategoricalLaw(list(arrivals), list(arrivals.values()))
    if is_number(arrivals):
        return _constant(arrivals)
    if hasattr(arrivals, "cdf"):
        from eh_gym.model.laws.scipy_laws import from_scipy

        return from_scipy(arrivals)
    return CategoricalLaw.from_samples(arrivals)


def _from_definition(definition: Mapping[str, Any]) -> Law:
    """The inverse of `Law.definition`."""
    if "scipy" in definition:
        return _scipy(definition["scipy"], **definition["parameters"])
    if "semi_bernoulli" in definition:
        base = _from_definition(definition["semi_bernoulli"])
        return SemiBernoulliLaw(base, definition["threshold"])
    return CategoricalLaw(definition["values"], definition["probabilities"])


def _scipy(name: str, /, **parameters: float) -> Law:
    from eh_gym.model.laws.scipy_laws import from_name  # scipy.stats takes half a second to import.

    return from_name(name, parameters)


def _constant(energy: float) -> Law:
    return CategoricalLaw([energy], [1])


def _bernoulli(p: float, energy: float) -> Law:
    if not 0 <= p <= 1:
        raise InputError(f"The Bernoulli law's p must be between 0 and 1, not {p:g}.")
    return CategoricalLaw([0, energy], [1 - p, p])


def _uniform(low: float, high: float) -> Law:
    return _scipy("uniform", loc=low, scale=positive_number("high - low", high - low))


def _exponential(mean: float) -> Law:
    return _scipy("expon", scale=positive_number("The mean", mean))


def _rayleigh(mean: float = 1) -> Law:
    """The power gain of a Rayleigh channel."""
    return _exponential(mean)


def _gamma(shape: float, mean: float) -> Law:
    shape = positive_number("The shape", shape)
    return _scipy("gamma", a=shape, scale=positive_number("The mean", mean) / shape)


def _poisson(mean: float) -> Law:
    return _scipy("poisson", mu=positive_number("The mean", mean))


_NAMED_LAWS: dict[str, Callable[..., Law]] = {
    "constant": _constant,
    "bernoulli": _bernoulli,
    "uniform": _uniform,
    "exponential": _exponential,
    "gamma": _gamma,
    "poisson": _poisson,
    "rayleigh": _rayleigh,
}


def _from_text(text: str) -> Law:
    named = re.fullmatch(r"\s*([A-Za-z][\w.]*)\s*(?::(.*)|\((.*)\))?\s*", text)
    with suppress(ValueError):
        text = f"{float(text)!r}:1"  # A bare number is a constant, as it is outside text.
    if not named:
        pairs = [item.split(":") for item in text.strip("{} ").split(",")]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError(
                f"Cannot read the law {text!r}; write value:probability pairs such as "
                "'0:0.7,10:0.3', or a name such as 'exponential:mean=5' or 'constant:3'."
            )
        return CategoricalLaw(
            *zip(*([number_in(x, text) for x in pair] for pair in pairs), strict=True)
        )
    name, listed = named[1].lower(), named[2] or named[3] or ""
    items = [item.rpartition("=") for item in listed.split(",") if item.strip()]
    ordered = [number_in(value, text) for key, _, value in items if not key]
    keywords = {key.strip(): number_in(value, text) for key, _, value in items if key}
    if name.startswith("scipy."):
        if ordered:
            raise InputError(f"Name each parameter in {text!r}, as in 'scipy.lognorm:s=1'.")
        return _scipy(name.removeprefix("scipy."), **keywords)
    if name not in _NAMED_LAWS:
        raise unknown_name("law", name, [*_NAMED_LAWS, "scipy.NAME", "markov"])
    signature = inspect.signature(_NAMED_LAWS[name])
    reject_unknown(f"{name} parameter", keywords, signature.parameters)
    try:
        signature.bind(*ordered, **keywords)
    except TypeError:
        usage = ",".join(f"{parameter}=NUMBER" for parameter in signature.parameters)
        raise InputError(f"Cannot read the law {text!r}; write it as '{name}:{usage}'.") from None
    return _NAMED_LAWS[name](*ordered, **keywords)


def number_in(token: str, text: str) -> float:
    try:
        return float(Fraction(token.strip())) if "/" in token else float(token)
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{token.strip()!r} in the law {text!r} must be a number.") from None

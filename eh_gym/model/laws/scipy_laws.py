"""SciPy's distributions as laws: frozen ones, and the newer random variables."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.stats

from eh_gym.model.laws.base import Law, Levels
from eh_gym.model.laws.categorical import CategoricalLaw
from eh_gym.model.laws.continuous import IntegratedLaw
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Value

_MOST_SUPPORT_POINTS = 2**23
_NEGLIGIBLE_TAIL = 1e-14
_ROUNDING = 1e-12  # Of the median: how far below zero a support that was cut at zero may start.


def from_scipy(distribution: Any) -> Law:
    """The law of a frozen distribution or random variable, or of one that needs no parameters."""
    if hasattr(distribution, "ccdf") and not isinstance(distribution, type):
        discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(distribution).mro())
        return (LatticeLaw if discrete else ContinuousLaw)(_Variable(distribution))
    if isinstance(distribution, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        if distribution.shapes:
            raise InputError(f"Give the parameters, as in scipy.stats.{distribution.name}(...).")
        distribution = distribution()
    family = getattr(distribution, "dist", None)
    if isinstance(family, scipy.stats.rv_continuous):
        return ContinuousLaw(_Frozen(distribution))
    if not isinstance(family, scipy.stats.rv_discrete):
        raise InputError(
            f"{type(distribution).__name__} is not a frozen one-dimensional SciPy distribution; "
            "pass one such as scipy.stats.expon(scale=5), or an array of samples."
        )
    table: Any = family
    if hasattr(table, "xk"):
        return CategoricalLaw(table.xk + (distribution.support()[0] - table.xk[0]), table.pk)
    return LatticeLaw(_Frozen(distribution))


def from_name(name: str, parameters: dict[str, float]) -> Law:
    family = getattr(scipy.stats, name, None)
    if not isinstance(family, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        raise InputError(f"scipy.stats has no distribution {name!r}; check its spelling.")
    try:
        return from_scipy(family(**parameters))
    except TypeError:
        expected = ", ".join(_parameter_names(family))
        raise InputError(f"scipy.{name} takes the parameters {expected}.") from None


def _parameter_names(family: Any) -> list[str]:
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    return [*shapes, "loc", *(["scale"] if isinstance(family, scipy.stats.rv_continuous) else [])]


class _Variable:
    """One of SciPy's random variables, such as `Uniform` or `Mixture`."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution

    def survival(self, energy: Value) -> Value:
        return self.distribution.ccdf(energy)

    def first_points(self, count: int) -> tuple[Floats, float]:
        """A discrete law's mass at its `count` lowest points, and beyond them."""
        points = self.distribution.support()[0] + np.arange(count)
        return self.distribution.pmf(points), float(self.distribution.ccdf(points[-1]))

    def sample(self, rng: np.random.Generator, count: int) -> Value:
        return self.distribution.sample(count, rng=rng)

    def definition(self) -> dict[str, Any] | None:
        return None

    def __str__(self) -> str:
        return " ".join(str(self.distribution).split())


class _Frozen(_Variable):
    """The same for a frozen distribution, such as `expon(scale=5)`."""

    def __init__(self, distribution: Any) -> None:
        super().__init__(distribution)
        self._family = distribution.dist
        names = _parameter_names(self._family)
        self._parameters = dict(zip(names, distribution.args, strict=False)) | distribution.kwds
        # SciPy rounds a fractional `loc` off a discrete law's values, so we add it ourselves.
        self._unshifted = {name: value for name, value in self._parameters.items() if name != "loc"}

    def survival(self, energy: Value) -> Value:
        return self.distribution.sf(energy)

    def first_points(self, count: int) -> tuple[Floats, float]:
        points = self._family.support(**self._unshifted)[0] + np.arange(float(count))
        mass = self._family.pmf(points, **self._unshifted)
        rest = 1 - mass.sum()
        if rest < 1e-6:  # Too small to get by subtraction.
            rest = self._family.sf(points[-1], **self._unshifted)
        return mass, rest

    def sample(self, rng: np.random.Generator, count: int) -> Value:
        shapes = self._unshifted
        if isinstance(self._family, scipy.stats.rv_discrete):
            # Text and stored files give every parameter as a float, and NumPy wants whole counts.
            shapes = {k: int(v) if np.ndim(v) == 0 and v % 1 == 0 else v for k, v in shapes.items()}
        drawn = self._family.rvs(**shapes, size=count, random_state=rng)
        return drawn + shift if (shift := self._parameters.get("loc")) else drawn

    def definition(self) -> dict[str, Any] | None:
        stock = type(getattr(scipy.stats, str(self._family.name), None)) is type(self._family)
        if not stock or any(np.ndim(value) for value in self._parameters.values()):
            return None
        parameters = {name: float(value) for name, value in sorted(self._parameters.items())}
        return {"scipy": self._family.name, "parameters": parameters}

    def __str__(self) -> str:
        listed = ",".join(f"{name}={value}" for name, value in self._parameters.items())
        return f"scipy.{self._family.name}:{listed}".rstrip(":")


class _ScipyLaw(Law):
    """What SciPy's discrete and continuous laws share."""

    def __init__(self, variable: _Variable) -> None:
        self._variable = variable
        low, high = variable.distribution.support()
        if np.ndim(low) or math.isnan(low):
            raise InputError(f"{self} has invalid parameters; give one valid number for each.")
        if low < 0 and not -low <= _ROUNDING * variable.distribution.median():
            raise InputError(
                f"An energy or a gain cannot be negative, but {self} reaches {low:g}; "
                "use a law that starts at 0 or above, such as scipy.stats.truncnorm."
            )
        self._cut_at_zero = low < 0
        self._low, self._high = max(float(low), 0.0), float(high)

    @cached_property
    def mean(self) -> float:
        with np.errstate(all="ignore"):
            claimed = float(self._variable.distribution.mean())
        # Where a mean diverges, SciPy's formula can give NaN, or any number at all.
        trusted = self._high < math.inf or claimed >= self._least_mean()
        return claimed if trusted else math.inf

    def _least_mean(self) -> float:
        return 0.0

    @property
    def maximum(self) -> float:
        return self._high if self._can_be_positive else 0.0

    @cached_property
    def _can_be_positive(self) -> bool:
        return bool(self.survival(0.0) > 0)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        drawn = np.asarray(self._variable.sample(rng, count), dtype=np.float64)
        return np.maximum(drawn, 0) if self._cut_at_zero else drawn

    def definition(self) -> dict[str, Any] | None:
        return self._variable.definition()

    def __str__(self) -> str:
        return str(self._variable)


class LatticeLaw(_ScipyLaw):
    """A discrete SciPy law, listed point by point as far as each question needs."""

    _listed: CategoricalLaw | None = None
    _listed_to = -math.inf

    def _up_to(self, cap: Value) -> CategoricalLaw:
        """A categorical law that agrees with this one at and below `cap`."""
        top = float(np.max(cap))
        count = 1024
        while self._listed is None or self._listed_to < top:
            if count > _MOST_SUPPORT_POINTS or self._is_surely_too_long(top):
                raise InputError(
                    f"{self} has over {_MOST_SUPPORT_POINTS:,} values that matter; "
                    "use a continuous law or an array of samples."
                )
            offsets = np.arange(count + 1.0)
            mass, rest = self._variable.first_points(count)
            complete = rest < _NEGLIGIBLE_TAIL
            self._listed = CategoricalLaw(
                self._low + offsets, np.append(mass, 0 if complete else rest)
            )
            self._listed_to = math.inf if complete else self._low + count - 1
            count *= 2
        return self._listed

    def _is_surely_too_long(self, top: float) -> bool:
        """Two far points show a heavy tail at once, where listing it would take a minute."""
        if top < self._low + _MOST_SUPPORT_POINTS:
            return False
        far = self._variable.distribution.pmf(self._low + _MOST_SUPPORT_POINTS * np.arange(1, 3))
        return bool(_MOST_SUPPORT_POINTS * far.min() > _NEGLIGIBLE_TAIL)

    @property
    def entropy(self) -> float:
        self._up_to(min(self.mean + 1000, 2.0**20) * 4)
        if self._listed is not None and self._listed_to == math.inf:
            return self._listed.entropy
        return float(self._variable.distribution.entropy()) / math.log(2)

    def survival(self, energy: Value) -> Value:
        return self._up_to(energy).survival(energy)

    def limited_mean(self, cap: Value) -> Value:
        if np.ndim(cap) == 0 and cap >= self._high:
            return self.mean
        return self._up_to(cap).limited_mean(cap)

    def levels(self, cap: float) -> Levels:
        return self._up_to(cap).levels(cap)


class ContinuousLaw(_ScipyLaw, IntegratedLaw):
    """A continuous SciPy law."""

    def survival(self, energy: Value) -> Value:
        with np.errstate(all="ignore"):
            # Some laws overflow to NaN far out in the tail.
            return np.clip(np.nan_to_num(self._variable.survival(energy)), 0, 1)

    def _least_mean(self) -> float:
        # Not over the whole tail, where a survival function may be nothing but rounding.
        return 0.999 * float(self.limited_mean(self.ceiling))

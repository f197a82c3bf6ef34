"""Frozen SciPy distributions as arrival laws."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.stats

from eh_gym.model.laws.base import Law, Levels
from eh_gym.model.laws.finite import FiniteLaw
from eh_gym.support.errors import InputError
from eh_gym.support.types import Floats, Value

_MOST_SUPPORT_POINTS = 2**23
_NEGLIGIBLE_TAIL = 1e-14
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)


def from_scipy(distribution: Any) -> Law:
    """The law of a frozen distribution, or of one that needs no parameters."""
    if isinstance(distribution, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        if distribution.shapes:
            raise InputError(f"Give the parameters, as in scipy.stats.{distribution.name}(...).")
        distribution = distribution()
    family = getattr(distribution, "dist", None)
    if isinstance(family, scipy.stats.rv_continuous):
        return ContinuousLaw(distribution)
    if not isinstance(family, scipy.stats.rv_discrete):
        raise InputError(
            f"{type(distribution).__name__} is not a frozen one-dimensional SciPy distribution; "
            "pass one such as scipy.stats.expon(scale=5), or an array of samples."
        )
    table: Any = family
    if hasattr(table, "xk"):
        return FiniteLaw(table.xk + (distribution.support()[0] - table.xk[0]), table.pk)
    return LatticeLaw(distribution)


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


class _ScipyLaw(Law):
    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        names = _parameter_names(frozen.dist)
        self._parameters = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
        # SciPy rounds a fractional `loc` off a discrete law's values, so we add it ourselves.
        self._unshifted = {name: value for name, value in self._parameters.items() if name != "loc"}
        low, high = frozen.support()
        if np.ndim(low) or math.isnan(low):
            raise InputError(f"{self} has invalid parameters; give one valid number for each.")
        if low < 0:
            raise InputError(
                f"Arrival energies cannot be negative, but {self} reaches {low:g}; "
                "use a law that starts at 0 or above, such as scipy.stats.truncnorm."
            )
        self._low, self._high = float(low), float(high)

    @cached_property
    def _mean(self) -> float:
        mean = float(self._frozen.mean())
        # SciPy gives NaN for some divergent means; that of a non-negative law is then infinite.
        return math.inf if math.isnan(mean) else mean

    @property
    def mean(self) -> float:
        return self._mean

    @property
    def maximum(self) -> float:
        return self._high if self.mean > 0 else 0.0

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        drawn = self._frozen.dist.rvs(**self._unshifted, size=count, random_state=rng)
        return np.asarray(drawn + self._parameters.get("loc", 0), dtype=np.float64)

    def definition(self) -> dict[str, Any] | None:
        family = self._frozen.dist
        stock = type(getattr(scipy.stats, str(family.name), None)) is type(family)
        if not stock or any(np.ndim(value) for value in self._parameters.values()):
            return None
        parameters = {name: float(value) for name, value in sorted(self._parameters.items())}
        return {"scipy": family.name, "parameters": parameters}

    def __str__(self) -> str:
        listed = ",".join(f"{name}={value}" for name, value in self._parameters.items())
        return f"scipy.{self._frozen.dist.name}:{listed}".rstrip(":")


class LatticeLaw(_ScipyLaw):
    """A discrete SciPy law, listed point by point as far as each question needs."""

    _listed: FiniteLaw | None = None
    _listed_to = -math.inf

    def _up_to(self, cap: Value) -> FiniteLaw:
        """A finite law that agrees with this one at and below `cap`."""
        top = float(np.max(cap))
        count = 1024
        while self._listed is None or self._listed_to < top:
            if count > _MOST_SUPPORT_POINTS:
                raise InputError(
                    f"{self} has over {_MOST_SUPPORT_POINTS:,} values below {top:g}; "
                    "use a continuous law or an array of samples."
                )
            shapes = self._unshifted
            offsets = np.arange(count + 1.0)
            first = self._frozen.dist.support(**shapes)[0]
            mass = self._frozen.dist.pmf(first + offsets[:-1], **shapes)
            rest = 1 - mass.sum()
            if rest < 1e-6:  # Too small to get by subtraction.
                rest = self._frozen.dist.sf(first + count - 1, **shapes)
            complete = rest < _NEGLIGIBLE_TAIL
            self._listed = FiniteLaw(self._low + offsets, np.append(mass, 0 if complete else rest))
            self._listed_to = math.inf if complete else self._low + count - 1
            count *= 2
        return self._listed

    @property
    def entropy(self) -> float:
        self._up_to(min(self.mean + 1000, 2.0**20) * 4)
        if self._listed is not None and self._listed_to == math.inf:
            return self._listed.entropy
        return float(self._frozen.entropy()) / math.log(2)

    def survival(self, energy: Value) -> Value:
        return self._up_to(energy).survival(energy)

    def limited_mean(self, cap: Value) -> Value:
        if np.ndim(cap) == 0 and cap >= self._high:
            return self.mean
        return self._up_to(cap).limited_mean(cap)

    def levels(self, cap: float) -> Levels:
        return self._up_to(cap).levels(cap)


class ContinuousLaw(_ScipyLaw):
    """A continuous SciPy law. Only its survival function is integrated: it is always bounded."""

    @property
    def entropy(self) -> float:
        return math.inf

    def survival(self, energy: Value) -> Value:
        with np.errstate(all="ignore"):
            # Some laws overflow to NaN far out in the tail.
            return np.clip(np.nan_to_num(self._frozen.sf(energy)), 0, 1)

    def _integral(self, start: Value, end: Value) -> Value:
        half = np.asarray(end - start) / 2
        points = np.asarray(start)[..., None] + half[..., None] * (_GAUSS_POINTS + 1)
        return half * (self.survival(points) @ _GAUSS_WEIGHTS)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Edges between which one Gauss rule is exact to rounding, and the integral to each."""
        edges = np.unique(np.minimum([0, self._low, *2.0 ** np.arange(-60, 61)], self._high))
        tail = self.survival(edges)
        if (ended := np.flatnonzero(tail == 0)).size:
            edges = edges[: ended[0] + 1]
        scale = max(edges[np.argmax(tail <= 0.5)], edges[1])
        start, end = edges[:-1], edges[1:]
        for _ in range(40):
            middle = (start + end) / 2
            halves = self._integral(start, middle) + self._integral(middle, end)
            rough = abs(self._integral(start, end) - halves) > 1e-14 * np.maximum(end, scale)
            rough |= self.survival(start) - self.survival(end) > 1 / 64
            if not rough.any() or len(edges) > 20_000:
                break
            edges = np.union1d(edges, middle[rough])
            start = np.append(start[rough], middle[rough])
            end = np.append(middle[rough], end[rough])
        return edges, np.append(0.0, np.cumsum(self._integral(edges[:-1], edges[1:])))

    def limited_mean(self, cap: Value) -> Value:
        edges, integrals = self._table
        cap = np.minimum(cap, edges[-1])
        index = edges.searchsorted(cap, "right") - 1
        return integrals[index] + self._integral(edges[index], cap)

    def levels(self, cap: float) -> None:
        return None

"""Frozen scipy.stats distributions."""

import copy
import warnings
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.checks import Floats
from ..base.errors import InputError, shown
from .base import Definition, Distribution
from .discrete import Discrete
from .laws.continuous import ContinuousLaw, by_tail
from .laws.quadrature import Quadrature, gauss

CUSTOM = "custom"
NOT_STORED = "the distribution was the user's own Python object, which a file cannot hold"


def _checked_mean(frozen: Any) -> float:
    """Return the mean of a frozen distribution, or refuse one that is no trait's."""
    low, mean = frozen.support()[0], frozen.mean()
    if np.ndim(mean) or not (low >= 0 and 0 < mean < np.inf):
        raise InputError(
            "distribution must be a single one on [0, ∞) with a finite, positive mean. This one "
            f"starts at {low} and has the mean {mean}."
        )
    return float(mean)


class FrozenLaw(ContinuousLaw):
    """A continuous distribution of SciPy's. Its integrals are as good as its quantiles."""

    def __init__(self, frozen: Any) -> None:
        self.frozen, self._scale = copy.deepcopy(frozen), _checked_mean(frozen)
        low, high = frozen.support()
        self.support = (low / self._scale, high / self._scale)
        self._reach = 8.0  # as far as a quantile found from 1 − p can go
        for reach in (12.0, 20.0, 36.0):
            low, inner, high = self._quantile(np.array([-reach, self._reach, reach]))
            if not (low >= 0 and inner <= high < 1e150):
                break
            self._reach = reach

    @cached_property
    def _has_variance(self) -> bool:
        with warnings.catch_warnings(action="ignore"):
            return bool(np.isfinite(self.frozen.var()))

    def order(self, phi: ArrayLike) -> Any:
        """Return the order, which is ∞ at φ = 0 if the tail is too heavy for a variance."""
        orders = super().order(phi)
        return orders if self._has_variance else np.where(np.equal(phi, 0), np.inf, orders)[()]

    def log_density(self, values: Floats) -> Floats:
        return np.asarray(self.frozen.logpdf(values * self._scale) + np.log(self._scale))

    def _quantile(self, scores: Floats) -> Floats:
        with warnings.catch_warnings(action="ignore"):  # of lost digits, in the farthest tails
            return by_tail(scores, self.frozen.ppf, self.frozen.isf) / self._scale

    def _tails(self, values: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            return self.frozen.cdf(values * self._scale), self.frozen.sf(values * self._scale)

    def _gauss(self, count: int) -> Quadrature:
        """Make the Gauss rule in ln(ε + 1/4), as a heavy tail may have no higher moments."""
        return gauss(self.rule, count, 0.25)

    def keys(self) -> dict[str, Any]:
        """Return the keys that make it again, or if it is the user's own, tell it from others."""
        from scipy import stats

        family = getattr(self.frozen, "dist", None)
        name = getattr(family, "name", "")
        if family is None or type(getattr(stats, name, None)) is not type(family):
            return {"name": CUSTOM, "args": self._quantile(np.linspace(-4, 4, 33)).tolist()}
        args = [float(value) for value in self.frozen.args]
        kwds = {key: float(value) for key, value in self.frozen.kwds.items()}
        return {"name": name, "args": args, "kwds": kwds}


class Frozen(Distribution):
    """A continuous distribution of SciPy's."""

    kind = "scipy"

    def __init__(self, frozen: Any) -> None:
        law = FrozenLaw(frozen)
        self._define(Definition(law, law.keys()))


class _RandomVariable:
    """One of SciPy's newer random variables, under the names that a frozen distribution has."""

    def __init__(self, variable: Any) -> None:
        if isinstance(variable, type):
            raise TypeError("it has no parameters yet")
        self.ppf, self.isf, self.sf = variable.icdf, variable.iccdf, variable.ccdf
        self.cdf, self.logpdf = variable.cdf, variable.logpdf
        self.support, self.mean, self.var = variable.support, variable.mean, variable.variance
        if any(base.__name__ == "DiscreteDistribution" for base in type(variable).__mro__):
            self.pmf = variable.pmf


def from_scipy(frozen: Any) -> Distribution:
    """Return the distribution that a frozen one of SciPy's, or a random variable, stands for."""
    frozen = frozen if hasattr(frozen, "ppf") else _RandomVariable(frozen)
    if not hasattr(frozen, "pmf"):
        return Frozen(frozen)
    _checked_mean(frozen)
    if hasattr(listed := getattr(frozen, "dist", frozen), "xk"):
        return Discrete(listed.xk + frozen.support()[0] - listed.xk[0], listed.pk)
    start, span = frozen.ppf(1e-16), 64
    while frozen.sf(start + span) > 1e-15:
        span *= 2
        if span > 10**7:
            raise InputError("distribution has too many values. Use a continuous one.")
    values = start + np.arange(span + 1.0)
    return Discrete(values, frozen.pmf(values))


def from_table(table: Mapping[str, Any], folder: Path) -> Frozen:
    """Make a distribution from the name of a family in scipy.stats, and its arguments."""
    from scipy import stats

    if table["name"] == CUSTOM:
        raise InputError(f"name: {NOT_STORED}.")
    family = getattr(stats, str(table["name"]), None)
    if not isinstance(family, stats.rv_continuous):
        raise InputError(f"name {shown(table['name'])} is no continuous scipy.stats distribution.")
    try:
        frozen = family(*table.get("args", ()), **table.get("kwds", {}))
        frozen.mean()
    except (TypeError, ValueError) as error:
        raise InputError(f"args do not suit {table['name']}: {error}.") from None
    return Frozen(frozen)

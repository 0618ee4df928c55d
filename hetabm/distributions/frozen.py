"""Frozen scipy.stats distributions."""

import copy
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..checks import Floats
from ..errors import InputError, shown
from .atoms import Quadrature
from .base import Distribution
from .continuous import Continuous, by_tail
from .discrete import Discrete
from .rules import gauss

_CUSTOM = "custom"


def _checked_mean(frozen: Any) -> float:
    low, mean = frozen.support()[0], frozen.mean()
    if np.ndim(mean) or not (low >= 0 and 0 < mean < np.inf):
        raise InputError(
            "distribution must be a single one on [0, ∞) with a finite, positive mean. This one "
            f"starts at {low} and has the mean {mean}."
        )
    return float(mean)


def from_scipy(frozen: Any) -> Distribution:
    """The distribution that a frozen one stands for."""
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


class Frozen(Continuous):
    """A continuous distribution of SciPy's. Its integrals are as good as its quantiles."""

    kind = "scipy"
    _keys = ("name", "args", "kwds")
    _required = ("name",)

    def __init__(self, frozen: Any) -> None:
        self._frozen, self._scale = copy.deepcopy(frozen), _checked_mean(frozen)
        low, high = frozen.support()
        self._support = (low / self._scale, high / self._scale)
        self._reach = 8.0  # as far as a quantile found from 1 − p can go
        for reach in (12.0, 20.0, 36.0):
            low, inner, high = self._quantile(np.array([-reach, self._reach, reach]))
            if not (low >= 0 and inner <= high < 1e150):
                break
            self._reach = reach

    @classmethod
    def _from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        from scipy import stats

        if table["name"] == _CUSTOM:
            raise InputError(
                "name: the distribution was the user's own Python object, which a file cannot hold."
            )
        family = getattr(stats, str(table["name"]), None)
        if not isinstance(family, stats.rv_continuous):
            raise InputError(
                f"name {shown(table['name'])} is no continuous scipy.stats distribution."
            )
        try:
            frozen = family(*table.get("args", ()), **table.get("kwds", {}))
            frozen.mean()
        except (TypeError, ValueError) as error:
            raise InputError(f"args do not suit {table['name']}: {error}.") from None
        return cls(frozen)

    def _table(self) -> dict[str, Any]:
        from scipy import stats

        family = getattr(self._frozen, "dist", None)
        name = getattr(family, "name", "")
        if family is None or type(getattr(stats, name, None)) is not type(family):
            quantiles = self._quantile(np.linspace(-4, 4, 33)).tolist()  # to tell it from others
            return {"kind": self.kind, "name": _CUSTOM, "args": quantiles}
        args = [float(value) for value in self._frozen.args]
        kwds = {key: float(value) for key, value in self._frozen.kwds.items()}
        return {"kind": self.kind, "name": name, "args": args, "kwds": kwds}

    @property
    def limit_shape(self) -> float | None:
        """k, if the density settles on the power k − 1 of ε near zero."""
        with np.errstate(all="ignore"):
            for nearest in (1e-30, 1e-12, 1e-6):  # some densities are noise or zero very near it
                logs = self._log_density(nearest * np.array([1.0, 3.0, 9.0]))
                near, far = 1 + np.diff(logs) / np.log(3)
                if near > 1e-6 and abs(far - near) < 1e-3 * near < np.inf:
                    return float(f"{near:.4g}")
        return None

    def _log_density(self, values: Floats) -> Floats:
        return np.asarray(self._frozen.logpdf(values * self._scale) + np.log(self._scale))

    def _quantile(self, scores: Floats) -> Floats:
        with warnings.catch_warnings(action="ignore"):  # of lost digits, in the farthest tails
            return by_tail(scores, self._frozen.ppf, self._frozen.isf) / self._scale

    def _tails(self, values: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            return self._frozen.cdf(values * self._scale), self._frozen.sf(values * self._scale)

    def _gauss(self, count: int) -> Quadrature:
        """In ln(ε + 1/4), as a heavy tail may have no higher moments."""
        return gauss(self._rule, count, 0.25)

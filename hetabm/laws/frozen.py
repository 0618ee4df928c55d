"""The law of a frozen scipy.stats distribution."""

import copy
import warnings
from typing import Any

import numpy as np

from ..checks import Floats
from ..errors import InputError
from .continuous import ContinuousLaw, by_tail
from .quadrature import Quadrature, gauss


def checked_mean(frozen: Any) -> float:
    """The mean of a frozen distribution that can serve for a trait."""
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
        self.frozen, self._scale = copy.deepcopy(frozen), checked_mean(frozen)
        low, high = frozen.support()
        self.support = (low / self._scale, high / self._scale)
        self._reach = 8.0  # as far as a quantile found from 1 − p can go
        for reach in (12.0, 20.0, 36.0):
            low, inner, high = self._quantile(np.array([-reach, self._reach, reach]))
            if not (low >= 0 and inner <= high < 1e150):
                break
            self._reach = reach

    def log_density(self, values: Floats) -> Floats:
        return np.asarray(self.frozen.logpdf(values * self._scale) + np.log(self._scale))

    def _quantile(self, scores: Floats) -> Floats:
        with warnings.catch_warnings(action="ignore"):  # of lost digits, in the farthest tails
            return by_tail(scores, self.frozen.ppf, self.frozen.isf) / self._scale

    def _tails(self, values: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            return self.frozen.cdf(values * self._scale), self.frozen.sf(values * self._scale)

    def _gauss(self, count: int) -> Quadrature:
        """In ln(ε + 1/4), as a heavy tail may have no higher moments."""
        return gauss(self.rule, count, 0.25)

"""The gamma distribution, which keeps its shape under contagion."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from ..base import checks
from ..base.checks import Floats
from ..base.errors import InputError
from .base import Definition, Distribution
from .laws.continuous import ContinuousLaw, by_tail
from .laws.law import SurvivorMoments
from .laws.quadrature import Quadrature, from_recurrence

if TYPE_CHECKING:
    from hetabm_kernels.people.traits import Source


class GammaLaw(ContinuousLaw):
    """The mathematics of a gamma with the shape k."""

    def __init__(self, shape: float) -> None:
        self.shape = self.limit_shape = shape  # which contagion keeps

    def tilt(self, phi: Floats) -> SurvivorMoments:
        k = self.shape
        return SurvivorMoments(-k * np.log1p(phi / k), k / (k + phi), np.full(phi.shape, 1 / k))

    def infected_share(self, phi: Floats) -> Floats:
        return -np.expm1(self.tilt(phi).log_surviving)

    def wave(self, phi: float) -> tuple[float, float]:
        infected = -math.expm1(-self.shape * math.log1p(phi / self.shape))
        return infected, (1 - infected) / (1 + phi / self.shape)

    def log_density(self, values: Floats) -> Floats:
        k = self.shape
        logs = special.xlogy(k - 1, k * values) - k * values + np.log(k) - special.gammaln(k)
        return np.asarray(logs)

    def _quantile(self, scores: Floats) -> Floats:
        return by_tail(scores, special.gammaincinv, special.gammainccinv, self.shape) / self.shape

    def _tails(self, values: Floats) -> tuple[Floats, Floats]:
        k = self.shape
        return special.gammainc(k, k * values), special.gammaincc(k, k * values)

    def _gauss(self, count: int) -> Quadrature:
        k, n = self.shape, np.arange(count, dtype=float)  # Laguerre's recurrence
        nodes, vectors = from_recurrence(2 * n + k, np.sqrt(n[1:] * (n[:-1] + k)))
        return Quadrature(nodes.clip(min=0) / k, vectors[0] ** 2)

    def draw(self, source: "Source", out: Floats) -> None:
        from hetabm_kernels.people.traits import draw_gamma
        from hetabm_kernels.random_numbers.streams import spare_stream

        draw_gamma(spare_stream(), source, self.shape, out)


class Gamma(Distribution):
    """The gamma distribution, whose shape contagion does not change.

    Args:
        shape: The shape k. The smaller it is, the more unequal people are.
        cv: The coefficient of variation, 1/√k, in place of the shape.

    Raises:
        InputError: Both or neither are given, or the value is out of its range.

    Example:
        >>> hetabm.Gamma(cv=0.5).shape
        4.0
    """

    kind = "gamma"
    shape: float

    def __init__(self, shape: float | None = None, *, cv: float | None = None) -> None:
        if (shape is None) == (cv is None):
            raise InputError("shape or cv must be given for a gamma, and only one of them.")
        if shape is None:
            keys = {"cv": checks.number("cv", cv, 1e-4, 30)}
        else:
            keys = {"shape": checks.number("shape", shape, 1e-3, 1e8)}
        shape = keys.get("shape") or keys["cv"] ** -2
        self._define(Definition(GammaLaw(shape), keys), shape=shape)


class Exponential(Gamma):
    """The exponential distribution, which is the gamma of shape 1.

    Example:
        >>> hetabm.Exponential().limit_shape
        1.0
    """

    kind = "exponential"

    def __init__(self) -> None:
        self._define(Definition(GammaLaw(1.0), {}), shape=1.0)

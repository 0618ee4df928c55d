"""The lognormal distribution, which sculpting does not turn into a gamma."""

import numpy as np
from scipy import special

from ..base import checks, input_limits
from ..base.checks import Floats
from .base import Definition, Distribution
from .laws.continuous import ContinuousLaw, peak_nodes
from .laws.law import SurvivorMoments, in_blocks, weigh
from .laws.quadrature import Quadrature

_OFFSETS, _LOG_STEPS = peak_nodes(60, 1 / 128)


class LognormalLaw(ContinuousLaw):
    """The mathematics of a lognormal with some coefficient of variation."""

    limit_shape = None  # as the density thins out faster than any power near 0

    def __init__(self, cv: float) -> None:
        self._sigma = float(np.sqrt(np.log1p(cv**2)))
        self._reach = min(10 + 8 * self._sigma, 37)

    def _integral(self, phi: Floats) -> SurvivorMoments:
        """Sum over scores about the peak of the integrand, which Lambert's W locates."""
        sigma = self._sigma
        shift = special.lambertw(phi * sigma**2 * np.exp(-0.5 * sigma**2)).real
        width = (1 + shift) ** -0.5
        scores = width * _OFFSETS - shift / sigma
        values = self._quantile(scores)
        logs = _LOG_STEPS + np.log(width / np.sqrt(2 * np.pi)) - 0.5 * scores**2
        return weigh(values, logs - phi * values)

    def tilt(self, phi: Floats) -> SurvivorMoments:
        return in_blocks(self._integral, phi, _OFFSETS.size)

    def log_density(self, values: Floats) -> Floats:
        logs = -0.5 * self._score(values) ** 2 - np.log(values * self._sigma * np.sqrt(2 * np.pi))
        return np.where(values > 0, logs, -np.inf)

    def _quantile(self, scores: Floats) -> Floats:
        return np.exp(self._sigma * (scores - 0.5 * self._sigma))

    _tabled = _quantile

    def _score(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(values) / self._sigma + 0.5 * self._sigma

    def _tails(self, values: Floats) -> tuple[Floats, Floats]:
        return special.ndtr(self._score(values)), special.ndtr(-self._score(values))

    def _gauss(self, count: int) -> Quadrature:
        """Make the Gauss rule in ln ε, as the lognormal is not determined by its moments."""
        scores, weights = special.roots_hermitenorm(count)
        kept = np.abs(scores) < self._reach
        return Quadrature(self._quantile(scores[kept]), weights[kept])


class Lognormal(Distribution):
    """The lognormal distribution, which contagion does not turn into a gamma.

    Args:
        cv: The coefficient of variation.

    Raises:
        InputError: A parameter is no number, or is out of its range.

    Example:
        >>> round(float(hetabm.Lognormal(2).order(0.0)), 6)  # the square of the CV
        4.0
    """

    kind = "lognormal"
    cv: float

    def __init__(self, cv: float) -> None:
        keys = {"cv": checks.number("cv", cv, 1e-4, input_limits.LOGNORMAL_CV)}
        self._define(Definition(LognormalLaw(**keys), keys), **keys)

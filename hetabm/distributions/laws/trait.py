"""What the law of a trait, ε or δ, provides: quantiles, bins and draws.

Ranks are handled as normal *scores*, z = Φ⁻¹(rank). They keep both tails precise, are what a
Gaussian copula joins, and make integrals over any distribution smooth ones over z.
"""

from abc import abstractmethod
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...base.checks import Floats
from .law import Law, SurvivorMoments
from .quadrature import Quadrature, gauss

if TYPE_CHECKING:
    from hetabm_kernels.people.traits import Source

MOST_OWN_NODES = 32  # of a distribution's own Gauss rule. More would go where nobody is
BLOCK = 1 << 15  # values that stay in cache
LEAST_WEIGHT = 1e-30  # below which a Gauss rule's weights are rounding


class ScoredQuadrature(NamedTuple):
    """A quadrature rule in rising order of score."""

    values: Floats
    weights: Floats
    scores: Floats


@cache
def _legendre(nodes: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(nodes)


def panels(starts: Floats, ends: Floats, nodes: int) -> tuple[Floats, Floats]:
    """Return Gauss–Legendre scores and their normal weights, by node and panel."""
    places, weights = _legendre(nodes)
    half = 0.5 * (ends - starts)
    scores = starts + half * (1 + places[:, None])
    return scores, half * weights[:, None] * np.exp(-0.5 * scores**2) / np.sqrt(2 * np.pi)


class TraitLaw(Law):
    """A law of susceptibility or infectiousness, scaled to mean 1."""

    _reach: float = 10.0  # scores beyond this do not matter

    @cached_property
    def limit_shape(self) -> float | None:
        """The shape k of the gamma that sculpting leads to, or None if there is none."""
        return None

    @abstractmethod
    def log_density(self, values: Floats) -> Floats:
        """Return the logarithm of the density, or for discrete values of the probability."""

    @abstractmethod
    def _quantile(self, scores: Floats) -> Floats:
        """Return the quantiles at normal scores. A library's inverse takes about 1 µs for each."""

    @abstractmethod
    def cuts(self) -> Floats:
        """Return the scores that part the quantile function into smooth pieces."""

    @abstractmethod
    def bins(self, count: int, binning: str) -> Quadrature:
        """Make at most `count` rising values that keep the mass and about keep the mean."""

    def run_bins(self, count: int, binning: str) -> Quadrature:
        """Make the bins that a run takes. Many Gauss bins are a rule in ln(ε + a little)."""
        if binning != "gauss" or count <= MOST_OWN_NODES:
            return self.bins(count, binning)
        values, places = np.unique(self.rule.values, return_inverse=True)
        weights = np.bincount(places, self.rule.weights).astype(float)
        return gauss(Quadrature(values, weights * (weights > LEAST_WEIGHT)), count, 8 / count**2)

    @abstractmethod
    def given_score(self, centres: Floats, spread: float) -> tuple[Floats, Floats]:
        """Return values and weights, a row for each centre, if the score is normal about it."""

    @abstractmethod
    def top(self, share: float) -> tuple[float, float]:
        """Return a value, and the share of those at it who with all above it make up `share`."""

    @abstractmethod
    def draw_by_strata(self, source: "Source", out: Floats) -> None:
        """Fill a row of people for each replicate, in such an order that neighbours are alike."""

    def draw(self, source: "Source", out: Floats) -> None:
        """Fill a row of people for each replicate, in random order."""
        from hetabm_kernels.people.traits import draw_normal
        from hetabm_kernels.random_numbers.streams import spare_stream

        draw_normal(spare_stream(), source, out)
        self.scores_to_values(out)

    def _tabled(self, scores: Floats) -> Floats:
        """Return the quantiles at many scores, in the quickest way that the law has."""
        return self._quantile(scores)

    def scores_to_values(self, scores: Floats) -> None:
        """Turn scores into quantiles in place, in pieces that stay in cache."""
        flat = scores.reshape(-1)
        for start in range(0, flat.size, BLOCK):
            flat[start : start + BLOCK] = self._tabled(flat[start : start + BLOCK])

    def coarse(self, most: int, resolution: int) -> "TraitLaw":
        """Return this law, or if it has over `most` values, nearly the same with fewer."""
        return self

    def _edges(self, more: ArrayLike = ()) -> Floats:
        """Return scores between which eight Gauss–Legendre nodes integrate to rounding."""
        even = np.linspace(-self._reach, self._reach, int(6 * self._reach) + 1)
        edges = np.concatenate([even, self.cuts(), np.asarray(more, dtype=float)])
        return np.unique(edges[np.abs(edges) <= self._reach])

    def scored(self, cuts: ArrayLike = (), nodes: int = 8) -> ScoredQuadrature:
        """Return a dense rule with mass and mean 1, whose panels also end at these scores."""
        edges = self._edges(cuts)
        scores, weights = (part.T.ravel() for part in panels(edges[:-1], edges[1:], nodes))
        values, weights = self._quantile(scores), weights / weights.sum()
        return ScoredQuadrature(values / (values * weights).sum(), weights, scores)

    @cached_property
    def rule(self) -> Quadrature:
        """The law as a dense quadrature rule, which for a discrete law is its own values."""
        return Quadrature(*self.scored()[:2])

    def tilt(self, phi: Floats) -> SurvivorMoments:
        return self.rule.tilt(phi)

    def infected_share(self, phi: Floats) -> Floats:
        return self.rule.infected_share(phi)

    def wave(self, phi: float) -> tuple[float, float]:
        return self.rule.wave(phi)

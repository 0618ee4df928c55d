"""Quantiles and bins of distributions that have a density."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from ...base.checks import Floats
from .quadrature import Quadrature, gauss
from .strata import PLACES, Strata, fit_polynomials
from .trait import BLOCK, TraitLaw, panels

if TYPE_CHECKING:
    from hetabm_kernels.people.traits import Source

_Inverse = Callable[..., Floats]
_TABLE_REACH = 8.0
_TABLE_PIECES = 64
_WIDTH_SCORE = -float(special.ndtri(1e-12))  # equal-width bins end at the 1 − 1e-12 quantile


def by_tail(scores: Floats, lower: _Inverse, upper: _Inverse, *shapes: float) -> Floats:
    """Return quantiles, from the inverse of whichever tail is the smaller, given any shapes."""
    values, low = np.empty(scores.shape), scores < 0
    values[low] = lower(*shapes, special.ndtr(scores[low]))
    values[~low] = upper(*shapes, special.ndtr(-scores[~low]))
    return values


def peak_nodes(reach: float, step: float) -> tuple[Floats, Floats]:
    """Return the offsets and log weights of a trapezoid rule for an integrand with one peak."""
    half = int(np.arcsinh(reach) / step) + 1
    places = step * np.arange(-half, half + 1)
    return np.sinh(places), np.log(step * np.cosh(places))


class ContinuousLaw(TraitLaw):
    """A law with a density."""

    support: tuple[float, float] = (0.0, np.inf)

    @abstractmethod
    def _tails(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the probabilities below and above some values."""

    @cached_property
    def limit_shape(self) -> float | None:
        """The limiting gamma's k, if the density settles on the power k − 1 of ε near zero."""
        with np.errstate(all="ignore"):
            for nearest in (1e-30, 1e-12, 1e-6):  # some densities are noise or zero very near it
                logs = self.log_density(nearest * np.array([1.0, 3.0, 9.0]))
                near, far = 1 + np.diff(logs) / np.log(3)
                if near > 1e-6 and abs(far - near) < 1e-3 * near < np.inf:
                    return float(f"{near:.4g}")
        return None

    def _gauss(self, count: int) -> Quadrature:
        return gauss(self.rule, count)

    def _score(self, values: Floats) -> Floats:
        below, above = self._tails(values)
        return np.asarray(np.where(below < 0.5, special.ndtri(below), -special.ndtri(above)))

    def cuts(self) -> Floats:
        low, high = self.support
        steps = np.exp(np.arange(-25.0, 20.0, 0.75))
        values = np.concatenate([low + steps, high - steps * np.exp(-5)])
        return self._score(values[(values > low) & (values < high)])

    @cached_property
    def _pieces(self) -> Floats:
        """The polynomials for ln(quantile), which are NaN where one is off by over 2e-12."""
        middles = np.arange(_TABLE_PIECES)[:, None] + 0.5
        scores = (middles + PLACES) * (2 * _TABLE_REACH / _TABLE_PIECES) - _TABLE_REACH
        with np.errstate(all="ignore"):
            logs = np.log(self._quantile(scores.ravel())).reshape(scores.shape)
            pieces, errors = fit_polynomials(logs)
            good = (errors < 2e-12) & (logs[:, -1] > -600)
        return np.ascontiguousarray(np.where(good[:, None], pieces, np.nan))

    def _tabled(self, scores: Floats) -> Floats:
        """Return the quantiles, from the table wherever it holds: a few nanoseconds each."""
        from hetabm_kernels.people.traits import look_up_scores

        flat = np.ascontiguousarray(scores).reshape(-1)
        values = np.empty(flat.size)
        look_up_scores(self._pieces, _TABLE_REACH, flat, values)
        if (missed := np.isnan(values)).any():
            values[missed] = self._quantile(flat[missed])
        return values.reshape(scores.shape)

    @cached_property
    def _strata(self) -> Strata:
        return Strata(self._tabled)

    def draw_by_strata(self, source: "Source", out: Floats) -> None:
        self._strata.draw(source, out)

    def given_score(self, centres: Floats, spread: float) -> tuple[Floats, Floats]:
        places, weights = special.roots_hermitenorm(64 if spread else 1)
        scores = np.clip(centres[:, None] + spread * places, -_TABLE_REACH, self._reach)
        return self._tabled(scores), np.broadcast_to(weights / weights.sum(), scores.shape)

    def top(self, share: float) -> tuple[float, float]:
        if not 0 < share < 1:
            return (np.inf if share == 0 else 0.0), 1.0
        return float(self._quantile(-special.ndtri(np.array([share])))[0]), 1.0

    def bins(self, count: int, binning: str) -> Quadrature:
        if binning == "gauss":
            return self._gauss(count)
        if binning == "quantile":
            means = self._between(special.ndtri(np.arange(count + 1) / count))[0]
            return Quadrature(means, np.ones(count))
        end = self._quantile(np.array([_WIDTH_SCORE]))[0]
        edges = self._score(np.linspace(0, end, count + 1))
        edges[0], edges[-1] = -np.inf, np.inf
        return Quadrature(*self._between(edges))

    def _between(self, edges: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the mass between each two neighbouring scores."""
        edges = np.maximum.accumulate(np.clip(edges, -self._reach, self._reach))
        count, smooth = edges.size - 1, self._edges()
        evaluate = self._tabled if count > 256 else self._quantile
        totals, masses = np.zeros(count), np.zeros(count)
        for first in range(0, count, BLOCK):
            some_edges = edges[first : first + BLOCK + 1]
            extra = smooth[(smooth > some_edges[0]) & (smooth < some_edges[-1])]
            places = np.searchsorted(some_edges, extra)
            cuts = np.insert(some_edges, places, extra)
            owners = np.insert(np.arange(some_edges.size), places, places - 1)[:-1]
            narrow, size = np.diff(cuts) < 0.002, some_edges.size - 1
            block = slice(first, first + size)
            for chosen, nodes in ((narrow, 2), (~narrow, 8)):
                scores, weights = panels(cuts[:-1][chosen], cuts[1:][chosen], nodes)
                sums = (weights * evaluate(scores)).sum(axis=0)
                totals[block] += np.bincount(owners[chosen], sums, size)
                masses[block] += np.bincount(owners[chosen], weights.sum(axis=0), size)
        return np.divide(totals, masses, out=totals, where=masses > 0), masses

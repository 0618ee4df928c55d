"""Distributions with finitely many values."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from .. import checks, maxima
from ..checks import Floats
from ..errors import InputError
from .atoms import Quadrature
from .base import Distribution, ScoredQuadrature
from .rules import equal_shares, gauss, lump, thinned

if TYPE_CHECKING:
    from hetabm_kernels.people.traits import Source

_MANY_PANELS = 2500  # of a rule over scores; with more, each is narrow and two nodes are enough
_LEAST_RESOLVED = 1e-3  # values this far below the mean need not be told apart when merging


class Discrete(Distribution):
    """These values, scaled to mean 1, with these weights or else equal ones."""

    kind = "discrete"
    _keys: ClassVar[tuple[str, ...]] = ("values", "weights")
    _required: ClassVar[tuple[str, ...]] = ("values",)

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        checks.paired("values and weights", values, weights)
        self._values = checks.non_negative("values", values, maxima.TABLE_ROWS)
        self._weights = None
        if weights is None:
            distinct, counts = np.unique(self._values, return_counts=True)
            masses = counts.astype(float)
        else:
            self._weights = checks.non_negative("weights", weights, maxima.TABLE_ROWS)
            if self._weights.size != self._values.size:
                sizes = f"{self._weights.size:,} for {self._values.size:,} values"
                raise InputError(f"weights must be one for each value, not {sizes}.")
            if not self._weights.any():
                raise InputError("weights are all zero. Give at least one value a weight.")
            distinct, places = np.unique(self._values, return_inverse=True)
            masses = np.bincount(places, self._weights / self._weights.max()).astype(float)
        rule = Quadrature(distinct, masses)
        self._scale = rule.average(rule.values)  # the mean before scaling
        if not self._scale > 0:
            raise InputError(
                "values are all zero, and cannot be scaled to mean 1. Make one positive."
            )
        if rule.values[-1] / 1e30 > self._scale:
            raise InputError("weights are too uneven: the largest value is over 1e30 means.")
        self._rule = Quadrature(rule.values / self._scale, rule.weights)

    def _table(self) -> dict[str, Any]:
        weights = {} if self._weights is None else {"weights": self._weights}
        return {"kind": self.kind, "values": self._values, **weights}

    @cached_property
    def _ends(self) -> Floats:
        """The rank at which each value ends."""
        ends = np.cumsum(self._rule.weights)
        return np.asarray(ends / ends[-1])

    @cached_property
    def _thinned(self) -> Quadrature:
        return thinned(self._rule)

    @cached_property
    def _guide(self) -> NDArray[np.int64]:
        size = 4 << min(self._ends.size.bit_length(), 22)
        return np.searchsorted(self._ends, np.arange(size) / size, side="right")

    def _log_density(self, values: Floats) -> Floats:
        rule = self._rule
        places = np.searchsorted(rule.values, values * (1 - 1e-12)).clip(max=rule.values.size - 1)
        matches = np.isclose(rule.values[places], values, rtol=1e-12, atol=0)
        return np.where(matches, np.log(rule.weights[places]), -np.inf)

    def _cuts(self) -> Floats:
        return np.asarray(special.ndtri(self._ends[:-1]))

    def _at_score(self, scores: Floats) -> Floats:
        places = np.searchsorted(self._ends, special.ndtr(scores))
        return np.asarray(self._rule.values[places])

    def _coarse(self, most: int, resolution: int) -> "Discrete":
        """Merge neighbours that lie within 1/resolution in both score and ln(value).

        A heavy tie spans many scores and a jump spans many values, so neither is merged across.
        """
        rule = self._rule
        if rule.values.size <= most:
            return self
        middles = np.clip(self._ends - 0.5 * rule.weights, 1e-16, 1 - 1e-16)
        labels = np.floor(resolution * special.ndtri(middles))
        labels += np.floor(0.5 * resolution * np.log1p(rule.values / _LEAST_RESOLVED))
        merged = lump(rule, labels + (rule.values > 0))
        return Discrete(merged.values, merged.weights)

    def _scored(self, cuts: ArrayLike = (), nodes: int = 8) -> ScoredQuadrature:
        if self._ends.size + np.size(cuts) <= _MANY_PANELS:
            return super()._scored(cuts, nodes)
        return super()._scored(np.append(cuts, np.arange(-self._reach, self._reach, 0.02)), 2)

    def _given_score(self, centres: Floats, spread: float) -> tuple[Floats, Floats]:
        rule = self._rule
        cuts = special.ndtri(np.cumsum(rule.weights)[:-1].clip(max=1))
        below = special.ndtr((cuts - centres[:, None]) / max(spread, 1e-100))
        weights = np.diff(below, axis=1, prepend=0.0, append=1.0)
        return np.broadcast_to(rule.values, weights.shape), weights

    def _top(self, share: float) -> tuple[float, float]:
        place = min(int(np.searchsorted(self._ends, 1 - share)), self._ends.size - 1)
        tied = (self._ends[place] - (1 - share)) / self._rule.weights[place]
        return float(self._rule.values[place]), round(float(tied), 9)

    def _bins(self, count: int, binning: str) -> Quadrature:
        rule = self._rule
        if binning == "gauss":
            return gauss(rule, count)
        if binning == "quantile":
            return equal_shares(rule, count)
        return lump(rule, np.minimum(np.floor(rule.values / rule.values[-1] * count), count - 1))

    def _draw(self, source: "Source", out: Floats) -> None:
        from hetabm_kernels.people.traits import draw_uniform, look_up_values
        from hetabm_kernels.random_numbers.streams import new_stream

        draw_uniform(new_stream(), source, out)
        look_up_values(self._rule.values, self._ends, self._guide, out.reshape(-1))


class Homogeneous(Discrete):
    """Everyone alike: the classic SIR."""

    kind = "homogeneous"
    _keys = _required = ()

    def __init__(self) -> None:
        super().__init__([1.0])

    def _table(self) -> dict[str, Any]:
        return {"kind": self.kind}

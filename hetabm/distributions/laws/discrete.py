"""Laws with finitely many values."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ...base.checks import Floats
from ...base.errors import InputError
from .quadrature import Quadrature, equal_shares, gauss, lump, thinned
from .strata import strata_of_ranks
from .trait import ScoredQuadrature, TraitLaw

if TYPE_CHECKING:
    from hetabm_kernels.people.traits import Source

_MANY_PANELS = 2500  # of a rule over scores; with more, each is narrow and two nodes are enough
_LEAST_RESOLVED = 1e-3  # values this far below the mean need not be told apart when merging


class DiscreteLaw(TraitLaw):
    """These values, scaled to mean 1, with these weights or else equal ones."""

    def __init__(self, values: Floats, weights: Floats | None = None) -> None:
        if weights is None:
            distinct, counts = np.unique(values, return_counts=True)
            masses = counts.astype(float)
        elif not weights.any():
            raise InputError("weights are all zero. Give at least one value a weight.")
        else:
            distinct, places = np.unique(values, return_inverse=True)
            masses = np.bincount(places, weights / weights.max()).astype(float)
        given = Quadrature(distinct, masses)
        self.scale = given.average(given.values)  # the mean before scaling
        if not self.scale > 0:
            fault = "values are all zero, and cannot be scaled to mean 1"
            raise InputError(f"{fault}. Make one positive.")
        if given.values[-1] / 1e30 > self.scale:
            raise InputError("weights are too uneven: the largest value is over 1e30 means.")
        self.rule = Quadrature(given.values / self.scale, given.weights)

    @cached_property
    def _ends(self) -> Floats:
        """The rank at which each value ends."""
        ends = np.cumsum(self.rule.weights)
        return np.asarray(ends / ends[-1])

    @cached_property
    def thinned(self) -> Quadrature:
        """A short rule that has the same L(φ)."""
        return thinned(self.rule)

    @cached_property
    def _guide(self) -> NDArray[np.int64]:
        size = 4 << min(self._ends.size.bit_length(), 22)
        return np.searchsorted(self._ends, np.arange(size) / size, side="right")

    def log_density(self, values: Floats) -> Floats:
        rule = self.rule
        places = np.searchsorted(rule.values, values * (1 - 1e-12)).clip(max=rule.values.size - 1)
        matches = np.isclose(rule.values[places], values, rtol=1e-12, atol=0)
        return np.where(matches, np.log(rule.weights[places]), -np.inf)

    def cuts(self) -> Floats:
        return np.asarray(special.ndtri(self._ends[:-1]))

    def _quantile(self, scores: Floats) -> Floats:
        places = np.searchsorted(self._ends, special.ndtr(scores))
        return np.asarray(self.rule.values[places])

    def coarse(self, most: int, resolution: int) -> "DiscreteLaw":
        """Merge neighbours that lie within 1/resolution in both score and ln(value).

        A heavy tie spans many scores and a jump spans many values, so neither is merged across.
        """
        rule = self.rule
        if rule.values.size <= most:
            return self
        middles = np.clip(self._ends - 0.5 * rule.weights, 1e-16, 1 - 1e-16)
        labels = np.floor(resolution * special.ndtri(middles))
        labels += np.floor(0.5 * resolution * np.log1p(rule.values / _LEAST_RESOLVED))
        merged = lump(rule, labels + (rule.values > 0))
        return DiscreteLaw(merged.values, merged.weights)

    def scored(self, cuts: ArrayLike = (), nodes: int = 8) -> ScoredQuadrature:
        if self._ends.size + np.size(cuts) <= _MANY_PANELS:
            return super().scored(cuts, nodes)
        return super().scored(np.append(cuts, np.arange(-self._reach, self._reach, 0.02)), 2)

    def given_score(self, centres: Floats, spread: float) -> tuple[Floats, Floats]:
        rule = self.rule
        cuts = special.ndtri(np.cumsum(rule.weights)[:-1].clip(max=1))
        below = special.ndtr((cuts - centres[:, None]) / max(spread, 1e-100))
        weights = np.diff(below, axis=1, prepend=0.0, append=1.0)
        return np.broadcast_to(rule.values, weights.shape), weights

    def top(self, share: float) -> tuple[float, float]:
        place = min(int(np.searchsorted(self._ends, 1 - share)), self._ends.size - 1)
        tied = (self._ends[place] - (1 - share)) / self.rule.weights[place]
        return float(self.rule.values[place]), round(float(tied), 9)

    def bins(self, count: int, binning: str) -> Quadrature:
        rule = self.rule
        if binning == "gauss":
            return gauss(rule, count)
        if binning == "quantile":
            return equal_shares(rule, count)
        return lump(rule, np.minimum(np.floor(rule.values / rule.values[-1] * count), count - 1))

    def _ranks_to_values(self, ranks: Floats) -> None:
        from hetabm_kernels.people.traits import look_up_values

        look_up_values(self.rule.values, self._ends, self._guide, ranks.reshape(-1))

    def draw(self, source: "Source", out: Floats) -> None:
        from hetabm_kernels.people.traits import draw_uniform
        from hetabm_kernels.random_numbers.streams import spare_stream

        draw_uniform(spare_stream(), source, out)
        self._ranks_to_values(out)

    def draw_by_strata(self, source: "Source", out: Floats) -> None:
        strata_of_ranks().draw(source, out)
        self._ranks_to_values(out)


class ListedLaw(DiscreteLaw):
    """Exactly these people, who are not drawn."""

    def __init__(self, values: Floats, weights: Floats | None = None) -> None:
        super().__init__(values, weights)
        self._values = values

    @cached_property
    def _people(self) -> Floats:
        return self._values / self.scale

    def draw(self, source: "Source", out: Floats) -> None:
        out[:] = self._people

    def own_scores(self, chances: Floats) -> Floats:
        """Return each person's score, placed by chance within the ranks that their value spans."""
        places = np.searchsorted(self.rule.values, self._people)
        ranks = self._ends[places] - chances * self.rule.weights[places]
        return np.asarray(special.ndtri(np.clip(ranks, 1e-16, 1 - 1e-16)))

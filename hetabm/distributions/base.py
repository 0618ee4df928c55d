"""What every distribution provides.

Ranks are handled as normal *scores*, z = Φ⁻¹(rank). They keep both tails precise, are what a
Gaussian copula joins, and make integrals over any distribution smooth ones over z.
"""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Floats
from .atoms import Law, Quadrature, Tilt, progress_values

if TYPE_CHECKING:
    from hetabm_kernels.people.traits import Source


class ScoredQuadrature(NamedTuple):
    """A quadrature rule in rising order of score."""

    values: Floats
    weights: Floats
    scores: Floats


@cache
def _legendre(nodes: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(nodes)


def panels(starts: Floats, ends: Floats, nodes: int) -> tuple[Floats, Floats]:
    """Gauss–Legendre scores and their normal weights: node × panel."""
    places, weights = _legendre(nodes)
    half = 0.5 * (ends - starts)
    scores = starts + half * (1 + places[:, None])
    return scores, half * weights[:, None] * np.exp(-0.5 * scores**2) / np.sqrt(2 * np.pi)


class Distribution(Law):
    """A distribution of susceptibility or infectiousness, scaled to mean 1."""

    kind: ClassVar[str]
    _keys: ClassVar[tuple[str, ...]] = ()  # that its table in a scenario may have
    _required: ClassVar[tuple[str, ...]] = ()
    _reach: float = 10.0  # scores beyond this do not matter

    @property
    def limit_shape(self) -> float | None:
        """The shape k of the gamma that sculpting leads to, or None if there is none."""
        return None

    def density(self, susceptibility: ArrayLike, phi: ArrayLike = 0.0) -> Any:
        """The density of ε among those still susceptible; for discrete values, the probability."""
        values, progress = np.asarray(susceptibility, dtype=float), progress_values(phi)
        log_surviving = self._at(progress, lambda flat: self._tilt(flat).log_surviving)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.where(values >= 0, self._log_density(np.abs(values)), -np.inf)
        return np.exp(logs - values * progress - log_surviving)[()]

    def draw_probability(self, susceptibility: ArrayLike, phi: ArrayLike = 0.0) -> Any:
        """The same for the next person infected: ε · density / ε̄."""
        values = np.asarray(susceptibility, dtype=float)
        return values * np.where(values > 0, self.density(values, phi), 0.0) / self.mean(phi)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):  # constructors set their parameters through vars(self)
            raise AttributeError(
                f"A distribution does not change. Make a new {type(self).__name__}."
            )
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        shown = {key: value for key, value in self._table().items() if key != "kind"}
        with np.printoptions(threshold=6):
            return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in shown.items())})"

    # The rest is for hetabm's own modules.

    @classmethod
    def _from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        """From its keys in a scenario, whose relative paths start at `folder`."""
        return cls(**table)

    @abstractmethod
    def _table(self) -> dict[str, Any]:
        """The table that makes it again, with no file to read."""

    @abstractmethod
    def _log_density(self, values: Floats) -> Floats: ...

    @abstractmethod
    def _at_score(self, scores: Floats) -> Floats:
        """The quantiles."""

    @abstractmethod
    def _cuts(self) -> Floats:
        """Scores that part the quantile function into smooth pieces."""

    @abstractmethod
    def _bins(self, count: int, binning: str) -> Quadrature:
        """At most `count` rising values that keep the mass and about keep the mean."""

    @abstractmethod
    def _given_score(self, centres: Floats, spread: float) -> tuple[Floats, Floats]:
        """Values and weights, a row for each centre, when the score is normal about it."""

    @abstractmethod
    def _top(self, share: float) -> tuple[float, float]:
        """A value, and the share of those at it, such that with all above they are `share`."""

    def _draw(self, source: "Source", out: Floats) -> None:
        """Fill a row of people for each replicate."""
        from hetabm_kernels.people.traits import draw_normal
        from hetabm_kernels.random_numbers.streams import new_stream

        draw_normal(new_stream(), source, out)
        self._scores_to_values(out)

    def _scores_to_values(self, scores: Floats) -> None:
        """`_at_score` in place, in pieces that stay in cache."""
        flat = scores.reshape(-1)
        for start in range(0, flat.size, 1 << 15):
            flat[start : start + (1 << 15)] = self._at_score(flat[start : start + (1 << 15)])

    def _coarse(self, most: int, resolution: int) -> "Distribution":
        """Itself, or if it has over `most` values, nearly the same with fewer."""
        return self

    def _edges(self, cuts: ArrayLike = ()) -> Floats:
        """Scores between which eight Gauss–Legendre nodes integrate to rounding."""
        even = np.linspace(-self._reach, self._reach, int(6 * self._reach) + 1)
        edges = np.concatenate([even, self._cuts(), np.asarray(cuts, dtype=float)])
        return np.unique(edges[np.abs(edges) <= self._reach])

    def _scored(self, cuts: ArrayLike = (), nodes: int = 8) -> ScoredQuadrature:
        """A dense rule with mass and mean 1, whose panels also end at these scores."""
        edges = self._edges(cuts)
        scores, weights = (part.T.ravel() for part in panels(edges[:-1], edges[1:], nodes))
        values, weights = self._at_score(scores), weights / weights.sum()
        return ScoredQuadrature(values / (values * weights).sum(), weights, scores)

    @cached_property
    def _rule(self) -> Quadrature:
        return Quadrature(*self._scored()[:2])

    def _tilt(self, phi: Floats) -> Tilt:
        return self._rule._tilt(phi)

    def _caught(self, phi: Floats) -> Floats:
        return self._rule._caught(phi)

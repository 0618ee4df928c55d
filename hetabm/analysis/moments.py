"""Moments of values that arrive in blocks."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray
from scipy import special

Part = tuple[NDArray[Any], NDArray[Any] | None]  # some values, with their draws if those matter
_NONE = np.empty(0)


class Mean(TypedDict):
    """The mean of some outbreaks, with its 95 % interval."""

    mean: float
    mean_interval: list[float | None]


class Moments:
    """Sums of powers about the first block's mean, so that nothing cancels.

    Values that come from one draw are alike. If their draws are given, the error allows for that.
    """

    def __init__(self, values: NDArray[Any] = _NONE, draws: NDArray[Any] | None = None) -> None:
        self.count, self._centre, self._sums = 0, 0.0, np.zeros(4)
        self._by_draw: NDArray[Any] | None = None  # the count and the sum of the gaps of each
        self.add(values, draws)

    def add(self, values: NDArray[Any], draws: NDArray[Any] | None = None) -> None:
        """Add a block of values to the moments."""
        if values.size:
            self._centre = self._centre if self.count else float(values.sum()) / values.size
            gaps = values.ravel() - self._centre
            squares = gaps * gaps
            self._sums += [gaps.sum(), gaps @ gaps, squares @ gaps, squares @ squares]
            self.count += values.size
            if draws is not None:  # they come in rising order
                earlier = self._by_draw
                self._by_draw = np.array([np.bincount(draws), np.bincount(draws, gaps)])
                if earlier is not None:
                    self._by_draw[:, : earlier.shape[1]] += earlier

    @property
    def independent(self) -> int:
        """The number of values, or of their draws."""
        return self.count if self._by_draw is None else int(np.count_nonzero(self._by_draw[0]))

    def scaled(self, factor: float, shift: float) -> "Moments":
        """Return the moments of factor · value + shift."""
        other = Moments()
        other.count, other._centre = self.count, factor * self._centre + shift
        other._sums = self._sums * factor ** np.arange(1, 5)
        return other

    @property
    def mean(self) -> float:
        """The mean, which is NaN if there are no values."""
        return self._centre + float(self._sums[0]) / self.count if self.count else math.nan

    @property
    def variance(self) -> float:
        """The unbiased variance, which is NaN of fewer than two values."""
        if self.count < 2:
            return math.nan
        first, second, *_ = self._sums.tolist()
        return float(max(second - first * first / self.count, 0) / (self.count - 1))

    @property
    def standard_error(self) -> float:
        """The standard error of the mean."""
        if self._by_draw is None:
            return math.sqrt(self.variance / max(self.count, 1))
        (counts, sums), draws = self._by_draw, self.independent
        gaps = sums - counts * (self.mean - self._centre)
        return math.sqrt(gaps @ gaps * draws / (draws - 1)) / self.count if draws > 1 else math.nan

    @property
    def skewness(self) -> float:
        """The skewness, which is 0 for values that do not vary."""
        m1, m2, m3, _ = self._sums / self.count
        third = m3 - 3 * m1 * m2 + 2 * m1**3
        return float(third / (m2 - m1**2) ** 1.5) if self.variance > 0 else 0.0

    @property
    def kurtosis(self) -> float:
        """The kurtosis, which is 3 for normal values and for values that do not vary."""
        m1, m2, m3, m4 = self._sums / self.count
        fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        return float(fourth / (m2 - m1**2) ** 2) if self.variance > 0 else 3.0


def mean_with_error(mean: float, error: float, count: int) -> Mean:
    """Return an estimate from so many outbreaks with its 95 % interval, from its standard error."""
    margin = float(special.stdtrit(count - 1, 0.975)) * error
    return Mean(mean=mean, mean_interval=[mean - margin, mean + margin])


def mean_of(moments: Moments) -> Mean:
    """Return the mean of some moments, with its 95 % interval."""
    return mean_with_error(moments.mean, moments.standard_error, moments.independent)


def share_interval(hits: float, count: float) -> list[float]:
    """Return the 95 % Clopper–Pearson interval of a share."""
    low = special.betaincinv(hits, count - hits + 1, 0.025) if hits else 0.0
    high = special.betaincinv(hits + 1, count - hits, 0.975) if hits < count else 1.0
    return [float(low), float(high)]


def mean_shares(blocks: Iterable[Part], sizes: NDArray[Any]) -> list[Mean | None]:
    """Return the mean of each column of some blocks over its size, or None if it has nobody."""
    columns = [Moments() for _ in sizes]
    for block, numbers in blocks:
        shares = block.reshape(-1, sizes.size) / np.maximum(sizes, 1)
        for moments, column in zip(columns, shares.T, strict=True):
            moments.add(column, numbers)
    pairs = zip(columns, sizes, strict=True)
    return [mean_of(moments) if moments.count and size else None for moments, size in pairs]


def quantiles(values: NDArray[Any], levels: Sequence[float]) -> NDArray[np.float64]:
    """Return quantiles along the first axis, leaving out NaN. NumPy's take ten times as long."""
    ordered = np.sort(values.reshape(len(values), math.prod(values.shape[1:])).T)
    if not len(values):
        ordered = np.full((len(ordered), 1), np.nan)
    last = np.maximum((ordered == ordered).sum(axis=1) - 1, 0)
    places, columns = np.multiply.outer(levels, last), np.arange(len(ordered))
    lower = places.astype(int)
    below, above = ordered[columns, lower], ordered[columns, np.minimum(lower + 1, last)]
    return np.asarray(below + (places - lower) * (above - below)).reshape(-1, *values.shape[1:])

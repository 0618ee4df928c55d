"""Finding the valleys that part a sample into clusters."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

_CELLS = 32
_FEWEST = 10
_DEEP = 0.2  # a valley is at most this high, against the lower of the peaks on its two sides
_CHANCE = 1e-6  # that a given stretch is so empty, were it as dense as that peak


def _widest_gap(values: NDArray[Any]) -> tuple[float, float]:
    """Return the middle and the length of the widest gap between rising values."""
    widest = int(np.diff(values).argmax())
    gap = float(values[widest + 1] - values[widest])
    return float(values[widest] + gap / 2), gap


def _valley(values: NDArray[Any]) -> float | None:
    """Find the stretch of a histogram that is most clearly lower than both its sides."""
    low, width = values[0], (values[-1] - values[0]) / (_CELLS - 0.5)
    if values.dtype.kind == "i":  # a cell holds the same number of whole values as any other
        low, width = low - 0.5, math.ceil(width + 1 / _CELLS)
    counts = np.bincount(((values - low) / width).astype(int), minlength=_CELLS)
    start, end = (ends + 1 for ends in np.triu_indices(counts.size - 1, 1))
    inside = np.cumsum(counts)[end - 1] - np.cumsum(counts)[start - 1]
    side = np.minimum(
        np.maximum.accumulate(counts)[start - 1], np.maximum.accumulate(counts[::-1])[::-1][end]
    )
    chance = special.betainc(np.maximum(side, 1), inside + 1, 1 / (end - start + 1))
    deep = (inside < _DEEP * side * (end - start)) & (chance < _CHANCE)
    best = np.lexsort((start - end, np.where(deep, chance, 1)))[0]
    if not deep[best]:
        return None
    first, last = np.cumsum(counts)[[start[best] - 1, end[best] - 1]]
    return _widest_gap(values[first - 1 : last + 1])[0]


def _chasm(values: NDArray[Any]) -> float | None:
    """Return the middle of a gap so wide that even one value beyond it is no mere tail.

    An exponential tail leaves a gap of r times the rest of the range with a chance of about n^−r.
    """
    middle, gap = _widest_gap(values)
    return middle if gap * math.log(values.size) > 9 * (values[-1] - values[0] - gap) else None


def _matters(values: NDArray[Any], split: float) -> bool:
    """Return whether two sides differ by a tenth of the mean, and the smaller moves it 1 %."""
    above = values > split
    distance = (values[above].mean() - values[~above].mean()) / values.mean()
    return bool(distance > 0.1 and distance * min(above.mean(), 1 - above.mean()) > 0.01)


def splits(sample: NDArray[Any]) -> list[float]:
    """Return rising values that lie between the clusters of a sample that is not negative."""
    values = np.sort(sample)
    if values.size < _FEWEST or not values[-1] > values[0]:
        return []
    split = _chasm(values) or _valley(values)
    if split is None or not _matters(values, split):
        return []
    return [*splits(values[values <= split]), split, *splits(values[values > split])]

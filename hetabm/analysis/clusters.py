"""Finding the valleys that part a sample into clusters."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

_CELLS = 32
_FEWEST = 10
_DEEP = 0.2  # a valley is at most this high, against the lower of the peaks on its two sides
_CHANCE = 1e-6  # that a given stretch is so empty, were it as dense as that peak
_LOWEST_SIDE = math.log(_CHANCE) / math.log(1 / _CELLS)  # beside which any stretch can be so empty


@cache
def _stretches(cells: int) -> NDArray[np.int64]:
    """Return the starts and the ends of all stretches of cells that leave one on either side."""
    return np.array(np.triu_indices(cells - 1, 1)) + 1


def _widest_gap(values: NDArray[Any]) -> tuple[float, float]:
    """Return the middle and the length of the widest gap between rising values."""
    widest = int((values[1:] - values[:-1]).argmax())
    gap = float(values[widest + 1] - values[widest])
    return float(values[widest] + gap / 2), gap


def _valley(values: NDArray[Any]) -> float | None:
    """Find the stretch of a histogram that is most clearly lower than both its sides."""
    low, width = values[0], (values[-1] - values[0]) / (_CELLS - 0.5)
    if values.dtype.kind == "i":  # a cell holds the same number of whole values as any other
        low, width = low - 0.5, math.ceil(width + 1 / _CELLS)
    counts = np.bincount(((values - low) / width).astype(int), minlength=_CELLS)
    if sorted(counts.tolist())[-2] < _LOWEST_SIDE:
        return None
    (start, end), so_far = _stretches(counts.size), np.cumsum(counts)
    inside = so_far[end - 1] - so_far[start - 1]
    side = np.minimum(
        np.maximum.accumulate(counts)[start - 1], np.maximum.accumulate(counts[::-1])[::-1][end]
    )
    is_deep = inside < _DEEP * side * (end - start)
    start, end, inside, side = (each[is_deep] for each in (start, end, inside, side))
    chance = special.betainc(side, inside + 1, 1 / (end - start + 1))
    if not chance.min(initial=1) < _CHANCE:
        return None
    best = np.lexsort((start - end, chance))[0]
    first, last = so_far[[start[best] - 1, end[best] - 1]]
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

"""Which outbreaks are major, and samples of them that fit in memory."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..results.reader import Point

# Quantiles come from so many major outbreaks at most, the first ones. Replicates are independent,
# so those are a fair sample, and memory does not grow with the ensemble.
QUANTILE_SAMPLE = 100_000
BAND_SAMPLE = 20_000
_BAND_VALUES = 5_000_000


def cutoff_of(point: Point, cutoff: float | None) -> float:
    """The final size from which an outbreak is major. A given one below 1 is a fraction of N."""
    if cutoff is not None:
        cutoff = checks.number("cutoff", cutoff, 0)
    if cutoff is None or not point.result.stochastic:
        return float(point.read("major_cutoff"))
    return float(
        math.ceil(round(cutoff * point.setting("population.size") if cutoff < 1 else cutoff, 6))
    )


def major_sample(point: Point, name: str, cutoff: float, most: int) -> NDArray[Any]:
    """A variable of the first so many major outbreaks."""
    parts, count = [], 0
    for block in point.blocks(name, "final_size"):
        parts.append(block[name][block["final_size"] >= cutoff][: most - count])
        if (count := count + len(parts[-1])) == most:
            break
    return np.concatenate(parts)


def bands(
    point: Point, name: str, cutoff: float, levels: Sequence[float]
) -> tuple[NDArray[np.float64], int]:
    """Quantiles × time of a variable over the major outbreaks, and how many those were."""
    times = point.result.row_length(name)
    sample = major_sample(point, name, cutoff, min(BAND_SAMPLE, max(_BAND_VALUES // times, 100)))
    found = np.full((len(levels), times), np.nan)
    for start in range(0, times, 16):
        part = sample[:, start : start + 16]
        defined = ~np.isnan(part).all(axis=0)
        if defined.any():
            found[:, start : start + 16][:, defined] = np.nanquantile(
                part[:, defined], levels, axis=0
            )
    return found, len(sample)

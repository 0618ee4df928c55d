"""Which outbreaks are major, and samples of them that fit in memory."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import checks
from ..continuum.run_defaults import divide_of
from ..results.datasets import Replicates
from ..results.reader import Sample
from .clusters import splits
from .moments import quantiles, share_interval

# Quantiles come from so many major outbreaks at most, the first ones. Replicates are independent,
# so those are a fair sample, and memory does not grow with the ensemble.
QUANTILE_SAMPLE = 100_000
BAND_SAMPLE = 20_000
_BAND_VALUES = 5_000_000
_NEAR = 1.5  # an outbreak is near a cut-off if its further cases are within this factor of it
_MOST_NEAR, _FEWEST_NEAR = 0.1, 5  # as a share of the major ones, and as a count


def _forecast_cutoff(sample: Sample) -> float:
    """Return the cut-off that theory gives. That in an older file may not suit the scenario."""
    if sample.result.is_older and sample.has_theory:
        return divide_of(sample.model).cutoff
    return sample.result.cutoffs[sample.index]


def _is_in_a_valley(cases: NDArray[Any], cutoff: float) -> bool:
    """Return whether so few outbreaks end near a cut-off that its exact place hardly matters."""
    near = np.count_nonzero((cases > cutoff / _NEAR) & (cases < cutoff * _NEAR))
    return bool(near < max(_FEWEST_NEAR, _MOST_NEAR * np.count_nonzero(cases >= cutoff)))


def _default_cutoff(sample: Sample) -> float | None:
    """Return theory's cut-off if it lies in a valley, or else the lowest valley of the ensemble."""
    forecast = _forecast_cutoff(sample)
    if forecast > sample.model.size or sample.result.which is Replicates.CHOSEN:
        return forecast or None
    first = sample.model.start.first_cases
    cases = sample.read("final_size", slice(0, QUANTILE_SAMPLE)) - first
    if forecast and _is_in_a_valley(cases, forecast - first):
        return forecast
    # Counts are spread over the gaps between whole numbers, which would else look like valleys.
    spread = cases + np.arange(cases.size) * (math.sqrt(5) - 1) / 2 % 1
    valleys = (math.exp(split) - 10 for split in splits(np.log(spread + 10)))
    return next((first + math.ceil(x) for x in valleys if _is_in_a_valley(cases, x)), None)


def cutoff_of(sample: Sample, cutoff: float | None) -> float | None:
    """Return the final size from which an outbreak is major, or None if no valley gives one.

    A stated one below 1 is a share of N.
    """
    if cutoff is not None:
        cutoff = checks.number("cutoff", cutoff, 0)
    if not sample.result.stochastic:
        return 0.0
    if cutoff is None:
        return _default_cutoff(sample)
    return float(math.ceil(round(cutoff * sample.model.size if cutoff < 1 else cutoff, 6)))


def within(block: Mapping[str, Any], cutoff: float, below: float = math.inf) -> Any:
    """Return which outbreaks of a block have a final size in this range."""
    are_major = block["final_size"] >= cutoff
    return are_major & (block["final_size"] < below) if below < math.inf else are_major


def major_values(
    sample: Sample, name: str, cutoff: float, below: float = math.inf
) -> Iterator[NDArray[Any]]:
    """Yield a variable, a block at a time, of the outbreaks whose final size is in this range."""
    for block in sample.blocks(name, "final_size"):
        yield block[name][within(block, cutoff, below)]


def count_majors(sample: Sample, cutoff: float, below: float = math.inf) -> int:
    """Return how many outbreaks have a final size in this range."""
    return sum(int(within(block, cutoff, below).sum()) for block in sample.blocks("final_size"))


def chance_of(sample: Sample, count: int) -> tuple[float | None, list[float] | None]:
    """Return the share of all replicates that so many are, with its interval, unless selected."""
    if sample.result.which is Replicates.CHOSEN:
        return None, None
    return count / sample.result.replicates, share_interval(count, sample.result.replicates)


def major_sample(
    sample: Sample, name: str, cutoff: float, most: int, below: float = math.inf
) -> NDArray[Any]:
    """Return a variable of the first so many major outbreaks."""
    parts, count = [], 0
    for part in major_values(sample, name, cutoff, below):
        parts.append(part[: most - count])
        if (count := count + len(parts[-1])) == most:
            break
    return np.concatenate(parts)


def described_from(sample: Sample, cutoff: float | None) -> float:
    """Return the size from which outbreaks are described: the cut-off, or 0 if none is major."""
    least = cutoff_of(sample, cutoff) or 0.0
    return least if len(major_sample(sample, "final_size", least, 1)) else 0.0


def bands(
    sample: Sample,
    name: str,
    cutoff: float,
    levels: Sequence[float],
    derive: Callable[[Any], Any] = np.asarray,
) -> tuple[NDArray[np.float64], int]:
    """Return quantiles × time (× group) of a variable in major outbreaks, and their number.

    With `derive`, they are those of what it makes of the outbreaks' rows.
    """
    most = min(BAND_SAMPLE, max(_BAND_VALUES // sample.result.row_length(name), 100))
    firsts = derive(major_sample(sample, name, cutoff, most))
    return quantiles(firsts, levels), len(firsts)

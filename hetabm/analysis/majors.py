"""Which outbreaks are major, and samples of them that fit in memory."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..base import checks
from ..continuum.run_defaults import divide_of
from ..results.datasets import Replicates
from ..results.reader import Sample
from .clusters import splits
from .moments import Part, quantiles, share_interval

# Quantiles come from so many major outbreaks at most, so memory does not grow with the ensemble.
# They are the first ones, as replicates are independent, or else spread evenly over the draws.
QUANTILE_SAMPLE = 100_000
BAND_SAMPLE = 20_000
_BAND_VALUES = 5_000_000
_GOLDEN = (math.sqrt(5) - 1) / 2  # whose multiples' fractions are spread evenly
_NEAR = 1.5  # an outbreak is near a cut-off if its further cases are within this factor of it
_MOST_NEAR, _FEWEST_NEAR = 0.1, 5  # as a share of the major ones, and as a count


class DrawnCutoffs(float):
    """The cut-off of each draw. As a number it is a typical one, by which they are reported."""

    each: NDArray[Any]
    replicates: int  # of each draw


def _drawn_cutoffs(sample: Sample) -> DrawnCutoffs | None:
    """Return each draw's own cut-off, unless many have no valley. Those few take the highest."""
    each = sample.result.cutoffs[sample.index : sample.index + sample.points]
    if (each == 0).mean() > _MOST_NEAR:
        return None
    sizes: Any = sample.model.size
    if "population.size" in sample.result.drawn:
        sizes = sample.result.coordinate("population_size")
    usual = each[(each > 0) & (each <= sizes)]
    cutoffs = DrawnCutoffs(np.ceil(np.median(usual)) if usual.size else each.max())
    cutoffs.each = np.where(each > 0, each, usual.max() if usual.size else each.max())
    cutoffs.replicates = sample.result.replicates
    return cutoffs


def _forecast_cutoff(sample: Sample) -> float:
    """Return the cut-off that theory gives. That in an older file may not suit the scenario."""
    if sample.result.is_older and sample.has_theory:
        return divide_of(sample.model).cutoff
    return float(sample.result.cutoffs[sample.index])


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
    spread = cases + np.arange(cases.size) * _GOLDEN % 1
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
        return _default_cutoff(sample) if sample.points == 1 else _drawn_cutoffs(sample)
    return float(math.ceil(round(cutoff * sample.model.size if cutoff < 1 else cutoff, 6)))


def within(block: Mapping[str, Any], cutoff: float, below: float = math.inf) -> Any:
    """Return which outbreaks of a block have a final size in this range."""
    least: Any = cutoff
    if isinstance(cutoff, DrawnCutoffs):
        least = cutoff.each[block["place"] // cutoff.replicates]
    are_major = block["final_size"] >= least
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


def draws_in(sample: Sample, block: Mapping[str, Any], chosen: Any) -> NDArray[Any] | None:
    """Return the draws of some of a block's replicates, or None if all are independent."""
    if sample.points == 1 or sample.result.replicates == 1:
        return None
    return np.asarray(block["place"][chosen] // sample.result.replicates)


def major_parts(sample: Sample, name: str, cutoff: float) -> Iterator[Part]:
    """Yield a variable of the major outbreaks with their draws, a block at a time."""
    for block in sample.blocks(name, "final_size"):
        yield block[name][chosen := within(block, cutoff)], draws_in(sample, block, chosen)


def chance_of(
    sample: Sample, outcomes: Iterable[NDArray[Any]]
) -> tuple[int, float | None, list[float] | None]:
    """Count the replicates of which something holds, and give their share unless selected.

    With draws, its interval is that of as many independent replicates as would give the same error
    (Korn and Graubard 1998).
    """
    total = effective = float(sample.replicates)
    if sample.points == 1 or sample.result.replicates == 1:
        count = sum(int(np.count_nonzero(part)) for part in outcomes)
    else:
        by_draw = np.concatenate(list(outcomes)).reshape(sample.points, -1).sum(axis=1)
        count, shares = int(by_draw.sum()), by_draw / sample.result.replicates
        spread = shares.var(ddof=1) * (special.stdtrit(sample.points - 1, 0.975) / 1.96) ** 2
        alike = shares.mean() * (1 - shares.mean())
        effective = min(sample.points * (alike / max(spread, 1e-300) if alike else 1), total)
    if sample.result.which is Replicates.CHOSEN:
        return count, None, None
    hits = count * (effective / total) if count < total else effective
    return count, count / total, share_interval(hits, effective)


def chance_within(
    sample: Sample, cutoff: float, below: float = math.inf
) -> tuple[int, float | None, list[float] | None]:
    """Count the outbreaks whose final size is in this range, and give their share."""
    return chance_of(
        sample, (within(block, cutoff, below) for block in sample.blocks("final_size"))
    )


def evenly(sample: Sample, block: Mapping[str, Any], most: int) -> Any:
    """Return which replicates of a block of draws are among about so many of them all."""
    return block["place"] * _GOLDEN % 1 < most / sample.replicates


def major_sample(sample: Sample, name: str, cutoff: float, most: int) -> NDArray[Any]:
    """Return a variable of a fair sample of at most about so many major outbreaks."""
    parts, count = [], 0
    if sample.points > 1:
        wanted = most * sample.replicates // max(count_majors(sample, cutoff), 1)
        blocks = sample.blocks(name, "final_size")
        return np.concatenate(
            [b[name][within(b, cutoff) & evenly(sample, b, wanted)] for b in blocks]
        )
    for part in major_values(sample, name, cutoff):
        parts.append(part[: most - count])
        if (count := count + len(parts[-1])) == most:
            break
    return np.concatenate(parts)


def described_from(sample: Sample, cutoff: float | None) -> float:
    """Return the size from which outbreaks are described: the cut-off, or 0 if none is major."""
    least = cutoff_of(sample, cutoff) or 0.0
    return least if any(map(len, major_values(sample, "final_size", least))) else 0.0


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


def with_stays(sample: Sample) -> list[str]:
    """Return the outcomes that have a stay, and whose occupancy the result holds."""
    if "occupancy" not in sample.result:
        return []
    return [
        law.name for law in sample.model.outcomes if law.stay and law.name in sample.result.outcomes
    ]

"""What an ensemble did. Minor and major outbreaks are never averaged together."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .. import checks
from ..cautions import Caution, issue, sentences
from ..cautions.review import review
from ..results.layout import plain
from ..results.reader import Point, Runs, open_result
from .moments import Moments

# Quantiles come from so many major outbreaks at most, the first ones. Replicates are independent,
# so those are a fair sample, and memory does not grow with the ensemble.
QUANTILE_SAMPLE = 100_000
BAND_SAMPLE = 20_000
_BAND_VALUES = 5_000_000


def by_point(
    results: Iterable[tuple[dict[str, float], dict[str, Any], list[Caution]]],
) -> dict[str, Any]:
    """One point's result as it is; a sweep's under "points", each with its "point".

    Each result gets its cautions as "warnings". Those of the whole answer are also issued.
    """
    found = list(results)
    points = [
        {**({"point": labels} if labels else {}), **result, "warnings": [c.text for c in cautions]}
        for labels, result, cautions in found
    ]
    answer: dict[str, Any] = plain({"points": points} if "point" in points[0] else points[0])
    told = sentences((labels, cautions) for labels, _, cautions in found)
    return {**answer, "warnings": issue(told)}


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


def share_interval(hits: int, count: int) -> list[float]:
    """The 95 % Clopper–Pearson interval."""
    low = special.betaincinv(hits, count - hits + 1, 0.025) if hits else 0.0
    high = special.betaincinv(hits + 1, count - hits, 0.975) if hits < count else 1.0
    return [float(low), float(high)]


def _describe(point: Point, name: str, cutoff: float) -> dict[str, Any]:
    moments = Moments()
    for block in point.blocks(name, "final_size"):
        moments.add(block[name][block["final_size"] >= cutoff])
    margin = special.stdtrit(moments.count - 1, 0.975) * moments.standard_error
    sample = major_sample(point, name, cutoff, QUANTILE_SAMPLE)
    low, median, high = np.quantile(sample, [0.025, 0.5, 0.975])
    return {
        "mean": moments.mean,
        "mean_interval": [moments.mean - margin, moments.mean + margin],
        "sd": math.sqrt(moments.variance),
        "median": median,
        "range": [low, high],
    }


def summarise_point(point: Point, cutoff: float | None) -> dict[str, Any]:
    """The summary of one sweep point."""
    result, cutoff = point.result, cutoff_of(point, cutoff)
    majors = sum(int((b["final_size"] >= cutoff).sum()) for b in point.blocks("final_size"))
    summary: dict[str, Any] = {
        "size": int(point.setting("population.size")),
        "replicates": result.replicates,
    }
    if result.stochastic:
        summary.update(
            cutoff=cutoff,
            majors=majors,
            major_probability=majors / result.replicates,
            major_probability_interval=share_interval(majors, result.replicates),
        )
    for name in ("final_size", "peak_infectious", "peak_time"):
        if name in result:
            summary[name] = _describe(point, name, cutoff) if majors else None
    if "duration" in result and "time" in result:
        end = result.coordinate("time")[-1]
        summary["outlasting"] = sum(
            int((b["duration"] > end).sum()) for b in point.blocks("duration")
        )
    return summary


def summarise(runs: Runs, *, cutoff: float | None = None) -> dict[str, Any]:
    """The chance of a major outbreak and, given one, its size, peak and peak time.

    `runs` is a Dataset or a result file. `cutoff` is the final size from which an outbreak is
    major: people, or a fraction of N if below 1. The default is the result's `major_cutoff`.
    """
    with open_result(runs) as result:
        return by_point(
            (point.labels, summarise_point(point, cutoff), review(point))
            for point in result.points()
        )

"""What an ensemble did. Minor and major outbreaks are never averaged together."""

import math
from typing import Any

import numpy as np
from scipy import special

from ..cautions.review import review
from ..results.reader import Point, Runs, open_result
from .answers import by_point
from .majors import QUANTILE_SAMPLE, cutoff_of, major_sample
from .moments import Moments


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

"""What an ensemble did. Minor and major outbreaks are never averaged together."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from ..results.reader import Point, Runs, open_result
from .answers import by_point
from .clusters import splits
from .majors import QUANTILE_SAMPLE, count_majors, cutoff_of, major_sample, major_values
from .moments import Moments
from .summary_cautions import chosen_replicates, one_population, shape_cautions

_TOTALS = ("final_size", "peak_infectious", "peak_time")


def share_interval(hits: int, count: int) -> list[float]:
    """The 95 % Clopper–Pearson interval."""
    low = special.betaincinv(hits, count - hits + 1, 0.025) if hits else 0.0
    high = special.betaincinv(hits + 1, count - hits, 0.975) if hits < count else 1.0
    return [float(low), float(high)]


def _describe(point: Point, name: str, least: float, below: float) -> dict[str, Any]:
    moments = Moments()
    for part in major_values(point, name, least, below):
        moments.add(part)
    margin = special.stdtrit(moments.count - 1, 0.975) * moments.standard_error
    sample = major_sample(point, name, least, QUANTILE_SAMPLE, below)
    low, median, high = np.quantile(sample, [0.025, 0.5, 0.975])
    return {
        "mean": moments.mean,
        "mean_interval": [moments.mean - margin, moments.mean + margin],
        "sd": math.sqrt(moments.variance),
        "median": median,
        "range": [low, high],
    }


def _described(point: Point, least: float, below: float = math.inf) -> dict[str, Any]:
    """The totals of the outbreaks whose final size is in this range."""
    return {name: _describe(point, name, least, below) for name in _TOTALS if name in point.result}


def _clusters(point: Point, cutoff: float) -> list[dict[str, Any]]:
    """Each cluster of the major outbreaks' sizes, if there is more than one."""
    between = splits(major_sample(point, "final_size", cutoff, QUANTILE_SAMPLE))
    clusters, replicates = [], point.result.replicates
    for least, below in pairwise([cutoff, *between, math.inf] if between else []):
        count = count_majors(point, least, below)
        chance = {"probability": count / replicates}
        interval = {"probability_interval": share_interval(count, replicates)}
        clusters.append({"count": count, **chance, **interval, **_described(point, least, below)})
    return clusters


def summarise_point(point: Point, cutoff: float | None) -> dict[str, Any]:
    """The summary of one sweep point."""
    result, cutoff = point.result, cutoff_of(point, cutoff)
    majors = count_majors(point, cutoff)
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
    if majors:
        summary.update(_described(point, cutoff), all_outbreaks=None)
    else:
        everything = _described(point, 0)
        summary.update(dict.fromkeys(everything), all_outbreaks=everything)
    summary["clusters"] = _clusters(point, cutoff)
    if "duration" in result and "time" in result:
        end = result.coordinate("time")[-1]
        summary["outlasting"] = sum(
            int((b["duration"] > end).sum()) for b in point.blocks("duration")
        )
    return summary


def summarise(runs: Runs, *, cutoff: float | None = None) -> dict[str, Any]:
    """The chance of a major outbreak and, given one, its size, peak and peak time.

    `runs` is a result file or its Dataset: whole, a selection, or runs of one scenario joined
    along "replicate". `cutoff` is the final size from which an outbreak is major: people, or a
    fraction of N if below 1. The default is the result's `major_cutoff`.

    If no outbreak is major, `all_outbreaks` has the same figures for them all. If the major ones
    fall into clusters by size, `clusters` has them for each.
    """
    with open_result(runs) as result:
        return by_point(
            (
                point.labels,
                summarise_point(point, cutoff),
                [*shape_cautions(point, cutoff), *one_population(point), *chosen_replicates(point)],
            )
            for point in result.points()
        )

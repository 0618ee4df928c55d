"""What an ensemble did. Minor and major outbreaks are never averaged together."""

import math
from itertools import pairwise
from typing import cast

import numpy as np

from ...answers import by_point
from ...cautions import Caution
from ...errors import InputError
from ...model.mixing import beta_of
from ...results.reader import SOME_GROUPS, Point, Runs, open_result
from ..majors import (
    QUANTILE_SAMPLE,
    count_majors,
    cutoff_of,
    described_from,
    major_sample,
    major_values,
)
from ..moments import Moments, mean_of, share_interval
from .answer import Cluster, Spread, Summary, Totals
from .by_group import biased_efficacy, has_groups, sometimes_missed, summarise_groups
from .cautions import chosen_replicates, cut_short, one_population, shape_cautions
from .clusters import splits
from .endemic import is_endemic, summarise_endemic, unsettled


def _describe(point: Point, name: str, least: float, below: float) -> Spread:
    moments = Moments()
    for part in major_values(point, name, least, below):
        moments.add(part)
    sample = major_sample(point, name, least, QUANTILE_SAMPLE, below)
    low, median, high = np.quantile(sample, [0.025, 0.5, 0.975])
    return {
        **mean_of(moments),
        "sd": math.sqrt(moments.variance),
        "median": median,
        "range": [low, high],
    }


def _described(point: Point, least: float, below: float = math.inf) -> Totals:
    """Return the totals of the outbreaks whose final size is in this range."""
    names = [name for name in Totals.__annotations__ if name in point.result]
    return cast(Totals, {name: _describe(point, name, least, below) for name in names})


def _clusters(point: Point, cutoff: float) -> list[Cluster]:
    """Return each cluster of the major outbreaks' sizes, if there is more than one."""
    between = splits(major_sample(point, "final_size", cutoff, QUANTILE_SAMPLE))
    clusters: list[Cluster] = []
    for least, below in pairwise([cutoff, *between, math.inf] if between else []):
        count, replicates = count_majors(point, least, below), point.result.replicates
        clusters.append(
            {
                "count": count,
                "probability": count / replicates,
                "probability_interval": share_interval(count, replicates),
                **_described(point, least, below),
            }
        )
    return clusters


def _outlasting(point: Point) -> Summary:
    """Count the outbreaks that go on beyond the grid. If immunity wanes, they persist instead."""
    end, stop = point.result.coordinate("time")[-1], point.stopped_at
    is_counted = stop == end and not is_endemic(point)
    durations = (block["duration"] for block in point.blocks("duration"))
    late = sum(int(((part > end) | (part == end) & is_counted).sum()) for part in durations)
    return (
        Summary(outlasting=late, stopped_at=stop) if stop < math.inf else Summary(outlasting=late)
    )


def summarise_point(point: Point, cutoff: float | None) -> Summary:
    """Return the summary of one sweep point."""
    result, cutoff = point.result, cutoff_of(point, cutoff)
    majors = count_majors(point, cutoff)
    summary = Summary(size=int(point.setting("population.size")), replicates=result.replicates)
    summary["r0"], summary["beta"] = point.setting("disease.r0"), point.setting("disease.beta")
    if model := point.known_model:
        summary["r0"], summary["beta"] = model.r0, beta_of(model)
    if result.stochastic:
        summary["cutoff"], summary["majors"] = cutoff, majors
        summary["major_probability"] = majors / result.replicates
        summary["major_probability_interval"] = share_interval(majors, result.replicates)
    totals = _described(point, cutoff if majors else 0)
    summary.update(cast(Summary, totals if majors else dict.fromkeys(totals)))
    summary["all_outbreaks"] = None if majors else totals
    summary["clusters"] = _clusters(point, cutoff)
    if has_groups(point):
        summary.update(summarise_groups(point, cutoff if majors else 0))
    if is_endemic(point):
        summary.update(summarise_endemic(point, cutoff if majors else 0))
    if "duration" in result and "time" in result:
        summary.update(_outlasting(point))
    return summary


def _cautions(point: Point, cutoff: float | None) -> list[Caution]:
    least = described_from(point, cutoff)
    cautions = [*shape_cautions(point, cutoff), *cut_short(point, least), *unsettled(point)]
    if has_groups(point):
        cautions += biased_efficacy(point, least)
        if all(caution.kind not in ("final_size", "cutoff") for caution in cautions) and least:
            cautions += sometimes_missed(point, least)
    return [*cautions, *one_population(point), *chosen_replicates(point)]


def summarise(runs: Runs, *, cutoff: float | None = None) -> Summary:
    """Give the chance of a major outbreak and, given one, its size, peak and peak time.

    Args:
        runs: A result file or its Dataset: whole, a selection, or runs of one scenario joined along
            "replicate".
        cutoff: The final size from which an outbreak is major: people, or a fraction of N if below
            1. By default it is the result's `major_cutoff`.

    Returns:
        Those figures, with their intervals. If no outbreak is major, `all_outbreaks` has the same
        for them all. If the major ones fall into clusters by size, `clusters` has them for each. If
        immunity wanes, the summary adds the chance that the disease persists, its prevalence once
        settled, and infections per person.

    Raises:
        InputError: The result cannot be read, or is a Dataset that no longer holds whole outbreaks,
            such as a selection of groups.

    Example:
        >>> summary = hetabm.summarise("outbreak.h5")
        >>> round(summary["final_size"]["mean"] / summary["size"], 1)
        0.6
    """
    with open_result(runs) as result:
        if result.lacks_groups:
            raise InputError(
                f"{SOME_GROUPS} Summarise the whole result, whose final_size_by_group has the "
                "share of each group that is infected."
            )
        summaries = (
            (p.labels, summarise_point(p, cutoff), _cautions(p, cutoff)) for p in result.points()
        )
        return by_point(Summary, summaries)

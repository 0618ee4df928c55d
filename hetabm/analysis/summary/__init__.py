"""What an ensemble did. Minor and major outbreaks are never averaged together."""

import math
from itertools import pairwise
from typing import Any, cast

import numpy as np

from ...base.checks import Floats
from ...base.errors import InputError
from ...model.mixing import beta_of
from ...results.datasets import Replicates
from ...results.reader import SOME_GROUPS, Runs, Sample, open_result
from ...running.cautions import Caution
from ...running.cautions.review import review
from ..answers import by_point
from ..majors import (
    QUANTILE_SAMPLE,
    chance_within,
    count_majors,
    cutoff_of,
    draws_in,
    evenly,
    with_stays,
    within,
)
from ..moments import Moments, mean_of, quantiles
from .answer import PLAIN_TOTALS, Cluster, Spread, Summary, Totals
from .by_group import has_groups, sometimes_missed, summarise_groups
from .cautions import Firsts, clustered, cut_short, one_population
from .endemic import is_endemic, summarise_endemic

_NO_VALLEY = (
    "There is no chance of a major outbreak to give, as no valley parts minor outbreaks from major "
    "ones. The totals are those of all outbreaks. To part them anyway, give a cutoff."
)
_SELECTED = (
    "No chance is given, as these replicates are a selection, perhaps by their outcome. Summarise "
    "the whole run for that."
)


def _described(sample: Sample, least: float, below: float = math.inf) -> tuple[Totals, Firsts]:
    """Return the totals of the outbreaks whose final size is in this range, and the first ones."""
    names = [name for name in PLAIN_TOTALS if name in sample.result]
    outcomes, staying = sample.result.outcomes, with_stays(sample)
    more = (["final_outcomes"] if outcomes else []) + (["occupancy"] if staying else [])
    moments, parts = [Moments() for _ in (*names, *outcomes, *staying)], list[Floats]()
    majors = count_majors(sample, least, below) if sample.points > 1 else 0
    wanted = QUANTILE_SAMPLE * sample.replicates // max(majors, 1)
    for block in sample.blocks(*names, *more):
        chosen = within(block, least, below)
        columns = [*(block[name] for name in names), *np.transpose(block.get("final_outcomes", ()))]
        columns += (block["occupancy"][..., outcomes.index(name)].max(axis=1) for name in staying)
        rows = np.array(columns, float)[:, chosen]
        if sample.points > 1:
            parts.append(rows[:, evenly(sample, block, wanted)[chosen]])
        elif moments[0].count < QUANTILE_SAMPLE:
            parts.append(rows[:, : QUANTILE_SAMPLE - moments[0].count])
        for one, row in zip(moments, rows, strict=True):
            one.add(row, draws_in(sample, block, chosen))
    firsts = np.concatenate(parts, axis=1)
    ranks = quantiles(firsts.T, (0.5, 0.025, 0.975)).T.tolist()
    spreads = (
        Spread(**mean_of(one), sd=math.sqrt(one.variance), median=median, range=ends)
        for one, (median, *ends) in zip(moments, ranks, strict=True)
    )
    totals: dict[str, Any] = {name: next(spreads) for name in names}
    if outcomes:
        totals["outcomes"] = {name: next(spreads) for name in outcomes}
    for name in staying:
        totals["outcomes"][name]["peak_occupancy"] = next(spreads)
    return cast(Totals, totals), dict(zip(names, firsts, strict=False))


def _clusters(sample: Sample, cutoff: float, between: list[float]) -> list[Cluster]:
    """Return each cluster of the major outbreaks' sizes, if some values lie between them."""
    clusters: list[Cluster] = []
    for least, below in pairwise([cutoff, *between, math.inf] if between else []):
        count, chance, interval = chance_within(sample, least, below)
        totals = _described(sample, least, below)[0]
        clusters.append(
            Cluster(count=count, probability=chance, probability_interval=interval, **totals)
        )
    return clusters


def _outlasting(sample: Sample) -> Summary:
    """Count the outbreaks that go on beyond the grid. If immunity wanes, they persist instead."""
    end, stop = sample.result.coordinate("time")[-1], sample.model.stopped_at
    is_counted = stop == end and not is_endemic(sample)
    durations = (block["duration"] for block in sample.blocks("duration"))
    late = sum(int((part >= end if is_counted else part > end).sum()) for part in durations)
    return (
        Summary(outlasting=late, stopped_at=stop) if stop < math.inf else Summary(outlasting=late)
    )


def _majors(sample: Sample, cutoff: float | None) -> Summary:
    """Count the major outbreaks of an ensemble."""
    if cutoff is None:
        keys = "cutoff", "majors", "major_probability", "major_probability_interval"
        return cast(Summary, {**dict.fromkeys(keys), "reasons": {"major_probability": _NO_VALLEY}})
    count, chance, interval = chance_within(sample, cutoff)
    is_selected = sample.result.which is Replicates.CHOSEN
    return Summary(
        cutoff=float(cutoff),
        majors=count,
        major_probability=chance,
        major_probability_interval=interval,
        reasons={"major_probability": _SELECTED} if is_selected else {},
    )


def summarise_sample(sample: Sample, cutoff: float | None) -> tuple[Summary, list[Caution]]:
    """Return the summary of one sample, and the cautions on it."""
    result, cutoff = sample.result, cutoff_of(sample, cutoff)
    summary = Summary(size=sample.model.size, replicates=sample.replicates)
    summary["r0"], summary["beta"] = sample.model.r0, beta_of(sample.model)
    if sample.points > 1:
        summary["draws"], summary["r0"], summary["beta"] = sample.points, None, None
    elif sample.model.has_infectiousness and not sample.has_theory:  # one follows from E[εδ]
        summary["r0"], summary["beta"] = sample.scenario.disease.r0, sample.scenario.disease.beta
    parts = [_majors(sample, cutoff) if result.stochastic else Summary()]
    none_is_major = parts[0].get("majors") == 0
    least = 0.0 if none_is_major else cutoff or 0.0
    totals, firsts = _described(sample, least)
    between, cautions = clustered(firsts) if result.stochastic else ([], [])
    parts.append(cast(Summary, dict.fromkeys(totals) if none_is_major else totals))
    everything = totals if none_is_major or cutoff is None else None
    clusters = [] if none_is_major else _clusters(sample, least, between)
    parts.append(Summary(all_outbreaks=everything, clusters=clusters))
    if has_groups(sample):
        parts.append(summarise_groups(sample, least))
    if is_endemic(sample):
        parts.append(summarise_endemic(sample, least))
    if "duration" in result and "time" in result:
        parts.append(_outlasting(sample))
    reasons: dict[str, str] = {}
    for part in parts:
        reasons |= part.pop("reasons", {})
        summary.update(part)
    summary["reasons"] = reasons
    cautions = [*review(sample), *cautions, *cut_short(sample, least)]
    if has_groups(sample) and least and not summary["clusters"]:
        cautions += sometimes_missed(sample, least)
    return summary, [*cautions, *one_population(sample)]


def summarise(runs: Runs, *, cutoff: float | None = None) -> Summary:
    """Give the chance of a major outbreak and, given one, its size, peak and peak time.

    Args:
        runs: A result file or its Dataset: whole, a selection, or runs of one scenario joined along
            "replicate".
        cutoff: The final size from which an outbreak is major: people, or a fraction of N if below
            1. By default it lies in the valley between minor and major outbreaks.

    Returns:
        Those figures, with their intervals. If no outbreak is major, `all_outbreaks` has the same
        for them all. If the major ones fall into clusters by size, `clusters` has them for each. If
        immunity wanes, the summary adds the chance that the disease persists, its prevalence once
        settled, and infections per person. A figure that does not exist is None, and `reasons` says
        why.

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
            (sample.labels, *summarise_sample(sample, cutoff)) for sample in result.samples()
        )
        return by_point(Summary, summaries)

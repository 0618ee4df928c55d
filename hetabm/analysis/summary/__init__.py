"""What an ensemble did. Minor and major outbreaks are never averaged together."""

import math
from collections.abc import Iterator
from dataclasses import replace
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
from ..majors import QUANTILE_SAMPLE, Outbreaks, draws_in, majors_of, with_stays
from ..moments import Moments, mean_of, mean_shares, quantiles
from ..trials import pooled_efficacy
from .answer import PLAIN_TOTALS, Cluster, Spread, Summary, Totals
from .cautions import Firsts, clustered, cut_short, one_population, sometimes_missed
from .endemic import is_endemic, summarise_endemic

_NO_VALLEY = (
    "There is no chance of a major outbreak to give, as no valley parts minor outbreaks from major "
    "ones. The totals are those of all outbreaks. To part them anyway, give a cutoff."
)
_SELECTED = (
    "No chance is given, as these replicates are a selection, perhaps by their outcome. Summarise "
    "the whole run for that."
)


def _described(outbreaks: Outbreaks) -> tuple[Totals, Firsts]:
    """Return the spread of each total of some outbreaks, and a fair sample of their totals."""
    sample = outbreaks.sample
    names = [name for name in PLAIN_TOTALS if name in sample.result]
    outcomes, staying = sample.result.outcomes, with_stays(sample)
    more = (["final_outcomes"] if outcomes else []) + (["occupancy"] if staying else [])
    moments, parts = [Moments() for _ in (*names, *outcomes, *staying)], list[Floats]()
    for block in sample.blocks(*names, *more):
        columns = [*(block[name] for name in names), *np.transpose(block.get("final_outcomes", ()))]
        columns += (block["occupancy"][..., outcomes.index(name)].max(axis=1) for name in staying)
        rows, chosen = np.array(columns, float), outbreaks.among(block)
        parts.append(rows[:, outbreaks.fair_rows(block, QUANTILE_SAMPLE, moments[0].count)])
        draws = draws_in(sample, block, chosen)
        for one, row in zip(moments, rows[:, chosen], strict=True):
            one.add(row, draws)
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


def _clusters(outbreaks: Outbreaks, between: list[float]) -> Iterator[Cluster]:
    """Yield each cluster of some outbreaks' sizes, given the values that lie between them."""
    larger = (Outbreaks(outbreaks.sample, *ends) for ends in pairwise([*between, math.inf]))
    for cluster in (replace(outbreaks, below=between[0]), *larger):
        count, chance, interval = cluster.chance()
        totals = _described(cluster)[0]
        yield Cluster(count=count, probability=chance, probability_interval=interval, **totals)


def _groups(outbreaks: Outbreaks) -> Summary:
    """Summarise each group in some outbreaks."""
    sample = outbreaks.sample
    names, sizes = sample.result.groups, sample.model.sizes
    shares = mean_shares(outbreaks.parts("final_size_by_group"), sizes)
    matrix = sample.model.contacts
    summary = Summary(
        group_sizes=dict(zip(names, sizes.tolist(), strict=True)),
        final_size_by_group=dict(zip(names, shares, strict=True)),
        apparent_efficacy=None,
        imbalance=matrix.imbalance if matrix else None,
        reasons={},
    )
    if np.ptp(sample.model.of_vaccine("coverage")) == 1:
        if isinstance(efficacy := pooled_efficacy(outbreaks), str):
            summary["reasons"]["apparent_efficacy"] = efficacy
        else:
            summary["apparent_efficacy"] = efficacy
    return summary


def _outlasting(sample: Sample) -> Summary:
    """Count the outbreaks that go on beyond the grid. If immunity wanes, they persist instead."""
    end, stop = sample.result.coordinate("time")[-1], sample.model.stopped_at
    is_counted = stop == end and not is_endemic(sample)
    durations = (block["duration"] for block in sample.blocks("duration"))
    late = sum(int((part >= end if is_counted else part > end).sum()) for part in durations)
    return (
        Summary(outlasting=late, stopped_at=stop) if stop < math.inf else Summary(outlasting=late)
    )


def _chance(majors: Outbreaks | None) -> Summary:
    """Count the major outbreaks of an ensemble."""
    if majors is None:
        keys = "cutoff", "majors", "major_probability", "major_probability_interval"
        return cast(Summary, {**dict.fromkeys(keys), "reasons": {"major_probability": _NO_VALLEY}})
    count, chance, interval = majors.chance()
    is_selected = majors.sample.result.which is Replicates.CHOSEN
    return Summary(
        cutoff=float(majors.least),
        majors=count,
        major_probability=chance,
        major_probability_interval=interval,
        reasons={"major_probability": _SELECTED} if is_selected else {},
    )


def summarise_sample(sample: Sample, cutoff: float | None) -> tuple[Summary, list[Caution]]:
    """Return the summary of one sample, and the cautions on it."""
    result, majors = sample.result, majors_of(sample, cutoff)
    summary = Summary(size=sample.model.size, replicates=sample.replicates)
    summary["r0"], summary["beta"] = sample.model.r0, beta_of(sample.model)
    if sample.points > 1:
        summary["draws"], summary["r0"], summary["beta"] = sample.points, None, None
    elif sample.model.has_infectiousness and not sample.has_theory:  # one follows from E[εδ]
        summary["r0"], summary["beta"] = sample.scenario.disease.r0, sample.scenario.disease.beta
    parts = [_chance(majors) if result.stochastic else Summary()]
    none_is_major = parts[0].get("majors") == 0
    outbreaks = majors if majors and not none_is_major else Outbreaks(sample)
    totals, firsts = _described(outbreaks)
    between, cautions = clustered(firsts) if result.stochastic else ([], [])
    parts.append(cast(Summary, dict.fromkeys(totals) if none_is_major else totals))
    clusters = list(_clusters(outbreaks, between)) if between and not none_is_major else []
    parts.append(Summary(all_outbreaks=None if outbreaks is majors else totals, clusters=clusters))
    cautions = [*review(sample), *cautions, *cut_short(outbreaks)]
    if result.groups and "final_size_by_group" in result:
        parts.append(_groups(outbreaks))
        if outbreaks.least and not clusters:
            cautions += sometimes_missed(outbreaks)
    if is_endemic(sample):
        parts.append(summarise_endemic(outbreaks))
    if "duration" in result and "time" in result:
        parts.append(_outlasting(sample))
    reasons: dict[str, str] = {}
    for part in parts:
        reasons |= part.pop("reasons", {})
        summary.update(part)
    summary["reasons"] = reasons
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

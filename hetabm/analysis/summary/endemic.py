"""The part of a summary that is about a disease whose immunity wanes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...continuum.endemic import Endemic
from ...model.properties import Property
from ...model.run import uses_bins
from ...results.reader import Sample
from ...running.cautions.warnings import percent
from ..majors import Outbreaks, chance_of, draws_in
from ..moments import Mean, Moments, Part, mean_shares
from .answer import Summary

_PARTS, _MOST_DRIFT = 4, 0.05  # of the grid's second half, and by which one may differ from all
_MOST_GAP = 0.02  # from the endemic state, besides what chance and a finite N may add


def is_endemic(sample: Sample) -> bool:
    """Return whether immunity wanes, and the result has the curves that show it."""
    return bool(sample.model.returns.rate) and {"infections", "infectious"} <= sample.result.names


def infected(sample: Sample, *names: str) -> Iterator[tuple[NDArray[Any], dict[str, NDArray[Any]]]]:
    """Yield whether anyone is infected, by replicate and time, with these variables."""
    for block in sample.blocks(*sample.result.names & {"infectious", "exposed"}, *names):
        yield block["infectious"] + block.get("exposed", 0) >= 0.5, block


def late_curves(sample: Sample, name: str) -> Iterator[Part]:
    """Yield the second half of a curve, in the replicates in which the disease persists.

    Imports that last keep it there in all of them, even when nobody has it for a while.
    """
    timeline = sample.model.timeline
    always = bool(timeline.import_rate) and timeline.imports_end >= sample.model.stopped_at
    for anyone, block in infected(sample, name):
        kept = anyone[:, -1] | always | (not sample.result.stochastic)
        yield block[name][kept, anyone.shape[1] // 2 :], draws_in(sample, block, kept)


def _drift(sample: Sample) -> tuple[Moments, bool]:
    """Return the mean number infectious in the second half, and whether it moves beyond chance."""
    whole, gaps = Moments(), [Moments() for _ in range(_PARTS)]
    for curves, draws in late_curves(sample, "infectious"):
        whole.add(curves.mean(axis=1), draws)
        for moments, part in zip(gaps, np.array_split(curves, _PARTS, axis=1), strict=True):
            if part.size:
                moments.add(part.mean(axis=1) - curves.mean(axis=1), draws)
    if not whole.count or whole.mean < 0.5:
        return whole, False
    # So few replicates say little of their own noise, which is at least that of a count.
    noise = 3 * np.sqrt(whole.mean / whole.count) if sample.result.stochastic else 0
    margins = [max(noise, 4 * gap.standard_error if gap.count > 1 else 0) for gap in gaps]
    pairs = zip(gaps, margins, strict=True)
    return whole, any(abs(gap.mean) > _MOST_DRIFT * whole.mean + margin for gap, margin in pairs)


def _why_unsettled(sample: Sample) -> str | None:
    """Say why the mean prevalence in the second half of the grid is not an endemic level."""
    (level, moves), model = _drift(sample), sample.model
    if not level.count:
        return "the disease persists in no replicate"
    target = ""
    if sample.has_theory and model.has(Property.KNOWN_CONTACT):  # a response keeps going on and off
        true = Endemic(model, uses_bins(model.run)).infectious().sum()
        margin = model.fading_levels[0]
        if sample.result.stochastic:
            margin = 3 * np.sqrt(true) + (4 * level.standard_error if level.count > 1 else 0)
        moves |= abs(level.mean - true) > _MOST_GAP * true + margin
        target = f" at the {percent(true / model.size)} that theory gives"
    return f"prevalence has not settled{target}. Raise run.t_end" if moves else None


def summarise_endemic(outbreaks: Outbreaks) -> Summary:
    """Summarise persistence and prevalence, and the infections in some outbreaks."""
    sample = outbreaks.sample
    result, reason = sample.result, _why_unsettled(sample)

    def figures(suffix: str, sizes: NDArray[Any]) -> list[list[Mean | None]]:
        curves = () if reason else late_curves(sample, f"infectious{suffix}")
        infections = ((x[:, -1], draws) for x, draws in outbreaks.parts(f"infections{suffix}"))
        levels = ((part.mean(axis=1), draws) for part, draws in curves)
        return [mean_shares(levels, sizes), mean_shares(infections, sizes)]

    (level,), (infections,) = figures("", np.array([sample.model.size]))
    summary = Summary(endemic_prevalence=level, infections_per_person=infections, reasons={})
    if reason:
        summary["reasons"]["endemic_prevalence"] = f"There is no endemic prevalence, as {reason}."
    if result.stochastic:
        count, chance, interval = chance_of(sample, (part[:, -1] for part, _ in infected(sample)))
        summary["persisting"], summary["persistence_probability"] = count, chance
        summary["persistence_probability_interval"] = interval
    if result.groups and "infections_by_group" in result and "infectious_by_group" in result:
        summary["endemic_prevalence_by_group"], summary["infections_per_person_by_group"] = (
            dict(zip(result.groups, values, strict=True))
            for values in figures("_by_group", sample.model.sizes)
        )
    return summary

"""The part of a summary that is about a disease whose immunity wanes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...cautions import Caution
from ...cautions.warnings import percent
from ...checks import Floats
from ...results.reader import Point
from ..majors import major_values
from ..moments import Mean, Moments, mean_shares, share_interval
from .answer import Summary

_PARTS, _MOST_DRIFT = 4, 0.05  # of the grid's second half, and by which one may differ from all


def is_endemic(point: Point) -> bool:
    """Return whether immunity wanes, and the result has the curves that show it."""
    return all(name in point.result for name in ("infections", "infectious"))


def infected(point: Point, *names: str) -> Iterator[tuple[NDArray[Any], dict[str, NDArray[Any]]]]:
    """Yield whether anyone is infected, by replicate and time, with these variables."""
    for block in point.blocks("infectious", *["exposed"] * ("exposed" in point.result), *names):
        yield block["infectious"] + block.get("exposed", 0) >= 0.5, block


def late_curves(point: Point, name: str) -> Iterator[Floats]:
    """Yield the second half of a curve, in the replicates in which the disease persists.

    Imports that last keep it there in all of them, even when nobody has it for a while.
    """
    always = "imports" in point.result.tables and bool(point.setting("imports.rate"))
    if always and (until := point.setting("imports.until")) is not None:
        always = until >= point.setting("run.t_end")
    for anyone, block in infected(point, name):
        kept = anyone[:, -1] | always | (not point.result.stochastic)
        yield block[name][kept, anyone.shape[1] // 2 :]


def _figures(
    point: Point, least: float, suffix: str, sizes: NDArray[Any]
) -> list[list[Mean | None]]:
    """Return the settled prevalence and the infections per person."""
    levels = (part.mean(axis=1) for part in late_curves(point, f"infectious{suffix}"))
    infections = (part[:, -1] for part in major_values(point, f"infections{suffix}", least))
    return [mean_shares(levels, sizes), mean_shares(infections, sizes)]


def summarise_endemic(point: Point, least: float) -> Summary:
    """Summarise persistence and prevalence, and infections in outbreaks from this size on."""
    result, size = point.result, np.array([point.setting("population.size")])
    (level,), (infections,) = _figures(point, least, "", size)
    summary = Summary(endemic_prevalence=level, infections_per_person=infections)
    if result.stochastic:
        count = sum(int(values[:, -1].sum()) for values, _ in infected(point))
        summary["persisting"] = count
        summary["persistence_probability"] = count / result.replicates
        summary["persistence_probability_interval"] = share_interval(count, result.replicates)
    if result.groups and "infections_by_group" in result and "infectious_by_group" in result:
        summary["endemic_prevalence_by_group"], summary["infections_per_person_by_group"] = (
            dict(zip(result.groups, values, strict=True))
            for values in _figures(point, least, "_by_group", point.group_sizes)
        )
    return summary


def unsettled(point: Point) -> Iterator[Caution]:
    """Warn of prevalence that still moves in the half of the grid that is averaged."""
    if not is_endemic(point) or point.result.coordinate("time").size < 2 * _PARTS:
        return
    whole, gaps = Moments(), [Moments() for _ in range(_PARTS)]
    for curves in late_curves(point, "infectious"):
        whole.add(curves.mean(axis=1))
        for moments, part in zip(gaps, np.array_split(curves, _PARTS, axis=1), strict=True):
            moments.add(part.mean(axis=1) - curves.mean(axis=1))
    if not whole.count or whole.mean < 0.5:
        return
    # So few replicates say little of their own noise, which is at least that of a count.
    noise = 3 * np.sqrt(whole.mean / whole.count) * point.result.stochastic
    margins = [max(noise, 4 * gap.standard_error if gap.count > 1 else 0) for gap in gaps]
    if any(
        abs(gap.mean) > _MOST_DRIFT * whole.mean + margin
        for gap, margin in zip(gaps, margins, strict=True)
    ):
        size = point.setting("population.size")
        levels = [whole.mean + gap.mean for gap in gaps]
        yield Caution(
            "unsettled",
            f"Prevalence has not settled: in the second half of the run it still moves between "
            f"{percent(min(levels) / size)} and {percent(max(levels) / size)}. The endemic "
            "prevalence is only its mean over that half. Raise run.t_end.",
        )

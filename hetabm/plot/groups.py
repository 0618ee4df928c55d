"""Pictures of a result's groups, over their theory."""

import numpy as np
from matplotlib.axes import Axes

from ..analysis.majors import majors_or_all
from ..base.checks import Floats
from ..base.errors import InputError
from ..continuum.solution import Solution, is_solvable, solve
from ..results.reader import Runs, Sample
from .points import At, of_a_result, one_sample, theory_of
from .style import BLUE, MIDDLE, MOST_NAMED, VERMILION, axes, colour_of, drawable, legend_above

_MOST_TICKS = 30


def _quantiles(sample: Sample, name: str, cutoff: float | None) -> tuple[Floats, Floats]:
    """Return the major outbreaks' median and middle 95 %, and the factor to per cent."""
    if not sample.result.groups:
        raise InputError(f"{sample.result.name} is a selection of groups. Draw it with them all.")
    quantiles, _ = majors_or_all(sample, cutoff).bands(name, MIDDLE)
    sizes = sample.model.sizes
    percent = 100 / np.where(sizes > 0, sizes, np.nan)
    return quantiles * percent, percent


def _continuum(sample: Sample, times: Floats) -> Solution | None:
    theory = theory_of(sample) if sample.result.stochastic else None
    return solve(theory, times, 1e-7) if theory and is_solvable(theory.model) else None


@of_a_result
def group_outbreaks(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw each group's median prevalence in the major outbreaks, over the continuum.

    {arguments}

    Raises:
        InputError: The result has no groups, or it has a sweep and no point is chosen.

    Example:
        >>> hetabm.plot.group_outbreaks("groups.h5").figure.savefig("group_outbreaks.png")
    """
    with one_sample(runs, at, "infectious_by_group") as sample:
        names, times = sample.result.groups, sample.result.coordinate("time")
        quantiles, percent = _quantiles(sample, "infectious_by_group", cutoff)
        solution = _continuum(sample, times) if len(names) <= MOST_NAMED else None
    ax, entries = axes(ax, "time", "infectious (% of the group)"), []
    for index, name in enumerate(names):
        line = ax.plot(times, quantiles[0, :, index], color=colour_of(index, len(names)))[0]
        if len(names) <= MOST_NAMED or index in (0, len(names) - 1):
            entries.append((line, name[:40]))
    if solution:
        curves = solution.variables["infectious_by_group"] * percent
        entries.append((ax.plot(times, curves, "--", color="0.3", linewidth=0.8)[0], "continuum"))
    highest = np.nanmax(quantiles[0], axis=1)
    visible = times[highest >= 0.002 * highest.max()]
    ax.set(xlim=(times[0], min(max(1.1 * visible[-1], times[1]), times[-1])), ylim=(0, None))
    return legend_above(ax, entries)


@of_a_result
def group_final_sizes(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw the share of each group that the major outbreaks infect, beside the continuum's.

    {arguments}

    Raises:
        InputError: The result has no groups, or it has a sweep and no point is chosen.

    Example:
        >>> hetabm.plot.group_final_sizes("groups.h5").figure.savefig("group_final_sizes.png")
    """
    with one_sample(runs, at, "final_size_by_group") as sample:
        (median, low, high), percent = _quantiles(sample, "final_size_by_group", cutoff)
        names, solution = sample.result.groups, _continuum(sample, np.empty(0))
        label = "median and middle 95 %" if sample.result.stochastic else "computed"
    ax, places = axes(ax, "group", "final size (% of the group)"), np.arange(len(names))
    spread = np.abs([median - low, high - median])
    entries = [(ax.errorbar(places, median, spread, fmt="o", color=BLUE, markersize=4), label)]
    if solution:
        shares = solution.variables["final_size_by_group"] * percent
        marks = ax.errorbar(places, shares, fmt="_", color=VERMILION, markersize=12)
        entries.append((marks, "continuum"))
    step = -(-len(names) // _MOST_TICKS)
    labels = [drawable(name[:20]) for name in names[::step]]
    upright = len(labels) * max(map(len, labels)) > 40
    ax.set_xticks(places[::step], labels, parse_math=False, rotation=90 if upright else 0)
    ax.set(xlim=(-0.6, len(names) - 0.4), ylim=(0, None))
    return legend_above(ax, entries)

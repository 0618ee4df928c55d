"""Pictures of a result's curves: the median and bands of its outbreaks, over the theory."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ..analysis.curves import Reproduction, reproduction_by_block
from ..analysis.majors import Outbreaks, majors_or_all, with_stays
from ..analysis.summary.cautions import shape_cautions, warn_of_shapes
from ..analysis.summary.endemic import infected
from ..analysis.theory import classic
from ..base.checks import Floats
from ..continuum.mean_field import MeanField
from ..continuum.solution import is_solvable, solve
from ..model.model import Model
from ..model.properties import Property
from ..results.reader import Runs, Sample
from ..running.cautions import issue, sentences
from ..running.cautions.few_people import deep_trough
from .points import At, of_a_result, one_sample, theory_of
from .style import (
    ALIKE,
    BLUE,
    CLASSIC,
    CONTINUUM,
    MIDDLE,
    axes,
    colour_of,
    draw_band,
    finish,
    legend_above,
)

_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
# From some times and a variable's values at them, on its last axis, to times and values to draw.
Shown = Callable[[Floats, Floats], tuple[Floats, Floats]]
_OF_OUTCOMES = {"outcomes": ("so far", "-"), "occupancy": ("at once", "--")}
_SAMPLE = 2000  # outbreaks whose reproduction number is worked out
_SETTLED = 0.002  # of its range, within which a curve has nothing more to show


def _draw_median(
    ax: Axes, outbreaks: Outbreaks, times: Floats, quantiles: Floats, count: int
) -> None:
    """Draw the quantiles at `_LEVELS` of so many outbreaks, as a median and two bands."""
    label = f"median of {count:,} {'major outbreaks' if outbreaks.least else 'outbreaks'}"
    label = label if outbreaks.sample.result.stochastic or count > 1 else "computed"
    ax.plot(times, quantiles[2], color=BLUE, lw=2, label=label)
    if count > 1:
        label = "middle 95 % and 50 %"
        ax.fill_between(times, *quantiles[::4], color=BLUE, alpha=0.15, lw=0, label=label)
        ax.fill_between(times, *quantiles[1::2], color=BLUE, alpha=0.3, lw=0)


def _last_time(times: Floats, is_shown: NDArray[np.bool_], margin: float) -> float:
    """Return the time that ends an axis, by some factor beyond the last place that is to show."""
    places = np.flatnonzero(is_shown)
    return float(times[min(int(margin * places[-1]) + 1, times.size - 1) if places.size else -1])


def _draw_curves(sample: Sample, ax: Axes, name: str, shown: Shown, cutoff: float | None) -> Axes:
    """Draw a variable's bands, the continuum and the classic model."""
    times, outbreaks = sample.result.coordinate("time"), majors_or_all(sample, cutoff)
    quantiles, count = outbreaks.bands(name, _LEVELS, lambda rows: shown(times, rows)[1])
    _draw_median(ax, outbreaks, shown(times, times)[0], quantiles, count)
    theory, cautions = theory_of(sample), shape_cautions(outbreaks)
    if theory and is_solvable(theory.model):
        fine = np.linspace(times[0], times[-1], 1000)
        is_sir = theory.model.has(Property.ONE_INFECTION)
        alike = CLASSIC if is_sir else ALIKE
        for drawn, style in ((theory, CONTINUUM), (MeanField(classic(sample.scenario)), alike)):
            solution = solve(drawn, fine, 1e-7)
            ax.plot(*shown(fine, solution.variables[name]), **style)
            if drawn is theory and sample.result.stochastic:
                cautions += deep_trough(theory, solution, has_ensemble=True)
    issue(sentences([(sample.labels, cautions)]))
    end = _last_time(times, quantiles[4] > 0.002 * quantiles[4].max(), 1.1)
    ax.set(xlim=(times[0], end), ylim=(0, 1.05 * ax.dataLim.y1 or 1))
    return finish(ax)


@of_a_result(refused_if_it="has no curves over time")
def outbreak(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw prevalence: its median and bands in major outbreaks, the continuum and the classic SIR.

    Example:
        >>> hetabm.plot.outbreak("outbreak.h5").figure.savefig("outbreak.png")
    """
    with one_sample(runs, at, "infectious") as sample:
        ax = axes(ax, "time", "infectious (% of population)")
        percent = 100 / sample.model.size
        return _draw_curves(
            sample, ax, "infectious", lambda times, counts: (times, percent * counts), cutoff
        )


@of_a_result(refused_if_it="has no curves over time")
def incidence(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw the rate of new infections in major outbreaks, as a mean over each step of the grid.

    Its median and bands stand beside the continuum and the classic SIR.

    Example:
        >>> hetabm.plot.incidence("outbreak.h5").figure.savefig("incidence.png")
    """
    with one_sample(runs, at, "susceptible") as sample:
        name, sign = ("infections", 1) if sample.model.returns.rate else ("susceptible", -1)
        percent = sign * 100 / sample.model.size

        def rates(times: Floats, counts: Floats) -> tuple[Floats, Floats]:
            return (times[1:] + times[:-1]) / 2, percent * np.diff(counts) / np.diff(times)

        ax = axes(ax, "time", "incidence (% of population / unit time)")
        return _draw_curves(sample, ax, name, rates, cutoff)


@of_a_result(refused_if_it="has no count of infections")
def infections(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw the infections per person so far in major outbreaks, for immunity that wanes.

    Their median and bands stand beside the continuum and the classic SIR.

    Example:
        >>> hetabm.plot.infections("endemic.h5").figure.savefig("infections.png")
    """
    with one_sample(runs, at, "infections") as sample:
        ax = axes(ax, "time", "infections per person so far")
        size = sample.model.size
        return _draw_curves(
            sample, ax, "infections", lambda times, counts: (times, counts / size), cutoff
        )


@of_a_result(refused_if_it="has no curves over time")
def persistence(runs: Runs, ax: Axes | None = None, *, at: At = None) -> Axes:
    """Draw the share of all replicates in which anyone is infected, over time.

    Example:
        >>> hetabm.plot.persistence("endemic.h5").figure.savefig("persistence.png")
    """
    with one_sample(runs, at, "infectious") as sample:
        times, count = sample.result.coordinate("time"), sample.replicates
        lasting = sum(anyone.sum(axis=0) for anyone, _ in infected(sample))
    ax = axes(ax, "time", "replicates with anyone infected (%)")
    ax.plot(times, 100 * lasting / count, color=BLUE, linewidth=2, label=f"{count:,} replicates")
    ax.set(xlim=(times[0], times[-1]), ylim=(0, 119), yticks=range(0, 101, 20))
    return finish(ax)


@of_a_result(refused_if_it="has no outcomes")
def outcomes(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw each outcome so far, and any occupancy: the median and middle 95 % of major outbreaks.

    Example:
        >>> hetabm.plot.outcomes("outcomes.h5").figure.savefig("outcomes.png")
    """
    with one_sample(runs, at, "outcomes") as sample:
        names, times = sample.result.outcomes, sample.result.coordinate("time")
        ax, entries, outbreaks = axes(ax, "time", "people"), [], majors_or_all(sample, cutoff)
        for variable, (words, style) in _OF_OUTCOMES.items():
            drawn = names if variable == "outcomes" else with_stays(sample)
            quantiles = outbreaks.bands(variable, MIDDLE)[0] if drawn else np.empty(0)
            for place in map(names.index, drawn):
                colour = colour_of(place, len(names))
                line = draw_band(ax, times, quantiles[..., place], colour, linestyle=style)
                entries.append((line, f"{names[place]} {words}"))
        warn_of_shapes([outbreaks])
    ax.set(xlim=times[[0, -1]], ylim=(0, None))
    return legend_above(ax, entries)


def _reproduction_sample(outbreaks: Outbreaks) -> Floats:
    """Return R over time in the first of some outbreaks, or in some of the draws."""
    sample, parts = outbreaks.sample, list[Floats]()
    places = np.random.default_rng(0).permutation(sample.points).tolist()
    for part in sample.parts(places) if sample.points > 1 else [sample]:
        start = (part.index - sample.index) * part.replicates
        for numbers in reproduction_by_block(part):
            rows, start = slice(start, start + len(numbers)), start + len(numbers)
            block = {name: sample.read(name, rows) for name in ("place", "final_size")}
            parts.append(numbers[outbreaks.among(block)])
            if sum(map(len, parts)) >= _SAMPLE:
                return np.concatenate(parts)[:_SAMPLE]
    return np.concatenate(parts)


def _reproduction_in_theory(model: Model, times: Floats) -> Floats:
    variables = solve(MeanField(model), times, 1e-7).variables
    reproduction = Reproduction(model, binned=False)
    return reproduction(times, {name: variables[f"{name}_by_group"] for name in reproduction.names})


def _mark_crossing(ax: Axes, times: Floats, numbers: Floats) -> None:
    """Mark where a curve first falls through 1, if it does."""
    ax.axhline(1, color="0.6", lw=0.8, zorder=0)
    for place in np.flatnonzero((numbers[:-1] > 1) & (numbers[1:] <= 1))[:1]:
        time = np.interp(1, numbers[[place + 1, place]], times[[place + 1, place]])
        ax.plot(time, 1, "o", color="black", label=f"falls below 1 at time {time:.3g}")


@of_a_result(refused_if_it="does not determine R")
def reproduction_number(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw the effective reproduction number of the major outbreaks, and when it falls below 1.

    The continuum and the classic model are drawn too, unless there is a response.

    Example:
        >>> hetabm.plot.reproduction_number("outbreak.h5").figure.savefig("reproduction.png")
    """
    with one_sample(runs, at, "susceptible") as sample:
        times, outbreaks = sample.result.coordinate("time"), majors_or_all(sample, cutoff)
        quantiles = np.quantile(firsts := _reproduction_sample(outbreaks), _LEVELS, axis=0)
        ax = axes(ax, "time", "effective reproduction number")
        _draw_median(ax, outbreaks, times, quantiles, len(firsts))
        if theory_of(sample, Property.KNOWN_CONTACT) and is_solvable(sample.model):
            fine = np.linspace(times[0], times[-1], 1000)
            for model, style in ((sample.model, CONTINUUM), (classic(sample.scenario), ALIKE)):
                ax.plot(fine, _reproduction_in_theory(model, fine), **style)
    _mark_crossing(ax, times, median := quantiles[2])
    end = _last_time(times, np.abs(median - median[-1]) > _SETTLED * np.ptp(median), 1.3)
    ax.set(xlim=(times[0], end), ylim=(0, 1.05 * max(ax.dataLim.y1, 1)))
    return finish(ax)

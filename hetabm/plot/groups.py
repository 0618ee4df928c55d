"""Pictures of a result's groups over their theory, and of the arms of a vaccine trial."""

import numpy as np
from matplotlib.axes import Axes

from ..analysis.majors import Outbreaks, majors_or_all
from ..analysis.trials import after_doses, efficacy, trial_arms
from ..base.checks import Floats
from ..base.errors import InputError
from ..continuum.solution import Solution, is_solvable, solve
from ..results.reader import Runs, Sample
from .points import At, of_a_result, one_sample, theory_of
from .style import (
    BLUE,
    CLASSIC,
    GREEN,
    MIDDLE,
    MOST_NAMED,
    PURPLE,
    VERMILION,
    axes,
    colour_of,
    draw_band,
    drawable,
    finish,
    legend_above,
)

_MOST_TICKS = 30
_FEWEST_CASES = 10  # among the controls, from which a ratio is drawn
_NEARLY_ALL = 0.998  # of the cases, after which nothing more is shown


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


@of_a_result(refused_if_it="has no groups")
def group_outbreaks(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw each group's median prevalence in the major outbreaks, over the continuum.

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


@of_a_result(refused_if_it="has no groups")
def group_final_sizes(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw the share of each group that the major outbreaks infect, beside the continuum's.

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


def _arms(sample: Sample) -> Floats:
    if (arms := trial_arms(sample)) is None:
        raise InputError(
            f"{sample.result.name} is no trial. That needs groups with a vaccination.coverage of 1 "
            "and of 0, which would fare alike without the vaccine."
        )
    return arms


def _incidence(outbreaks: Outbreaks, arms: Floats, as_efficacy: bool = False) -> Floats:
    """Return the median and middle 95 % of the arms' infections per person, or of the efficacy."""
    sample, wanes = outbreaks.sample, outbreaks.sample.model.returns.rate
    first = min(after_doses(sample, arms), sample.result.coordinate("time").size - 1)

    def risks(counts: Floats) -> Floats:
        start = counts[:, first : first + 1]
        at_risk = np.maximum((sample.model.sizes if wanes else start) @ arms, 1e-300)
        values = np.abs(counts - start) @ arms / at_risk
        values[:, :first] = 0
        return efficacy(values) if as_efficacy else values

    name = "infections_by_group" if wanes else "susceptible_by_group"
    return outbreaks.bands(name, MIDDLE, risks)[0]


def _show_outbreak(ax: Axes, times: Floats, incidence: Floats) -> None:
    """End the time axis a little after the last cases."""
    cases = incidence[2].sum(axis=-1)
    last = times[np.argmax(cases >= _NEARLY_ALL * cases[-1])]
    ax.set_xlim(times[0], min(max(1.1 * last, times[1]), times[-1]))


@of_a_result(refused_if_it="is no trial")
def cumulative_incidence(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw the infections so far in each arm of a trial, among those at risk after the last dose.

    The lines and bands are the median and the middle 95 % of the major outbreaks.

    Example:
        >>> hetabm.plot.cumulative_incidence("trial.h5").figure.savefig("incidence.png")
    """
    with one_sample(runs, at, "susceptible_by_group") as sample:
        times = sample.result.coordinate("time")
        incidence = _incidence(majors_or_all(sample, cutoff), _arms(sample))
    ax = axes(ax, "time", "cumulative incidence (% of the arm)")
    draw_band(ax, times, 100 * incidence[..., 1], BLUE, linewidth=2, label="controls")
    draw_band(ax, times, 100 * incidence[..., 0], VERMILION, linewidth=2, label="vaccinated")
    _show_outbreak(ax, times, incidence)
    ax.set_ylim(bottom=0)
    return finish(ax)


def _hazards(outbreaks: Outbreaks, arms: Floats) -> Floats:
    """Return step × arm of the rate of infection among the susceptible of all the outbreaks."""
    names = (f"{name}_by_group" for name in ("susceptible", "mean_susceptibility", "progress"))
    cases, at_risk = np.zeros(2), np.zeros(2)
    for (left, _), (mean, _), (progress, _) in zip(*map(outbreaks.parts, names), strict=True):
        yields = left * np.nan_to_num(mean)
        cases = cases + ((yields[:, 1:] + yields[:, :-1]) * np.diff(progress, axis=1)).sum(0) @ arms
        at_risk = at_risk + (left[:, 1:] + left[:, :-1]).sum(axis=0) @ arms
    return np.asarray(cases / np.where(at_risk > 0, at_risk, np.nan))


@of_a_result(refused_if_it="is no trial")
def apparent_efficacy(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw a vaccine's efficacy as a trial would see it over time, beside its true efficacy.

    One line is by the infections so far, with the middle 95 % of the major outbreaks. The other is
    by the hazards at each time.

    Example:
        >>> hetabm.plot.apparent_efficacy("trial.h5").figure.savefig("efficacy.png")
    """
    with one_sample(runs, at, "susceptible_by_group") as sample:
        times, outbreaks = sample.result.coordinate("time"), majors_or_all(sample, cutoff)
        arms = _arms(sample)
        incidence = _incidence(outbreaks, arms)
        so_far = _incidence(outbreaks, arms, as_efficacy=True)
        controls = sample.model.sizes[arms[:, 1] > 0].sum()
        if sample.result.stochastic:
            fewest = min(_FEWEST_CASES / controls, incidence[0, -1, 1] / 2)
            so_far[:, incidence[0, :, 1] < fewest] = np.nan
        by_hazards = efficacy(_hazards(outbreaks, arms))
        true = float((arms[:, 0] * sample.model.of_vaccine("efficacy")) @ sample.model.sizes)
        label = "true efficacy at first" if sample.model.lapse_rate else "true efficacy"
    ax = axes(ax, "time", "apparent efficacy (%)")
    draw_band(ax, times, 100 * so_far, PURPLE, linewidth=2, label="by cumulative incidence")
    ax.plot((times[1:] + times[:-1]) / 2, 100 * by_hazards, color=GREEN, label="by hazard")
    ax.axhline(100 * true, **{**CLASSIC, "label": label})
    _show_outbreak(ax, times, incidence)
    lowest = np.nanmin([0, *so_far[0], *by_hazards])
    ax.set_ylim(max(100 * lowest, -100) - 5, 105)
    return finish(ax)

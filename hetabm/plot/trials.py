"""Pictures of a vaccine trial."""

import numpy as np
from matplotlib.axes import Axes

from ..analysis.majors import Outbreaks, majors_or_all
from ..analysis.trials import after_doses, efficacy, trial_arms
from ..base.checks import Floats
from ..base.errors import InputError
from ..results.reader import Runs, Sample
from .points import At, of_a_result, one_sample
from .style import BLUE, CLASSIC, GREEN, MIDDLE, PURPLE, VERMILION, axes, draw_band, finish

_FEWEST_CASES = 10  # among the controls, from which a ratio is drawn
_NEARLY_ALL = 0.998  # of the cases, after which nothing more is shown


def _arms(sample: Sample) -> Floats:
    if (arms := trial_arms(sample)) is None:
        raise InputError(
            f"{sample.result.name} is no trial. That needs groups with a vaccination.coverage of 1 "
            "and of 0, which would fare alike without the vaccine."
        )
    return arms


def _incidence(outbreaks: Outbreaks, as_efficacy: bool = False) -> Floats:
    """Return the median and middle 95 % of the arms' infections per person, or of the efficacy."""
    sample = outbreaks.sample
    arms, wanes = _arms(sample), sample.model.returns.rate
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


@of_a_result
def cumulative_incidence(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw the infections so far in each arm of a trial, among those at risk after the last dose.

    The lines and bands are the median and the middle 95 % of the major outbreaks.

    {arguments}

    Raises:
        InputError: The result is no trial, or it has a sweep and no point is chosen.

    Example:
        >>> hetabm.plot.cumulative_incidence("trial.h5").figure.savefig("incidence.png")
    """
    with one_sample(runs, at, "susceptible_by_group") as sample:
        times = sample.result.coordinate("time")
        incidence = _incidence(majors_or_all(sample, cutoff))
    ax = axes(ax, "time", "cumulative incidence (% of the arm)")
    draw_band(ax, times, 100 * incidence[..., 1], BLUE, linewidth=2, label="controls")
    draw_band(ax, times, 100 * incidence[..., 0], VERMILION, linewidth=2, label="vaccinated")
    _show_outbreak(ax, times, incidence)
    ax.set_ylim(bottom=0)
    return finish(ax)


def _hazards(outbreaks: Outbreaks) -> Floats:
    """Return step × arm of the rate of infection among the susceptible of all the outbreaks."""
    names = (f"{name}_by_group" for name in ("susceptible", "mean_susceptibility", "progress"))
    arms, cases, at_risk = _arms(outbreaks.sample), np.zeros(2), np.zeros(2)
    for (left, _), (mean, _), (progress, _) in zip(*map(outbreaks.parts, names), strict=True):
        yields = left * np.nan_to_num(mean)
        cases = cases + ((yields[:, 1:] + yields[:, :-1]) * np.diff(progress, axis=1)).sum(0) @ arms
        at_risk = at_risk + (left[:, 1:] + left[:, :-1]).sum(axis=0) @ arms
    return np.asarray(cases / np.where(at_risk > 0, at_risk, np.nan))


@of_a_result
def apparent_efficacy(
    runs: Runs, ax: Axes | None = None, *, at: At = None, cutoff: float | None = None
) -> Axes:
    """Draw a vaccine's efficacy as a trial would see it over time, beside its true efficacy.

    One line is by the infections so far, with the middle 95 % of the major outbreaks. The other is
    by the hazards at each time.

    {arguments}

    Raises:
        InputError: The result is no trial, or it has a sweep and no point is chosen.

    Example:
        >>> hetabm.plot.apparent_efficacy("trial.h5").figure.savefig("efficacy.png")
    """
    with one_sample(runs, at, "susceptible_by_group") as sample:
        times, outbreaks = sample.result.coordinate("time"), majors_or_all(sample, cutoff)
        incidence, so_far = _incidence(outbreaks), _incidence(outbreaks, as_efficacy=True)
        controls = sample.model.sizes[_arms(sample)[:, 1] > 0].sum()
        if sample.result.stochastic:
            fewest = min(_FEWEST_CASES / controls, incidence[0, -1, 1] / 2)
            so_far[:, incidence[0, :, 1] < fewest] = np.nan
        by_hazards, treated = efficacy(_hazards(outbreaks)), _arms(sample)[:, 0]
        true = float((treated * sample.model.of_vaccine("efficacy")) @ sample.model.sizes)
        label = "true efficacy at first" if sample.model.lapse_rate else "true efficacy"
    ax = axes(ax, "time", "apparent efficacy (%)")
    draw_band(ax, times, 100 * so_far, PURPLE, linewidth=2, label="by cumulative incidence")
    ax.plot((times[1:] + times[:-1]) / 2, 100 * by_hazards, color=GREEN, label="by hazard")
    ax.axhline(100 * true, **{**CLASSIC, "label": label})
    _show_outbreak(ax, times, incidence)
    lowest = np.nanmin([0, *so_far[0], *by_hazards])
    ax.set_ylim(max(100 * lowest, -100) - 5, 105)
    return finish(ax)

"""The cautions that hold for a result, whatever is asked of it."""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...base import input_limits
from ...base.errors import RunError
from ...continuum.run_defaults import Forecast
from ...model.model import Model
from ...model.run import ENGINES, Method
from ...results.reader import Result, Sample
from ...scenario.points import describe_pooled
from ...tables.groups import CLEAR_IMBALANCE, LEAST_IMBALANCE, MUCH_BETTER
from .approximations import compounding_leaps, inaccurate_bins
from .few_people import deep_trough, few_imports, may_have_waves, missed_groups, rare_spreaders
from .warnings import Caution, sentences

SETTINGS = "run.bins", "run.binning", "run.tolerance"
_FEWEST_POINTS = 10  # with fewer, the user has asked for totals and not for curves
_SAMPLE = 64  # replicates whose peaks are looked at
_LEAST_SHOWN = 0.9
_MOST_TO_COME = 0.02  # of the cases so far, in the generation after a run is stopped


def _missed_peaks(sample: Sample) -> Iterator[Caution]:
    """Warn of a grid on which the larger outbreaks' curves come nowhere near their stored peaks."""
    result = sample.result
    if any(name not in result for name in ("infectious", "peak_infectious", "peak_time")):
        return
    times = result.coordinate("time")
    if times.size < _FEWEST_POINTS:
        return
    rows = slice(0, max(1, min(_SAMPLE, 500_000 // times.size)))
    peaks, when = sample.read("peak_infectious", rows), sample.read("peak_time", rows)
    chosen = (4 * peaks >= peaks.max()) & (when >= times[0]) & (when <= times[-1])
    if not chosen.any():
        return
    true, shown = peaks[chosen].mean(), sample.read("infectious", rows)[chosen].max(axis=1).mean()
    chance = 2 * math.sqrt(true) * result.stochastic  # any grid misses the last flickers
    if shown < _LEAST_SHOWN * true - chance:
        step = times[1] - times[0]
        finer = min(sample.model.stages.infectious_period, step) / 4
        points = min(math.ceil(times[-1] / finer / 100) * 100 + 1, input_limits.POINTS)
        shown, true = (f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in (shown, true))
        yield Caution(
            "grid",
            f"The time grid, in steps of {step:.3g}, misses the peak: the recorded curves reach "
            f"{shown} infectious where the outbreaks reach {true}. Final sizes and peaks are "
            f"right, but curves and their pictures are not. Set run.points = {points}, or a "
            f"run.t_end below {times[-1]:g}.",
        )


def is_in_full_swing(model: Model, infected: ArrayLike, cases: ArrayLike) -> NDArray[np.bool_]:
    """Return whether so many who are infected at the stop would add much to so many cases."""
    return np.asarray(min(model.r0, 1) * np.asarray(infected) > _MOST_TO_COME * np.asarray(cases))


def stopped_early(model: Model, which: str | None = None) -> Caution:
    """Return the caution that a run was stopped while one outbreak, or several, went on."""
    return Caution(
        "cut short",
        f"{which or 'The outbreak was'} cut short at run.t_end = {model.stopped_at:g}, while still "
        "spreading. The final size and the peak are only those up to then. For the whole outbreak, "
        "raise run.t_end, or set imports.until.",
    )


def misread_matrix(model: Model) -> Iterator[Caution]:
    """Warn of a contact matrix that suits the groups' sizes far better in another reading."""
    matrix = model.contacts
    if matrix and matrix.may_be_per_capita and matrix.imbalance > CLEAR_IMBALANCE:
        yield Caution(
            "per capita",
            "The contact matrix is symmetric though the groups differ in size, so it may be per "
            "capita: the rate for one pair of people. It is read as one person's contacts with a "
            f"whole group, which gives an imbalance of {matrix.imbalance:.3f}. Say which it is, "
            "with groups.per_capita = true or false.",
        )
    if matrix and matrix.imbalance > max(MUCH_BETTER * matrix.other_imbalance, LEAST_IMBALANCE):
        other = "contacts" if matrix.rows == "respondents" else "respondents"
        yield Caution(
            "transposed",
            f"The contact matrix may be transposed. With its rows as {matrix.rows}, the contacts "
            f"that two groups have with each other differ by {matrix.imbalance:.3f} of their sum, "
            f"and the other way round by only {matrix.other_imbalance:.3f}. That would leave R₀ as "
            f'it is, and change who is infected. If so, set groups.rows = "{other}".',
        )


def _approximations(forecast: Forecast, stated: Collection[str]) -> Iterator[Caution]:
    """Warn of where an engine that is not exact fails."""
    model = forecast.model
    if "run.bins" in stated or "run.binning" in stated:
        yield from inaccurate_bins(forecast)
    if ENGINES[model.run.engine] is not Method.LEAPING:
        yield from (*rare_spreaders(forecast.theory), *few_imports(model))
        yield from missed_groups(forecast.theory)
        yield from deep_trough(forecast.theory, forecast.solution) if may_have_waves(model) else ()
    elif "run.tolerance" in stated:
        yield from compounding_leaps(model)


def foreseen(forecast: Forecast, stated: Collection[str]) -> list[Caution]:
    """Return the cautions that a model alone tells. Of `SETTINGS`, the stated ones are checked."""
    cautions = list(misread_matrix(forecast.model))
    if ENGINES[forecast.model.run.engine] is not Method.EXACT:
        with suppress(RunError):  # the run may succeed where a forecast cannot
            cautions += _approximations(forecast, stated)
    return cautions


def review(sample: Sample) -> list[Caution]:
    """Return the cautions of some replicates. An older file has none stored, so they are found."""
    is_checked = sample.index in sample.result.checked
    if (stored := sample.result.warnings) is None:
        stated = SETTINGS if is_checked else ()
        cautions = foreseen(Forecast(sample.model), stated) if sample.has_theory else []
    else:
        kinds = stored.get(describe_pooled(sample.labels), {}) if stored else {}
        cautions = list(map(Caution._make, kinds.items()))
    return [*cautions, *_missed_peaks(sample)] if is_checked else cautions


def warnings_of(result: Result) -> list[str]:
    """Return the warnings of a whole result that has just been made."""
    samples = result.samples() if result.warnings else map(result.sample, sorted(result.checked))
    return sentences((sample.labels, review(sample)) for sample in samples)

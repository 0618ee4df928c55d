"""How far bins are from their distribution and leaps from their equations, and what to warn of."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...base.checks import Floats
from ...continuum.run_defaults import Forecast, roughly
from ...continuum.solution import CLOSED_FORM, over_bins
from ...distributions.laws.quadrature import Quadrature
from ...model.cohorts import earlier_progress
from ...model.model import Model
from ...model.people import Traits
from ...model.properties import Property
from ...model.quadrature import (
    JointQuadrature,
    protected_shares,
    unvaccinated_bins,
    unvaccinated_quadrature,
    with_cut_alone,
)
from ...model.run import Run, uses_bins
from .warnings import Caution, percent

_MOST_ERRORS = {"final_size": 0.01, "peak_infectious": 0.02}  # relative
_PROMISE = 1e-3  # the relative error of leaps in size, at the usual tolerance of that value
_PROMISES = {"final_size_by_group": 1, "peak_infectious": 5}  # in units of that
_UNSEEN = 3  # people, by whom rounding and the last few cases move a count
_MOST_STAGES = 2000  # of the shortest kind, for whose length the error of leaps is followed


class BinErrors:
    """Holds bins against a model's people, at every progress that its outbreak reaches."""

    def __init__(self, forecast: Forecast) -> None:
        self._forecast, self._model = forecast, forecast.model
        self._traits = {with_cut_alone(group.traits) for group in self._model.groups}

    @cached_property
    def _exposures(self) -> Floats:
        model, forecast = self._model, self._forecast
        if model.has(Property.FIRST_WAVE):
            level = model.timeline.contact.highest
            progress = forecast.final_progress(model.first_share, level)
        else:
            progress = forecast.solution.final_progress + earlier_progress(model)
        if model.has_infectiousness:  # the chance of take-off depends on what one case can spread
            progress = np.maximum(progress, forecast.theory.transmission.sum(axis=1))
        return max((model.multipliers * progress).max(), 0.01) * np.geomspace(1e-3, 1.1, 10)

    def _sums(self, traits: Traits, rule: JointQuadrature) -> tuple[Floats, Floats]:
        """Return the cases and their spreading, also of any who are targeted, and 1 + order."""
        values, infectiousness, weights, coupling = rule
        parts = np.array([weights, weights * infectiousness / coupling])
        if traits.vaccine:
            parts = np.vstack([parts, parts * protected_shares(values, weights, traits.vaccine)])
        cases = [parts @ -np.expm1(-exposure * values) for exposure in self._exposures]
        order = Quadrature(values, weights).tilt(np.append(0, self._exposures)).order
        return np.append(cases, coupling), 1 + np.nan_to_num(order)

    @cached_property
    def _true(self) -> dict[Traits, tuple[Floats, Floats]]:
        return {one: self._sums(one, unvaccinated_quadrature(one)) for one in self._traits}

    def __call__(self, run: Run) -> tuple[float, float]:
        """Return the largest relative errors of a run's bins: in the cases, and in the order."""
        errors, bins_of = np.zeros(2), unvaccinated_bins(run)
        for traits, sums in self._true.items():
            pairs = zip(self._sums(traits, bins_of(traits)), sums, strict=True)
            gaps = [(np.abs(ours - true) / np.maximum(true, 1e-100)).max() for ours, true in pairs]
            errors = np.maximum(errors, gaps)
        return errors[0], errors[1]


def _are_many(exact: Forecast) -> bool:
    """Return whether equally filled bins are so many that missing L(φ) by one cannot matter."""
    model, theory = exact.model, exact.theory
    is_simple = model.has(Property.ONE_ORDER) and not (
        model.has_infectiousness or exact.needs_solution
    )
    if model.run.binning != "quantile" or not is_simple:
        return False
    infected = theory.people.infected(exact.final_progress(model.first_share)).item()
    return (model.run.bins or 0) * infected**2 > 1000


def _are_close(exact: Forecast) -> bool:
    """Return whether cases and their spread match so well at every φ that the outbreaks must."""
    model = exact.model
    # A gap grows near R = 1, and over the growth that a change cuts short.
    gain = 1 + 1 / max(abs(exact.theory.initial_reproduction - 1), 1e-6)
    if exact.needs_solution:
        gain *= 3 - 3 * math.log(model.first_share or 1 / model.size)
    return gain * BinErrors(exact)(model.run)[0] < _MOST_ERRORS["final_size"] / 2


def inaccurate_bins(exact: Forecast) -> Iterator[Caution]:
    """Warn of bins that put the final size off by over 1 %, or the peak by over 2 %."""
    model, run = exact.model, exact.model.run
    spreads = model.first_share * exact.theory.initial_reproduction or model.timeline.import_rate
    if not (uses_bins(run) and spreads) or model.alike or _are_many(exact) or _are_close(exact):
        return
    solution, true = Forecast(model, binned=True).solution, exact.solution
    if any(abs(solution[key] - true[key]) > most * true[key] for key, most in _MOST_ERRORS.items()):
        ours, theirs = (
            " and ".join(percent(outbreak[name] / model.size) for name in _MOST_ERRORS)
            for outbreak in (solution, true)
        )
        yield Caution(
            "bins",
            f"With run.bins = {run.bins} and {run.binning} binning, the bins do not stand well for "
            f"the distribution. They give a final size and a peak of {ours} of N, where the "
            f"distribution gives {theirs}. Leave out run.bins and run.binning, and hetabm chooses "
            "accurate ones.",
        )


def _leaping_errors(model: Model) -> dict[str, float]:
    """Return the relative errors of leaps, by taking them in means beside the bins' equations."""
    from ...engines.leaps import Leaps, fewest_leaping

    errors = dict.fromkeys(_PROMISES, 0.0)
    if model.has(CLOSED_FORM | Property.MUST_END) and not model.timeline.contact.rises:
        return errors  # the leaps' lengths allow for one wave
    end = min(model.stopped_at, _MOST_STAGES / model.stages.rates()[0].max())
    model = roughly(model).with_run(bins=None, snapshots=(), t_end=end)
    leaps = Leaps(model)
    solution = over_bins(model, leaps.rule_of, np.empty(0), 1e-6)
    if solution.trajectory.infected.max() < fewest_leaping(model.run.tolerance or _PROMISE):
        return errors
    means = leaps.in_means(solution["duration"])
    pairs = {name: (means[name][0], solution.variables[name]) for name in _PROMISES}
    return {
        name: float(np.max((np.abs(ours - true) - _UNSEEN).clip(min=0) / np.maximum(true, 1)))
        for name, (ours, true) in pairs.items()
    }


def leaping_excess(model: Model) -> float:
    """Return how many times larger the error of a model's leaps is than what they promise."""
    promise, errors = max(model.run.tolerance or 0, _PROMISE), _leaping_errors(model)
    return max(errors[name] / (times * promise) for name, times in _PROMISES.items())


def compounding_leaps(model: Model) -> Iterator[Caution]:
    """Warn of errors that add up over many waves or up to a stop, beyond what leaps promise."""
    if (excess := leaping_excess(model)) > 1:
        yield Caution(
            "leaps",
            f"The error of tau_leap adds up over this scenario's course, to {excess:.2g} times "
            f"what run.tolerance = {model.run.tolerance:g} should allow in sizes and peaks. Leave "
            "that key out, and hetabm chooses one that is enough, or use an exact engine.",
        )

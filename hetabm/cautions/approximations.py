"""Bins that do not stand for their distribution, and leaps whose error outgrows its promise."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..continuum.run_defaults import Forecast, roughly
from ..continuum.solution import Solution, over_bins
from ..errors import InputError
from ..laws.quadrature import Quadrature
from ..model.model import Model
from ..model.properties import Property
from ..model.quadrature import bins_of, coupling_of
from ..model.run import uses_bins
from .warnings import Caution, percent

_MOST_ERRORS = {"final_size": 0.01, "peak_infectious": 0.02}  # relative
_PROMISE = 1e-3  # the relative error of leaps in size, at the default tolerance of that value
_PROMISES = {"final_size_by_group": 1, "peak_infectious": 5}  # in units of that
_UNSEEN = 3  # people, by whom rounding and the last few cases move a count
_CURES = (("gauss", 32), ("gauss", 128), ("gauss", 1024), ("quantile", 10**4), ("quantile", 10**5))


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


def _are_close(exact: Forecast, binned: Model) -> bool:
    """Return whether cases and their spread match so well at every φ that the outbreaks must."""
    model, theory = exact.model, exact.theory
    is_steady, strengths = model.has(Property.STEADY_CONTACT), theory.transmission.sum(axis=1)
    least = strengths * (model.first_share if is_steady else 1)
    exposures = model.multipliers * np.maximum(exact.final_progress(model.first_share), least)
    if not (exposures := exposures[exposures > 0]).size:
        return True
    grid, gap = np.geomspace(1e-3 * exposures.min(), exposures.max(), 12), 0.0
    for traits, group in {group.traits: i for i, group in enumerate(model.groups)}.items():
        bins = bins_of(traits, binned.run)
        loads = bins.weights * bins.infectiousness
        spread = coupling_of(traits) / bins.coupling * loads.sum()
        for weights, laws, scale in (
            (bins.weights, theory.people, 1),
            (loads, theory.spreaders, spread),
        ):
            ours = Quadrature(bins.susceptibility, weights).infected_share(grid)
            true = laws.laws[group].infected_share(grid)
            gap = max(gap, (np.abs(scale * ours - true) / np.maximum(true, 1e-300)).max())
    # A gap grows near R = 1, and over the growth that a change of contact cuts short.
    gain = 1 + 1 / max(abs(theory.initial_reproduction - 1), 1e-6)
    gain *= 1 if is_steady else 3 - 3 * math.log(model.first_share)
    return bool(gain * gap < _MOST_ERRORS["final_size"] / 2)


def _far_solution(exact: Forecast, binned: Model) -> Solution | None:
    """Return the outbreak over a model's bins, if it is far from that of the distribution."""
    if binned.has(Property.FIRST_WAVE) and _are_close(exact, binned):
        return None
    solution, true = Forecast(binned, binned=True).solution, exact.solution
    errors = _MOST_ERRORS.items()
    is_near = all(abs(solution[name] - true[name]) <= most * true[name] for name, most in errors)
    return None if is_near else solution


def _cure(exact: Forecast) -> str:
    """Name settings that have been tried on this model, and are accurate."""
    for binning, count in _CURES:
        with suppress(InputError):
            if not _far_solution(exact, exact.model.with_run(binning=binning, bins=count)):
                return f'Set run.binning = "{binning}" and run.bins = {count}.'
    others = "the continuum engine, or one" if exact.model.has(Property.FIRST_WAVE) else "an engine"
    return f"Use {others} that follows each person."


def inaccurate_bins(exact: Forecast) -> Iterator[Caution]:
    """Warn of bins that put the final size off by over 1 %, or the peak by over 2 %."""
    model, run = exact.model, exact.model.run
    spreads = model.first_share * exact.theory.initial_reproduction or model.timeline.import_rate
    if not (uses_bins(run) and spreads) or model.alike:
        return
    if not _are_many(exact) and (solution := _far_solution(exact, model)):
        ours, theirs = (
            " and ".join(percent(outbreak[name] / model.size) for name in _MOST_ERRORS)
            for outbreak in (solution, exact.solution)
        )
        yield Caution(
            "bins",
            f"With run.bins = {run.bins} and {run.binning} binning, the bins do not stand well for "
            f"the distribution. They give a final size and a peak of {ours} of N, where the "
            f"distribution gives {theirs}. {_cure(exact)}",
        )


def _leaping_errors(model: Model) -> dict[str, float]:
    """Return the relative errors of leaps, by taking them in means beside the bins' equations."""
    from ..engines.leaps import Leaps, fewest_leaping

    model = roughly(model).with_run(bins=None, snapshots=())
    leaps = Leaps(model)
    solution = over_bins(model, leaps.rule_of, np.empty(0), 1e-6)
    if solution.trajectory.infected.max() < fewest_leaping(model.run.tolerance or _PROMISE):
        return dict.fromkeys(_PROMISES, 0.0)
    means = leaps.in_means(solution["duration"])
    pairs = {name: (means[name][0], solution.variables[name]) for name in _PROMISES}
    return {
        name: float(np.max((np.abs(ours - true) - _UNSEEN).clip(min=0) / np.maximum(true, 1)))
        for name, (ours, true) in pairs.items()
    }


def compounding_leaps(model: Model) -> Iterator[Caution]:
    """Warn of errors that add up over many waves or up to a stop, beyond what leaps promise."""
    tolerance, errors = model.run.tolerance or _PROMISE, _leaping_errors(model)
    promised = {name: times * max(tolerance, _PROMISE) for name, times in _PROMISES.items()}
    if (excess := max(errors[name] / promised[name] for name in errors)) > 1:
        enough = 10.0 ** math.floor(math.log10(tolerance / excess / 1.2))
        ours, usual = (" and ".join(map(percent, both.values())) for both in (errors, promised))
        yield Caution(
            "leaps",
            "The error of tau_leap adds up over this scenario's course. Final sizes and peaks are "
            f"off by about {ours}, and should be within {usual}. Set "
            f"run.tolerance = {enough:g}, or use an exact engine.",
        )

"""Bins that do not stand for their distribution, and leaps whose error outgrows its promise."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..continuum.run_defaults import Forecast
from ..continuum.solution import Solution
from ..errors import InputError
from ..laws.quadrature import Quadrature
from ..model.model import Model
from ..model.properties import Property
from ..model.quadrature import bins_of
from ..model.run import uses_bins
from .warnings import Caution, percent

_MOST_ERRORS = {"final_size": 0.01, "peak_infectious": 0.02}  # relative
_PROMISE = 1e-3  # the relative error of leaps in size, at the default tolerance of that value
_CURES = (("gauss", 32), ("gauss", 128), ("gauss", 1024), ("quantile", 10**4), ("quantile", 10**5))


def _are_many(exact: Forecast) -> bool:
    """Return whether equally filled bins are so many that missing L(φ) by one cannot matter."""
    model, theory = exact.model, exact.theory
    if model.run.binning != "quantile" or model.has_infectiousness or exact.needs_solution:
        return False
    infected = theory.people.infected(exact.final_progress(model.first_share)).item()
    return (model.run.bins or 0) * infected**2 > 1000


def _are_close(exact: Forecast, binned: Model) -> bool:
    """Return whether cases and their spread match so well at every φ that the outbreaks must."""
    model, theory, bins = exact.model, exact.theory, bins_of(binned.traits, binned.run)
    is_steady, strength = model.has(Property.STEADY_CONTACT), theory.transmission.item()
    least = strength * (model.first_share if is_steady else 1)
    grid = max(exact.final_progress(model.first_share).item(), least) * np.geomspace(1e-3, 1, 12)
    loads = bins.weights * bins.infectiousness
    spread = model.r0 / bins.coupling * loads.sum() / strength
    people, spreaders = (Quadrature(bins.susceptibility, part) for part in (bins.weights, loads))
    ratios = (
        people.infected_share(grid) / theory.people.laws[0].infected_share(grid),
        spreaders.infected_share(grid) / theory.spreaders.laws[0].infected_share(grid) * spread,
    )
    # A gap grows near R = 1, and over the growth that a change of contact cuts short.
    gain = 1 + 1 / max(abs(theory.initial_reproduction - 1), 1e-6)
    gain *= 1 if is_steady else 3 - 3 * math.log(model.first_share)
    return bool(gain * np.abs(np.array(ratios) - 1).max() < _MOST_ERRORS["final_size"] / 2)


def _far_solution(exact: Forecast, binned: Model) -> Solution | None:
    """Return the outbreak over a model's bins, if it is far from that of the distribution."""
    if binned.has(Property.ONE_ORDER) and _are_close(exact, binned):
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


def _leaping_error(model: Model, solution: Solution, tolerance: float) -> float:
    """Add up (g·h)²/12 for each e-fold of growth at the rate g, in leaps of length h."""
    from ..engines.tau_leap import early_stride, fewest_leaping

    times, infected, _ = solution.trajectory
    folds = np.diff(np.log(infected.clip(min=fewest_leaping(tolerance)))).clip(min=0)
    growth = folds / np.maximum(np.diff(times), 1e-300)
    lengths = early_stride(model, tolerance) / (growth + 1 / model.stages.infectious_period)
    is_early = times[:-1] < model.timeline.contact.times[-2]  # before the last change of contact
    return float((folds * (growth * lengths) ** 2)[is_early].sum() / 12)


def compounding_leaps(model: Model, solution: Solution) -> Iterator[Caution]:
    """Warn of errors that add up over many waves, as leaps are short enough only for one."""
    tolerance = model.run.tolerance or _PROMISE
    error, promised = _leaping_error(model, solution, tolerance), max(tolerance, _PROMISE)
    if error > promised:
        enough = 10.0 ** math.floor(math.log10(tolerance * promised / error))
        yield Caution(
            "leaps",
            "The error of tau_leap adds up over this scenario's many waves. Sizes and peaks may "
            f"be off by up to {percent(error)}, not the usual {percent(promised)}. Set "
            f"run.tolerance = {enough:g}, or use an exact engine.",
        )

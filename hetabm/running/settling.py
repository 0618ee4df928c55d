"""Choosing the settings that a scenario leaves open, once for a run, on a sample of its points."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ..base.errors import InputError, RunError
from ..base.input_limits import BINS, GAUSS_BINS
from ..base.progress import watched
from ..continuum.branching import growth_rate
from ..continuum.run_defaults import Forecast, covering_time, showing_step
from ..engines import engine_class
from ..model.model import Model
from ..model.properties import Property
from ..model.quadrature import unvaccinated_bins
from ..model.run import ENGINES, Method, Run
from .cautions.approximations import BinErrors, leaping_excess

_FEWEST_STEPS, _MOST_STEPS = 200, 4000  # of the grid
_GAUSS_COUNTS = (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 512, 1024, GAUSS_BINS)
_EVEN_COUNTS = tuple(4**power for power in range(2, 11))
_SNAPSHOT_BINS = 96  # with fewer, a histogram of ε shows only spikes
#: The errors that bins may have in the cases at a given progress, and in the order. An outbreak
#: magnifies the first by up to about a hundred, or by ten within what leaps promise.
_ALLOWED = {Method.BINS: (1e-8, 1e-7), Method.LEAPING: (1e-5, 1e-3)}
_TAIL, _PART = 5, 0.125  # mean delays that a grid adds, and the part of a delay that a step may be
_MARGIN, _MOST_TRIES, _FINEST = 0.8, 4, 1e-7  # of the tolerance of leaps


def _covering_outcomes(forecast: Forecast) -> float:
    """Return a round time by which nearly every outbreak is over, with its delays and stays."""
    time = covering_time(forecast)
    tails = (one.delay + one.stay for one in forecast.model.outcomes)
    return float(f"{time + _TAIL * max(tails):.3g}") if forecast.model.outcomes else time


def _outcomes_step(model: Model) -> float:
    """Return a step in which infections can be taken as evenly spread, and that shows any stay."""
    if not any(one.delay or one.stay for one in model.outcomes):
        return math.inf
    growth = growth_rate(model.stages, model.r0 * model.timeline.contact.highest)
    shortest = min(one.delay + one.stay or math.inf for one in model.outcomes)
    return _PART * min(max(shortest, model.stages.generation_time), 1 / max(growth, 1e-300))


def _grid(run: Run, forecasts: Sequence[Forecast]) -> dict[str, Any]:
    """Return an end that covers every outbreak, and enough points to show every peak."""
    chosen: dict[str, Any] = {}
    if run.t_end is None:
        each = watched(forecasts, "Choosing a grid", "points", len(forecasts))
        chosen["t_end"] = min(max(map(_covering_outcomes, each)), 1e18)
    if run.leaves_open("points"):
        end = run.t_end or chosen["t_end"]
        step = end / _FEWEST_STEPS
        for forecast in forecasts:
            step = min(showing_step(forecast, end, step), _outcomes_step(forecast.model))
        hundreds = math.ceil(min(end / max(step, 1e-300), _MOST_STEPS) / 100 - 1e-9)
        chosen["points"] = 100 * hundreds + 1
    return chosen


def _enough_bins(forecast: Forecast, fewest: int) -> int:
    """Return the fewest bins from some number on that are accurate, or else the most allowed."""
    model, run, errors = forecast.model, forecast.model.run, BinErrors(forecast)
    method, counts = ENGINES[run.engine], _GAUSS_COUNTS
    most = min(GAUSS_BINS, BINS // len(model.groups))
    if run.binning != "gauss":
        counts = _EVEN_COUNTS
        most = BINS if method is Method.BINS and model.has(Property.TUNED) else most
    count = fewest
    for count in (count for count in counts if fewest <= count <= most):
        with suppress(InputError):  # so few bins may have no spreaders among the susceptible
            found = errors(run.model_copy(update={"bins": count}))
            if all(
                error <= allowed for error, allowed in zip(found, _ALLOWED[method], strict=True)
            ):
                break
    return count


def _bins(run: Run, forecasts: Sequence[Forecast]) -> dict[str, Any]:
    """Return the number of bins and their rule, if the run has bins."""
    models, engine = [forecast.model for forecast in forecasts], engine_class(run.engine)
    if run.bins:
        are_many = max(model.run.bins or 0 for model in models) > GAUSS_BINS
        return {"binning": "quantile"} if are_many and run.leaves_open("binning") else {}
    if not any(map(engine.needs_bins, models)):
        return {}
    # Where more bins cost nothing they are always taken, so that snapshots change no result.
    are_free = ENGINES[run.engine] is Method.BINS and models[0].has(Property.TUNED)
    count = _SNAPSHOT_BINS if run.snapshots or are_free else 1
    for forecast in watched(forecasts, "Choosing bins", "points", len(forecasts)):
        count = count if forecast.model.run.bins else _enough_bins(forecast, count)
    if run.binning == "gauss":  # which gives people who have few values just those
        bins_of = unvaccinated_bins(run.model_copy(update={"bins": count}))
        traits = {group.traits for model in models for group in model.groups}
        count = 1 if all(bins_of(one).weights.size == 1 for one in traits) else count
    return {"bins": count}


def _enough_tolerance(model: Model, tolerance: float) -> float:
    """Return a tolerance up to some value at which a model's leaps keep their promise."""
    for _ in range(_MOST_TRIES):
        if (excess := leaping_excess(model.with_run(tolerance=tolerance))) <= _MARGIN:
            break
        tolerance = max(float(f"{0.5 * tolerance / excess:.0e}"), _FINEST)
    return tolerance


def settle(run: Run, forecasts: Sequence[Forecast]) -> dict[str, Any]:
    """Return values for the keys of [run] that are left open, which suit all of some models."""
    engine, sample = engine_class(run.engine), [forecast.model for forecast in forecasts]
    chosen = _grid(run, forecasts) if engine.timed else {}
    if ENGINES[run.engine] in _ALLOWED:
        chosen |= _bins(run, forecasts)
    if run.tolerance is None and (tolerance := engine.tolerance):
        leaping = sample if ENGINES[run.engine] is Method.LEAPING else ()
        for model in watched(leaping, "Choosing a tolerance", "points", len(sample)):
            with suppress(InputError, RunError):  # leaps can follow what the equations cannot
                tolerance = _enough_tolerance(model, tolerance)
        chosen["tolerance"] = tolerance
    return chosen

"""Reports of exact outbreaks, at the times of a design."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from ...base.checks import Floats
from ...base.errors import InputError, RunError
from ...continuum.run_defaults import Forecast, divide_of
from ...engines import Batch
from ...engines.general import General
from ...engines.marginal import Marginal
from ...engines.seeds import stream_keys
from ...engines.stochastic import Stochastic
from ...model.model import Model
from ...scenario import model_of
from .filtering import Design

_MOST_TRIES = 100_000  # for one outbreak that takes off
_PARTS = 32  # of each row, at whose middles its delayed events are taken to come


def _watched(design: Design) -> Model:
    """Return the model of a design, with a run that ends at its last time."""
    return model_of(design.scenario.replace({"run": {"t_end": design.times[-1]}}))


def _engine_class(model: Model) -> type[Stochastic[Any]]:
    return Marginal.for_model(model) if model.has(Marginal.needs) else General


def require_exact(design: Design) -> None:
    """Refuse a design that cannot be simulated."""
    if reason := _engine_class(model := _watched(design)).refusal(model):
        raise InputError(f"check needs exact outbreaks, and the engine for them cannot {reason}.")


def taking_off(design: Design) -> float:
    """Return the size from which an outbreak is one that somebody would fit."""
    model = _watched(design)
    return min(divide_of(model).halfway, 0.1 * Forecast(model).solution["final_size"])


def _true_counts(batch: Batch, observed: str) -> Floats:
    if observed == "prevalence":
        return np.asarray(batch["infectious"][0, 1:])
    so_far = {
        "incidence": -batch["susceptible"],
        "onsets": batch["infectious"] + batch["recovered"],
        "removals": batch["recovered"],
    }
    return np.asarray(np.diff(so_far[observed][0]))


def _delayed(design: Design, counts: NDArray[Any], generator: np.random.Generator) -> NDArray[Any]:
    """Return the reports of each row, from the events in each part of each row."""
    shape, reports = design.delay_shape, np.empty(design.times.size)
    ages = np.append(1 - (np.arange(_PARTS) + 0.5) / _PARTS, np.ones(shape))[:, None]
    stages = np.append(np.zeros(_PARTS), np.arange(shape))[:, None]
    waiting = np.zeros(shape, np.int64)
    for row, length in enumerate(np.diff(design.times, prepend=0.0)):
        chances = stats.poisson.pmf(
            np.arange(shape + 1) - stages, ages * length * shape / design.delay
        )
        people = np.append(counts[row * _PARTS :][:_PARTS], waiting)
        reached = generator.multinomial(people, chances).sum(axis=0)  # the last takes all the rest
        waiting, reports[row] = reached[:-1], reached[-1]
    return reports


def simulate_reports(design: Design, least_size: float, seed: int, index: int) -> Floats:
    """Simulate the reported counts of one outbreak that reaches some size."""
    keys = stream_keys(seed, f"data set={float(index).hex()}")
    generator = np.random.default_rng([index, seed])
    engine = _engine_class(model := _watched(design))(model, keys, np.zeros(1, np.uint8))
    parts, ends = _PARTS if design.delay else 1, np.append(0.0, design.times)
    engine.times = np.interp(
        np.arange(parts * design.times.size + 1) / parts, np.arange(ends.size), ends
    )
    outbreaks = (engine.run(replicate, 1) for replicate in range(_MOST_TRIES))
    batch = next((batch for batch in outbreaks if batch["final_size"][0] >= least_size), None)
    if batch is None:
        raise RunError(f"None of {_MOST_TRIES:,} simulated outbreaks took off, so none was fitted.")
    counts = generator.binomial(
        _true_counts(batch, design.observed).astype(np.int64), design.reporting
    )
    if design.delay:
        counts = _delayed(design, counts, generator)
    if spread := design.overdispersion:  # rounded at random, which keeps the mean
        factors = generator.gamma(1 / spread, spread, counts.size)
        return np.floor(counts * factors + generator.random(counts.size))
    return counts.astype(float)

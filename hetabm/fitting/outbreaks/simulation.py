"""Reports of exact outbreaks, at the times of a design."""

from typing import Any

import numpy as np

from ...checks import Floats
from ...continuum.run_defaults import Forecast, major_cutoff
from ...engines import Batch
from ...engines.general import General
from ...engines.marginal import Marginal
from ...engines.seeds import stream_keys
from ...engines.stochastic import Stochastic
from ...errors import InputError, RunError
from ...model.model import Model
from ...scenario import model_of
from .likelihood import Design

_MOST_TRIES = 100_000  # for one outbreak that takes off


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
    return min(major_cutoff(model), 0.1 * Forecast(model).solution["final_size"])


def _true_counts(batch: Batch, observed: str) -> Floats:
    if observed == "prevalence":
        return np.asarray(batch["infectious"][0, 1:])
    so_far = {
        "incidence": -batch["susceptible"],
        "onsets": batch["infectious"] + batch["recovered"],
        "removals": batch["recovered"],
    }
    return np.asarray(np.diff(so_far[observed][0]))


def simulate_reports(design: Design, least_size: float, seed: int, index: int) -> Floats:
    """Simulate the reported counts of one outbreak that reaches some size."""
    keys, generator = stream_keys(seed, {"data set": index}), np.random.default_rng([index, seed])
    engine = _engine_class(model := _watched(design))(model, keys, np.zeros(1, np.uint8))
    engine.times = np.append(0.0, design.times)
    outbreaks = (engine.run(replicate, 1) for replicate in range(_MOST_TRIES))
    batch = next((batch for batch in outbreaks if batch["final_size"][0] >= least_size), None)
    if batch is None:
        raise RunError(f"None of {_MOST_TRIES:,} simulated outbreaks took off, so none was fitted.")
    counts = generator.binomial(
        _true_counts(batch, design.observed).astype(np.int64), design.reporting
    )
    if spread := design.overdispersion:  # rounded at random, which keeps the mean
        factors = generator.gamma(1 / spread, spread, counts.size)
        return np.floor(counts * factors + generator.random(counts.size))
    return counts.astype(float)

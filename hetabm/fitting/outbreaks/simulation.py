"""Reports of exact outbreaks, at the times of a design."""

import numpy as np

from hetabm_kernels.outbreak.record import Record

from ...checks import Floats
from ...continuum.run_defaults import Forecast, major_cutoff
from ...engines import Batch
from ...engines.general import General
from ...engines.marginal import Marginal
from ...engines.seeds import stream_keys
from ...errors import InputError, RunError
from ...scenario import Scenario, model_of
from ...scenario.in_use import has_changes
from .likelihood import Design

_MOST_TRIES = 100_000  # for one outbreak that takes off


class _MarginalAtTimes(Marginal):
    """Records at any times, where a scenario has an even grid."""

    times: Floats

    def record(self, batch: Batch) -> Record:
        return super().record(batch)._replace(times=self.times)


class _GeneralAtTimes(General):
    """The same for a scenario with changes."""

    times: Floats

    def record(self, batch: Batch) -> Record:
        return super().record(batch)._replace(times=self.times)


def _engine_class(design: Design) -> type[_MarginalAtTimes | _GeneralAtTimes]:
    return _GeneralAtTimes if has_changes(design.scenario) else _MarginalAtTimes


def _watched(design: Design) -> Scenario:
    return design.scenario.replace(
        {"run": {"t_end": design.times[-1], "points": design.times.size + 1}}
    )


def require_exact(design: Design) -> None:
    """Refuse a design that cannot be simulated."""
    if reason := _engine_class(design).refusal(_watched(design)):
        raise InputError(f"check needs exact outbreaks, and the engine for them cannot {reason}.")


def taking_off(design: Design) -> float:
    """The size from which an outbreak is one that somebody would fit."""
    model = model_of(_watched(design))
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
    """Those of one outbreak that reaches this size."""
    keys, generator = stream_keys(seed, {"data set": index}), np.random.default_rng([index, seed])
    engine = _engine_class(design)(_watched(design), keys, np.zeros(1, np.uint8))
    engine.times = np.concatenate([[0.0], design.times, [np.inf]])
    outbreaks = (engine.run(replicate, 1) for replicate in range(_MOST_TRIES))
    batch = next((own for own in outbreaks if own["final_size"][0] >= least_size), None)
    if batch is None:
        raise RunError(f"None of {_MOST_TRIES:,} simulated outbreaks took off, so none was fitted.")
    counts = generator.binomial(
        _true_counts(batch, design.observed).astype(np.int64), design.reporting
    )
    if spread := design.overdispersion:  # rounded at random, which keeps the mean
        factors = generator.gamma(1 / spread, spread, counts.size)
        return np.floor(counts * factors + generator.random(counts.size))
    return counts.astype(float)

"""The outcomes of a batch's infections. They are a layer after the engines."""

from functools import lru_cache

import numpy as np

from hetabm_kernels.outbreak.outcomes import Course, draw_outcomes
from hetabm_kernels.random_numbers.streams import spare_stream

from ..base.checks import Floats
from ..model.census import PROTECTED_SO_FAR
from ..model.model import Model, OutcomeLaw
from ..model.properties import Property
from .base import Batch, Engine
from .seeds import key_of_part


@lru_cache
def _stops(rates: tuple[float, ...], step: float) -> Floats:
    """Return the kernel's chances for a chain of stages with these rates, and a last one."""
    from scipy.linalg import expm

    count = len(rates) + 1
    generator = np.zeros((count + 1, count + 1))
    generator[range(count - 1), range(count - 1)] = np.multiply(rates, -step)
    generator[range(count - 1), range(1, count)] = np.multiply(rates, step)
    generator[count, 0] = 1.0  # a steady inflow, whose row is the mean over the time of entry
    chances = expm(generator)[:, :count].clip(min=0)
    later = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]
    return np.ascontiguousarray(np.minimum(chances / np.maximum(later, 1e-300), 1))


def _course(law: OutcomeLaw, model: Model, in_means: bool, infections: Floats) -> Course:
    waiting = [law.delay_shape / law.delay] * law.delay_shape if law.delay else []
    staying = [law.stay_shape / law.stay] * law.stay_shape if law.stay else []
    stops = _stops((*waiting, *staying), (model.run.t_end or 1.0) / (model.run.points - 1))
    risks = law.probabilities * np.array([np.ones(law.efficacies.size), 1 - law.efficacies])
    _, kinds, groups, steps = infections.shape
    totals, stages = np.empty((kinds, groups)), np.empty((2, stops.shape[1]))
    by_step = np.empty((2, steps), np.int64), np.empty(steps)
    return Course(risks, stops, len(waiting), in_means, spare_stream(), totals, *by_step, stages)


def _rising(so_far: Floats) -> Floats:
    """Mend counts that rounding has made fall, or pass their total."""
    return np.maximum.accumulate(so_far.clip(0, so_far[..., -1:].clip(min=0)), axis=-1)


def _infections(batch: Batch, model: Model) -> Floats:
    """Return the infections by replicate, protection, group and time, and last those in all."""

    def by_group(name: str) -> Floats:
        is_whole = model.has(Property.ONE_PROGRESS)
        return batch[name][..., None] if is_whole else batch[f"{name}_by_group"]

    if model.returns.rate:  # so the run stops at the grid's end
        parts = [by_group("infections"), by_group("infections")[:, -1:]]
    else:
        parts = [by_group("final_size")[:, None]]
        if "susceptible" in batch:
            parts.insert(0, model.sizes - by_group("recovered")[:, :1] - by_group("susceptible"))
    every = np.concatenate(parts, axis=1, dtype=float).swapaxes(1, 2)
    if not model.counts_protected:
        return np.ascontiguousarray(_rising(every)[:, None])
    protected = batch[PROTECTED_SO_FAR].swapaxes(1, 2)
    return np.ascontiguousarray(_rising(np.stack([every - protected, protected], axis=1)))


def outcomes_of(batch: Batch, engine: Engine, first: int) -> Batch:
    """Return the variables of the outcomes, for an engine's batch from some replicate on."""
    model, dtype = engine.model, np.int64 if engine.stochastic else float
    rows, _, groups, steps = (infections := _infections(batch, model)).shape
    finals = np.empty((len(model.outcomes), rows, groups))
    curves = np.empty((len(model.outcomes), 2, rows, groups, steps - 1))
    for law, totals, over_time in zip(model.outcomes, finals, curves, strict=True):
        course = _course(law, model, not engine.stochastic, infections)
        key = key_of_part(engine.keys.replicates, f"outcome {law.name}")
        draw_outcomes(course, infections, key, first, totals, over_time)
    so_far, staying = curves.astype(dtype).transpose(1, 2, 4, 0, 3)
    protected = infections[:, 1:, :, -1].sum(axis=1).astype(dtype)
    by_group = {"outcomes": so_far, "occupancy": staying, "protected_infections": protected}
    by_group["final_outcomes"] = finals.astype(dtype).swapaxes(0, 1)
    whole = {name: values.sum(axis=-1) for name, values in by_group.items()}
    return whole | {f"{name}_by_group": values for name, values in by_group.items()}

"""How far chance takes real outbreaks from a deterministic one, wherever few are infected.

While few are infected they are a branching process. Near R = 1 that is Feller's diffusion, whose
relative variance grows at the rate σ² / (T · V). Here σ² is the variance of a case's offspring, T
the generation time, and V the new cases in one generation. It dies out with the chance
exp(−2 / variance).
"""

import math
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..model.properties import Property
from .mean_field import MeanField
from .solution import Trajectory

_LIKELY = 0.05  # the chance of dying out from which a trough matters
_LATER_SHARE = 0.05  # and the share of the final size that must come after it


class Trough(NamedTuple):
    """A low point between two waves of a deterministic outbreak."""

    time: float
    infected: float  # people
    size: float  # the infections by then, over N


def _variance_by_step(theory: MeanField, trajectory: Trajectory) -> Floats:
    """Return what each step of a trajectory adds to the relative variance of the infected."""
    stages = theory.model.stages
    offspring = (1 + 1 / stages.infectious_shape) * theory.infectiousness_moment(2)
    lifetime = stages.latent_period + stages.infectious_period
    # With a fraction of a first case, counts are not meant as people; take that as one person.
    people = trajectory.infected / min(theory.model.first_cases or 1, 1)
    rates = offspring * lifetime / stages.generation_time**2 / np.maximum(people, 1e-100)
    return np.asarray(np.diff(trajectory.times) * (rates[1:] + rates[:-1]) / 2)


def timing_variance(theory: MeanField, trajectory: Trajectory) -> float:
    """Return the relative variance of the number infected when the last wave starts to decline."""
    rising = np.flatnonzero(np.diff(trajectory.infected) > 0)
    steps = rising[-1] + 1 if rising.size else 1
    return float(_variance_by_step(theory, trajectory)[:steps].sum())


def fatal_trough(theory: MeanField, trajectory: Trajectory) -> Trough | None:
    """Return the first trough in which real outbreaks may well die out, if a wave follows it."""
    model, timeline = theory.model, theory.model.timeline
    if model.has(Property.FIRST_WAVE | Property.STEADY_CONTACT):
        return None
    infected, variances = trajectory.infected, _variance_by_step(theory, trajectory)
    before, after = np.maximum.accumulate(infected), np.maximum.accumulate(infected[::-1])[::-1]
    low = (infected < before) & (2 * infected < after)
    # While imports keep coming, nothing dies out.
    arrivals = timeline.import_rate * model.size * model.stages.generation_time
    low &= (arrivals < 1) | (trajectory.times >= timeline.imports_end)
    final = trajectory.sizes[-1] / model.size
    for start, end in np.flatnonzero(np.diff(low, prepend=False, append=False)).reshape(-1, 2):
        bottom = start + int(infected[start:end].argmin())
        size = float(trajectory.sizes[bottom] / model.size)
        if (
            infected[bottom] < 0.9 * before[bottom]
            and math.exp(-2 / variances[start - 1 : end].sum()) > _LIKELY
            and final - size > _LATER_SHARE * final
        ):
            return Trough(float(trajectory.times[bottom]), float(infected[bottom]), size)
    return None

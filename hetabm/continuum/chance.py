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
from ..scenario.in_use import has_changes, imports_end
from .course import Trajectory
from .large_population import LargePopulation

_LIKELY = 0.05  # the chance of dying out from which a trough matters
_LATER_SHARE = 0.05  # and the share of the final size that must come after it


class Trough(NamedTuple):
    """A low point between two waves of a deterministic outbreak."""

    time: float
    infected: float  # people
    size: float  # the infections by then, over N


def _variance_by_step(limit: LargePopulation, trajectory: Trajectory) -> Floats:
    """What each step of the trajectory adds to the relative variance of the number infected."""
    scenario, disease = limit.scenario, limit.scenario.disease
    offspring = (1 + 1 / disease.infectious_shape) * limit.infectiousness_moment(2)
    lifetime = disease.latent_period + disease.infectious_period
    # With a fraction of a first case, counts are not meant as people; take that as one person.
    people = trajectory.infected / min(scenario.population.initial_infectious or 1, 1)
    rates = offspring * lifetime / limit.generation_time**2 / np.maximum(people, 1e-100)
    return np.asarray(np.diff(trajectory.times) * (rates[1:] + rates[:-1]) / 2)


def timing_variance(limit: LargePopulation, trajectory: Trajectory) -> float:
    """The relative variance of the number infected, by the start of the last wave's decline."""
    rising = np.flatnonzero(np.diff(trajectory.infected) > 0)
    return float(_variance_by_step(limit, trajectory)[: rising[-1] + 1 if rising.size else 1].sum())


def fatal_trough(limit: LargePopulation, trajectory: Trajectory) -> Trough | None:
    """The first trough in which real outbreaks may well die out, if a wave follows it."""
    if not (limit.scenario.contact or has_changes(limit.scenario)):
        return None
    infected, variances = trajectory.infected, _variance_by_step(limit, trajectory)
    before, after = np.maximum.accumulate(infected), np.maximum.accumulate(infected[::-1])[::-1]
    low = (infected < before) & (2 * infected < after)
    if imports := limit.scenario.imports:  # while they keep coming, nothing dies out
        arrivals = imports.rate * limit.scenario.population.size * limit.generation_time
        low &= (arrivals < 1) | (trajectory.times >= imports_end(limit.scenario))
    final = trajectory.sizes[-1] / limit.scenario.population.size
    for start, end in np.flatnonzero(np.diff(low, prepend=False, append=False)).reshape(-1, 2):
        bottom = start + int(infected[start:end].argmin())
        size = float(trajectory.sizes[bottom] / limit.scenario.population.size)
        if (
            infected[bottom] < 0.9 * before[bottom]
            and math.exp(-2 / variances[start - 1 : end].sum()) > _LIKELY
            and final - size > _LATER_SHARE * final
        ):
            return Trough(float(trajectory.times[bottom]), float(infected[bottom]), size)
    return None

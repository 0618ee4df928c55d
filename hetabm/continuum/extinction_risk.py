"""How far chance takes real outbreaks from a deterministic one, wherever few are infected.

While few are infected they are a branching process. Near R = 1 that is Feller's diffusion, whose
relative variance grows at the rate σ² / (T · V). Here σ² is the variance of a case's offspring, T
the generation time, and V the new cases in one generation. It dies out with the chance
exp(−2 / variance).
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.checks import Floats
from ..model.mixing import spectral_radius
from ..model.properties import Property
from .mean_field import ROUGH, MeanField
from .solution import Trajectory

_LIKELY = 0.05  # the chance of dying out from which a trough or a missed group matters
_SURE_LINK = 10  # expected infections from one group to another, with which it is sure to spread
_CLOSE_LINK = 0.05  # and so it is with this share of the other's strongest link, however few
_LATER_SHARE = 0.05  # and the share of the final size that must come after it


class Trough(NamedTuple):
    """A low point between two waves of a deterministic outbreak."""

    time: float
    infected: float  # people
    size: float  # the infections by then, over N


class Core(NamedTuple):
    """Groups that sustain an outbreak by themselves, and are sure to pass it to each other."""

    groups: list[int]
    cases: float  # if it is reached
    missed: float  # the chance that a major outbreak does not reach it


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


def separate_cores(theory: MeanField) -> list[Core]:
    """Return the cores of a population if a major outbreak may well miss one, and else none.

    A core is missed if no lasting line starts in the groups from which it is sure to be reached,
    and if none of the few cases that the other groups cause in it starts one.
    """
    model, matrix = theory.model, theory.transmission
    if len(matrix) == 1 or (is_close := matrix > _CLOSE_LINK * matrix.max(axis=1)[:, None]).all():
        return []
    from scipy.sparse import csgraph, csr_array

    start, progress = np.zeros(len(matrix)), theory.final_progress(0.0, 1.0, ROUGH)
    people = model.size * theory.shares
    exposed = people * theory.people.yields(start)
    caused = exposed[:, None] * matrix * theory.spreaders.infected(progress)  # [i, j]: in i, by j
    is_linked = is_close | (caused > _SURE_LINK)
    if (is_linked.all(axis=0) & is_linked.all(axis=1)).any():  # one group joins them all
        return []
    links = csr_array(is_linked)
    count, labels = csgraph.connected_components(links, connection="strong")
    if count == 1 or theory.initial_reproduction <= 1:
        return []
    imported = model.timeline.imported(model.stopped_at)

    def without_lines(groups: list[int]) -> tuple[float, Floats]:
        """Return the chance of no lasting line in some groups, and a later case's of one."""
        by_first, later = theory.line_chances(groups)
        return (1 - by_first) * math.exp(-imported * exposed[groups] @ later), later

    cores, (minor, _) = [], without_lines(list(range(len(matrix))))
    generations = theory.spreaders.yields(start)[:, None] * matrix
    cases = people * theory.people.infected(progress)
    for groups in (np.flatnonzero(labels == label) for label in range(count)):
        if minor < 1 and spectral_radius(generations[np.ix_(groups, groups)]) > 1:
            sources = csgraph.breadth_first_order(links, groups[0])[0].tolist()
            unstarted, later = without_lines(sources)
            jumps = later @ np.delete(caused[sources], sources, axis=1).sum(axis=1)
            missed = (unstarted - minor) / (1 - minor) * math.exp(-jumps)
            cores.append(Core(groups.tolist(), float(cases[groups].sum()), missed))
    return cores if any(core.missed > _LIKELY for core in cores) else []

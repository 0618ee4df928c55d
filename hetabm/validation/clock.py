"""The time scale, which neither sizes nor anything measured against progress can show.

Both checks integrate I over the grid. The error of that is taken from a grid half as fine.
"""

from collections.abc import Iterator

import numpy as np

from ..analysis.moments import Moments
from ..checks import Floats
from ..population.disease import contact_segments
from .findings import Check, Skipped, mean_within
from .subject import Subject
from .survivors import FEWEST_REPLICATES

PERIOD = "∫I dt / (cases · period)"
FORCE = "∫β I/N dt / φ"

_FEWEST_CASES = 100  # in an outbreak that counts toward the replicates needed
_MOST_BIAS = 0.02


def _contact_made(subject: Subject, times: Floats) -> Floats:
    """The integral of the contact level up to each time."""
    ends, levels, slopes = contact_segments(subject.scenario)
    lengths = np.diff(ends[:-1])
    before = np.append(0, np.cumsum(lengths * (levels[:-1] + 0.5 * slopes[:-1] * lengths)))
    segment = np.searchsorted(ends, times, side="right") - 1
    into = times - ends[segment]
    return np.asarray(before[segment] + into * (levels[segment] + 0.5 * slopes[segment] * into))


def _trapezoids(measure: Floats, stride: int) -> Floats:
    """Weights that integrate against this cumulative measure, from every so many times."""
    used = np.unique(np.append(np.arange(0, measure.size, stride), measure.size - 1))
    halves, weights = np.diff(measure[used]) / 2, np.zeros(measure.size)
    weights[used] = np.append(halves, 0) + np.append(0, halves)
    return weights


def _check(subject: Subject, name: str, measure: Floats, total: str, slack: float) -> Check:
    """∫ I d(measure) against a variable's last value, as 1 + their gap over its mean."""
    point, size = subject.point, subject.scenario.population.size
    fine, coarse = _trapezoids(measure, 1), _trapezoids(measure, 2)
    gaps, totals, errors, informative = Moments(), Moments(), Moments(), 0
    for block in point.blocks("infectious", "susceptible", total):
        last, infectious = block[total][:, -1], block["infectious"].astype(float)
        gaps.add(infectious @ fine - last)
        totals.add(last)
        # Those still infectious at the end have spent time that no recovery yet stands for.
        unfinished = infectious[:, -1] * (1 + 1 / subject.scenario.disease.infectious_shape)
        errors.add(
            np.abs(infectious.mean(axis=0) @ (fine - coarse)) + unfinished * (name == PERIOD)
        )
        informative += int((size - block["susceptible"][:, -1] >= _FEWEST_CASES).sum())
    if informative < FEWEST_REPLICATES or not totals.mean > 0:
        return Skipped(name, "Too few outbreaks grew large enough to time.")
    bias = (errors.mean + slack) / totals.mean + 1e-3 + 4 * subject.step_bias
    if not bias <= _MOST_BIAS:
        return Skipped(name, "The grid is too coarse or too short to integrate over.")
    return mean_within(name, gaps.scaled(1 / totals.mean, 1.0), 1.0, bias, informative)


def check_clock(subject: Subject) -> Iterator[Check]:
    """Cases are infectious for the stated period, and make progress at the stated rate."""
    scenario, result = subject.scenario, subject.point.result
    period = scenario.disease.infectious_period
    times = result.coordinate("time") if "time" in result else np.empty(0)
    if not times.size:
        yield from (
            Skipped(name, "The result holds final sizes alone.") for name in (PERIOD, FORCE)
        )
        return
    if times[0] > 0 or times.size < 9 or np.diff(times).max() > 2 * period:
        note = "The grid is too coarse or too short to integrate over."
        yield from (Skipped(name, note) for name in (PERIOD, FORCE))
        return
    # First cases with like periods recover together, somewhere within a step of the grid.
    abrupt = scenario.population.initial_infectious * (scenario.disease.infectious_shape != 1)
    yield _check(subject, PERIOD, times / period, "recovered", abrupt * times[1] / period)
    if scenario.infectiousness:
        yield Skipped(FORCE, "With unequal infectiousness, I alone does not give the force.")
    else:
        progress = (
            _contact_made(subject, times)
            * scenario.disease.r0
            / (period * scenario.population.size)
        )
        yield _check(subject, FORCE, progress, "progress", abrupt * np.diff(progress).max())

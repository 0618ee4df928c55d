"""The filter: forecast each count from those before it, score it, and correct the state by it.

Restarting the linear noise approximation at each count is the method of Fearnhead, Giagos and
Sherlock (2014). Counts are scored as whole numbers, since a normal score fails for small ones.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Floats
from ..compiler.jit import inline, kernel, step
from ..outbreak.model import Segments, contact_at, segment_end
from .equations import COUNTED, COVARIANCE, MEAN, SQUARES, Reactions, differentiate
from .probability import least_variance, log_probability

_LEAST_MEAN = 1e-100
_STAGE_STRIDE = 0.6  # short stages only follow the outbreak, and need little more than stability
_LEAST_KEPT = 0.01  # one correction leaves at least this share of any variable


class Reports(NamedTuple):
    """The counts, and how they come about."""

    times: Floats
    counts: Floats  # NaN for a gap
    seen: Floats  # a count is a share of this weighted sum of the state's rows
    reporting: float  # that share
    overdispersion: float  # the CV² of a factor by which each count is off besides


class Solver(NamedTuple):
    """Settings and scratch of the classical Runge–Kutta method, and the filter's forecasts."""

    stride: float  # a step, in units of the fastest rate of infection or recovery
    most_steps: int
    trial: Floats
    slopes: Floats  # four of them
    flows: Floats
    gain: Floats
    forecasts: Floats  # (mean, variance) × count


def new_solver(state: Floats, stages: int, counts: int, stride: float, most_steps: int) -> Solver:
    """Make the scratch of a solver for states like this one."""
    rows, columns = state.shape
    trial, slopes = np.empty(state.shape), np.empty((4, rows, columns))
    flows, forecasts = np.zeros((stages + 1, 2, columns)), np.empty((2, counts))
    return Solver(stride, most_steps, trial, slopes, flows, np.empty(rows), forecasts)


@inline
def _move(start: Floats, slope: Floats, length: float, end: Floats) -> None:
    for row in range(start.shape[0]):
        for column in range(start.shape[1]):
            end[row, column] = start[row, column] + length * slope[row, column]


@step
def _step(
    equations: Reactions,
    contact: Segments,
    state: Floats,
    solver: Solver,
    span: tuple[int, float, float],
) -> float:
    """Take one step within (segment, time, end), and return the time that it reaches.

    Its length is a continuous function of the parameters, and so is the likelihood.
    """
    segment, time, end = span
    level, change = contact_at(contact, segment, time)
    slopes = solver.slopes
    imports = equations.import_rate if time < equations.imports_end else 0.0
    fastest = differentiate(equations, level, imports, state, slopes[0], solver.flows)
    recovery = equations.rates[-1] / (equations.rates.size - equations.onset)
    quickest_stage = max(equations.rates[0], equations.rates[-1], equations.delay_rate)
    length = min(solver.stride / max(fastest, recovery), _STAGE_STRIDE / quickest_stage)
    reached = min(time + length, end)
    length = reached - time
    for index, share in enumerate((0.5, 0.5, 1.0)):
        _move(state, slopes[index], share * length, solver.trial)
        ahead = level + change * share * length
        differentiate(equations, ahead, imports, solver.trial, slopes[index + 1], solver.flows)
    for index, weight in enumerate((1 / 6, 1 / 3, 1 / 3, 1 / 6)):
        _move(state, slopes[index], weight * length, state)
    return reached


@inline
def _count_anew(state: Floats) -> None:
    """Count events from nothing."""
    state[COUNTED].fill(0.0)
    if state.shape[1] > COVARIANCE:
        for row in range(state.shape[0]):
            state[row, COVARIANCE + COUNTED] = 0.0


@inline
def _forecast(state: Floats, reports: Reports, gain: Floats) -> tuple[float, float]:
    """Return a count's mean and variance, and set `gain` to its covariance with the state."""
    mean = variance = 0.0
    for row in range(state.shape[0]):
        mean += reports.reporting * reports.seen[row] * state[row, MEAN]
        gain[row] = 0.0
        for other in range(state.shape[1] - COVARIANCE):
            gain[row] += reports.reporting * reports.seen[other] * state[row, COVARIANCE + other]
        variance += reports.reporting * reports.seen[row] * gain[row]
    mean = max(mean, _LEAST_MEAN)
    if state.shape[1] == COVARIANCE:
        return mean, mean + reports.overdispersion * mean**2
    variance = max(variance + (1.0 - reports.reporting) * mean, 1e-9 * mean)
    return mean, variance + reports.overdispersion * (mean**2 + variance)


@inline
def _correct(state: Floats, gain: Floats, surprise: float, variance: float) -> None:
    """Make Kalman's update, for a count that is so far above its forecast."""
    for row in range(state.shape[0]):
        before, weight = state[row, MEAN], gain[row] / variance
        state[row, MEAN] = max(before + weight * surprise, _LEAST_KEPT * before)
        if before > 0.0:
            state[row, SQUARES] *= state[row, MEAN] / before
        for other in range(state.shape[1] - COVARIANCE):
            state[row, COVARIANCE + other] -= weight * gain[other]


@kernel
def log_likelihood(
    equations: Reactions, contact: Segments, reports: Reports, state: Floats, solver: Solver
) -> float:
    """Return the reports' log likelihood from this first state, or NaN after too many steps."""
    time, segment, steps, total = 0.0, 0, 0, 0.0
    for index, count in enumerate(reports.counts):
        end = reports.times[index]
        _count_anew(state)
        while time < end and steps < solver.most_steps:  # a change of conditions ends a step
            change = segment_end(contact, segment)
            until = equations.imports_end if time < equations.imports_end else end
            span = segment, time, min(end, change, until)
            time = _step(equations, contact, state, solver, span)
            segment, steps = segment + (time >= change), steps + 1
        if not time >= end:
            return math.nan
        mean, variance = _forecast(state, reports, solver.gain)
        scored = max(variance, least_variance(mean))
        solver.forecasts[0, index], solver.forecasts[1, index] = mean, scored
        if not math.isnan(count):
            total += log_probability(count, mean, scored)
            _correct(state, solver.gain, count - mean, variance)
    return total

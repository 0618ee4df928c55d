"""The linear noise approximation of an outbreak among fresh people.

The process is Markov in progress, the susceptible, and each stage's count and load. Their mean
follows the rate equations, and their covariance P follows P′ = JP + PJᵀ + Σ rate · E[jump jumpᵀ],
where J is the Jacobian of the rate equations and the sum is over the kinds of event.

A state has a row for each of those variables. Its columns are the mean, then for a load the mean
of Σ δ², which the noise needs, and then P. Without the columns of P it is the deterministic model.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Floats, Ints, at
from ..compiler.jit import inline, step
from .yields import interpolate, locate

PROGRESS, COUNTED, SUSCEPTIBLE, STAGES = range(4)  # rows; the stages' counts, any loads, any delay
MEAN, SQUARES, COVARIANCE = range(3)  # columns
COUNT, LOAD = range(2)  # what an event moves: one person, or their δ


class Reactions(NamedTuple):
    """Event 0 is an infection, and event i + 1 ends stage i. The stages of a delay come last."""

    pair_rate: float  # β / N
    rates: Floats  # of leaving each stage
    onset: int  # the first infectious stage
    loads: int  # the row of the first stage's load, which is its count if δ is 1
    jumps: Ints  # (event, row, sign, COUNT or LOAD) for each change that an event makes, by event
    yields: Floats
    latent_weight: float
    import_rate: float
    imports_end: float
    delay_stages: int  # through which a counted event passes before it is reported
    delay_rate: float  # of leaving each


def list_jumps(stages: int, loads: int, counted: int | None, delay_stages: int) -> Ints:
    """List the changes that each event makes. The event `counted` ends up in COUNTED."""
    jumps, waiting = [], [*range(loads + stages, loads + stages + delay_stages), COUNTED]
    for event in range(stages + 1):
        jumps += [(event, SUSCEPTIBLE + event, -1, COUNT)]
        if event < stages:
            jumps.append((event, STAGES + event, 1, COUNT))
        if event == counted:
            jumps.append((event, waiting[0], 1, COUNT))
        if loads != STAGES:
            if event > 0:
                jumps.append((event, loads + event - 1, -1, LOAD))
            if event < stages:
                jumps.append((event, loads + event, 1, LOAD))
    for event, (row, later) in enumerate(pairwise(waiting), stages + 1):
        jumps += [(event, row, -1, COUNT), (event, later, 1, COUNT)]
    return np.array(jumps, np.int64)


@inline
def _grow_progress(equations: Reactions, level: float, state: Floats, slope: Floats) -> None:
    """Set the slope of progress, in proportion to the load of the infectious and exposed."""
    first = 0 if equations.latent_weight else equations.onset
    for column in range(state.shape[1]):
        load = 0.0
        for stage in range(first, equations.rates.size):
            weight = equations.latent_weight if stage < equations.onset else 1.0
            load += weight * state[at(equations.loads + stage), column]
        slope[PROGRESS, column] = equations.pair_rate * level * load


@inline
def _infect(
    equations: Reactions, level: float, state: Floats, slope: Floats, flows: Floats
) -> float:
    """Add the flow of new cases, φ′ · S · yield(φ), linearised, and return its fastest rate."""
    force, susceptible = slope[PROGRESS, MEAN], state[SUSCEPTIBLE, MEAN]
    piece, share = locate(state[PROGRESS, MEAN])
    fastest = 0.0
    for moved in (COUNT, LOAD):
        value, change = interpolate(equations.yields, moved, piece, share)
        flows[0, moved, MEAN] = force * susceptible * value
        for column in range(COVARIANCE, state.shape[1]):
            product = slope[PROGRESS, column] * susceptible + force * state[SUSCEPTIBLE, column]
            sculpted = force * susceptible * change * state[PROGRESS, column]
            flows[0, moved, column] = product * value + sculpted
        growth = equations.pair_rate * level * susceptible * value * moved
        growth *= max(equations.latent_weight, 1.0)
        fastest = max(fastest, growth, force * (value - change / (value + 1e-6)))
    flows[0, LOAD, SQUARES] = (
        force * susceptible * interpolate(equations.yields, 2, piece, share)[0]
    )
    return fastest


@inline
def _leave_stages(equations: Reactions, state: Floats, flows: Floats) -> None:
    """Add the flows out of each stage. They are linear, so every column takes the same form."""
    for stage in range(equations.rates.size):
        rate, load = equations.rates[stage], at(equations.loads + stage)
        for column in range(state.shape[1]):
            flows[stage + 1, COUNT, column] = rate * state[STAGES + stage, column]
            flows[stage + 1, LOAD, column] = rate * state[load, column]
    for stage in range(equations.rates.size, equations.rates.size + equations.delay_stages):
        waiting = state[at(equations.loads + stage)]
        for column in range(state.shape[1]):
            flows[stage + 1, COUNT, column] = equations.delay_rate * waiting[column]


@inline
def _add_transpose(slope: Floats) -> None:
    """Turn JP into JP + PJᵀ."""
    for row in range(slope.shape[0]):
        for other in range(row + 1):
            both = slope[row, COVARIANCE + other] + slope[other, COVARIANCE + row]
            slope[row, COVARIANCE + other] = slope[other, COVARIANCE + row] = both


@inline
def _moment(flows: Floats, event: int, power: int) -> float:
    """Return the rate of an event, times the mean of δ to this power among those whom it moves."""
    count, squares = flows[at(event), COUNT, MEAN], flows[at(event), LOAD, SQUARES]
    if power == 1:  # the filter corrects counts and loads apart, and they must stay possible
        return float(min(flows[at(event), LOAD, MEAN], math.sqrt(abs(count * squares))))
    return float(squares if power else count)


@inline
def _add_noise(jumps: Ints, flows: Floats, slope: Floats) -> None:
    """Add the covariance of each two changes that one event makes."""
    first = 0  # of this event's jumps
    for jump in range(jumps.shape[0]):
        event, row = jumps[jump, 0], at(jumps[jump, 1])
        first = first if jumps[at(first), 0] == event else jump
        for index in range(at(first), at(jump + 1)):
            sign, power = jumps[jump, 2] * jumps[index, 2], jumps[jump, 3] + jumps[index, 3]
            other = at(jumps[index, 1])
            both = slope[row, at(COVARIANCE) + other] + sign * _moment(flows, event, power)
            slope[row, at(COVARIANCE) + other] = slope[other, at(COVARIANCE) + row] = both


@step
def differentiate(
    equations: Reactions, level: float, imports: float, state: Floats, slope: Floats, flows: Floats
) -> float:
    """Fill in a state's slope at this contact level and rate of imports.

    Returns the fastest rate of the infections. `flows` is zeroed scratch of the shape
    event × (COUNT, LOAD) × column.
    """
    jumps = equations.jumps
    slope.fill(0.0)
    _grow_progress(equations, level, state, slope)
    slope[PROGRESS, MEAN] += imports
    fastest = _infect(equations, level, state, slope, flows)
    _leave_stages(equations, state, flows)
    for jump in range(jumps.shape[0]):
        event, row, moved = at(jumps[jump, 0]), at(jumps[jump, 1]), at(jumps[jump, 3])
        for column in range(state.shape[1]):
            slope[row, column] += jumps[jump, 2] * flows[event, moved, column]
    if state.shape[1] > COVARIANCE:
        _add_transpose(slope)
        _add_noise(jumps, flows, slope)
    return fastest

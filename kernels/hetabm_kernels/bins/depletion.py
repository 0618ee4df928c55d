"""The bins' own equations, dS_i/dφ = −ε_i S_i, stepped exactly a stretch of progress at a time.

Each step multiplies every bin by e^(−ε_i Δφ), so bins stay positive and a stiff one simply
vanishes. The same pass measures the moments Σ S_i ε_i^n of the bins left. They are the Taylor
coefficients of S across the next stretch, so the equations in time can be solved, and their grid
recorded, without touching the bins again.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Flags, Floats, State, aligned, new_state
from ..compiler.intrinsics import is_set
from ..compiler.jit import inline, step
from ..numerics.elementary import exp
from ..numerics.summation import total

_ORDER = 20
_BLOCK = 512
# A stretch either halves S or lengthens as stiff bins die, and a float has room for few of each.
_STRETCHES = 4096
_NOBODY = 1e-200
# The series of e^−x alternates, so the first term left out bounds the error: x^18/18! < 1e-14.
_REACH = 1.2


class Depletion(NamedTuple):
    """Bins, and the stretches that they have been through."""

    state: State
    susceptibility: Floats
    infectiousness: Floats  # empty if δ = 1
    people: Floats  # S_i at the start of the last stretch
    starts: Floats  # of each stretch, and the end of the last
    units: Floats  # moments are of ε · unit, to keep them in range
    taken: Floats  # people infected before each stretch
    moments: Floats  # stretch × (of S, of δ·S) × order
    scratch: Floats
    stop: Flags


def new_depletion(
    susceptibility: Floats, infectiousness: Floats, people: Floats, stop: Flags
) -> Depletion:
    """Start some bins at φ = 0. `people` is changed in place."""
    starts, units, taken = np.zeros((3, _STRETCHES + 1))
    units[0] = 1.0 / max(float(susceptibility.max()), 1.0)
    moments, scratch = np.empty((_STRETCHES, 2, _ORDER + 1)), aligned(_BLOCK)
    state = new_state(stretches=int, current=int)
    return Depletion(
        state, susceptibility, infectiousness, people, starts, units, taken, moments, scratch, stop
    )


@inline
def _add_moments(terms: Floats, values: Floats, unit: float, moments: Floats) -> None:
    for order in range(moments.size):
        moments[order] += total(terms)
        for i in range(terms.size):
            terms[i] *= values[i] * unit


@inline
def _series(moments: Floats, first: int, offset: float, skip: int) -> float:
    """Return Σ moments[first + n] · (−offset)^n · skip! / (n + skip)!."""
    result = 0.0
    for order in range(_ORDER - 1, first - 1, -1):
        result = moments[order] - result * (offset / (order - first + 1 + skip))
    return result


@step
def _extend(bins: Depletion) -> None:
    """Step every bin to the end of the last stretch, and measure the next."""
    index = bins.state[0].stretches
    length = bins.starts[index] - bins.starts[index - 1] if index else 0.0
    moments = bins.moments[index]
    if index:
        offset = length / bins.units[index - 1]
        lost = offset * _series(bins.moments[index - 1, 0], 1, offset, 1)
        bins.units[index], bins.taken[index] = length, bins.taken[index - 1] + lost
    moments[:] = 0.0
    for start in range(0, bins.people.size, _BLOCK):
        people, values = bins.people[start : start + _BLOCK], bins.susceptibility[start:]
        terms = bins.scratch[: people.size]
        for i in range(people.size):
            left = people[i] * exp(-values[i] * length)
            people[i] = left if left > _NOBODY else 0.0
        for i in range(people.size):
            terms[i] = people[i]
        _add_moments(terms, values, bins.units[index], moments[0])
        if bins.infectiousness.size:
            for i in range(people.size):
                terms[i] = people[i] * bins.infectiousness[start + i]
            _add_moments(terms, values, bins.units[index], moments[1])

    reach = 1000.0
    for kind in range(2):
        for order in range(3):
            if moments[kind, _ORDER] > 0.0:
                ratio = moments[kind, order] / moments[kind, _ORDER]
                reach = min(reach, _REACH * ratio ** (1.0 / (_ORDER - order)))
    last = index + 1 == _STRETCHES or is_set(bins.stop)
    bins.starts[index + 1] = math.inf if last else bins.starts[index] + reach * bins.units[index]
    bins.state[0].stretches += 1


@inline
def _locate(bins: Depletion, progress: float) -> tuple[int, float]:
    """Return the stretch that holds this progress, and the offset into it in its unit."""
    state = bins.state[0]
    while state.current and progress < bins.starts[state.current]:
        state.current -= 1
    while True:
        if state.current == state.stretches:
            _extend(bins)
        if not progress >= bins.starts[state.current + 1]:
            break
        state.current += 1
    return state.current, (progress - bins.starts[state.current]) / bins.units[state.current]


@step
def flows(bins: Depletion, progress: float) -> tuple[float, float]:
    """Return Σ ε S and Σ ε δ S: the cases, and their load, that a unit of progress makes."""
    index, offset = _locate(bins, progress)
    cases = load = _series(bins.moments[index, 0], 1, offset, 0)
    if bins.infectiousness.size:
        load = _series(bins.moments[index, 1], 1, offset, 0)
    return cases / bins.units[index], load / bins.units[index]


@step
def survey(bins: Depletion, progress: float) -> tuple[float, float, float, float]:
    """Return Σ S, Σ ε S and Σ ε² S, and the people infected so far."""
    index, offset = _locate(bins, progress)
    moments, unit = bins.moments[index, 0], bins.units[index]
    return (
        _series(moments, 0, offset, 0),
        _series(moments, 1, offset, 0) / unit,
        _series(moments, 2, offset, 0) / unit / unit,
        bins.taken[index] + offset * _series(moments, 1, offset, 1),
    )

"""The deterministic outbreak over bins, by the 5(4) pair of Dormand and Prince (1980).

Bin k follows S′ = −ε_k φ′ S, and progress grows as φ′ = c(t) β L, where the load L is the infected
people's Σ δ. Cases pass through a chain of stages, each at a constant rate.

The state in time is progress, the recovered, and each stage's count and load (Σ δ). The bins
themselves are stepped in progress, by `depletion`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Floats
from ..compiler.intrinsics import is_set
from ..compiler.jit import inline, kernel, step
from ..outbreak.model import Segments, contact_at
from ..outbreak.record import mean_and_order
from .depletion import Depletion, flows, survey

# Dormand and Prince, J Comput Appl Math 6, 1980. The last row is the fifth-order result.
_TABLEAU = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])

PROGRESS, RECOVERED, COUNTS = range(3)
MOST_STEPS = 10_000_000
_TINY = 1e-280
_PEAK, _FADING = range(2)


class System(NamedTuple):
    """The equations, and how closely to solve them."""

    pair_rate: float
    rates: Floats  # of leaving each stage
    onset: int
    contact: Segments
    tolerance: float
    faded: float  # the outbreak's duration ends when fewer than this are infected
    negligible: float  # and it is followed until fewer than this are
    slopes: Floats  # scratch: seven rows as long as the state


class Course(NamedTuple):
    """`totals` are the people infected, the peak, its time, the duration and the last progress."""

    times: Floats  # ends with an extra ∞
    counts: Floats  # susceptible, exposed, infectious, recovered × time
    measures: Floats  # mean susceptibility, order, progress × time
    totals: Floats


@inline
def _sum(values: Floats, first: int, end: int) -> float:
    result = 0.0
    for i in range(first, end):
        result += values[i]
    return result


@inline
def _infectious(system: System, state: Floats) -> float:
    return _sum(state, COUNTS + system.onset, COUNTS + system.rates.size)


@inline
def _infected(system: System, state: Floats) -> float:
    return _sum(state, COUNTS, COUNTS + system.rates.size)


@step
def _take_step(
    system: System, bins: Depletion, span: tuple[int, float, float], state: Floats, out: Floats
) -> None:
    """Step over (segment, time, length). Rows 0 and 6 of the slopes are then those of its ends."""
    segment, time, length = span
    stages, slopes = system.rates.size, system.slopes
    loads = COUNTS + stages
    for node in range(7):
        for i in range(state.size):
            change = 0.0
            for earlier in range(node):
                change += _TABLEAU[node, earlier] * slopes[earlier, i]
            out[i] = state[i] + length * change
        level = contact_at(system.contact, segment, time + _NODES[node] * length)[0]
        force = system.pair_rate * level * _sum(out, loads + system.onset, loads + stages)
        cases, load = flows(bins, max(out[PROGRESS], 0.0))
        slope, cases, load = slopes[node], force * cases, force * load
        for stage in range(stages):
            leaving = system.rates[stage] * out[COUNTS + stage]
            leaving_load = system.rates[stage] * out[loads + stage]
            slope[COUNTS + stage], slope[loads + stage] = cases - leaving, load - leaving_load
            cases, load = leaving, leaving_load
        slope[PROGRESS], slope[RECOVERED] = force, cases


@inline
def _error(system: System, length: float, state: Floats, ahead: Floats) -> float:
    """Return a step's error over what is allowed, relative to the infected however few."""
    loads, worst = COUNTS + system.rates.size, 0.0
    for i in range(state.size):
        error = 0.0
        for node in range(7):
            error += _ERROR[node] * system.slopes[node, i]
        if i == PROGRESS:
            scale = abs(ahead[i])
        else:
            scale = _infected(system, state) if i < loads else _sum(state, loads, state.size)
        ratio = abs(length * error) / (system.tolerance * scale + _TINY)
        worst = math.inf if math.isnan(ratio) else max(worst, ratio)
    return worst


@step
def _find_crossing(
    system: System,
    bins: Depletion,
    span: tuple[int, float, float],
    state: Floats,
    out: Floats,
    sought: int,
) -> float:
    """Bisect a step for when I stops rising, or else for when the outbreak fades."""
    segment, time, late = span
    early = 0.0
    for _ in range(44):
        middle = 0.5 * (early + late)
        _take_step(system, bins, (segment, time, middle), state, out)
        if sought == _PEAK:
            not_yet = _infectious(system, system.slopes[6]) > 0.0
        else:
            not_yet = _infected(system, out) >= system.faded
        early, late = (middle, late) if not_yet else (early, middle)
    return time + early


@inline
def _write(system: System, bins: Depletion, state: Floats, solution: Course, point: int) -> None:
    susceptible, total, squares, _ = survey(bins, state[PROGRESS])
    counts, measures = solution.counts, solution.measures
    counts[0, point], counts[3, point] = susceptible, state[RECOVERED]
    counts[1, point] = max(_sum(state, COUNTS, COUNTS + system.onset), 0.0)
    counts[2, point] = max(_infectious(system, state), 0.0)
    measures[0, point], measures[1, point] = mean_and_order(susceptible, total, squares)
    measures[2, point] = state[PROGRESS]


@kernel
def solve(system: System, bins: Depletion, states: Floats, solution: Course) -> bool:
    """Follow the outbreak from `states[0]` to its end; two more rows are scratch.

    Grid times get side steps of their own, so the grid does not change the steps. Returns False
    if MOST_STEPS were not enough.
    """
    state, ahead, aside = states[0], states[1], states[2]
    ends, times = system.contact.times, solution.times
    time, length, segment, point = 0.0, 0.01 / max(system.rates[0], system.rates[-1]), 0, 0
    peak, peak_time, duration, over = _infectious(system, state), 0.0, 0.0, False
    for _ in range(MOST_STEPS):
        infected = _infected(system, state)
        growth = system.pair_rate * system.contact.levels[-1] * flows(bins, state[PROGRESS])[1]
        # The cases yet to come are the infected over 1 − R, once contact has settled.
        margin = 1.0 - growth * (system.rates.size - system.onset) / system.rates[-1]
        settled = ends[segment + 1] == math.inf and infected < system.negligible * margin
        over = infected <= _TINY or (settled and times[point] == math.inf)
        if over or is_set(bins.stop):
            break

        then = min(time + length, ends[segment + 1])
        span = (segment, time, then - time)
        _take_step(system, bins, span, state, ahead)
        error = _error(system, then - time, state, ahead)
        factor = min(max(0.9 * error**-0.2, 0.1), 5.0)
        if error > 1.0:
            length = (then - time) * factor
            continue
        length *= factor if then < ends[segment + 1] else 1.0

        if _infectious(system, system.slopes[0]) > 0.0 >= _infectious(system, system.slopes[6]):
            when = _find_crossing(system, bins, span, state, aside, _PEAK)
            if _infectious(system, aside) > peak:
                peak, peak_time = _infectious(system, aside), when
        if _infectious(system, ahead) > peak:
            peak, peak_time = _infectious(system, ahead), then
        if infected >= system.faded > _infected(system, ahead):
            duration = _find_crossing(system, bins, span, state, aside, _FADING)
        while times[point] < then:
            _take_step(system, bins, (segment, time, times[point] - time), state, aside)
            _write(system, bins, aside, solution, point)
            point += 1
        state, ahead, time = ahead, state, then
        segment += time == ends[segment + 1]

    state[COUNTS:] = 0.0
    for later in range(point, times.size - 1):
        _write(system, bins, state, solution, later)
    totals = solution.totals
    totals[0], totals[1], totals[2] = survey(bins, state[PROGRESS])[3], peak, peak_time
    totals[3], totals[4] = duration, state[PROGRESS]
    return over

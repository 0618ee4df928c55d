"""One step of Radau IIA collocation, which is stable however stiff the equations are.

The step is a polynomial whose slope is that of the equations at each of its nodes. It is found by
sweeps of deferred correction over the nodes, with Weiser's triangular weights (BIT 55, 2015). Each
node then needs only the solution that an implicit Euler step would. The error is estimated from the
slope at the start of the step, which is not a node (Hairer and Wanner, Solving ODEs II, IV.8).
"""

import math
from typing import NamedTuple

from ...compiler.arrays import Flags, Floats
from ...compiler.intrinsics import is_set
from ...compiler.jit import inline, step
from ...numerics.summation import largest
from ...outbreak.model import level_at
from .equations import (
    BLOCK,
    CASES,
    OF_PROTECTED,
    PROGRESS,
    Equations,
    Span,
    add_scaled,
    pool,
    row,
    set_slope,
)
from .implicit import factor_forces, free_forces, set_force_sensitivity, solve_at_fixed_forces

_CONVERGED = 0.1  # of the error that is allowed
_LONG_STEP = 0.25  # infections' lifetimes, in the step of one node, from which the forces are free
_SLACK = 1e-6  # a group with under this share of the most cases is held to that share's error
_TINY = 1e-250


class Tableau(NamedTuple):
    """The weights of collocation. Place 0 is the start of a step, and the others are its nodes."""

    places: Floats
    integrals: Floats  # [m, j]: the weight of the slope at j in the integral up to m
    corrections: Floats  # the same for its change in this sweep, which is 0 for j > m
    defect: Floats  # the weights of the slopes in the estimate of the error


class Stepper(NamedTuple):
    """A step under way, with its scratch."""

    method: Tableau
    tolerance: float
    scales: Floats  # of each bin: fewer people are held to the error that so many are allowed
    states: Floats  # at each place
    slopes: Floats
    changes: Floats  # of the slopes, in this sweep
    scratch: Floats  # a correction, its derivative by the forces, and one over the allowed errors
    factors: Floats  # of the forces' system, at each place
    stop: Flags


@step
def add_rows(weights: Floats, factor: float, rows: Floats, out: Floats) -> None:
    """Add a weighted sum of as many rows as there are weights, a piece in cache at a time."""
    for start in range(0, out.size, BLOCK):
        for index, weight in enumerate(weights):
            if weight:
                add_scaled(rows[index][start:], factor * weight, out[start : start + BLOCK])


@inline
def _weigh_errors(equations: Equations, stepper: Stepper) -> None:
    """Set the errors that are allowed. Those of the cases go with the infected, however few."""
    weights, first, last = stepper.scratch[2], stepper.states[0], stepper.states[-1]
    rates, infected = equations.flows.rates, equations.by_group[0]
    for i in range(weights.size):
        weights[i] = max(abs(first[i]), abs(last[i])) + _TINY
    for index in range(equations.rates.size):
        add_scaled(stepper.scales, 1.0, weights[pool(equations, index)])
    infected[:], lifetime = 0.0, 0.0
    for stage, rate in enumerate(rates):
        add_scaled(weights[row(equations, CASES + stage)], 1.0, infected)
        lifetime += 1.0 / rate
    for index in range(CASES + 2 * rates.size):
        scales = weights[row(equations, index)]
        if index >= CASES:  # the share of them that a stage usually has
            add_scaled(infected, 1.0 / (lifetime * rates[(index - CASES) % rates.size]), scales)
        least = _SLACK * largest(scales)
        for group in range(scales.size):
            scales[group] += least
    for i in range(weights.size):
        weights[i] = 1.0 / (stepper.tolerance * weights[i])
    weights[-2:] = 0.0  # the two totals act on nothing
    weights[row(equations, OF_PROTECTED)] = 0.0  # and counting these must not change the steps


@inline
def _size_of_correction(stepper: Stepper) -> float:
    """Return the largest part of the correction over its allowed error, and spoil it."""
    correction, weights = stepper.scratch[0], stepper.scratch[2]
    for i in range(correction.size):
        correction[i] = abs(correction[i] * weights[i])
    return largest(correction)


@step
def _solve(
    equations: Equations, stepper: Stepper, span: Span, place: int, h: float, anew: bool
) -> None:
    """Turn a residual into a correction, by the Jacobian at a place. `anew` factors it again."""
    correction, sensitivity = stepper.scratch[0], stepper.scratch[1]
    forces, lifetime = stepper.slopes[place][row(equations, PROGRESS)], 0.0
    solve_at_fixed_forces(equations, h, forces, correction)
    for rate in equations.flows.rates:
        lifetime += 1.0 / rate
    if h > _LONG_STEP * lifetime:
        time = span.time + stepper.method.places[place] * span.length
        level = level_at(equations.flows, span.segment, time, span.responding)[0]
        set_force_sensitivity(equations, h, stepper.states[place], forces, sensitivity)
        if anew:
            factor_forces(equations, level, sensitivity, stepper.factors[place])
        free_forces(equations, level, sensitivity, stepper.factors[place], correction)


@inline
def _evaluate(equations: Equations, stepper: Stepper, span: Span, place: int) -> None:
    share = stepper.method.places[place]
    set_slope(equations, stepper.states[place], span, share, stepper.slopes[place])


@inline
def _guess(equations: Equations, stepper: Stepper, span: Span) -> None:
    """Go from each place to the next by a linearly implicit Euler step."""
    places, correction = stepper.method.places, stepper.scratch[0]
    _evaluate(equations, stepper, span, 0)
    for place in range(1, places.size):
        h, slope = span.length * (places[place] - places[place - 1]), stepper.slopes[place - 1]
        for i in range(correction.size):
            correction[i] = h * slope[i]
        _solve(equations, stepper, span, place - 1, h, True)
        state, before = stepper.states[place], stepper.states[place - 1]
        for i in range(correction.size):
            state[i] = before[i] + correction[i]
        _evaluate(equations, stepper, span, place)


@inline
def _correct(equations: Equations, stepper: Stepper, span: Span, place: int, anew: bool) -> float:
    """Correct the state at one node, and return by how much of the allowed error."""
    method, correction, start = stepper.method, stepper.scratch[0], stepper.states[0]
    state, slope, change = stepper.states[place], stepper.slopes[place], stepper.changes[place]
    for i in range(correction.size):
        correction[i], change[i] = start[i] - state[i], -slope[i]
    add_rows(method.integrals[place], span.length, stepper.slopes, correction)
    add_rows(method.corrections[place][:place], span.length, stepper.changes, correction)
    _solve(equations, stepper, span, place, span.length * method.corrections[place, place], anew)
    add_scaled(correction, 1.0, state)
    _evaluate(equations, stepper, span, place)
    add_scaled(slope, 1.0, change)
    return _size_of_correction(stepper)


@inline
def _error(equations: Equations, stepper: Stepper, span: Span) -> float:
    method, correction = stepper.method, stepper.scratch[0]
    correction[:] = 0.0
    add_rows(method.defect, span.length, stepper.slopes, correction)
    _solve(equations, stepper, span, 0, span.length * method.corrections[1, 1], True)
    return _size_of_correction(stepper)


@step
def attempt_step(equations: Equations, stepper: Stepper, span: Span) -> tuple[bool, float]:
    """Step from the first state. Return whether that is accurate, and a factor for the length."""
    count = stepper.method.places.size
    _guess(equations, stepper, span)
    _weigh_errors(equations, stepper)
    for sweep in range(3 * count):
        worst = 0.0
        for place in range(1, count):
            size = _correct(equations, stepper, span, place, sweep < 2)
            if is_set(stepper.stop) or not size * stepper.tolerance < 1e3:
                return False, 0.3
            worst = max(worst, size)
        if worst < _CONVERGED:
            error = _error(equations, stepper, span)
            growth = min(0.9 * error ** (-1.0 / count), 4.0 if sweep < 2 * count else 1.0)
            return error <= 1.0, 0.2 if math.isnan(error) else max(growth, 0.2)
    return False, 0.5

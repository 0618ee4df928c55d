"""What is read from the polynomial of a step: the grid, the peak, and when levels are crossed."""

from typing import NamedTuple

import numpy as np

from ...compiler.arrays import Floats, State, at, new_state
from ...compiler.jit import inline, step
from ...numerics.summation import total
from ...outbreak.model import bins_in, share_of_susceptibility
from ...people.snapshots import snapshot_bin_of
from .equations import (
    CASES,
    EARLIER,
    INFECTED,
    INFECTIONS,
    MOVES,
    OF_PROTECTED,
    PROGRESS,
    RESPONSE_TIME,
    Equations,
    Span,
    add_scaled,
    cases_from,
    has_people,
    pool,
    row,
    set_present,
    set_susceptible,
)
from .stepping import Stepper, add_rows

# The rows of a census. TOTAL and SQUARES are Σ ε and Σ ε² of the susceptible.
SUSCEPTIBLE, TOTAL, SQUARES, EXPOSED, INFECTIOUS, IMMUNE, _PROGRESS, _INFECTIONS = range(8)
OF_THE_PROTECTED = 8  # infections so far
# Curves of the whole population, by their values at the places of a step.
_INFECTIOUS, _RISE, _INFECTED, _CASES, _MEAN_PROGRESS, _MOVES, _RESPONSE_TIME, _BASIS = range(8)


class Recorder(NamedTuple):
    """What is kept of an outbreak. `times` and `marks` end with an extra ∞."""

    state: State
    times: Floats
    census: Floats  # time × row × group. That at ∞ is of the last state
    marks: Floats  # of the whole population's progress
    snapshots: Floats
    trajectory: Floats  # rows of a time, the infected, the infections by then, and the infectious
    places: Floats  # of the method, as shares of a step
    curves: Floats
    faded: float  # the outbreak's duration ends when fewer than this are infected


def new_recorder(
    times: Floats, marks: Floats, snapshots: Floats, groups: int, places: Floats, faded: float
) -> Recorder:
    """Make a recorder that has yet to see time 0."""
    state = new_state(
        point=int,
        mark=int,
        rows=int,  # of the trajectory
        peak=float,
        peak_time=float,
        duration=float,
        moves=float,  # this and the next are up to when a real outbreak would be followed
        response_duration=float,
    )
    times, marks = np.append(times, np.inf), np.append(marks, np.inf)
    census, curves = np.empty((times.size, 9, groups)), np.empty((_BASIS + 1, places.size))
    return Recorder(
        state, times, census, marks, snapshots, np.empty((2048, 4)), places, curves, faded
    )


@step
def _set_basis(places: Floats, share: float, weights: Floats) -> None:
    """Set the weight of each place in the polynomial's value at some share of the step."""
    for place in range(places.size):
        above = below = 1.0
        for other in range(places.size):
            if other != place:
                above *= share - places[other]
                below *= places[place] - places[other]
        weights[place] = above / below


@step
def _value(recorder: Recorder, curve: int, share: float) -> float:
    weights, values, value = recorder.curves[_BASIS], recorder.curves[curve], 0.0
    _set_basis(recorder.places, share, weights)
    for place in range(weights.size):
        value += weights[place] * values[place]
    return value


@step
def _crossing(recorder: Recorder, curve: int, level: float, early: float, late: float) -> float:
    """Return where a curve passes a level between two shares of the step, by false position."""
    before = _value(recorder, curve, early) - level
    after = _value(recorder, curve, late) - level
    for _ in range(60):
        if not before * after < 0.0 or abs(late - early) < 1e-15:
            break
        middle = late - after * (late - early) / (after - before)
        value = _value(recorder, curve, middle) - level
        early, before = (late, after) if value * after < 0.0 else (early, 0.5 * before)
        late, after = middle, value
    return late if abs(after) <= abs(before) else early


@step
def set_state_at(stepper: Stepper, recorder: Recorder, share: float, out: Floats) -> None:
    """Set the state at some share of the step."""
    _set_basis(recorder.places, share, recorder.curves[_BASIS])
    out[:] = 0.0
    add_rows(recorder.curves[_BASIS], 1.0, stepper.states, out)


@step
def take_census(equations: Equations, state: Floats, out: Floats) -> None:
    """Sum up each group in one state."""
    flows, histories = equations.flows, equations.histories
    out[:] = 0.0
    for history in range(INFECTED + 1):
        if not has_people(equations, history):
            continue
        people, share = equations.by_bin[0], share_of_susceptibility(equations.flows, history)
        set_susceptible(equations, state, history, people)
        for cohort, group in enumerate(flows.groups):
            count = first = second = 0.0
            for i in range(flows.cohorts[cohort], flows.cohorts[cohort + 1]):
                left, value = max(people[at(i)], 0.0), share * flows.susceptibility[at(i)]
                count, first, second = count + left, first + left * value, second + left * value**2
            present = equations.present[cohort]
            out[SUSCEPTIBLE, group] += present * count
            out[TOTAL, group] += present * first
            out[SQUARES, group] += present * second
            if history >= EARLIER and flows.waning_rate < np.inf:
                immune = state[pool(equations, histories[history + 1] - 2)]
                out[IMMUNE, group] += present * total(immune[bins_in(flows, cohort)])
    for stage in range(flows.rates.size):
        cases = out[EXPOSED if stage < flows.onset else INFECTIOUS]
        add_scaled(state[row(equations, CASES + stage)], 1.0, cases)
    add_scaled(state[row(equations, PROGRESS)], 1.0, out[_PROGRESS])
    add_scaled(state[row(equations, INFECTIONS)], 1.0, out[_INFECTIONS])
    add_scaled(state[row(equations, OF_PROTECTED)], 1.0, out[OF_THE_PROTECTED])


@step
def _take_snapshot(equations: Equations, state: Floats, out: Floats) -> None:
    flows = equations.flows
    out[:] = 0.0
    for history in range(INFECTED + 1):
        if has_people(equations, history):
            people, share = equations.by_bin[0], share_of_susceptibility(equations.flows, history)
            set_susceptible(equations, state, history, people)
            for cohort, present in enumerate(equations.present):
                for i in range(flows.cohorts[cohort], flows.cohorts[cohort + 1]):
                    value = share * flows.susceptibility[i]
                    out[snapshot_bin_of(value)] += present * max(people[i], 0.0)


@inline
def record_start(equations: Equations, state: Floats, recorder: Recorder) -> None:
    """Record all that is due at time 0."""
    kept = recorder.state[0]
    kept.peak = cases_from(equations, state, equations.flows.onset)
    while recorder.times[kept.point] <= 0.0:
        take_census(equations, state, recorder.census[kept.point])
        kept.point += 1
    if recorder.marks[kept.mark] <= 0.0:
        _take_snapshot(equations, state, recorder.snapshots[0])
        kept.mark += 1


@inline
def trace_curves(equations: Equations, stepper: Stepper, recorder: Recorder) -> None:
    """Note the whole population's curves during a step that has been accepted."""
    flows, curves = equations.flows, recorder.curves
    for place in range(len(stepper.states)):
        state = stepper.states[place]
        curves[_INFECTIOUS, place] = cases_from(equations, state, flows.onset)
        curves[_RISE, place] = cases_from(equations, stepper.slopes[place], flows.onset)
        curves[_CASES, place] = total(state[row(equations, INFECTIONS)])
        curves[_INFECTED, place], progress = cases_from(equations, state, 0), 0.0
        for group, value in enumerate(state[row(equations, PROGRESS)]):
            progress += value * flows.sizes[group]
        curves[_MEAN_PROGRESS, place] = progress / total(flows.sizes)
        curves[_MOVES, place] = state[MOVES]
        curves[_RESPONSE_TIME, place] = state[RESPONSE_TIME]


@inline
def _turn(recorder: Recorder, place: int, sign: float) -> float:
    """Return where sign · I turns to fall between a place and the one before, or else the place."""
    places, rises = recorder.places, recorder.curves[_RISE]
    if sign * rises[place - 1] > 0.0 >= sign * rises[place]:
        return _crossing(recorder, _RISE, 0.0, places[place - 1], places[place])
    return float(places[place])


@inline
def share_until(recorder: Recorder, level: float, sign: float) -> float:
    """Return the share of the step after which I has risen (+1) or fallen (−1) to a level, or ∞."""
    places = recorder.places
    for place in range(1, places.size):
        end = _turn(recorder, place, sign)
        if sign * (_value(recorder, _INFECTIOUS, end) - level) >= 0.0:
            return _crossing(recorder, _INFECTIOUS, level, places[place - 1], end)
    return np.inf


@inline
def _record_between_places(
    stepper: Stepper, recorder: Recorder, span: Span, place: int, end: float
) -> None:
    """Record the peak and the fading from the place before this one, up to a share of the step."""
    kept, early = recorder.state[0], recorder.places[place - 1]
    share = min(_turn(recorder, place, 1.0), end)
    height = _value(recorder, _INFECTIOUS, share)
    # Of peaks that tie, as under a response, the first counts.
    is_still_rising = kept.peak_time == span.time + early * span.length
    if height > kept.peak * (1.0 if is_still_rising else 1.0 + 10.0 * stepper.tolerance):
        kept.peak, kept.peak_time = height, span.time + share * span.length
    infected = _value(recorder, _INFECTED, end)
    if infected > recorder.faded:
        kept.duration = span.time + end * span.length
    elif recorder.curves[_INFECTED, place - 1] > recorder.faded:
        share = _crossing(recorder, _INFECTED, recorder.faded, early, end)
        kept.duration = span.time + share * span.length
    line = recorder.trajectory[kept.rows]
    line[0], line[1] = span.time + end * span.length, max(infected, 0.0)
    line[2] = _value(recorder, _CASES, end)
    line[3] = _value(recorder, _INFECTIOUS, end)
    kept.rows += 1


@step
def record_step(
    equations: Equations, stepper: Stepper, recorder: Recorder, span: Span, end: float, then: float
) -> None:
    """Record a step up to some share of it, which is at the time `then`."""
    kept, places, state = recorder.state[0], recorder.places, stepper.scratch[0]
    for place in range(1, places.size):
        if places[place - 1] < end:
            _record_between_places(stepper, recorder, span, place, min(places[place], end))
    while recorder.times[kept.point] < then:  # one at its very end comes after any doses there
        share = min((recorder.times[kept.point] - span.time) / span.length, end)
        set_state_at(stepper, recorder, share, state)
        set_present(equations, span.time + share * span.length, span.segment)
        take_census(equations, state, recorder.census[kept.point])
        kept.point += 1
    while recorder.marks[kept.mark] <= _value(recorder, _MEAN_PROGRESS, end):
        share = _crossing(recorder, _MEAN_PROGRESS, recorder.marks[kept.mark], 0.0, end)
        set_state_at(stepper, recorder, share, state)
        set_present(equations, span.time + share * span.length, span.segment)
        _take_snapshot(equations, state, recorder.snapshots[kept.mark])
        kept.mark += 1
    followed = max(equations.flows.followed_until, kept.duration)
    if followed > span.time:
        share = min((followed - span.time) / span.length, end)
        kept.moves = _value(recorder, _MOVES, share)
        kept.response_duration = _value(recorder, _RESPONSE_TIME, share)

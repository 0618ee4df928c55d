"""Binomial tau-leaping with Strang splitting, and exact events while few are infected.

Leaps are Gillespie's (2001), with the binomial counts of Tian and Burrage (2004).
Group i makes progress φ_i at the rate c(t) Σ_j forces[j, i] L_j plus that of imports, where L_j is
the load of group j. A leap that gains Δφ infects each susceptible with the chance 1 − e^(−εΔφ).

In a leap the cases move through their stages exactly, and the time they spend infectious makes
progress, which takes the susceptible exactly. That is done at the middle of the leap, so those who
return by then are at risk, and new cases join there. What they spread before its end has to be
guessed; the error of the guess is a *debt*, which the next leap pays. In the mean every case thus
spreads for just its period, whatever the steps. So they leave the final size all but unbiased, and
cost only a second-order error in timing.
"""

import math

from ..compiler.addresses import by_address
from ..compiler.jit import inline, kernel, step
from ..outbreak.model import imports_in, level_at, segment_end, set_forces
from ..outbreak.progress import time_to_gather
from ..outbreak.record import GroupRecord, Peak, new_peak, raise_peak
from ..people.permutation import must_end
from ..random_numbers.streams import exponential, uniform
from .infected import advance, merge, move, moving_rate, pick_case, prepare, tally_cases
from .length import leap_length
from .moves import (
    end_doses,
    let_return,
    move_one_of_cohort,
    next_in_rollout,
    redraw_many,
    redraw_one,
    redrawing_rate,
    roll_out,
)
from .recording import (
    Trend,
    bridge_peak,
    count_events,
    keep_tally,
    moment_of,
    parabola_peak,
    write_between,
    write_end,
)
from .start import Seeding, begin_outbreak
from .state import LOAD, PROGRESS, SPREAD, TOTAL, LeapState, pick
from .susceptible import hazard_to_next, infect_many, infect_one, pass_marks, tally_susceptible

# The rows of scratch by group. A pressure is the rate of progress at a contact level of 1.
_PRESSURES, _DEBTS, _SPENT, _GAINS, _MOVING, _REDRAWING, ROWS_BY_GROUP = range(7)


@inline
def _tally(outbreak: LeapState, group: int) -> None:
    tally_susceptible(outbreak, group)
    tally_cases(outbreak, group)


@inline
def _tally_all(outbreak: LeapState) -> None:
    for group in range(outbreak.flows.sizes.size):
        _tally(outbreak, group)


@inline
def _set_gains(outbreak: LeapState, level: float, imported: float) -> None:
    """Set the progress that a leap makes. It pays the debts, and a guess for its new cases."""
    debts = outbreak.by_group[_DEBTS]
    spent = outbreak.by_group[_SPENT]
    gains = outbreak.by_group[_GAINS]
    for group in range(spent.size):
        spent[group] = max(debts[group], 0.0)
    set_forces(outbreak.flows, spent, level, imported, gains)
    for group in range(spent.size):
        guess = gains[group] * outbreak.tally[SPREAD, group] * outbreak.stages.exposure[0]
        spent[group] = max(debts[group] + guess, 0.0)
        debts[group] -= spent[group]
    set_forces(outbreak.flows, spent, level, imported, gains)


@inline
def _leap(outbreak: LeapState, then: float, record: GroupRecord) -> None:
    """Go to the time `then` in one leap."""
    now, flows, debts = outbreak.now[0], outbreak.flows, outbreak.by_group[_DEBTS]
    half = 0.5 * (then - now.time)
    stages = outbreak.stages.rates.size
    cells = outbreak.cells.starts[-1]
    keep_tally(outbreak)
    prepare(outbreak.stages, half)
    if flows.redraw_rate:
        redraw_many(outbreak, half)
    if flows.has_rollout:
        roll_out(outbreak, half, False)
    advance(outbreak, outbreak.cases, stages, half, debts)
    let_return(outbreak, 0, cells)
    advance(outbreak, outbreak.cases, stages, half, debts)

    level, slope = level_at(flows, now.segment, now.time, now.responding)
    imported = 2.0 * half * imports_in(flows, now.segment)
    _set_gains(outbreak, max(level + slope * half, 0.0), imported)
    infect_many(outbreak, outbreak.by_group[_GAINS], record)
    advance(outbreak, outbreak.arrivals, 1, half, debts)
    merge(outbreak.cases, outbreak.arrivals)
    let_return(outbreak, 0, cells)
    if flows.has_rollout:
        roll_out(outbreak, half, True)
    if flows.redraw_rate:
        redraw_many(outbreak, half)

    _tally_all(outbreak)
    while record.whole.times[now.point] < then:
        share = (record.whole.times[now.point] - now.time) / (then - now.time)
        write_between(outbreak, share, 1, record)


@inline
def _wait(outbreak: LeapState, then: float, record: GroupRecord) -> None:
    """Let progress grow until a time, while nobody's state changes."""
    now = outbreak.now[0]
    pressures = outbreak.by_group[_PRESSURES]
    gains = outbreak.by_group[_GAINS]
    level, slope = level_at(outbreak.flows, now.segment, now.time, now.responding)
    imports = imports_in(outbreak.flows, now.segment)
    while True:
        time = min(record.whole.times[now.point], then)
        wait = time - now.time
        for group in range(gains.size):
            force = pressures[group] * (level + 0.5 * slope * wait) + imports
            gains[group] = wait * max(force, 0.0)
        if time == then:
            break
        keep_tally(outbreak)
        for group, gain in enumerate(gains):
            outbreak.before[PROGRESS, group] += gain
        write_between(outbreak, 0.0, 1, record)
    if record.whole.marks[now.mark] < math.inf:
        pass_marks(outbreak, gains, False, record)
    for group, gain in enumerate(gains):
        outbreak.tally[PROGRESS, group] += gain


@inline
def _exact_event(outbreak: LeapState, end: float, record: GroupRecord) -> float:
    """Take the next event, unless it would come after some end. Return the time that is reached."""
    now, by_group, totals = outbreak.now[0], outbreak.by_group, outbreak.tally[TOTAL]
    level, slope = level_at(outbreak.flows, now.segment, now.time, now.responding)
    imports = imports_in(outbreak.flows, now.segment)
    spreading = importing = moving = redrawing = 0.0
    for group in range(totals.size):
        by_group[_MOVING, group], by_group[_DEBTS, group] = moving_rate(outbreak, group), 0.0
        by_group[_REDRAWING, group] = redrawing_rate(outbreak, group)
        spreading += by_group[_PRESSURES, group] * totals[group]
        importing += imports * totals[group]
        moving += by_group[_MOVING, group]
        redrawing += by_group[_REDRAWING, group]
    to_infection = time_to_gather(
        hazard_to_next(outbreak), level * spreading + importing, slope * spreading
    )
    to_other = exponential(outbreak.stream) / (moving + redrawing)
    to_rollout, cohort = next_in_rollout(outbreak)
    wait = min(to_infection if to_infection < to_other else to_other, to_rollout)
    _wait(outbreak, min(now.time + wait, end), record)
    if not wait < end - now.time:
        return end

    if wait == to_rollout:
        group = outbreak.flows.groups[cohort]
        move_one_of_cohort(outbreak, cohort)
    elif to_infection < to_other:
        for group in range(totals.size):
            force = by_group[_PRESSURES, group] * (level + slope * wait) + imports
            by_group[_GAINS, group] = force * totals[group]
        group = pick(outbreak.stream, by_group[_GAINS])
        infect_one(outbreak, group)
    elif redrawing and uniform(outbreak.stream) * (moving + redrawing) >= moving:
        group = pick(outbreak.stream, by_group[_REDRAWING])
        redraw_one(outbreak, group)
    else:
        group = pick(outbreak.stream, by_group[_MOVING])
        stage, cell = pick_case(outbreak, group, True)
        move(outbreak.cases, (stage, cell), (stage + 1, cell), 1.0)
        let_return(outbreak, cell, cell + 1)
    _tally(outbreak, group)
    return float(min(now.time + wait, end))


@inline
def _respond(outbreak: LeapState, infectious: float) -> bool:
    """Switch the response if so many who are infectious call for it, and return whether they do."""
    now, (start, stop, _) = outbreak.now[0], outbreak.flows.response
    was_responding: bool = now.responding
    now.responding = infectious >= start or (was_responding and infectious > stop)
    return bool(was_responding != now.responding)


@step
def _follow(outbreak: LeapState, record: GroupRecord) -> Peak:
    """Follow an outbreak from time 0 to its end, and return its peak."""
    now, flows, pressures = outbreak.now[0], outbreak.flows, outbreak.by_group[_PRESSURES]
    end_doses(outbreak)
    _tally_all(outbreak)
    pass_marks(outbreak, outbreak.by_group[_GAINS], False, record)
    moment, now.events_at_start = moment_of(outbreak), count_events(outbreak)
    peak, trend = new_peak(int(moment.infectious), 0.0), Trend(0.0, 0.0)
    _respond(outbreak, moment.infectious)
    while now.segment < flows.contact.levels.size and not must_end(outbreak.permutation):
        before, rise, end = moment, trend, segment_end(flows.contact, now.segment)
        if not moment.exposed + moment.infectious:
            if now.time >= flows.followed_until:
                break
            end = min(end, flows.followed_until)
        set_forces(flows, outbreak.tally[LOAD], 1.0, 0.0, pressures)
        length = leap_length(outbreak, moment, pressures)
        if length:
            then = min(now.time + length, end)
            _leap(outbreak, then, record)
        else:
            then = _exact_event(outbreak, end, record)
        now.response_duration += (then - now.time) * now.responding
        now.time = then
        moment, trend = moment_of(outbreak), Trend(0.0, 0.0)
        if before.exposed + before.infectious or moment.infections > before.infections:
            now.duration = then
            if length and not moment.exposed + moment.infectious:  # it ended within the leap
                now.duration -= uniform(outbreak.stream) * (then - before.time)
        if length:
            trend = Trend(then - before.time, moment.infectious - before.infectious)
            luck = 0.0 if outbreak.in_means else exponential(outbreak.stream)
            peak = bridge_peak(peak, before, moment, luck)
            peak = parabola_peak(peak, before, rise, trend)
        peak = raise_peak(peak, int(moment.infectious), then)
        if _respond(outbreak, moment.infectious) or then == end:  # the curve has a corner here
            trend = Trend(0.0, 0.0)
        if then == segment_end(flows.contact, now.segment):
            now.segment += 1
            end_doses(outbreak)
            _tally_all(outbreak)
    return peak


@kernel
def run(outbreak: LeapState, start: Seeding, record: GroupRecord) -> None:
    """Run a batch of outbreaks by tau-leaping."""
    outbreak, start, record = by_address(outbreak), by_address(start), by_address(record)
    for row in range(record.events.size):
        begin_outbreak(outbreak, start, record.whole.key, record.whole.first_replicate + row, row)
        peak = _follow(outbreak, record)
        if must_end(outbreak.permutation):
            return
        write_end(outbreak, peak, record)

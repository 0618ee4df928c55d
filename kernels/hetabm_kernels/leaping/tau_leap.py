"""Tau-leaping, second order in the mean, with exact events while few are infected.

In a leap the cases move through their stages exactly, and the time they spend infectious makes
progress, which takes the susceptible exactly. New cases join at the middle of the leap. What they
spread before its end has to be guessed; the error of the guess is carried into the next leap. In
the mean every case thus spreads for just its period, whatever the steps, so they leave the final
size all but unbiased and cost only a second-order error in timing. A change of contact turns that
error into one of size, so leaps are shorter until the last change.
"""

import math
from typing import NamedTuple

from ..compiler.jit import inline, kernel, step
from ..outbreak.model import Model, contact_at, segment_end
from ..outbreak.progress import first_of, progress_curve
from ..outbreak.record import (
    Census,
    Cursor,
    Record,
    mark_reached,
    new_peak,
    raise_peak,
    write_end,
    write_until,
)
from ..people.permutation import must_end
from ..people.window import Survivors
from ..random_numbers.streams import FOR_EVENTS, Stream, exponential, restart
from .infected import Cases, Stages, add, advance, merge, move_one, prepare, tally
from .susceptible import (
    Pool,
    begin_with_cases,
    infect_one,
    infect_until,
    measure,
    next_infection,
    pass_marks,
)
from .within_leap import Moment, Trend, bridge_peak, parabola_peak, write_leap

_FEWEST_EVENTS = 4.0  # expected in a leap; with fewer, single events are cheaper


class Leaper(NamedTuple):
    """The settings and the scratch of tau-leaping."""

    stride: float  # a leap is this long, in units of the fastest rate per person
    early_stride: float  # the same, while a change of contact is still to come
    few: int  # with fewer infected, events are exact
    new_infectiousness: float  # E[εδ] / E[ε], the first guess at the δ of new cases
    stages: Stages
    cases: Cases
    arrivals: Cases


class Carry(NamedTuple):
    """What one leap hands to the next."""

    debt: float  # Σ δ · time that new cases have spread, less what was guessed for them
    new_infectiousness: float  # the guess at the δ of new cases


@inline
def _moment(time: float, progress: float, left: Survivors, leaper: Leaper) -> Moment:
    onset = leaper.stages.onset
    infectious, load = tally(leaper.cases, onset, leaper.stages.rates.size)
    return Moment(time, progress, Census(left, tally(leaper.cases, 0, onset)[0], infectious), load)


@inline
def _moving_rate(stages: Stages, census: Census) -> float:
    """Return the rate at which any case leaves its stage."""
    return float(stages.rates[0] * census.exposed + stages.rates[-1] * census.infectious)


@inline
def _leap_length(model: Model, leaper: Leaper, segment: int, now: Moment, carry: Carry) -> float:
    """Return a stride over the fastest rate per person, or 0 if the next event is exact."""
    census, rates, end = now.census, leaper.stages.rates, segment_end(model.contact, segment)
    left = census.survivors
    level, slope = contact_at(model.contact, segment, now.time)
    reach = model.pair_rate * (level + slope * (end - now.time) if slope > 0.0 else level)
    growth = reach * left.total * carry.new_infectiousness
    depletion = reach * (now.load * left.squares / left.total if left.total > 0.0 else 0.0)
    stride = leaper.early_stride if end < math.inf else leaper.stride
    length: float = stride / max(max(rates[0], rates[-1], growth), depletion)
    events = (_moving_rate(leaper.stages, census) + reach * now.load * left.total) * length
    many = events > _FEWEST_EVENTS and census.exposed + census.infectious >= leaper.few
    return length if many else 0.0


@step
def _age_cases(leaper: Leaper, stream: Stream, length: float) -> float:
    """Move the cases through a leap, and return their Σ δ · time spent infectious.

    That is its exact mean, plus half the leap for each chance difference in the load at the end.
    """
    stages, count = leaper.stages, leaper.stages.rates.size
    prepare(stages, length, count)
    exposure = expected = 0.0
    for stage in range(count):
        load = tally(leaper.cases, stage, stage + 1)[1]
        exposure += load * stages.exposure[stage]
        expected += load * stages.infectious[stage]
    advance(leaper.cases, stages, stream, count)
    return exposure + 0.5 * length * (tally(leaper.cases, stages.onset, count)[1] - expected)


@inline
def _admit_arrivals(
    leaper: Leaper, stream: Stream, carry: Carry, exposure: float, spent: float
) -> Carry:
    """Move the new cases through the prepared half leap, and learn from how they were guessed."""
    arrived, load = tally(leaper.arrivals, 0, 1)
    debt = carry.debt + (exposure + load * leaper.stages.exposure[0] - spent)
    mean = carry.new_infectiousness
    advance(leaper.arrivals, leaper.stages, stream, 1)
    merge(leaper.cases, leaper.arrivals)
    return Carry(debt, mean + (load - arrived * mean) / (arrived + 1000))


@inline
def _leap(
    pool: Pool,
    leaper: Leaper,
    stream: Stream,
    now: Moment,
    then: float,
    force: float,
    carry: Carry,
    record: Record,
    cursor: Cursor,
) -> tuple[Moment, Carry, Cursor]:
    """Go to the time `then`, while a load of 1 makes progress at the mean rate `force`."""
    stages, length, total = leaper.stages, then - now.time, now.census.survivors.total
    exposure = _age_cases(leaper, stream, length)
    prepare(stages, 0.5 * length, 1)
    guess = force * exposure * total * carry.new_infectiousness * stages.exposure[0]
    spent = max(exposure + guess + carry.debt, 0.0)
    further = now.progress + force * spent
    cursor = infect_until(pool, leaper.arrivals, now.progress, further, record, cursor)
    carry = _admit_arrivals(leaper, stream, carry, exposure, spent)
    after = _moment(then, further, measure(pool), leaper)
    return after, carry, write_leap(record, cursor, now, after)


@inline
def _mean_force(model: Model, segment: int, time: float, then: float) -> float:
    level, slope = contact_at(model.contact, segment, time)
    return model.pair_rate * (level + 0.5 * slope * (then - time))


@inline
def _exact_event(
    model: Model,
    pool: Pool,
    leaper: Leaper,
    stream: Stream,
    segment: int,
    now: Moment,
    record: Record,
    cursor: Cursor,
) -> tuple[Moment, Cursor]:
    """Go to the next infection or change of stage, or to the end of the segment."""
    left, end = now.census.survivors, segment_end(model.contact, segment)
    curve = progress_curve(model, segment, now.time, now.progress, now.load)
    threshold = next_infection(pool, now.progress, left.total)
    moving = _moving_rate(leaper.stages, now.census)
    planned = min(now.time + exponential(stream) / moving, end)
    then, further, infection = first_of(curve, threshold, planned)
    cursor = write_until(record, cursor, then, now.census, curve)
    if mark_reached(record, cursor, further):
        cursor = pass_marks(pool, now.progress, further, record, cursor)
    if infection:
        add(leaper.cases, 0, 1, infect_one(pool, left.total))
        left = measure(pool)
    elif then < end:
        move_one(leaper.cases, leaper.stages.rates, stream, moving)
    return _moment(then, further, left, leaper), cursor


@step
def _outbreak(
    model: Model, pool: Pool, leaper: Leaper, stream: Stream, record: Record, row: int
) -> None:
    now, carry = _moment(0.0, 0.0, measure(pool), leaper), Carry(0.0, leaper.new_infectiousness)
    cursor = pass_marks(pool, 0.0, 0.0, record, Cursor(row, 0, 0))
    peak, segment = new_peak(now.census.infectious, 0.0), 0
    trend = unknown = Trend(0.0, 0)  # of the last step, if that was a leap in this segment
    while now.census.exposed + now.census.infectious and not must_end(pool.permutation):
        before, end = now, segment_end(model.contact, segment)
        length = _leap_length(model, leaper, segment, now, carry)
        if length:
            then = min(now.time + length, end)
            force = _mean_force(model, segment, now.time, then)
            now, carry, cursor = _leap(
                pool, leaper, stream, now, then, force, carry, record, cursor
            )
            rise = trend
            trend = Trend(then - before.time, now.census.infectious - before.census.infectious)
            peak = bridge_peak(peak, before, now, exponential(stream))
            peak = parabola_peak(
                peak, before, rise, trend, model.size - now.census.survivors.people
            )
        else:
            now, cursor = _exact_event(model, pool, leaper, stream, segment, now, record, cursor)
            trend, carry = unknown, Carry(0.0, carry.new_infectiousness)
        if now.time == end:
            segment, trend = segment + 1, unknown
        peak = raise_peak(peak, now.census.infectious, now.time)
    write_end(record, cursor, now.census.survivors, peak, now.time, now.progress)


@kernel
def run(
    model: Model, pool: Pool, leaper: Leaper, stream: Stream, record: Record, key: int, first: int
) -> None:
    """Run a batch of outbreaks by tau-leaping."""
    for row in range(record.final_size.size):
        leaper.cases.counts[:], leaper.cases.loads[:] = 0, 0.0
        begin_with_cases(model, pool, leaper.cases, leaper.stages.onset, key, first + row, row)
        restart(stream, key, first + row, FOR_EVENTS)
        _outbreak(model, pool, leaper, stream, record, row)
        if must_end(pool.permutation):
            return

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
from ..outbreak.model import Model, contact_at, time_to_gather
from ..outbreak.record import Census, ProgressCurve, Record, write_end, write_point, write_until
from ..people.permutation import Permutation, must_end
from ..random_numbers.streams import EVENTS, Stream, exponential, restart
from .infected import Cases, Stages, add, advance, merge, move_one, prepare, tally
from .susceptible import (
    Bins,
    begin_with_cases,
    infect_one,
    infect_until,
    measure,
    next_infection,
    pass_marks,
)


class Leaper(NamedTuple):
    """Settings and scratch."""

    stride: float  # a leap is this long, in units of the fastest rate per person
    early_stride: float  # the same, while a change of contact is still to come
    few: int  # with fewer infected, events are exact
    new_infectiousness: float  # E[εδ] / E[ε], the first guess at the δ of new cases
    stages: Stages
    cases: Cases
    arrivals: Cases


@inline
def _census(survivors: tuple[int, float, float], leaper: Leaper) -> tuple[Census, float]:
    """Who is where, and Σ δ of the infectious."""
    onset = leaper.stages.onset
    infectious, load = tally(leaper.cases, onset, leaper.stages.rates.size)
    return Census(survivors, tally(leaper.cases, 0, onset)[0], infectious), load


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
def _between(first: float, last: float, share: float) -> float:
    return first + share * (last - first)


@step
def _write_leap(
    record: Record,
    row: int,
    point: int,
    start: tuple[Census, float, float],
    end: tuple[Census, float, float],
) -> int:
    """Set the grid's times within a leap from its two ends: (census, time, progress)."""
    (before, time, progress), (after, then, further) = start, end
    while record.times[point] < then:
        share = (record.times[point] - time) / (then - time)
        # Round those yet to reach each compartment, so that every flow stays forward.
        susceptible = round(_between(before.survivors[0], after.survivors[0], share))
        first, last = before.survivors[0] + before.exposed, after.survivors[0] + after.exposed
        not_infectious = max(round(_between(first, last, share)), susceptible)
        first, last = first + before.infectious, last + after.infectious
        not_recovered = max(round(_between(first, last, share)), not_infectious)
        scale = (
            susceptible / _between(before.survivors[0], after.survivors[0], share)
            if susceptible
            else 0.0
        )
        survivors = (
            susceptible,
            scale * _between(before.survivors[1], after.survivors[1], share),
            scale * _between(before.survivors[2], after.survivors[2], share),
        )
        census = Census(survivors, not_infectious - susceptible, not_recovered - not_infectious)
        write_point(record, row, point, census, _between(progress, further, share))
        point += 1
    return point


@inline
def _summit(height: int, rise: tuple[float, int], fall: tuple[float, int]) -> tuple[int, float]:
    """The top of the parabola through a point, reached and left by (length, change) of two leaps.

    Returns its height and its time from that point.
    """
    up, down = rise[1] / rise[0], fall[1] / fall[0]
    bend = (down - up) / (rise[0] + fall[0])
    slope = up + bend * rise[0]
    return height + round(-0.25 * slope * slope / bend), -0.5 * slope / bend


@inline
def _crest(before: Census, after: Census, draw: float) -> tuple[int, float]:
    """The highest that chance took I within a leap, as a Brownian bridge, and about where.

    Without it the peak of a small population would fall short by about 1/√I.
    """
    onsets = before.survivors[0] + before.exposed - after.survivors[0] - after.exposed
    change = after.infectious - before.infectious
    span = math.sqrt(float(change) ** 2 + 2.0 * (2 * onsets - change) * draw)
    height = before.infectious + min(int(0.5 * (change + span)), onsets)
    return height, 0.5 + 0.5 * change / span if span else 0.5


@step
def _outbreak(
    model: Model,
    permutation: Permutation,
    bins: Bins,
    leaper: Leaper,
    stream: Stream,
    record: Record,
    row: int,
) -> None:
    stages, contact = leaper.stages, model.contact
    latent_rate, infectious_rate = stages.rates[0], stages.rates[-1]
    now, load = _census(measure(permutation, bins), leaper)
    time = progress = peak_time = debt = 0.0
    peak, point, segment, new_infectiousness = now.infectious, 0, 0, leaper.new_infectiousness
    mark = pass_marks(permutation, bins, (0.0, 0.0), record, row, 0)
    rise = (0.0, 0)  # the last step, if it was a leap and the contact level is unbroken since
    while now.exposed + now.infectious and not must_end(permutation):
        before, survivors, end = now, now.survivors, contact.times[segment + 1]
        level, slope = contact_at(contact, segment, time)
        reach = model.pair_rate * (level + slope * (end - time) if slope > 0.0 else level)
        depletion = load * survivors[2] / survivors[1] if survivors[1] > 0.0 else 0.0
        fastest = max(latent_rate, infectious_rate, reach * survivors[1] * new_infectiousness)
        stride = leaper.early_stride if end < math.inf else leaper.stride
        length = stride / max(fastest, reach * depletion)
        moving = latent_rate * now.exposed + infectious_rate * now.infectious
        busy = (moving + reach * load * survivors[1]) * length > 4.0

        if busy and now.exposed + now.infectious >= leaper.few:
            then = min(time + length, end)
            length = then - time
            force = model.pair_rate * (level + 0.5 * slope * length)
            exposure = _age_cases(leaper, stream, length)
            prepare(stages, 0.5 * length, 1)
            guess = force * exposure * survivors[1] * new_infectiousness * stages.exposure[0]
            spent = max(exposure + guess + debt, 0.0)
            further = progress + force * spent
            span = (progress, further)
            mark = infect_until(permutation, bins, leaper.arrivals, span, record, row, mark)
            arrived, new_load = tally(leaper.arrivals, 0, 1)
            debt += exposure + new_load * stages.exposure[0] - spent
            new_infectiousness += (new_load - arrived * new_infectiousness) / (arrived + 1000)
            advance(leaper.arrivals, stages, stream, 1)
            merge(leaper.cases, leaper.arrivals)
            now, load = _census(measure(permutation, bins), leaper)
            point = _write_leap(record, row, point, (before, time, progress), (now, then, further))
            fall = (length, now.infectious - before.infectious)
            height, share = _crest(before, now, exponential(stream))
            if height > peak:
                peak, peak_time = height, time + share * length
            if rise[1] > 0 and fall[1] <= 0 and length > 0.0:
                height, offset = _summit(before.infectious, rise, fall)
                if height >= peak:
                    peak, peak_time = min(height, model.size - now.survivors[0]), time + offset
            rise = fall
        else:
            rate, change = model.pair_rate * load * level, model.pair_rate * load * slope
            threshold = next_infection(permutation, bins, progress, survivors[1])
            then = min(time + exponential(stream) / moving, end)
            further = progress + (then - time) * (rate + 0.5 * change * (then - time))
            infection = further > threshold
            if infection:
                wait = time_to_gather(threshold - progress, rate, change)
                then, further = min(time + wait, then), threshold
            point = write_until(
                record, row, point, then, now, ProgressCurve(time, progress, rate, change)
            )
            if record.marks[mark] <= further:
                mark = pass_marks(permutation, bins, (progress, further), record, row, mark)
            if infection:
                add(leaper.cases, 0, 1, infect_one(permutation, bins, survivors[1]))
                survivors = measure(permutation, bins)
            elif then < end:
                move_one(leaper.cases, stages.rates, stream, moving)
            now, load = _census(survivors, leaper)
            rise, debt = (0.0, 0), 0.0

        time, progress = then, further
        if time == end:
            segment, rise = segment + 1, (0.0, 0)
        if now.infectious > peak:
            peak, peak_time = now.infectious, time
    record.peak_infectious[row], record.peak_time[row] = peak, peak_time
    write_end(record, row, point, now.survivors, ProgressCurve(time, progress, 0.0, 0.0))


@kernel
def run(
    model: Model,
    permutation: Permutation,
    bins: Bins,
    leaper: Leaper,
    stream: Stream,
    record: Record,
    key: int,
    first: int,
) -> None:
    """Run a batch, over `bins` if there are any and else over the people of `permutation`."""
    for row in range(record.final_size.size):
        leaper.cases.counts[:], leaper.cases.loads[:] = 0, 0.0
        begin_with_cases(
            model, permutation, bins, leaper.cases, (key, first + row, row, leaper.stages.onset)
        )
        restart(stream, key, first + row, EVENTS)
        _outbreak(model, permutation, bins, leaper, stream, record, row)
        if must_end(permutation):
            return

"""Sellke's construction (J Appl Probab 20, 1983): people fall as progress passes their thresholds.

Unlike the direct method, these loops never read Σ ε to decide an event.
"""

import math
from typing import NamedTuple

from ..compiler.arrays import Floats, at
from ..compiler.intrinsics import bits, choose, from_bits
from ..compiler.jit import inline, kernel, step
from ..numerics.calendar_queue import CalendarQueue, close, next_time, schedule, take_next
from ..numerics.summation import add_exactly
from ..outbreak.model import Model, contact_at, time_to_gather
from ..outbreak.record import Census, ProgressCurve, Record, mark_until, write_end, write_until
from ..people.permutation import (
    THRESHOLD,
    Permutation,
    begin,
    first_infectiousness,
    must_end,
    next_threshold,
    next_window,
    survivors,
    take_one,
)
from ..random_numbers.continuous import fill_gamma
from ..random_numbers.streams import BLOCK, EVENTS, Stream, fill_exponential, restart


class Schedule(NamedTuple):
    """Scratch for outbreaks whose periods are drawn when they start."""

    queue: CalendarQueue
    periods: Floats  # a row each of latent and of infectious periods, drawn ahead


@inline
def _draw_recoveries(stream: Stream, spacing: float, after: float, out: Floats) -> None:
    fill_exponential(stream.lanes, out)
    for i in range(out.size):
        after += spacing * out[i]
        out[i] = after


@step
def _plain_outbreak(
    model: Model, permutation: Permutation, stream: Stream, record: Record, row: int
) -> None:
    """SIR with constant contact and δ = 1.

    Progress and recoveries both come in proportion to I. Measured in progress, recoveries are
    therefore a Poisson process, and the outbreak is a merge of two sorted lists.
    """
    thresholds, recoveries = permutation.window[THRESHOLD], stream.scratch[0]
    spacing, slowness = model.pair_rate * model.infectious_period, 1.0 / model.pair_rate
    infectious = peak = model.first_cases
    time = progress = 0.0
    peak_time, point, mark, position, recovered, drawn = bits(0.0), 0, 0, 0, 0, 0
    length = permutation.state[0].length
    while infectious:
        if position == length and length:
            length, position = next_window(permutation), 0
        if recovered == drawn:
            if must_end(permutation):
                return
            recovered, drawn = 0, min(max(16, 2 * drawn), BLOCK)
            _draw_recoveries(stream, spacing, progress, recoveries[:drawn])

        # Merge without a branch on the kind of event, until something else is due.
        next_point, next_mark = record.times[point], record.marks[mark]
        for _ in range(min(drawn - recovered, infectious, length - position if length else drawn)):
            threshold, recovery = bits(thresholds[at(position)]), bits(recoveries[at(recovered)])
            further = from_bits(min(threshold, recovery))
            then = time + (further - progress) * slowness / infectious
            if then > next_point or further >= next_mark:
                census = Census(survivors(permutation, position), 0, infectious)
                curve = ProgressCurve(time, progress, model.pair_rate * infectious, 0.0)
                point = write_until(record, row, point, then, census, curve)
                mark = mark_until(record, row, mark, further, census.survivors[0])
                break
            infection = int(threshold < recovery)
            time, progress = then, further
            position += infection
            recovered += 1 - infection
            infectious += 2 * infection - 1
            peak_time = choose(infectious > peak, bits(time), peak_time)
            peak = max(peak, infectious)
    record.peak_infectious[row], record.peak_time[row] = peak, from_bits(peak_time)
    write_end(
        record,
        row,
        point,
        survivors(permutation, position),
        ProgressCurve(time, progress, 0.0, 0.0),
    )


@kernel
def run_plain(
    model: Model, permutation: Permutation, stream: Stream, record: Record, key: int, first: int
) -> None:
    """Run a batch of the paper's model, with β > 0."""
    for row in range(record.final_size.size):
        begin(permutation, key, first + row, row, model.first_cases)
        restart(stream, key, first + row, EVENTS)
        _plain_outbreak(model, permutation, stream, record, row)
        if must_end(permutation):
            return


@inline
def _period(stream: Stream, ahead: Floats, used: int, shape: float, mean: float) -> float:
    """The next period, when so many have been used. `ahead` has a power of two of them."""
    index = used & (ahead.size - 1)
    if index == 0:
        fill_gamma(stream, shape, mean, ahead)
    return float(ahead[at(index)])


@step
def _scheduled_outbreak(
    model: Model,
    permutation: Permutation,
    stream: Stream,
    scratch: Schedule,
    record: Record,
    row: int,
) -> None:
    """Any model. An event in the queue has the value δ for an onset and −δ for a recovery."""
    queue, state, contact = scratch.queue, permutation.state[0], model.contact
    latent, lasting = scratch.periods[0], scratch.periods[1]
    shape, mean = model.infectious_shape, model.infectious_period
    waiting = model.latent_shape, model.latent_period
    time = progress = load = error = 0.0  # load is Σ δ of the infectious
    for case in range(model.first_cases):
        value = first_infectiousness(permutation, case)
        load, error = add_exactly(load, error, value)
        schedule(queue, 0.0, _period(stream, lasting, case, shape, mean), -value)

    infectious = peak = cases = model.first_cases
    exposed, peak_time, point, mark, segment = 0, bits(0.0), 0, 0, 0
    while exposed + infectious:
        if must_end(permutation) or queue.state[0].room_needed:
            return
        force = model.pair_rate * max(load + error, 0.0) if infectious else 0.0
        level, slope = contact_at(contact, segment, time)
        rate, change = force * level, force * slope
        threshold = next_threshold(permutation)
        planned = min(next_time(queue), contact.times[at(segment + 1)])
        wait = planned - time
        then, further = planned, progress + wait * (rate + 0.5 * change * wait)
        infection = further > threshold
        if infection:
            wait = time_to_gather(threshold - progress, rate, change)
            then, further = min(time + wait, planned), threshold

        if then > record.times[at(point)]:
            census = Census(survivors(permutation, state.position), exposed, infectious)
            curve = ProgressCurve(time, progress, rate, change)
            point = write_until(record, row, point, then, census, curve)
        time, progress = then, further
        mark = mark_until(record, row, mark, progress, state.susceptible - state.position)

        if infection:
            value, onset = take_one(permutation), time
            if model.latent_period > 0.0:
                onset += _period(stream, latent, cases - model.first_cases, *waiting)
                schedule(queue, time, onset, value)
            # A period too short to show must still end after it has begun.
            end = max(
                onset + _period(stream, lasting, cases, shape, mean), from_bits(bits(onset) + 1)
            )
            schedule(queue, time, end, -value)
            exposed, cases = exposed + 1, cases + 1
            if model.latent_period > 0.0:
                continue
        elif time == contact.times[at(segment + 1)]:
            segment += 1
            continue
        else:
            value = take_next(queue)
            if math.isnan(value):
                continue
        load, error = add_exactly(load, error, value)
        begins = int(bits(value) >= 0)
        exposed, infectious = exposed - begins, infectious + 2 * begins - 1
        peak_time = choose(infectious > peak, bits(time), peak_time)
        peak = max(peak, infectious)
    close(queue)
    record.peak_infectious[row], record.peak_time[row] = peak, from_bits(peak_time)
    write_end(
        record,
        row,
        point,
        survivors(permutation, state.position),
        ProgressCurve(time, progress, 0.0, 0.0),
    )


@kernel
def run_scheduled(
    model: Model,
    permutation: Permutation,
    stream: Stream,
    scratch: Schedule,
    record: Record,
    key: int,
    first: int,
) -> None:
    """Run a batch of any model."""
    for row in range(record.final_size.size):
        begin(permutation, key, first + row, row, model.first_cases)
        restart(stream, key, first + row, EVENTS)
        _scheduled_outbreak(model, permutation, stream, scratch, record, row)
        if must_end(permutation) or scratch.queue.state[0].room_needed:
            return

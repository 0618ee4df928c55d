"""Sellke's construction (J Appl Probab 20, 1983): people fall as progress passes their thresholds.

Someone's threshold is an exponential value divided by their ε, and progress grows as φ′ = c(t) β L,
where L is the cases' Σ δ. Unlike the direct method, these loops never read Σ ε to decide an event.
"""

import math

from ..compiler.arrays import Floats, at
from ..compiler.intrinsics import bits, from_bits
from ..compiler.jit import inline, kernel, step
from ..numerics.calendar_queue import close, next_time, schedule, take_next
from ..numerics.summation import CompensatedSum, add_exactly
from ..outbreak.cases import note
from ..outbreak.model import Epidemic, segment_end
from ..outbreak.progress import ProgressCurve, current_load, first_of, progress_curve
from ..outbreak.record import (
    Cursor,
    Headcount,
    Record,
    is_due,
    new_peak,
    raise_peak,
    record_wait,
    write_end,
)
from ..people.permutation import (
    begin,
    first_infectiousness,
    must_end,
    next_threshold,
    next_window,
    survivors,
    take_one,
)
from ..people.window import THRESHOLD, Permutation
from ..random_numbers.streams import BLOCK, FOR_EVENTS, Stream, fill_exponential, restart
from .periods import Schedule, infectious_period, schedule_case


@inline
def _draw_recoveries(stream: Stream, spacing: float, after: float, out: Floats) -> None:
    fill_exponential(stream.lanes, out)
    for i in range(out.size):
        after += spacing * out[i]
        out[i] = after


@step
def _plain_outbreak(
    model: Epidemic, permutation: Permutation, stream: Stream, record: Record, row: int
) -> None:
    """Run SIR with constant contact and δ = 1.

    Progress and recoveries both come in proportion to I. Measured in progress, recoveries are
    therefore a Poisson process, and the outbreak is a merge of two sorted lists.
    """
    thresholds, recoveries = permutation.window[THRESHOLD], stream.scratch[0]
    spacing, slowness = model.pair_rate * model.infectious_period, 1.0 / model.pair_rate
    infectious = model.first_cases
    peak = new_peak(model.first_cases, 0.0)
    cursor = Cursor(row, 0, 0)
    time = progress = 0.0
    position, length, recovered, drawn = 0, permutation.state[0].length, 0, 0
    while infectious:
        if position == length and length:
            length, position = next_window(permutation), 0
        if recovered == drawn:
            if must_end(permutation):
                return
            recovered, drawn = 0, min(max(16, 2 * drawn), BLOCK)
            _draw_recoveries(stream, spacing, progress, recoveries[:drawn])

        # Merge without a branch on the kind of event, until something else is due.
        next_point, next_mark = record.times[cursor.point], record.marks[cursor.mark]
        for _ in range(min(drawn - recovered, infectious, length - position if length else drawn)):
            threshold, recovery = bits(thresholds[at(position)]), bits(recoveries[at(recovered)])
            further = from_bits(min(threshold, recovery))
            then = time + (further - progress) * slowness / infectious
            if then > next_point or further >= next_mark:
                census = Headcount(survivors(permutation, position), 0, infectious)
                curve = ProgressCurve(time, progress, model.pair_rate * infectious, 0.0)
                cursor = record_wait(record, cursor, census, curve, then, further)
                break
            infection = int(threshold < recovery)
            time, progress = then, further
            position += infection
            recovered += 1 - infection
            infectious += 2 * infection - 1
            note(record.log, time, float(infection), 0.0)
            peak = raise_peak(peak, infectious, time)
    write_end(record, cursor, survivors(permutation, position), peak, time, progress)


@kernel
def run_plain(model: Epidemic, permutation: Permutation, stream: Stream, record: Record) -> None:
    """Run a batch of the paper's model, with β > 0."""
    key, first = record.key, record.first_replicate
    for row in range(record.final_size.size):
        begin(permutation, key, first + row, row, model.first_cases)
        restart(stream, key, first + row, FOR_EVENTS)
        _plain_outbreak(model, permutation, stream, record, row)
        if must_end(permutation):
            return


@inline
def _schedule_first_cases(
    model: Epidemic, permutation: Permutation, stream: Stream, scratch: Schedule, record: Record
) -> CompensatedSum:
    """Plan their recoveries, and return their Σ δ."""
    load = CompensatedSum(0.0, 0.0)
    for case in range(model.first_cases):
        infectiousness = first_infectiousness(permutation, case)
        load = add_exactly(load, infectiousness)
        end = infectious_period(model, stream, scratch, case)
        schedule(scratch.queue, 0.0, end, -infectiousness)
        note(record.log, 0.0, 0.0, end)
    return load


@step
def _scheduled_outbreak(
    model: Epidemic,
    permutation: Permutation,
    stream: Stream,
    scratch: Schedule,
    record: Record,
    row: int,
) -> None:
    """Run any model. An event's value is its change in the load, which is δ or −δ."""
    queue, state, first = scratch.queue, permutation.state[0], model.first_cases
    load = _schedule_first_cases(model, permutation, stream, scratch, record)
    time, progress, segment, peak, cursor = 0.0, 0.0, 0, new_peak(first, 0.0), Cursor(row, 0, 0)
    cases, exposed, infectious = first, 0, first
    while exposed + infectious:
        if must_end(permutation) or queue.state[0].capacity_needed:
            return
        end = segment_end(model.contact, segment)
        curve = progress_curve(model, segment, time, progress, current_load(load, infectious))
        planned = min(next_time(queue), end)
        time, progress, infection = first_of(curve, next_threshold(permutation), planned)
        if is_due(record, cursor, time, progress):
            census = Headcount(survivors(permutation, state.position), exposed, infectious)
            cursor = record_wait(record, cursor, census, curve, time, progress)

        if infection:
            change = take_one(permutation)
            begins, ends = schedule_case(model, stream, scratch, cases, time, change)
            note(record.log, time, begins, ends)
            exposed, cases = exposed + 1, cases + 1
            if model.latent_period > 0.0:
                continue
        elif time == end:
            segment += 1
            continue
        else:
            change = take_next(queue)
            if math.isnan(change):  # only the end of a day
                continue
        onset = int(bits(change) >= 0)  # the sign bit, which tells −0 from 0
        exposed, infectious = exposed - onset, infectious + 2 * onset - 1
        load, peak = add_exactly(load, change), raise_peak(peak, infectious, time)
    close(queue)
    write_end(record, cursor, survivors(permutation, state.position), peak, time, progress)


@kernel
def run_scheduled(
    model: Epidemic, permutation: Permutation, stream: Stream, scratch: Schedule, record: Record
) -> None:
    """Run a batch of any model."""
    key, first = record.key, record.first_replicate
    for row in range(record.final_size.size):
        begin(permutation, key, first + row, row, model.first_cases)
        restart(stream, key, first + row, FOR_EVENTS)
        _scheduled_outbreak(model, permutation, stream, scratch, record, row)
        if must_end(permutation) or scratch.queue.state[0].capacity_needed:
            return

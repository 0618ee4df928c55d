"""Gillespie's direct method (J Phys Chem 81, 1977) over individual people.

Infections come at the rate c(t) β L Σ ε, where L is the cases' Σ δ and the sum is over the
susceptible, and each case leaves its stage at a constant rate. An event has an exponential wait and
a kind chosen by its rate. Who is infected comes from the permutation, whose thresholds are never
read.
"""

from typing import NamedTuple

from ..compiler.arrays import Floats, at
from ..compiler.intrinsics import bits
from ..compiler.jit import inline, kernel, step
from ..numerics.summation import CompensatedSum, add_exactly
from ..outbreak.cases import note
from ..outbreak.model import Epidemic, contact_at, segment_end
from ..outbreak.progress import (
    ProgressCurve,
    current_load,
    progress_after,
    progress_curve,
    time_to_gather,
)
from ..outbreak.record import (
    Cursor,
    Headcount,
    Record,
    new_peak,
    raise_peak,
    record_wait,
    write_end,
)
from ..people.permutation import begin, must_end, next_window, survivors
from ..people.window import INFECTIOUSNESS, TOTAL, Permutation
from ..random_numbers.streams import (
    BLOCK,
    FOR_EVENTS,
    Stream,
    fill_exponential,
    fill_uniform,
    restart,
)
from .case_list import (
    CaseList,
    Ends,
    Event,
    apply_event,
    list_first_cases,
    moves_within_period,
    pick_case,
    prefetch_case,
)


@inline
def _draw_events(stream: Stream, before: int) -> int:
    """Draw waits and picks into the first two rows of scratch, more each time. Returns how many."""
    count = min(max(16, 2 * before), BLOCK)
    fill_exponential(stream.lanes, stream.scratch[0][:count])
    fill_uniform(stream.lanes, stream.scratch[1][:count])
    return count


@inline
def _weigh_window(model: Epidemic, permutation: Permutation, odds: Floats) -> None:
    """Set each position's chance that an event is an infection, and its mean wait times I."""
    totals, chances, paces = permutation.window[TOTAL], odds[0], odds[1]
    for i in range(permutation.state[0].length + 1):
        infecting = model.pair_rate * totals[i]
        paces[i] = 1.0 / (infecting + 1.0 / model.infectious_period)
        chances[i] = infecting * paces[i]


@step
def _plain_outbreak(
    model: Epidemic,
    permutation: Permutation,
    stream: Stream,
    odds: Floats,
    record: Record,
    row: int,
) -> None:
    """Run SIR with constant contact and δ = 1, where an event's kind does not depend on I."""
    chances, paces, waits, picks = odds[0], odds[1], stream.scratch[0], stream.scratch[1]
    infectious = model.first_cases
    peak = new_peak(model.first_cases, 0.0)
    cursor = Cursor(row, 0, 0)
    time = progress = 0.0
    position, length, event, drawn = 0, permutation.state[0].length, 0, 0
    _weigh_window(model, permutation, odds)
    while infectious:
        if position == length and length:
            length, position = next_window(permutation), 0
            _weigh_window(model, permutation, odds)
        if event == drawn:
            if must_end(permutation):
                return
            event, drawn = 0, _draw_events(stream, drawn)

        # Run without a branch on the kind of event, until something else is due.
        next_time, next_mark = record.times[cursor.point], record.marks[cursor.mark]
        end = min(drawn, event + infectious, event + length - position if length else drawn)
        while event < end:
            exposure = waits[at(event)] * paces[at(position)]
            then, further = time + exposure / infectious, progress + model.pair_rate * exposure
            if then > next_time or further >= next_mark:
                census = Headcount(survivors(permutation, position), 0, infectious)
                curve = ProgressCurve(time, progress, model.pair_rate * infectious, 0.0)
                cursor = record_wait(record, cursor, census, curve, then, further)
                break
            infection = int(bits(picks[at(event)]) < bits(chances[at(position)]))
            time, progress = then, further
            position += infection
            infectious += 2 * infection - 1
            peak = raise_peak(peak, infectious, time)
            note(record.log, time, float(infection), 0.0)
            event += 1
    write_end(record, cursor, survivors(permutation, position), peak, time, progress)


@kernel
def run_plain(
    model: Epidemic, permutation: Permutation, stream: Stream, odds: Floats, record: Record
) -> None:
    """Run a batch of the paper's model. `odds` is scratch: two rows as long as a window."""
    key, first = record.key, record.first_replicate
    for row in range(record.final_size.size):
        begin(permutation, key, first + row, row, model.first_cases)
        restart(stream, key, first + row, FOR_EVENTS)
        _plain_outbreak(model, permutation, stream, odds, record, row)
        if must_end(permutation):
            return


class Rates(NamedTuple):
    """How fast cases leave their stages."""

    latent: float  # all the exposed together
    moving: float  # all the exposed and the infectious together


@inline
def _rates(model: Epidemic, census: Headcount) -> Rates:
    each = model.latent_shape / model.latent_period if model.latent_period > 0.0 else 0.0
    latent = each * census.exposed
    return Rates(
        latent, latent + model.infectious_shape / model.infectious_period * census.infectious
    )


@inline
def _wait(curve: ProgressCurve, rates: Rates, total: float, exponential: float) -> float:
    """Return the time to the next event, when the susceptible have this Σ ε."""
    return time_to_gather(exponential, rates.moving + curve.rate * total, curve.slope * total)


@inline
def _pick_event(
    census: Headcount,
    rates: Rates,
    pressure: float,
    load: CompensatedSum,
    chance: float,
    anyone: bool,
) -> Event:
    """Choose by rate. `pressure` is `chance` times the rate of infection from a load of 1.

    The kind of event is a coin toss to the processor, so nothing here branches on it. The next toss
    waits for this one's load, which therefore enters last.
    """
    infectious = census.infectious
    pick = chance * rates.moving + (pressure if infectious else 0.0) * (load.total + load.error)
    return Event((pick >= rates.moving) & anyone, (pick < rates.latent) | (infectious == 0))


@step
def _staged_outbreak(
    model: Epidemic,
    permutation: Permutation,
    stream: Stream,
    cases: CaseList,
    record: Record,
    row: int,
) -> None:
    """Run any Markov model: with stages, with δ, and with contact that changes."""
    waits, picks, places = stream.scratch[0], stream.scratch[1], stream.scratch[2]
    first, has_latency = model.first_cases, model.latent_period > 0.0
    ends, load = Ends(0, first, first), list_first_cases(cases, permutation, first)
    time, progress, segment, peak, cursor = 0.0, 0.0, 0, new_peak(first, 0.0), Cursor(row, 0, 0)
    position, length, draw, drawn = 0, permutation.state[0].length, -1, 0
    while ends.recovered < ends.infected:
        draw += 1
        if draw == drawn:
            if must_end(permutation):
                return
            draw, drawn = 0, _draw_events(stream, drawn)
            fill_uniform(stream.lanes, places[:drawn])
        if position == length and length:
            length, position = next_window(permutation), 0
        prefetch_case(cases, ends, places[at(min(draw + 8, drawn - 1))])

        left = survivors(permutation, position)
        census = Headcount(left, ends.infected - ends.onsets, ends.onsets - ends.recovered)
        rates, end = _rates(model, census), segment_end(model.contact, segment)
        curve = progress_curve(
            model, segment, time, progress, current_load(load, census.infectious)
        )
        wait = _wait(curve, rates, left.total, waits[at(draw)])
        if time + wait >= end:  # waits have no memory, so the next is drawn anew
            time, progress, segment = end, progress_after(curve, end - time), segment + 1
            cursor = record_wait(record, cursor, census, curve, time, progress)
            continue
        time, progress = time + wait, progress_after(curve, wait)
        cursor = record_wait(record, cursor, census, curve, time, progress)

        chance, level = picks[at(draw)], contact_at(model.contact, segment, time)[0]
        pressure = chance * model.pair_rate * level * left.total
        event = _pick_event(census, rates, pressure, load, chance, length > 0)
        place = pick_case(ends, event, places[at(draw)])
        note(record.log, time, event.infection + 2.0 * event.latent, places[at(draw)])
        if not moves_within_period(cases, event, place):
            newcomer = permutation.window[INFECTIOUSNESS, at(position)]
            ends, change = apply_event(cases, ends, event, place, newcomer, has_latency)
            load, position = add_exactly(load, change), position + event.infection
            peak = raise_peak(peak, ends.onsets - ends.recovered, time)
    write_end(record, cursor, survivors(permutation, position), peak, time, progress)


@kernel
def run_staged(
    model: Epidemic, permutation: Permutation, stream: Stream, cases: CaseList, record: Record
) -> None:
    """Run a batch of any Markov model."""
    key, first = record.key, record.first_replicate
    for row in range(record.final_size.size):
        begin(permutation, key, first + row, row, model.first_cases)
        restart(stream, key, first + row, FOR_EVENTS)
        _staged_outbreak(model, permutation, stream, cases, record, row)
        if must_end(permutation):
            return

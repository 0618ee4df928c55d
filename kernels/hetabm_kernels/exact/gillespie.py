"""Gillespie's direct method over individual people.

Each event has an exponential wait and a kind chosen by its rate. The rate of infection needs only
Σ ε over the susceptible, and who is infected comes from the permutation, whose thresholds are never
read.
"""

from ..compiler.arrays import Floats, Ints, at
from ..compiler.intrinsics import bits, choose, from_bits, prefetch
from ..compiler.jit import inline, kernel, step
from ..numerics.summation import add_exactly
from ..outbreak.model import Model, contact_at, time_to_gather
from ..outbreak.record import Census, ProgressCurve, Record, mark_until, write_end, write_until
from ..people.permutation import (
    INFECTIOUSNESS,
    TOTAL,
    Permutation,
    begin,
    first_infectiousness,
    must_end,
    next_window,
    survivors,
)
from ..random_numbers.streams import BLOCK, EVENTS, Stream, fill_exponential, fill_uniform, restart


@inline
def _draw_events(stream: Stream, before: int) -> int:
    """Draw waits and picks into the first two rows of scratch, more each time. Returns how many."""
    count = min(max(16, 2 * before), BLOCK)
    fill_exponential(stream.lanes, stream.scratch[0][:count])
    fill_uniform(stream.lanes, stream.scratch[1][:count])
    return count


@inline
def _weigh_window(model: Model, permutation: Permutation, odds: Floats) -> None:
    """For each position: the chance that an event is an infection, and its mean wait times I."""
    totals, chances, paces = permutation.window[TOTAL], odds[0], odds[1]
    for i in range(permutation.state[0].length + 1):
        infecting = model.pair_rate * totals[i]
        paces[i] = 1.0 / (infecting + 1.0 / model.infectious_period)
        chances[i] = infecting * paces[i]


@step
def _plain_outbreak(
    model: Model, permutation: Permutation, stream: Stream, odds: Floats, record: Record, row: int
) -> None:
    """SIR with constant contact and δ = 1. The kind of an event does not depend on I."""
    chances, paces, waits, picks = odds[0], odds[1], stream.scratch[0], stream.scratch[1]
    infectious = peak = model.first_cases
    time = progress = 0.0
    peak_time, point, mark, position, event, drawn = bits(0.0), 0, 0, 0, 0, 0
    length = permutation.state[0].length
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
        next_time, next_mark = record.times[point], record.marks[mark]
        end = min(drawn, event + infectious, event + length - position if length else drawn)
        while event < end:
            exposure = waits[at(event)] * paces[at(position)]
            then, further = time + exposure / infectious, progress + model.pair_rate * exposure
            if then > next_time or further >= next_mark:
                census = Census(survivors(permutation, position), 0, infectious)
                curve = ProgressCurve(time, progress, model.pair_rate * infectious, 0.0)
                point = write_until(record, row, point, then, census, curve)
                mark = mark_until(record, row, mark, further, census.survivors[0])
                break
            infection = int(bits(picks[at(event)]) < bits(chances[at(position)]))
            time, progress = then, further
            position += infection
            infectious += 2 * infection - 1
            peak_time = choose(infectious > peak, bits(time), peak_time)
            peak = max(peak, infectious)
            event += 1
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
    model: Model,
    permutation: Permutation,
    stream: Stream,
    odds: Floats,
    record: Record,
    key: int,
    first: int,
) -> None:
    """Run a batch of the paper's model. `odds` is scratch: two rows as long as a window."""
    for row in range(record.final_size.size):
        begin(permutation, key, first + row, row, model.first_cases)
        restart(stream, key, first + row, EVENTS)
        _plain_outbreak(model, permutation, stream, odds, record, row)
        if must_end(permutation):
            return


@inline
def _swap(cases: Floats, place: int, front: int) -> float:
    """Bring a case to the front of its stage, which it is about to leave. Returns its δ."""
    if cases.size == 0:
        return 1.0
    infectiousness: float = cases[at(place)]
    cases[at(place)], cases[at(front)] = cases[at(front)], infectiousness
    return infectiousness


@inline
def _moves_within(cases: Floats, starts: Ints, place: int) -> bool:
    """Move a case on if it is not yet in the last stage of its period.

    `starts` holds where the earlier stages of that period start, the first stage first.
    """
    for stage in range(starts.size):
        if place >= starts[stage]:
            _swap(cases, place, starts[stage])
            starts[stage] += 1
            return True
    return False


@step
def _staged_outbreak(
    model: Model,
    permutation: Permutation,
    stream: Stream,
    scratch: tuple[Floats, Ints],
    record: Record,
    row: int,
) -> None:
    """Any Markov model: stages of latency and infectiousness, δ, and contact that changes.

    `cases` holds δ in the order recovered, infectious, exposed, with later stages first. Those
    three groups end at `recovered`, `onsets` and `infected`, so an event moves one end along.
    """
    cases, starts = scratch
    contact, window, has_latency = model.contact, permutation.window, model.latent_period > 0.0
    latent_rate = model.latent_shape / model.latent_period if has_latency else 0.0
    infectious_rate = model.infectious_shape / model.infectious_period
    inner = int(model.infectious_shape) - 1
    infectious_starts, latent_starts = starts[:inner], starts[inner:]
    infectious_starts[:], latent_starts[:] = 0, model.first_cases
    load, error = float(0 if cases.size else model.first_cases), 0.0  # Σ δ of the infectious
    for case in range(model.first_cases if cases.size else 0):
        cases[case] = first_infectiousness(permutation, case)
        load, error = add_exactly(load, error, cases[case])

    waits, picks, places = stream.scratch[0], stream.scratch[1], stream.scratch[2]
    time = progress = 0.0
    infected = onsets = peak = model.first_cases
    recovered, peak_time, point, mark, segment, event, drawn = 0, bits(0.0), 0, 0, 0, -1, 0
    position, length = 0, permutation.state[0].length
    while recovered < infected:
        event += 1
        if event == drawn:
            if must_end(permutation):
                return
            event, drawn = 0, _draw_events(stream, drawn)
            fill_uniform(stream.lanes, places[:drawn])
        if position == length and length:
            length, position = next_window(permutation), 0
        exposed, infectious = infected - onsets, onsets - recovered
        soon = places[at(min(event + 8, drawn - 1))]  # picking a case would else wait for memory
        prefetch(cases, onsets + int(soon * exposed))
        prefetch(cases, recovered + int(soon * infectious))

        level, slope = contact_at(contact, segment, time)
        force = model.pair_rate * max(load + error, 0.0) if infectious else 0.0
        rate, change, total = force * level, force * slope, window[TOTAL, at(position)]
        ripening = latent_rate * exposed
        moving = ripening + infectious_rate * infectious
        wait = time_to_gather(waits[at(event)], moving + rate * total, change * total)
        then = time + wait
        interrupted = then >= contact.times[at(segment + 1)]
        if interrupted:
            then = contact.times[segment + 1]
            wait = then - time
        if then > record.times[at(point)]:
            census = Census(survivors(permutation, position), exposed, infectious)
            curve = ProgressCurve(time, progress, rate, change)
            point = write_until(record, row, point, then, census, curve)
        time, progress = then, progress + wait * (rate + 0.5 * change * wait)
        mark = mark_until(record, row, mark, progress, model.size - infected)
        if interrupted:  # waits have no memory, so the next is drawn anew
            segment += 1
            continue

        # The kind of event is a coin toss to the processor, so nothing below branches on it.
        # The next toss waits for this one's load, which therefore enters last.
        chance = picks[at(event)]
        reach = chance * model.pair_rate * contact_at(contact, segment, time)[0] * total
        pick = chance * moving + (reach if infectious else 0.0) * (load + error)
        infection, ripens = (pick >= moving) & (length > 0), (pick < ripening) | (infectious == 0)
        front = choose(ripens, onsets, recovered)
        place = choose(
            ripens,
            onsets + int(places[at(event)] * exposed),
            recovered + int(places[at(event)] * infectious),
        )
        if starts.size and not infection:
            own_starts = latent_starts if ripens else infectious_starts
            if _moves_within(cases, own_starts, place):
                continue
        if cases.size:
            cases[at(infected)] = window[INFECTIOUSNESS, at(position)]
        infectiousness = _swap(
            cases, choose(infection, infected, place), choose(infection, infected, front)
        )
        onset = choose(infection, int(not has_latency), int(ripens))
        recovery = choose(infection, 0, int(not ripens))
        load, error = add_exactly(load, error, (onset - recovery) * infectiousness)
        position, infected = position + infection, infected + infection
        onsets, recovered = onsets + onset, recovered + recovery
        peak_time = choose(onsets - recovered > peak, bits(time), peak_time)
        peak = max(peak, onsets - recovered)
    record.peak_infectious[row], record.peak_time[row] = peak, from_bits(peak_time)
    write_end(
        record,
        row,
        point,
        survivors(permutation, position),
        ProgressCurve(time, progress, 0.0, 0.0),
    )


@kernel
def run_staged(
    model: Model,
    permutation: Permutation,
    stream: Stream,
    scratch: tuple[Floats, Ints],
    record: Record,
    key: int,
    first: int,
) -> None:
    """Run a batch of any Markov model.

    `scratch` has room for N + 1 values of δ (none if δ = 1), and for the start of each stage that
    is not the last of its period.
    """
    for row in range(record.final_size.size):
        begin(permutation, key, first + row, row, model.first_cases)
        restart(stream, key, first + row, EVENTS)
        _staged_outbreak(model, permutation, stream, scratch, record, row)
        if must_end(permutation):
            return

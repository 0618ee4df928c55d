"""Gillespie's direct method over individual people.

Each event has an exponential wait and a kind chosen by its rate. The rate of infection needs only
Σ ε over the susceptible, and who falls comes from `victims`; thresholds are never read.
"""

from .jit import inline, kernel, step
from .machine import Floats, Ints, at, bits, choose, from_bits, prefetch
from .model import Model, add_exactly, contact_at, time_to_gather
from .record import Census, Course, Record, mark_until, write_end, write_until
from .streams import (
    BLOCK,
    EVENTS,
    Stream,
    fill_exponential,
    fill_uniform,
    restart,
)
from .victims import (
    TOTAL,
    Victims,
    begin,
    first_infectiousness,
    left,
    must_end,
    next_slab,
    take_one,
)


@inline
def _draw_events(stream: Stream, before: int) -> int:
    """Draw waits and picks into the first two rows of scratch, more each time. Returns how many."""
    count = min(max(16, 2 * before), BLOCK)
    fill_exponential(stream.lanes, stream.scratch[0][:count])
    fill_uniform(stream.lanes, stream.scratch[1][:count])
    return count


@inline
def _weigh_slab(model: Model, victims: Victims, odds: Floats) -> None:
    """For each position: the chance that an event is an infection, and its mean wait times I."""
    totals, chances, paces = victims.slab[TOTAL], odds[0], odds[1]
    for i in range(victims.state[0].length + 1):
        infecting = model.pair_rate * totals[i]
        paces[i] = 1.0 / (infecting + 1.0 / model.infectious_period)
        chances[i] = infecting * paces[i]


@step
def _plain_outbreak(
    model: Model, victims: Victims, stream: Stream, odds: Floats, record: Record, row: int
) -> None:
    """SIR with constant contact and δ = 1. The kind of an event does not depend on I."""
    chances, paces, waits, picks = odds[0], odds[1], stream.scratch[0], stream.scratch[1]
    infectious = peak = model.first_cases
    time = progress = 0.0
    peak_time, point, mark, position, event, drawn = bits(0.0), 0, 0, 0, 0, 0
    length = victims.state[0].length
    _weigh_slab(model, victims, odds)
    while infectious:
        if position == length and length:
            length, position = next_slab(victims), 0
            _weigh_slab(model, victims, odds)
        if event == drawn:
            if must_end(victims):
                return
            event, drawn = 0, _draw_events(stream, drawn)

        # Run without a branch on the kind of event, until something else is due.
        next_time, next_mark = record.times[point], record.marks[mark]
        end = min(drawn, event + infectious, event + length - position if length else drawn)
        while event < end:
            exposure = waits[at(event)] * paces[at(position)]
            then, further = time + exposure / infectious, progress + model.pair_rate * exposure
            if then > next_time or further >= next_mark:
                census = Census(left(victims, position), 0, infectious)
                course = Course(time, progress, model.pair_rate * infectious, 0.0)
                point = write_until(record, row, point, then, census, course)
                mark = mark_until(record, row, mark, further, census.left[0])
                break
            infection = int(bits(picks[at(event)]) < bits(chances[at(position)]))
            time, progress = then, further
            position += infection
            infectious += 2 * infection - 1
            peak_time = choose(infectious > peak, bits(time), peak_time)
            peak = max(peak, infectious)
            event += 1
    record.peak_infectious[row], record.peak_time[row] = peak, from_bits(peak_time)
    write_end(record, row, point, left(victims, position), Course(time, progress, 0.0, 0.0))


@kernel
def run_plain(
    model: Model,
    victims: Victims,
    stream: Stream,
    odds: Floats,
    record: Record,
    key: int,
    first: int,
) -> None:
    """Run a batch of the paper's model. `odds` is scratch: two rows as long as a slab."""
    for row in range(record.final_size.size):
        begin(victims, key, first + row, row, model.first_cases)
        restart(stream, key, first + row, EVENTS)
        _plain_outbreak(model, victims, stream, odds, record, row)
        if must_end(victims):
            return


@inline
def _promote(cases: Floats, starts: Ints, place: int, stage: int) -> tuple[int, float]:
    """Move the case at this place, which is in `stage` or a later one, a stage on.

    `cases` holds δ with the latest stage first, and stage s fills starts[s + 1]:starts[s].
    Returns the stage entered and the case's δ.
    """
    while place < starts[at(stage + 1)]:
        stage += 1
    front, infectiousness = starts[at(stage + 1)], 1.0
    if cases.size:
        infectiousness = cases[at(place)]
        cases[at(place)], cases[at(front)] = cases[at(front)], infectiousness
    starts[at(stage + 1)] = front + 1
    return stage + 1, infectiousness


@step
def _staged_outbreak(
    model: Model,
    victims: Victims,
    stream: Stream,
    scratch: tuple[Floats, Ints],
    record: Record,
    row: int,
) -> None:
    """Any Markov model: stages of latency and infectiousness, δ, and contact that changes."""
    cases, starts = scratch
    state, contact = victims.state[0], model.contact
    last = starts.size - 1
    onset = last - int(model.infectious_shape)
    latent_rate = onset / model.latent_period if onset else 0.0
    infectious_rate = model.infectious_shape / model.infectious_period
    starts[:] = 0
    starts[: onset + 1] = model.first_cases
    load, error = float(0 if cases.size else model.first_cases), 0.0  # Σ δ of the infectious
    for case in range(model.first_cases if cases.size else 0):
        cases[case] = first_infectiousness(victims, case)
        load, error = add_exactly(load, error, cases[case])

    time = progress = 0.0
    peak, peak_time, point, mark, segment = model.first_cases, bits(0.0), 0, 0, 0
    waits, picks, places = stream.scratch[0], stream.scratch[1], stream.scratch[2]
    exposed, infectious, event, drawn = 0, model.first_cases, -1, 0
    while exposed + infectious:
        event += 1
        if event == drawn:
            if must_end(victims):
                return
            event, drawn = 0, _draw_events(stream, drawn)
            fill_uniform(stream.lanes, places[:drawn])
        soon = places[at(min(event + 6, drawn - 1))]  # picking a case would else wait for memory
        prefetch(cases, starts[onset] + int(soon * exposed))
        prefetch(cases, starts[last] + int(soon * infectious))
        force = model.pair_rate * max(load + error, 0.0) if infectious else 0.0
        level, slope = contact_at(contact, segment, time)
        rate, change = force * level, force * slope
        total = victims.slab[TOTAL, at(state.position)]
        ripening = latent_rate * exposed
        moving = ripening + infectious_rate * infectious
        wait = time_to_gather(waits[at(event)], moving + rate * total, change * total)
        then = time + wait
        interrupted = then >= contact.times[segment + 1]
        if interrupted:
            then = contact.times[segment + 1]
            wait = then - time

        if then > record.times[point]:
            census = Census(left(victims, state.position), exposed, infectious)
            course = Course(time, progress, rate, change)
            point = write_until(record, row, point, then, census, course)
        time, progress = then, progress + wait * (rate + 0.5 * change * wait)
        mark = mark_until(record, row, mark, progress, state.susceptible - state.position)
        if interrupted:  # waits have no memory, so the next is drawn anew
            segment += 1
            continue

        if slope:
            rate += change * wait
        pick = picks[at(event)] * (moving + rate * total)
        if pick >= moving and state.length:
            stage, infectiousness = 0, take_one(victims)
            if cases.size:
                cases[at(starts[0])] = infectiousness
            starts[0] += 1
            exposed += 1
        elif pick < ripening or infectious == 0:
            place = starts[at(onset)] + int(places[at(event)] * exposed)
            stage, infectiousness = _promote(cases, starts, place, 0)
        else:
            place = starts[at(last)] + int(places[at(event)] * infectious)
            stage, infectiousness = _promote(cases, starts, place, onset)
        if stage == onset:
            load, error = add_exactly(load, error, infectiousness)
            exposed, infectious = exposed - 1, infectious + 1
            peak_time = choose(infectious > peak, bits(time), peak_time)
            peak = max(peak, infectious)
        elif stage == last:
            load, error = add_exactly(load, error, -infectiousness)
            infectious -= 1
    record.peak_infectious[row], record.peak_time[row] = peak, from_bits(peak_time)
    write_end(record, row, point, left(victims, state.position), Course(time, progress, 0.0, 0.0))


@kernel
def run_staged(
    model: Model,
    victims: Victims,
    stream: Stream,
    scratch: tuple[Floats, Ints],
    record: Record,
    key: int,
    first: int,
) -> None:
    """Run a batch of any Markov model.

    `scratch` has room for everyone's δ (none if δ = 1), and one entry more than there are stages.
    """
    for row in range(record.final_size.size):
        begin(victims, key, first + row, row, model.first_cases)
        restart(stream, key, first + row, EVENTS)
        _staged_outbreak(model, victims, stream, scratch, record, row)
        if must_end(victims):
            return

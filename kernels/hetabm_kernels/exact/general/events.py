"""What happens to one person: infection, onset, recovery, return and a redraw of their traits.

Returns and redraws come to each person at a constant rate, so neither needs a queue: the next comes
after an exponential wait, to someone picked uniformly.
"""

import math

from ...compiler.arrays import Floats, at
from ...compiler.intrinsics import bits, from_bits, prefetch, set_pair
from ...compiler.jit import inline
from ...numerics.calendar_queue import schedule, take_next, value_ahead
from ...outbreak import case_table
from ...outbreak.record import Peak, raise_peak
from ...random_numbers.streams import Stream, exponential, uniform
from ..periods import infectious_period, latent_period
from .people import COUNTED, EARLIER, EXPOSED, group_of, person_of, susceptibility_with
from .state import (
    LEAD,
    Outbreak,
    change_level,
    contact_time_at,
    count_stale_try,
    level_now,
    log_infection,
    log_value,
    widen,
)
from .susceptible import class_of, pack_again, places_in_use, put_in, take_out
from .tries import change_load, drop_tries, source_level

_WEAR = 8  # times the places in use, after which the classes are packed anew


@inline
def _pick(chances: Floats, picks: int, stream: Stream, pairs: Floats, count: int) -> int:
    """One of so many pairs, uniformly, after so many picks."""
    slot = at(picks & (LEAD - 1))
    chance, chances[slot] = chances[slot], uniform(stream)
    prefetch(pairs, 2 * int(chances[slot] * count))
    return int(chance * count)


@inline
def _next_time(outbreak: Outbreak, rate: float) -> float:
    if rate == 0.0:
        return math.inf
    return float(outbreak.scratch.clock[0].time + exponential(outbreak.scratch.stream) / rate)


@inline
def plan_redraw(outbreak: Outbreak) -> None:
    """Tries at a redraw fall on every place of the classes, whether or not anyone is in it."""
    rate = outbreak.changes.redraw_rate * places_in_use(outbreak.scratch.pool)
    outbreak.scratch.renewals.state[0].next_redraw = _next_time(outbreak, rate)


@inline
def _wear(outbreak: Outbreak, is_full: bool) -> None:
    """Pack the classes anew if one is full, and now and then in any case."""
    scratch, state = outbreak.scratch, outbreak.scratch.renewals.state[0]
    state.wear += 1
    if is_full or state.wear > _WEAR * places_in_use(scratch.pool):
        pack_again(scratch.pool)
        drop_tries(scratch.tries)
        plan_redraw(outbreak)
        state.wear = 0


@inline
def _admit(outbreak: Outbreak, born: float, tag: int) -> None:
    """Make someone susceptible."""
    pool, value = outbreak.scratch.pool, susceptibility_with(outbreak.changes, born, tag)
    index = class_of(group_of(tag), value)
    own = pool.classes[at(index)]
    _wear(outbreak, own.count == own.room)
    outgrown = own.count == own.bound or value > own.ceiling
    put_in(pool, index, value, tag)
    if outgrown:
        widen(outbreak.groups, outbreak.scratch, group_of(tag))


@inline
def _draw_anew(outbreak: Outbreak, tag: int) -> float:
    """Give someone the next spare traits of their group, and return the new ε."""
    people, spares, renewals = outbreak.people, outbreak.spares, outbreak.scratch.renewals
    person, group = at(person_of(tag)), at(group_of(tag))
    spare = spares.starts[group] + renewals.spares_used[group]
    renewals.spares_used[group] += 1
    if spare + 1 == spares.starts[group_of(tag) + 1]:  # Python has to draw more
        renewals.state[0].refills += 1
        renewals.spares_used[:], outbreak.scratch.tally[0].steps = 0, 0
    people.susceptibility[person] = spares.susceptibility[at(spare)]
    if people.infectiousness.size:
        people.infectiousness[person] = spares.infectiousness[at(spare)]
    return float(spares.susceptibility[at(spare)])


@inline
def come_back(outbreak: Outbreak, born: float, tag: int) -> None:
    """Someone is susceptible again. Only now does it matter whether they have new traits."""
    scratch = outbreak.scratch
    if scratch.renewals.infected_at.size:
        away = scratch.clock[0].time - scratch.renewals.infected_at[at(person_of(tag))]
        if exponential(scratch.stream) < outbreak.changes.redraw_rate * away:
            born = _draw_anew(outbreak, tag)
    _admit(outbreak, born, tag)


@inline
def become_immune(outbreak: Outbreak, born: float, tag: int) -> None:
    """For a time. With one more who may return, the wait for the next return shrinks."""
    renewals, time = outbreak.scratch.renewals, outbreak.scratch.clock[0].time
    state = renewals.state[0]
    set_pair(renewals.immune, 2 * state.immune, born, from_bits(tag))
    state.immune += 1
    if state.immune == 1:
        state.next_return = _next_time(outbreak, outbreak.changes.waning_rate)
    else:
        state.next_return = time + (state.next_return - time) * ((state.immune - 1) / state.immune)


@inline
def take_return(outbreak: Outbreak) -> None:
    """The next end of someone's immunity."""
    renewals, stream = outbreak.scratch.renewals, outbreak.scratch.stream
    state, immune = renewals.state[0], renewals.immune
    place = 2 * _pick(renewals.chances[0], state.returns, stream, immune, state.immune)
    born, tag = immune[at(place)], bits(immune[at(place + 1)])
    state.immune, state.returns = state.immune - 1, state.returns + 1
    set_pair(immune, place, immune[at(2 * state.immune)], immune[at(2 * state.immune + 1)])
    state.next_return = _next_time(outbreak, outbreak.changes.waning_rate * state.immune)
    come_back(outbreak, born, tag)


@inline
def take_redraw(outbreak: Outbreak) -> None:
    """The next try at a redraw, which takes place if someone is in the place that it picks."""
    pool, renewals = outbreak.scratch.pool, outbreak.scratch.renewals
    state, stream = renewals.state[0], outbreak.scratch.stream
    place = _pick(renewals.chances[1], state.picks, stream, pool.people, places_in_use(pool))
    state.picks += 1
    plan_redraw(outbreak)
    # An empty place may hold anything, but never names a class that has its people there.
    group = min(group_of(bits(pool.people[at(2 * place + 1)])), pool.limits.size - 1)
    index = class_of(group, pool.people[at(2 * place)])
    if 0 <= place - pool.classes[at(index)].start < pool.classes[at(index)].count:
        tag = take_out(pool, index, place)
        state.redraws += 1
        _admit(outbreak, _draw_anew(outbreak, tag), tag)
    else:
        _wear(outbreak, False)


@inline
def _infectiousness(outbreak: Outbreak, tag: int) -> float:
    values = outbreak.people.infectiousness
    return float(values[at(person_of(tag))]) if values.size else 1.0


@inline
def _change_load(outbreak: Outbreak, tag: int, weight: float) -> None:
    """By so many times this person's δ, once their group's counts have changed."""
    scratch, group, load = outbreak.scratch, group_of(tag), weight * _infectiousness(outbreak, tag)
    now, own = scratch.clock[0], scratch.mixing.cases[at(group)]
    now.force += load * outbreak.groups.mean_forces[at(group)]
    spreaders = own.infectious + own.exposed * (outbreak.changes.latent_weight > 0.0)
    if change_load(
        scratch.mixing, group, load, spreaders, contact_time_at(scratch.clock, now.time)
    ):
        drop_tries(scratch.tries)


@inline
def _switch_response(outbreak: Outbreak) -> None:
    tally, now, changes = outbreak.scratch.tally[0], outbreak.scratch.clock[0], outbreak.changes
    if tally.infectious >= tally.most:
        tally.fewest, tally.most = changes.response_stop, outbreak.model.size + 1
        now.factor, tally.responding = changes.response_level, tally.responding - now.time
    else:
        tally.fewest, tally.most = -1, changes.response_start
        now.factor, tally.responding = 1.0, tally.responding + now.time
    change_level(outbreak)


@inline
def _change_infectious(outbreak: Outbreak, tag: int, by: int) -> None:
    """One more or one fewer."""
    tally = outbreak.scratch.tally[0]
    tally.infectious += by
    outbreak.scratch.mixing.cases[at(group_of(tag))].infectious += by
    _change_load(outbreak, tag, float(by))
    if not tally.fewest < tally.infectious < tally.most:
        _switch_response(outbreak)


@inline
def _change_exposed(outbreak: Outbreak, tag: int, by: int) -> None:
    """The same."""
    outbreak.scratch.mixing.cases[at(group_of(tag))].exposed += by
    if outbreak.changes.latent_weight > 0.0:
        _change_load(outbreak, tag, by * outbreak.changes.latent_weight)


@inline
def become_infectious(outbreak: Outbreak, tag: int) -> None:
    """And plan the recovery."""
    scratch = outbreak.scratch
    tally, time = scratch.tally[0], scratch.clock[0].time
    end = time + infectious_period(outbreak.model, scratch.stream, scratch.schedule, tally.onsets)
    schedule(scratch.schedule.queue, time, end, from_bits(tag))
    log_value(scratch.log, tag, case_table.ONSET, time)
    log_value(scratch.log, tag, case_table.RECOVERED, end)
    _change_infectious(outbreak, tag, 1)
    tally.onsets += 1
    tally.peak, tally.peak_bits = raise_peak(
        Peak(tally.peak, tally.peak_bits), tally.infectious, time
    )


@inline
def count_case(outbreak: Outbreak, tag: int, susceptibility: float, source: int) -> int:
    """Someone has been infected. Returns their tag from now on."""
    scratch, own = outbreak.scratch, outbreak.scratch.mixing.cases[at(group_of(tag))]
    tally, time = scratch.tally[0], scratch.clock[0].time
    log_infection(scratch.log, tally.cases, tag, time, susceptibility, source)
    log_value(scratch.log, tag, case_table.INFECTIOUSNESS, _infectiousness(outbreak, tag))
    tally.cases, tally.infected = tally.cases + 1, tally.infected + 1
    own.infections, own.reached = own.infections + 1, own.reached + (tag & COUNTED == 0)
    if scratch.renewals.infected_at.size:
        scratch.renewals.infected_at[at(person_of(tag))] = time
    return tag | COUNTED | EARLIER


@inline
def _infect(outbreak: Outbreak, tag: int) -> None:
    model, scratch = outbreak.model, outbreak.scratch
    if model.latent_period > 0.0:
        period = latent_period(model, scratch.stream, scratch.schedule, scratch.tally[0].cases - 1)
        time = scratch.clock[0].time
        schedule(scratch.schedule.queue, time, time + period, from_bits(tag | EXPOSED))
        _change_exposed(outbreak, tag, 1)
    else:
        become_infectious(outbreak, tag)


@inline
def take_try(outbreak: Outbreak) -> None:
    """The next try, which may infect."""
    scratch = outbreak.scratch
    pool, mixing, state = scratch.pool, scratch.mixing, scratch.tries.state[0]
    one = scratch.tries.ahead[at(state.next)]
    state.next += 1
    own = pool.classes[at(one.target)]
    if one.place >= own.start + own.count:
        count_stale_try(outbreak)
        return
    level = source_level(mixing, one.source, level_now(scratch.clock))
    value = pool.people[at(2 * one.place)]
    if level * mixing.cases[at(one.source)].load * value > one.needed:
        tag = take_out(pool, one.target, one.place)
        _infect(outbreak, count_case(outbreak, tag, value, one.source))


@inline
def _recover(outbreak: Outbreak, tag: int) -> None:
    scratch, born = outbreak.scratch, outbreak.people.susceptibility
    tally = scratch.tally[0]
    tally.infected, tally.last_recovery = tally.infected - 1, scratch.clock[0].time
    _change_infectious(outbreak, tag, -1)
    if outbreak.changes.waning_rate > 0.0:
        prefetch(born, person_of(bits(value_ahead(scratch.schedule.queue))))
        if scratch.renewals.immune.size:
            become_immune(outbreak, born[at(person_of(tag))], tag)
        else:
            come_back(outbreak, born[at(person_of(tag))], tag)


@inline
def take_planned(outbreak: Outbreak) -> None:
    """The next onset or recovery."""
    queue, deltas = outbreak.scratch.schedule.queue, outbreak.people.infectiousness
    value = take_next(queue)
    if math.isnan(value):  # only the end of a day
        if queue.state[0].room_needed:
            outbreak.scratch.tally[0].steps = 0
        return
    if deltas.size:
        prefetch(deltas, person_of(bits(value_ahead(queue))))
    tag = bits(value)
    if tag & EXPOSED:
        _change_exposed(outbreak, tag, -1)
        become_infectious(outbreak, tag ^ EXPOSED)
    else:
        _recover(outbreak, tag)

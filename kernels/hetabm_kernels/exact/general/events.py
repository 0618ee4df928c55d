"""What happens to one person: infection, onset, recovery, return and a redraw of their traits.

Returns and redraws come to each person at a constant rate, so neither needs a queue: the next comes
after an exponential wait, to someone picked uniformly.
"""

import math

from ...compiler.arrays import Floats, at
from ...compiler.intrinsics import bits, from_bits, prefetch, set_pair
from ...compiler.jit import inline, step
from ...numerics.calendar_queue import schedule, take_next, value_ahead
from ...outbreak import cases as column
from ...outbreak.record import Peak, raise_peak
from ...random_numbers.streams import Stream, exponential, uniform
from ..periods import infectious_period, latent_period
from .people import COUNTED, EARLIER, EXPOSED, group_of, person_of, susceptibility_with
from .proposals import change_load, drop_proposals, source_level
from .rollout import count_in, is_protected, protection_at
from .state import (
    LEAD,
    Outbreak,
    change_level,
    contact_time_at,
    count_stale_proposal,
    level_now,
    log_infection,
    log_value,
    widen,
)
from .susceptible import class_of, pack_again, places_in_use, put_in, take_out

_WEAR = 8  # times the places in use, after which the classes are packed again


@inline
def _pick(chances: Floats, picks: int, stream: Stream, pairs: Floats, count: int) -> int:
    """Pick one of so many pairs uniformly, and fetch that of a later pick from memory."""
    slot = at(picks & (LEAD - 1))
    chance, chances[slot] = chances[slot], uniform(stream)
    prefetch(pairs, 2 * int(chances[slot] * count))
    return int(chance * count)


@inline
def _next_time(outbreak: Outbreak, rate: float) -> float:
    if rate == 0.0:
        return math.inf
    return float(outbreak.clock[0].time + exponential(outbreak.stream) / rate)


@inline
def plan_redraw(outbreak: Outbreak) -> None:
    """Plan the next proposal of a redraw. They fall on all places, whether or not filled."""
    rate = outbreak.options.redraw_rate * places_in_use(outbreak.pool)
    outbreak.reentries.state[0].next_redraw = _next_time(outbreak, rate)


@inline
def _wear(outbreak: Outbreak, is_full: bool) -> None:
    """Pack the classes again if one is full, and now and then in any case."""
    state = outbreak.reentries.state[0]
    state.wear += 1
    if is_full or state.wear > _WEAR * places_in_use(outbreak.pool):
        pack_again(outbreak.pool)
        drop_proposals(outbreak.proposals)
        plan_redraw(outbreak)
        state.wear = 0


@inline
def count_susceptible(outbreak: Outbreak, tag: int, value: float, by: int) -> None:
    """Tell any rollout of someone who is filed as susceptible (+1), or no longer is (−1)."""
    count_in(outbreak.rollout, tag, value, outbreak.clock[0].time, outbreak.tally[0].point, by)


@step
def _admit(outbreak: Outbreak, born: float, tag: int) -> None:
    """Make someone susceptible."""
    pool, value = outbreak.pool, susceptibility_with(outbreak.options, born, tag)
    index = class_of(pool, group_of(tag), value)
    cls = pool.classes[at(index)]
    _wear(outbreak, cls.count == cls.capacity)
    outgrown = cls.count == cls.bound or value > cls.ceiling
    put_in(pool, index, value, tag)
    count_susceptible(outbreak, tag, value, 1)
    if outgrown:
        widen(outbreak, group_of(tag))


@inline
def _redraw_traits(outbreak: Outbreak, tag: int) -> float:
    """Give someone the next spare traits of their group, and return the new ε."""
    people, spares, reentries = outbreak.people, outbreak.spares, outbreak.reentries
    person, group = at(person_of(tag)), at(group_of(tag))
    spare = spares.starts[group] + reentries.spares_used[group]
    reentries.spares_used[group] += 1
    if spare + 1 == spares.starts[group_of(tag) + 1]:  # Python has to draw more
        reentries.state[0].refills += 1
        reentries.spares_used[:], outbreak.tally[0].steps = 0, 0
    people.susceptibility[person] = spares.susceptibility[at(spare)]
    if people.infectiousness.size:
        people.infectiousness[person] = spares.infectiousness[at(spare)]
    return float(spares.susceptibility[at(spare)])


@inline
def _come_back(outbreak: Outbreak, born: float, tag: int) -> None:
    """Make a recovered person susceptible. Only now does it matter whether traits are new."""
    if outbreak.reentries.infected_at.size:
        away = outbreak.clock[0].time - outbreak.reentries.infected_at[at(person_of(tag))]
        if exponential(outbreak.stream) < outbreak.options.redraw_rate * away:
            born = _redraw_traits(outbreak, tag)
    _admit(outbreak, born, tag)


@inline
def become_immune(outbreak: Outbreak, born: float, tag: int) -> None:
    """Make someone immune for a time, which shortens the wait for the next return."""
    reentries, time = outbreak.reentries, outbreak.clock[0].time
    state = reentries.state[0]
    set_pair(reentries.immune, 2 * state.immune, born, from_bits(tag))
    state.immune += 1
    if state.immune == 1:
        state.next_return = _next_time(outbreak, outbreak.options.waning_rate)
    else:
        state.next_return = time + (state.next_return - time) * ((state.immune - 1) / state.immune)


@inline
def take_return(outbreak: Outbreak) -> None:
    """End the immunity of someone picked uniformly."""
    reentries, stream = outbreak.reentries, outbreak.stream
    state, immune = reentries.state[0], reentries.immune
    place = 2 * _pick(reentries.chances[0], state.returns, stream, immune, state.immune)
    born, tag = immune[at(place)], bits(immune[at(place + 1)])
    state.immune, state.returns = state.immune - 1, state.returns + 1
    set_pair(immune, place, immune[at(2 * state.immune)], immune[at(2 * state.immune + 1)])
    state.next_return = _next_time(outbreak, outbreak.options.waning_rate * state.immune)
    _come_back(outbreak, born, tag)


@step
def take_redraw(outbreak: Outbreak) -> None:
    """Redraw the traits of whoever is in a place picked uniformly, if anyone is."""
    pool, reentries = outbreak.pool, outbreak.reentries
    state, stream = reentries.state[0], outbreak.stream
    place = _pick(reentries.chances[1], state.picks, stream, pool.people, places_in_use(pool))
    state.picks += 1
    plan_redraw(outbreak)
    # An empty place may hold anything, but never names a class that has its people there.
    group = min(group_of(bits(pool.people[at(2 * place + 1)])), pool.limits.size - 1)
    index = class_of(pool, group, pool.people[at(2 * place)])
    if 0 <= place - pool.classes[at(index)].start < pool.classes[at(index)].count:
        value = pool.people[at(2 * place)]
        tag = take_out(pool, index, place)
        count_susceptible(outbreak, tag, value, -1)
        state.redraws += 1
        _admit(outbreak, _redraw_traits(outbreak, tag), tag)
    else:
        _wear(outbreak, False)


@inline
def _infectiousness(outbreak: Outbreak, tag: int) -> float:
    values = outbreak.people.infectiousness
    return float(values[at(person_of(tag))]) if values.size else 1.0


@inline
def _change_load(outbreak: Outbreak, tag: int, weight: float) -> None:
    """Change a group's load by so many times this person's δ, once its counts have changed."""
    group, load = group_of(tag), weight * _infectiousness(outbreak, tag)
    now, cases = outbreak.clock[0], outbreak.mixing.cases[at(group)]
    now.force += load * outbreak.groups.mean_forces[at(group)]
    spreaders = cases.infectious + (cases.exposed if outbreak.options.latent_weight > 0.0 else 0)
    contact_time = contact_time_at(outbreak.clock, now.time)
    if change_load(outbreak.mixing, group, load, spreaders, contact_time):
        drop_proposals(outbreak.proposals)


@step
def _switch_response(outbreak: Outbreak) -> None:
    tally, now, options = outbreak.tally[0], outbreak.clock[0], outbreak.options
    if tally.infectious >= tally.most:
        tally.fewest, tally.most = options.response_stop, outbreak.model.size + 1
        now.factor, tally.responding = options.response_level, tally.responding - now.time
    else:
        tally.fewest, tally.most = -1, options.response_start
        now.factor, tally.responding = 1.0, tally.responding + now.time
    change_level(outbreak)


@inline
def _change_infectious(outbreak: Outbreak, tag: int, by: int) -> None:
    """Add or remove one infectious case, and update the force and the response."""
    tally = outbreak.tally[0]
    tally.infectious += by
    outbreak.mixing.cases[at(group_of(tag))].infectious += by
    _change_load(outbreak, tag, float(by))
    if not tally.fewest < tally.infectious < tally.most:
        _switch_response(outbreak)


@inline
def _change_exposed(outbreak: Outbreak, tag: int, by: int) -> None:
    """Add or remove one exposed case, and update the force of infection."""
    outbreak.mixing.cases[at(group_of(tag))].exposed += by
    if outbreak.options.latent_weight > 0.0:
        _change_load(outbreak, tag, by * outbreak.options.latent_weight)


@inline
def _become_infectious(outbreak: Outbreak, tag: int) -> None:
    """Make a case infectious, and plan its recovery."""
    tally, time = outbreak.tally[0], outbreak.clock[0].time
    end = time + infectious_period(outbreak.model, outbreak.stream, outbreak.schedule, tally.onsets)
    schedule(outbreak.schedule.queue, time, end, from_bits(tag))
    log_value(outbreak.log, tag, column.ONSET, time)
    log_value(outbreak.log, tag, column.RECOVERED, end)
    _change_infectious(outbreak, tag, 1)
    tally.onsets += 1
    peak = Peak(tally.peak, tally.peak_bits)
    tally.peak, tally.peak_bits = raise_peak(peak, tally.infectious, time)


@inline
def count_case(outbreak: Outbreak, tag: int, susceptibility: float, source: int) -> int:
    """Count and list someone who has been infected, and return their tag from now on."""
    cases = outbreak.mixing.cases[at(group_of(tag))]
    tally, time = outbreak.tally[0], outbreak.clock[0].time
    log_infection(outbreak.log, tally.cases, tag, time, susceptibility, source)
    log_value(outbreak.log, tag, column.INFECTIOUSNESS, _infectiousness(outbreak, tag))
    tally.cases, tally.infected = tally.cases + 1, tally.infected + 1
    cases.infections, cases.reached = cases.infections + 1, cases.reached + (tag & COUNTED == 0)
    if outbreak.options.counts_protected:
        cases.protected += is_protected(outbreak.rollout, tag, time)
    if outbreak.reentries.infected_at.size:
        outbreak.reentries.infected_at[at(person_of(tag))] = time
    return tag | COUNTED | EARLIER


@inline
def start_case(outbreak: Outbreak, tag: int, is_exposed: bool) -> None:
    """Begin the latent period of a case that has been counted, or else its infectious one."""
    tally = outbreak.tally[0]
    if is_exposed:
        period = latent_period(outbreak.model, outbreak.stream, outbreak.schedule, tally.exposures)
        tally.exposures += 1
        time = outbreak.clock[0].time
        schedule(outbreak.schedule.queue, time, time + period, from_bits(tag | EXPOSED))
        _change_exposed(outbreak, tag, 1)
    else:
        _become_infectious(outbreak, tag)


@inline
def take_proposal(outbreak: Outbreak) -> None:
    """Take the next proposal, which infects someone if it is accepted."""
    pool, mixing, state = outbreak.pool, outbreak.mixing, outbreak.proposals.state[0]
    proposal = outbreak.proposals.ahead[at(state.next)]
    state.next += 1
    cls = pool.classes[at(proposal.target)]
    if proposal.place >= cls.start + cls.count:
        count_stale_proposal(outbreak)
        return
    level = source_level(mixing, proposal.source, level_now(outbreak.clock))
    value = pool.people[at(2 * proposal.place)]
    force = level * mixing.cases[at(proposal.source)].load
    if not force * value > proposal.needed:
        return
    tag = bits(pool.people[at(2 * proposal.place + 1)])
    protected = value * protection_at(outbreak.rollout, tag, outbreak.clock[0].time)
    if force * protected > proposal.needed:
        take_out(pool, proposal.target, proposal.place)
        count_susceptible(outbreak, tag, value, -1)
        tag = count_case(outbreak, tag, protected, proposal.source)
        start_case(outbreak, tag, outbreak.model.latent_period > 0.0)


@inline
def _recover(outbreak: Outbreak, tag: int) -> None:
    tally, born = outbreak.tally[0], outbreak.people.susceptibility
    tally.infected, tally.last_recovery = tally.infected - 1, outbreak.clock[0].time
    _change_infectious(outbreak, tag, -1)
    if outbreak.options.waning_rate > 0.0:
        prefetch(born, person_of(bits(value_ahead(outbreak.schedule.queue))))
        if outbreak.reentries.immune.size:
            become_immune(outbreak, born[at(person_of(tag))], tag)
        else:
            _come_back(outbreak, born[at(person_of(tag))], tag)


@inline
def take_planned(outbreak: Outbreak) -> None:
    """Take the next onset or recovery from the queue."""
    queue, deltas = outbreak.schedule.queue, outbreak.people.infectiousness
    value = take_next(queue)
    if math.isnan(value):  # only the end of a day
        if queue.state[0].capacity_needed:
            outbreak.tally[0].steps = 0
        return
    if deltas.size:
        prefetch(deltas, person_of(bits(value_ahead(queue))))
    tag = bits(value)
    if tag & EXPOSED:
        _change_exposed(outbreak, tag, -1)
        _become_infectious(outbreak, tag ^ EXPOSED)
    else:
        _recover(outbreak, tag)

"""Exact simulation by thinning, with a queue of onsets and recoveries, and returns and redraws.

A susceptible of group i is infected at the rate ε (c(t) Σ_j forces[j, i] L_j + imports), where L_j
is the load of group j. Proposals come at an upper bound of that, and are thinned (Lewis and
Shedler 1979). Periods are drawn when they start, so they may have any shape.

All its state is in `Outbreak`, so it can return to Python every so many steps and go on from
there. That changes no random number.
"""

import math

from ...compiler.addresses import by_address
from ...compiler.arrays import at
from ...compiler.intrinsics import clear
from ...compiler.jit import inline, kernel, step
from ...numerics.calendar_queue import discard_all, next_time
from ...outbreak.record import Cursor, GroupRecord, is_due
from ...random_numbers.streams import FOR_DOSES, FOR_EVENTS, below, fill_uniform, key_of, restart
from .events import (
    become_immune,
    count_case,
    count_susceptible,
    plan_redraw,
    start_case,
    take_planned,
    take_proposal,
    take_redraw,
    take_return,
)
from .people import EARLIER, EXPOSED, FIRST_CASE, PROTECTED, new_tag, row_of, susceptibility_with
from .proposals import draw_proposals
from .recording import record_until, write_totals
from .rollout import protection_at
from .state import LEAST_MARGIN, Outbreak, change_level, make_progress, weigh_with
from .susceptible import class_of, lay_out, put_in


@inline
def _reset(outbreak: Outbreak) -> None:
    """Go back to an outbreak in which nothing has happened."""
    tally, reentries = outbreak.tally[0], outbreak.reentries
    tally.cases = tally.exposures = tally.onsets = tally.infected = tally.infectious = 0
    tally.peak = tally.peak_bits = tally.point = tally.mark = 0
    tally.last_recovery, tally.responding, tally.due = 0.0, 0.0, -1.0
    tally.fewest, tally.most = -1, outbreak.options.response_start
    clear(reentries.state)
    clear(outbreak.clock)
    clear(outbreak.proposals.state)
    clear(outbreak.mixing.cases)
    reentries.state[0].next_return, outbreak.clock[0].factor = math.inf, 1.0
    reentries.spares_used[:], reentries.infected_at[:] = 0, 0.0
    for chances in reentries.chances:
        fill_uniform(outbreak.stream.lanes, chances)
    outbreak.rollout.state[0].moves, outbreak.rollout.ledger[:] = 0, 0.0
    discard_all(outbreak.schedule.queue)
    change_level(outbreak)


@inline
def _pick_first_cases(outbreak: Outbreak) -> None:
    """Mark the first cases, who are picked uniformly from those whom no earlier wave took."""
    marks, starts = outbreak.marks, outbreak.people.starts
    for person in range(marks.size):
        marks[person] = outbreak.people.marks[person]
    for pick in outbreak.options.first_picks:
        among, free = marks[starts[pick.first] : starts[pick.end]], 0
        for person in range(among.size):
            free += among[person] < EARLIER
        for _ in range(min(pick.people, free)):
            person = below(outbreak.stream, among.size)
            while among[person] >= EARLIER:
                person = below(outbreak.stream, among.size)
            among[person] |= FIRST_CASE | EXPOSED if pick.are_exposed else FIRST_CASE


@step
def _size_classes(outbreak: Outbreak) -> None:
    """Lay out the classes as if everyone were susceptible."""
    pool, people, starts = outbreak.pool, outbreak.people, outbreak.people.starts
    for cls in pool.classes:
        cls.count = 0
    for group in range(starts.size - 1):
        for person in range(starts[group], starts[group + 1]):
            tag = new_tag(person, group, int(people.marks[at(person)]))
            value = susceptibility_with(outbreak.options, people.susceptibility[at(person)], tag)
            pool.classes[at(class_of(pool, group, value))].count += 1
    lay_out(pool)


@step
def _file_people(outbreak: Outbreak) -> None:
    """File everyone as immune, as a first case or as susceptible."""
    people, pool = outbreak.people, outbreak.pool
    for group in range(people.starts.size - 1):
        for person in range(people.starts[group], people.starts[group + 1]):
            born, marks = people.susceptibility[at(person)], int(outbreak.marks[at(person)])
            tag = new_tag(person, group, marks & (PROTECTED | EARLIER))
            value = susceptibility_with(outbreak.options, born, tag)
            if marks & EARLIER and outbreak.options.waning_rate < math.inf:
                if outbreak.reentries.immune.size:
                    become_immune(outbreak, born, tag)
            elif marks & FIRST_CASE:
                value *= protection_at(outbreak.rollout, tag, 0.0)
                start_case(outbreak, count_case(outbreak, tag, value, -1), marks & EXPOSED > 0)
            else:
                put_in(pool, class_of(pool, group, value), value, tag)
                count_susceptible(outbreak, tag, value, 1)


@step
def begin(outbreak: Outbreak) -> None:
    """Set up an outbreak at time 0. Its stream must be at its start."""
    _reset(outbreak)
    _pick_first_cases(outbreak)
    _size_classes(outbreak)
    _file_people(outbreak)
    weigh_with(outbreak, 64 * LEAST_MARGIN)
    plan_redraw(outbreak)


@inline
def _advance(outbreak: Outbreak, record: GroupRecord, time: float) -> None:
    """Move the clock to the next event, and record what is due before it.

    Progress is followed from event to event only while a snapshot is waiting for it.
    """
    tally, clock, whole = outbreak.tally[0], outbreak.clock, record.whole
    if time > tally.due:
        progress = make_progress(clock, time)
        if is_due(whole, Cursor(tally.row, tally.point, tally.mark), time, progress):
            record_until(outbreak, record, time, progress)
        tally.due = whole.times[tally.point] if whole.marks[tally.mark] == math.inf else -1.0
    clock[0].time = time


@step
def _follow(outbreak: Outbreak, record: GroupRecord) -> bool:
    """Take events, and return True once the outbreak is over or False if the steps run out."""
    options, mixing, pool = outbreak.options, outbreak.mixing, outbreak.pool
    tally, now, proposals = outbreak.tally[0], outbreak.clock[0], outbreak.proposals
    drawn, reentries = proposals.state[0], outbreak.reentries.state[0]
    while tally.steps > 0:
        tally.steps -= 1
        if drawn.next == drawn.drawn:
            draw_proposals(proposals, mixing, pool, outbreak.stream, now.time, now.highest)
        proposed, planned = proposals.times[at(drawn.next)], next_time(outbreak.schedule.queue)
        time = min(proposed, planned, min(now.end, reentries.next_return, reentries.next_redraw))
        if time > (options.stop_at if tally.infected else options.follow_until) or time == math.inf:
            return True
        _advance(outbreak, record, time)

        if time == now.end:
            change_level(outbreak)
        elif time == planned:
            take_planned(outbreak)
        elif time == proposed:
            take_proposal(outbreak)
        elif time == reentries.next_return:
            take_return(outbreak)
        else:
            take_redraw(outbreak)
    return False


@inline
def _finish(outbreak: Outbreak, record: GroupRecord) -> None:
    now = outbreak.clock[0]
    _advance(outbreak, record, max(now.time, outbreak.options.follow_until))
    record_until(outbreak, record, math.inf, now.progress)
    write_totals(outbreak, record)


@kernel
def run_general(batch: Outbreak, record: GroupRecord) -> None:
    """Go on with a batch, whose people have rows, from the tally's row and for its steps."""
    tally, record = batch.tally[0], by_address(record)
    while tally.row < record.final_size.shape[0]:
        people, spares = row_of(batch.people, tally.row), row_of(batch.spares, tally.row)
        outbreak = by_address(Outbreak(people, spares, *batch[2:]))
        if not tally.begun:
            key, replicate = record.whole.key, record.whole.first_replicate + tally.row
            restart(batch.stream, key, replicate, FOR_EVENTS)
            batch.rollout.state[0].key = key_of(key, replicate, FOR_DOSES)
            begin(outbreak)
            tally.begun, tally.steps = 1, tally.steps - batch.model.size // 4
        if not _follow(outbreak, record):
            return
        _finish(outbreak, record)
        tally.row, tally.begun = tally.row + 1, 0

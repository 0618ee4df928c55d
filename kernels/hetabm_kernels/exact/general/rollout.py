"""Doses during an outbreak, and protection that lapses.

Neither depends on the outbreak, so each goes to the last of a list that is kept in random order.
A group's doses come at the order statistics of uniform times, and lapses at a constant rate.
"""

import math

from ...compiler.arrays import Ints, at
from ...compiler.intrinsics import prefetch
from ...compiler.jit import inline, step
from ...numerics.elementary import expm1
from ...random_numbers.streams import Stream, below, exponential
from .events import admit, time_of_next
from .people import PROTECTED, group_of, new_tag, person_of
from .state import LEAD, Outbreak
from .susceptible import class_of, take_out


@inline
def _shuffle_in(stream: Stream, tags: Ints, count: int, tag: int) -> None:
    """Add to a list of so many at a uniformly random place."""
    place = at(below(stream, count + 1))
    tags[at(count)], tags[place] = tags[place], tag


@inline
def _last_of(outbreak: Outbreak, tags: Ints, count: int) -> int:
    """Return the last of a list of so many, and fetch those before it from memory."""
    pool, later = outbreak.scratch.pool, person_of(tags[at(max(count - 1 - 2 * LEAD, 0))])
    prefetch(pool.places, later)
    prefetch(outbreak.people.susceptibility, later)
    prefetch(pool.people, 2 * pool.places[at(person_of(tags[at(max(count - 1 - LEAD, 0))]))])
    return int(tags[at(count - 1)])


@inline
def _plan_dose(outbreak: Outbreak, group: int, since: float) -> None:
    """Plan the first of the doses that a group has left, which are uniform from some time on."""
    rollout, last = outbreak.scratch.rollout, outbreak.options.dose_times[at(group), 1]
    times, soonest, left = rollout.dose_times, rollout.soonest, rollout.left[at(group)]
    share = -expm1(-exponential(outbreak.scratch.stream) / left) if left else 0.0
    times[at(group)] = since + share * (last - since) if left else math.inf
    node = (times.size + group) >> 1
    while node:
        one, other = soonest[at(2 * node)], soonest[at(2 * node + 1)]
        soonest[at(node)] = one if times[at(one)] <= times[at(other)] else other
        node >>= 1


@inline
def _plan_next(outbreak: Outbreak) -> None:
    """Plan the next lapse anew, as the protected have changed, and note what is due first."""
    rollout, state = outbreak.scratch.rollout, outbreak.scratch.rollout.state[0]
    state.next_lapse = time_of_next(outbreak, outbreak.options.lapse_rate * state.protected)
    state.due = min(state.next_lapse, rollout.dose_times[at(rollout.soonest[1])])


@inline
def _list_as_protected(outbreak: Outbreak, tag: int) -> None:
    rollout, state = outbreak.scratch.rollout, outbreak.scratch.rollout.state[0]
    if rollout.protected.size:
        _shuffle_in(outbreak.scratch.stream, rollout.protected, state.protected, tag)
        state.protected += 1


@step
def begin_rollout(outbreak: Outbreak) -> None:
    """List those whom the vaccine is to protect, and unmark the ones who await their dose."""
    scratch, starts = outbreak.scratch, outbreak.people.starts
    rollout, state = scratch.rollout, scratch.rollout.state[0]
    state.protected, state.moves = 0, 0
    rollout.left[:], rollout.dose_times[:], scratch.pool.places[:] = 0, math.inf, -1
    for group in range(starts.size - 1 if scratch.pool.places.size else 0):
        (first, last), awaiting = (
            outbreak.options.dose_times[group],
            rollout.awaiting[starts[group] :],
        )
        for person in range(starts[group], starts[group + 1]):
            if scratch.marks[at(person)] & PROTECTED and last:
                _shuffle_in(
                    scratch.stream, awaiting, rollout.left[group], new_tag(person, group, 0)
                )
                rollout.left[group] += 1
                scratch.marks[at(person)] ^= PROTECTED
            elif scratch.marks[at(person)] & PROTECTED:
                _list_as_protected(outbreak, new_tag(person, group, 0))
        _plan_dose(outbreak, group, first)
    _plan_next(outbreak)


@inline
def _switch_protection(outbreak: Outbreak, tag: int) -> None:
    """Give someone protection, or take it away. If they are susceptible, their class changes."""
    scratch, pool, person = outbreak.scratch, outbreak.scratch.pool, at(person_of(tag))
    scratch.marks[person] ^= PROTECTED
    place = pool.places[person]
    if place >= 0:
        tag = take_out(pool, class_of(group_of(tag), pool.people[at(2 * place)]), place)
        admit(outbreak, outbreak.people.susceptibility[person], tag ^ PROTECTED)
        scratch.rollout.state[0].moves += 1


@inline
def take_rollout(outbreak: Outbreak) -> None:
    """Take the dose or the lapse that is due."""
    rollout, state = outbreak.scratch.rollout, outbreak.scratch.rollout.state[0]
    if state.due == state.next_lapse:
        tag = _last_of(outbreak, rollout.protected, state.protected)
        state.protected -= 1
    else:
        group = rollout.soonest[1]
        awaiting = rollout.awaiting[outbreak.people.starts[at(group)] :]
        tag = _last_of(outbreak, awaiting, rollout.left[at(group)])
        rollout.left[at(group)] -= 1
        _plan_dose(outbreak, group, state.due)
        _list_as_protected(outbreak, tag)
    _switch_protection(outbreak, tag)
    _plan_next(outbreak)

"""Future onsets and recoveries, earliest first: a calendar queue with a heap beside it.

Events are shelved by *day*, a small share of a period, and a day is sorted when it comes. The heap
takes what falls today or beyond the calendar, and everything while there is little to keep.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Floats, State, at, new_state
from ..compiler.intrinsics import set_pair
from ..compiler.jit import inline, step
from .bucket_sort import Desk, Shelves, height, new_desk, new_shelves, place, take_sorted

_DAYS = 4096
_SMALL_HEAP = 48


class Agenda(NamedTuple):
    """Each event has a time and a value. A NaN value marks the end of today."""

    state: State
    day_length: float  # a power of two, so that days begin at exact times
    shelves: Shelves
    desk: Desk
    today: Floats  # times and values
    heap: Floats  # (time, value) from row 1; row 1 holds ∞ when empty


def new_agenda(events: int, period: float, room: int) -> Agenda:
    """An agenda for so many events at once, with periods of about this length."""
    days_a_period = min(max(events / 8192, 4.0), 256.0)
    day_length = 2.0 ** math.ceil(math.log2(period / days_a_period))
    state = new_state(day=int, position=int, shelved=int, heaped=int, room_needed=int)
    today, heap = np.full((2, room + 1), math.inf), np.full((room + 2, 2), math.inf)
    return Agenda(state, day_length, new_shelves(_DAYS, events, 2), new_desk(room), today, heap)


@inline
def _end_today(agenda: Agenda, position: int) -> None:
    state = agenda.state[0]
    agenda.today[0, position] = (state.day + 1) * agenda.day_length
    agenda.today[1, position] = math.nan


@step
def _push(agenda: Agenda, time: float, value: float) -> None:
    state, heap = agenda.state[0], agenda.heap
    if state.heaped + 2 == heap.shape[0]:
        state.room_needed = 4 * state.heaped
        return
    state.heaped += 1
    node = state.heaped
    while node > 1 and heap[at(node >> 1), 0] > time:
        heap[at(node), 0], heap[at(node), 1] = heap[at(node >> 1), 0], heap[at(node >> 1), 1]
        node >>= 1
    heap[at(node), 0], heap[at(node), 1] = time, value


@step
def _pop(state: State, heap: Floats) -> float:
    first: float = heap[1, 1]
    count = state[0].heaped - 1
    time, value = heap[count + 1, 0], heap[count + 1, 1]
    heap[count + 1, 0], state[0].heaped = math.inf, count
    node = 1
    while 2 * node <= count:
        child = 2 * node + (heap[at(2 * node + 1), 0] < heap[at(2 * node), 0])
        if heap[at(child), 0] >= time:
            break
        heap[at(node), 0], heap[at(node), 1] = heap[at(child), 0], heap[at(child), 1]
        node = child
    if count:
        heap[at(node), 0], heap[at(node), 1] = time, value
    return first


@inline
def schedule(agenda: Agenda, now: float, time: float, value: float) -> None:
    """Add an event."""
    state, day = agenda.state[0], time * (1.0 / agenda.day_length)
    closed = agenda.today[0, at(state.position)] == math.inf
    if closed and state.heaped >= _SMALL_HEAP and day < 2.0**52:
        state.day, closed = int(now / agenda.day_length), False
        _end_today(agenda, state.position)
    if not closed and state.day + 1 <= day < state.day + _DAYS:
        row = place(agenda.shelves, int(day) & (_DAYS - 1))
        set_pair(agenda.shelves.rows, row, time, value)
        state.shelved += 1
    else:
        _push(agenda, time, value)


@step
def _turn_day(agenda: Agenda) -> None:
    """Sort the next day. Once little is shelved the calendar closes, and the heap takes that."""
    state = agenda.state[0]
    closing = state.shelved < _SMALL_HEAP // 4
    while True:
        state.day, state.position = state.day + 1, 0
        pile = state.day & (_DAYS - 1)
        count = height(agenda.shelves, pile)
        if count >= agenda.today.shape[1]:
            state.room_needed = count
            return
        if count:
            state.shelved -= take_sorted(agenda.shelves, pile, agenda.desk, agenda.today)
        if not closing:
            _end_today(agenda, count)
            return
        for i in range(count):
            _push(agenda, agenda.today[0, i], agenda.today[1, i])
        if state.shelved == 0:
            agenda.today[0, 0] = math.inf
            return


@inline
def next_time(agenda: Agenda) -> float:
    """When the first event falls."""
    return float(min(agenda.today[0, at(agenda.state[0].position)], agenda.heap[1, 0]))


@inline
def take_next(agenda: Agenda) -> float:
    """Remove the first event and return its value; NaN if it was only the end of a day."""
    state = agenda.state[0]
    if agenda.heap[1, 0] < agenda.today[0, at(state.position)]:
        return _pop(agenda.state, agenda.heap)
    value: float = agenda.today[1, at(state.position)]
    state.position += 1
    if math.isnan(value):
        _turn_day(agenda)
    return value


@inline
def close(agenda: Agenda) -> None:
    """Ready an agenda that has no events left for the next outbreak."""
    agenda.state[0].position, agenda.today[0, 0] = 0, math.inf

"""Events in order of time: a calendar queue (Brown, Commun ACM 31, 1988) with a heap beside it.

Each *day*, a small share of a typical wait, has a bucket that is sorted when the day comes. The
binary heap takes what falls today or beyond the calendar, and everything while there is little.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Floats, State, at, new_state
from ..compiler.intrinsics import set_pair
from ..compiler.jit import inline, step
from .bucket_sort import (
    Buckets,
    SortSpace,
    append_row,
    count_rows,
    empty_all,
    new_buckets,
    new_sort_space,
    take_sorted,
)

_DAYS = 4096
_SMALL_HEAP = 48


class CalendarQueue(NamedTuple):
    """Each event has a time and a value. A NaN value marks the end of today."""

    state: State
    day_length: float  # a power of two, so that days begin at exact times
    capacity: int  # of the buckets together; more events overflow into the heap
    buckets: Buckets
    space: SortSpace
    today: Floats  # times and values
    heap: Floats  # (time, value) from row 1; row 1 holds ∞ when empty


def new_calendar_queue(
    events: int, capacity: int, period: float, daily_capacity: int
) -> CalendarQueue:
    """Make a queue for so many events, `capacity` at once, with waits of about this period."""
    days_per_period = min(max(events / 8192, 4.0), 256.0)
    day_length = 2.0 ** math.ceil(math.log2(period / days_per_period))
    state = new_state(day=int, position=int, in_buckets=int, heaped=int, capacity_needed=int)
    today = np.full((2, daily_capacity + 1), math.inf)
    heap = np.full((daily_capacity + 2, 2), math.inf)
    buckets, space = new_buckets(_DAYS, capacity, 2), new_sort_space(daily_capacity)
    return CalendarQueue(state, day_length, capacity, buckets, space, today, heap)


@inline
def _end_today(queue: CalendarQueue, position: int) -> None:
    state = queue.state[0]
    queue.today[0, position] = (state.day + 1) * queue.day_length
    queue.today[1, position] = math.nan


@step
def _push(queue: CalendarQueue, time: float, value: float) -> None:
    state, heap = queue.state[0], queue.heap
    if state.heaped + 2 == heap.shape[0]:
        state.capacity_needed = 4 * state.heaped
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
def schedule(queue: CalendarQueue, now: float, time: float, value: float) -> None:
    """Add an event to the queue."""
    state, day = queue.state[0], time * (1.0 / queue.day_length)
    closed = queue.today[0, at(state.position)] == math.inf
    if closed and state.heaped >= _SMALL_HEAP and day < 2.0**52:
        state.day, closed = int(now / queue.day_length), False
        _end_today(queue, state.position)
    fits = state.in_buckets < queue.capacity
    if not closed and fits and state.day + 1 <= day < state.day + _DAYS:
        row = append_row(queue.buckets, int(day) & (_DAYS - 1))
        set_pair(queue.buckets.rows, row, time, value)
        state.in_buckets += 1
    else:
        _push(queue, time, value)


@step
def _turn_day(queue: CalendarQueue) -> None:
    """Sort the next day. When little is left the calendar closes, and the heap takes it."""
    state = queue.state[0]
    closing = state.in_buckets < _SMALL_HEAP // 4
    while True:
        state.day, state.position = state.day + 1, 0
        bucket = state.day & (_DAYS - 1)
        count = count_rows(queue.buckets, bucket)
        if count >= queue.today.shape[1]:
            state.capacity_needed = count
            return
        if count:
            state.in_buckets -= take_sorted(queue.buckets, bucket, queue.space, queue.today)
        if not closing:
            _end_today(queue, count)
            return
        for i in range(count):
            _push(queue, queue.today[0, i], queue.today[1, i])
        if state.in_buckets == 0:
            queue.today[0, 0] = math.inf
            return


@inline
def next_time(queue: CalendarQueue) -> float:
    """Return the time of the first event in the queue."""
    return float(min(queue.today[0, at(queue.state[0].position)], queue.heap[1, 0]))


@inline
def take_next(queue: CalendarQueue) -> float:
    """Remove the first event and return its value; NaN if it was only the end of a day."""
    state = queue.state[0]
    if queue.heap[1, 0] < queue.today[0, at(state.position)]:
        return _pop(queue.state, queue.heap)
    value: float = queue.today[1, at(state.position)]
    state.position += 1
    if math.isnan(value):
        _turn_day(queue)
    return value


@inline
def close(queue: CalendarQueue) -> None:
    """Ready a queue that has no events left for the next outbreak."""
    queue.state[0].position, queue.today[0, 0] = 0, math.inf


@inline
def discard_all(queue: CalendarQueue) -> None:
    """Ready a queue for the next outbreak, and drop any events that are left in it."""
    state = queue.state[0]
    if state.in_buckets:
        empty_all(queue.buckets)
    queue.heap[1 : state.heaped + 1, 0] = math.inf
    state.in_buckets = state.heaped = 0
    close(queue)


@inline
def value_ahead(queue: CalendarQueue) -> float:
    """Guess the value of an event that is a few away, as a hint that may be of no event."""
    return float(queue.today[1, at(min(queue.state[0].position + 4, queue.today.shape[1] - 1))])

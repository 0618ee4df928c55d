"""A bucket sort whose second half is done on demand, a bucket at a time and in cache.

Rows are appended to buckets in any order. A row is a non-negative key and one or two further
values. A bucket is a chain of pages, all of which come from one pool.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Floats, Ints, State, aligned, at, new_state
from ..compiler.intrinsics import bits, prefetch
from ..compiler.jit import inline, step

PAGE = 512
_LARGEST = 2**63 - 1
_DIGIT = 11  # most bits sorted in one pass


class Buckets(NamedTuple):
    """Page 0 is never used, so that 0 can mean no page."""

    state: State
    width: int  # values a row
    rows: Floats
    next_row: Ints  # for each bucket; at a page boundary it needs a new page
    previous: Ints  # for each page: the one before it in its bucket, or in the free list


class SortSpace(NamedTuple):
    """The scratch in which one bucket is sorted."""

    tags: Ints  # two arrays, to sort back and forth between
    counts: Ints


def new_buckets(count: int, rows: int, width: int) -> Buckets:
    """Make so many empty buckets, which together can hold so many rows."""
    pages = rows // PAGE + count + 2
    state = new_state(used=int, free=int)
    store = aligned(pages * PAGE * width)
    return Buckets(state, width, store, np.zeros(count, np.int64), np.zeros(pages, np.int64))


def new_sort_space(rows: int) -> SortSpace:
    """Make the scratch to sort buckets of up to so many rows."""
    tags = aligned(2, (rows | 7) + 1, dtype=np.int64)
    return SortSpace(tags, aligned(1 << _DIGIT, dtype=np.int64))


@inline
def empty_all(buckets: Buckets) -> None:
    """Empty every bucket."""
    buckets.next_row[:] = 0
    buckets.state[0].used = buckets.state[0].free = 0


@inline
def append_row(buckets: Buckets, bucket: int) -> int:
    """Add a row to a bucket, and return where in `buckets.rows` to write it."""
    row: int = buckets.next_row[at(bucket)]
    if row & (PAGE - 1) == 0:
        state = buckets.state[0]
        page = state.free
        if page:
            state.free = buckets.previous[at(page)]
        else:
            state.used += 1
            page = state.used
            prefetch(buckets.rows, (page + 1) * PAGE * buckets.width)
        buckets.previous[at(page)] = max(row - 1, 0) // PAGE
        row = page * PAGE
    buckets.next_row[at(bucket)] = row + 1
    # There are too many buckets for the processor to see where they are going.
    prefetch(buckets.rows, row * buckets.width + 8)
    return row * buckets.width


@inline
def count_rows(buckets: Buckets, bucket: int) -> int:
    """Return the number of rows in a bucket."""
    last: int = buckets.next_row[bucket] - 1
    if last < 0:
        return 0
    count, page = last % PAGE + 1, buckets.previous[last // PAGE]
    while page:
        count, page = count + PAGE, buckets.previous[page]
    return count


@inline
def _list_bucket(buckets: Buckets, bucket: int, keys: Ints, places: Ints) -> int:
    """Note the bits of each key in a bucket and where its row is, and free the bucket's pages."""
    state, width, rows = buckets.state[0], buckets.width, buckets.rows
    last = buckets.next_row[bucket] - 1
    page, count, filled = max(last, 0) // PAGE, last % PAGE + 1, 0
    while page:
        earlier, start = buckets.previous[page], page * PAGE * width
        ahead = (earlier - page) * PAGE * width
        for i in range(count):
            row = start + i * width
            prefetch(rows, row + ahead)
            keys[at(filled + i)], places[at(filled + i)] = bits(rows[at(row)]), row
        buckets.previous[page], state.free = state.free, page
        page, count, filled = earlier, PAGE, filled + count
    buckets.next_row[bucket] = 0
    return filled


@inline
def _bit_length(value: int) -> int:
    length = 0
    while value >> length:
        length += 1
    return length


@step
def _radix_pass(source: Ints, target: Ints, counts: Ints, shift: int) -> None:
    """Sort stably by one digit, which has as many values as there are counts."""
    mask, by = at(counts.size - 1), shift & 63
    counts[:] = 0
    for i in range(source.size):
        counts[at(source[i] >> by) & mask] += 1
    start = 0
    for digit in range(counts.size):
        counts[digit], start = start, start + counts[digit]
    for i in range(source.size):
        tag = source[i]
        to = counts[at(tag >> by) & mask]
        target[at(to)], counts[at(tag >> by) & mask] = tag, to + 1


@step
def take_sorted(buckets: Buckets, bucket: int, space: SortSpace, out: Floats) -> int:
    """Empty a bucket into the columns of `out`, by rising key, and return how many rows it had.

    A radix sort on the leading digits of the keys leaves few ties, which insertion then settles.
    """
    rows, count = buckets.rows, _list_bucket(buckets, bucket, space.tags[0], space.tags[1])
    tags, spare = space.tags[0][:count], space.tags[1][:count]
    lowest, highest = _LARGEST, 0
    for i in range(count):
        lowest, highest = min(lowest, tags[i]), max(highest, tags[i])

    # A tag is a key's leading digits above the place of its row. Five bits more than the count
    # has leave about one key in a hundred tied.
    wanted, row_bits = _bit_length(count) + 5, _bit_length(rows.size)
    passes = 0 if count < 12 else max(2, (wanted + _DIGIT - 2) // _DIGIT)
    digit = min(min(wanted + passes - 1, 63 - row_bits) // max(passes, 1), _DIGIT)
    dropped = max(_bit_length(max(highest - lowest, 0)) - passes * digit, 0)
    for i in range(count):
        tags[i] = (tags[i] - lowest) >> dropped << row_bits | spare[i]
    for done in range(passes):
        _radix_pass(tags, spare, space.counts[: 1 << digit], row_bits + done * digit)
        tags, spare = spare, tags

    mask, largest = (1 << row_bits) - 1, 0.0
    keys, values = out[0], out[1]
    for i in range(count):
        row = tags[i] & mask
        key, value, to = rows[at(row)], rows[at(row + 1)], i
        if key < largest:
            while to > 0 and keys[to - 1] > key:
                keys[to], values[to] = keys[to - 1], values[to - 1]
                tags[to], tags[to - 1] = tags[to - 1], tags[to]
                to -= 1
        else:
            largest = key
        keys[at(to)], values[at(to)] = key, value
    for column in range(2, buckets.width):
        for i in range(count):
            out[column, i] = rows[at((tags[i] & mask) + column)]
    return count

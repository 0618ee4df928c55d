"""Unsorted piles of rows that are filled in any order and taken out sorted, a pile at a time.

This is a bucket sort whose second half is done on demand and in cache. A row is a non-negative
key and one or two further values. Piles are chains of pages from one pool.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Floats, Ints, State, aligned, at, new_state
from ..compiler.intrinsics import bits, prefetch
from ..compiler.jit import inline, step

PAGE = 512
_LARGEST = 2**63 - 1
_DIGIT = 11  # most bits sorted in one pass


class Shelves(NamedTuple):
    """The piles. Page 0 is never used, so that 0 can mean no page."""

    state: State
    width: int  # values a row
    rows: Floats
    next_row: Ints  # for each pile; at a page boundary it needs a new page
    previous: Ints  # for each page: the one before it in its pile, or in the free list


class Desk(NamedTuple):
    """Room to sort one pile."""

    tags: Ints  # two arrays, to sort back and forth between
    counts: Ints


def new_shelves(piles: int, rows: int, width: int) -> Shelves:
    """Empty shelves that can hold so many rows at once."""
    pages = rows // PAGE + piles + 2
    state = new_state(used=int, free=int)
    store = aligned(pages * PAGE * width)
    return Shelves(state, width, store, np.zeros(piles, np.int64), np.zeros(pages, np.int64))


def new_desk(rows: int) -> Desk:
    """A desk for piles of up to so many rows."""
    tags = aligned(2, (rows | 7) + 1, dtype=np.int64)
    return Desk(tags, aligned(1 << _DIGIT, dtype=np.int64))


@inline
def clear(shelves: Shelves) -> None:
    """Empty every pile."""
    shelves.next_row[:] = 0
    shelves.state[0].used = shelves.state[0].free = 0


@inline
def place(shelves: Shelves, pile: int) -> int:
    """Add a row to a pile, and return where in `shelves.rows` to write it."""
    row: int = shelves.next_row[at(pile)]
    if row & (PAGE - 1) == 0:
        state = shelves.state[0]
        page = state.free
        if page:
            state.free = shelves.previous[at(page)]
        else:
            state.used += 1
            page = state.used
            prefetch(shelves.rows, (page + 1) * PAGE * shelves.width)
        shelves.previous[at(page)] = max(row - 1, 0) // PAGE
        row = page * PAGE
    shelves.next_row[at(pile)] = row + 1
    # There are too many piles for the processor to see where they are going.
    prefetch(shelves.rows, row * shelves.width + 8)
    return row * shelves.width


@inline
def height(shelves: Shelves, pile: int) -> int:
    """The number of rows in a pile."""
    last: int = shelves.next_row[pile] - 1
    if last < 0:
        return 0
    count, page = last % PAGE + 1, shelves.previous[last // PAGE]
    while page:
        count, page = count + PAGE, shelves.previous[page]
    return count


@inline
def _list_pile(shelves: Shelves, pile: int, keys: Ints, places: Ints) -> int:
    """Note the bits of each key in a pile and where its row is, and free the pile's pages."""
    state, width, rows = shelves.state[0], shelves.width, shelves.rows
    last = shelves.next_row[pile] - 1
    page, count, filled = max(last, 0) // PAGE, last % PAGE + 1, 0
    while page:
        earlier, start = shelves.previous[page], page * PAGE * width
        ahead = (earlier - page) * PAGE * width
        for i in range(count):
            row = start + i * width
            prefetch(rows, row + ahead)
            keys[at(filled + i)], places[at(filled + i)] = bits(rows[at(row)]), row
        shelves.previous[page], state.free = state.free, page
        page, count, filled = earlier, PAGE, filled + count
    shelves.next_row[pile] = 0
    return filled


@inline
def _bit_length(value: int) -> int:
    length = 0
    while value >> length:
        length += 1
    return length


@step
def _radix_pass(source: Ints, target: Ints, counts: Ints, shift: int) -> None:
    """Stable sort by one digit, which has as many values as there are counts."""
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
def take_sorted(shelves: Shelves, pile: int, desk: Desk, out: Floats) -> int:
    """Empty a pile into the columns of `out`, by rising key, and return its height.

    A radix sort on the leading digits of the keys leaves few ties, which insertion then settles.
    """
    rows, count = shelves.rows, _list_pile(shelves, pile, desk.tags[0], desk.tags[1])
    tags, spare = desk.tags[0][:count], desk.tags[1][:count]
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
        _radix_pass(tags, spare, desk.counts[: 1 << digit], row_bits + done * digit)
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
    for column in range(2, shelves.width):
        for i in range(count):
            out[column, i] = rows[at((tags[i] & mask) + column)]
    return count

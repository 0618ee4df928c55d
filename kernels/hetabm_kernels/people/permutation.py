"""The people of one outbreak, in the order in which contagion takes them.

Person i is infected when progress passes the threshold Exp(1)/ε_i. Whatever the timing, that order
is a size-biased permutation. Every per-person engine reads it through a *window* on the next few
people, which is filled in one of three ways:

- People who are all alike need no array: their thresholds are exponential spacings.
- People shared by many replicates are at first sampled by rejection: anyone is proposed, in
  proportion to ε, and accepted if still susceptible. A small outbreak then costs its events, not N.
- Otherwise, and once that has gone far, everyone left gets a threshold, and these are put in order
  by a bucket sort. Thresholds have no memory, so this may start at any progress.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Flags, Floats, Ints, State, aligned, at, new_state
from ..compiler.intrinsics import add_pair, bits, from_bits, is_set, set_pair
from ..compiler.jit import inline, kernel, step
from ..numerics.bucket_sort import (
    Buckets,
    SortSpace,
    append_row,
    count_rows,
    empty_all,
    new_buckets,
    new_sort_space,
    take_sorted,
)
from ..random_numbers.streams import (
    BLOCK,
    FOR_THRESHOLDS,
    Stream,
    below,
    exponential,
    fill_exponential,
    new_stream,
    restart,
    uniform,
)

# Rows of a window. TOTAL and SQUARES sum ε and ε² over a person and everyone after them.
THRESHOLD, SUSCEPTIBILITY, INFECTIOUSNESS, TOTAL, SQUARES = range(5)

INDEX_STRIDE = 16  # people to one entry of the index that proposals search

# Buckets are even in threshold below _KNEE, and even in its logarithm for _OCTAVES above. As ε has
# a mean of at most about 1, none gets more than about N / (3 · buckets per octave) people. Three
# more take those beyond the last octave, those with ε = 0, and those already taken.
_KNEE = 0.25
_OCTAVES = 14


class Traits(NamedTuple):
    """One row for each replicate, or one for all. With no columns, everyone has the value 1."""

    size: int
    susceptibility: Floats
    infectiousness: Floats
    cumulative: Floats  # the index: Σ ε up to every INDEX_STRIDE-th person, or else empty
    squares: float  # Σ ε², if there is an index


class Survivors(NamedTuple):
    """Those still susceptible."""

    people: int
    total: float  # Σ ε
    squares: float  # Σ ε²


class Permutation(NamedTuple):
    """One worker's state and scratch."""

    state: State
    traits: Traits
    stream: Stream
    window: Floats
    chosen: Ints  # the first cases, then those sampled by rejection
    taken: Flags  # whether a person is in `chosen`
    buckets: Buckets
    space: SortSpace
    tails: Floats  # for each bucket, Σ ε and Σ ε² over it and the later ones
    targets: Ints  # the bucket of each person in the block at hand
    resolution: int  # 2^resolution buckets per octave
    stop: Flags


def usual_room(size: int) -> int:
    """A window length that ordinary populations do not outgrow."""
    return min(size, 4096 + (size >> _resolution(size))) | 7


def _resolution(size: int) -> int:
    return max(0, min((size // 8192).bit_length(), (size.bit_length() - 8) // 2))


def new_permutation(traits: Traits, first_cases: int, room: int, stop: Flags) -> Permutation:
    """Scratch for outbreaks among these people, with windows of up to `room`."""
    count = traits.susceptibility.shape[1]
    width = 3 if traits.infectiousness.size else 2
    resolution = _resolution(count)
    buckets = (_OCTAVES << resolution) + 3
    state = new_state(
        row=int,
        length=int,  # of the window
        position=int,  # in the window, for engines that do not keep their own
        susceptible=int,  # at the start of the window
        chosen=int,
        bucket=int,  # the next one to open, or −1 before they are filled
        reached=float,  # the last threshold made before that
        total=float,  # Σ ε over those after the window
        squares=float,
        room_needed=int,  # set if a bucket outgrew the window; the outbreak is then void
    )
    window = aligned(5, room + 1)
    window[SUSCEPTIBILITY : INFECTIOUSNESS + 1] = 1.0
    return Permutation(
        state,
        traits,
        new_stream(),
        window,
        np.empty(first_cases + 64 + count // 1024 if count else 0, np.int64),
        np.zeros(count, np.uint8),
        new_buckets(buckets, count, width),
        new_sort_space(room),
        aligned(buckets, 2),
        aligned(BLOCK, dtype=np.int64),
        resolution,
        stop,
    )


@kernel
def fill_index(susceptibility: Floats, cumulative: Floats) -> float:
    """Fill the index for rejection sampling, and return Σ ε²."""
    total = squares = 0.0
    for entry in range(cumulative.size):
        part = part_squares = 0.0
        for value in susceptibility[entry * INDEX_STRIDE : (entry + 1) * INDEX_STRIDE]:
            part, part_squares = part + value, part_squares + value * value
        total, squares = total + part, squares + part_squares
        cumulative[entry] = total
    return squares


@inline
def _alike(permutation: Permutation) -> bool:
    return permutation.traits.susceptibility.size == 0


@inline
def _choose(permutation: Permutation, person: int) -> None:
    state = permutation.state[0]
    value = permutation.traits.susceptibility[state.row, person]
    permutation.taken[person], permutation.chosen[state.chosen] = 1, person
    state.chosen += 1
    state.total -= value
    state.squares -= value * value


@inline
def _may_reject(permutation: Permutation) -> bool:
    """Rejection sampling subtracts from the totals, so it ends before that can cost precision."""
    state, traits = permutation.state[0], permutation.traits
    return bool(
        traits.cumulative.size
        and state.chosen < permutation.chosen.size
        and state.total > 0.5 * traits.cumulative[-1]
        and state.squares > 1e-4 * traits.squares
    )


@inline
def _propose(permutation: Permutation) -> int:
    """Anyone, in proportion to ε; −1 if rounding lets the proposal miss."""
    cumulative, values = permutation.traits.cumulative, permutation.traits.susceptibility[0]
    target = uniform(permutation.stream) * cumulative[-1]
    entry, span = 0, cumulative.size
    while span > 1:
        half = span // 2
        entry += half * (cumulative[at(entry + half - 1)] <= target)
        span -= half
    target -= cumulative[entry - 1] if entry else 0.0
    for person in range(entry * INDEX_STRIDE, min((entry + 1) * INDEX_STRIDE, values.size)):
        target -= values[at(person)]
        if target < 0.0:
            return person
    return -1


@inline
def _sample_by_rejection(permutation: Permutation, wanted: int) -> int:
    state, traits, window = permutation.state[0], permutation.traits, permutation.window
    count = 0
    while count < wanted and _may_reject(permutation):
        state.reached += exponential(permutation.stream) / traits.cumulative[-1]
        person = _propose(permutation)
        if person >= 0 and not permutation.taken[person]:
            _choose(permutation, person)
            window[THRESHOLD, count] = state.reached
            window[SUSCEPTIBILITY, count] = traits.susceptibility[0, person]
            if traits.infectiousness.size:
                window[INFECTIOUSNESS, count] = traits.infectiousness[0, person]
            count += 1
    return count


@step
def _fill_buckets(permutation: Permutation) -> None:
    """Give everyone left a threshold, put them in buckets, and sum ε from the far end."""
    state, traits, buckets, tails = (
        permutation.state[0],
        permutation.traits,
        permutation.buckets,
        permutation.tails,
    )
    far, shift = tails.shape[0] - 3, 52 - permutation.resolution
    empty_all(buckets)
    tails[:] = 0.0
    rows, targets = buckets.rows, permutation.targets
    for start in range(0, traits.size, BLOCK):
        if is_set(permutation.stop):
            break
        values = traits.susceptibility[state.row][start : start + BLOCK]
        thresholds, taken = permutation.stream.scratch[0][: values.size], permutation.taken[start:]
        fill_exponential(permutation.stream.lanes, thresholds)
        for i in range(values.size):
            threshold = thresholds[i] / values[i]
            bucket = min((bits(threshold + _KNEE) - bits(_KNEE)) >> shift, far)
            thresholds[i] = threshold
            targets[i] = far + 2 if taken[i] else bucket + (threshold == math.inf)
        for i in range(values.size):
            bucket, threshold, value = targets[i], thresholds[i], values[i]
            row = append_row(buckets, bucket)
            set_pair(rows, row, threshold, value)
            if buckets.width == 3:
                rows[at(row + 2)] = traits.infectiousness[state.row, start + i]
            add_pair(tails, 2 * bucket, value, value * value)
    for bucket in range(far, -1, -1):
        tails[bucket, 0] += tails[bucket + 1, 0]
        tails[bucket, 1] += tails[bucket + 1, 1]
    state.bucket, state.total, state.squares = 0, tails[0, 0], tails[0, 1]


@inline
def _open_bucket(permutation: Permutation) -> int:
    state, buckets, tails = permutation.state[0], permutation.buckets, permutation.tails
    far = tails.shape[0] - 3
    while state.bucket <= far and buckets.next_row[state.bucket] == 0:
        state.bucket += 1
    if state.bucket > far:
        state.total, state.squares = tails[far + 1, 0], tails[far + 1, 1]
        return 0
    count = count_rows(buckets, state.bucket)
    if count >= permutation.window.shape[1]:
        state.room_needed = count
        return 0
    take_sorted(buckets, state.bucket, permutation.space, permutation.window)
    thresholds, reached = permutation.window[THRESHOLD], state.reached
    for i in range(count):
        thresholds[i] += reached
    state.bucket += 1
    state.total, state.squares = tails[state.bucket, 0], tails[state.bucket, 1]
    return count


@inline
def _exponential_spacings(permutation: Permutation, wanted: int) -> int:
    state = permutation.state[0]
    thresholds = permutation.window[THRESHOLD][: min(wanted, state.susceptible)]
    fill_exponential(permutation.stream.lanes, thresholds)
    reached, susceptible = state.reached, float(state.susceptible)
    for i in range(thresholds.size):
        thresholds[i] /= susceptible - i
    for i in range(thresholds.size):
        reached += thresholds[i]
        thresholds[i] = reached
    state.reached = reached
    state.total = state.squares = susceptible - thresholds.size
    return int(thresholds.size)


@step
def next_window(permutation: Permutation) -> int:
    """Replace the window by the next, and return its length: 0 if nobody else can be infected.

    The column after the last person has an infinite threshold and the totals of those left.
    """
    state, window = permutation.state[0], permutation.window
    state.susceptible -= state.length
    count = 0
    if _alike(permutation):
        count = _exponential_spacings(permutation, min(max(16, 2 * state.length), 1024))
    elif state.bucket < 0:
        count = _sample_by_rejection(permutation, min(max(2, 2 * state.length), 256))
        if not _may_reject(permutation):
            _fill_buckets(permutation)
    if count == 0 and state.bucket >= 0:
        count = _open_bucket(permutation)

    total, squares = state.total, state.squares
    values, totals, all_squares = window[SUSCEPTIBILITY], window[TOTAL], window[SQUARES]
    window[THRESHOLD, count], totals[count], all_squares[count] = math.inf, total, squares
    for i in range(count - 1, -1, -1):
        value = values[at(i)]
        total, squares = total + value, squares + value * value
        totals[at(i)], all_squares[at(i)] = total, squares
    state.length, state.position = count, 0
    return count


@step
def begin(permutation: Permutation, key: int, replicate: int, row: int, first_cases: int) -> None:
    """Start an outbreak: pick its first cases uniformly (Floyd's method) and make a window."""
    state, traits = permutation.state[0], permutation.traits
    restart(permutation.stream, key, replicate, FOR_THRESHOLDS)
    for person in permutation.chosen[: state.chosen]:
        permutation.taken[person] = 0
    state.row = row if traits.susceptibility.shape[0] > 1 else 0
    state.chosen, state.length, state.bucket, state.reached = 0, 0, -1, 0.0
    state.susceptible = traits.size - first_cases
    state.total = traits.cumulative[-1] if traits.cumulative.size else 0.0
    state.squares = traits.squares
    if not _alike(permutation):
        for last in range(traits.size - first_cases, traits.size):
            person = below(permutation.stream, last + 1)
            _choose(permutation, last if permutation.taken[person] else person)
    next_window(permutation)


@inline
def first_infectiousness(permutation: Permutation, case: int) -> float:
    """δ of one of the first cases."""
    values = permutation.traits.infectiousness
    return float(values[permutation.state[0].row, permutation.chosen[case]]) if values.size else 1.0


@inline
def survivors(permutation: Permutation, position: int) -> Survivors:
    """Those still susceptible at a position in the window."""
    window, people = permutation.window, permutation.state[0].susceptible - position
    return Survivors(people, window[TOTAL, at(position)], window[SQUARES, at(position)])


@inline
def take_one(permutation: Permutation) -> float:
    """Infect the next person, and return their δ."""
    state = permutation.state[0]
    infectiousness: float = permutation.window[INFECTIOUSNESS, at(state.position)]
    state.position += 1
    if state.position == state.length:
        next_window(permutation)
    return infectiousness


@inline
def next_threshold(permutation: Permutation) -> float:
    """The progress at which the next person falls."""
    return float(permutation.window[THRESHOLD, at(permutation.state[0].position)])


@step
def take_until(permutation: Permutation, progress: float) -> int:
    """Infect everyone whose threshold is passed, and count them. Whole buckets are not sorted."""
    state, thresholds = permutation.state[0], permutation.window[THRESHOLD]
    before: int = state.susceptible - state.position
    far, shift = permutation.tails.shape[0] - 3, 52 - permutation.resolution
    while state.length and thresholds[state.length - 1] <= progress:
        while 0 <= state.bucket < far:
            top = from_bits(bits(_KNEE) + ((state.bucket + 1) << shift)) - _KNEE
            if state.reached + top > progress:
                break
            state.susceptible -= count_rows(permutation.buckets, state.bucket)
            state.bucket += 1
        next_window(permutation)
    position = state.position
    while thresholds[at(position)] <= progress:
        position += 1
    state.position = position
    return int(before - state.susceptible + position)


@inline
def must_end(permutation: Permutation) -> bool:
    """Whether the outbreak was called off, or has to be run again with more room."""
    return is_set(permutation.stop) or permutation.state[0].room_needed > 0

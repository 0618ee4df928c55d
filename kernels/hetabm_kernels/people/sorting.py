"""Everyone left gets a threshold, and a bucket sort puts them in order as they are reached.

Thresholds have no memory, so this may start at any progress.
"""

import math

from ..compiler.arrays import at
from ..compiler.intrinsics import add_pair, bits, from_bits, is_set, set_pair
from ..compiler.jit import inline, step
from ..numerics.bucket_sort import (
    append_row,
    count_rows,
    empty_all,
    take_sorted,
)
from ..random_numbers.streams import (
    BLOCK,
    fill_exponential,
)
from .window import (
    KNEE,
    THRESHOLD,
    Permutation,
)


@step
def fill_buckets(permutation: Permutation) -> None:
    """Give everyone left a threshold, put them in buckets, and sum ε from the far end."""
    state, traits = permutation.state[0], permutation.traits
    buckets, tails = permutation.buckets, permutation.tails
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
            bucket = min((bits(threshold + KNEE) - bits(KNEE)) >> shift, far)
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
def open_bucket(permutation: Permutation) -> int:
    """Sort the next bucket that holds anyone into the window, and return its length."""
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
def skip_buckets(permutation: Permutation, progress: float) -> None:
    """Infect, without sorting them, the coming buckets that lie wholly below this progress."""
    state = permutation.state[0]
    far, shift = permutation.tails.shape[0] - 3, 52 - permutation.resolution
    while 0 <= state.bucket < far:
        top = from_bits(bits(KNEE) + ((state.bucket + 1) << shift)) - KNEE
        if state.reached + top > progress:
            break
        state.susceptible -= count_rows(permutation.buckets, state.bucket)
        state.bucket += 1

"""Everyone left gets a threshold, and a bucket sort puts them in order as they are reached.

Thresholds have no memory, so this may start at any progress. Each comes from one uniform value, and
a cheap test of that value passes over those who are sure to lie beyond the *horizon*. If the
outbreak gets there after all, the buckets are filled again from the same values, with everyone.
So the horizon decides the cost alone, and no threshold depends on it.
"""

from ..compiler.arrays import Flags, Floats, at
from ..compiler.intrinsics import add_pair, bits, from_bits, is_set, prefetch, set_pair
from ..compiler.jit import inline, reduction, step
from ..numerics.bucket_sort import append_row, count_rows, empty_all, take_sorted
from ..numerics.elementary import log
from ..random_numbers.streams import BLOCK, fill_uniform
from .window import KNEE, THRESHOLD, Permutation

_NEVER = 1e290  # no outbreak gets so far, and a threshold near it is still finite


@inline
def _far_bucket(permutation: Permutation) -> int:
    """Return the last bucket, which has no upper end."""
    return int(permutation.tails.shape[0] - 2)


@inline
def _bucket_of(permutation: Permutation, threshold: float) -> int:
    octaves = bits(threshold + KNEE) - bits(KNEE)
    return min(octaves >> (52 - permutation.resolution), _far_bucket(permutation))


@inline
def _start_of(permutation: Permutation, bucket: int) -> float:
    return from_bits(bits(KNEE) + (bucket << (52 - permutation.resolution))) - KNEE


@inline
def _may_fall(values: Floats, chances: Floats, taken: Flags, horizon: float, out: Floats) -> None:
    """Copy the ε of those passed over, and put −1 for the others: −ln u ≥ 2(1 − u)/(1 + u)."""
    reach = 0.5 * horizon * (1.0 + 1e-9)
    for i in range(values.size):
        near = 1.0 - chances[i] < values[i] * reach * (1.0 + chances[i])
        out[i] = 0.0 if taken[i] else -1.0 if near else values[i]


@reduction
def _sums_of_positive(values: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(values.size):
        value = values[i] if values[i] > 0.0 else 0.0
        total, squares = total + value, squares + value * value
    return total, squares


@inline
def _pick_people(permutation: Permutation, start: int, values: Floats, horizon: float) -> int:
    """List those of a block who may fall, and count them. The others go into the last sums."""
    scratch, picked = permutation.stream.scratch, permutation.targets[0]
    chances, passed = scratch[0][: values.size], scratch[1][: values.size]
    for line in range(0, BLOCK, 8):  # the next block arrives while this one is worked on
        prefetch(values, BLOCK + line)
    fill_uniform(permutation.lanes, chances)
    _may_fall(values, chances, permutation.taken[start:], horizon, passed)
    total, squares = _sums_of_positive(passed)
    add_pair(permutation.tails, 2 * (_far_bucket(permutation) + 1), total, squares)
    count = 0
    for i in range(values.size):
        picked[at(count)] = i
        count -= bits(passed[i]) >> 63
    return count


@inline
def _file_people(permutation: Permutation, start: int, values: Floats, count: int) -> None:
    """Give the people listed their thresholds, and put them in buckets."""
    buckets, scratch = permutation.buckets, permutation.stream.scratch
    picked, targets = permutation.targets[0], permutation.targets[1]
    chances, thresholds, kept = scratch[0], scratch[1], scratch[2]
    for i in range(count):
        thresholds[i], kept[i] = chances[at(picked[i])], values[at(picked[i])]
    for i in range(count):
        thresholds[i] = -log(thresholds[i]) / kept[i]
        targets[i] = _bucket_of(permutation, thresholds[i])
    infectiousness, row = permutation.traits.infectiousness, permutation.state[0].row
    for i in range(count):
        bucket, value = targets[i], kept[i]
        place = append_row(buckets, bucket)
        set_pair(buckets.rows, place, thresholds[i], value)
        if buckets.width == 3:
            buckets.rows[at(place + 2)] = infectiousness[row, at(start + picked[i])]
        add_pair(permutation.tails, 2 * bucket, value, value * value)


@step
def _fill(permutation: Permutation, complete: int) -> None:
    """Put in buckets everyone who belongs in the first so many, and sum ε from the far end."""
    state, traits, tails = permutation.state[0], permutation.traits, permutation.tails
    far = _far_bucket(permutation)
    horizon = _start_of(permutation, complete) if complete <= far else _NEVER
    empty_all(permutation.buckets)
    tails[:] = 0.0
    for i in range(permutation.lanes.size):
        permutation.lanes[i] = permutation.stream.lanes[i]
    for start in range(0, traits.size, BLOCK):
        if is_set(permutation.stop):
            break
        values = traits.susceptibility[state.row][start : start + BLOCK]
        _file_people(permutation, start, values, _pick_people(permutation, start, values, horizon))
    for bucket in range(far, -1, -1):
        tails[bucket, 0] += tails[bucket + 1, 0]
        tails[bucket, 1] += tails[bucket + 1, 1]
    state.complete = complete


@inline
def fill_buckets(permutation: Permutation) -> None:
    """Start the sort of people by threshold, by filing them in buckets."""
    state, tails = permutation.state[0], permutation.tails
    _fill(permutation, _bucket_of(permutation, permutation.horizon) + 1)
    state.bucket, state.total, state.squares = 0, tails[0, 0], tails[0, 1]


@inline
def _find_bucket(permutation: Permutation) -> bool:
    """Move on to the next bucket that holds anyone, if there is one."""
    state, far = permutation.state[0], _far_bucket(permutation)
    while state.bucket <= far:
        if state.bucket == state.complete:
            _fill(permutation, far + 1)
        if permutation.buckets.next_row[state.bucket]:
            return True
        state.bucket += 1
    return False


@inline
def open_bucket(permutation: Permutation) -> int:
    """Sort the next bucket that holds anyone into the window, and return its length."""
    state, buckets, tails = permutation.state[0], permutation.buckets, permutation.tails
    if not _find_bucket(permutation):
        state.total, state.squares = tails[-1, 0], tails[-1, 1]
        return 0
    count = count_rows(buckets, state.bucket)
    if count >= permutation.window.shape[1]:
        state.capacity_needed = count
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
    while 0 <= state.bucket < min(state.complete, _far_bucket(permutation)):
        if state.reached + _start_of(permutation, state.bucket + 1) > progress:
            break
        state.susceptible -= count_rows(permutation.buckets, state.bucket)
        state.bucket += 1

"""Those who fall before a *horizon* of progress get thresholds, and a bucket sort orders them.

People are taken a block at a time. Each would fall before the horizon with one and the same chance
if they had the block's largest ε, so geometric skips find those who may, and the rest cost no
random number. That holds for people in any order, but saves work only if neighbours have like ε.

Thresholds have no memory, so this may start at any progress. If an outbreak reaches the horizon, it
starts again from there with everyone who is left.
"""

import math

import numpy as np

from ..compiler.arrays import Flags, Floats, Ints, at
from ..compiler.intrinsics import add_pair, bits, from_bits, is_set, set_pair
from ..compiler.jit import inline, reduction, step
from ..numerics.bucket_sort import append_row, count_rows, empty_all, take_sorted
from ..numerics.summation import largest
from ..random_numbers.streams import BLOCK, Stream, fill_exponential
from .window import KNEE, THRESHOLD, Permutation

_NEVER = 1e290  # no outbreak gets so far, and a threshold near it is still finite
_WHOLE = 2.0**52  # added to a whole number, it leaves that in the low bits
_SURE_HAZARD = 64.0  # no exponential value is as large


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


@reduction
def _sums_of_left(values: Floats, taken: Flags) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(values.size):
        value = from_bits(bits(values[i]) & -int(taken[i] == 0))
        total, squares = total + value, squares + value * value
    return total, squares


@step
def _skip_through(stream: Stream, size: int, hazard: float, picked: Ints) -> int:
    """List and count those of a block who fall to one hazard. Scratch gets how much each resisted.

    In units of the hazard, the whole part of an exponential value is the number of people to skip,
    and its fraction is what the next person resists.
    """
    count = person = 0
    while person < size and hazard > 0.0:
        expected = (size - person) * hazard / (1.0 + 0.5 * hazard)
        drawn = min(size - person, int(expected + math.sqrt(expected) + 8.0) & ~7)
        resisted, people = stream.scratch[0][count : count + drawn], picked[count:]
        fill_exponential(stream.lanes, resisted)
        for i in range(drawn):
            gap = min(resisted[i] * (1.0 / hazard), BLOCK)
            resisted[i] = (gap - np.floor(gap)) * hazard
            people[i] = bits(np.floor(gap) + _WHOLE) - bits(_WHOLE)
        for i in range(drawn):
            person += people[i] + 1
            people[i] = person - 1
            count += person <= size
    return count


@step
def _pick_people(permutation: Permutation, start: int, values: Floats, horizon: float) -> int:
    """List and count those of a block who fall before the horizon. Scratch gets their ε too."""
    stream, picked, taken = permutation.stream, permutation.targets[0], permutation.taken[start:]
    known = permutation.traits.largest
    highest = known[start // BLOCK] if known.size else largest(values)
    hazard = min(highest * horizon, _SURE_HAZARD)
    resisted, kept, count = stream.scratch[0], stream.scratch[1], 0
    for i in range(_skip_through(stream, values.size, hazard, picked)):
        person, resistance = picked[i], resisted[i]
        value = values[at(person)]
        picked[at(count)], resisted[at(count)], kept[at(count)] = person, resistance, value
        count += (resistance < value * horizon) & (taken[at(person)] == 0)
    return count


@inline
def _file_people(permutation: Permutation, start: int, count: int) -> None:
    """Give the people listed their thresholds, and put them in buckets."""
    buckets, scratch = permutation.buckets, permutation.stream.scratch
    picked, targets = permutation.targets[0], permutation.targets[1]
    thresholds, kept = scratch[0], scratch[1]
    for i in range(count):
        thresholds[i] /= kept[i]
        targets[i] = _bucket_of(permutation, thresholds[i])
    infectiousness, row = permutation.traits.infectiousness, permutation.state[0].row
    for i in range(count):
        bucket, value, person = targets[i], kept[i], at(start + picked[i])
        place = append_row(buckets, bucket)
        set_pair(buckets.rows, place, thresholds[i], value)
        if buckets.width == 3:
            buckets.rows[at(place + 2)] = infectiousness[row, person]
        add_pair(permutation.tails, 2 * bucket, value, value * value)
        permutation.taken[person] = 1


@inline
def _subtract_filed(permutation: Permutation) -> tuple[float, float]:
    """Return Σ ε and Σ ε² of those in no bucket: by subtraction, if that keeps their precision."""
    state, traits, tails = permutation.state[0], permutation.traits, permutation.tails
    total, squares = state.total, state.squares
    for bucket in range(_far_bucket(permutation) + 1):
        total, squares = total - tails[bucket, 0], squares - tails[bucket, 1]
    if total > 0.01 * traits.cumulative[-1] and squares > 0.01 * traits.squares:
        return total, squares
    return _sums_of_left(traits.susceptibility[0], permutation.taken)


@step
def _fill(permutation: Permutation, horizon: float) -> None:
    """Put in buckets everyone who falls before a horizon, and sum ε from the far end.

    With an index, only the people who may fall are read.
    """
    state, traits, tails = permutation.state[0], permutation.traits, permutation.tails
    far = _far_bucket(permutation)
    empty_all(permutation.buckets)
    tails[:] = 0.0
    for start in range(0, traits.size, BLOCK):
        if is_set(permutation.stop):
            break
        values = traits.susceptibility[state.row][start : start + BLOCK]
        _file_people(permutation, start, _pick_people(permutation, start, values, horizon))
        if not traits.cumulative.size:
            total, squares = _sums_of_left(values, permutation.taken[start:])
            add_pair(tails, 2 * (far + 1), total, squares)
    if traits.cumulative.size:
        tails[far + 1, 0], tails[far + 1, 1] = _subtract_filed(permutation)
    for bucket in range(far, -1, -1):
        tails[bucket, 0] += tails[bucket + 1, 0]
        tails[bucket, 1] += tails[bucket + 1, 1]
    state.bucket, state.horizon = 0, horizon


@inline
def fill_buckets(permutation: Permutation) -> None:
    """Start the sort of people by threshold, by filling whole buckets up to the horizon."""
    state, last = permutation.state[0], _bucket_of(permutation, permutation.horizon)
    _fill(permutation, _start_of(permutation, last + 1))
    state.total, state.squares = permutation.tails[0, 0], permutation.tails[0, 1]


@inline
def _find_bucket(permutation: Permutation) -> bool:
    """Move on to the next bucket that holds anyone, if there is one."""
    state, far = permutation.state[0], _far_bucket(permutation)
    while state.bucket <= far or state.horizon < _NEVER:
        if state.bucket > far:
            state.reached += state.horizon
            state.total, state.squares = permutation.tails[-1, 0], permutation.tails[-1, 1]
            _fill(permutation, _NEVER)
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
    while 0 <= state.bucket < _far_bucket(permutation):
        if state.reached + _start_of(permutation, state.bucket + 1) > progress:
            break
        state.susceptible -= count_rows(permutation.buckets, state.bucket)
        state.bucket += 1

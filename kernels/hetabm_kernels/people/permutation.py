"""The people of one outbreak, in the order in which contagion takes them.

Person i is infected when progress passes the threshold Exp(1)/ε_i. Whatever the timing, that order
is a size-biased permutation. Every per-person engine reads it through a *window* on the next few
people. The window is filled by `marginal` if people are all alike, or are fresh and are not
drawn; at first by `rejection` if replicates share their people; and otherwise by `sorting`.
"""

import math

from ..compiler.arrays import at
from ..compiler.intrinsics import is_set
from ..compiler.jit import inline, step
from ..random_numbers.streams import FOR_THRESHOLDS, below, restart
from .marginal import complete_window, draw_first_case, exponential_spacings
from .rejection import may_reject, sample_by_rejection, take_person
from .sorting import fill_buckets, open_bucket, skip_buckets
from .window import (
    INFECTIOUSNESS,
    SQUARES,
    SUSCEPTIBILITY,
    THRESHOLD,
    TOTAL,
    Permutation,
    Survivors,
)


@inline
def _no_array(permutation: Permutation) -> bool:
    return permutation.traits.susceptibility.size == 0


@step
def next_window(permutation: Permutation) -> int:
    """Replace the window by the next, and return its length: 0 if nobody else can be infected.

    The column after the last person has an infinite threshold and the totals of those left.
    """
    state, window = permutation.state[0], permutation.window
    state.susceptible -= state.length
    count = 0
    if _no_array(permutation):
        count = exponential_spacings(permutation, min(max(16, 2 * state.length), 1024))
        count = complete_window(permutation.traits.marginal, permutation.stream, window, count)
    elif state.bucket < 0:
        count = sample_by_rejection(permutation, min(max(2, 2 * state.length), 256))
        if not may_reject(permutation):
            fill_buckets(permutation)
    if count == 0 and state.bucket >= 0:
        count = open_bucket(permutation)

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
    if state.bucket >= 0:
        permutation.taken[:] = 0
    for person in permutation.chosen[: state.chosen]:
        permutation.taken[person] = 0
    state.row = row if traits.susceptibility.shape[0] > 1 else 0
    state.chosen, state.length, state.bucket, state.reached = 0, 0, -1, 0.0
    state.susceptible = traits.size - first_cases
    state.total = traits.cumulative[-1] if traits.cumulative.size else 0.0
    state.squares = traits.squares
    if not _no_array(permutation):
        for last in range(traits.size - first_cases, traits.size):
            person = below(permutation.stream, last + 1)
            take_person(permutation, last if permutation.taken[person] else person)
    next_window(permutation)


@inline
def first_infectiousness(permutation: Permutation, case: int) -> float:
    """Return the δ of one of the first cases. Ask for each of them once."""
    if _no_array(permutation):
        return draw_first_case(permutation.traits.marginal, permutation.stream)
    values = permutation.traits.infectiousness
    return float(values[permutation.state[0].row, permutation.chosen[case]]) if values.size else 1.0


@inline
def survivors(permutation: Permutation, position: int) -> Survivors:
    """Sum up those who are still susceptible at a position in the window."""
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
    """Return the progress at which the next person falls."""
    return float(permutation.window[THRESHOLD, at(permutation.state[0].position)])


@step
def take_until(permutation: Permutation, progress: float) -> int:
    """Infect everyone whose threshold is passed, and count them. Whole buckets are not sorted."""
    state, thresholds = permutation.state[0], permutation.window[THRESHOLD]
    before: int = state.susceptible - state.position
    while state.length and thresholds[state.length - 1] <= progress:
        skip_buckets(permutation, progress)
        next_window(permutation)
    position = state.position
    while thresholds[at(position)] <= progress:
        position += 1
    state.position = position
    return int(before - state.susceptible + position)


@inline
def must_end(permutation: Permutation) -> bool:
    """Return whether the outbreak was called off, or has to be run again with more capacity."""
    return is_set(permutation.stop) or permutation.state[0].capacity_needed > 0

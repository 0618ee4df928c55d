"""The first few cases among people whom many replicates share, by rejection sampling.

Anyone is proposed, in proportion to ε, and accepted if still susceptible. A small outbreak then
costs its events, not N.
"""

import numpy as np

from ..compiler.arrays import Floats, at
from ..compiler.jit import inline, kernel
from ..numerics.picking import count_at_most
from ..random_numbers.streams import BLOCK, exponential, uniform
from .window import INFECTIOUSNESS, SUSCEPTIBILITY, THRESHOLD, Permutation, TraitRows

_INDEX_STRIDE = 16  # people to one entry of the index that proposals search


@kernel
def _fill_index(susceptibility: Floats, cumulative: Floats) -> float:
    """Fill the index for rejection sampling, and return Σ ε²."""
    total = squares = 0.0
    for entry in range(cumulative.size):
        part = part_squares = 0.0
        for value in susceptibility[entry * _INDEX_STRIDE : (entry + 1) * _INDEX_STRIDE]:
            part, part_squares = part + value, part_squares + value * value
        total, squares = total + part, squares + part_squares
        cumulative[entry] = total
    return squares


def with_index(traits: TraitRows) -> TraitRows:
    """Return the traits of people whom replicates share, with the sums that save reading them."""
    values, cumulative = traits.susceptibility[0], np.empty(-(-traits.size // _INDEX_STRIDE))
    squares = _fill_index(values, cumulative)
    largest = np.maximum.reduceat(values, np.arange(0, traits.size, BLOCK))
    return traits._replace(cumulative=cumulative, squares=squares, largest=largest)


@inline
def take_person(permutation: Permutation, person: int) -> None:
    """Take someone out of the susceptible, ahead of any sorting."""
    state = permutation.state[0]
    value = permutation.traits.susceptibility[state.row, person]
    permutation.taken[person], permutation.chosen[state.chosen] = 1, person
    state.chosen += 1
    state.total -= value
    state.squares -= value * value


@inline
def may_reject(permutation: Permutation) -> bool:
    """Return whether rejection may go on. It subtracts from totals, which costs precision."""
    state, traits = permutation.state[0], permutation.traits
    return bool(
        traits.cumulative.size
        and state.chosen < permutation.chosen.size
        and state.total > 0.5 * traits.cumulative[-1]
        and state.squares > 1e-4 * traits.squares
    )


@inline
def _propose(permutation: Permutation) -> int:
    """Pick anyone in proportion to ε, or return −1 if rounding lets the proposal miss."""
    cumulative, values = permutation.traits.cumulative, permutation.traits.susceptibility[0]
    target = uniform(permutation.stream) * cumulative[-1]
    entry = count_at_most(cumulative[:-1], target)
    target -= cumulative[entry - 1] if entry else 0.0
    for person in range(entry * _INDEX_STRIDE, min((entry + 1) * _INDEX_STRIDE, values.size)):
        target -= values[at(person)]
        if target < 0.0:
            return person
    return -1


@inline
def sample_by_rejection(permutation: Permutation, wanted: int) -> int:
    """Fill the window with up to so many people, and return how many."""
    state, traits, window = permutation.state[0], permutation.traits, permutation.window
    count = 0
    while count < wanted and may_reject(permutation):
        state.reached += exponential(permutation.stream) / traits.cumulative[-1]
        person = _propose(permutation)
        if person >= 0 and not permutation.taken[person]:
            take_person(permutation, person)
            window[THRESHOLD, count] = state.reached
            window[SUSCEPTIBILITY, count] = traits.susceptibility[0, person]
            if traits.infectiousness.size:
                window[INFECTIOUSNESS, count] = traits.infectiousness[0, person]
            count += 1
    return count

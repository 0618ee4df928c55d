"""Histograms of ε among those still susceptible."""

import numpy as np

from ..compiler.arrays import Floats, Ints
from ..compiler.intrinsics import bits
from ..compiler.jit import inline, kernel
from .permutation import begin, must_end, take_one
from .window import SUSCEPTIBILITY, Permutation

# Eight equal bins per octave from 2^−24 to 2^12, and one for each tail.
_LOWEST = 2.0**-24
_INNER_EDGES = 2.0 ** np.arange(-24, 12)[:, None] * (1 + np.arange(8) / 8)
EDGES = np.array([0.0, *_INNER_EDGES.ravel(), 2.0**12, np.inf])
_LAST = EDGES.size - 2


@inline
def snapshot_bin_of(susceptibility: float) -> int:
    """Return the bin of EDGES that holds a value, read off its bits."""
    return min(max(((bits(susceptibility) - bits(_LOWEST)) >> 49) + 1, 0), _LAST)


@kernel
def replay(
    permutation: Permutation,
    first_cases: int,
    left_at_mark: Ints,
    out: Floats,
    key: int,
    first: int,
) -> None:
    """Fill `out[replicate, mark]` for the marks reached, by going through the permutation again.

    The permutation has its own stream, so the event loops need only note a count.
    """
    state = permutation.state[0]
    for row in range(out.shape[0]):
        if left_at_mark[row, 0] < 0:
            continue
        begin(permutation, key, first + row, row, first_cases)
        counts = out[row, 0]
        counts[:] = 0.0
        if permutation.traits.susceptibility.size == 0:
            counts[snapshot_bin_of(1.0)] = permutation.traits.size - first_cases
        else:
            values = permutation.traits.susceptibility[state.row]
            for value in values:
                counts[snapshot_bin_of(value)] += 1.0
            for person in permutation.chosen[:first_cases]:
                counts[snapshot_bin_of(values[person])] -= 1.0
        for mark in range(out.shape[1]):
            if left_at_mark[row, mark] < 0:
                break
            for place in range(counts.size):
                out[row, mark, place] = counts[place]
            counts = out[row, mark]
            while state.susceptible - state.position > left_at_mark[row, mark]:
                if must_end(permutation):
                    return
                counts[snapshot_bin_of(permutation.window[SUSCEPTIBILITY, state.position])] -= 1.0
                take_one(permutation)

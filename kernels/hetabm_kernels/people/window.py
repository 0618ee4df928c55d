"""One worker's state while it makes the order of infection, and its window on the next people."""

from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Flags, Floats, Ints, State, aligned, new_state
from ..numerics.bucket_sort import Buckets, SortSpace, new_buckets, new_sort_space
from ..random_numbers.streams import BLOCK, Stream, new_stream

# Rows of a window. TOTAL and SQUARES sum ε and ε² over a person and everyone after them.
THRESHOLD, SUSCEPTIBILITY, INFECTIOUSNESS, TOTAL, SQUARES = range(5)

# Buckets are even in threshold below KNEE, and even in its logarithm for _OCTAVES above. As ε has
# a mean of at most about 1, none gets more than about N / (3 · buckets per octave) people. One
# more takes those beyond the last octave.
KNEE = 0.25
_OCTAVES = 14
_NONE = np.empty(0)


class MarginalTables(NamedTuple):
    """The tables that `marginal` describes. The last two are empty if δ = 1."""

    inverse: Floats
    nodes: Floats
    classes: Floats


class TraitRows(NamedTuple):
    """Everyone's traits, in a row for each replicate or one for all. No columns mean all 1."""

    size: int
    susceptibility: Floats
    infectiousness: Floats
    cumulative: Floats = _NONE  # the index of shared people: Σ ε so far at every few of them
    squares: float = 0.0  # their Σ ε²
    largest: Floats = _NONE  # and the largest ε in each block
    marginal: MarginalTables | None = None  # with None, Numba leaves out the code that would use it


def nobody(size: int) -> TraitRows:
    """Return the traits of so many people of whom no array is kept."""
    return TraitRows(size, np.empty((0, 0)), np.empty((0, 0)))


class Survivors(NamedTuple):
    """The count, Σ ε and Σ ε² of those who are still susceptible."""

    people: int
    total: float  # Σ ε
    squares: float  # Σ ε²


class Permutation(NamedTuple):
    """The order in which one outbreak infects its people, made a window at a time."""

    state: State
    traits: TraitRows
    stream: Stream
    window: Floats
    chosen: Ints  # the first cases, then those sampled by rejection
    taken: Flags  # whether a person is in `chosen`, or was put in a bucket
    buckets: Buckets
    space: SortSpace
    tails: Floats  # Σ ε and Σ ε² over each bucket and the later ones; then over those in none
    targets: Ints  # the people picked from the block at hand, and their buckets
    horizon: float  # the progress that the outbreak is not expected to pass
    resolution: int  # 2^resolution buckets per octave
    stop: Flags


def usual_capacity(size: int) -> int:
    """Return a window length that ordinary populations do not outgrow."""
    return min(size, 4096 + (size >> _resolution(size))) | 7


def _resolution(size: int) -> int:
    return max(0, min((size // 8192).bit_length(), (size.bit_length() - 8) // 2))


def new_permutation(
    traits: TraitRows, first_cases: int, capacity: int, horizon: float, stop: Flags
) -> Permutation:
    """Make the scratch for outbreaks among these people, with windows of up to `capacity`."""
    count = traits.susceptibility.shape[1]
    width = 3 if traits.infectiousness.size else 2
    resolution = _resolution(count)
    buckets = (_OCTAVES << resolution) + 1
    state = new_state(
        row=int,
        length=int,  # of the window
        position=int,  # in the window, for engines that do not keep their own
        susceptible=int,  # at the start of the window
        chosen=int,
        bucket=int,  # the next one to open, or −1 before they are filled
        reached=float,  # the progress from which their thresholds are counted
        horizon=float,  # they hold everyone who falls within so much further progress
        total=float,  # Σ ε over those after the window
        squares=float,
        capacity_needed=int,  # set if a bucket outgrew the window; the outbreak is then void
    )
    window = aligned(5, capacity + 1)
    window[SUSCEPTIBILITY : INFECTIOUSNESS + 1] = 1.0
    return Permutation(
        state,
        traits,
        new_stream(),
        window,
        np.empty(first_cases + 64 + count // 1024 if count else 0, np.int64),
        np.zeros(count, np.uint8),
        new_buckets(buckets, count, width),
        new_sort_space(capacity),
        aligned(buckets + 1, 2),
        aligned(2, BLOCK, dtype=np.int64),
        horizon,
        resolution,
        stop,
    )

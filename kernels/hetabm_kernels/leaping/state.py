"""All that a leaping outbreak is made of. Counts are floats, so that they may also be means."""

from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Floats, Ints, State, new_state
from ..compiler.jit import inline, step
from ..numerics.summation import total
from ..outbreak.model import Flows
from ..people.window import Permutation
from ..random_numbers.binomial import some_of
from ..random_numbers.streams import Stream, uniform

# The rows of a tally, which has a column for each group. The first four are sums of 1, ε, ε² and εδ
# over the susceptible. IMMUNE are those who will return, and LOAD has each stage at its weight.
SUSCEPTIBLE, TOTAL, SQUARES, SPREAD, EXPOSED, INFECTIOUS, IMMUNE, LOAD = range(8)
ONSET_RATE, RECOVERY_RATE, PROGRESS, INFECTIONS, REACHED, OF_PROTECTED, ROWS = range(8, 15)


class BinCounts(NamedTuple):
    """The susceptible, by history of infection and by bin. It is empty if people are not binned.

    The first history is that of those never infected. If people return, the last is of those
    infected in this run, and any between is of those whom an earlier wave took.
    """

    starts: Ints  # the first bin of each group, and the end of the last
    counts: Floats
    lost: Floats  # those due to fall in the current leap; zero between leaps
    side_stream: Stream  # for snapshots, which must not change the outbreak
    dose_stream: Stream  # for doses and lapses, so that paired outbreaks stay in step


class Cells(NamedTuple):
    """Cases are counted in *cells*: by group and narrow class of δ, or by bin if they return.

    A case whose traits are drawn anew keeps its δ, so it moves to a cell that has no bin.
    """

    starts: Ints  # the first cell of each group, and the end of the last
    cohorts: Ints  # the same for each cohort; all 0 if nobody returns
    of_bins: Ints  # the cell of each bin's cases; in a second row, of its earlier wave
    # The rest are empty if nobody returns.
    histories: Ints  # with which each cell's people return
    return_bins: Ints  # to which they return, or −1 less their cohort if their traits are new
    after_redraw: Ints  # the cell to which a redraw moves them; empty without redraws


class Cases(NamedTuple):
    """Stage × cell. After the stages of the disease comes any immunity that wanes, then the end."""

    counts: Floats
    loads: Floats  # Σ δ. Those who move on take an even share of it


class Chain(NamedTuple):
    """The chain of stages, and what half a leap does to someone in each."""

    rates: Floats
    weights: Floats  # how infectious each is, with a 0 for the end
    passing: Floats  # [stage, n]: the chance of passing at least n stages
    exposure: Floats  # the mean of weight · time
    last_weight: Floats  # the mean weight at the end
    term: Floats  # scratch


class Strides(NamedTuple):
    """How long leaps are."""

    usual: float  # in units of the fastest rate per person
    early: float  # the same, until the last change of contact and the last dose
    early_until: float
    few: float  # with fewer infected, events are exact


class LeapState(NamedTuple):
    """One thread's outbreak."""

    flows: Flows
    strides: Strides
    in_means: bool  # whether every count is taken at its mean, which shows the error of leaps
    now: State
    tally: Floats
    before: Floats  # the tally at the start of the step
    permutation: Permutation
    bins: BinCounts
    cells: Cells
    stages: Chain
    cases: Cases
    arrivals: Cases  # the new cases of a leap
    by_group: Floats  # rows of scratch
    scratch: Floats  # as long as the bins of all histories, and the cells of all stages
    stream: Stream


def new_now() -> State:
    """Make the record of an outbreak's single numbers."""
    return new_state(
        time=float,
        segment=int,
        responding=bool,
        response_duration=float,
        duration=float,
        moves=float,  # the redraws, doses and lapses of the susceptible
        events_at_start=float,
        new_infectiousness=float,  # the guess at the δ of the permutation's next cases
        row=int,  # of the batch
        point=int,  # the next time of the grid
        mark=int,  # the next snapshot
    )


def new_cases(stages: int, cells: int) -> Cases:
    """Make empty counts of cases."""
    return Cases(np.zeros((stages + 1, cells)), np.zeros((stages + 1, cells)))


@inline
def everyone(outbreak: LeapState, row: int) -> float:
    """Return a row of the tally for the whole population."""
    return total(outbreak.tally[row])


@step
def draw_some(stream: Stream, in_means: bool, people: float, chance: float) -> float:
    """Return how many of some people meet a chance, where a loop can afford a call."""
    return some_of(stream, in_means, people, chance)


@step
def pick(stream: Stream, weights: Floats) -> int:
    """Pick a place in proportion to its weight."""
    if weights.size == 1:
        return 0
    rest, picked = uniform(stream) * total(weights), 0
    for place in range(weights.size):
        if weights[place] > 0.0:
            rest, picked = rest - weights[place], place
            if rest < 0.0:
                break
    return picked

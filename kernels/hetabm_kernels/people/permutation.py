"""The people of one outbreak, in the order in which contagion takes them.

Person i falls when progress passes the threshold Exp(1)/ε_i. That order is a size-biased
permutation whatever the timing, so every per-person engine reads its victims from here, a slab at
a time. A slab is made in one of three ways:

- People who are all alike need no array: thresholds are exponential spacings.
- People shared by many replicates are first *scouted*: hits land on everyone in proportion to ε,
  and the first hit counts. A small outbreak then costs its events, not N.
- Otherwise, and after scouting, everyone left gets a threshold and is *dealt* onto shelves by it.
  Thresholds have no memory, so this may start at any progress.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Flags, Floats, Ints, State, aligned, at, new_state
from ..compiler.intrinsics import add_pair, bits, from_bits, is_set, set_pair
from ..compiler.jit import inline, kernel, step
from ..numerics.bucket_sort import (
    Desk,
    Shelves,
    clear,
    height,
    new_desk,
    new_shelves,
    place,
    take_sorted,
)
from ..random_numbers.streams import (
    BLOCK,
    VICTIMS,
    Stream,
    below,
    exponential,
    fill_exponential,
    new_stream,
    restart,
    uniform,
)

# Rows of a slab. TOTAL and SQUARES sum ε and ε² over a person and everyone after them.
THRESHOLD, SUSCEPTIBILITY, INFECTIOUSNESS, TOTAL, SQUARES = range(5)

GROUP = 16  # people to one entry of the scouting index

# Piles are even in threshold below _KNEE and even in its logarithm for _OCTAVES above. As ε has
# a mean of at most about 1, none gets more than about N / (3 · piles an octave) people. Three more
# piles take those beyond the last octave, those with ε = 0, and those already taken.
_KNEE = 0.25
_OCTAVES = 14


class People(NamedTuple):
    """One row a replicate, or one for all. With no columns, everyone has the value 1."""

    size: int
    susceptibility: Floats
    infectiousness: Floats
    cumulative: Floats  # the running total of ε by groups; empty if not worth scouting
    squares: float  # Σ ε², for scouting


class Victims(NamedTuple):
    """One worker's state and scratch."""

    state: State
    people: People
    stream: Stream
    slab: Floats
    chosen: Ints  # the first cases, then those scouted
    taken: Flags  # whether a person is in `chosen`
    shelves: Shelves
    desk: Desk
    tails: Floats  # for each pile, Σ ε and Σ ε² over it and the later ones
    piles: Ints  # of the block being dealt
    resolution: int  # 2^resolution piles an octave
    stop: Flags


def usual_room(size: int) -> int:
    """A slab length that ordinary populations do not outgrow."""
    return min(size, 4096 + (size >> _resolution(size))) | 7


def _resolution(size: int) -> int:
    return max(0, min((size // 8192).bit_length(), (size.bit_length() - 8) // 2))


def new_victims(people: People, first_cases: int, room: int, stop: Flags) -> Victims:
    """Scratch for outbreaks among these people, with slabs of up to `room`."""
    count = people.susceptibility.shape[1]
    width = 3 if people.infectiousness.size else 2
    resolution = _resolution(count)
    piles = (_OCTAVES << resolution) + 3
    state = new_state(
        row=int,
        length=int,  # of the slab
        position=int,  # in the slab, for engines that do not keep their own
        susceptible=int,  # at the start of the slab
        chosen=int,
        pile=int,  # the next one to open, or −1 before dealing
        reached=float,  # the last threshold made before dealing
        total=float,  # Σ ε over those after the slab
        squares=float,
        room_needed=int,  # set if a pile outgrew the slab; the outbreak is then void
    )
    slab = aligned(5, room + 1)
    slab[SUSCEPTIBILITY : INFECTIOUSNESS + 1] = 1.0
    return Victims(
        state,
        people,
        new_stream(),
        slab,
        np.empty(first_cases + 64 + count // 1024 if count else 0, np.int64),
        np.zeros(count, np.uint8),
        new_shelves(piles, count, width),
        new_desk(room),
        aligned(piles, 2),
        aligned(BLOCK, dtype=np.int64),
        resolution,
        stop,
    )


@kernel
def index_people(susceptibility: Floats, cumulative: Floats) -> float:
    """Fill the scouting index, and return Σ ε²."""
    total = squares = 0.0
    for group in range(cumulative.size):
        part = part_squares = 0.0
        for value in susceptibility[group * GROUP : (group + 1) * GROUP]:
            part, part_squares = part + value, part_squares + value * value
        total, squares = total + part, squares + part_squares
        cumulative[group] = total
    return squares


@inline
def _alike(victims: Victims) -> bool:
    return victims.people.susceptibility.size == 0


@inline
def _choose(victims: Victims, person: int) -> None:
    state = victims.state[0]
    value = victims.people.susceptibility[state.row, person]
    victims.taken[person], victims.chosen[state.chosen] = 1, person
    state.chosen += 1
    state.total -= value
    state.squares -= value * value


@inline
def _may_scout(victims: Victims) -> bool:
    """Scouting subtracts from the totals, so it ends before that can cost precision."""
    state, people = victims.state[0], victims.people
    return bool(
        people.cumulative.size
        and state.chosen < victims.chosen.size
        and state.total > 0.5 * people.cumulative[-1]
        and state.squares > 1e-4 * people.squares
    )


@inline
def _hit(victims: Victims) -> int:
    """Anyone, in proportion to ε; −1 if rounding lets the hit miss."""
    cumulative, values = victims.people.cumulative, victims.people.susceptibility[0]
    target = uniform(victims.stream) * cumulative[-1]
    group, span = 0, cumulative.size
    while span > 1:
        half = span // 2
        group += half * (cumulative[at(group + half - 1)] <= target)
        span -= half
    target -= cumulative[group - 1] if group else 0.0
    for person in range(group * GROUP, min((group + 1) * GROUP, values.size)):
        target -= values[at(person)]
        if target < 0.0:
            return person
    return -1


@inline
def _scout(victims: Victims, wanted: int) -> int:
    state, people, slab = victims.state[0], victims.people, victims.slab
    count = 0
    while count < wanted and _may_scout(victims):
        state.reached += exponential(victims.stream) / people.cumulative[-1]
        person = _hit(victims)
        if person >= 0 and not victims.taken[person]:
            _choose(victims, person)
            slab[THRESHOLD, count] = state.reached
            slab[SUSCEPTIBILITY, count] = people.susceptibility[0, person]
            if people.infectiousness.size:
                slab[INFECTIOUSNESS, count] = people.infectiousness[0, person]
            count += 1
    return count


@step
def _deal(victims: Victims) -> None:
    """Give everyone left a threshold, put them on shelves, and sum ε from the far end."""
    state, people, shelves, tails = victims.state[0], victims.people, victims.shelves, victims.tails
    far, shift = tails.shape[0] - 3, 52 - victims.resolution
    clear(shelves)
    tails[:] = 0.0
    rows, piles = shelves.rows, victims.piles
    for start in range(0, people.size, BLOCK):
        if is_set(victims.stop):
            break
        values = people.susceptibility[state.row][start : start + BLOCK]
        thresholds, taken = victims.stream.scratch[0][: values.size], victims.taken[start:]
        fill_exponential(victims.stream.lanes, thresholds)
        for i in range(values.size):
            threshold = thresholds[i] / values[i]
            pile = min((bits(threshold + _KNEE) - bits(_KNEE)) >> shift, far)
            thresholds[i] = threshold
            piles[i] = far + 2 if taken[i] else pile + (threshold == math.inf)
        for i in range(values.size):
            pile, threshold, value = piles[i], thresholds[i], values[i]
            row = place(shelves, pile)
            set_pair(rows, row, threshold, value)
            if shelves.width == 3:
                rows[at(row + 2)] = people.infectiousness[state.row, start + i]
            add_pair(tails, 2 * pile, value, value * value)
    for pile in range(far, -1, -1):
        tails[pile, 0] += tails[pile + 1, 0]
        tails[pile, 1] += tails[pile + 1, 1]
    state.pile, state.total, state.squares = 0, tails[0, 0], tails[0, 1]


@inline
def _open_pile(victims: Victims) -> int:
    state, shelves, tails = victims.state[0], victims.shelves, victims.tails
    far = tails.shape[0] - 3
    while state.pile <= far and shelves.next_row[state.pile] == 0:
        state.pile += 1
    if state.pile > far:
        state.total, state.squares = tails[far + 1, 0], tails[far + 1, 1]
        return 0
    count = height(shelves, state.pile)
    if count >= victims.slab.shape[1]:
        state.room_needed = count
        return 0
    take_sorted(shelves, state.pile, victims.desk, victims.slab)
    thresholds, reached = victims.slab[THRESHOLD], state.reached
    for i in range(count):
        thresholds[i] += reached
    state.pile += 1
    state.total, state.squares = tails[state.pile, 0], tails[state.pile, 1]
    return count


@inline
def _space_evenly(victims: Victims, wanted: int) -> int:
    state = victims.state[0]
    thresholds = victims.slab[THRESHOLD][: min(wanted, state.susceptible)]
    fill_exponential(victims.stream.lanes, thresholds)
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
def next_slab(victims: Victims) -> int:
    """Replace the slab by the next, and return its length: 0 if nobody else can be infected.

    The column after the last person has an infinite threshold and the totals of those left.
    """
    state, slab = victims.state[0], victims.slab
    state.susceptible -= state.length
    count = 0
    if _alike(victims):
        count = _space_evenly(victims, min(max(16, 2 * state.length), 1024))
    elif state.pile < 0:
        count = _scout(victims, min(max(2, 2 * state.length), 256))
        if not _may_scout(victims):
            _deal(victims)
    if count == 0 and state.pile >= 0:
        count = _open_pile(victims)

    total, squares = state.total, state.squares
    values, totals, all_squares = slab[SUSCEPTIBILITY], slab[TOTAL], slab[SQUARES]
    slab[THRESHOLD, count], totals[count], all_squares[count] = math.inf, total, squares
    for i in range(count - 1, -1, -1):
        value = values[at(i)]
        total, squares = total + value, squares + value * value
        totals[at(i)], all_squares[at(i)] = total, squares
    state.length, state.position = count, 0
    return count


@step
def begin(victims: Victims, key: int, replicate: int, row: int, first_cases: int) -> None:
    """Start an outbreak: pick its first cases uniformly (Floyd's method) and make a slab."""
    state, people = victims.state[0], victims.people
    restart(victims.stream, key, replicate, VICTIMS)
    for person in victims.chosen[: state.chosen]:
        victims.taken[person] = 0
    state.row = row if people.susceptibility.shape[0] > 1 else 0
    state.chosen, state.length, state.pile, state.reached = 0, 0, -1, 0.0
    state.susceptible = people.size - first_cases
    state.total = people.cumulative[-1] if people.cumulative.size else 0.0
    state.squares = people.squares
    if not _alike(victims):
        for last in range(people.size - first_cases, people.size):
            person = below(victims.stream, last + 1)
            _choose(victims, last if victims.taken[person] else person)
    next_slab(victims)


@inline
def first_infectiousness(victims: Victims, case: int) -> float:
    """δ of one of the first cases."""
    values = victims.people.infectiousness
    return float(values[victims.state[0].row, victims.chosen[case]]) if values.size else 1.0


@inline
def left(victims: Victims, position: int) -> tuple[int, float, float]:
    """The count, Σ ε and Σ ε² of those still susceptible at a position in the slab."""
    slab = victims.slab
    return victims.state[0].susceptible - position, slab[TOTAL, position], slab[SQUARES, position]


@inline
def take_one(victims: Victims) -> float:
    """Infect the next person, and return their δ."""
    state = victims.state[0]
    infectiousness: float = victims.slab[INFECTIOUSNESS, at(state.position)]
    state.position += 1
    if state.position == state.length:
        next_slab(victims)
    return infectiousness


@inline
def next_threshold(victims: Victims) -> float:
    """The progress at which the next person falls."""
    return float(victims.slab[THRESHOLD, at(victims.state[0].position)])


@step
def take_until(victims: Victims, progress: float) -> int:
    """Infect everyone whose threshold is passed, and count them. Whole piles are not sorted."""
    state, thresholds = victims.state[0], victims.slab[THRESHOLD]
    before: int = state.susceptible - state.position
    far, shift = victims.tails.shape[0] - 3, 52 - victims.resolution
    while state.length and thresholds[state.length - 1] <= progress:
        while 0 <= state.pile < far:
            top = from_bits(bits(_KNEE) + ((state.pile + 1) << shift)) - _KNEE
            if state.reached + top > progress:
                break
            state.susceptible -= height(victims.shelves, state.pile)
            state.pile += 1
        next_slab(victims)
    position = state.position
    while thresholds[at(position)] <= progress:
        position += 1
    state.position = position
    return int(before - state.susceptible + position)


@inline
def must_end(victims: Victims) -> bool:
    """Whether the outbreak was called off, or has to be run again with more room."""
    return is_set(victims.stop) or victims.state[0].room_needed > 0

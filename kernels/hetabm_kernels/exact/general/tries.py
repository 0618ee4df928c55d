"""The groups' loads, and the tries at infection that they make.

A group makes tries at a rate that is a *bound* on its load times its *reach*, which is the force of
one case on all groups, each times its weight. The bound lies a little above the load, and moves
only when the load has strayed from it. So the rate of tries stays the same over many events.

After the groups comes one more source, the *outside*, whose load is the rate of imports.

While no bound moves, tries are a Poisson process, and on whom each falls is independent of the
outbreak. So a block of them can be drawn in short loops, and their people fetched from memory
before they are needed. When a bound moves, the rest of the block is dropped.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.arrays import Floats, Ints, State, aligned, at, new_state
from ...compiler.intrinsics import prefetch
from ...compiler.jit import inline, step
from ...numerics.alias import fill_alias, pick_alias
from ...numerics.sum_tree import new_tree, pick_weighted, set_weight
from ...numerics.summation import CompensatedSum, add_exactly
from ...outbreak.progress import current_load
from ...random_numbers.streams import Stream, fill_exponential, fill_uniform, uniform
from .susceptible import CLASSES, Susceptible, bound_classes, fill_chances


class Groups(NamedTuple):
    """What a kernel is told of them."""

    multipliers: Floats  # of ε
    forces: Floats  # [j, i]: what a load of 1 in j adds to the rate of progress in i
    mean_forces: Floats  # and to that of the whole population


class Mixing(NamedTuple):
    """One worker's state and scratch."""

    cases: State  # of each source
    sources: Floats  # a sum tree of the groups' rates of tries, at full contact
    targets: Floats  # an alias table for each source
    weights: Floats  # of the groups, and a row of scratch
    stack: Ints


def new_mixing(count: int) -> Mixing:
    """For so many groups."""
    one = new_state(
        infections=int,  # so far
        reached=int,  # people who have been infected
        exposed=int,
        infectious=int,
        total=float,  # the running sum of the load,
        error=float,  # and its rounding error
        load=float,
        bound=float,
        floor=float,  # a load below this is too far from its bound
        reach=float,
        exposure=float,  # the integral of the load over contact time, which is ∫ c(t) dt,
        since=float,  # up to this contact time
    )
    tables = np.empty((count + 1, count, 2)), np.empty((2, count)), np.empty(count, np.int64)
    return Mixing(np.tile(one, count + 1), new_tree(count), *tables)


@inline
def exposure_by(mixing: Mixing, group: int, contact_time: float) -> float:
    """The integral of a group's load."""
    own = mixing.cases[at(group)]
    return float(own.exposure + own.load * (contact_time - own.since))


@inline
def clear(mixing: Mixing) -> None:
    """Nobody is infected."""
    for own in mixing.cases:
        own.infections = own.reached = own.exposed = own.infectious = 0
        own.total = own.error = own.load = own.bound = own.floor = 0.0
        own.reach = own.exposure = own.since = 0.0


@inline
def change_load(mixing: Mixing, group: int, by: float, spreaders: int, contact_time: float) -> bool:
    """So many of its people now add to a group's load. Returns whether its bound has moved."""
    own = mixing.cases[at(group)]
    own.exposure, own.since = exposure_by(mixing, group, contact_time), contact_time
    running = add_exactly(CompensatedSum(own.total, own.error), by)
    own.total, own.error = running
    own.load = load = current_load(running, spreaders)
    if own.floor <= load <= own.bound:
        return False
    # Chance moves the load of n cases by about 1/√n of itself.
    margin = 1.0 + 1 / 32 + 1.0 / math.sqrt(spreaders + 1.0)
    own.bound, own.floor = load * margin, load / margin
    set_weight(mixing.sources, group, own.bound * own.reach)
    return True


@step
def weigh_again(groups: Groups, mixing: Mixing, pool: Susceptible, margin: float) -> None:
    """Bring every weight and reach up to date, leaving the groups this margin to grow."""
    weights, parts = mixing.weights[0], mixing.weights[1]
    for group in range(weights.size):
        total = bound_classes(pool, group)
        pool.limits[group] = total + margin * (total + 1.0)
        fill_chances(pool, group, total)
        weights[group] = groups.multipliers[group] * pool.limits[group]
    for source, own in enumerate(mixing.cases):
        for target in range(weights.size):
            parts[target] = groups.forces[source, target] * weights[target]
        own.reach = fill_alias(parts, mixing.targets[source], mixing.stack)
        if source < weights.size:
            set_weight(mixing.sources, source, own.bound * own.reach)


_FEWEST, _MOST = 4, 128  # in a block
_CHOICES = 3  # uniform values that a try needs once it has its groups


class Tries(NamedTuple):
    """One worker's state and scratch."""

    state: State
    times: Floats
    ahead: State
    chances: Floats
    sources: Ints


def new_tries() -> Tries:
    """With none drawn."""
    one = new_state(
        source=int,  # a group
        target=int,  # a class
        place=int,  # among all the susceptible
        needed=float,  # it succeeds if the contact level × the source's load × ε is more than this
    )
    state = new_state(next=int, drawn=int, wanted=int)
    scratch = aligned(_CHOICES * _MOST), aligned(_MOST, dtype=np.int64)
    return Tries(state, aligned(_MOST), np.tile(one, _MOST), *scratch)


@inline
def drop_tries(tries: Tries) -> None:
    """Forget those drawn ahead. The next block is only as long as this one got."""
    state = tries.state[0]
    state.wanted, state.drawn = state.next, state.next


@inline
def reset_tries(tries: Tries) -> None:
    """Ready them for a new outbreak."""
    state = tries.state[0]
    state.next = state.drawn = state.wanted = 0


@inline
def source_level(mixing: Mixing, source: int, level: float) -> float:
    """Imports do not depend on the contact level."""
    return level if source < mixing.cases.size - 1 else 1.0


@inline
def _pick_groups(tries: Tries, mixing: Mixing, stream: Stream, imported: float, count: int) -> None:
    """Where each try comes from, with this share from the outside, and where it falls."""
    ahead, sources, groups = tries.ahead, tries.sources[:count], mixing.cases.size - 1
    chances, sources[:] = tries.chances[:count], 0
    if groups > 1:
        fill_uniform(stream.lanes, chances)
        pick_weighted(mixing.sources, chances, sources)
    for i in range(count):
        is_import = imported > 0.0 and uniform(stream) < imported
        ahead[i].source, ahead[i].target = groups if is_import else sources[i], 0
    if groups > 1:
        fill_uniform(stream.lanes, chances)
        for i in range(count):
            ahead[i].target = pick_alias(mixing.targets, ahead[i].source, chances[i])


@inline
def _pick_places(
    tries: Tries, mixing: Mixing, pool: Susceptible, level: float, chances: Floats, count: int
) -> None:
    """Each step is a loop of its own, so that the tries wait for memory together."""
    ahead = tries.ahead
    for i in range(count):
        group = ahead[i].target
        ahead[i].target = group * CLASSES + pick_alias(pool.chances, group, chances[i])
    for i in range(count):
        one, own = ahead[i], pool.classes[at(ahead[i].target)]
        one.place = own.start + int(chances[at(count + i)] * own.bound)
        most = source_level(mixing, one.source, level) * mixing.cases[at(one.source)].bound
        one.needed = chances[at(2 * count + i)] * most * own.ceiling
        prefetch(pool.people, 2 * one.place)
        prefetch(pool.people, 2 * (own.start + own.count - 1))  # who would fill the place


@step
def draw_tries(
    tries: Tries, mixing: Mixing, pool: Susceptible, stream: Stream, time: float, level: float
) -> None:
    """The next block from this time on, while the contact level is at most `level`."""
    state, imports = tries.state[0], mixing.cases[-1].bound * mixing.cases[-1].reach
    rate = level * mixing.sources[1] + imports
    count = min(max(state.wanted, _FEWEST), _MOST)
    state.next, state.drawn, state.wanted = 0, count, 2 * count
    if not rate > 0.0:
        tries.times[0] = math.inf
        return
    times, pace = tries.times[:count], 1.0 / rate
    fill_exponential(stream.lanes, times)
    for i in range(count):
        time += pace * times[i]
        times[i] = time
    _pick_groups(tries, mixing, stream, imports / rate, count)
    fill_uniform(stream.lanes, tries.chances[: _CHOICES * count])
    _pick_places(tries, mixing, pool, level, tries.chances, count)

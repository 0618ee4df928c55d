"""The groups' loads, and the proposals of infection that they make.

A group makes proposals at a rate that is a *bound* on its load times its *reach*, which is the
force of one case on all groups, each times its weight. The bound lies a little above the load, and
moves only when the load has strayed from it. So that rate stays the same over many events.

After the groups comes one more source, the *outside*, whose load is the rate of imports.

While no bound moves, proposals are a Poisson process, and on whom each falls is independent of the
outbreak. So a block of them can be drawn in short loops, and their people fetched from memory
before they are needed. When a bound moves, the rest of the block is dropped.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.arrays import Floats, Ints, State, aligned, at, new_state
from ...compiler.intrinsics import prefetch
from ...compiler.jit import inline, step
from ...numerics.picking import fill_alias, new_tree, pick_alias, pick_weighted, set_weight
from ...numerics.summation import CompensatedSum, add_exactly
from ...outbreak.progress import current_load
from ...random_numbers.streams import Stream, fill_exponential, fill_uniform, uniform
from .susceptible import Susceptible, bound_classes, fill_chances


class Coupling(NamedTuple):
    """The groups' multipliers, and the forces that they exert on each other."""

    multipliers: Floats  # of ε
    forces: Floats  # [j, i]: what a load of 1 in j adds to the rate of progress in i
    mean_forces: Floats  # and to that of the whole population


class Loads(NamedTuple):
    """The cases of each group, and the tables by which a proposal's groups are picked."""

    cases: State  # of each source
    sources: Floats  # a sum tree of the groups' rates of proposals, at full contact
    targets: Floats  # an alias table for each source
    weights: Floats  # of the groups, and a row of scratch
    stack: Ints


def new_mixing(count: int) -> Loads:
    """Make the state of so many groups, and of the outside."""
    one = new_state(
        infections=int,  # so far
        protected=int,  # those of them that were of people whom a vaccine protected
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
    return Loads(np.tile(one, count + 1), new_tree(count), *tables)


@inline
def exposure_by(mixing: Loads, group: int, contact_time: float) -> float:
    """Return the integral of a group's load over contact time."""
    cases = mixing.cases[at(group)]
    return float(cases.exposure + cases.load * (contact_time - cases.since))


@inline
def change_load(mixing: Loads, group: int, by: float, spreaders: int, contact_time: float) -> bool:
    """Change a group's load, which so many now carry, and return whether its bound has moved."""
    cases = mixing.cases[at(group)]
    cases.exposure, cases.since = exposure_by(mixing, group, contact_time), contact_time
    running = add_exactly(CompensatedSum(cases.total, cases.error), by)
    cases.total, cases.error = running
    cases.load = load = current_load(running, spreaders)
    if cases.floor <= load <= cases.bound:
        return False
    # Chance moves the load of n cases by about 1/√n of itself.
    margin = 1.0 + 1 / 32 + 1.0 / math.sqrt(spreaders + 1.0)
    cases.bound, cases.floor = load * margin, load / margin
    set_weight(mixing.sources, group, cases.bound * cases.reach)
    return True


@step
def weigh_again(groups: Coupling, mixing: Loads, pool: Susceptible, margin: float) -> None:
    """Bring every weight and reach up to date, leaving the groups this margin to grow."""
    weights, parts = mixing.weights[0], mixing.weights[1]
    for group in range(weights.size):
        total = bound_classes(pool, group)
        pool.limits[group] = total + margin * (total + 1.0)
        fill_chances(pool, group, total)
        weights[group] = groups.multipliers[group] * pool.limits[group]
    for source, cases in enumerate(mixing.cases):
        for target in range(weights.size):
            parts[target] = groups.forces[source, target] * weights[target]
        cases.reach = fill_alias(parts, mixing.targets[source], mixing.stack)
        if source < weights.size:
            set_weight(mixing.sources, source, cases.bound * cases.reach)


_FEWEST, _MOST = 4, 128  # in a block
_CHOICES = 3  # uniform values that a proposal needs once it has its groups


class Proposals(NamedTuple):
    """A block of proposals of infection that have been drawn ahead."""

    state: State
    times: Floats
    ahead: State
    chances: Floats
    sources: Ints


def new_proposals() -> Proposals:
    """Make an empty block of proposals."""
    one = new_state(
        source=int,  # a group
        target=int,  # a class
        place=int,  # among all the susceptible
        needed=float,  # it succeeds if the contact level × the source's load × ε is more than this
    )
    state = new_state(next=int, drawn=int, wanted=int)
    scratch = aligned(_CHOICES * _MOST), aligned(_MOST, dtype=np.int64)
    return Proposals(state, aligned(_MOST), np.tile(one, _MOST), *scratch)


@inline
def drop_proposals(proposals: Proposals) -> None:
    """Forget the proposals drawn ahead. The next block is only as long as this one got."""
    state = proposals.state[0]
    state.wanted, state.drawn = state.next, state.next


@inline
def source_level(mixing: Loads, source: int, level: float) -> float:
    """Return the contact level that applies to a source. Imports do not depend on it."""
    return level if source < mixing.cases.size - 1 else 1.0


@inline
def _pick_groups(
    proposals: Proposals, mixing: Loads, stream: Stream, imported: float, count: int
) -> None:
    """Pick the source and the target group of each proposal, with this share imported."""
    ahead, sources, groups = proposals.ahead, proposals.sources[:count], mixing.cases.size - 1
    chances, sources[:] = proposals.chances[:count], 0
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
    proposals: Proposals, mixing: Loads, pool: Susceptible, level: float, count: int
) -> None:
    """Pick each proposal's class and place, in separate loops that wait for memory together."""
    ahead, chances = proposals.ahead, proposals.chances
    for i in range(count):
        group = ahead[i].target
        ahead[i].target = group * pool.cut.number + pick_alias(pool.chances, group, chances[i])
    for i in range(count):
        proposal, cls = ahead[i], pool.classes[at(ahead[i].target)]
        proposal.place = cls.start + int(chances[at(count + i)] * cls.bound)
        source = proposal.source
        most = source_level(mixing, source, level) * mixing.cases[at(source)].bound
        proposal.needed = chances[at(2 * count + i)] * most * cls.ceiling
        prefetch(pool.people, 2 * proposal.place)
        prefetch(pool.people, 2 * (cls.start + cls.count - 1))  # who would fill the place


@step
def draw_proposals(
    proposals: Proposals,
    mixing: Loads,
    pool: Susceptible,
    stream: Stream,
    time: float,
    level: float,
) -> None:
    """Draw the next block from this time on, while the contact level is at most `level`."""
    state, imports = proposals.state[0], mixing.cases[-1].bound * mixing.cases[-1].reach
    rate = level * mixing.sources[1] + imports
    count = min(max(state.wanted, _FEWEST), _MOST)
    state.next, state.drawn, state.wanted = 0, count, 2 * count
    if not rate > 0.0:
        proposals.times[0] = math.inf
        return
    times, pace = proposals.times[:count], 1.0 / rate
    fill_exponential(stream.lanes, times)
    for i in range(count):
        time += pace * times[i]
        times[i] = time
    _pick_groups(proposals, mixing, stream, imports / rate, count)
    fill_uniform(stream.lanes, proposals.chances[: _CHOICES * count])
    _pick_places(proposals, mixing, pool, level, count)

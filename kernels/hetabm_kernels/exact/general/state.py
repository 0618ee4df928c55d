"""The state of one outbreak: its clock, cases and counts, and the upkeep of its bounds."""

import math
from typing import NamedTuple

import numpy as np

from ...compiler.arrays import Flags, Floats, Ints, State, new_state
from ...compiler.jit import inline, step
from ...outbreak import cases as column
from ...outbreak.model import Epidemic, contact_at, segment_end
from ...random_numbers.streams import Stream
from ..periods import Schedule
from .people import Individuals, Options, group_of, person_of
from .proposals import Coupling, Loads, Proposals, drop_proposals, weigh_again
from .rollout import Rollout
from .susceptible import Susceptible, bound_classes, fill_chances


def new_clock() -> State:
    """Make a clock. It goes by *stretches*, in each of which the contact level changes little."""
    return new_state(
        time=float,
        contact_time=float,  # ∫ c(t) dt, as far as progress has been made
        progress=float,
        force=float,  # the rate of progress at full contact
        imports=float,  # and what the outside adds to that
        factor=float,  # of the response, on the contact level
        segment=int,  # of the contact level
        start=float,  # of the stretch,
        level=float,  # the level then,
        slope=float,
        gathered=float,  # and the contact time
        end=float,
        highest=float,  # level in the stretch
    )


@inline
def level_now(clock: State) -> float:
    """Return the present contact level."""
    now = clock[0]
    return float(now.level + now.slope * (now.time - now.start))


@inline
def contact_time_at(clock: State, time: float) -> float:
    """Return the integral of the contact level, up to a time within the present stretch."""
    now = clock[0]
    wait = time - now.start
    return float(now.gathered + wait * (now.level + 0.5 * now.slope * wait))


@inline
def make_progress(clock: State, time: float) -> float:
    """Advance the whole population's progress to the time of the next event, and return it."""
    now, contact_time = clock[0], contact_time_at(clock, time)
    now.progress += now.imports * (time - now.time) + now.force * (contact_time - now.contact_time)
    now.contact_time = contact_time
    return float(now.progress)


class CaseLog(NamedTuple):
    """The list of an outbreak's cases. Both arrays are empty if no list is wanted."""

    table: Floats  # its last row takes any cases beyond those expected
    latest: Ints  # each person's row


def new_log(cases: int = -1, size: int = 0) -> CaseLog:
    """Make a list for so many cases among so many people, or by default no list at all."""
    return CaseLog(column.new_case_table(cases + 1), np.empty(size, np.int64))


@inline
def log_infection(
    log: CaseLog, case: int, tag: int, time: float, susceptibility: float, source: int
) -> None:
    """Start the row of the case with this number."""
    if log.latest.size:
        log.latest[person_of(tag)] = place = min(case, log.table.shape[0] - 1)
        row = log.table[place]
        row[column.PERSON], row[column.GROUP] = person_of(tag), group_of(tag)
        row[column.SUSCEPTIBILITY], row[column.INFECTED] = susceptibility, time
        row[column.SOURCE] = source


@inline
def log_value(log: CaseLog, tag: int, which: int, value: float) -> None:
    """Fill in another column for a person's present infection."""
    if log.latest.size:
        log.table[log.latest[person_of(tag)], which] = value


LEAD = 4  # picks at random that are made ahead, so that their people can be fetched from memory


class Reentries(NamedTuple):
    """The state of returns from immunity, and of redraws."""

    state: State
    immune: Floats  # the ε that they were born with and the bits of their tag, in pairs
    infected_at: Floats  # for each person, if those who return may have new traits
    spares_used: Ints  # by each group
    chances: Floats  # a row each for the coming returns and redraws


class Outbreak(NamedTuple):
    """All that the loop is told of an outbreak, and from `tally` on all that it changes."""

    people: Individuals
    spares: Individuals  # the traits that redraws give out
    model: Epidemic  # its `pair_rate` is not read, as the groups' forces hold β
    options: Options
    groups: Coupling
    tally: State
    clock: State
    pool: Susceptible
    mixing: Loads
    proposals: Proposals
    schedule: Schedule
    stream: Stream
    reentries: Reentries
    rollout: Rollout
    log: CaseLog
    marks: Flags  # each person's, in this outbreak


def new_reentries(size: int, groups: int, options: Options) -> Reentries:
    """Make the state of returns and redraws for so many people."""
    state = new_state(
        immune=int,
        next_return=float,  # its time
        next_redraw=float,  # the time of the next proposal of one
        returns=int,  # so far
        redraws=int,
        picks=int,  # proposals of a redraw
        wear=int,  # entries into the classes and wasted picks, since they were last packed
        refills=int,  # how often the spares have run out
    )
    immune = np.empty(2 * size if 0 < options.waning_rate < np.inf else 0)
    infected_at = np.empty(size if options.waning_rate and options.redraw_rate else 0)
    return Reentries(state, immune, infected_at, np.zeros(groups, np.int64), np.empty((2, LEAD)))


def new_tally() -> State:
    """Make the counts of the whole population, and of how far a batch has come."""
    return new_state(
        cases=int,  # so far
        exposures=int,  # of those, how many began with a latent period
        onsets=int,  # so far, with the first cases
        infected=int,  # now
        infectious=int,
        peak=int,
        peak_bits=int,  # of its time
        last_recovery=float,
        fewest=int,  # the response changes when the infectious fall to this,
        most=int,  # or rise to this
        responding=float,  # the time that it has lasted, less the present time while it is on
        stale=int,  # proposals, since the last weighing
        margin=float,  # by which the groups' weights may grow before the next
        row=int,
        begun=int,  # 1 once that row's outbreak has begun
        point=int,  # the rest of its cursor
        mark=int,
        due=float,  # nothing has to be recorded up to this time
        steps=int,  # left before the kernel returns to Python
    )


LEAST_MARGIN = 2.0**-10


@step
def weigh_with(outbreak: Outbreak, margin: float) -> None:
    """Weigh the groups again with this margin, which only classes that may grow need."""
    tally, pool = outbreak.tally[0], outbreak.pool
    tally.stale, tally.margin = 0, margin
    weigh_again(outbreak.groups, outbreak.mixing, pool, margin if pool.may_grow else 0.0)
    drop_proposals(outbreak.proposals)


@inline
def count_stale_proposal(outbreak: Outbreak) -> None:
    """Weigh again once stale proposals have cost about as much as that does."""
    tally, groups = outbreak.tally[0], outbreak.groups.multipliers.size
    tally.stale += 1
    if tally.stale > 64 + groups * (groups + outbreak.pool.cut.number) // 12:
        weigh_with(outbreak, max(tally.margin / 2, 1e-12))


@step
def widen(outbreak: Outbreak, group: int) -> None:
    """Renew a group's bounds, as one of its classes has outgrown its bound or its ceiling.

    If the whole group has, its margin was too small. Doubling that here and halving it after stale
    proposals keeps the two costs about even.
    """
    total = bound_classes(outbreak.pool, group)
    if total > outbreak.pool.limits[group]:
        weigh_with(outbreak, max(2 * outbreak.tally[0].margin, LEAST_MARGIN))
    else:
        fill_chances(outbreak.pool, group, total)
        drop_proposals(outbreak.proposals)


@step
def change_level(outbreak: Outbreak) -> None:
    """Start a new stretch, as the contact level or the rate of imports may change now.

    On a ramp, it ends when the level has changed by about an eighth.
    """
    now, contact, options = outbreak.clock[0], outbreak.model.contact, outbreak.options
    now.segment += now.time >= segment_end(contact, now.segment)
    now.start, now.gathered = now.time, contact_time_at(outbreak.clock, now.time)
    level, slope = contact_at(contact, now.segment, now.time)
    now.level, now.slope = now.factor * level, now.factor * slope
    now.end, now.highest = segment_end(contact, now.segment), now.level
    if now.slope != 0.0:
        shortest = (now.end - contact.times[now.segment]) / 1024
        end = now.time + max(now.level / abs(8.0 * now.slope), shortest)
        now.end = min(now.end, end if end > now.time else math.inf)
        now.highest = max(now.level, now.level + now.slope * (now.end - now.time))
    now.imports = 0.0
    if now.time < options.imports_end:
        now.imports, now.end = options.import_rate, min(now.end, options.imports_end)
    outbreak.mixing.cases[-1].load = outbreak.mixing.cases[-1].bound = now.imports
    drop_proposals(outbreak.proposals)

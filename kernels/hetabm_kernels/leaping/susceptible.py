"""The susceptible of a leaping outbreak, either counted in bins or as individual people."""

import math
from typing import NamedTuple

from ..compiler.arrays import Floats, Ints
from ..compiler.jit import inline, kernel, step
from ..numerics.elementary import expm1
from ..outbreak.model import Model
from ..outbreak.record import Cursor, Record, mark_reached, write_mark
from ..people.permutation import (
    begin,
    first_infectiousness,
    next_threshold,
    survivors,
    take_one,
    take_until,
)
from ..people.snapshots import snapshot_bin_of
from ..people.window import Permutation, Survivors
from ..random_numbers.binomial import binomial, fill_binomial, multinomial, pick_uniformly
from ..random_numbers.streams import (
    FOR_SNAPSHOTS,
    FOR_SUSCEPTIBILITY,
    FOR_THRESHOLDS,
    Stream,
    exponential,
    restart,
    uniform,
)
from .infected import Cases, add


class Bins(NamedTuple):
    """The susceptible of one outbreak, counted by bin."""

    susceptibility: Floats
    infectiousness: Floats
    shares: Floats  # each bin's weight over that of it and the later ones
    fixed: Ints  # the people that every replicate starts with; empty if they are drawn anew
    counts: Ints
    lost: Ints  # those due to fall in the current leap; zero between leaps
    chances: Floats  # scratch
    snapshots: Floats  # replicate × mark × snapshot bin
    side_stream: Stream  # for snapshots, which must not change the outbreak


class Pool(NamedTuple):
    """The susceptible: those of the bins if there are any, and else those of the permutation."""

    permutation: Permutation  # bins use its stream
    bins: Bins


@kernel
def draw_counts(stream: Stream, key: int, size: int, shares: Floats, out: Ints) -> None:
    """Draw the people of each bin, for an ensemble whose sampling is fixed."""
    restart(stream, key, 0, FOR_SUSCEPTIBILITY)
    multinomial(stream, size, shares, out)


@step
def begin_with_cases(
    model: Model, pool: Pool, cases: Cases, stage: int, key: int, replicate: int, row: int
) -> None:
    """Start an outbreak, and put its first cases in this stage."""
    permutation, bins = pool
    if bins.counts.size == 0:
        begin(permutation, key, replicate, row, model.first_cases)
        for case in range(model.first_cases):
            add(cases, stage, 1, first_infectiousness(permutation, case))
        return
    stream = permutation.stream
    restart(stream, key, replicate, FOR_THRESHOLDS)
    restart(bins.side_stream, key, replicate, FOR_SNAPSHOTS)
    if bins.fixed.size:
        for i in range(bins.counts.size):
            bins.counts[i] = bins.fixed[i]
        pick_uniformly(stream, model.first_cases, model.size, bins.counts, bins.lost)
    else:
        multinomial(stream, model.size - model.first_cases, bins.shares, bins.counts)
        multinomial(stream, model.first_cases, bins.shares, bins.lost)
    for i in range(bins.counts.size):
        add(cases, stage, bins.lost[i], bins.infectiousness[i])
    bins.lost[:] = 0


@inline
def measure(pool: Pool) -> Survivors:
    """Sum up those who are still susceptible."""
    permutation, bins = pool
    if bins.counts.size == 0:
        return survivors(permutation, permutation.state[0].position)
    people, total, squares = 0, 0.0, 0.0
    for i in range(bins.counts.size):
        weight = bins.counts[i] * bins.susceptibility[i]
        people, total = people + bins.counts[i], total + weight
        squares += weight * bins.susceptibility[i]
    return Survivors(people, total, squares)


@inline
def next_infection(pool: Pool, progress: float, total: float) -> float:
    """Return the progress at which the next person falls. For bins, each call draws it."""
    if pool.bins.counts.size == 0:
        return next_threshold(pool.permutation)
    return progress + exponential(pool.permutation.stream) / total if total > 0.0 else math.inf


@inline
def infect_one(pool: Pool, total: float) -> float:
    """Take that person, and return their δ."""
    permutation, bins = pool
    if bins.counts.size == 0:
        return take_one(permutation)
    rest, chosen = uniform(permutation.stream) * total, 0
    for i in range(bins.counts.size - 1, -1, -1):
        weight = bins.counts[i] * bins.susceptibility[i]
        if weight > 0.0:
            rest, chosen = rest - weight, i
            if rest < 0.0:
                break
    bins.counts[chosen] -= 1
    return float(bins.infectiousness[chosen])


@inline
def _infect_people(permutation: Permutation, progress: float, arrivals: Cases) -> None:
    if permutation.traits.infectiousness.size == 0:
        add(arrivals, 0, take_until(permutation, progress), 1.0)
    while next_threshold(permutation) <= progress:
        add(arrivals, 0, 1, take_one(permutation))


@inline
def _snapshot(bins: Bins, out: Floats, start: float, mark: float, end: float) -> None:
    """Take one at `mark`: of those due to fall by `end`, let their share fall by then."""
    out[:] = 0.0
    for i in range(bins.counts.size):
        value = bins.susceptibility[i]
        if bins.lost[i]:
            share = expm1(-value * (mark - start)) / expm1(-value * (end - start))
            early = binomial(bins.side_stream, bins.lost[i], share)
            bins.lost[i] -= early
            bins.counts[i] -= early
        out[snapshot_bin_of(value)] += bins.counts[i]


@step
def pass_marks(pool: Pool, start: float, end: float, record: Record, cursor: Cursor) -> Cursor:
    """Record the snapshots in a span of progress in which only `bins.lost` fall."""
    while mark_reached(record, cursor, end):
        bins, mark = pool.bins, record.marks[cursor.mark]
        if bins.counts.size:
            _snapshot(bins, bins.snapshots[cursor.row, cursor.mark], start, mark, end)
        start, cursor = mark, write_mark(record, cursor, measure(pool).people)
    return cursor


@step
def infect_until(
    pool: Pool, arrivals: Cases, start: float, end: float, record: Record, cursor: Cursor
) -> Cursor:
    """Put those who fall in a span of progress into `arrivals`, and record its snapshots."""
    permutation, bins = pool
    if bins.counts.size == 0:
        while mark_reached(record, cursor, end):
            _infect_people(permutation, record.marks[cursor.mark], arrivals)
            cursor = write_mark(record, cursor, measure(pool).people)
        _infect_people(permutation, end, arrivals)
        return cursor
    for i in range(bins.counts.size):
        bins.chances[i] = -expm1(-bins.susceptibility[i] * (end - start))
    fill_binomial(permutation.stream, bins.counts, bins.chances, bins.lost)
    for i in range(bins.counts.size):
        add(arrivals, 0, bins.lost[i], bins.infectiousness[i])
    cursor = pass_marks(pool, start, end, record, cursor)
    for i in range(bins.counts.size):
        bins.counts[i] -= bins.lost[i]
        bins.lost[i] = 0
    return cursor

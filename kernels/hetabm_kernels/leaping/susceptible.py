"""The susceptible of a leaping outbreak, either counted in bins or as individual people."""

import math
from typing import NamedTuple

from ..compiler.arrays import Floats, Ints
from ..compiler.jit import inline, kernel, step
from ..numerics.elementary import expm1
from ..outbreak.model import Model
from ..outbreak.record import Record
from ..people.permutation import (
    Permutation,
    begin,
    first_infectiousness,
    next_threshold,
    survivors,
    take_one,
    take_until,
)
from ..people.snapshots import snapshot_bin_of
from ..random_numbers.binomial import binomial, fill_binomial, multinomial, pick_uniformly
from ..random_numbers.streams import (
    SNAPSHOTS,
    SUSCEPTIBILITY,
    THRESHOLDS,
    Stream,
    exponential,
    restart,
    uniform,
)
from .infected import Cases, add


class Bins(NamedTuple):
    """People counted by bin. With no bins, they are followed one by one instead."""

    susceptibility: Floats
    infectiousness: Floats
    shares: Floats  # each bin's weight over that of it and the later ones
    fixed: Ints  # the people that every replicate starts with; empty if they are drawn anew
    counts: Ints
    lost: Ints  # those due to fall in the current leap; zero between leaps
    chances: Floats  # scratch
    snapshots: Floats  # replicate × mark × snapshot bin
    side_stream: Stream  # for snapshots, which must not change the outbreak


@kernel
def draw_counts(stream: Stream, key: int, size: int, shares: Floats, out: Ints) -> None:
    """The people of an ensemble whose sampling is fixed."""
    restart(stream, key, 0, SUSCEPTIBILITY)
    multinomial(stream, size, shares, out)


@step
def begin_with_cases(
    model: Model,
    permutation: Permutation,
    bins: Bins,
    cases: Cases,
    place: tuple[int, int, int, int],
) -> None:
    """Start an outbreak. `place` is the key, replicate, row and the stage of the first cases."""
    key, replicate, row, stage = place
    if bins.counts.size == 0:
        begin(permutation, key, replicate, row, model.first_cases)
        for case in range(model.first_cases):
            add(cases, stage, 1, first_infectiousness(permutation, case))
        return
    stream = permutation.stream
    restart(stream, key, replicate, THRESHOLDS)
    restart(bins.side_stream, key, replicate, SNAPSHOTS)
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
def measure(permutation: Permutation, bins: Bins) -> tuple[int, float, float]:
    """The count, Σ ε and Σ ε² of those left."""
    if bins.counts.size == 0:
        return survivors(permutation, permutation.state[0].position)
    count, total, squares = 0, 0.0, 0.0
    for i in range(bins.counts.size):
        weight = bins.counts[i] * bins.susceptibility[i]
        count, total = count + bins.counts[i], total + weight
        squares += weight * bins.susceptibility[i]
    return count, total, squares


@inline
def next_infection(permutation: Permutation, bins: Bins, progress: float, total: float) -> float:
    """The progress at which the next person falls. For bins, each call draws it anew."""
    if bins.counts.size == 0:
        return next_threshold(permutation)
    return progress + exponential(permutation.stream) / total if total > 0.0 else math.inf


@inline
def infect_one(permutation: Permutation, bins: Bins, total: float) -> float:
    """Take that person, and return their δ."""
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
def _snap(bins: Bins, out: Floats, start: float, mark: float, end: float) -> None:
    """Take a snapshot at `mark`: of those due to fall by `end`, let their share fall by then."""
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
def infect_until(
    permutation: Permutation,
    bins: Bins,
    arrivals: Cases,
    span: tuple[float, float],
    record: Record,
    row: int,
    mark: int,
) -> int:
    """Put those who fall in a span of progress into `arrivals`. Returns the next mark."""
    start, end = span
    if bins.counts.size == 0:
        while record.marks[mark] <= end:
            _infect_people(permutation, record.marks[mark], arrivals)
            record.left_at_mark[row, mark] = measure(permutation, bins)[0]
            mark += 1
        _infect_people(permutation, end, arrivals)
        return mark
    for i in range(bins.counts.size):
        bins.chances[i] = -expm1(-bins.susceptibility[i] * (end - start))
    fill_binomial(permutation.stream, bins.counts, bins.chances, bins.lost)
    for i in range(bins.counts.size):
        add(arrivals, 0, bins.lost[i], bins.infectiousness[i])
    mark = pass_marks(permutation, bins, span, record, row, mark)
    for i in range(bins.counts.size):
        bins.counts[i] -= bins.lost[i]
        bins.lost[i] = 0
    return mark


@step
def pass_marks(
    permutation: Permutation,
    bins: Bins,
    span: tuple[float, float],
    record: Record,
    row: int,
    mark: int,
) -> int:
    """Record the marks in a span in which only `bins.lost` fall. Returns the next mark."""
    start, end = span
    while record.marks[mark] <= end:
        if bins.counts.size:
            _snap(bins, bins.snapshots[row, mark], start, record.marks[mark], end)
        record.left_at_mark[row, mark] = measure(permutation, bins)[0]
        start, mark = record.marks[mark], mark + 1
    return mark

"""The susceptible of a leaping outbreak, either counted in bins or as individual people."""

import math

from ..compiler.arrays import Floats, at
from ..compiler.jit import inline, step
from ..numerics.elementary import expm1
from ..outbreak.model import share_of_susceptibility
from ..outbreak.record import GroupRecord
from ..people.permutation import next_threshold, survivors, take_one, take_until
from ..people.snapshots import snapshot_bin_of
from ..random_numbers.binomial import some_of
from ..random_numbers.streams import exponential
from .infected import add, class_of
from .state import (
    INFECTIONS,
    OF_PROTECTED,
    PROGRESS,
    REACHED,
    SPREAD,
    SQUARES,
    SUSCEPTIBLE,
    TOTAL,
    Cases,
    LeapState,
    draw_some,
    pick,
)


@inline
def has_bins(outbreak: LeapState) -> bool:
    """Return whether people are counted in bins, and not taken from the permutation."""
    return outbreak.bins.counts.size > 0


@inline
def mean_of(outbreak: LeapState, by_group: Floats) -> float:
    """Return the mean over all people of a value that each group has."""
    value = people = 0.0
    for group, size in enumerate(outbreak.flows.sizes):
        value, people = value + size * by_group[group], people + size
    return value / people if by_group.size > 1 else float(by_group[0])


@step
def tally_susceptible(outbreak: LeapState, group: int) -> None:
    """Bring the tally of a group's susceptible up to date."""
    flows, bins, tally = outbreak.flows, outbreak.bins, outbreak.tally
    people = total = squares = spread = 0.0
    if not has_bins(outbreak):
        position = outbreak.permutation.state[0].position
        count, total, squares = survivors(outbreak.permutation, position)
        people, spread = float(count), total * outbreak.now[0].new_infectiousness
    for history in range(len(bins.counts)):
        counts, share = bins.counts[history], share_of_susceptibility(flows, history)
        for i in range(bins.starts[group], bins.starts[group + 1]):
            value = share * flows.susceptibility[at(i)]
            weight = counts[at(i)] * value
            people += counts[at(i)]
            total += weight
            squares += weight * value
            spread += weight * flows.infectiousness[at(i)]
    tally[SUSCEPTIBLE, group], tally[TOTAL, group] = people, total
    tally[SQUARES, group], tally[SPREAD, group] = squares, spread


@inline
def _count_infections(outbreak: LeapState, history: int, group: int, count: float) -> None:
    outbreak.tally[INFECTIONS, group] += count
    if not history or history + 1 < len(outbreak.bins.counts):
        outbreak.tally[REACHED, group] += count


@step
def count_protected(outbreak: LeapState, infected: Floats) -> None:
    """Count those who are protected among so many new cases from each bin, if that is wanted."""
    protected, starts = outbreak.flows.protected, outbreak.bins.starts
    if protected.size:
        for group in range(starts.size - 1):
            for i in range(starts[group], starts[group + 1]):
                outbreak.tally[OF_PROTECTED, group] += protected[i] * infected[i]


@inline
def _take_person(outbreak: LeapState, cases: Cases) -> None:
    """Infect the permutation's next person, and let their δ improve the guess at the next."""
    infectiousness, now = take_one(outbreak.permutation), outbreak.now[0]
    add(cases, 0, class_of(infectiousness, cases.counts.shape[1]), 1.0, infectiousness)
    now.new_infectiousness += (infectiousness - now.new_infectiousness) / 4096
    _count_infections(outbreak, 0, 0, 1.0)


@inline
def hazard_to_next(outbreak: LeapState) -> float:
    """Return how much hazard everyone together gathers before the next of them falls."""
    if has_bins(outbreak):
        return exponential(outbreak.stream)
    gap = max(next_threshold(outbreak.permutation) - outbreak.tally[PROGRESS, 0], 0.0)
    return float(gap * outbreak.tally[TOTAL, 0]) if gap < math.inf else math.inf


@step
def pick_susceptible(outbreak: LeapState, group: int, by_value: bool) -> tuple[int, int]:
    """Pick the history and bin of one of a group, in proportion to ε or else uniformly."""
    flows, bins, first = outbreak.flows, outbreak.bins, outbreak.bins.starts[group]
    count, values = bins.starts[group + 1] - first, flows.susceptibility[first:]
    for history in range(len(bins.counts)):
        counts, share = bins.counts[history][first:], share_of_susceptibility(flows, history)
        out = outbreak.scratch[history * count : (history + 1) * count]
        for i in range(out.size):
            out[i] = counts[i] * (share * values[i] if by_value else 1.0)
    weights = outbreak.scratch[: len(bins.counts) * count]
    history, place = divmod(pick(outbreak.stream, weights), count)
    return history, first + place


@inline
def infect_one(outbreak: LeapState, group: int) -> None:
    """Infect one person of a group."""
    if not has_bins(outbreak):
        _take_person(outbreak, outbreak.cases)
        return
    history, place = pick_susceptible(outbreak, group, True)
    outbreak.bins.counts[history, place] -= 1.0
    cell = outbreak.cells.of_bins[0, place]
    add(outbreak.cases, 0, cell, 1.0, outbreak.flows.infectiousness[place])
    _count_infections(outbreak, history, group, 1.0)
    if outbreak.flows.protected.size:
        outbreak.tally[OF_PROTECTED, group] += outbreak.flows.protected[place]


@step
def _infect_people(outbreak: LeapState, progress: float) -> None:
    permutation = outbreak.permutation
    if permutation.traits.infectiousness.size == 0:
        count = float(take_until(permutation, progress))
        add(outbreak.arrivals, 0, 0, count, 1.0)
        _count_infections(outbreak, 0, 0, count)
    while next_threshold(permutation) <= progress:
        _take_person(outbreak, outbreak.arrivals)


@inline
def _draw_lost(outbreak: LeapState, history: int, gains: Floats) -> None:
    """Draw who of a history falls while each group gains some progress, and make them arrivals."""
    flows, bins, chances = outbreak.flows, outbreak.bins, outbreak.scratch
    counts, lost, cells = bins.counts[history], bins.lost[history], outbreak.cells.of_bins[0]
    for group, gain in enumerate(gains):
        for i in range(bins.starts[group], bins.starts[group + 1]):
            chances[at(i)] = flows.susceptibility[at(i)] * gain
    share = share_of_susceptibility(flows, history)
    for i in range(counts.size):
        chances[i] = -expm1(-share * chances[i])
    for group in range(gains.size):
        fallen = 0.0
        for i in range(bins.starts[group], bins.starts[group + 1]):
            count = some_of(outbreak.stream, outbreak.in_means, counts[at(i)], chances[at(i)])
            lost[at(i)] = count
            add(outbreak.arrivals, 0, at(cells[at(i)]), count, flows.infectiousness[at(i)])
            fallen += count
        _count_infections(outbreak, history, group, fallen)


@inline
def _snapshot(outbreak: LeapState, gains: Floats, part: float, rest: float, out: Floats) -> None:
    """Take one a part into the rest of the gains: of those due to fall, their share do so first."""
    flows, bins = outbreak.flows, outbreak.bins
    out[:] = 0.0
    for history in range(len(bins.counts)):
        for group, gain in enumerate(gains):
            for i in range(bins.starts[group], bins.starts[group + 1]):
                value = share_of_susceptibility(flows, history) * flows.susceptibility[i]
                if bins.lost[history, i]:
                    chance = expm1(-value * gain * part) / expm1(-value * gain * rest)
                    early = draw_some(bins.side_stream, False, bins.lost[history, i], chance)
                    bins.lost[history, i] -= early
                    bins.counts[history, i] -= early
                out[snapshot_bin_of(value)] += bins.counts[history, i]


@step
def pass_marks(outbreak: LeapState, gains: Floats, is_leap: bool, record: GroupRecord) -> None:
    """Record the snapshots that are due while each group gains some progress."""
    now, marks, passed = outbreak.now[0], record.whole.marks, 0.0
    start, gain = mean_of(outbreak, outbreak.tally[PROGRESS]), mean_of(outbreak, gains)
    while marks[now.mark] <= start + gain:
        if has_bins(outbreak):
            share = min(max((marks[now.mark] - start) / gain, 0.0), 1.0) if gain else 0.0
            out = record.snapshot_counts[now.row, now.mark]
            _snapshot(outbreak, gains, share - passed, 1.0 - passed, out)
            passed = share
        else:  # the permutation is gone through again for them
            if is_leap:
                _infect_people(outbreak, marks[now.mark])
            left = survivors(outbreak.permutation, outbreak.permutation.state[0].position)
            record.whole.left_at_mark[now.row, now.mark] = left.people
        now.mark += 1


@step
def infect_many(outbreak: LeapState, gains: Floats, record: GroupRecord) -> None:
    """Let each group gain some progress. Those who fall become arrivals."""
    bins = outbreak.bins
    for history in range(len(bins.counts)):
        _draw_lost(outbreak, history, gains)
    if record.whole.marks[outbreak.now[0].mark] < math.inf:
        pass_marks(outbreak, gains, True, record)
    for history in range(len(bins.counts)):
        counts, lost = bins.counts[history], bins.lost[history]
        count_protected(outbreak, lost)
        for i in range(counts.size):
            counts[i], lost[i] = counts[i] - lost[i], 0.0
    for group, gain in enumerate(gains):
        outbreak.tally[PROGRESS, group] += gain
    if not has_bins(outbreak):
        _infect_people(outbreak, outbreak.tally[PROGRESS, 0])

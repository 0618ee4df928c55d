"""Time 0 of a leaping outbreak: who is in each bin, an earlier wave, and the first cases."""

import math
from typing import NamedTuple

from ..compiler.arrays import Floats, Ints, State
from ..compiler.intrinsics import clear
from ..compiler.jit import inline, kernel, step
from ..numerics.summation import count_all, total
from ..outbreak.model import bins_in
from ..people.permutation import begin, first_infectiousness
from ..random_numbers.binomial import binomial, pick_uniformly
from ..random_numbers.streams import (
    FOR_DOSES,
    FOR_EVENTS,
    FOR_SNAPSHOTS,
    FOR_SUSCEPTIBILITY,
    Stream,
    restart,
)
from .infected import add, class_of
from .state import INFECTIONS, OF_PROTECTED, REACHED, LeapState, draw_some
from .susceptible import count_protected, has_bins

_UNTOUCHED, _INFECTIOUS, _EXPOSED, _RECOVERED = range(4)


class Families(NamedTuple):
    """A *family* is some bins that share a known number of people, as a fresh group's do."""

    order: Ints  # of the bins, with each family's together
    people: Ints  # of a family, at its first bin
    shares: Floats  # each bin's weight over that of it and the later ones of its family


class Seeding(NamedTuple):
    """How an outbreak starts."""

    first_picks: State  # of the first cases
    waves: State  # the same for an earlier wave
    families: Families
    born: Floats  # each bin's ε before vaccination, by which an earlier wave takes people
    new_infectiousness: float  # E[εδ] / E[ε]
    people: Floats  # by bin, drawn or in means: the untouched, infectious, exposed and recovered
    scratch: Ints  # three rows by bin


@step
def _fill_families(stream: Stream, families: Families, out: Ints) -> None:
    left = 0
    for place, index in enumerate(families.order):
        left += families.people[place]
        out[index] = binomial(stream, left, families.shares[place])
        left -= out[index]


@kernel
def draw_counts(stream: Stream, key: int, families: Families, out: Ints) -> None:
    """Draw the people of each bin, for an ensemble whose sampling is fixed."""
    restart(stream, key, 0, FOR_SUSCEPTIBILITY)
    _fill_families(stream, families, out)


@inline
def _take_earlier_wave(stream: Stream, start: Seeding, bins: slice, wanted: int) -> None:
    """Take those with the lowest thresholds, by halving the span in which the last of them lies."""
    left, candidates, early = start.scratch[0][bins], start.scratch[1][bins], start.scratch[2][bins]
    born, taken, span, part = start.born[bins], start.people[_RECOVERED][bins], math.inf, 1.0
    for i in range(left.size):
        candidates[i] = left[i]
    while wanted:
        part = 0.5 * span if span < math.inf else 2.0 * part
        for i in range(left.size):
            value = born[i] + 1e-280  # so that those of ε = 0 come last, in random order
            chance = math.expm1(-value * part) / math.expm1(-value * span)
            early[i] = binomial(stream, candidates[i], chance)
        are_taken = count_all(early) <= wanted
        for i in range(left.size):
            candidates[i] = candidates[i] - early[i] if are_taken else early[i]
            count = early[i] if are_taken else 0
            left[i], taken[i], wanted = left[i] - count, taken[i] + count, wanted - count
        span = span - part if are_taken else part


@inline
def _draw_people(stream: Stream, start: Seeding, starts: Ints) -> None:
    """Fill the bins, whose groups have these starts, and take out those who are not untouched."""
    start.people[:] = 0.0
    _fill_families(stream, start.families, start.scratch[0])
    for wave in start.waves:
        _take_earlier_wave(stream, start, slice(starts[wave.first], starts[wave.end]), wave.people)
    for pick in start.first_picks:
        bins = slice(starts[pick.first], starts[pick.end])
        left, picked = start.scratch[0][bins], start.scratch[1][bins]
        people = count_all(left)
        pick_uniformly(stream, min(pick.people, people), people, left, picked)
        for i in range(picked.size):
            start.people[_INFECTIOUS + pick.are_exposed, bins.start + i] = picked[i]
    for i, count in enumerate(start.scratch[0]):
        start.people[_UNTOUCHED, i] = count


@inline
def _place_people(outbreak: LeapState, people: Floats) -> None:
    flows, bins, cells, cases = outbreak.flows, outbreak.bins, outbreak.cells, outbreak.cases
    bins.counts[:] = 0.0
    for group in range(flows.sizes.size):
        for i in range(bins.starts[group], bins.starts[group + 1]):
            bins.counts[0, i], earlier = people[_UNTOUCHED, i], people[_RECOVERED, i]
            for state in (_INFECTIOUS, _EXPOSED):
                stage = flows.onset if state == _INFECTIOUS else 0
                add(cases, stage, cells.of_bins[0, i], people[state, i], flows.infectiousness[i])
                outbreak.tally[INFECTIONS, group] += people[state, i]
                outbreak.tally[REACHED, group] += people[state, i]
            if earlier and flows.waning_rate == math.inf:
                bins.counts[1, i] = earlier
            elif earlier and flows.waning_rate:
                add(cases, flows.rates.size, cells.of_bins[1, i], earlier, 0.0)


@step
def _count_first_protected(outbreak: LeapState, people: Floats) -> None:
    """Count the first cases who are protected, some of whom may get their dose at time 0."""
    flows, stream = outbreak.flows, outbreak.bins.side_stream
    for state in (_INFECTIOUS, _EXPOSED):
        count_protected(outbreak, people[state])
        for cohort, group in enumerate(flows.groups):
            if flows.dose_times[cohort, 1] == 0.0:
                cases = total(people[state][bins_in(flows, cohort)])
                share = flows.dose_shares[cohort]
                outbreak.tally[OF_PROTECTED, group] += draw_some(stream, False, cases, share)


@step
def begin_outbreak(outbreak: LeapState, start: Seeding, key: int, replicate: int, row: int) -> None:
    """Go to time 0 of a replicate."""
    now, cases = outbreak.now[0], outbreak.cases
    clear(outbreak.now)
    now.row, now.new_infectiousness = row, start.new_infectiousness
    cases.counts[:], cases.loads[:], outbreak.tally[:], outbreak.by_group[:] = 0.0, 0.0, 0.0, 0.0
    restart(outbreak.stream, key, replicate, FOR_EVENTS)
    if has_bins(outbreak):
        restart(outbreak.bins.side_stream, key, replicate, FOR_SNAPSHOTS)
        restart(outbreak.bins.dose_stream, key, replicate, FOR_DOSES)
        if not outbreak.in_means:
            _draw_people(outbreak.stream, start, outbreak.bins.starts)
        _place_people(outbreak, start.people)
        if outbreak.flows.protected.size:
            _count_first_protected(outbreak, start.people)
        return
    first_cases = start.first_picks[0].people if start.first_picks.size else 0
    begin(outbreak.permutation, key, replicate, row, first_cases)
    for case in range(first_cases):
        infectiousness = first_infectiousness(outbreak.permutation, case)
        cell = class_of(infectiousness, cases.counts.shape[1])
        add(cases, outbreak.flows.onset, cell, 1.0, infectiousness)
    outbreak.tally[INFECTIONS, 0] = outbreak.tally[REACHED, 0] = first_cases

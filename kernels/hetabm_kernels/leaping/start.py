"""Time 0 of a leaping outbreak: who is in each bin, an earlier wave, and the first cases."""

import math
from typing import NamedTuple

from ..compiler.arrays import Floats, Ints
from ..compiler.jit import inline, kernel, step
from ..people.permutation import begin, first_infectiousness
from ..random_numbers.binomial import binomial, pick_uniformly
from ..random_numbers.streams import FOR_EVENTS, FOR_SNAPSHOTS, FOR_SUSCEPTIBILITY, Stream, restart
from .infected import add, class_of
from .state import INFECTIONS, REACHED, Outbreak
from .susceptible import has_bins


class Families(NamedTuple):
    """A *family* is some bins that share a known number of people, as a fresh group's do."""

    order: Ints  # of the bins, with each family's together
    people: Ints  # of a family, at its first bin
    shares: Floats  # each bin's weight over that of it and the later ones of its family


class Start(NamedTuple):
    """How an outbreak starts."""

    first_cases: int
    earlier_cases: int
    families: Families
    born: Floats  # each bin's ε before vaccination, by which an earlier wave takes people
    new_infectiousness: float  # E[εδ] / E[ε]
    people: Floats  # rows of each bin's untouched, first cases and earlier wave: drawn, or in means
    scratch: Ints  # four rows by bin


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
def _take_earlier_wave(stream: Stream, start: Start, left: Ints, taken: Ints) -> None:
    """Take those with the lowest thresholds, by halving the span in which the last of them lies."""
    candidates, early, wanted = start.scratch[2], start.scratch[3], start.earlier_cases
    taken[:], span, part = 0, math.inf, 1.0
    for i in range(left.size):
        candidates[i] = left[i]
    while wanted:
        part = 0.5 * span if span < math.inf else 2.0 * part
        for i in range(left.size):
            value = start.born[i] + 1e-280  # so that those of ε = 0 come last, in random order
            chance = math.expm1(-value * part) / math.expm1(-value * span)
            early[i] = binomial(stream, candidates[i], chance)
        are_taken = early.sum() <= wanted
        for i in range(left.size):
            candidates[i] = candidates[i] - early[i] if are_taken else early[i]
            count = early[i] * are_taken
            left[i], taken[i], wanted = left[i] - count, taken[i] + count, wanted - count
        span = span - part if are_taken else part


@inline
def _draw_people(stream: Stream, start: Start) -> None:
    left, picked = start.scratch[0], start.scratch[1]
    _fill_families(stream, start.families, left)
    _take_earlier_wave(stream, start, left, picked)
    for i in range(left.size):
        start.people[2, i] = picked[i]
    pick_uniformly(stream, start.first_cases, left.sum(), left, picked)
    for i in range(left.size):
        start.people[0, i], start.people[1, i] = left[i], picked[i]


@inline
def _place_people(outbreak: Outbreak, people: Floats) -> None:
    flows, bins, cells = outbreak.flows, outbreak.bins, outbreak.cells
    bins.counts[:] = 0.0
    for group in range(flows.sizes.size):
        for i in range(bins.starts[group], bins.starts[group + 1]):
            bins.counts[0, i] = people[0, i]
            add(
                outbreak.cases,
                flows.onset,
                cells.of_bins[0, i],
                people[1, i],
                flows.infectiousness[i],
            )
            outbreak.tally[INFECTIONS, group] += people[1, i]
            outbreak.tally[REACHED, group] += people[1, i]
            if people[2, i] and flows.waning_rate == math.inf:
                bins.counts[1, i] = people[2, i]
            elif people[2, i] and flows.waning_rate:
                add(outbreak.cases, flows.rates.size, cells.of_bins[1, i], people[2, i], 0.0)


@step
def begin_outbreak(outbreak: Outbreak, start: Start, key: int, replicate: int, row: int) -> None:
    """Go to time 0 of a replicate."""
    now, cases = outbreak.now[0], outbreak.cases
    now.time, now.segment, now.responding, now.response_duration = 0.0, 0, False, 0.0
    now.duration, now.redraws, now.new_infectiousness = 0.0, 0.0, start.new_infectiousness
    now.row, now.point, now.mark = row, 0, 0
    cases.counts[:], cases.loads[:], outbreak.tally[:], outbreak.by_group[:] = 0.0, 0.0, 0.0, 0.0
    restart(outbreak.stream, key, replicate, FOR_EVENTS)
    if has_bins(outbreak):
        restart(outbreak.bins.side_stream, key, replicate, FOR_SNAPSHOTS)
        if not outbreak.in_means:
            _draw_people(outbreak.stream, start)
        _place_people(outbreak, start.people)
        return
    begin(outbreak.permutation, key, replicate, row, start.first_cases)
    for case in range(start.first_cases):
        infectiousness = first_infectiousness(outbreak.permutation, case)
        add(
            cases,
            outbreak.flows.onset,
            class_of(infectiousness, cases.counts.shape[1]),
            1.0,
            infectiousness,
        )
    outbreak.tally[INFECTIONS, 0] = outbreak.tally[REACHED, 0] = start.first_cases

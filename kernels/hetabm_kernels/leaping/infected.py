"""The infected of a leaping outbreak: counts by stage, and by narrow class of δ.

Each count carries its Σ δ, its *load*. Those who move on take an even share of it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Floats, Ints
from ..compiler.intrinsics import bits
from ..compiler.jit import inline, step
from ..random_numbers.binomial import binomial
from ..random_numbers.streams import Stream, uniform

_TERMS = 24  # of the series for e^(Qτ), and so the most stages passed in a step; rate · τ < 2
_LOWEST = 2.0**-10
CLASSES = 8 * 20 + 1  # eight an octave, from _LOWEST up


class Cases(NamedTuple):
    """Stage × class. The row after the last stage is for the recovered."""

    counts: Ints
    loads: Floats


class Stages(NamedTuple):
    """The chain of stages, and what a step of a given length does to someone in each."""

    rates: Floats
    onset: int  # the first infectious stage
    passing: Floats  # [stage, n]: the chance of passing at least n stages
    exposure: Floats  # the mean time spent infectious
    infectious: Floats  # the chance of being infectious at the end
    term: Floats  # scratch


def new_cases(stages: int, classes: int) -> Cases:
    """Make empty counts of cases, by stage and class."""
    return Cases(np.zeros((stages + 1, classes), np.int64), np.zeros((stages + 1, classes)))


def new_stages(rates: Floats, onset: int) -> Stages:
    """Make a chain whose stages are left at these rates."""
    count, reach = rates.size, _TERMS + 1
    return Stages(
        rates, onset, np.zeros((count, reach)), np.zeros(count), np.zeros(count), np.zeros(reach)
    )


@inline
def add(cases: Cases, stage: int, count: int, infectiousness: float) -> None:
    """Add people who have this δ."""
    kind = min(max((bits(infectiousness) - bits(_LOWEST)) >> 49, 0), cases.counts.shape[1] - 1)
    cases.counts[stage, kind] += count
    cases.loads[stage, kind] += count * infectiousness


@inline
def tally(cases: Cases, first: int, end: int) -> tuple[int, float]:
    """Return the count and load of a range of stages."""
    count, load = 0, 0.0
    for stage in range(first, end):
        for kind in range(cases.counts.shape[1]):
            count, load = count + cases.counts[stage, kind], load + cases.loads[stage, kind]
    return count, load


@inline
def _move(cases: Cases, kind: int, source: int, target: int, count: int) -> None:
    load = cases.loads[source, kind] * (count / cases.counts[source, kind])
    cases.counts[source, kind] -= count
    cases.loads[source, kind] -= load
    cases.counts[target, kind] += count
    cases.loads[target, kind] += load


@step
def move_one(cases: Cases, rates: Floats, stream: Stream, total_rate: float) -> None:
    """Move one case a stage on, chosen by rate."""
    left, chosen_stage, chosen_kind = uniform(stream) * total_rate, 0, 0
    for stage in range(rates.size):
        for kind in range(cases.counts.shape[1]):
            if cases.counts[stage, kind] and left >= 0.0:
                left -= rates[stage] * cases.counts[stage, kind]
                chosen_stage, chosen_kind = stage, kind
    _move(cases, chosen_kind, chosen_stage, chosen_stage + 1, 1)


@step
def prepare(stages: Stages, length: float, starts: int) -> None:
    """Work out a step of this length for those who begin it in the first `starts` stages."""
    count, term = stages.rates.size, stages.term
    for start in range(starts):
        ends, reach = stages.passing[start], min(count - start, _TERMS)
        ends[:], term[:] = 0.0, 0.0
        term[0], stages.exposure[start], stages.infectious[start] = 1.0, 0.0, 0.0
        for order in range(1, _TERMS + 1):
            for passed in range(min(order - 1, reach), -1, -1):
                stage, value = start + passed, term[passed]
                ends[passed] += value
                if stages.onset <= stage < count:
                    stages.infectious[start] += value
                    stages.exposure[start] += value * length / order
                flow = value * stages.rates[stage] * length / order if stage < count else 0.0
                term[passed] = -flow
                term[passed + 1] += flow
        for passed in range(reach - 1, -1, -1):
            ends[passed] += ends[passed + 1]


@step
def advance(cases: Cases, stages: Stages, stream: Stream, starts: int) -> None:
    """Move the cases of the first `starts` stages through the prepared step, exactly."""
    for start in range(starts - 1, -1, -1):
        passing = stages.passing[start]
        for kind in range(cases.counts.shape[1]):
            moving, stage = cases.counts[start, kind], start
            while moving and stage < min(stages.rates.size, start + _TERMS):
                chance = passing[stage - start + 1] / passing[stage - start]
                moving = binomial(stream, moving, 0.0 if math.isnan(chance) else chance)
                if moving:
                    _move(cases, kind, stage, stage + 1, moving)
                stage += 1


@inline
def merge(cases: Cases, arrivals: Cases) -> None:
    """Empty `arrivals` into `cases`."""
    for stage in range(cases.counts.shape[0]):
        for kind in range(cases.counts.shape[1]):
            cases.counts[stage, kind] += arrivals.counts[stage, kind]
            cases.loads[stage, kind] += arrivals.loads[stage, kind]
            arrivals.counts[stage, kind], arrivals.loads[stage, kind] = 0, 0.0

"""The infected and the immune of a leaping outbreak, as they pass through their stages."""

import numpy as np

from ..compiler.arrays import Floats
from ..compiler.intrinsics import bits
from ..compiler.jit import inline, step
from ..numerics.summation import total
from .state import (
    EXPOSED,
    IMMUNE,
    INFECTIOUS,
    LOAD,
    ONSET_RATE,
    RECOVERY_RATE,
    Cases,
    Chain,
    LeapState,
    draw_some,
    pick,
)

_TERMS = 24  # of the series for e^(Qτ), and so the most stages passed in a step; rate · τ < 2
LOWEST_CLASS, CLASSES = 2.0**-10, 8 * 20 + 1  # of δ: eight an octave


def new_stages(rates: Floats, weights: Floats) -> Chain:
    """Make a chain whose stages are left at these rates. Any beyond the weights spread nothing."""
    count, reach = rates.size, _TERMS + 1
    weights = np.pad(weights, (0, count + 1 - weights.size))
    return Chain(
        rates, weights, np.zeros((count, reach)), np.zeros(count), np.zeros(count), np.zeros(reach)
    )


@inline
def class_of(infectiousness: float, classes: int) -> int:
    """Return which of so many classes holds a value of δ."""
    return min(max((bits(infectiousness) - bits(LOWEST_CLASS)) >> 49, 0), classes - 1)


@inline
def add(cases: Cases, stage: int, cell: int, count: float, infectiousness: float) -> None:
    """Add people who have this δ."""
    cases.counts[stage, cell] += count
    cases.loads[stage, cell] += count * infectiousness


@inline
def move(cases: Cases, source: tuple[int, int], target: tuple[int, int], count: float) -> float:
    """Move people from one stage and cell to another, and return their load."""
    load: float = cases.loads[source] * (count / cases.counts[source])
    cases.counts[source] -= count
    cases.loads[source] -= load
    cases.counts[target] += count
    cases.loads[target] += load
    return load


@step
def tally_cases(outbreak: LeapState, group: int) -> None:
    """Bring the tally of a group's cases up to date."""
    flows, tally, (counts, loads) = outbreak.flows, outbreak.tally, outbreak.cases
    cells = slice(outbreak.cells.starts[group], outbreak.cells.starts[group + 1])
    for row in range(EXPOSED, RECOVERY_RATE + 1):
        tally[row, group] = 0.0
    for stage, rate in enumerate(outbreak.stages.rates):
        count = total(counts[stage][cells])
        row = EXPOSED if stage < flows.onset else INFECTIOUS if stage < flows.rates.size else IMMUNE
        tally[row, group] += count
        if outbreak.stages.weights[stage]:
            tally[LOAD, group] += outbreak.stages.weights[stage] * total(loads[stage][cells])
        if stage + 1 == flows.onset:
            tally[ONSET_RATE, group] = rate * count
        elif stage + 1 == flows.rates.size:
            tally[RECOVERY_RATE, group] = rate * count


@inline
def moving_rate(outbreak: LeapState, group: int) -> float:
    """Return the rate at which anyone of a group leaves their stage."""
    tally, rates = outbreak.tally, outbreak.flows.rates
    ill = rates[0] * tally[EXPOSED, group] + rates[-1] * tally[INFECTIOUS, group]
    return float(ill + outbreak.stages.rates[-1] * tally[IMMUNE, group])


@step
def pick_case(outbreak: LeapState, group: int, by_rate: bool) -> tuple[int, int]:
    """Pick the stage and cell of one of a group, by their rate of moving on or else uniformly."""
    first, rates = outbreak.cells.starts[group], outbreak.stages.rates
    cells, weights = outbreak.cells.starts[group + 1] - first, outbreak.scratch
    if rates.size * cells == 1:
        return 0, first
    for stage in range(rates.size):
        counts, rate = outbreak.cases.counts[stage][first:], rates[stage] if by_rate else 1.0
        out = weights[stage * cells : (stage + 1) * cells]
        for cell in range(out.size):
            out[cell] = rate * counts[cell]
    stage, cell = divmod(pick(outbreak.stream, weights[: rates.size * cells]), cells)
    return stage, first + cell


@step
def prepare(stages: Chain, length: float) -> None:
    """Work out a step of this length, for those who begin it in each stage."""
    count, term = stages.rates.size, stages.term
    for start in range(count):
        ends, reach = stages.passing[start], min(count - start, _TERMS)
        ends[:], term[:] = 0.0, 0.0
        term[0], exposure, last_weight = 1.0, 0.0, 0.0
        for order in range(1, _TERMS + 1):
            part, largest = length / order, 0.0
            for passed in range(min(order - 1, reach), -1, -1):
                stage, value = start + passed, term[passed]
                ends[passed] += value
                last_weight += value * stages.weights[stage]
                exposure += value * stages.weights[stage] * part
                flow = value * stages.rates[stage] * part if stage < count else 0.0
                term[passed] = -flow
                term[passed + 1] += flow
                largest = max(largest, abs(flow))
            if largest < 1e-17:
                break
        stages.exposure[start], stages.last_weight[start] = exposure, last_weight
        for passed in range(reach - 1, -1, -1):
            ends[passed] += ends[passed + 1]


@step
def advance(
    outbreak: LeapState, cases: Cases, starts: int, length: float, exposures: Floats
) -> None:
    """Move those in the first so many stages through the prepared step, exactly.

    Add each group's load · time to `exposures`. That is its exact mean, plus half the step for each
    chance difference in the load at the end.
    """
    stages, weights, cells = outbreak.stages, outbreak.stages.weights, outbreak.cells.starts
    for start in range(starts - 1, -1, -1):
        passing, last = stages.passing[start], min(stages.rates.size, start + _TERMS)
        if_staying = stages.exposure[start] + 0.5 * length * (
            weights[start] - stages.last_weight[start]
        )
        for group in range(exposures.size):
            exposure = 0.0
            for cell in range(cells[group], cells[group + 1]):
                moving, stage = cases.counts[start, cell], start
                exposure += if_staying * cases.loads[start, cell]
                while moving and stage < last and passing[stage - start + 1] > 0.0:
                    chance = passing[stage - start + 1] / passing[stage - start]
                    moving = draw_some(outbreak.stream, outbreak.in_means, moving, chance)
                    if moving:
                        load = move(cases, (stage, cell), (stage + 1, cell), moving)
                        exposure += 0.5 * length * load * (weights[stage + 1] - weights[stage])
                    stage += 1
            exposures[group] += exposure


@inline
def merge(cases: Cases, arrivals: Cases) -> None:
    """Empty `arrivals` into `cases`."""
    for stage in range(cases.counts.shape[0]):
        for cell in range(cases.counts.shape[1]):
            cases.counts[stage, cell] += arrivals.counts[stage, cell]
            cases.loads[stage, cell] += arrivals.loads[stage, cell]
            arrivals.counts[stage, cell], arrivals.loads[stage, cell] = 0.0, 0.0

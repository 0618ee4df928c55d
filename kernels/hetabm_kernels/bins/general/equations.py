"""The state of the equations, and its rate of change. Counts are in people.

Cases are counted by group and stage, with their load. People are followed bin by bin, in *pools*,
only where their ε will matter again. Each of three *histories* of infection has a chain of pools,
which ends in one of the susceptible. Infection takes people from those to the start of the last.

Those who await a dose get it at a rate that grows without bound toward the last dose. So their
cohort is followed as if nobody were dosed, and only the share that is *present* counts.
"""

from typing import NamedTuple

from ...compiler.arrays import Floats, Ints, at
from ...compiler.jit import inline, reduction, step
from ...numerics.elementary import exp
from ...numerics.summation import total
from ...outbreak.model import (
    Flows,
    bins_in,
    imports_in,
    level_at,
    set_forces,
    share_of_susceptibility,
)

# The histories: those never infected, those of an earlier wave, and those infected in this run.
UNTOUCHED, EARLIER, INFECTED = range(3)
# A state is the pools, then these rows of a value for each group, and then the two totals. CASES
# starts a row of counts for each stage, after which come as many of loads.
PROGRESS, INFECTIONS, REACHED, OF_PROTECTED, CASES = range(5)
MOVES, RESPONSE_TIME = -2, -1  # moves are the redraws, doses and lapses of the susceptible
BLOCK = 512  # values that stay in cache


class Equations(NamedTuple):
    """The flows of a model, and the pools that they need."""

    flows: Flows
    histories: Ints  # the first pool of each, and the end of the last
    rates: Floats  # at which each pool flows into the next; 0 for the susceptible
    untouched: Floats  # at time 0, if their history has no pool: exp(−εφ) of them are then left
    present: Floats  # of each cohort, at the time of the last slope or census
    by_bin: Floats  # two rows of scratch
    by_group: Floats  # and two more


class Span(NamedTuple):
    """Where a step lies."""

    time: float
    length: float
    segment: int
    responding: bool


@inline
def pool(equations: Equations, index: int) -> slice:
    """Return where a state holds the people of one pool, by bin."""
    bins = equations.flows.susceptibility.size
    return slice(index * bins, (index + 1) * bins)


@inline
def row(equations: Equations, index: int) -> slice:
    """Return where a state holds one of the rows that have a value for each group."""
    groups = equations.flows.sizes.size
    start = equations.rates.size * equations.flows.susceptibility.size + index * groups
    return slice(start, start + groups)


@inline
def has_people(equations: Equations, history: int) -> bool:
    """Return whether a history is in use."""
    return history == UNTOUCHED or bool(
        equations.histories[history] < equations.histories[history + 1]
    )


@inline
def copy(values: Floats, out: Floats) -> None:
    """Copy some values over as many others."""
    for i in range(out.size):
        out[i] = values[i]


@inline
def add_scaled(values: Floats, factor: float, out: Floats) -> None:
    """Add a multiple of some values to as many others."""
    for i in range(out.size):
        out[i] += factor * values[i]


@inline
def add_redrawn(flows: Flows, people: Floats, factor: float, out: Floats) -> None:
    """Add a multiple of each cohort's people, spread over its bins as new traits are."""
    for cohort in range(flows.groups.size):
        bins = bins_in(flows, cohort)
        add_scaled(flows.redraw_shares[bins], factor * total(people[bins]), out[bins])


@inline
def set_present(equations: Equations, time: float, segment: int) -> None:
    """Set the share of each cohort that has yet to get its dose, at a time within a segment."""
    flows = equations.flows
    if not flows.has_rollout:
        return
    for cohort in range(flows.groups.size):
        (first, last), since = flows.dose_times[cohort], flows.contact.times[segment]
        is_given = first <= since < last
        equations.present[cohort] = (last - time) / (last - first) if is_given else since < first


@step
def add_cohort_flow(
    equations: Equations, cohort: int, gained: float, lost: float, state: Floats, out: Floats
) -> None:
    """Add doses or lapses: the cohort before gains a multiple of its people, and it loses one."""
    own, before = bins_in(equations.flows, cohort), bins_in(equations.flows, cohort - 1)
    for index, rate in enumerate(equations.rates):
        people, changes = state[pool(equations, index)][own], out[pool(equations, index)]
        out[MOVES] += 0.0 if rate else gained * total(people)
        add_scaled(people, gained, changes[before])
        add_scaled(people, -lost, changes[own])


@step
def set_exposures(flows: Flows, by_group: Floats, factor: float, out: Floats) -> None:
    """Set each bin's ε times a factor and its group's value, which is taken as at least 0."""
    for cohort in range(flows.groups.size):
        value = factor * max(by_group[at(flows.groups[cohort])], 0.0)
        for i in range(flows.cohorts[cohort], flows.cohorts[cohort + 1]):
            out[at(i)] = value * flows.susceptibility[at(i)]


@step
def set_susceptible(equations: Equations, state: Floats, history: int, out: Floats) -> None:
    """Set the susceptible of one history, by bin."""
    if history == UNTOUCHED and equations.untouched.size:
        set_exposures(equations.flows, state[row(equations, PROGRESS)], -1.0, out)
        for i in range(out.size):
            out[i] = equations.untouched[i] * exp(out[i])
    else:
        copy(state[pool(equations, equations.histories[history + 1] - 1)], out)


@reduction
def _count_and_load(people: Floats, infectiousness: Floats) -> tuple[float, float]:
    count = load = 0.0
    for i in range(people.size):
        count, load = count + people[i], load + people[i] * infectiousness[i]
    return count, load


@inline
def _count_cases(
    equations: Equations, history: int, cohort: int, first: int, infected: Floats, out: Floats
) -> None:
    """Count so many new cases from each of a cohort's bins, starting at some first bin."""
    flows, group = equations.flows, equations.flows.groups[cohort]
    count, load = _count_and_load(infected, flows.infectiousness[first:])
    count, load = equations.present[cohort] * count, equations.present[cohort] * load
    out[at(row(equations, CASES).start + group)] += count
    out[at(row(equations, CASES + flows.rates.size).start + group)] += load
    out[at(row(equations, INFECTIONS).start + group)] += count
    if flows.protected.size:
        out[at(row(equations, OF_PROTECTED).start + group)] += flows.protected[first] * count
    if history != INFECTED:
        out[at(row(equations, REACHED).start + group)] += count


@step
def move_infected(equations: Equations, history: int, infected: Floats, out: Floats) -> None:
    """Move so many of each bin from a history's susceptible to the first stage, and count them."""
    flows, histories = equations.flows, equations.histories
    if histories[history] < histories[history + 1]:
        add_scaled(infected, -1.0, out[pool(equations, histories[history + 1] - 1)])
    if has_people(equations, INFECTED):
        add_scaled(infected, 1.0, out[pool(equations, histories[INFECTED])])
    for cohort in range(flows.groups.size):
        bins = bins_in(flows, cohort)
        _count_cases(equations, history, cohort, bins.start, infected[bins], out)


@inline
def _infect_without_pools(equations: Equations, state: Floats, forces: Floats, out: Floats) -> None:
    """Count the infections where only their totals matter, a block in cache at a time."""
    flows, progress = equations.flows, state[row(equations, PROGRESS)]
    for cohort, group in enumerate(flows.groups):
        phi = max(progress[group], 0.0)
        force = max(forces[group], 0.0)
        end = flows.cohorts[cohort + 1]
        for first in range(flows.cohorts[cohort], end, BLOCK):
            values, people = flows.susceptibility[first:], equations.untouched[first:]
            infected = equations.by_bin[0][: min(BLOCK, end - first)]
            for i in range(infected.size):
                infected[i] = force * values[i] * people[i] * exp(-phi * values[i])
            _count_cases(equations, UNTOUCHED, cohort, first, infected, out)


@step
def add_infections(equations: Equations, state: Floats, forces: Floats, out: Floats) -> None:
    """Add the flows of infection, under each group's rate of progress."""
    if equations.rates.size == 0:
        _infect_without_pools(equations, state, forces, out)
        return
    flows, infected, people = equations.flows, equations.by_bin[0], equations.by_bin[1]
    # Reinfections come first. In an endemic state they cancel the onsets with no rounding.
    for history in range(INFECTED, -1, -1):
        if has_people(equations, history):
            set_susceptible(equations, state, history, people)
            set_exposures(flows, forces, share_of_susceptibility(flows, history), infected)
            for i in range(infected.size):
                infected[i] *= people[i]
            move_infected(equations, history, infected, out)


@step
def set_loads(equations: Equations, state: Floats, out: Floats) -> None:
    """Set each group's load, with every stage at its weight."""
    out[:], weights = 0.0, equations.flows.weights
    for stage in range(weights.size):
        add_scaled(state[row(equations, CASES + weights.size + stage)], weights[stage], out)


@inline
def _add_passages(equations: Equations, state: Floats, out: Floats) -> None:
    """Add the flows from each pool and each stage into the next."""
    for index, rate in enumerate(equations.rates):
        if rate:
            people = state[pool(equations, index)]
            add_scaled(people, -rate, out[pool(equations, index)])
            add_scaled(people, rate, out[pool(equations, index + 1)])
    rates = equations.flows.rates
    for first in (CASES, CASES + rates.size):
        for stage, rate in enumerate(rates):
            people = state[row(equations, first + stage)]
            add_scaled(people, -rate, out[row(equations, first + stage)])
            if stage + 1 < rates.size:
                add_scaled(people, rate, out[row(equations, first + stage + 1)])


@inline
def _add_redraws(equations: Equations, state: Floats, out: Floats) -> None:
    """Add the redraws of every pool. Those of the susceptible count as events."""
    flows, surplus = equations.flows, equations.by_bin[0]
    surplus[:] = 0.0
    for index in range(equations.rates.size):
        people, changes = state[pool(equations, index)], out[pool(equations, index)]
        add_scaled(people, -flows.redraw_rate, changes)
        add_redrawn(flows, people, flows.redraw_rate, changes)
        add_scaled(changes, 1.0, surplus)
        if not equations.rates[index]:
            for cohort in range(flows.groups.size):
                count = equations.present[cohort] * total(people[bins_in(flows, cohort)])
                out[MOVES] += flows.redraw_rate * count
    if has_people(equations, INFECTED):  # or rounding would add people for as long as it is endemic
        add_redrawn(flows, surplus, -1.0, out[pool(equations, equations.rates.size - 1)])


@inline
def _add_rollout(equations: Equations, state: Floats, segment: int, out: Floats) -> None:
    """Add the flows of doses, and of protection that lapses."""
    flows = equations.flows
    for cohort, rate in enumerate(flows.lapse_rates):
        first, last = flows.dose_times[cohort]
        if first <= flows.contact.times[segment] < last:
            add_cohort_flow(equations, cohort, 1.0 / (last - first), 0.0, state, out)
        elif rate:
            add_cohort_flow(equations, cohort, rate, rate, state, out)


@step
def set_slope(equations: Equations, state: Floats, span: Span, share: float, out: Floats) -> None:
    """Set the rate of change of a state, at some share of a step."""
    flows, time = equations.flows, span.time + share * span.length
    level = level_at(flows, span.segment, time, span.responding)[0]
    out[:] = 0.0
    forces, loads = out[row(equations, PROGRESS)], equations.by_group[0]
    set_present(equations, time, span.segment)
    set_loads(equations, state, loads)
    set_forces(flows, loads, level, imports_in(flows, span.segment), forces)
    _add_passages(equations, state, out)
    add_infections(equations, state, forces, out)
    if flows.redraw_rate:
        _add_redraws(equations, state, out)
    if flows.has_rollout:
        _add_rollout(equations, state, span.segment, out)
    out[RESPONSE_TIME] = span.responding


@inline
def cases_from(equations: Equations, state: Floats, first: int) -> float:
    """Return the people in this stage and the later ones, or from a slope their rate of change."""
    count = 0.0
    for stage in range(first, equations.flows.rates.size):
        count += total(state[row(equations, CASES + stage)])
    return count

"""A plain event-driven outbreak with every option, for the validator to hold the engines against.

It is Sellke's construction with binary heaps: one of coming events, and one of thresholds for each
group. The first thresholds come sorted, and each joins its heap when the one before has left it. It
shares no code with the engines, and takes its random numbers from NumPy.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from .compiler.arrays import Floats, Ints
from .compiler.jit import allocating_kernel

SUSCEPTIBLE, INFECTIOUS, EXPOSED, IMMUNE = 0, 1, 2, 3  # what a person is at time 0
# The kinds of event, in the order in which ties are taken.
_RECOVERY, _ONSET, _RETURN, _REDRAW, _DOSE, _LAPSE = range(6)


class Everyone(NamedTuple):
    """Everyone in one outbreak, by group and then by threshold. Redraws overwrite the traits."""

    groups: Ints
    susceptibility: Floats
    infectiousness: Floats
    multipliers: Floats  # of ε, by the group
    protections: Floats  # and by a vaccine, from the time of the dose until that of the lapse
    doses: Floats  # 0 before the outbreak, and ∞ for never
    lapses: Floats
    states: Ints
    thresholds: Floats  # the progress at which each is infected, if susceptible from time 0


class TraitTable(NamedTuple):
    """The pairs of ε and δ that there are. The ranks of the n-th law run from n to n + 1."""

    laws: Ints  # of each group
    ranks: Floats
    susceptibility: Floats
    infectiousness: Floats


class Rules(NamedTuple):
    """All of a model that is not in its people, its mixing or its levels of contact."""

    infectious_period: float
    infectious_shape: float
    latent_period: float
    latent_shape: float
    latent_weight: float
    immune_period: float
    returning: float  # the share of their ε that the recovered return with
    redraw_rate: float
    import_rate: float
    imports_end: float
    response_start: float  # in people who are infectious
    response_stop: float
    response_level: float
    stop_at: float


@allocating_kernel
def outbreak(
    people: Everyone,
    table: TraitTable,
    rules: Rules,
    forces: Floats,
    contact: tuple[Floats, Floats, Floats],
    generator: np.random.Generator,
) -> tuple[Ints, tuple[int, float, float, int, float]]:
    """Return each group's final size; the peak, its time, the end, infections and response time.

    `forces[i, j]` is what a case of j, with a δ of 1, adds to the rate of progress in i. `contact`
    holds the times, levels and slopes of the contact level's segments.
    """
    size, group_count, (times, levels, slopes) = people.groups.size, len(forces), contact
    progress, force = np.zeros(group_count), np.zeros(group_count)
    thresholds, loads = np.full(size, np.inf), np.zeros(size)  # a load is the δ of an infection
    shares, counted = np.ones(size), np.zeros(size, np.bool_)  # of their ε; in the final size
    is_protected = people.doses == 0.0
    events, waiting = [(np.inf, _REDRAW, 0)], [[(np.inf, 0)] for _ in range(group_count)]

    def period(mean: float, shape: float) -> float:
        return mean if shape == np.inf or not mean else generator.gamma(shape, mean / shape)

    def make_susceptible(person: int) -> None:
        group, rate = people.groups[person], people.susceptibility[person] * shares[person]
        rate *= people.multipliers[person]
        rate *= people.protections[person] if is_protected[person] else 1.0
        further = generator.standard_exponential() / max(rate, 1e-300)
        thresholds[person] = progress[group] + further
        heapq.heappush(waiting[group], (thresholds[person], person))

    def pop_threshold(group: int) -> int:
        threshold, person = heapq.heappop(waiting[group])
        is_first = threshold == people.thresholds[person]
        if is_first and person + 1 < size and people.groups[person + 1] == group:
            heapq.heappush(waiting[group], (people.thresholds[person + 1], person + 1))
        return person

    def make_immune(person: int, time: float) -> None:
        shares[person] = rules.returning
        if rules.immune_period < np.inf:
            heapq.heappush(events, (time + period(rules.immune_period, 1.0), _RETURN, person))

    def spread(person: int, weight: float) -> None:
        for group in range(group_count):
            force[group] += weight * loads[person] * forces[group, people.groups[person]]

    def infect(person: int, onset: float) -> None:
        thresholds[person], counted[person] = np.inf, True
        loads[person] = people.infectiousness[person]
        spread(person, rules.latent_weight)
        heapq.heappush(events, (onset, _ONSET, person))

    def plan_redraw(time: float) -> None:
        wait = generator.standard_exponential() / (size * rules.redraw_rate)
        heapq.heappush(events, (time + wait, _REDRAW, int(size * generator.random())))

    for person in range(size):
        if not person or people.groups[person] != people.groups[person - 1]:
            heapq.heappush(waiting[people.groups[person]], (people.thresholds[person], person))
        if people.states[person] == SUSCEPTIBLE:
            thresholds[person] = people.thresholds[person]
        elif people.states[person] == INFECTIOUS:
            infect(person, 0.0)
        elif people.states[person] == EXPOSED:
            infect(person, period(rules.latent_period, rules.latent_shape))
        else:
            make_immune(person, 0.0)
        for time, kind in ((people.doses[person], _DOSE), (people.lapses[person], _LAPSE)):
            if 0.0 < time < np.inf:
                heapq.heappush(events, (time, kind, person))
    if rules.redraw_rate:
        plan_redraw(0.0)

    infections = infected = int(counted.sum())
    infectious = peak = segment = 0
    time = peak_time = duration = response_time = 0.0
    is_responding = False
    while (infected or time < rules.imports_end) and time < rules.stop_at:
        until, imports = min(events[0][0], times[segment + 1], rules.stop_at), 0.0
        if time < rules.imports_end:
            until, imports = min(until, rules.imports_end), rules.import_rate
        response = rules.response_level if is_responding else 1.0
        level = response * (levels[segment] + slopes[segment] * (time - times[segment]))
        wait, slope, infected_group = until - time, response * slopes[segment], -1
        for group in range(group_count):
            queue = waiting[group]
            while queue[0][0] < np.inf and queue[0][0] != thresholds[queue[0][1]]:
                pop_threshold(group)  # that person is not susceptible, or has new traits
            force[group] = max(force[group], 0.0) if infected else 0.0
            gap = max(queue[0][0] - progress[group], 0.0)
            rate, change = force[group] * level + imports, force[group] * slope
            if gap < wait * (rate + 0.5 * change * wait):
                wait = 2 * gap / (rate + math.sqrt(max(rate * rate + 2 * change * gap, 1e-300)))
                infected_group = group
        for group in range(group_count):
            progress[group] += wait * (force[group] * (level + 0.5 * slope * wait) + imports)
        time = until if infected_group < 0 else min(time + wait, until)
        if is_responding:
            response_time += wait
        duration = time if infected else duration

        if infected_group >= 0:
            person = pop_threshold(infected_group)
            infect(person, time + period(rules.latent_period, rules.latent_shape))
            infections, infected = infections + 1, infected + 1
        elif time == times[segment + 1]:
            segment += 1
        elif time == events[0][0]:
            _, kind, person = heapq.heappop(events)
            if kind == _ONSET:
                spread(person, 1 - rules.latent_weight)
                end = time + period(rules.infectious_period, rules.infectious_shape)
                heapq.heappush(events, (end, _RECOVERY, person))
                infectious += 1
            elif kind == _RECOVERY:
                spread(person, -1.0)
                make_immune(person, time)
                infectious, infected = infectious - 1, infected - 1
            elif kind == _REDRAW:
                rank = table.laws[people.groups[person]] + generator.random()
                drawn = np.searchsorted(table.ranks, rank)
                people.susceptibility[person] = table.susceptibility[drawn]
                people.infectiousness[person] = table.infectiousness[drawn]
                plan_redraw(time)
            elif kind >= _DOSE:
                is_protected[person] = kind == _DOSE
            if kind == _RETURN or (kind >= _REDRAW and thresholds[person] < np.inf):
                make_susceptible(person)
            if infectious > peak:
                peak, peak_time = infectious, time
            stays_on = is_responding and infectious > rules.response_stop
            is_responding = stays_on or infectious >= rules.response_start

    final_sizes = np.zeros(group_count, np.int64)
    for person in range(size):
        final_sizes[people.groups[person]] += counted[person]
    return final_sizes, (peak, peak_time, duration, infections, response_time)

"""How people move between the bins of a leaping outbreak: returns, redraws, doses and lapses.

A dose or a lapse moves people to the cohort before their own. Cases move too, if they will return.
"""

import math

from ..compiler.jit import inline, step
from ..numerics.elementary import expm1
from ..numerics.summation import total
from ..outbreak.model import bins_in
from ..random_numbers.binomial import poisson, some_of
from ..random_numbers.streams import exponential, uniform
from .infected import move, pick_case
from .state import EXPOSED, IMMUNE, INFECTIOUS, SUSCEPTIBLE, LeapState, draw_some, pick
from .susceptible import pick_susceptible


@step
def _spread_over(outbreak: LeapState, history: int, cohort: int, people: float) -> None:
    """Give new traits to some people of a cohort, and put them in the bins of a history."""
    bins = bins_in(outbreak.flows, cohort)
    shares = outbreak.flows.redraw_shares[bins]
    counts = outbreak.bins.counts[history][bins]
    rests = outbreak.scratch
    rest = 0.0
    for i in range(shares.size - 1, -1, -1):
        rests[i] = rest = rest + shares[i]
    for i in range(shares.size):
        if not people:
            break
        count = draw_some(outbreak.stream, outbreak.in_means, people, shares[i] / rests[i])
        counts[i], people = counts[i] + count, people - count


@step
def let_return(outbreak: LeapState, first: int, end: int) -> None:
    """Make those of some cells susceptible who have passed their last stage, if people return."""
    cells, done = outbreak.cells, outbreak.cases.counts[-1]
    for cell in range(first, min(end, cells.return_bins.size)):
        if done[cell] and cells.return_bins[cell] < 0:
            _spread_over(outbreak, cells.histories[cell], -1 - cells.return_bins[cell], done[cell])
        elif done[cell]:
            outbreak.bins.counts[cells.histories[cell], cells.return_bins[cell]] += done[cell]
        done[cell] = outbreak.cases.loads[-1, cell] = 0.0


@step
def redraw_many(outbreak: LeapState, length: float) -> None:
    """Draw the traits of people anew, for some length of time."""
    flows, stream, in_means = outbreak.flows, outbreak.stream, outbreak.in_means
    chance = -expm1(-flows.redraw_rate * length)
    for history in range(len(outbreak.bins.counts)):
        for cohort in range(flows.groups.size):
            counts, leaving = outbreak.bins.counts[history][bins_in(flows, cohort)], 0.0
            people = total(counts)
            for i in range(counts.size):
                count = draw_some(stream, in_means, counts[i], chance)
                counts[i], leaving = counts[i] - count, leaving + count
            _spread_over(outbreak, history, cohort, leaving)
            repeats = people * max(flows.redraw_rate * length - chance, 0.0)  # which change nothing
            outbreak.now[0].moves += leaving + (repeats if in_means else poisson(stream, repeats))
    for stage in range(outbreak.stages.rates.size):
        for cell, target in enumerate(outbreak.cells.after_redraw):
            people = outbreak.cases.counts[stage, cell] if target != cell else 0.0
            count = draw_some(stream, in_means, people, chance) if people else 0.0
            if count:
                move(outbreak.cases, (stage, cell), (stage, target), count)


@inline
def redrawing_rate(outbreak: LeapState, group: int) -> float:
    """Return the rate of a group's redraws that may matter: to the susceptible, now or later."""
    tally = outbreak.tally
    away = tally[EXPOSED, group] + tally[INFECTIOUS, group] + tally[IMMUNE, group]
    people = tally[SUSCEPTIBLE, group] + (away if outbreak.cells.after_redraw.size else 0.0)
    return float(outbreak.flows.redraw_rate * people)


@step
def redraw_one(outbreak: LeapState, group: int) -> None:
    """Draw the traits of one person of a group anew."""
    flows, tally = outbreak.flows, outbreak.tally
    mark = uniform(outbreak.stream) * redrawing_rate(outbreak, group)
    if mark > flows.redraw_rate * tally[SUSCEPTIBLE, group]:
        stage, cell = pick_case(outbreak, group, False)
        move(outbreak.cases, (stage, cell), (stage, outbreak.cells.after_redraw[cell]), 1.0)
        return
    (history, place), cohort = pick_susceptible(outbreak, group, False), 0
    while flows.cohorts[cohort + 1] <= place:
        cohort += 1
    outbreak.bins.counts[history, place] -= 1.0
    _spread_over(outbreak, history, cohort, 1.0)
    outbreak.now[0].moves += 1.0


@inline
def _cells_in(outbreak: LeapState, cohort: int) -> slice:
    return slice(outbreak.cells.cohorts[cohort], outbreak.cells.cohorts[cohort + 1])


@inline
def _time_left(outbreak: LeapState, cohort: int) -> float:
    """Return the time until all of a cohort would have a dose, or ∞ unless doses are given now."""
    (first, last), time = outbreak.flows.dose_times[cohort], outbreak.now[0].time
    if not first <= time < last:
        return math.inf
    return float(last - time + (last - first) * (1.0 / outbreak.flows.dose_shares[cohort] - 1.0))


@step
def _people_in(outbreak: LeapState, cohort: int) -> tuple[float, float]:
    """Return how many of a cohort are susceptible, and how many will be again."""
    susceptible = away = 0.0
    for history in range(len(outbreak.bins.counts)):
        susceptible += total(outbreak.bins.counts[history][bins_in(outbreak.flows, cohort)])
    for stage in range(outbreak.stages.rates.size):
        away += total(outbreak.cases.counts[stage][_cells_in(outbreak, cohort)])
    return susceptible, away


@inline
def rollout_rate(outbreak: LeapState) -> float:
    """Return the rate of all doses and lapses that matter."""
    if not outbreak.flows.has_rollout:
        return 0.0
    rate = 0.0
    for cohort in range(outbreak.flows.groups.size):
        hazard = outbreak.flows.lapse_rates[cohort] + 1.0 / _time_left(outbreak, cohort)
        if hazard:
            susceptible, away = _people_in(outbreak, cohort)
            rate += hazard * (susceptible + away)
    return rate


@step
def _move_cohort(outbreak: LeapState, cohort: int, chance: float) -> None:
    """Move each person of a cohort on with some chance."""
    stream, in_means = outbreak.bins.dose_stream, outbreak.in_means
    cells = _cells_in(outbreak, cohort)
    for history in range(len(outbreak.bins.counts)):
        counts, moved = outbreak.bins.counts[history][bins_in(outbreak.flows, cohort)], 0.0
        before = outbreak.bins.counts[history][bins_in(outbreak.flows, cohort - 1)]
        for i in range(counts.size):
            count = some_of(stream, in_means, counts[i], chance)
            counts[i], before[i], moved = counts[i] - count, before[i] + count, moved + count
        outbreak.now[0].moves += moved
    for stage in range(outbreak.stages.rates.size):
        for cell in range(cells.start, cells.stop):
            people = outbreak.cases.counts[stage, cell]
            count = draw_some(stream, in_means, people, chance) if people else 0.0
            if count:
                move(outbreak.cases, (stage, cell), (stage, cell - cells.stop + cells.start), count)


@step
def roll_out(outbreak: LeapState, half: float, is_second: bool) -> None:
    """Take the doses and lapses of half a leap. The second half has them in the opposite order."""
    rates = outbreak.flows.lapse_rates
    for place in range(rates.size):
        cohort = place if is_second else rates.size - 1 - place
        left = _time_left(outbreak, cohort) - (half if is_second else 0.0)
        dosed = min(half / max(left, half), 1.0)
        chance = dosed - expm1(-rates[cohort] * half)
        if chance:
            _move_cohort(outbreak, cohort, chance)


@inline
def end_doses(outbreak: LeapState) -> None:
    """Give any doses that are left, in the cohorts whose last is due now."""
    for cohort in range(outbreak.flows.groups.size):
        (first, last), share = outbreak.flows.dose_times[cohort], outbreak.flows.dose_shares[cohort]
        if last == outbreak.now[0].time and (first == last or share == 1.0):
            _move_cohort(outbreak, cohort, share)


@inline
def next_in_rollout(outbreak: LeapState) -> tuple[float, int]:
    """Draw the wait for the next single dose or lapse, and return it with its cohort."""
    if not outbreak.flows.has_rollout:
        return math.inf, 0
    soonest, chosen = math.inf, 0
    for cohort in range(outbreak.flows.groups.size):
        rate, left = outbreak.flows.lapse_rates[cohort], _time_left(outbreak, cohort)
        susceptible, away = _people_in(outbreak, cohort) if rate or left < math.inf else (0.0, 0.0)
        if susceptible + away:
            hazard = exponential(outbreak.bins.dose_stream) / (susceptible + away)
            wait = hazard / rate if rate else -left * expm1(-hazard)
            soonest, chosen = (wait, cohort) if wait < soonest else (soonest, chosen)
    return soonest, chosen


@step
def move_one_of_cohort(outbreak: LeapState, cohort: int) -> None:
    """Move one person of a cohort on, who is picked uniformly."""
    susceptible, away = _people_in(outbreak, cohort)
    is_susceptible = uniform(outbreak.bins.dose_stream) * (susceptible + away) < susceptible
    counts = outbreak.bins.counts if is_susceptible else outbreak.cases.counts
    places = bins_in(outbreak.flows, cohort) if is_susceptible else _cells_in(outbreak, cohort)
    width, weights = places.stop - places.start, outbreak.scratch
    rows = len(counts) if is_susceptible else outbreak.stages.rates.size
    for place in range(rows * width):
        weights[place] = counts[place // width, places.start + place % width]
    row, place = divmod(pick(outbreak.bins.dose_stream, weights[: rows * width]), width)
    source, target = (row, places.start + place), (row, places.start + place - width)
    if is_susceptible:
        counts[source], counts[target] = counts[source] - 1.0, counts[target] + 1.0
        outbreak.now[0].moves += 1.0
    else:
        move(outbreak.cases, source, target, 1.0)

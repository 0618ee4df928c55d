"""How people come back into the bins: from immunity, and when their traits are drawn anew."""

from ..compiler.jit import inline, step
from ..numerics.elementary import expm1
from ..numerics.summation import total
from ..outbreak.flows import bins_in
from ..random_numbers.binomial import poisson
from ..random_numbers.streams import uniform
from .infected import move, pick_case
from .state import EXPOSED, IMMUNE, INFECTIOUS, SUSCEPTIBLE, LeapState, draw_some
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

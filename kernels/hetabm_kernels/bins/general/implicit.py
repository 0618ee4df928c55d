"""Solving (1 − hJ) x = r for the Jacobian J of the equations, at a cost that is linear in the bins.

With the forces of infection held fixed, each bin is a chain that infection closes into a loop, and
redraws tie it to one total. That is solved by elimination. The forces' own answer matters only in a
step that spans generations, and is a small dense system of one unknown for each group.

Lapses of protection are solved for first and apart, and doses are never stiff. The sweeps correct
what that leaves out.
"""

from ...compiler.arrays import Floats, at
from ...compiler.jit import inline, step
from ...numerics.summation import total
from ...outbreak.flows import bins_in, set_forces, share_of_susceptibility
from .equations import (
    CASES,
    INFECTED,
    PROGRESS,
    Equations,
    add_infections,
    add_redrawn,
    add_scaled,
    copy,
    hand_on,
    move_infected,
    pool,
    row,
    set_exposures,
    set_loads,
)


@step
def _along_track(equations: Equations, track: int, h: float, x: Floats, in_place: bool) -> None:
    """Solve a track as if nobody were infected, and leave its susceptible in `by_bin[1]`."""
    flows, people, inflow = equations.flows, equations.by_bin[1], 0.0
    people[:] = 0.0
    for index in range(equations.tracks[track], equations.tracks[track + 1]):
        values, leaving = x[pool(equations, index)], 1.0 + h * equations.rates[index]
        for i in range(people.size):
            people[i] = values[i] + inflow * people[i]
        if flows.redraw_rate:
            add_redrawn(flows, people, h * flows.redraw_rate / leaving, people)
        staying, inflow = 1.0 / (leaving + h * flows.redraw_rate), h * equations.rates[index]
        for i in range(people.size):
            people[i] *= staying
        if in_place:
            copy(people, values)


@inline
def _loss_per_case(equations: Equations, track: int, h: float, redraw_rate: float) -> float:
    """Return how many susceptible a bin lacks for each case. Some are back, or are made up for."""
    staying, back, lost = 1.0 + h * redraw_rate, 1.0, 0.0
    if track != INFECTED:
        return 1.0 / staying
    for rate in equations.rates[equations.tracks[INFECTED] : -1]:
        lost += back * staying / (staying + h * rate)
        back *= h * rate / (staying + h * rate)
    return lost / staying


@inline
def _infect_track(equations: Equations, track: int, h: float, forces: Floats, x: Floats) -> None:
    """Find the infections of one track, and put them among the right-hand sides."""
    flows, hazards, infected = equations.flows, equations.by_bin[0], equations.by_bin[1]
    _along_track(equations, track, h, x, False)
    loss = _loss_per_case(equations, track, h, flows.redraw_rate)
    set_exposures(flows, forces, h * share_of_susceptibility(equations.flows, track), hazards)
    for i in range(hazards.size):
        hazards[i] /= 1.0 + loss * hazards[i]
        infected[i] *= hazards[i]
    shared_loss = _loss_per_case(equations, track, h, 0.0) - loss  # that redraws pass to all bins
    for cohort in range(flows.groups.size if flows.redraw_rate else 0):
        first, end, cases, mean = flows.cohorts[cohort], flows.cohorts[cohort + 1], 0.0, 0.0
        for i in range(first, end):
            hazards[at(i)] *= shared_loss * flows.redraw_shares[at(i)]
            cases, mean = cases + infected[at(i)], mean + hazards[at(i)]
        cases, own = cases / (1.0 + mean), infected[first:end]
        add_scaled(hazards[first:end], -cases, own)
        # In a long step that cancels. Redraws even out the bins' errors, but not that of their sum.
        add_scaled(flows.redraw_shares[first:end], cases - total(own), own)
    move_infected(equations, track, infected, x)


@step
def solve_at_fixed_forces(equations: Equations, h: float, forces: Floats, x: Floats) -> None:
    """Solve in place, as if the forces did not depend on the state."""
    for cohort, rate in enumerate(equations.flows.lapse_rates):
        if rate:
            lapsing = h * rate / (1.0 + h * rate)
            hand_on(equations, cohort, lapsing, lapsing, x, x)
    for track in range(INFECTED + 1):
        if equations.tracks[track] < equations.tracks[track + 1]:
            _infect_track(equations, track, h, forces, x)
            _along_track(equations, track, h, x, True)
    rates = equations.flows.rates
    for first in (CASES, CASES + rates.size):
        for stage, rate in enumerate(rates):
            people, staying = x[row(equations, first + stage)], 1.0 / (1.0 + h * rate)
            for i in range(people.size):
                people[i] *= staying
            if stage + 1 < rates.size:
                add_scaled(people, h * rate, x[row(equations, first + stage + 1)])


@step
def set_response(
    equations: Equations, h: float, state: Floats, forces: Floats, out: Floats
) -> None:
    """Set how the solution answers to a unit more of force. Each group feels only its own."""
    out[:] = 0.0
    progress = out[row(equations, PROGRESS)]
    progress[:] = h
    add_infections(equations, state, progress, out)
    solve_at_fixed_forces(equations, h, forces, out)


@step
def factor_forces(equations: Equations, level: float, response: Floats, factors: Floats) -> None:
    """Make the LU factors of the forces' system. Below the threshold it needs no pivots."""
    loads, count = equations.by_group[0], len(factors)
    set_loads(equations, response, loads)
    for target in range(count):
        for source in range(count):
            onward = level * equations.flows.forces[source, target] * loads[source]
            factors[target, source] = (source == target) - onward
    for pivot in range(count):
        for below in range(pivot + 1, count):
            factors[below, pivot] /= factors[pivot, pivot]
            add_scaled(
                factors[pivot][pivot + 1 :], -factors[below, pivot], factors[below][pivot + 1 :]
            )


@step
def free_forces(
    equations: Equations, level: float, response: Floats, factors: Floats, x: Floats
) -> None:
    """Correct a solution at fixed forces for the change of the forces that it leads to."""
    flows, loads, changes = equations.flows, equations.by_group[0], equations.by_group[1]
    set_loads(equations, x, loads)
    set_forces(flows, loads, level, 0.0, changes)
    for group in range(changes.size):
        for earlier in range(group):
            changes[group] -= factors[group, earlier] * changes[earlier]
    for group in range(changes.size - 1, -1, -1):
        for later in range(group + 1, changes.size):
            changes[group] -= factors[group, later] * changes[later]
        changes[group] /= factors[group, group]
    for index in range(equations.rates.size):
        answers, people = response[pool(equations, index)], x[pool(equations, index)]
        for cohort, group in enumerate(flows.groups):
            add_scaled(
                answers[bins_in(flows, cohort)], changes[group], people[bins_in(flows, cohort)]
            )
    for index in range(CASES + 2 * flows.rates.size):
        answers, values = response[row(equations, index)], x[row(equations, index)]
        for group in range(changes.size):
            values[group] += answers[group] * changes[group]

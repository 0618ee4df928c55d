"""Solving (1 − hJ) x = r for the Jacobian J of the equations, at a cost that is linear in the bins.

With the forces of infection held fixed, each bin is a chain that infection closes into a loop, and
redraws tie it to one total. That is solved by elimination. How the forces change with it matters
only in a step that spans generations, and is a small dense system of one unknown for each group.

Lapses of protection are solved for first and apart, and doses are never stiff. The sweeps correct
what that leaves out.
"""

from ...compiler.arrays import Floats, at
from ...compiler.jit import inline, step
from ...numerics.summation import total
from ...outbreak.model import bins_in, set_forces, share_of_susceptibility
from .equations import (
    CASES,
    INFECTED,
    PROGRESS,
    Equations,
    add_cohort_flow,
    add_infections,
    add_redrawn,
    add_scaled,
    copy,
    move_infected,
    pool,
    row,
    set_exposures,
    set_loads,
)


@step
def _along_history(equations: Equations, history: int, h: float, x: Floats, in_place: bool) -> None:
    """Solve a history as if nobody were infected, and leave its susceptible in `by_bin[1]`."""
    flows, people, inflow = equations.flows, equations.by_bin[1], 0.0
    people[:] = 0.0
    for index in range(equations.histories[history], equations.histories[history + 1]):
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
def _loss_per_case(equations: Equations, history: int, h: float, redraw_rate: float) -> float:
    """Return how many susceptible a bin lacks for each case. Some are back, or are made up for."""
    staying, back, lost = 1.0 + h * redraw_rate, 1.0, 0.0
    if history != INFECTED:
        return 1.0 / staying
    for rate in equations.rates[equations.histories[INFECTED] : -1]:
        lost += back * staying / (staying + h * rate)
        back *= h * rate / (staying + h * rate)
    return lost / staying


@inline
def _infect_history(
    equations: Equations, history: int, h: float, forces: Floats, x: Floats
) -> None:
    """Find the infections of one history, and put them among the right-hand sides."""
    flows, hazards, infected = equations.flows, equations.by_bin[0], equations.by_bin[1]
    _along_history(equations, history, h, x, False)
    loss = _loss_per_case(equations, history, h, flows.redraw_rate)
    set_exposures(flows, forces, h * share_of_susceptibility(equations.flows, history), hazards)
    for i in range(hazards.size):
        hazards[i] /= 1.0 + loss * hazards[i]
        infected[i] *= hazards[i]
    shared_loss = _loss_per_case(equations, history, h, 0.0) - loss  # that redraws pass to all bins
    if flows.redraw_rate:
        for cohort in range(flows.groups.size):
            first, end, cases, mean = flows.cohorts[cohort], flows.cohorts[cohort + 1], 0.0, 0.0
            for i in range(first, end):
                hazards[at(i)] *= shared_loss * flows.redraw_shares[at(i)]
                cases, mean = cases + infected[at(i)], mean + hazards[at(i)]
            cases, own = cases / (1.0 + mean), infected[first:end]
            add_scaled(hazards[first:end], -cases, own)
            # In a long step that cancels. Redraws even out each bin's error, but not the sum's.
            add_scaled(flows.redraw_shares[first:end], cases - total(own), own)
    move_infected(equations, history, infected, x)


@step
def solve_at_fixed_forces(equations: Equations, h: float, forces: Floats, x: Floats) -> None:
    """Solve in place, as if the forces did not depend on the state."""
    for cohort, rate in enumerate(equations.flows.lapse_rates):
        if rate:
            lapsing = h * rate / (1.0 + h * rate)
            add_cohort_flow(equations, cohort, lapsing, lapsing, x, x)
    for history in range(INFECTED + 1):
        if equations.histories[history] < equations.histories[history + 1]:
            _infect_history(equations, history, h, forces, x)
            _along_history(equations, history, h, x, True)
    rates = equations.flows.rates
    for first in (CASES, CASES + rates.size):
        for stage, rate in enumerate(rates):
            people, staying = x[row(equations, first + stage)], 1.0 / (1.0 + h * rate)
            for i in range(people.size):
                people[i] *= staying
            if stage + 1 < rates.size:
                add_scaled(people, h * rate, x[row(equations, first + stage + 1)])


@step
def set_force_sensitivity(
    equations: Equations, h: float, state: Floats, forces: Floats, out: Floats
) -> None:
    """Compute ∂y/∂λ, the derivative of the implicit step by each group's force of infection."""
    out[:] = 0.0
    progress = out[row(equations, PROGRESS)]
    progress[:] = h
    add_infections(equations, state, progress, out)
    solve_at_fixed_forces(equations, h, forces, out)


@step
def factor_forces(equations: Equations, level: float, sensitivity: Floats, factors: Floats) -> None:
    """Make the LU factors of the forces' system. Below the threshold it needs no pivots."""
    loads, count = equations.by_group[0], len(factors)
    set_loads(equations, sensitivity, loads)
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
    equations: Equations, level: float, sensitivity: Floats, factors: Floats, x: Floats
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
        derivatives, people = sensitivity[pool(equations, index)], x[pool(equations, index)]
        for cohort, group in enumerate(flows.groups):
            bins = bins_in(flows, cohort)
            add_scaled(derivatives[bins], changes[group], people[bins])
    for index in range(CASES + 2 * flows.rates.size):
        derivatives, values = sensitivity[row(equations, index)], x[row(equations, index)]
        for group in range(changes.size):
            values[group] += derivatives[group] * changes[group]

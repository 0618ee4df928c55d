"""What the kernels know of a model: its contact level, disease, first cases and flows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..compiler.arrays import Floats, Ints, State, at, new_state
from ..compiler.jit import inline


class Segments(NamedTuple):
    """Segment i lasts from `times[i]` to `times[i + 1]`. The first time is 0, the last ∞."""

    times: Floats
    levels: Floats  # at the start of each segment
    slopes: Floats


class Epidemic(NamedTuple):
    """The disease. One infectious person adds `pair_rate` · δ to the rate of progress."""

    size: int
    first_cases: int
    pair_rate: float  # β / N
    latent_period: float
    latent_shape: float
    infectious_period: float
    infectious_shape: float
    contact: Segments


@inline
def contact_at(contact: Segments, segment: int, time: float) -> tuple[float, float]:
    """Return the contact level at a time within a segment, and its slope."""
    slope = contact.slopes[at(segment)]
    if slope == 0.0:  # the usual case should not have to wait for the time
        return contact.levels[at(segment)], 0.0
    return max(contact.levels[segment] + slope * (time - contact.times[segment]), 0.0), slope


@inline
def segment_end(contact: Segments, segment: int) -> float:
    """Return the time at which the contact level next changes, or its slope does."""
    return float(contact.times[at(segment + 1)])


def new_picks(picks: Iterable[tuple[int, int, float, bool]]) -> State:
    """Make a table of first cases or of an earlier wave: so many from each range of groups."""
    row = new_state(first=int, end=int, people=int, are_exposed=bool)
    return np.array(list(picks), row.dtype)


class Switch(NamedTuple):
    """Contact is multiplied by `level` from when `start` people are infectious until `stop` are."""

    start: float
    stop: float
    level: float


class Flows(NamedTuple):
    """A model's bins, and every flow between their states.

    A *cohort* is a run of bins of one group, whose people a vaccine treats alike.
    With a dose, and when their protection lapses, people move to the same bin of the cohort before.
    """

    sizes: Floats  # the people of each group
    cohorts: Ints  # the first bin of each, and the end of the last
    groups: Ints  # of each cohort
    dose_times: Floats  # [cohort]: of its first and its last dose, or ∞ if it awaits none
    dose_shares: Floats  # of each cohort, that gets its dose. Only leaps take one below 1
    lapse_rates: Floats  # of each cohort
    has_rollout: bool  # whether any has doses or lapses
    susceptibility: Floats  # of each bin, with the multiplier and any protection
    infectiousness: Floats
    protected: Floats  # 1 for each bin of the protected; empty unless their infections are counted
    redraw_shares: Floats  # of each bin in its cohort
    forces: Floats  # [j, i]: what a load of 1 in group j adds to the rate of progress in group i
    rates: Floats  # of leaving each stage of the disease
    weights: Floats  # how infectious each stage is
    onset: int  # the first infectious stage
    waning_rate: float
    returning: float  # the share of their ε that people return with
    redraw_rate: float
    contact: Segments  # which also end where imports or doses do, and the last with the run
    import_rate: float
    imports_end: float
    response: Switch
    followed_until: float  # even if nobody is infected


@inline
def bins_in(flows: Flows, cohort: int) -> slice:
    """Return the bins of a cohort."""
    return slice(flows.cohorts[at(cohort)], flows.cohorts[at(cohort + 1)])


@inline
def share_of_susceptibility(flows: Flows, history: int) -> float:
    """Return the share of their ε that people have. Those of history 0 were never infected."""
    return flows.returning if history else 1.0


@inline
def level_at(flows: Flows, segment: int, time: float, responding: bool) -> tuple[float, float]:
    """Return the level of contact with any response, and its slope."""
    level, slope = contact_at(flows.contact, segment, time)
    factor = flows.response.level if responding else 1.0
    return factor * level, factor * slope


@inline
def imports_in(flows: Flows, segment: int) -> float:
    """Return the rate of progress that imports make during a segment."""
    return flows.import_rate if flows.contact.times[at(segment)] < flows.imports_end else 0.0


@inline
def set_forces(flows: Flows, loads: Floats, level: float, imports: float, out: Floats) -> None:
    """Set each group's rate of progress, from each group's load at one level of contact."""
    out[:] = imports
    for source in range(loads.size):
        load, forces = level * loads[source], flows.forces[source]
        if load:
            for target in range(out.size):
                out[target] += load * forces[target]

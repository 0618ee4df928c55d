"""How long the next leap may be, or whether the next event is to be exact."""

import math

from ..compiler.arrays import Floats
from ..compiler.jit import inline, step
from ..numerics.summation import total
from ..outbreak.model import imports_in, level_at, segment_end
from .infected import moving_rate
from .moves import redrawing_rate, rollout_rate
from .recording import Moment
from .state import IMMUNE, ONSET_RATE, RECOVERY_RATE, SPREAD, SQUARES, TOTAL, LeapState, everyone

_FEWEST_EVENTS = 4.0  # expected in a leap; with fewer, single events are cheaper
_SHORTER = 0.25  # the length of a leap while few are infected, against the usual one
_MOST_OTHERS = 32.0  # returns, moves and imports in such a leap, up to which events are exact
_SLACK = 2.0  # on the tight bound of growth, as some groups' cases do spread faster than others
_MOST_PERIODS = 3.0  # of any one stage in a leap, which the series of `prepare` can take


@inline
def _growth_bound(outbreak: LeapState) -> float:
    """Return a bound on the rate at which cases multiply, at a contact level of 1.

    Let K[j, i] be the rate at which a case in j infects people in i. Its greatest row sum bounds
    its spectral radius, but is far too high if a tiny group has many contacts with a large one.
    Collatz and Wielandt's bound, max (Kv)/v with the row sums as v, is not.
    """
    forces, spread, sums = outbreak.flows.forces, outbreak.tally[SPREAD], outbreak.scratch
    greatest = ratio = 0.0
    for source in range(spread.size):
        rate = 0.0
        for target in range(spread.size):
            rate += forces[source, target] * spread[target]
        sums[source], greatest = rate, max(greatest, rate)
    for source in range(spread.size):
        if sums[source] > 0.0:
            onward = 0.0
            for target in range(spread.size):
                onward += forces[source, target] * spread[target] * sums[target]
            ratio = max(ratio, onward / sums[source])
    return min(greatest, _SLACK * ratio)


@inline
def _fastest_rate(outbreak: LeapState, pressures: Floats, level: float, imports: float) -> float:
    """Return the highest rate per person of leaving a stage, infecting, or using people up."""
    flows, tally = outbreak.flows, outbreak.tally
    growth = level * max(flows.weights[0], 1.0) * _growth_bound(outbreak)
    fastest: float = max(flows.rates[0], flows.rates[-1], growth)
    for group in range(pressures.size):
        if tally[TOTAL, group] > 0.0:
            force = level * pressures[group] + imports
            fastest = max(fastest, force * tally[SQUARES, group] / tally[TOTAL, group])
    return fastest


@inline
def _fastest_move(outbreak: LeapState) -> float:
    """Return the highest rate per person of a return, a redraw or a lapse of protection."""
    flows = outbreak.flows
    fastest = max(flows.redraw_rate, flows.waning_rate if flows.waning_rate < math.inf else 0.0)
    for rate in flows.lapse_rates:
        fastest = max(fastest, rate)
    return float(fastest)


@inline
def _clear_of_switch(
    outbreak: LeapState, infectious: float, infecting: float, stride: float
) -> float:
    """Return a length in which neither drift nor chance takes I to where the response changes."""
    (start, stop, _), responding = outbreak.flows.response, outbreak.now[0].responding
    rising = everyone(outbreak, ONSET_RATE) if outbreak.flows.onset else infecting
    falling = everyone(outbreak, RECOVERY_RATE)
    gap = infectious - stop if responding else start - infectious
    drift = falling - rising if responding else rising - falling
    by_drift = 0.5 * gap / (max(drift, 0.0) + 0.25 * stride * (rising + falling))
    return by_drift if outbreak.in_means else min(by_drift, gap * gap / (25.0 * (rising + falling)))


@step
def leap_length(outbreak: LeapState, moment: Moment, pressures: Floats) -> float:
    """Return the length of the next leap, or 0. `pressures` are the forces at a level of 1."""
    now, flows, strides = outbreak.now[0], outbreak.flows, outbreak.strides
    imports = imports_in(flows, now.segment)
    are_few = moment.exposed + moment.infectious < strides.few
    has_others = imports or flows.waning_rate or flows.redraw_rate or flows.has_rollout
    if are_few and not (has_others or outbreak.in_means):
        return 0.0
    moving, changing, infecting = 0.0, rollout_rate(outbreak), 0.0
    pace = flows.redraw_rate + changing / total(flows.sizes)
    level, slope = level_at(flows, now.segment, now.time, now.responding)
    for group in range(pressures.size):
        moving += moving_rate(outbreak, group)
        changing += redrawing_rate(outbreak, group)
        infecting += (level * pressures[group] + imports) * outbreak.tally[TOTAL, group]
    others = changing + imports * everyone(outbreak, TOTAL)
    others += outbreak.stages.rates[-1] * everyone(outbreak, IMMUNE)

    if slope > 0.0:  # the highest level that a leap may meet
        level += slope * (segment_end(flows.contact, now.segment) - now.time)
    stride = strides.early if now.time < strides.early_until else strides.usual
    fastest = _fastest_rate(outbreak, pressures, level, imports)
    if not (moment.exposed + moment.infectious or imports):  # only moves between bins are left
        stride, fastest = strides.usual, min(fastest, _fastest_move(outbreak))
    elif are_few:
        stride = min(stride, _SHORTER * strides.usual)
    # Moves between bins err only by what infection does in between, so by both rates.
    length = stride / max(fastest, math.sqrt(fastest * pace))
    quickest_stage = max(flows.rates[0], flows.rates[-1], outbreak.stages.rates[-1])
    length = min(length, _MOST_PERIODS / quickest_stage)
    if are_few and others * length <= _MOST_OTHERS and not outbreak.in_means:
        return 0.0
    if flows.response.start < math.inf:
        clear = _clear_of_switch(outbreak, moment.infectious, infecting, stride)
        length = min(length, max(clear, 1e-5 * length * outbreak.in_means))
    are_many = (moving + changing + infecting) * length > _FEWEST_EVENTS
    return length if (are_many and now.time + length > now.time) or outbreak.in_means else 0.0

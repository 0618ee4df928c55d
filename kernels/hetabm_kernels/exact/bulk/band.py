"""The band within which each driver stays during a step, and the sure events below it.

Until the first doubtful event only sure ones happen, at rates that are known to lie between `least`
and `most`. So a driver leaves the middle of its band by a martingale with jumps of 1, plus at most
a known drift. By Freedman's inequality (Ann Probab 3, 1975), a martingale of variance up to V ever
passes ±x with a chance below 2·exp(−x² / (2V + 2x/3)).
"""

import math
from typing import Any

from ...compiler.arrays import State, at
from ...compiler.jit import inline
from ...outbreak.model import Epidemic, contact_at, segment_end
from .state import BulkState, exposed_and_infectious, flows_of_driver
from .susceptible import hazard_over, mean_at, piece_of

# The exponent above. A path then leaves one band with a chance below 3·e^−57, which is 5e-25.
# That adds up to 1e-12 only after 2e12 bands, which would take days.
_SAFETY = 57.0
_PROPOSALS = 1.9  # of doubtful events within a band's reach, with which steps are longest


@inline
def _start_step(model: Epidemic, outbreak: BulkState, step: Any, flows: State) -> None:
    """Note where a step starts: each flow's driver and rate, and the slope of its band."""
    now, state = outbreak.now[0], outbreak.susceptible.state[0]
    level, slope = contact_at(model.contact, now.segment, now.time)
    step.force, step.force_slope = model.pair_rate * level, model.pair_rate * slope
    step.number, step.time, step.tilt, step.piece = now.steps, now.time, state.tilt, state.piece
    mean = mean_at(outbreak.susceptible.means, state.piece, state.tilt)
    flows[0].driver = exposed_and_infectious(outbreak)[1]
    flows[0].rate = step.force * flows[0].driver * state.untouched * mean
    for flow in range(1, flows.size):
        flows[at(flow)].driver = outbreak.people[at(flow)]
        flows[at(flow)].rate = outbreak.rates[at(flow)] * flows[at(flow)].driver
    for flow in range(flows.size):
        raising, lowering = flows_of_driver(outbreak, flow)
        flows[at(flow)].slope = flows[at(raising)].rate - flows[at(lowering)].rate


@inline
def _bottom_range(band: Any, reach: float) -> tuple[float, float]:
    """Return the lowest and the highest value of a band's bottom."""
    bottom, change = band.driver - band.margin, band.slope * reach
    return bottom + min(change, 0.0), bottom + max(change, 0.0)


@inline
def _bound_infections(outbreak: BulkState, step: Any, band: Any) -> None:
    """Set the rates of flow 0. One share of the hits is sure, all through the step."""
    means, state = outbreak.susceptible.means, outbreak.susceptible.state[0]
    low, high = _bottom_range(band, step.reach)
    low, top, change = max(low, 0.0), high + 2.0 * band.margin, step.force_slope * step.reach
    weakest, strongest = step.force + min(change, 0.0), step.force + max(change, 0.0)
    step.sure_share = low / (low + 2.0 * band.margin)
    last = step.tilt + strongest * top * step.reach
    hits = strongest * top * state.untouched * mean_at(means, step.piece, step.tilt)
    band.most, band.doubtful = step.sure_share * hits, (1.0 - step.sure_share) * hits
    # More sure infections than these are as unlikely as it is to leave the band on one side.
    left = max(state.untouched - 2.0 * (band.most * step.reach + _SAFETY), 0.0)
    band.least = weakest * low * left * mean_at(means, piece_of(means, step.piece, last), last)
    step.on_spared = strongest * top * state.spared_total


@inline
def _try_bands(outbreak: BulkState, step: Any, flows: State) -> bool:
    """Guess each margin for the step's reach, and return whether the bound bears them all out."""
    for flow in range(flows.size):
        band, (raising, lowering) = flows[at(flow)], flows_of_driver(outbreak, flow)
        variance = step.reach * (flows[at(raising)].rate + flows[at(lowering)].rate)
        band.margin = 1.03 * math.sqrt(_SAFETY * (2.0 * variance + _SAFETY / 9)) + _SAFETY / 3 + 4
    _bound_infections(outbreak, step, flows[0])
    for flow in range(1, flows.size):
        band, rate = flows[at(flow)], outbreak.rates[at(flow)]
        low, high = _bottom_range(band, step.reach)
        band.least, band.most = (rate * low, rate * high) if low > 0.0 else (0.0, 0.0)
        band.doubtful = rate * (2.0 * band.margin + (0.0 if low > 0.0 else high))
    holds = True
    for flow in range(flows.size):
        band, (raising, lowering) = flows[at(flow)], flows_of_driver(outbreak, flow)
        up, down = flows[at(raising)], flows[at(lowering)]
        drift = max(up.most - down.least - band.slope, band.slope - up.least + down.most)
        room, variance = band.margin - step.reach * drift, step.reach * (up.most + down.most)
        holds &= (room > 0.0) & (room * room >= 2.0 * _SAFETY * (variance + room / 3))
    return holds


@inline
def set_bands(model: Epidemic, outbreak: BulkState, step: Any, flows: State) -> tuple[float, float]:
    """Set the bands of the next step. Return the rate of proposals, and about its sure events."""
    now = outbreak.now[0]
    _start_step(model, outbreak, step, flows)
    step.reach = 2.0 * min(now.reach, segment_end(model.contact, now.segment) - now.time)
    holds = False
    while not holds:
        step.reach *= 0.5
        holds = _try_bands(outbreak, step, flows)
    proposals, sure = step.on_spared, 0.0
    for flow in range(flows.size):
        proposals, sure = proposals + flows[at(flow)].doubtful, sure + flows[at(flow)].least
    now.reach = math.sqrt(step.reach * _PROPOSALS / proposals)
    return proposals, sure * min(step.reach, 1.0 / proposals)


@inline
def top_at(band: Any, offset: float) -> float:
    """Return the top of a band at some time into its step."""
    return float(band.driver + band.margin + band.slope * offset)


@inline
def bottom_at(band: Any, offset: float) -> float:
    """Return the height below which a stage's events are sure, at some time into the step."""
    return float(band.driver - band.margin + band.slope * offset) if band.least > 0.0 else 0.0


@inline
def tilt_gained(step: Any, band: Any, start: float, length: float) -> float:
    """Return the progress that the top of the infectious' band makes in a part of a step."""
    middle, bend = start + 0.5 * length, step.force_slope * band.slope * length * length / 12
    return float(length * ((step.force + step.force_slope * middle) * top_at(band, middle) + bend))


@inline
def chance_of_sure_infection(
    outbreak: BulkState, step: Any, band: Any, start: float, length: float
) -> float:
    """Return the chance of a sure hit in a part of a step, for one who is untouched before it."""
    tilt = step.tilt + tilt_gained(step, band, 0.0, start)
    gain = tilt_gained(step, band, start, length)
    hazard = hazard_over(outbreak.susceptible.means, step.piece, tilt, gain)
    return -math.expm1(-step.sure_share * hazard)


@inline
def check_driver(outbreak: BulkState, band: Any, change: int, offset: float) -> None:
    """Void the batch if a driver that has changed so much is outside its band."""
    if abs(change - band.slope * offset) > band.margin:
        outbreak.now[0].left_band = 1

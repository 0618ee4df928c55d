"""What happened within a step: the counts at the grid's times, and the peak.

A step knows only how many sure events each flow had. Halving it shares them out by binomial values,
from a stream that is keyed on the step and the part. So every question finds the same path, and
asking changes nothing.
"""

from typing import Any

from ...compiler.arrays import State, at
from ...compiler.jit import inline, step
from ...outbreak.record import Headcount, Record, write_point
from ...people.window import Survivors
from ...random_numbers.binomial import binomial_inline
from ...random_numbers.streams import restart_narrow
from .band import bottom_at, chance_of_sure_infection, check_driver, top_at
from .state import DEEPEST, BulkState, exposed_and_infectious, flows_of_driver, offer_peak


@inline
def _open(outbreak: BulkState, flows: State) -> None:
    """Put a whole step at the bottom of the stack of parts."""
    parts = outbreak.parts
    parts.numbers[0], parts.depths[0] = 1, 0
    for flow in range(flows.size):
        parts.before[0, flow], parts.within[0, flow] = 0, flows[flow].sure


@inline
def _span(outbreak: BulkState, whole: Any, top: int) -> tuple[float, float]:
    """Return when a part starts within its step, and its length."""
    count = 1 << outbreak.parts.depths[top]
    length = whole.length / count
    return (outbreak.parts.numbers[top] - count) * length, length


@inline
def _first_half(
    outbreak: BulkState, whole: Any, band: Any, flow: int, start: float, length: float
) -> float:
    """Return the chance that a flow's sure event in a part of a step falls in its first half."""
    if flow:
        return 0.5 * bottom_at(band, start + 0.25 * length) / bottom_at(band, start + 0.5 * length)
    half = chance_of_sure_infection(outbreak, whole, band, start, 0.5 * length)
    return half / chance_of_sure_infection(outbreak, whole, band, start, length)


@step
def _halve(outbreak: BulkState, slot: int, top: int) -> float:
    """Replace the top part by its second half, put its first above, and return when they meet."""
    parts, whole, flows = outbreak.parts, outbreak.steps[slot], outbreak.flows[slot]
    (start, length), number = _span(outbreak, whole, top), parts.numbers[top]
    restart_narrow(parts.stream, outbreak.now[0].key, whole.number, number)
    parts.numbers[top + 1], parts.numbers[top] = 2 * number, 2 * number + 1
    parts.depths[top + 1] = parts.depths[top] = parts.depths[top] + 1
    for flow in range(flows.size):
        early = events = parts.within[top, flow]
        if events:
            chance = _first_half(outbreak, whole, flows[flow], flow, start, length)
            early = binomial_inline(parts.stream, events, chance)
        parts.before[top + 1, flow], parts.within[top + 1, flow] = parts.before[top, flow], early
        parts.before[top, flow] += early
        parts.within[top, flow] -= early
    for flow in range(flows.size):
        raising, lowering = flows_of_driver(outbreak, flow)
        change = parts.before[top, raising] - parts.before[top, lowering]
        check_driver(outbreak, flows[flow], change, start + 0.5 * length)
    return start + 0.5 * length


@inline
def progress_within(whole: Any, band: Any, change: int, offset: float) -> float:
    """Return the progress by some time into a step, as if the infectious changed evenly."""
    slope = change / whole.length
    first, second = whole.force * band.driver, whole.force * slope + whole.force_slope * band.driver
    return float(offset * (first + offset * (second / 2 + offset * whole.force_slope * slope / 3)))


@step
def write_step(outbreak: BulkState, record: Record, until: float) -> None:
    """Set the grid's times within the step under way, before its events are applied."""
    now, parts, onset = outbreak.now[0], outbreak.parts, outbreak.onset
    whole, flows = outbreak.steps[now.kept], outbreak.flows[now.kept]
    exposed, infectious = exposed_and_infectious(outbreak)
    while record.times[now.point] < until:
        offset, top = record.times[now.point] - whole.time, 0
        _open(outbreak, flows)
        while parts.within[top].any() and parts.depths[top] < DEEPEST:
            top += offset < _halve(outbreak, now.kept, top)
        events = parts.before[top]
        census = Headcount(
            Survivors(outbreak.people[0] - events[0], 0.0, 0.0),
            exposed + events[0] - events[onset],
            infectious + events[onset] - events[-1],
        )
        gained = progress_within(whole, flows[0], flows[onset].sure - flows[-1].sure, offset)
        write_point(record, now.row, now.point, census, now.progress + gained)
        now.point += 1


@inline
def may_hold_peak(outbreak: BulkState, slot: int) -> bool:
    """Return whether the band of a step's infectious reaches the highest count that is known."""
    band, length = outbreak.flows[at(slot), 0], outbreak.steps[at(slot)].length
    return bool(max(top_at(band, 0.0), top_at(band, length)) >= outbreak.now[0].peak)


@step
def _search_step(outbreak: BulkState, slot: int) -> None:
    """Raise the peak to a step's own, by opening only the parts whose onsets could reach it."""
    now, parts, whole = outbreak.now[0], outbreak.parts, outbreak.steps[slot]
    first, onset, top = int(outbreak.flows[slot, 0].driver), outbreak.onset, 0
    _open(outbreak, outbreak.flows[slot])
    while top >= 0:
        onsets, begins = parts.within[top, onset], whole.time + _span(outbreak, whole, top)[0]
        most = first + parts.before[top, onset] - parts.before[top, -1] + onsets
        could_reach = most > now.peak or (most == now.peak and begins < now.peak_time)
        if could_reach and onsets and parts.depths[top] < DEEPEST:
            middle = whole.time + _halve(outbreak, slot, top)
            offer_peak(outbreak, first + parts.before[top, onset] - parts.before[top, -1], middle)
            top += 1
        else:
            top -= 1


@step
def settle_peak(outbreak: BulkState, most_kept: int) -> None:
    """Forget the steps that cannot hold the peak, and search the rest if over so many are left."""
    now, kept = outbreak.now[0], 0
    for slot in range(now.kept):
        if may_hold_peak(outbreak, slot):
            outbreak.steps[kept] = outbreak.steps[slot]
            for flow in range(outbreak.rates.size):
                outbreak.flows[kept, flow] = outbreak.flows[slot, flow]
            kept += 1
    now.kept = kept
    while kept > most_kept and now.kept and not outbreak.stop[0]:
        now.kept -= 1
        if may_hold_peak(outbreak, now.kept):
            _search_step(outbreak, now.kept)

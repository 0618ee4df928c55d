"""What happened within a step, told from its two ends: the grid's values, and the peak."""

import math
from typing import NamedTuple

from ..compiler.intrinsics import from_bits
from ..compiler.jit import inline, step
from ..outbreak.record import (
    GroupRecord,
    Headcount,
    Peak,
    mean_and_order,
    new_peak,
    raise_peak,
    write_point,
)
from ..people.window import Survivors
from .state import (
    EXPOSED,
    IMMUNE,
    INFECTIONS,
    INFECTIOUS,
    OF_PROTECTED,
    PROGRESS,
    REACHED,
    SQUARES,
    SUSCEPTIBLE,
    TOTAL,
    LeapState,
    everyone,
)


class Moment(NamedTuple):
    """The whole population between two steps."""

    time: float
    exposed: float
    infectious: float
    infections: float  # so far


class Trend(NamedTuple):
    """How the number infectious changed over a leap."""

    length: float
    change: float


@inline
def moment_of(outbreak: LeapState) -> Moment:
    """Sum up the tally."""
    exposed, infectious = everyone(outbreak, EXPOSED), everyone(outbreak, INFECTIOUS)
    return Moment(outbreak.now[0].time, exposed, infectious, everyone(outbreak, INFECTIONS))


@inline
def _between(outbreak: LeapState, row: int, group: int, share: float) -> float:
    first: float = outbreak.before[row, group]
    return first + share * (float(outbreak.tally[row, group]) - first)


@inline
def _counts_between(outbreak: LeapState, group: int, share: float) -> tuple[int, int, int, int]:
    """Interpolate a group's S, E, I and infections. Its flows are rounded, so they go forward."""
    before, after = outbreak.before, outbreak.tally
    infections = after[INFECTIONS, group] - before[INFECTIONS, group]
    onsets = infections - (after[EXPOSED, group] - before[EXPOSED, group])
    recoveries = onsets - (after[INFECTIOUS, group] - before[INFECTIOUS, group])
    returns = infections + (after[SUSCEPTIBLE, group] - before[SUSCEPTIBLE, group])
    infected, ill = int(share * infections + 0.5), int(share * onsets + 0.5)
    recovered, returned = int(share * recoveries + 0.5), int(share * returns + 0.5)
    return (
        int(before[SUSCEPTIBLE, group]) + returned - infected,
        int(before[EXPOSED, group]) + infected - ill,
        int(before[INFECTIOUS, group]) + ill - recovered,
        int(before[INFECTIONS, group]) + infected,
    )


@step
def write_between(outbreak: LeapState, share: float, points: int, record: GroupRecord) -> None:
    """Set the grid's next so many times, as a share of the way from `before` to the tally."""
    now, whole, mean_progress = outbreak.now[0], Headcount(Survivors(0, 0.0, 0.0), 0, 0), 0.0
    counts, measures = record.counts[now.row], record.measures[now.row]
    first, now.point = now.point, now.point + points
    for group, size in enumerate(outbreak.flows.sizes):
        left, exposed, infectious, infections = _counts_between(outbreak, group, share)
        scale = left / _between(outbreak, SUSCEPTIBLE, group, share) if left else 0.0
        total = scale * _between(outbreak, TOTAL, group, share)
        squares = scale * _between(outbreak, SQUARES, group, share)
        mean, order = mean_and_order(left, total, squares)
        progress = _between(outbreak, PROGRESS, group, share)
        if counts.size:
            for point in range(first, now.point):
                counts[0, point, group], counts[1, point, group] = left, exposed
                counts[2, point, group] = infectious
                counts[3, point, group] = int(size) - left - exposed - infectious
                measures[0, point, group], measures[1, point, group] = mean, order
                measures[2, point, group] = progress
        if record.infections.size:
            for point in range(first, now.point):
                record.infections[now.row, point, group] = infections
        if record.protected.size:
            protected = round(_between(outbreak, OF_PROTECTED, group, share))
            for point in range(first, now.point):
                record.protected[now.row, point, group] = protected
        so_far = whole.survivors
        survivors = Survivors(so_far.people + left, so_far.total + total, so_far.squares + squares)
        whole = Headcount(survivors, whole.exposed + exposed, whole.infectious + infectious)
        mean_progress += progress * (size / record.whole.size)
    for point in range(first, now.point):
        write_point(record.whole, now.row, point, whole, mean_progress)


@inline
def keep_tally(outbreak: LeapState) -> None:
    """Copy the tally to `before`."""
    for row in range(len(outbreak.tally)):
        for group in range(outbreak.tally.shape[1]):
            outbreak.before[row, group] = outbreak.tally[row, group]


@inline
def bridge_peak(peak: Peak, before: Moment, after: Moment, exponential: float) -> Peak:
    """Allow for how high chance took I within a leap: the maximum of a Brownian bridge.

    Without it the peak of a small population would fall short by about 1/√I.
    """
    onsets = (after.infections - before.infections) - (after.exposed - before.exposed)
    change = after.infectious - before.infectious
    span = math.sqrt(change**2 + 2.0 * max(2.0 * onsets - change, 0.0) * exponential)
    height = int(before.infectious + min(0.5 * (change + span), onsets))
    share = 0.5 + 0.5 * change / span if span else 0.5
    return raise_peak(peak, height, before.time + share * (after.time - before.time))


@inline
def parabola_peak(peak: Peak, between: Moment, rise: Trend, fall: Trend) -> Peak:
    """Where one leap rose and the next did not, allow for the top of the parabola through both."""
    if not (rise.change > 0 and fall.change <= 0 and fall.length > 0.0):
        return peak
    up, down = rise.change / rise.length, fall.change / fall.length
    bend = (down - up) / (rise.length + fall.length)
    slope = up + bend * rise.length
    height = round(between.infectious - 0.25 * slope * slope / bend)
    return peak if height < peak.height else new_peak(height, between.time - 0.5 * slope / bend)


@inline
def count_events(outbreak: LeapState) -> float:
    """Count the events so far, and those that time 0 implies. Without immunity a return is none."""
    flows, last = outbreak.flows, moment_of(outbreak)
    recoveries = last.infections - last.exposed - last.infectious
    events: float = last.infections + recoveries + outbreak.now[0].moves
    if flows.onset:
        events += last.infections - last.exposed
    if 0.0 < flows.waning_rate < math.inf:
        events += recoveries - everyone(outbreak, IMMUNE)
    return events


@inline
def write_end(outbreak: LeapState, peak: Peak, record: GroupRecord) -> None:
    """Set the rest of the grid and the totals of an outbreak that is over, or has been stopped."""
    now, whole = outbreak.now[0], record.whole
    keep_tally(outbreak)
    write_between(outbreak, 0.0, whole.times.size - 1 - now.point, record)
    for group, reached in enumerate(outbreak.tally[REACHED]):
        record.final_size[now.row, group] = round(reached)
        if record.protected.size:
            record.protected[now.row, -1, group] = round(outbreak.tally[OF_PROTECTED, group])
    whole.final_size[now.row] = round(everyone(outbreak, REACHED))
    whole.duration[now.row] = now.duration
    whole.peak_infectious[now.row] = min(peak.height, whole.final_size[now.row])
    whole.peak_time[now.row] = from_bits(peak.time_bits)
    record.events[now.row] = int(count_events(outbreak) - now.events_at_start)
    record.response_duration[now.row] = now.response_duration

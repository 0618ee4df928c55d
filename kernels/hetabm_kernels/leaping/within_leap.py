"""What happened within a leap, told from its two ends: the grid's values, and the peak."""

import math
from typing import NamedTuple

from ..compiler.jit import inline, step
from ..outbreak.record import Census, Cursor, Peak, Record, new_peak, raise_peak, write_point
from ..people.window import Survivors


class Moment(NamedTuple):
    """A leaping outbreak between two steps."""

    time: float
    progress: float
    census: Census
    load: float  # Σ δ of the infectious


class Trend(NamedTuple):
    """How the number infectious changed over a leap."""

    length: float
    change: int


@inline
def _between(first: float, last: float, share: float) -> float:
    return first + share * (last - first)


@inline
def _census_between(before: Census, after: Census, share: float) -> Census:
    """Interpolate a census, rounding those yet to reach each stage so that flows go forward."""
    early, late = before.survivors, after.survivors
    unrounded = _between(early.people, late.people, share)
    susceptible = round(unrounded)
    first, last = early.people + before.exposed, late.people + after.exposed
    not_infectious = max(round(_between(first, last, share)), susceptible)
    first, last = first + before.infectious, last + after.infectious
    not_recovered = max(round(_between(first, last, share)), not_infectious)
    scale = susceptible / unrounded if susceptible else 0.0
    left = Survivors(
        susceptible,
        scale * _between(early.total, late.total, share),
        scale * _between(early.squares, late.squares, share),
    )
    return Census(left, not_infectious - susceptible, not_recovered - not_infectious)


@step
def write_leap(record: Record, cursor: Cursor, before: Moment, after: Moment) -> Cursor:
    """Set the grid's times within a leap, by linear interpolation."""
    point = cursor.point
    while record.times[point] < after.time:
        share = (record.times[point] - before.time) / (after.time - before.time)
        census = _census_between(before.census, after.census, share)
        progress = _between(before.progress, after.progress, share)
        write_point(record, cursor.row, point, census, progress)
        point += 1
    return Cursor(cursor.row, point, cursor.mark)


@inline
def bridge_peak(peak: Peak, before: Moment, after: Moment, exponential: float) -> Peak:
    """Allow for how high chance took I within a leap: the maximum of a Brownian bridge.

    Without it the peak of a small population would fall short by about 1/√I.
    """
    early, late = before.census, after.census
    onsets = early.survivors.people + early.exposed - late.survivors.people - late.exposed
    change = late.infectious - early.infectious
    span = math.sqrt(float(change) ** 2 + 2.0 * (2 * onsets - change) * exponential)
    height = early.infectious + min(int(0.5 * (change + span)), onsets)
    share = 0.5 + 0.5 * change / span if span else 0.5
    return raise_peak(peak, height, before.time + share * (after.time - before.time))


@inline
def parabola_peak(peak: Peak, between: Moment, rise: Trend, fall: Trend, infected: int) -> Peak:
    """Where one leap rose and the next did not, allow for the top of the parabola through both."""
    if not (rise.change > 0 and fall.change <= 0 and fall.length > 0.0):
        return peak
    up, down = rise.change / rise.length, fall.change / fall.length
    bend = (down - up) / (rise.length + fall.length)
    slope = up + bend * rise.length
    height = between.census.infectious + round(-0.25 * slope * slope / bend)
    if height < peak.height:
        return peak
    return new_peak(min(height, infected), between.time - 0.5 * slope / bend)

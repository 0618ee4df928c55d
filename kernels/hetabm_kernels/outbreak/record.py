"""Where stochastic kernels write a batch of outbreaks."""

import math
from typing import NamedTuple

from ..compiler.arrays import Floats, Ints, at
from ..compiler.intrinsics import bits, choose, from_bits
from ..compiler.jit import inline, step
from ..people.window import Survivors
from .cases import EventLog
from .progress import ProgressCurve, progress_after


class Record(NamedTuple):
    """Arrays with a row for each replicate. `times` and `marks` end with an extra ∞."""

    key: int  # of the replicates' streams
    first_replicate: int
    size: int
    times: Floats
    counts: Ints  # replicate × (susceptible, exposed, infectious, recovered) × time
    measures: Floats  # replicate × (mean susceptibility, order, progress) × time
    final_size: Ints
    peak_infectious: Ints
    peak_time: Floats
    duration: Floats
    marks: Floats  # the values of progress at which snapshots are wanted
    left_at_mark: Ints  # how many were then susceptible; stays −1 if never reached
    log: EventLog | None = None  # of a batch of one


class GroupRecord(NamedTuple):
    """The arrays of a `Record`, with the groups as a last axis."""

    whole: Record
    counts: Ints
    measures: Floats
    final_size: Ints
    infections: Ints  # so far, at each time; empty unless people return
    protected: Ints  # infections of the protected by each time, and in all; empty unless wanted
    snapshot_counts: Floats  # this and the rest are of the whole population
    events: Ints
    response_duration: Floats


class Cursor(NamedTuple):
    """How far a replicate has been recorded."""

    row: int
    point: int  # the next time of the grid
    mark: int  # the next snapshot


class Headcount(NamedTuple):
    """The population between two events."""

    survivors: Survivors
    exposed: int
    infectious: int


class Peak(NamedTuple):
    """The most infectious so far, and when that was first reached."""

    height: int
    time_bits: int  # as an integer, it can be chosen without a branch


@inline
def new_peak(height: int, time: float) -> Peak:
    """Start a peak at this height and time."""
    return Peak(height, bits(time))


@inline
def raise_peak(peak: Peak, infectious: int, time: float) -> Peak:
    """Return the peak, once so many have been infectious at this time."""
    time_bits = choose(infectious > peak.height, bits(time), peak.time_bits)
    return Peak(max(peak.height, infectious), time_bits)


@inline
def mean_and_order(count: float, total: float, squares: float) -> tuple[float, float]:
    """Return ε̄ and σ²/ε̄² from sums of 1, ε and ε². They are NaN where undefined."""
    mean = total / count if count > 0 else math.nan
    return mean, max(squares / total / mean - 1.0, 0.0) if squares > 0.0 else math.nan


@inline
def write_point(record: Record, row: int, point: int, census: Headcount, progress: float) -> None:
    """Set one time of the grid."""
    susceptible, total, squares = census.survivors
    counts, measures = record.counts, record.measures
    counts[row, 0, point], counts[row, 1, point] = susceptible, census.exposed
    counts[row, 2, point] = census.infectious
    counts[row, 3, point] = record.size - susceptible - census.exposed - census.infectious
    mean, order = mean_and_order(susceptible, total, squares)
    measures[row, 0, point], measures[row, 1, point] = mean, order
    measures[row, 2, point] = progress


@step
def _write_points(
    record: Record, cursor: Cursor, until: float, census: Headcount, curve: ProgressCurve
) -> int:
    point = cursor.point
    while record.times[point] < until:
        progress = progress_after(curve, record.times[point] - curve.time)
        write_point(record, cursor.row, point, census, progress)
        point += 1
    return point


@inline
def write_until(
    record: Record, cursor: Cursor, until: float, census: Headcount, curve: ProgressCurve
) -> Cursor:
    """Set the grid's times before `until`, when the next event falls."""
    if until > record.times[at(cursor.point)]:
        return Cursor(cursor.row, _write_points(record, cursor, until, census, curve), cursor.mark)
    return cursor


@inline
def mark_reached(record: Record, cursor: Cursor, progress: float) -> bool:
    """Return whether progress has reached the next snapshot."""
    return bool(record.marks[at(cursor.mark)] <= progress)


@inline
def is_due(record: Record, cursor: Cursor, time: float, phi: float) -> bool:
    """Return whether there is anything to record before an event at this time and progress."""
    return bool(time > record.times[at(cursor.point)]) or mark_reached(record, cursor, phi)


@inline
def record_wait(
    record: Record, cursor: Cursor, census: Headcount, curve: ProgressCurve, time: float, phi: float
) -> Cursor:
    """Record all that is due before the next event, which falls at this time and progress."""
    cursor = write_until(record, cursor, time, census, curve)
    while mark_reached(record, cursor, phi):
        record.left_at_mark[cursor.row, cursor.mark] = census.survivors.people
        cursor = Cursor(cursor.row, cursor.point, cursor.mark + 1)
    return cursor


@step
def write_end(
    record: Record, cursor: Cursor, left: Survivors, peak: Peak, time: float, progress: float
) -> None:
    """Set the rest of the grid and the totals of an outbreak that is over."""
    row = cursor.row
    for later in range(cursor.point, record.times.size - 1):
        write_point(record, row, later, Headcount(left, 0, 0), progress)
    if record.marks[0] == 0.0 and record.left_at_mark[row, 0] < 0:  # there were no first cases
        record.left_at_mark[row, 0] = left.people
    record.final_size[row], record.duration[row] = record.size - left.people, time
    record.peak_infectious[row], record.peak_time[row] = peak.height, from_bits(peak.time_bits)

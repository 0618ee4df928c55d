"""Where stochastic kernels write a batch of outbreaks."""

import math
from typing import NamedTuple

from ..compiler.arrays import Floats, Ints, at
from ..compiler.jit import inline, step


class Record(NamedTuple):
    """Arrays with a row for each replicate. `times` and `marks` end with an extra ∞."""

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


class Census(NamedTuple):
    """The population between two events."""

    survivors: tuple[int, float, float]  # count, Σ ε and Σ ε² of the susceptible
    exposed: int
    infectious: int


class ProgressCurve(NamedTuple):
    """Progress between two events: progress + rate·w + slope·w²/2 at w after `time`."""

    time: float
    progress: float
    rate: float
    slope: float


@inline
def mean_and_order(count: float, total: float, squares: float) -> tuple[float, float]:
    """ε̄ and σ²/ε̄² from sums of 1, ε and ε²; NaN where undefined."""
    mean = total / count if count > 0 else math.nan
    return mean, max(squares / total / mean - 1.0, 0.0) if squares > 0.0 else math.nan


@inline
def write_point(record: Record, row: int, point: int, census: Census, progress: float) -> None:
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
def write_until(
    record: Record, row: int, point: int, until: float, census: Census, curve: ProgressCurve
) -> int:
    """Set the grid's times before `until`, when the next event falls. Returns the next point."""
    while record.times[point] < until:
        wait = record.times[point] - curve.time
        progress = curve.progress + wait * (curve.rate + 0.5 * curve.slope * wait)
        write_point(record, row, point, census, progress)
        point += 1
    return point


@inline
def mark_until(record: Record, row: int, mark: int, progress: float, susceptible: int) -> int:
    """Note the count at the marks that progress has reached. Returns the next mark."""
    while record.marks[at(mark)] <= progress:
        record.left_at_mark[row, mark] = susceptible
        mark += 1
    return mark


@step
def write_end(
    record: Record, row: int, point: int, survivors: tuple[int, float, float], end: ProgressCurve
) -> None:
    """Set the rest of the grid and the totals of an outbreak that is over."""
    for later in range(point, record.times.size - 1):
        write_point(record, row, later, Census(survivors, 0, 0), end.progress)
    if record.marks[0] == 0.0 and record.left_at_mark[row, 0] < 0:  # there were no first cases
        record.left_at_mark[row, 0] = survivors[0]
    record.final_size[row], record.duration[row] = record.size - survivors[0], end.time

"""Recording an outbreak by group, and from the groups that of the whole population."""

from ...compiler.arrays import Floats
from ...compiler.intrinsics import bits, from_bits
from ...compiler.jit import inline, step
from ...numerics.summation import count_all
from ...outbreak.progress import time_to_gather
from ...outbreak.record import (
    Cursor,
    GroupRecord,
    Headcount,
    mark_reached,
    mean_and_order,
    write_point,
)
from ...people.snapshots import snapshot_bin_of
from ...people.window import Survivors
from .proposals import exposure_by
from .rollout import moves_beyond_grid, protection_at, with_protection
from .state import Outbreak, contact_time_at
from .susceptible import classes_of, survey_group


@inline
def _write_progress(outbreak: Outbreak, time: float, out: Floats) -> float:
    """Write each group's progress at a time, and return the whole population's."""
    groups, mixing, options = outbreak.groups, outbreak.mixing, outbreak.options
    contact_time = contact_time_at(outbreak.clock, time)
    out[:] = whole = options.import_rate * min(time, options.imports_end)
    for source in range(out.size):
        exposure, forces = exposure_by(mixing, source, contact_time), groups.forces[source]
        whole += exposure * groups.mean_forces[source]
        for target in range(out.size):
            out[target] += exposure * forces[target]
    return whole


@inline
def _write_groups(outbreak: Outbreak, record: GroupRecord, row: int, point: int) -> None:
    """Write every group's census, and the whole population's, at one time of the grid."""
    groups, pool, mixing = outbreak.groups, outbreak.pool, outbreak.mixing
    counts, measures = record.counts[row], record.measures[row]
    left, exposed, infectious = Survivors(0, 0.0, 0.0), 0, 0
    for group, scale in enumerate(groups.multipliers):
        filed, cases = survey_group(pool, group), mixing.cases[group]
        people, total, squares = with_protection(outbreak.rollout, group, point, filed)
        total, squares = scale * total, scale * scale * squares
        size = outbreak.people.starts[group + 1] - outbreak.people.starts[group]
        counts[0, point, group], counts[1, point, group] = people, cases.exposed
        counts[2, point, group] = cases.infectious
        counts[3, point, group] = size - people - cases.exposed - cases.infectious
        mean, order = mean_and_order(people, total, squares)
        measures[0, point, group], measures[1, point, group] = mean, order
        if record.infections.size:
            record.infections[row, point, group] = cases.infections
        if record.protected.size:
            record.protected[row, point, group] = cases.protected
        left = Survivors(left.people + people, left.total + total, left.squares + squares)
        exposed, infectious = exposed + cases.exposed, infectious + cases.infectious
    progress = _write_progress(outbreak, record.whole.times[point], measures[2, point])
    write_point(record.whole, row, point, Headcount(left, exposed, infectious), progress)


@inline
def _write_snapshot(outbreak: Outbreak, time: float, out: Floats) -> None:
    """Write the histogram of ε among all who are still susceptible, as they are at some time."""
    pool, rollout = outbreak.pool, outbreak.rollout
    out[:] = 0.0
    for group, scale in enumerate(outbreak.groups.multipliers):
        for cls in pool.classes[classes_of(pool, group)]:
            for place in range(cls.start, cls.start + cls.count):
                factor = protection_at(rollout, bits(pool.people[2 * place + 1]), time)
                out[snapshot_bin_of(scale * factor * pool.people[2 * place])] += 1.0


@inline
def _time_of(outbreak: Outbreak, mark: float, time: float, progress: float) -> float:
    """Return when a mark is reached, given the progress at the time of the next event."""
    now = outbreak.clock[0]
    rate = now.imports + now.force * (now.level + now.slope * (time - now.start))
    earlier = time_to_gather(progress - mark, rate, -now.force * now.slope)
    return float(max(time - earlier, now.time))


@step
def record_until(outbreak: Outbreak, record: GroupRecord, time: float, progress: float) -> None:
    """Record all that is due before the next event, which falls at this time and progress."""
    tally = outbreak.tally[0]
    while record.whole.times[tally.point] < time:
        _write_groups(outbreak, record, tally.row, tally.point)
        tally.point += 1
    while mark_reached(record.whole, Cursor(tally.row, tally.point, tally.mark), progress):
        out = record.snapshot_counts[tally.row, tally.mark]
        mark = record.whole.marks[tally.mark]
        _write_snapshot(outbreak, _time_of(outbreak, mark, time, progress), out)
        tally.mark += 1


@inline
def _events(outbreak: Outbreak) -> int:
    """Count the events after time 0. Without immunity, a return is none."""
    tally, reentries = outbreak.tally[0], outbreak.reentries.state[0]
    infections, recoveries = tally.cases - outbreak.model.first_cases, tally.cases - tally.infected
    onsets = tally.exposures - (tally.infected - tally.infectious)
    rollout, time = outbreak.rollout, outbreak.clock[0].time
    moves = rollout.state[0].moves + moves_beyond_grid(rollout, outbreak.pool, time)
    return int(infections + onsets + recoveries + reentries.returns + reentries.redraws + moves)


@inline
def write_totals(outbreak: Outbreak, record: GroupRecord) -> None:
    """Write the totals of an outbreak that is over, or that has been stopped."""
    whole, tally = record.whole, outbreak.tally[0]
    time, row = outbreak.clock[0].time, tally.row
    for group in range(record.final_size.shape[1]):
        record.final_size[row, group] = outbreak.mixing.cases[group].reached
        if record.protected.size:
            record.protected[row, -1, group] = outbreak.mixing.cases[group].protected
    whole.final_size[row], record.events[row] = count_all(record.final_size[row]), _events(outbreak)
    whole.duration[row] = time if tally.infected else tally.last_recovery
    whole.peak_infectious[row], whole.peak_time[row] = tally.peak, from_bits(tally.peak_bits)
    record.response_duration[row] = tally.responding + (time if tally.fewest >= 0 else 0.0)

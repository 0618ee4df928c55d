"""Recording an outbreak by group, and from the groups that of the whole population."""

from ...compiler.arrays import Floats
from ...compiler.intrinsics import from_bits
from ...compiler.jit import inline, step
from ...outbreak.record import (
    Census,
    Cursor,
    GroupRecord,
    mark_reached,
    mean_and_order,
    write_point,
)
from ...people.snapshots import snapshot_bin_of
from ...people.window import Survivors
from .proposals import Groups, exposure_by
from .state import Outbreak, contact_time_at
from .susceptible import Susceptible, classes_of, survey_group


@inline
def _write_progress(outbreak: Outbreak, time: float, out: Floats) -> float:
    """Write each group's progress at a time, and return the whole population's."""
    groups, scratch, options = outbreak.groups, outbreak.scratch, outbreak.options
    contact_time = contact_time_at(scratch.clock, time)
    out[:] = whole = options.import_rate * min(time, options.imports_end)
    for source in range(out.size):
        exposure, forces = exposure_by(scratch.mixing, source, contact_time), groups.forces[source]
        whole += exposure * groups.mean_forces[source]
        for target in range(out.size):
            out[target] += exposure * forces[target]
    return whole


@inline
def _write_groups(outbreak: Outbreak, record: GroupRecord, row: int, point: int) -> None:
    """Write every group's census, and the whole population's, at one time of the grid."""
    groups, pool, mixing = outbreak.groups, outbreak.scratch.pool, outbreak.scratch.mixing
    counts, measures = record.counts[row], record.measures[row]
    left, exposed, infectious = Survivors(0, 0.0, 0.0), 0, 0
    for group, scale in enumerate(groups.multipliers):
        (people, total, squares), cases = survey_group(pool, group), mixing.cases[group]
        total, squares = scale * total, scale * scale * squares
        size = outbreak.people.starts[group + 1] - outbreak.people.starts[group]
        counts[0, point, group], counts[1, point, group] = people, cases.exposed
        counts[2, point, group] = cases.infectious
        counts[3, point, group] = size - people - cases.exposed - cases.infectious
        measures[0, point, group], measures[1, point, group] = mean_and_order(
            people, total, squares
        )
        if record.infections.size:
            record.infections[row, point, group] = cases.infections
        left = Survivors(left.people + people, left.total + total, left.squares + squares)
        exposed, infectious = exposed + cases.exposed, infectious + cases.infectious
    progress = _write_progress(outbreak, record.whole.times[point], measures[2, point])
    write_point(record.whole, row, point, Census(left, exposed, infectious), progress)


@inline
def _write_snapshot(groups: Groups, pool: Susceptible, out: Floats) -> None:
    """Write the histogram of ε among all who are still susceptible."""
    out[:] = 0.0
    for group, scale in enumerate(groups.multipliers):
        for cls in pool.classes[classes_of(group)]:
            for place in range(cls.start, cls.start + cls.count):
                out[snapshot_bin_of(scale * pool.people[2 * place])] += 1.0


@step
def record_until(outbreak: Outbreak, record: GroupRecord, time: float, progress: float) -> None:
    """Record all that is due before the next event, which falls at this time and progress."""
    tally = outbreak.scratch.tally[0]
    while record.whole.times[tally.point] < time:
        _write_groups(outbreak, record, tally.row, tally.point)
        tally.point += 1
    while mark_reached(record.whole, Cursor(tally.row, tally.point, tally.mark), progress):
        out = record.snapshot_counts[tally.row, tally.mark]
        _write_snapshot(outbreak.groups, outbreak.scratch.pool, out)
        tally.mark += 1


@inline
def _events(outbreak: Outbreak) -> int:
    """Count the events after time 0. Without immunity, a return is none."""
    tally, reentries = outbreak.scratch.tally[0], outbreak.scratch.reentries.state[0]
    infections, recoveries = tally.cases - outbreak.model.first_cases, tally.cases - tally.infected
    onsets = tally.exposures - (tally.infected - tally.infectious)
    others = reentries.returns + reentries.redraws + outbreak.scratch.rollout.state[0].moves
    return int(infections + onsets + recoveries + others)


@inline
def write_totals(outbreak: Outbreak, record: GroupRecord) -> None:
    """Write the totals of an outbreak that is over, or that has been stopped."""
    scratch, whole = outbreak.scratch, record.whole
    tally, time, row = scratch.tally[0], scratch.clock[0].time, scratch.tally[0].row
    for group in range(record.final_size.shape[1]):
        record.final_size[row, group] = scratch.mixing.cases[group].reached
    whole.final_size[row], record.events[row] = record.final_size[row].sum(), _events(outbreak)
    whole.duration[row] = time if tally.infected else tally.last_recovery
    whole.peak_infectious[row], whole.peak_time[row] = tally.peak, from_bits(tally.peak_bits)
    record.response_duration[row] = tally.responding + time * (tally.fewest >= 0)

"""What must hold in every replicate, whatever the population: totals agree with curves."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.checks import Floats
from ..model.census import Census
from ..model.properties import Property
from .case import Block, ValidationCase
from .findings import ROUNDING, Finding, within

Sound = NDArray[np.bool_]  # for each replicate of a block
Invariant = Callable[[ValidationCase, Block], Sound]

_COMPARTMENTS = ("susceptible", "exposed", "infectious", "recovered")
_TOTALS = ("final_size", "peak_infectious", "peak_time", "duration", "events", "snapshot_counts")
_MEASURES = ("mean_susceptibility", "order", "progress")


def _slack(case: ValidationCase) -> float:
    """Return by how many people a solver's counts may be off."""
    return 0.0 if case.is_stochastic else case.model.size * (ROUNDING + 100 * case.tolerance)


def _runs_forward(case: ValidationCase, block: Block) -> Sound:
    """Test that counts of events never fall, and that they agree with the final size."""
    model, slack, final = case.model, _slack(case), block["final_size"]
    flows, stochastic = np.stack(case.flows(block)), case.is_stochastic
    sound: Sound = (np.diff(flows) >= -slack * (1 + flows[..., 1:] / model.size)).all(axis=(0, 2))
    if model.has(Property.ONE_INFECTION):
        sound &= flows[0, :, -1] <= final + slack
    if stochastic:
        (infections, _, recoveries), progress = flows[..., -1], block["progress"]
        is_over = (infections == recoveries) & (case.times[-1] >= model.timeline.imports_end)
        sound &= ~(is_over | case.sees_the_stop) | (infections >= final)
        sound &= (progress[:, :-1] <= progress[:, 1:] * (1 + ROUNDING)).all(axis=1)
    return sound


def _people_are_kept(case: ValidationCase, block: Block) -> Sound:
    """Test that nobody is lost or invented, and that the start is the scenario's."""
    model, slack, final = case.model, _slack(case), block["final_size"]
    size, first = model.size, model.first_cases
    sound: Sound = (final >= first - slack) & (final <= size + slack)
    if not case.is_timed:
        return sound
    susceptible, progress = block["susceptible"], block["progress"]
    counts = np.stack([block[name] for name in _COMPARTMENTS if name in block])
    sound &= (counts >= 0).all(axis=(0, 2))
    sound &= (np.abs(counts.sum(axis=0) - size) <= slack).all(axis=1)
    sound &= block["infectious"].max(axis=1) <= block["peak_infectious"] + slack
    sound &= (np.isfinite(progress) & (progress >= 0)).all(axis=1)
    sound &= (np.isfinite(block.get("mean_susceptibility", 0.0)) | (susceptible == 0)).all(axis=1)
    if case.times[0] == 0:
        immune = model.earlier_cases if model.returns.immune_period else 0
        sound &= np.abs(susceptible[:, 0] + first + immune - size) <= slack
        sound &= np.abs(block["infectious"][:, 0] - model.first_infectious) <= slack
    return sound & _runs_forward(case, block)


def _events_add_up(case: ValidationCase, block: Block) -> Sound:
    """Test that every case recovers, and that all but the first had their other events."""
    model, final = case.model, block["final_size"]
    onsets = final - model.first_infectious if model.stages.latent_period else 0
    expected = (final - model.first_cases) + onsets + final
    return np.asarray(np.abs(block["events"] - expected) <= _slack(case))


def _duration_fits(case: ValidationCase, block: Block) -> Sound:
    """Test that someone is infected at each time before the end, and nobody from then on.

    Imports may bring the disease back, and a run that is stopped lasts until then. Within the last
    leap the curve is interpolated, so it may reach 0 on either side of the end.
    """
    model, times = case.model, case.times
    infected = block["infectious"] + block.get("exposed", 0) > 0
    left = block["duration"][:, None] - times
    stopped = (left == 0) & (times == model.stopped_at)
    is_over = (left <= case.longest_leap) | (times < model.timeline.imports_end)
    fits = np.where(infected, (left > -case.longest_leap) | stopped, is_over).all(axis=1)
    return np.asarray(fits & (block["duration"] >= 0))


def _around(case: ValidationCase, early: Floats, late: Floats) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the grid's last point surely before one time, and its first surely after another."""
    times, leap = case.times, case.longest_leap
    return np.searchsorted(times, early - leap) - 1, np.searchsorted(times, late + leap, "right")


def _at(curves: NDArray[Any], points: NDArray[Any], outside: Any) -> NDArray[Any]:
    """Return each curve at its own point, or another value if that is off the grid."""
    inside = (points >= 0) & (points < curves.shape[1])
    values = curves[np.arange(points.size), np.where(inside, points, 0)]
    return np.asarray(np.where(inside, values, outside))


def _peak_fits(case: ValidationCase, block: Block) -> Sound:
    """Test that by the peak, enough people have had their onset and not yet recovered."""
    time, flows = block["peak_time"], case.flows(block)
    before, after = _around(case, time, time)
    onsets = _at(flows.onsets, after, np.inf if case.model.returns.rate else block["final_size"])
    enough = block["peak_infectious"] <= onsets - _at(flows.recoveries, before, 0)
    return np.asarray(enough & (time >= 0) & (time <= block["duration"]))


def _snapshots_fit(case: ValidationCase, block: Block) -> Sound:
    """Test that a snapshot exists if its φ was reached, with the curves' count and Σ ε."""
    result, progress = case.result, block["progress"]
    lower, upper = (result.coordinate(name) for name in ("snapshot_bin", "snapshot_bin_end"))
    marks, left = result.coordinate("snapshot"), block["susceptible"]
    snapshots = block["snapshot_counts"].reshape(-1, marks.size, lower.size)
    padded, ended = np.r_[-np.inf, case.times, np.inf], block["duration"] <= case.times[-1]
    ended &= case.times[-1] >= case.model.timeline.imports_end
    totals, sound = left * np.nan_to_num(block["mean_susceptibility"]), np.ones(ended.size, bool)
    for mark, counts in zip(marks, snapshots.transpose(1, 0, 2), strict=True):
        point = (progress < mark).sum(axis=1)  # the first at which the mark has been reached
        before, after = _around(case, padded[point], padded[point + 1])
        count, least, most = counts.sum(axis=1), counts @ lower, counts @ upper.clip(max=1e200)
        fewest = _at(left, after, 0)
        rounded = 1 + ROUNDING + (1 / np.maximum(fewest, 1) if case.step_bias else 0)
        fits = (fewest <= count) & (count <= _at(left, before, np.inf))
        fits &= _at(totals, after, 0) <= most * rounded
        fits &= least <= _at(totals, before, np.inf) * rounded
        reached, missing = point < case.times.size, np.isnan(counts).all(axis=1)
        sound &= np.where(reached, fits, missing | (fits & ~ended))
    return sound


def _groups_add_up(case: ValidationCase, block: Block) -> Sound:
    """Test that each group keeps its people, and that together they are the population."""
    slack, sizes, names = _slack(case), case.model.sizes, _kept_by_group(case)
    groups = {name: block[f"{name}_by_group"] for name in names}
    gaps = [groups[name].sum(axis=-1) - block[name] for name in names if name not in _MEASURES]
    gaps.append(sum(groups.get(name, 0) for name in _COMPARTMENTS) - sizes)
    sound = np.max([np.abs(gap).reshape(len(gap), -1).max(axis=1) for gap in gaps], axis=0) <= slack
    census = Census._make(groups.get(name) for name in Census._fields)
    pooled, seen = census.pooled(sizes / sizes.sum()).variables(), block["susceptible"] >= 1
    for name in _MEASURES:
        agrees = np.isclose(pooled[name], block[name], rtol=1e-6, atol=1e-6, equal_nan=True)
        sound &= (agrees | ~(seen & (block["mean_susceptibility"] > 1e-6))).all(axis=1)
    return np.asarray(sound)


def _start_is_placed(case: ValidationCase, block: Block) -> Sound:
    """Test that each group starts with the people that the scenario gives it."""
    sound = np.ones(len(block["final_size"]), bool)
    for state, counts in _placed(case).items():
        sound &= np.abs(block[f"{state}_by_group"][:, 0] - counts).max(axis=1) <= _slack(case)
    return sound


def _placed(case: ValidationCase) -> dict[str, Floats]:
    """Return the people at time 0 in each state that the scenario gives by group, if it is seen."""
    start, is_seen = case.model.start._asdict(), _kept_by_group(case) and not case.times[0]
    if not case.model.returns.immune_period:
        del start["recovered"]
    return {
        state: counts
        for state, counts in start.items()
        if is_seen and counts.size > 1 and case.holds(f"{state}_by_group")
    }


def _kept_by_group(case: ValidationCase) -> tuple[str, ...]:
    """Return the variables that the result holds for each group, if it has all the groups."""
    names = tuple(filter(case.holds, (*_COMPARTMENTS, *_MEASURES, "infections", "final_size")))
    return names if case.result.groups and case.holds(*map(case.by_group, names)) else ()


def _ends_are_seen(case: ValidationCase) -> tuple[str, ...]:
    """Return the totals that the curves pin down, as when most outbreaks end within them."""
    durations, times = case.total("duration", 10_000), case.times
    if np.mean(durations <= times[-1]) < 0.5:
        return ()
    fine = np.diff(times).max() + case.longest_leap <= 0.1 * durations.mean()
    return ("final_size", "duration") if fine else ("final_size",)


def _invariants(case: ValidationCase) -> Iterator[tuple[str, Invariant, tuple[str, ...]]]:
    """Yield each invariant that applies, with its label and the names that it tests."""
    sees_the_start = bool(case.is_timed and not case.times[0])
    keys = ["population.size", "population.initial_infectious"]
    if sees_the_start or not case.is_timed:
        keys.append("population.initial_exposed")
    if sees_the_start and case.model.returns.immune_period:
        keys.append("population.initial_recovered")
    yield "that lose or invent people", _people_are_kept, tuple(keys)
    is_sculpted = case.model.has(Property.SCULPTED)
    if by_group := _kept_by_group(case):
        # The groups' own ε̄ and order are tested only while they are sculpted.
        pooled = [name for name in by_group if is_sculpted or name not in _MEASURES[:2]]
        yield "whose groups do not add up", _groups_add_up, tuple(pooled)
    if _placed(case):
        yield "that start in the wrong groups", _start_is_placed, ()
    if case.holds("events") and is_sculpted and case.model.has(Property.MUST_END):
        yield "whose events do not add up", _events_add_up, ("events",)
    if case.is_timed and case.is_stochastic and case.holds("duration"):
        yield "whose duration is off their curve", _duration_fits, _ends_are_seen(case)
        if case.holds("peak_time"):
            yield "whose peak is off their curve", _peak_fits, ()
        if case.holds("snapshot_counts", "mean_susceptibility") and is_sculpted:
            yield "whose snapshots are off their curve", _snapshots_fit, ("snapshot_counts",)


def check_invariants(case: ValidationCase) -> Iterator[Finding]:
    """Count the replicates that break each invariant."""
    wanted = (*_COMPARTMENTS, *_TOTALS, "infections", "mean_susceptibility")
    # The rest are read even if the result lacks them, so that it is refused by name.
    names = {*filter(case.holds, wanted), "final_size"}
    if case.is_timed:
        names |= {*case.curves_for_flows, "recovered", "progress", "peak_infectious"}
    if by_group := _kept_by_group(case):
        names |= {*by_group, *map(case.by_group, by_group), "susceptible", *_MEASURES}
    invariants = list(_invariants(case))
    wrong = np.zeros(len(invariants), int)
    for block in case.sample.blocks(*names):
        wrong += [np.sum(~invariant(case, block)) for _, invariant, _ in invariants]
    for (label, _, tested), count in zip(invariants, wrong, strict=True):
        yield within(f"replicates {label}", int(count), 0, 0).testing(*tested)

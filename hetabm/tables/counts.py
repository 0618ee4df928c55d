"""An outbreak's reported counts, each with the interval that it covers."""

import math
import re
import warnings
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..base import input_limits
from ..base.checks import Floats
from ..base.errors import InputError, InputWarning
from .cells import is_missing, tidy
from .clock import Clock, Reading, read_clock, refuse_strays, usual_interval, written
from .layouts import cure_for_repeats, times_and_counts
from .periods import DAY
from .request import TableLike
from .table import Table

_CORRECTION = "If it corrects earlier counts, take it off those, or give running totals instead."
_SAYS_TOTAL = re.compile(r"(?<![a-z])(cum|kum|acum|accum)", re.IGNORECASE)
_FALSE_ALARM = 1e-3
_SMALL = 0.05  # of a total, by which it may fall as a correction; or a tenth of this of the last


class Counts(NamedTuple):
    """An outbreak's reported counts, in the order of their times."""

    times: Floats
    values: Floats  # NaN for a gap, and 0 in a plan
    start: str | float  # time 0, as the table would write it
    places: list[str]  # each row, as messages name it
    kind: str = ""  # of the table's labels of time, if they are more than numbers
    remarks: tuple[str, ...] = ()  # on what was made of the table
    has_times: bool = True
    has_data: bool = True

    def only(self, rows: Any) -> "Counts":
        """Return the counts of only these rows."""
        kept = np.arange(self.times.size)[rows]
        places = [self.places[row] for row in kept]
        return self._replace(times=self.times[kept], values=self.values[kept], places=places)

    def with_gaps(self, times: Floats) -> "Counts":
        """Return the counts with a gap that ends at each of these times."""
        rows = np.searchsorted(self.times, times)
        places = np.insert(np.array(self.places, object), rows, [self.places[row] for row in rows])
        times, values = np.insert(self.times, rows, times), np.insert(self.values, rows, np.nan)
        return self._replace(times=times, values=values, places=places.tolist())

    @property
    def known(self) -> "Counts":
        """The counts without their gaps."""
        return self.only(~np.isnan(self.values))

    def moment(self, time: float) -> str:
        """Write a time as a date, or else on the table's own clock."""
        if not isinstance(self.start, str):
            return f"{time:g}" if self.kind else f"{self.start + time:g}"
        return written(datetime.fromisoformat(self.start) + time * DAY)


def _tallied(table: Table, reading: Reading) -> tuple[Clock, Floats, list[str]]:
    """Count a line list's cases at each time from 0 to the last, and name each time's row."""
    dated = [row for row, cell in enumerate(table.column("time")) if not is_missing(tidy(cell))]
    if lacking := len(table.rows) - len(dated):
        share = f"{lacking:,} of {len(table.rows):,}"
        message = f"{table.name}: {share} cases have no date, and are left out."
        warnings.warn(message, InputWarning, stacklevel=2)
    table, firsts = table.only(dated).having("time"), dict[Any, int]()
    rows = [firsts.setdefault(cell, row) for row, cell in enumerate(table.column("time"))]
    clock, step = read_clock(distinct := table.only(list(firsts.values())), reading), 1.0
    if not np.isnan(clock.begins).any():
        step = float(np.min(clock.times - clock.begins))
    elif isinstance(clock.start, str):  # a case counts for its day, or week if all share a weekday
        days = [(datetime.fromisoformat(clock.start) + time * DAY).date() for time in clock.times]
        step = 7.0 if len(set(days)) > 4 and len({day.weekday() for day in days}) == 1 else 1.0
        start = min(days) - min(step * DAY, min(days) - date.min)
        by_day = reading._replace(start=reading.start or start, dated_by="last_day")
        clock = read_clock(distinct.with_column("time", days), by_day)
    else:
        clock = clock._replace(times=np.ceil(clock.times))
    refuse_strays(distinct, clock, reading)
    if clock.times.max() / step > (most := input_limits.FIT_ROWS):
        raise InputError(f"{table.name} ends more than the limit of {most:,} steps after time 0.")
    times = np.unique(clock.times)
    if not (np.diff(times) % step).any():
        times = np.union1d(times, np.arange(times[-1], 0, -step))
    places = np.searchsorted(times, clock.times)
    weights = table.counts("count") if "count" in table.headings else None
    cases = np.bincount(places[np.searchsorted(list(firsts.values()), rows)], weights, times.size)
    names = {place: distinct.where(row) for row, place in enumerate(places.tolist())}
    tallied = clock._replace(times=times, begins=np.full(times.size, np.nan))
    return tallied, cases.astype(float), [names.get(n, table.name) for n in range(times.size)]


def _listed(table: Table, reading: Reading) -> tuple[Clock, Floats, list[str]]:
    """Read a count for each time, and refuse two rows for one time or for periods that overlap."""
    clock, cells = read_clock(table := table.having("time"), reading), table.column("time")
    order = np.argsort(clock.times, kind="stable")
    for at in np.flatnonzero(np.diff(clock.times[order]) == 0)[:1]:
        first, second = order[at : at + 2]
        again = f"the time {cells[second]!s} is repeated, from {table.lines[first]!s}"
        per_case = "If each row is a case, say per_case=True (--per-case)"
        table.refuse(second, f"{again}. {cure_for_repeats(table, first, second)}. {per_case}.")
    for at in np.flatnonzero(clock.begins[order][1:] < clock.times[order][:-1])[:1]:
        first, second = (str(cells[row]) for row in order[at : at + 2])
        table.refuse(order[at + 1], f"{second} overlaps {first}. Give periods that do not.")
    refuse_strays(table, clock, reading)
    values = table.counts("count", _CORRECTION) if "count" in table.headings else 0 * clock.times
    return clock, values, list(map(table.where, range(len(table.rows))))


def _after_time_zero(counts: Counts, of_events: bool) -> Counts:
    """Return the counts after time 0. The scenario itself says what is there at 0."""
    early = (counts.times < 0) | ((counts.times == 0) & (counts.values > 0) & of_events)
    if early.any():
        earlier, cure = counts.moment(counts.times[0] - usual_interval(counts.times)), ""
        if not counts.kind or isinstance(counts.start, str):
            cure = f", as with start={earlier} (--start)"
        fault = "the row is not after time 0, which is the start of the scenario"
        raise InputError(f"{counts.places[early.argmax()]}: {fault}. Give an earlier start{cure}.")
    return counts.only(counts.times > 0)


def _holds_earlier_cases(values: Floats, times: Floats) -> bool:
    """Return whether a first count is plainly too large for one interval, beside the next ones."""
    later = values[1:7] * usual_interval(times) / np.diff(times[:7])
    if later.size < 2:
        return False
    rows = 1 if later[0] > 100 else min(later.size // 2, 3)
    first, second = later[:rows].mean() + 0.5, later[rows : 2 * rows].mean() + 0.5
    before = first / (second / first) ** ((rows + 1) / (2 * rows))
    return bool(values[0] > max(2 * before, 1.2 * later[0]) + 10)


def _with_first_gap(counts: Counts) -> Counts:
    """Have the first of evenly spaced counts cover one interval, however late it comes."""
    first, step = counts.times[0], usual_interval(counts.times)
    is_even = counts.times.size > 2 and np.allclose(np.diff(counts.times[:4]), step)
    if first <= 1.5 * step or not is_even or np.isnan(counts.values[0]):
        return counts
    if _holds_earlier_cases(counts.values, counts.times):
        raise InputError(
            f"{counts.places[0]}: the first count seems to hold all cases since time 0, and not "
            "those of one interval. If so, give running totals, with cumulative=True. If not, put "
            "a row with an empty count before it."
        )
    return counts.with_gaps(np.array([first - step]))


def _refuse_idle_days(counts: Counts) -> None:
    """Refuse empty rows, such as weekends, if the count after them clearly takes in their cases."""
    (known,) = np.nonzero(~np.isnan(counts.values))
    values, lengths = counts.values[known], np.diff(counts.times[known], prepend=np.nan)
    after = np.flatnonzero(np.diff(known)[:-1] > 1) + 1
    usual = (values[after - 1] + values[after + 1]) / 2
    rows, usual = after[usual >= 5], usual[usual >= 5]
    spans = lengths[rows] / (counts.times[known[rows]] - counts.times[known[rows] - 1])
    if rows.size > 2 and np.median(np.log((values[rows] + 0.5) / usual) / np.log(spans)) > 0.6:
        raise InputError(
            f"{counts.places[known[after[0]] - 1]}: the counts after empty rows seem to take in "
            'those rows\' cases. If they do, delete the empty rows. If not, give missing=["NA"].'
        )


def _corrections(totals: Floats) -> tuple[Floats, Floats]:
    """Return how far each total lies below an earlier one, and how far a correction may take it."""
    highest = np.maximum.accumulate(totals)
    return highest - totals, np.maximum(_SMALL * highest, 0.1 * _SMALL * highest[-1])


def _differences(totals: Counts) -> Counts:
    """Return each row's new cases. After a gap, they cover the time since the last total."""
    known, remarks = totals.known, ["They are the differences of running totals."]
    falls, allowed = _corrections(known.values)
    for row in np.flatnonzero(falls > allowed)[:1]:
        raise InputError(
            f"{known.places[row]}: the total falls from {known.values[:row].max():,.0f} to "
            f"{known.values[row]:,.0f}. Correct one of the two, or empty its cell."
        )
    new = np.diff(np.minimum.accumulate(known.values[::-1])[::-1], prepend=0)
    if fall := falls.max():
        remarks += [f"Where a total falls, by up to {fall:,.0f}, it corrects the earlier ones."]
    is_prompt = known.times[0] <= 1.5 * usual_interval(known.times)
    if is_prompt and _holds_earlier_cases(new, known.times):
        remarks += [f"The first total, {new[0]:,.0f}, has earlier cases too, and is a gap."]
        new[0] = np.nan
    return known._replace(values=new, remarks=tuple(remarks))


def _are_totals(values: Floats, of_events: bool, people: float, heading: str) -> bool:
    """Return whether counts are running totals. New cases would fall at times, by chance."""
    (falls, allowed), steps = _corrections(values), np.diff(values)
    share = np.count_nonzero(steps < 0) / values.size
    are_small = share <= 0.2 and (falls <= np.minimum(allowed, np.sqrt(values))).all()
    if values[-1] <= values[0] or not (share <= 0.05 or are_small):
        return False
    if _SAYS_TOTAL.search(heading):
        return True
    if not of_events:  # the number who are ill changes slowly, so only a level end gives it away
        return bool(values.size >= 10 and values[-5] == values[-1] >= 20)
    noise = np.sqrt(values[1:] + values[:-1] + 1e-9)
    log_chance = special.log_ndtr((steps + 0.5) / noise)[steps >= 0].sum()
    log_chance += (steps < 0).sum() * math.log(values.size)
    last = np.square(steps / noise)[-6:]  # totals level off with far less than noise
    if values[-1] > 100 and (chance := special.chdtr(last.size, last.sum())) < _FALSE_ALARM:
        log_chance += math.log(max(chance, 1e-9))
    return bool(log_chance < math.log(_FALSE_ALARM) or values.sum() > people >= values[-1])


def read_counts(
    source: TableLike, reading: Reading, options: Mapping[str, Any], people: float = math.inf
) -> Counts:
    """Read the new counts of an outbreak among so many people. Time that none covers is a gap."""
    table, has_times = times_and_counts(source, reading, options)
    clock, values, places = (_tallied if reading.per_case else _listed)(table, reading)
    table.reader.finish()
    order, has_data = np.argsort(clock.times), "count" in table.headings or reading.per_case
    counts = Counts(clock.times, values, clock.start, places, clock.kind, (), has_times, has_data)
    counts = _after_time_zero(counts.only(order), reading.of_events)
    if not counts.known.times.size:
        raise InputError(f"{table.name} has no count after time 0.")
    if (first := counts.known.times[0]) > clock.end + 1e-9:
        raise InputError(f"end is before the first count, at {counts.moment(first)}.")
    if reading.of_events and not reading.cumulative:
        begins = clock.begins[order][-counts.times.size :]
        if np.isnan(begins).all() and options.get("missing") is None:
            _refuse_idle_days(counts)
        uncovered = begins[begins > np.append(0.0, counts.times[:-1])]
        counts = _with_first_gap(counts.with_gaps(uncovered))
    counts = counts.only(counts.times <= clock.end + 1e-9)
    known, heading = counts.known.values, table.headings.get("count", "")
    if reading.cumulative is None and _are_totals(known, reading.of_events, people, heading):
        cure = "" if reading.of_events else 'observed="incidence" and '
        raise InputError(
            f"The counts look cumulative: they rise to {known[-1]:,.0f} and hardly ever fall. If "
            f"so, say {cure}cumulative=True (--cumulative). If not, say cumulative=False "
            "(--not-cumulative)."
        )
    return _differences(counts) if reading.cumulative else counts

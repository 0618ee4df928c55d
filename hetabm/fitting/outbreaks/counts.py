"""An outbreak's reported counts, read from a table and put on the scenario's clock."""

import warnings
from datetime import datetime, timedelta
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ... import checks
from ...checks import Floats
from ...errors import InputError, InputWarning, shown
from ...reading.dates import looks_like_date, read_dates
from ...reading.records import Records, plain_cell

_DAY = timedelta(days=1)
_FAR_OFF = 5  # usual intervals, between time 0 and the first row


class Counts(NamedTuple):
    """An outbreak's reported counts, in the order of their times."""

    times: Floats
    values: Floats  # NaN for a gap
    start: str | float  # time 0, as the table would write it
    places: list[str]  # each row, as messages name it

    def only(self, rows: Any) -> "Counts":
        """Return the counts of only these rows."""
        kept = np.arange(self.times.size)[rows]
        return Counts(
            self.times[kept], self.values[kept], self.start, [self.places[i] for i in kept]
        )

    @property
    def known(self) -> "Counts":
        """The counts without their gaps."""
        return self.only(~np.isnan(self.values))


def _usual_interval(times: Floats) -> float:
    steps = np.diff(np.unique(times))
    return float(np.sort(steps)[(steps.size - 1) // 2]) if steps.size else 1.0


def _refuse_start(row: int, fault: str) -> NoReturn:
    raise InputError(f"start must be a date, as the table's times are, but {fault}")


def _days(records: Records, start: Any) -> tuple[Floats, str]:
    """Return dates as days from the start, by default one usual interval before the first."""
    cells = records.cells["time"]
    dates = read_dates(cells, records.refuse)
    if start is None:
        first = min(dates)
        lead = _usual_interval(np.array([(moment - first) / _DAY for moment in dates])) * _DAY
        zero = first - min(lead, first - datetime.min)
    else:  # beside the table's dates, which may show whether its day or its month comes first
        zero = read_dates([plain_cell(start), *cells], _refuse_start)[0]
    text = zero.isoformat(" ").removesuffix(" 00:00:00")
    return np.array([(moment - zero) / _DAY for moment in dates]), text


def _times(records: Records, start: Any) -> tuple[Floats, str | float]:
    cells = records.cells["time"]
    if all(isinstance(cell, timedelta) for cell in cells):
        times = np.array([cell / _DAY for cell in cells])
    elif 2 * sum(map(looks_like_date, cells)) > len(cells):
        return _days(records, start)
    else:
        times = records.numbers("time", signed=True)
    try:
        start = float(start) if isinstance(start, str) else start
    except ValueError:
        raise InputError(
            f"start must be a number, as the table's times are, not {shown(start)}."
        ) from None
    zero = 0.0 if start is None else checks.number("start", start, -1e300, 1e300)
    return times - zero, zero


def _after_time_zero(counts: Counts, of_events: bool) -> Counts:
    """Return the counts after time 0. The scenario itself says what is there at 0."""
    early = (counts.times < 0) | ((counts.times == 0) & (counts.values > 0) & of_events)
    if early.any():
        earlier = counts.times[0] - _usual_interval(counts.times)
        cure = "Give an earlier start"
        if not isinstance(counts.start, str):
            cure = (
                f"Say when the outbreak starts, as with start={counts.start + earlier:g} (--start)"
            )
        raise InputError(
            f"{counts.places[early.argmax()]}: the row is not after time 0, which is the start of "
            f"the scenario. {cure}."
        )
    return counts.only(counts.times > 0)


def _warn_of_late_first_row(counts: Counts, of_events: bool, stated: bool) -> None:
    first, usual = counts.times[0], _usual_interval(counts.times)
    covers = of_events and not np.isnan(counts.values[0])
    if first <= _FAR_OFF * usual or (stated and not covers):
        return
    message = f"{counts.places[0]}: the first row is at time {first:g}, long after time 0."
    if covers:
        message += (
            " Its count is taken to cover all that time. If it covers less, put a row with an "
            "empty count before it."
        )
    if not stated:
        message += " If the outbreak began later than time 0, give that time as start (--start)."
    warnings.warn(message, InputWarning, stacklevel=2)


def read_counts(records: Records, start: Any, of_events: bool) -> Counts:
    """Read the counts, or zeros for a plan. One `of_events` covers the time since the last."""
    records = records.having("time")
    times, zero = _times(records, start)
    values = records.counts("count") if "count" in records.cells else np.zeros(times.size)
    records.reader.finish()
    order = np.argsort(times, kind="stable")
    for at in np.flatnonzero(np.diff(times[order]) == 0)[:1]:
        first, second = order[at : at + 2]
        again = f"{records.cells['time'][second]!s} is repeated, from {records.lines[first]!s}"
        records.refuse(second, f"the time {again}. Add such rows up, or keep those of one place.")
    counts = Counts(times, values, zero, [records.where(row) for row in range(times.size)])
    counts = _after_time_zero(counts.only(order), of_events)
    if not counts.known.times.size:
        raise InputError(f"{records.name} has no count after time 0.")
    _warn_of_late_first_row(counts, of_events, start is not None)
    return counts

"""Putting the rows of a table of counts on the scenario's clock."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple, NoReturn

import numpy as np
from dateutil.relativedelta import relativedelta

from ..base import checks
from ..base.checks import Floats
from ..base.errors import InputError, shown
from .cells import is_number, plain_cell, tidy
from .dates import is_compact_date
from .periods import DAY, PERIODS, Period, are_numbered, read_periods
from .table import Table

_EXCEL_ZERO, _EXCEL_DATES = datetime(1899, 12, 30), (30_000, 60_000)  # 1982 to 2064
_LAST_NUMBERS = (12, 52, 53, 365, 366)  # of a year's months, weeks and days
_SAYS_DATE = re.compile(r"dat[aeu]|fecha|onset", re.IGNORECASE)
_SAYS_FIRST = re.compile(r"start|begin|commenc|d[eé]but|inicio|(week|month).of\b|^w.?[bc]$", re.I)
_SAYS_LAST = re.compile(r"(?<![a-z])end(ing|ed|e)?(?![a-z])|weekend|enddate", re.IGNORECASE)
_OF_THE_YEAR = re.compile(f"{PERIODS['week']}|{PERIODS['month']}|doy|yday|of.year", re.IGNORECASE)


class Reading(NamedTuple):
    """How the user says that a table of counts is to be read."""

    time: str | Sequence[str] | None = None
    column: str | None = None  # of the counts
    start: Any = None
    end: Any = None
    period: str | None = None
    dated_by: str | None = None
    interval: float | None = None  # from one row to the next, in a table with no times
    per_case: bool = False
    cumulative: bool | None = None
    of_events: bool = True  # whether a count covers the time since the one before


class Clock(NamedTuple):
    """When each row of a table stands."""

    times: Floats
    begins: Floats  # of the period that a row covers; NaN if that is the time since the row before
    start: str | float  # time 0, as a date or on the table's own clock
    end: float = np.inf  # the last time that is to be read
    kind: str = ""  # of the labels, as "ISO weeks", if they are more than numbers


def usual_interval(times: Floats) -> float:
    """Return the median time between some rows."""
    steps = np.diff(np.unique(times))
    return float(np.sort(steps)[(steps.size - 1) // 2]) if steps.size else 1.0


def written(moment: datetime) -> str:
    """Write a moment as its date, with its time of day unless that is midnight."""
    return moment.isoformat(" ").removesuffix(" 00:00:00")


def _is_numeric(cell: Any) -> bool:
    return is_number(tidy(cell)) and not is_compact_date(cell)


def _as_periods(
    table: Table, dates: list[datetime], start: Period | None, reading: Reading
) -> list[Period] | None:
    """Return the periods that some dates begin, or None if each ends the time since the last."""
    days, heading = sorted(set(dates)), table.headings["time"]
    least = min(((later - day).days for day, later in pairwise(days)), default=1)
    if reading.dated_by == "last_day" or not least:
        return None
    if not reading.dated_by and (least < 2 or not reading.of_events or _SAYS_LAST.search(heading)):
        return None
    are_months = least > 27 and all(day.day == 1 for day in days)
    if reading.dated_by or are_months or (_SAYS_FIRST.search(heading) and not reading.per_case):
        step = relativedelta(months=round(least / 30.4)) if are_months else least * DAY
        return [Period(day, day + step - DAY) for day in dates]
    lead = (days[0] - start.last).days if start else least
    is_weekly = re.search(PERIODS["week"], heading, re.I) or reading.per_case
    if lead in (0, 1) or (is_weekly and least == 7 and lead != 7):
        cure = 'Say which, with dated_by (--dated-by): "first_day" or "last_day".'
        table.refuse(0, f"a date may be the first day of its period or the last. {cure}")
    return None


def _without_shared_ends(periods: list[Period]) -> list[Period]:
    """Give a day at which one range ends and the next begins to the first, in all the ranges."""
    lasts = {period.last for period in periods if period.first != period.last}
    if sum(first in lasts for first, _ in periods) < max(len(set(periods)) / 2, 1):
        return periods
    return [Period(first and min(first + DAY, last), last) for first, last in periods]


def _time_zero(periods: list[Period], start: Period | None) -> datetime:
    """Return time 0. A day stands for its end, unless it is the first of the first period."""
    first, last = min(periods, key=lambda period: period.last)
    if start and not (first and first in start):
        return start.last
    if first:
        return first - min(DAY, first - datetime.min)
    lead = usual_interval(np.array([(period.last - last) / DAY for period in periods])) * DAY
    return last - min(lead, last - datetime.min)


def _by_calendar(table: Table, cells: list[Any], reading: Reading) -> Clock:
    """Return dates or periods as days from the start."""
    headings = [name for role, name in table.headings.items() if role.startswith("time")]
    periods, kind = read_periods(cells, headings, reading.period, table.refuse)

    def stated(key: str, given: Any) -> Period | None:
        def refuse(row: int, fault: str) -> NoReturn:
            raise InputError(f"{key} must be a date, as the table's times are, but {fault}")

        if (given := plain_cell(given)) is None:
            return None
        # The table's own cells may show the kind of period, or whether a day comes before a month.
        beside = cells if are_numbered([given]) == are_numbered(cells) else []
        found, _ = read_periods([*beside, given], headings, reading.period, refuse)
        return found[-1]

    start, end = stated("start", reading.start), stated("end", reading.end)
    if kind == "dates" and (begun := _as_periods(table, [p.last for p in periods], start, reading)):
        periods, kind = begun, "periods"
        if end and not end.first:  # it may be written as its row is
            end = next((period for period in periods if period.first == end.last), end)
    zero = _time_zero(periods := _without_shared_ends(periods), start)
    times = np.array([(period.last - zero) / DAY for period in periods])
    begins = np.array([(first - zero) / DAY - 1 if first else np.nan for first, _ in periods])
    return Clock(times, begins, written(zero), (end.last - zero) / DAY if end else np.inf, kind)


def _as_number(key: str, given: Any, usual: float) -> float:
    try:
        given = float(given) if isinstance(given, str) else plain_cell(given)
    except ValueError:
        fault = f"must be a number, as the table's times are, not {shown(given)}"
        raise InputError(f"{key} {fault}.") from None
    return usual if given is None else checks.number(key, given, -1e300, 1e300)


def _by_number(table: Table, times: Floats, reading: Reading) -> Clock:
    """Return plain numbers from the start, unless they are plainly those of a calendar."""
    name, step, first = table.headings["time"], usual_interval(times), int(times.argmin())
    zero, end = _as_number("start", reading.start, 0.0), _as_number("end", reading.end, np.inf)
    if reading.period not in (None, "day") or reading.dated_by:
        key = "period" if reading.period else "dated_by"
        raise InputError(
            f"{key} needs a calendar, but {name!r} has none. Name the year's column too, or leave "
            "it out: plain numbers are in the scenario's unit."
        )
    gap, rises = np.diff(np.sort(times)).max(initial=0), np.diff(times) > 0
    is_of_the_year = bool(_OF_THE_YEAR.search(name))
    if times.max() in _LAST_NUMBERS and times[first] in (0, 1) and not reading.per_case:
        is_next = abs(first - times.argmax()) == 1 and 1 in (rises.sum(), (~rises).sum())
        is_split = gap > max(3 * step, 0 if is_of_the_year else times.max() / 2)
        if (is_next and times.size > 2) or (is_split and reading.start is None):
            table.refuse(
                first,
                f"{name} starts again at {times[first]:g}, as at New Year. Name the year's column "
                f'too, as in time=["year", "{name}"] (--time year --time {name}), or number the '
                "rows on. If the rows are all of one year, sort them and give start.",
            )
    is_late = times[first] > max(5 * step, 0 if is_of_the_year else np.ptp(times))
    if is_late and reading.start is None:
        table.refuse(
            first,
            f"the first row is at time {times[first]:g}, long after time 0. Say when the outbreak "
            f"starts, as with start={times[first] - step:g} (--start), or with start=0.",
        )
    return Clock(times - zero, np.full(times.size, np.nan), zero, end - zero)


def read_clock(table: Table, reading: Reading) -> Clock:
    """Return the time of each row. Dates, weeks and other periods are counted in days."""
    cells, is_counted = table.column("time"), _is_numeric(reading.start)
    if all(isinstance(cell, timedelta) for cell in cells):
        return _by_number(table, np.array([cell / DAY for cell in cells]), reading)
    if 2 * sum(map(_is_numeric, cells[:1000])) < len(cells[:1000]):
        return _by_calendar(table, cells, reading)
    times = table.values("time", signed=True)
    if are_numbered(cells) and not is_counted:
        return _by_calendar(table, cells, reading)
    if are_numbered(cells) and np.ptp(np.append(times, float(reading.start)) // 100):
        clock = _by_calendar(table, cells, reading)  # weeks such as 202346 run on across New Year
        if not clock.kind.endswith("weeks"):
            raise InputError(f"start must be a date, as the table's times are {clock.kind}.")
        zero = float(reading.start)
        return Clock(clock.times / 7, times * np.nan, zero, clock.end / 7, clock.kind)
    says_date = _SAYS_DATE.search(table.headings["time"]) or reading.start is not None
    are_serial = _EXCEL_DATES[0] < times.min() <= times.max() < _EXCEL_DATES[1]
    if are_serial and says_date and not is_counted:
        return _by_calendar(table, [_EXCEL_ZERO + day * DAY for day in times.tolist()], reading)
    return _by_number(table, times, reading)


def refuse_strays(table: Table, clock: Clock, reading: Reading) -> None:
    """Refuse a date or two that lie most of a year from all others, unless that end is stated."""
    days, firsts = np.unique(clock.times, return_index=True)
    if not isinstance(clock.start, str) or days.size < 5:
        return
    for at in np.flatnonzero(np.diff(days) > max(180, 10 * usual_interval(days))):
        for key, row, count in (("start", at, at + 1), ("end", at + 1, days.size - at - 1)):
            if count < 3 and getattr(reading, key) is None:
                cell = tidy(table.column("time")[firsts[row]])
                table.refuse(
                    firsts[row],
                    f"{cell} lies {days[at + 1] - days[at]:g} days from the other times. Its year "
                    "may be mistyped or, at New Year, be the calendar year of a week. Correct it, "
                    f'or leave it out with missing=["{cell}"]. If it is right, give {key}.',
                )

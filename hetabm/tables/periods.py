"""Labels that stand for a span of days: weeks, months, quarters and ranges of dates."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, time, timedelta
from typing import Any, Literal, NamedTuple

from dateutil.relativedelta import relativedelta
from epiweeks import Week

from ..base.errors import listing, shown
from .cells import is_number, month_text, tidy
from .dates import MONTHS, Refuse, is_a_date, read_dates

DAY = timedelta(days=1)
STATED_PERIODS = ("iso_week", "mmwr_week", "month", "quarter", "day")
#: What a number beside a year may count, with the words of a heading that say so.
PERIODS = {
    "month": r"month|monat|maand|(?<![a-z])(m|mo|mon|mois|m[eê]se?)(?![a-z])",
    "quarter": r"quart|trimestre|(?<![a-z])(q|qtr)(?![a-z])",
    "iso_week": r"(?<![a-z])iso(?!l)|^\d{4}-w\d\d$",
    "mmwr_week": r"mmwr|cdc|epi|(?<![a-z])(ew|se)(?![a-z])",
    "week": r"week|wk|woche|sema[in]|settimana|(?<![a-z])(w|kw|s)(?![a-z])",
    "day": r"day|doy|julian|(?<![a-z])(tag|d[ií]a|jour)(?![a-z])",
}
_YEAR, _WORD = r"(?P<year>(?:1[89]|20)\d\d)", r"(?:w|wk|week|ew|kw|se|s|semana|semaine|woche|m|q)"
_SYSTEM = r"(?:(?:mmwr|cdc|epi|iso)[ _-]?)?"
_NUMBERED = [
    re.compile(pattern, re.ASCII | re.IGNORECASE)
    for pattern in (
        rf"{_SYSTEM}(?:week )?{_YEAR}[-_/, ]*{_SYSTEM}{_WORD}[ .-]?(?P<number>\d\d?)",
        rf"{_SYSTEM}(?:week )?{_YEAR}(?:[-_/ ]|(?=[0-5]\d$))(?P<number>\d{{1,3}})",
        rf"{_SYSTEM}{_WORD}[ .]?(?P<number>\d\d?)(?:[-_/, ]+| of ){_YEAR}",
        rf"(?P<number>\d\d?)[-/]{_YEAR}",
    )
]
_NAMED_MONTH = re.compile(
    rf"({'|'.join(MONTHS)})[a-z]*\.?[ ,-]*(\d{{4}})", re.ASCII | re.IGNORECASE
)
_EDGE = re.compile(
    r"(?:week (?:(end\w*)|beginning|commencing|starting|of)|w/(?:(e)|[bc])):? (.+)", re.I
)
_MARK = re.compile(r" ?(?:--|[-/–—~_]| to | bis | through ) ?")


class Period(NamedTuple):
    """What a label stands for. A plain date has no first day, as it only ends an interval."""

    first: datetime | None
    last: datetime


class _Range(NamedTuple):
    """The two ends of a range, as cells that are yet to be read as dates."""

    first: Any
    last: Any
    days: int = 0  # by which it reaches further, forward or back
    back: relativedelta = relativedelta()  # for a first day that took the last's month or year


def _year_and_number(cell: Any) -> tuple[int, int] | None:
    text = tidy(cell).removesuffix(".0")
    for pattern in _NUMBERED:
        if (match := pattern.fullmatch(text)) and int(match["number"]):
            return int(match["year"]), int(match["number"])
    return None


def _period_of(year: int, number: int, period: str) -> Period | None:
    """Return the period that has some number in a year, if the year has so many."""
    if period.endswith("week"):
        system: Literal["iso", "cdc"] = "cdc" if period == "mmwr_week" else "iso"
        with suppress(ValueError):
            first = datetime.combine(Week(year, number, system).startdate(), time())
            return Period(first, first + 6 * DAY)
        return None
    step = DAY if period == "day" else relativedelta(months=3 if period == "quarter" else 1)
    first = datetime(year, 1, 1) + (number - 1) * step
    return Period(first, first + step - DAY) if first.year == year else None


def _said(cell: Any, headings: Sequence[str], numbers: list[tuple[int, int]]) -> str | None:
    """Return what some numbers beside their years count, if words or New Year show it."""
    texts, are_apart = [*headings, tidy(cell)], len(headings) > 1
    said = {p for p, words in PERIODS.items() for text in texts if re.search(words, text, re.I)}
    if not are_apart and not re.search(r"\D\d{3}$", texts[-1]):
        said.discard("day")
    heading = " ".join(headings).lower()
    if re.search(PERIODS["mmwr_week"], heading) and "iso" not in heading:
        said.discard("iso_week")
    last = max(number for _, number in numbers)
    wraps = (last in (12, 52, 53)) and any((y + 1, 1) in numbers for y, n in numbers if n == last)
    if not said and (wraps or (12 < last < 54 and not are_apart)):
        return "month" if last == 12 else "week"
    return next((period for period in PERIODS if period in said), None)


def _system_of_weeks(numbers: list[tuple[int, int]], refuse: Refuse) -> str:
    """Take plain weeks for ISO's, unless there is a week that only the other system has."""
    iso, mmwr = "iso_week", "mmwr_week"
    if not all(_period_of(year, number, iso) for year, number in numbers):
        return mmwr
    for row, (year, number) in enumerate(numbers):
        is_skipped = number == 52 and (year + 1, 1) in numbers and (year, 53) not in numbers
        if is_skipped and _period_of(year, 53, iso) and not _period_of(year, 53, mmwr):
            cure = 'Give period (--period): "iso_week" if it is a gap, or else "mmwr_week".'
            refuse(row, f"week 53 of {year} has no row, and only ISO's calendar has it. {cure}")
    return iso


def _numbered(
    cells: Sequence[Any], headings: Sequence[str], period: str | None, refuse: Refuse
) -> tuple[list[Period], str]:
    """Return the periods of cells that each have a year and a number, and their kind."""
    numbers, periods = [], []
    for row, cell in enumerate(cells):
        if not (pair := _year_and_number(cell)):
            refuse(row, f"{shown(cell)} is no week or month, as the rest are.")
        numbers.append(pair)
    if not (period := period or _said(cells[0], headings, numbers)):
        cure = "Give period (--period): " + listing(f'"{name}"' for name in STATED_PERIODS)
        refuse(0, f"{shown(cells[0])} could be a week or a month. {cure}.")
    period = _system_of_weeks(numbers, refuse) if period == "week" else period
    kind = {"iso_week": "ISO weeks", "mmwr_week": "MMWR weeks"}.get(period, f"{period}s")
    for row, (year, number) in enumerate(numbers):
        if not (days := _period_of(year, number, period)):
            refuse(row, f"{year} has fewer than {number} {kind}.")
        periods.append(days)
    return periods, kind


def _between(left: str, right: str) -> _Range | None:
    """Read two ends, one of which may share words with the other: 1-7 March, or Mar 1-7, 2021."""
    if is_a_date(left):
        return _Range(left, right) if is_a_date(right) else None
    start, end = (re.findall(r"[^\W_]+", text) for text in (left, right))
    if len(start) == len(end) == 2 and start[0].isalpha():
        end = [start[0], *end]
    if not 0 < len(start) < len(end) == 3 or re.fullmatch(r"\d{4}", end[0]):
        return None
    if len(start) == 1 and not (start[0][0].isdigit() and end[0][0].isdigit()):
        return None
    ends = [*start, *end[len(start) :]], end
    first, last = (("/" if "".join(words).isdigit() else " ").join(words) for words in ends)
    back = relativedelta(months=1 if len(start) == 1 else 12)
    return _Range(first, last, back=back) if is_a_date(first) and is_a_date(last) else None


def _range(cell: Any) -> _Range | None:
    """Return the range of days that a cell stands for, or None if it is one date or no range."""
    if not isinstance(cell, str) or is_a_date(text := tidy(cell)) or len(text) > 80:
        return None
    if month := _NAMED_MONTH.fullmatch(text):
        return _range(month_text(max(int(month[2]), 1000), MONTHS.index(month[1].lower()) + 1))
    if (edge := _EDGE.fullmatch(text)) and is_a_date(edge[3]):
        return _Range(edge[3], edge[3], -6 if edge[1] or edge[2] else 6)
    splits = (_between(text[: mark.start()], text[mark.end() :]) for mark in _MARK.finditer(text))
    return next(filter(None, splits), None)


def _period(first: datetime, last: datetime, written: _Range) -> Period | None:
    """Return the period between two dates, or None if they are not in order within a year."""
    with suppress(OverflowError, ValueError):
        most = 62 if first > last else 366
        first = first - written.back if first > last else first
        if timedelta() <= last - first < most * DAY:
            return Period(first + min(written.days, 0) * DAY, last + max(written.days, 0) * DAY)
    return None


def is_a_period(text: str) -> bool:
    """Return whether tidy text is surely a date or a period, as a number is not."""
    if is_number(text) or not re.search(r"\d", text):
        return False
    return bool(is_a_date(text) or _year_and_number(text) or _range(text))


def are_numbered(cells: Sequence[Any]) -> bool:
    """Return whether most cells are a year and the number of a week or a month."""
    return 2 * sum(_year_and_number(cell) is not None for cell in cells[:50]) > len(cells[:50])


def read_periods(
    cells: Sequence[Any], headings: Sequence[str], period: str | None, refuse: Refuse
) -> tuple[list[Period], str]:
    """Return each cell's period, and their kind in words, given headings and any stated period."""
    if are_numbered(cells):
        return _numbered(cells, headings, period, refuse)
    ranges = {row: days for row, days in enumerate(map(_range, cells)) if days}
    ends = [ranges[row].last if row in ranges else cell for row, cell in enumerate(cells)]
    ends, rows = [*ends, *(days.first for days in ranges.values())], [*range(len(cells)), *ranges]
    dates = read_dates(ends, lambda place, fault: refuse(rows[place], fault))
    periods = [Period(None, last) for last in dates[: len(cells)]]
    for (row, days), first in zip(ranges.items(), dates[len(cells) :], strict=True):
        periods[row] = _period(first, dates[row], days) or refuse(
            row, f"{shown(cells[row])} is no range of days, from its first to its last."
        )
    return periods, "periods" if ranges else "dates"

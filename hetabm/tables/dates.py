"""Dates as people spell them. A day and a month that could be swapped are never guessed."""

import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any, NoReturn

from dateutil import parser
from dateutil.relativedelta import relativedelta

from ..base.errors import shown
from .cells import is_number, tidy

Refuse = Callable[[int, str], NoReturn]  # stops at a row, with this fault

_MARK = r"\s*[-/.\s年月]\s*"
_TRIPLE = re.compile(rf"(\d{{1,4}}){_MARK}(\d{{1,2}}){_MARK}(\d{{1,4}})[.日]?(?:,?[ T](.+))?", re.A)
_ISO = re.compile(r"\d{4}-?(\d\d-?\d\d|W\d\d-?\d)([T ]\d\d[\d:.,]*(Z| ?[-+][\d:]+)?)?", re.ASCII)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"\d\d?:\d\d.*|\d\d? ?[ap]m", re.IGNORECASE)
_CURE = "Write dates as in 2021-03-25."
# Where the year, the month and the day stand.
_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = (2, 1, 0), (2, 0, 1), (0, 1, 2)


def _iso(text: str) -> datetime | None:
    """Read a date of ISO 8601. Python would also take a week, and any mark before a time."""
    with suppress(ValueError):
        return datetime.fromisoformat(text).replace(tzinfo=None) if _ISO.fullmatch(text) else None
    return None


def is_compact_date(cell: Any) -> bool:
    """Return whether a cell is a number such as 20210325."""
    text = tidy(cell).removesuffix(".0")
    return bool(re.fullmatch(r"(1[5-9]|20)\d{6}", text) and _iso(text))


class _FixedCentury(parser.parserinfo):  # type: ignore[misc]
    """Takes two digits for a year from 1969 to 2068. dateutil's own century moves with today."""

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return year if century_specified or year > 99 else 1969 + (year - 69) % 100


_CENTURY = _FixedCentury()


def _by_dateutil(text: str, default: datetime) -> datetime | None:
    with suppress(ValueError, ArithmeticError), warnings.catch_warnings(action="ignore"):
        moment: datetime = parser.parse(text, _CENTURY, default=default, ignoretz=True)
        return moment
    return None


def _in_order(triple: re.Match[str], order: tuple[int, int, int]) -> datetime | None:
    year, month, day = (triple[place + 1] for place in order)
    if len(year) not in (2, 4):
        return None
    try:
        moment = datetime(_CENTURY.convertyear(int(year), len(year) == 4), int(month), int(day))
    except ValueError:
        return None
    if not triple[4]:
        return moment
    timed = _by_dateutil(triple[4], moment) if ":" in triple[4] else None
    return timed if timed and timed.date() == moment.date() else None


def _unmistakable(cell: Any) -> datetime | re.Match[str] | str:
    """Return a date that can be read alone, three numbers whose order is open, or the fault."""
    if isinstance(cell, date):  # by the clock on the wall, so that every day is as long
        return datetime.combine(cell, cell.time() if isinstance(cell, datetime) else time())
    text = tidy(cell).removesuffix(".0")
    text = re.sub(r"^(\d\d[A-Za-z]{3}\d{2,4}):", r"\1 ", text)  # as SAS has it
    if moment := _iso(text):
        return moment
    if triple := _TRIPLE.fullmatch(text):
        return triple if len(triple[1]) < 3 else _in_order(triple, _YEAR_FIRST) or "is not a date"
    names_month = any(month in text.lower() for month in MONTHS)
    if len(re.findall(r"\d+", _CLOCK.sub("", text))) > 3 - names_month:
        return "is not a date"  # dateutil would make a year or an hour of the numbers left over
    # Whatever the text leaves out shows as a difference between two defaults.
    early, late = (_by_dateutil(text, datetime(*day)) for day in ((2000, 1, 1), (2004, 3, 3)))
    if not early or not late or is_number(text):
        return "is not a date"
    for part in ("year", "month", "day"):
        if getattr(early, part) != getattr(late, part):
            return f"has no {part}"
    named = early.strftime("%b").lower() in text.lower()
    return early if named or re.search(r"(?<!\d)\d{4}[-/.]\d\d?[-/.]", text) else "is not clear"


def is_a_date(text: str) -> bool:
    """Return whether tidy text is one whole date, though perhaps an ambiguous one."""
    return not isinstance(_unmistakable(text), str)


def _span(dates: Sequence[Any]) -> Any:
    return max(dates) - min(dates)


def _in_one_order(triples: dict[int, re.Match[str]], refuse: Refuse) -> list[Any]:
    """Return these rows' dates, in the only order of day and month that suits them all."""
    rows, texts = list(triples), [triple[0] for triple in triples.values()]
    by_day, by_month, by_year = (
        [_in_order(triple, order) for triple in triples.values()]
        for order in (_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST)
    )
    for row, text, one, other in zip(rows, texts, by_day, by_month, strict=True):
        if not one and not other:
            refuse(row, f"{text!r} is not a date. {_CURE}")
    if None in by_day and None in by_month:
        first, second = sorted((by_day.index(None), by_month.index(None)))
        fault = f"{texts[second]!r} has its day and month in another order than {texts[first]!r}."
        refuse(rows[second], f"{fault} {_CURE}")
    chosen = by_month if None in by_day else by_day
    rivals = [by_month] if None not in by_month else []
    if None not in by_year and _span(by_year) < _span(chosen):
        rivals.append(by_year)
    for rival in rivals:
        for row, text, one, other in zip(rows, texts, chosen, rival, strict=True):
            if one and other and one != other:
                both = " or ".join(f"{moment.day} {moment:%B %Y}" for moment in (one, other))
                refuse(row, f"{text!r} is ambiguous: it could be {both}. {_CURE}")
    return chosen


def _refuse_half_converted(
    cells: Sequence[Any], dates: list[datetime], texts: list[int], refuse: Refuse
) -> None:
    """Refuse a column in which a spreadsheet has swapped day and month wherever it could."""
    converted = sorted(set(range(len(dates))) - set(texts))
    if len(converted) < 2 or any(dates[row].day > 12 for row in converted):
        return
    swapped = [dates[row].replace(month=dates[row].day, day=dates[row].month) for row in converted]
    rest = [dates[row] for row in texts]
    if all(moment.day > 12 for moment in rest) and _span([*swapped, *rest]) < _span(dates):
        refuse(
            texts[0],
            f"{shown(cells[texts[0]])} is text, in a mixture with dates such as "
            f"{dates[converted[-1]]:%Y-%m-%d}. A spreadsheet has converted the days up to 12, with "
            "day and month swapped. Read the original file, or import that column as text.",
        )


def _in_one_century(cells: Sequence[Any], dates: list[datetime]) -> list[datetime]:
    """Move years of two digits back a century, where they lie that far ahead of the others."""
    first = min(dates).year
    return [
        moment - relativedelta(years=100)
        if moment.year > first + 80 and str(moment.year) not in str(cell)
        else moment
        for cell, moment in zip(cells, dates, strict=True)
    ]


def read_dates(cells: Sequence[Any], refuse: Refuse) -> list[datetime]:
    """Return the date of each cell, or refuse the first that is none or is ambiguous."""
    dates: list[Any] = [_unmistakable(cell) for cell in cells]
    for row, fault in enumerate(dates):
        if isinstance(fault, str):
            refuse(row, f"{shown(cells[row])} {fault}. {_CURE}")
    if triples := {row: match for row, match in enumerate(dates) if isinstance(match, re.Match)}:
        for row, moment in zip(triples, _in_one_order(triples, refuse), strict=True):
            dates[row] = moment
        _refuse_half_converted(cells, dates, list(triples), refuse)
    return _in_one_century(cells, dates)

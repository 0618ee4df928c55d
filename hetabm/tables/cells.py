"""Cells as numbers. Nothing that could be read two ways is guessed."""

import calendar
import json
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, NoReturn

import numpy as np

from ..base.errors import InputError, shown
from .request import Request

_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "<na>", "null", "none", "."})
#: The words for yes and no, as numbers.
TRUTHS = dict.fromkeys(("true", "t", "yes", "y"), 1) | dict.fromkeys(("false", "f", "no", "n"), 0)
# Words and marks, counts that are withheld as too small, and negative codes.
_MAY_BE_MISSING = re.compile(r"\D+|<\s?\d+|#.*|-(1|[789]+|9+\d)(\.0*)?")
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PLAIN = rf"[+-]?[0-9]+\.?[0-9]*{_EXPONENT}"
_GROUPED = re.compile(r"^[1-9]\d{0,2}([.,])\d{3}(?:(?:\1\d{3})+|(?!\1)[.,]\d+)$", re.MULTILINE)
_GROUP_MARKS = " '’"


def _pattern(decimal: str, groups: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+){_EXPONENT}", re.ASCII)


_STYLES = {".": _pattern(".", "," + _GROUP_MARKS), ",": _pattern(",", "." + _GROUP_MARKS)}
_NAMES = {".": "decimal point", ",": "decimal comma"}


def tidy(cell: Any) -> str:
    """Return a cell's text without stray spaces and invisible marks."""
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("−", "-")
        text = "".join(char for char in text if unicodedata.category(char) != "Cf")
    return " ".join(text.split())


def span_text(first: date, last: date) -> str:
    """Write the period from one day to another as a cell."""
    return f"{first:%Y-%m-%d}/{last:%Y-%m-%d}"


def month_text(year: int, month: int) -> str:
    """Write a month as a cell."""
    return span_text(date(year, month, 1), date(year, month, calendar.monthrange(year, month)[1]))


def plain_cell(cell: Any) -> Any:
    """Return one of NumPy's or pandas' values as Python's own, and their missing values as None."""
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = cell.astype(f"{cell.dtype.kind}8[us]")
    if cell is np.ma.masked or type(cell).__name__ in ("NaTType", "NAType"):
        return None
    if isinstance(cell, np.generic):
        cell = float(str(cell)) if cell.dtype.kind == "f" else cell.item()
    if hasattr(cell, "start_time"):  # a Period
        first, last = cell.start_time, cell.end_time
        return first if first.date() == last.date() else span_text(first, last)
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return int(cell) if isinstance(cell, bool) else cell


def is_missing(text: str) -> bool:
    """Return whether tidy text is empty or a word for no value."""
    return text.lower() in _MISSING


def is_number(text: str) -> bool:
    """Return whether tidy text is a number with either decimal mark."""
    return bool(_STYLES["."].fullmatch(text) or _STYLES[","].fullmatch(text))


def _cure(cell: Any) -> str:
    """Return the advice on a bad cell. Only one that may stand for no value is to be skipped."""
    if not _MAY_BE_MISSING.fullmatch(text := tidy(cell)[:60]) or text.lower() in TRUTHS:
        return "Correct it."
    listed = text if re.fullmatch(_PLAIN, text) else json.dumps(text, ensure_ascii=False)
    return f"Correct it, or skip all such cells with missing = [{listed}]."


def may_be_a_code(value: float) -> bool:
    """Return whether a negative number is spelt as codes for no value are, such as -9 or -999."""
    return bool(_MAY_BE_MISSING.fullmatch(f"{value:g}"))


def missing_codes(missing: Iterable[float | str] | None) -> set[float]:
    """Return the numbers among the cells that the user lists as missing, whether quoted or not."""
    texts = (tidy(cell) for cell in missing or ())
    return {float(text) for text in texts if re.fullmatch(_PLAIN, text)}


class Numbers:
    """Reads the cells of one table, and holds them to one decimal mark.

    A cell such as 1,234,567 among `some` settles the mark. Otherwise 1,234 is read with a decimal
    mark for now, and `finish` refuses it unless other cells bore that out. 1.234 is doubted only
    where commas, semicolons or whole numbers of people beside it give cause.
    """

    def __init__(
        self, source: str, request: Request, semicolons: bool, some: Iterable[str]
    ) -> None:
        self._source, self._decimal, self._semicolons = source, request.decimal, semicolons
        if not self._decimal and (grouped := _GROUPED.search("\n".join(some))):
            self._decimal = "." if grouped[1] == "," else ","
        self._missing_words = {tidy(cell).lower() for cell in request.missing or ()}
        self._missing_codes = missing_codes(request.missing)
        self._certain: dict[str, tuple[object, str]] = {}  # the first cell that proves each mark
        self._doubtful: dict[str, tuple[object, str]] = {}

    def refuse(self, line: object, cell: Any, reason: str) -> NoReturn:
        """Refuse the table for a cell in this line."""
        raise InputError(f"{self._source} {line}: {shown(cell)} {reason}")

    def is_listed(self, cell: Any) -> bool:
        """Return whether the user lists this cell as missing."""
        if not self._missing_words:
            return False
        text = tidy(cell)
        is_code = not self._missing_codes.isdisjoint(missing_codes([text]))
        return is_code or text.lower() in self._missing_words

    def read(self, line: object, cell: Any, signed: bool = False) -> float:
        """Return a cell's value, or NaN if it has none."""
        if type(cell) in (int, float) or (type(cell) is str and self._is_plain(cell)):
            value = float(cell)
        else:
            value = self._parse(line, tidy(cell))
        if value in self._missing_codes:
            return math.nan
        if (value < 0 and not signed) or math.isinf(value):
            self.refuse(line, cell, f"is negative or infinite. {_cure(cell)}")
        return value

    def _is_plain(self, cell: str) -> bool:
        digits = cell.replace(".", "", 1) if "." in self._certain else cell
        return digits.isdigit() and digits.isascii()

    def _parse(self, line: object, text: str) -> float:
        if is_missing(text) or text.lower() in self._missing_words:
            return math.nan
        marks = [mark for mark in self._decimal or ".," if _STYLES[mark].fullmatch(text)]
        if not marks:
            style = f" with a {_NAMES[self._decimal]}" if self._decimal else ""
            self.refuse(line, text, f"is not a number{style}. {_cure(text)}")
        mark = marks[0]
        if len(marks) == 1:
            self._certain.setdefault(mark, (line, text))
        elif "," in text or "." in text:
            mark = "," if "," in text else "."
            self._doubtful.setdefault(mark, (line, text))
        digits = re.sub(f"[{_GROUP_MARKS}{',' if mark == '.' else '.'}]", "", text)
        return float(digits.replace(",", "."))

    def finish(self, among_people: bool = False) -> None:
        """Refuse the table if its decimal mark is mixed or in doubt."""
        if len(self._certain) == 2:
            (_, (first, example)), (mark, (line, text)) = self._certain.items()
            reason = f"has a {_NAMES[mark]}, unlike {example!r} in line {first}. Use one of them."
            self.refuse(line, text, reason)
        for mark, (line, text) in self._doubtful.items():
            usual = mark == "." and not (self._semicolons or among_people or "," in self._certain)
            if mark not in self._certain and not usual:
                whole, fraction = text.replace(mark, ""), text.replace(mark, ".")
                advice = 'Say which mark is the decimal one: decimal = "." or decimal = ",".'
                self.refuse(line, text, f"could be {whole} or {fraction}. {advice}")

    def refuse_text(self, cells: Sequence[tuple[object, Any]]) -> None:
        """Refuse a column that mostly holds words, given its cells with their lines."""
        texts = ((line, tidy(cell)) for line, cell in cells[:50])
        filled = [pair for pair in texts if not (is_missing(pair[1]) or self.is_listed(pair[1]))]
        words = [(line, text) for line, text in filled if not is_number(text)]
        if len(words) > max(len(filled) / 2, 1) and len({text for _, text in words}) > 1:
            self.refuse(*words[0], "is not a number, and nor are most cells of its column.")

"""Numbers in a column that may be no person's: codes for no answer, and rows that sum others up.

Heavy tails are honest data here, so size alone is never suspect. Nor is a label alone: SD is also a
state, and "average" a rating. A number has to bear its spelling or its label out.
"""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base.checks import Floats
from ..base.errors import InputError, listing
from .cells import tidy
from .grid import Row
from .request import Request

_FRACTIONAL = {round(10**length - 0.1**places, 2) for length in range(2, 8) for places in (1, 2)}
_CODES = [
    *(int(digit * length) for digit in "789" for length in range(2, 11)),
    *(10**length - less for length in range(2, 11) for less in (2, 3, 4, 5)),
    *(value for code in _FRACTIONAL for value in (code, float(np.float32(code)))),
]
_GAP = 3  # a code at the top is at least so many times the largest other value
_HEAP = 5  # a code among other values is held by at least so many times as many as all near it
_WORDS = {
    "total": r"(?:grand |sub-?)?(?:totals?|totale|totaal|sum|summe|suma|somme)|gesamt|insgesamt|"
    r"razem|итого|всего|合計|合计|总计|[^\W\d]+ total",
    "mean": r"mean|average|avg|median|mittelwert|moyenne",
    "all": r"all|overall",
    "spread": r"s\.?d|st\.?d|st\.? ?dev|std\.? dev|standard deviation",
    "end": r"min|max|minimum|maximum",
}
# A cell that is such a word, perhaps with more after it, as in "Total (n=5)".
_LABEL = re.compile(
    r"\s*(?:" + "|".join(f"(?P<{kind}>{words})" for kind, words in _WORDS.items()) + r")(?![\w-])",
    re.IGNORECASE,
)
_FEWEST_IN_A_SUM = 5  # with fewer, an unmarked value is the sum of the others too often by chance


def is_total(label: str) -> bool:
    """Return whether a label starts with a word for a total, as "All ages" does."""
    return bool((word := _LABEL.match(label)) and word.lastgroup in ("total", "all"))


def likely_codes(values: Floats) -> dict[float, int]:
    """Return each value that is spelt like a code and stands apart, and how many cells hold it."""
    coded = np.isin(values, _CODES)
    others, counts = values[~coded & ~np.isnan(values)], Counter(sorted(values[coded].tolist()))
    if others.size < 3 or not counts:
        return {}
    apart = [code for code in counts if code >= _GAP * others.max()]
    if sum(counts[code] for code in apart) == 1 and apart[0] < 99:  # as honest values often are
        apart = []

    def is_heaped(code: float) -> bool:
        near = np.count_nonzero(np.abs(others - code) < 0.15 * code)
        return code >= 99 and counts[code] >= _HEAP * max(int(near), 1)

    return {code: count for code, count in counts.items() if code in apart or is_heaped(code)}


def describe_codes(codes: dict[float, int]) -> str:
    """Say which likely codes some values have."""
    cells = listing((f"{count:,} × {round(code, 2):.12g}" for code, count in codes.items()), "and")
    return f"has {cells}. Surveys use such codes for answers that are missing."


def _ask(doubt: str, suspects: Iterable[float], request: Request) -> None:
    """Refuse some suspect values, unless `missing` is empty or says that none further are."""
    listed = request.missing or ()
    if request.missing != () and "none" not in listed:
        skip = [json.dumps(c) if isinstance(c, str) else f"{c:.12g}" for c in (*listed, *suspects)]
        keep = [*skip[: len(listed)], '"none"'] if listed else []
        raise InputError(
            f"{doubt} To skip such cells, give missing = [{', '.join(skip)}]. If they are real "
            f"values, give missing = [{', '.join(keep)}]."
        )


def refuse_codes(name: str, values: Floats, request: Request) -> None:
    """Refuse likely codes in a column, until `missing` says what they are."""
    if codes := likely_codes(values):
        _ask(f"{name} {describe_codes(codes)}", [round(code, 2) for code in codes], request)


class _Labelled(NamedTuple):
    """A row with a cell that _LABEL matches."""

    place: int  # among the values
    line: int
    text: str
    kind: str


def _agrees(value: float, exact: float) -> bool:
    """Return whether a number is this one, as rounded to the decimals that it shows."""
    decimals = next((places for places in range(10) if round(value, places) == value), 10)
    return abs(value - exact) <= min(0.5 * 10.0**-decimals, 0.05 * exact) + 1e-9 * exact


def _statistics(kind: str, values: Floats) -> list[float]:
    """Return what a label of this kind may stand for."""
    if values.size < 2:
        return []
    total, means = [values.sum()], [values.mean(), np.median(values)]
    spreads, ends = [values.std(), values.std(ddof=1)], [values.min(), values.max()]
    meanings = total, means, total + means, spreads, ends
    return list(map(float, dict(zip(_WORDS, meanings, strict=True))[kind]))


def _labelled_summary(values: Floats, rows: Sequence[_Labelled]) -> _Labelled | None:
    plain = ~np.isnan(values)
    has_withheld, rows = not plain.all(), [row for row in rows if plain[row.place]]
    plain[[row.place for row in rows]] = False
    people, places = values[plain], np.flatnonzero(plain)
    if not people.size:
        return None
    if {"mean", "spread", "end"} <= {row.kind for row in rows} and people.size <= len(rows):
        return rows[0]  # a table of statistics, as pandas' describe gives
    uses = Counter(row.text.lower() for row in rows)
    outer = [r for r in rows if uses[r.text.lower()] == 1 and not places[0] < r.place < places[-1]]
    for row in outer:
        value, kind = values[row.place], row.kind
        closing = row.place > places[-1] and row.text.strip(" :").isalpha()
        if (kind == "total" and value >= people.max()) or (closing and kind in ("total", "mean")):
            return row
        if closing and kind == "all" and has_withheld and value > people.sum():
            return row
        agrees = any(_agrees(value, exact) for exact in _statistics(kind, people))
        if agrees and (kind != "end" or len(outer) > 1):  # Max is also a name
            return row
    # A subtotal is the sum of the run above it, of that below it, or of all.
    totals = [row for row in rows if row.kind == "total"]
    running, at = np.append(0, np.cumsum(np.where(plain, values, 0))), [row.place for row in totals]
    runs = np.diff(running[[0, *at, values.size]])
    sums = np.stack([runs[:-1], runs[1:], np.full(len(at), running[-1])])
    are_sums = running[-1] and np.isclose(sums, values[at], rtol=1e-3).any(axis=0).all()
    return totals[0] if totals and are_sums else None


class Summaries:
    """Watches the rows of a table as the columns at these places are read."""

    def __init__(self, source: str, places: list[int]) -> None:
        self._source, self._reads_first = source, 0 in places
        self._label_places = sorted({0, 1, places[0] - 1, max(places) + 1} - {-1, *places})
        self._labelled: list[_Labelled] = []
        self._before: Row = (0, ())  # the last two rows that have a value
        self._last: Row = (0, ())
        self._count = self._gaps = self._line = 0

    def see(self, line: int, cells: Sequence[Any], value: float) -> None:
        """Take note of the next row."""
        for place in self._label_places:
            cell = cells[place] if place < len(cells) else None
            if type(cell) is str and not cell.isdigit() and (word := _LABEL.match(cell)):
                self._labelled.append(_Labelled(self._count, line, tidy(cell), str(word.lastgroup)))
                break
        self._gaps += 0 < self._line < line - 1
        self._count, self._line = self._count + 1, line
        if value == value:
            self._before, self._last = self._last, (line, cells)

    def check(self, columns: list[Floats], request: Request) -> None:
        """Refuse a total, a subtotal, a mean or the like, wherever it stands."""
        for values in columns if self._labelled else ():
            if row := _labelled_summary(values, self._labelled):
                raise InputError(
                    f"{self._source} {row.line}: {row.text!r} marks a summary row, which would be "
                    "counted as a person. Delete such rows."
                )
        (earlier, above), (line, cells) = self._before, self._last
        values = columns[-1][~np.isnan(columns[-1])]
        if (count := np.count_nonzero(others := values[:-1])) < 2 or not (last := values[-1]):
            return
        is_sum = abs(last - others.sum()) <= 1e-6 * last
        is_mean = not last.is_integer() and _agrees(last, others.mean())
        is_unnamed = not self._reads_first and bool(tidy(above[0])) and not tidy(cells[0])
        doubt = f"{self._source} {line}: {last:.12g} is the {'sum' if is_sum else 'mean'} of the"
        if (is_sum or is_mean) and (is_unnamed or (line > earlier + 1 and self._gaps == 1)):
            raise InputError(f"{doubt} values above it, and stands apart. Delete this summary row.")
        is_doubling = others[-1] == others[:-1].sum()  # as in 1, 1, 2, 4, 8, 16
        if is_sum and count >= _FEWEST_IN_A_SUM and not is_doubling:
            _ask(f"{doubt} values above it, and may be their total.", [last], request)

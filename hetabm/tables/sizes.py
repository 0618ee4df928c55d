"""A number for each group, with or without labels: down a column, or along one row."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from ..base import input_limits
from ..base.checks import Floats
from ..base.errors import InputError, listing
from . import ages
from .cells import is_number
from .labels import Listed, are_positions, label_of, matched
from .matrix import as_keys, choice_of_rows
from .request import Request
from .suspects import is_total
from .table import Table, whole_table

_TOO_MANY = (
    f"has too many rows for the limit of {input_limits.GROUPS:,} groups. Keep those of one place "
    "with sizes_where."
)
_SEXES = [
    re.compile(rf"(pop(ulation)?[ ._]?)?({words})", re.IGNORECASE)
    for words in (
        "m|males?|men|männlich|männer|mannen|hommes?|hombres|maschi|男性?",
        "f|w|v|females?|women|weiblich|frauen|vrouwen|femmes?|mujeres|femmine|女性?",
    )
]
_PEOPLE = "people of that age"  # the heading that a long form gets
_SIZE = re.compile(r"pop|people|persons|size|share|value|total|^(n|count|number)$", re.IGNORECASE)
_NO_SIZE = re.compile(r"(?<![a-z])(year|jahr|date|time|code|id|fips|group)(?![a-z])", re.IGNORECASE)
_UNIT = re.compile(r"thousands?|millions?|tausend|milliers|(?<![\d.,])['’]?000s?\b|x ?1[ ,.]?000")
_AS_DATE = re.compile(r"\d{4}-\d\d-\d\d[ /].*|\d\d?-[A-Z][a-z]{2}|[A-Z][a-z]{2}-\d\d")


def _rise_from_zero(labels: Sequence[str]) -> bool:
    """Return whether labels are ages that start at 0 and rise."""
    lows = [band.low for band in ages.bands_of(labels) or ()]
    return lows[:1] == [0] and all(low < later for low, later in pairwise(lows))


def _in_long_form(table: Table, over: Sequence[str]) -> Table | None:
    """Turn a table with the ages across its top into one with a row for each size."""
    top, body = list(map(label_of, table.rows[0])), range(1, len(table.rows))
    bands = {place: label for place, label in enumerate(top) if ages.is_age(label)}
    if len(bands) < 3 or not body or any(map(table.is_label, table.column(min(bands), 1))):
        return None
    is_whole = _rise_from_zero(list(bands.values()))
    if not (is_whole or all(map(ages.is_a_range, bands.values()))):
        return None

    def describes_the_row(place: int) -> bool:
        is_text = any(map(table.is_label, table.column(place, 1))) or not top[place]
        is_ahead = is_whole and place < min(bands)
        return is_text or is_ahead or bool(_NO_SIZE.search(top[place])) or top[place] in over

    keys = [p for p in range(len(top)) if p not in bands and describes_the_row(p)]
    cells = [(row, place) for row in body for place in range(len(top)) if place not in keys]
    rows = [[top[p], *(table.rows[row][key] for key in (*keys, p))] for row, p in cells]
    lines = [table.lines[0], *(table.lines[row] for row, _ in cells)]
    return replace(table, rows=[["age", *(top[key] for key in keys), _PEOPLE], *rows], lines=lines)


def _upright(table: Table) -> Table:
    """Turn one row of numbers, perhaps below its labels, into a column."""
    last = table.rows[-1]
    if len(table.rows) > 2 or len(last) < 2 or any(map(table.is_label, last)):
        return table
    if len(table.rows) == 2 == len(last) and not all(map(table.is_label, table.rows[0])):
        return table
    rows = [list(cells) for cells in zip(*table.rows, strict=True)]
    return replace(table, rows=rows, lines=[table.lines[-1]] * len(rows))


class _Columns:
    """The columns of a table of sizes, and what each of them is."""

    def __init__(self, table: Table, request: Request, groups: Sequence[str]) -> None:
        top = table.rows[0]
        numeric = [p for p in range(len(top)) if any(map(is_number, table.column(p)))]
        has_names = any(table.is_label(top[place]) for place in numeric[-1:])
        has_names |= len(top) > 1 and (not top[0] or all(map(table.is_label, top)))
        self.has_header = bool(request.column or request.over) or has_names
        self.table = table = table.below_header(self.has_header)
        self.groups, self.names, self.places = groups, table.header.names, range(len(top))
        self.cells = list(map(table.labels, self.places))
        self.ages = list(filter(self._holds_ages, self.places))
        self.over = list(map(table.header.place, request.over))
        self.chosen = list(map(table.header.place, request.column))

    def _holds_ages(self, place: int) -> bool:
        known = list(filter(ages.is_age, cells := set(self.cells[place])))
        is_sure = ages.HEADING.search(self.names[place]) or any(map(ages.is_a_range, known))
        return bool(is_sure) and 2 * len(known) > len(cells) > 1

    def _is_numeric(self, place: int) -> bool:
        cells = self.cells[place]
        return any(map(is_number, cells)) and 2 * sum(map(self.table.is_label, cells)) < len(cells)

    def _names_the_rows(self, place: int, last: int) -> bool:
        """Return whether a column of numbers is surely no sizes, beside the last such column."""
        cells, name = self.cells[place], self.names[place]
        if _NO_SIZE.search(name) or place == last:
            return bool(_NO_SIZE.search(name))
        is_beside_sizes = not place and _SIZE.search(self.names[last]) and not _SIZE.search(name)
        are_labels = are_positions(cells) or _rise_from_zero(cells) or matched(self.groups, cells)
        is_unnamed = self.has_header and not name
        return bool(are_labels or is_unnamed or (is_beside_sizes and not self.ages))

    def values(self) -> list[int]:
        """Return the columns that hold the sizes, which are to be added up."""
        numeric = [p for p in self.places if self._is_numeric(p) and p not in self.ages]
        if numeric == [0] and not _SIZE.search(self.names[0]):  # labels, if the sizes are all empty
            blank = (p for p in self.places if not any(map(self.table.is_label, self.cells[p])))
            numeric += [place for place in blank if _SIZE.search(self.names[place])]
        places = [p for p in numeric if not self._names_the_rows(p, numeric[-1])] or numeric
        if self.chosen or len(places) < 2:
            return self.chosen or places or [self.places[-1]]
        sexes = [[p for p in places if sex.fullmatch(self.names[p])] for sex in _SEXES]
        rest = (
            re.sub("(?i)^pop[ ._]?|^both.*", "", self.names[p]) for p in places if [p] not in sexes
        )
        if self.ages and set(map(len, sexes)) == {1} and all(is_total(n or "all") for n in rest):
            return [place for (place,) in sexes]
        named = listing(repr(self.names[place]) for place in places)
        cure = f"Give sizes_column: {named}. A list of columns is added up."
        if not self.has_header:
            cure = "Add a header, and give sizes_column. If 12,530 is one number, drop its comma."
        raise InputError(f"{self.table.name} has several columns of numbers. {cure}")

    def labels(self, values: list[int]) -> int | None:
        """Return the column that names the groups, if there is one."""
        others = (place for place in self.places if place not in (*values, *self.over))
        kinds = {place: list(dict.fromkeys(self.cells[place])) for place in others}
        varied = [p for p, kind in kinds.items() if len(kind) > 1 or len(self.cells[p]) == 1]
        for place in varied:
            if not are_positions(kinds[place]) and matched(self.groups, kinds[place]):
                return place
        before = [place for place in varied if place < min(values)]
        usual = min(before, key=lambda place: are_positions(self.cells[place]), default=None)
        has_names = usual is not None and (usual in self.ages or not self._is_numeric(usual))
        if has_names and not self.groups and kinds[usual or 0] == self.cells[usual or 0]:
            return usual
        if by_age := [place for place in self.ages if place in varied]:
            return max(by_age, key=lambda place: sum(map(ages.is_a_range, kinds[place])))
        after = (p for p in varied if not self.chosen or {*kinds[p]} & {*self.groups})
        return next((p for p in after if not self._is_numeric(p)), None) if usual is None else usual

    def added_up(self, sizes: Floats, label: int, values: list[int]) -> dict[str, float]:
        """Return each label's size. Rows that differ only in the columns `over` are added up."""
        for place in self.over:
            kinds, which = np.unique(self.cells[place], return_inverse=True)
            are_half = np.isclose(2 * np.bincount(which, sizes), sizes.sum(), rtol=1e-3)
            for kind in kinds[are_half].tolist() if kinds.size > 2 else ():
                where = as_keys("sizes_where", {(name := self.names[place]): kind})
                raise InputError(
                    f"{self.table.name}: the rows whose {name} is {kind!r} are the sum of the "
                    f"others. In place of sizes_over, give {where}."
                )
        seen, totals = dict[tuple[str, ...], int](), dict.fromkeys(self.cells[label], 0.0)
        keys = zip(*(self.cells[place] for place in (label, *self.over)), strict=True)
        for row, key in enumerate(keys):
            if (earlier := seen.setdefault(key, row)) != row:
                cure = "Keep one of them"
                if chosen := choice_of_rows(self.table, earlier, row, [label, *values, *self.over]):
                    cure += f", as with {as_keys('sizes_where', chosen)}, or add them up, as with "
                    cure += f'sizes_over = "{list(chosen)[-1]}"'
                self.table.refuse(row, f"the group {key[0]!r} is there twice. {cure}.")
            totals[key[0]] += sizes[row]
        return totals

    def without_totals(self, totals: dict[str, float], place: int) -> dict[str, float]:
        """Pass over a total among ages, and labels that `missing` lists. Refuse any other total."""
        is_listed = self.table.reader.is_listed
        sizes = {k: size for k, size in totals.items() if is_number(k) or not is_listed(k)}
        are_ages, everyone = 2 * sum(map(ages.is_age, sizes)) > len(sizes) > 2, sum(sizes.values())
        rows = {label: row for row, label in enumerate(self.cells[place])}
        for label in [k for k in sizes if not ages.is_age(k) and k not in self.groups]:
            row, is_sum = rows[label], abs(2 * sizes[label] - everyone) <= 0.01 * everyone
            if are_ages and _AS_DATE.fullmatch(label):
                fault = f"a spreadsheet has made the date {label!r} of a band of ages."
                self.table.refuse(row, f"{fault} Write it as in 5 to 9.")
            if are_ages and (is_sum or not sizes[label]):
                everyone -= sizes.pop(label)
            elif is_sum and is_total(label):
                self.table.refuse(row, f"{label!r} is no group. Delete the row.")
        return sizes


def read_sizes(request: Request, groups: Sequence[str]) -> Listed:
    """Read the sizes and any labels of theirs, for these groups if those are known."""
    table, name = whole_table(request, 500 * input_limits.GROUPS, _TOO_MANY), str(request.file)
    above = takewhile(lambda row: row[0] < table.lines[0], table.header.grid.rows(None))
    words = (str(cell) for _, cells in (*above, (0, table.rows[0])) for cell in cells)
    unit = _UNIT.search(" ".join(words).lower())
    if not request.column and (long := _in_long_form(table, request.over)):
        table, request = long, replace(request, column=(_PEOPLE,))
    columns = _Columns(table if request.column else _upright(table), request, groups)
    table, values = columns.table, columns.values()
    sizes = np.array(
        [sum(table.value_at(row, p) for p in values) for row in range(len(table.rows))]
    )
    cells = (cell for place in values for cell in columns.cells[place])
    table.reader.finish(among_people=any(cell.isdigit() and cell != "0" for cell in cells))
    for row in np.flatnonzero(np.isnan(sizes))[:1]:
        table.refuse(row, "the group has no size. Write 0 if it is empty.")
    found = Listed(sizes, None, name, unit=unit[0] if unit and columns.has_header else "")
    if (label := columns.labels(values)) is None:
        return found
    totals = columns.without_totals(columns.added_up(sizes, label, values), label)
    is_index = columns.has_header and columns.names[label] in ("", "Unnamed: 0", "index")
    found = replace(found, values=np.array(list(totals.values())), labels=list(totals))
    return replace(found, is_index=is_index and not found.has_names)

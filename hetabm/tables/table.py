"""Small tables that are held in memory: a whole one, or a few named columns."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ..base import checks, input_limits
from ..base.checks import Floats
from ..base.errors import InputError, shown
from .ages import is_a_range, is_age
from .cells import Numbers, is_missing, is_number, may_be_a_code, tidy
from .files import grids_of
from .frames import python_grid
from .grid import TOP, Grid, Header, Row, find_header, located, rows_below
from .labels import label_of
from .request import Request, TableLike, make_request

_DATED_TITLE = re.compile(r".*\D{2} \D+ (19|20)\d\d *")  # such as: Population by age, 2020
_SHORT_NAME = re.compile(r"(?!(foot)?notes?\b|sources?\b)[\w-]+( [\w-]+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Some rows of a grid, which are all as wide. Named columns go by a role, such as "dose"."""

    header: Header
    lines: Sequence[Any]
    rows: Sequence[Sequence[Any]]
    reader: Numbers  # one for all columns, which must agree on their decimal mark
    headings: Mapping[str, str] = field(default_factory=dict)  # by role, in the cells' order

    @property
    def name(self) -> str:
        """The table, as messages name it."""
        return self.header.grid.name

    def where(self, row: int) -> str:
        """Name a row for a message."""
        return f"{self.header.grid.source} {self.lines[row]}"

    def refuse(self, row: int, fault: str) -> NoReturn:
        """Refuse the table for a fault in this row."""
        raise InputError(f"{self.where(row)}: {fault}")

    def only(self, rows: Sequence[int]) -> "Table":
        """Return the table with just these rows."""
        lines = [self.lines[row] for row in rows]
        return replace(self, lines=lines, rows=[self.rows[row] for row in rows])

    def below_header(self, has_header: bool) -> "Table":
        """Return the rows of data of a whole table, whose first row may name its columns."""
        names = list(self.rows[0]) if has_header else [""] * len(self.rows[0])
        header = Header(self.header.grid, self.lines[0], names)
        return replace(self.only(range(has_header, len(self.rows))), header=header)

    def column(self, which: int | str, first: int = 0) -> list[Any]:
        """Return the cells of the column that has a place or a role, from some row on."""
        place = list(self.headings).index(which) if isinstance(which, str) else which
        return [row[place] for row in self.rows[first:]]

    def labels(self, place: int) -> list[str]:
        """Return the cells of a column as labels."""
        return [label_of(row[place]) for row in self.rows]

    def with_column(self, role: str, cells: Sequence[Any]) -> "Table":
        """Return the table with other cells in a role, which may be a new one."""
        headings = {**self.headings, role: self.headings.get(role, role)}
        columns = (cells if name == role else self.column(name) for name in headings)
        return replace(self, headings=headings, rows=list(zip(*columns, strict=True)))

    def is_label(self, text: str) -> bool:
        """Return whether tidy text stands for no value, present or missing."""
        return not (is_number(text) or is_missing(text) or self.reader.is_listed(text))

    def value_at(self, row: int, place: int) -> float:
        """Read a cell of a matrix or of sizes. One that `missing` lists is 0, an empty one NaN."""
        cell = self.rows[row][place]
        return 0.0 if self.reader.is_listed(cell) else self.reader.read(self.lines[row], cell)

    def values(self, role: str, signed: bool = False) -> Floats:
        """Read a column, with NaN for no value. Call `reader.finish` after the last column."""
        self.reader.refuse_text(pairs := list(zip(self.lines, self.column(role), strict=True)))
        return np.array([self.reader.read(line, cell, signed) for line, cell in pairs], float)

    def counts(self, role: str, if_negative: str = "Correct it.") -> Floats:
        """Read whole numbers, with this advice on a negative one that is no code."""
        values = np.array([checks.whole_if_nearly(value) for value in self.values(role, True)])
        most = input_limits.POPULATION
        for row in np.flatnonzero((values < 0) | (values % 1 > 0) | (values > most))[:1]:
            self.reader.finish()  # it may be 1,234 with a mark that is in doubt
            cell = self.column(role)[row]
            if may_be_a_code(values[row]):
                self.reader.read(self.lines[row], cell)
            if values[row] < 0:
                self.refuse(row, f"{shown(cell)} is negative. {if_negative}")
            cure = "Give counts, not shares, rates or averages."
            self.refuse(row, f"{shown(cell)} is not a whole number of at most {most:,}. {cure}")
        return values

    def having(self, role: str) -> "Table":
        """Leave out rows that are empty, or whose cell in this role is listed as missing.

        Any other row without such a cell is refused, since its counts would be lost.
        """
        kept = []
        for row, cell in enumerate(self.column(role)):
            if self.reader.is_listed(cell):
                continue
            if not is_missing(tidy(cell)):
                kept.append(row)
            elif not all(is_missing(tidy(other)) for other in self.rows[row]):
                self.refuse(row, f"the row has no {role}. Fill it in, or delete the row.")
        if not kept:
            raise InputError(f"{self.name} has no rows of data.")
        return self.only(kept)


def open_table(
    table: TableLike, columns: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[Request, list[Grid], dict[str, str]]:
    """Check the columns' names by role, and options such as `sheet`, and open any table."""
    roles: dict[str, str] = {}
    for role, name in columns.items():
        if isinstance(name, bool) or not isinstance(name, str | int) or not tidy(name):
            raise InputError(f"{role} must be the name of a column, not {shown(name)}.")
        if (other := roles.setdefault(tidy(name), role)) != role:
            raise InputError(f"{other} and {role} both name the column {name!r}.")
    is_file = isinstance(table, str | os.PathLike)
    keys = {key: value for key, value in options.items() if value is not None}
    request = make_request({"file": table if is_file else "", **keys}, Path())
    if request.sheet and not is_file:
        raise InputError("The table is not a workbook, so it has no sheets. Leave out sheet.")
    grids = grids_of(request) if is_file else [python_grid(table, next(iter(roles), ""))]
    return request, grids, {role: name for name, role in roles.items()}


def in_parts(
    request: Request, grids: list[Grid], named: Mapping[str, str], size: int
) -> Iterator[Table]:
    """Yield some columns, by role, so many rows at a time.

    The header is sought by the first of them, which should hold numbers.
    """
    header = find_header(request, grids, next(iter(named.values()), None))
    if not (named and any(header.names)):
        raise InputError(f"{request.file} has no names for its columns. Add a row of them.")
    places, reader = [header.place(name) for name in named.values()], None
    headings = {role: header.names[place] for role, place in zip(named, places, strict=True)}
    rows = rows_below(header, places, request)
    while some := [(line, [row[p] for p in places]) for line, row in islice(rows, size)]:
        lines, cells = [line for line, _ in some], [cells for _, cells in some]
        reader = reader or header.reader(request, cells)
        yield Table(header, lines, cells, reader, headings)
    if reader is None:
        raise InputError(f"{header.grid.name} has no rows of data.")


def named_columns(request: Request, grids: list[Grid], named: dict[str, str], most: int) -> Table:
    """Read some columns whole, by role, if they have no more than so many rows."""
    if len((table := next(in_parts(request, grids, named, most + 1))).rows) > most:
        raise InputError(f"{table.name} has more than the limit of {most:,} rows.")
    return table


def _is_above_the_header(grid: Grid, rows: list[Row]) -> bool:
    """Return whether the first of several rows is a title, or has headings over other headings."""
    (line, top), (next_line, below), *rest = rows
    is_apart = bool(rest) and line + 1 < next_line == rest[0][0] - 1
    has_values = [any(is_number(c) or (c and is_missing(c)) for c in row) for row in (top, below)]
    if has_values[0]:
        if not _DATED_TITLE.fullmatch(" ".join(top)):
            return False
        has_more = sum(map(is_number, below)) > sum(map(is_number, top))
        is_unlike = is_apart or has_more or not has_values[1]
        if not is_unlike and len(top[0].split()) > 3:
            raise InputError(
                f"{grid.source} {line}: {shown(top[0])} may be a title with a year, or a row of "
                "the table. If it is a title, delete it. If not, add a row of headings above it."
            )
        return is_unlike
    spare = len(set(below[1:]) - {""}) - len(set(top[1:]) - {""})
    if has_values[1]:
        return is_apart and spare > 1
    return is_apart or spare > 0 or len(top) != len(below)


def _is_an_empty_band(row: Row, neighbour: Row) -> bool:
    """Return whether a row of one cell is a band of ages beside another's row, and so no note."""
    label, *values = filter(None, neighbour[1])
    return is_a_range("".join(row[1])) and is_age(label) and not any(map(is_a_range, values))


def _is_an_empty_group(row: Row, above: Row) -> bool:
    """Return whether a last row of one cell may be a group without its numbers, and so no note."""
    is_next = row[0] == above[0] + 1 and len(row[1]) == len(above[1]) and bool(above[1][0])
    return _is_an_empty_band(row, above) or (is_next and bool(_SHORT_NAME.fullmatch(row[1][0])))


def _without_margins(grid: Grid, rows: list[Row]) -> list[Row]:
    """Drop titles above a table and notes below it, which mostly have one cell for its several."""
    several = [index for index, (_, cells) in enumerate(rows) if sum(map(bool, cells)) > 1]
    first, last = (several[0], several[-1]) if several else (0, len(rows) - 1)
    while first > 0 and _is_an_empty_band(rows[first - 1], rows[first]):
        first -= 1
    while last < len(rows) - 1 and _is_an_empty_group(rows[last + 1], rows[last]):
        last += 1
    rows = [row for n, row in enumerate(rows) if first <= n <= last or is_number("".join(row[1]))]
    is_titled = len(rows) > 1 and several and _is_above_the_header(grid, rows)
    return _without_margins(grid, rows[1:]) if is_titled else rows


def _rectangle(grid: Grid, rows: list[Row]) -> list[list[str]]:
    """Return the columns that hold anything. A header may lack its corner, as R writes it."""
    table = [list(cells) for _, cells in rows]
    width = len(table[-1]) if grid.separator else max(map(len, table))
    if grid.separator and len(table[0]) == width - 1 and not is_number(table[0][-1]):
        table[0] = ["", *table[0]]
    needed = max(place for place, cell in enumerate(table[-1]) if cell) + 1
    for (line, _), cells in zip(rows, table, strict=True):
        if grid.separator and (any(cells[width:]) or len(cells) < needed):
            raise InputError(
                f"{grid.source} {line}: the row has {len(cells)} cells, but the last has {width}. "
                "Look for a stray or missing separator."
            )
        cells.extend([""] * (width - len(cells)))
    used = [place for place in range(width) if any(cells[place] for cells in table)]
    return [[cells[place] for place in used] for cells in table]


def _all_rows(request: Request, grids: list[Grid]) -> tuple[Header, Iterator[Row]]:
    """Return the rows with any header among them, and without the columns that `where` fixes."""
    if request.where:
        header = find_header(request, grids, next(iter(request.where)))
        fixed = {header.place(name) for name, values in request.where.items() if len(values) == 1}
        places = [place for place in range(len(header.names)) if place not in fixed]
        rows = chain([(header.line, header.names)], rows_below(header, places or [0], request))
        return header, ((line, [cells[place] for place in places]) for line, cells in rows)

    def with_numbers(grid: Grid) -> Header | None:
        cells = (tidy(cell) for _, cells in islice(grid.rows(None), TOP) for cell in cells)
        return Header(grid, 0, []) if any(map(is_number, cells)) else None

    if not (whole := located(grids, with_numbers)):
        raise InputError(f"{request.file} holds no table of numbers.")
    return whole, chain([(0, whole.grid.names or [])], whole.grid.rows(None))


def whole_table(request: Request, most_cells: int, too_many: str) -> Table:
    """Return a file's table as tidy text, without titles, comments, or empty rows or columns.

    One that has too many cells is refused, in these words, as soon as that shows.
    """
    (header, found), rows, count = _all_rows(request, grids_of(request)), list[Row](), 0
    for line, cells in found:
        texts = [getattr(cell, "label", None) or tidy(cell) for cell in cells]
        if any(texts) and not re.match("#( |$)", texts[0]):
            rows.append((line, texts))
        if (count := count + sum(map(bool, texts))) > most_cells:
            raise InputError(f"{request.file} {too_many}")
    if not (rows := _without_margins(header.grid, rows)):
        raise InputError(f"{request.file} holds no table of numbers.")
    if not request.where:
        header.grid.check(rows[0][0] - 1, list(range(max(len(texts) for _, texts in rows))))
    cells = _rectangle(header.grid, rows)
    return Table(header, [line for line, _ in rows], cells, header.reader(request, cells))

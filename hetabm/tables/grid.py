"""A file of any format as grids of cells, and finding the header and the data among those."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

from ..base.errors import InputError, listing, shown
from .cells import Numbers, is_missing, is_number, tidy
from .labels import label_of, spellings
from .request import Request

Row = tuple[Any, Sequence[Any]]  # its line, or its label in a DataFrame, and its cells

SPANNING = (
    "the heading spans several columns, which have headings of their own below it. Give each "
    "column one name, in one row."
)
TOP = 500  # rows in which the header must lie
# Such as 20+, <5, 3-4, 2nd, about 5, inf or #DIV/0!
_MEANT_AS_VALUE = re.compile(
    r"(about|ca\.|over|under|[-+<>~≤≥.,=\s])*(\d[^a-z]*|inf|infinity|∞)|\d\S*|#\S+[!?]", re.I
)


@dataclass(frozen=True)
class Grid:
    """One way to cut a file into cells. Its rows are read as they are asked for."""

    source: str  # as messages name it, up to a line's number
    #: Yields the rows. Given the places that are wanted, it may leave the other cells empty.
    rows: Callable[[Collection[int] | None], Iterator[Row]]
    separator: str | None = None  # of a text file
    names: list[str] | None = None  # of the columns, if the format keeps them apart from its rows
    array: Any = None  # the whole of a NumPy file
    lines: Sequence[str] = ()  # the first of a text file
    #: Given the header's line and the places to read, refuses what the cells do not show.
    check: Callable[[int, list[int]], None] = lambda line, places: None

    @property
    def name(self) -> str:
        """The table, as messages name it."""
        return self.source.rsplit(",", 1)[0]

    @cached_property
    def top(self) -> list[tuple[int, list[str]]]:
        """The first rows that hold anything, as tidy text without their empty ends."""
        rows = []
        with suppress(InputError):  # the reading that is chosen will meet it again
            for line, cells in islice(self.rows(None), TOP):
                texts = [tidy(cell) for cell in cells]
                while texts and not texts[-1]:
                    texts.pop()
                if texts:
                    rows.append((line, texts))
        return rows


@dataclass(frozen=True)
class Header:
    """Where a grid's data is."""

    grid: Grid
    line: int  # data comes after this line
    names: list[str]  # one for each cell of a data row; empty text if it has none

    def place(self, column: str) -> int:
        """Return the index of a column, which must be there just once."""
        names = self.names
        places = [place for place, name in enumerate(names) if name == column]
        places = places or [place for place, name in enumerate(names) if is_named(name, column)]
        if len(places) == 1:
            return places[0]
        where = f"{self.grid.source} {self.line}" if self.line else self.grid.name
        fault = f"are {len(places)} columns named" if places else "is no column"
        present = listing((repr(name) for name in names if name), "and")
        is_plain = present.isascii() or column.isascii()
        cure = "" if is_plain else " If those are garbled, give encoding."
        raise InputError(f"{where}: there {fault} {column!r}. The columns are {present}.{cure}")

    def reader(self, request: Request, rows: Iterable[Sequence[Any]]) -> Numbers:
        """Return a reader of this table's numbers, given some of the cells that it will read."""
        texts = (cell for cells in rows for cell in cells if isinstance(cell, str))
        return Numbers(self.grid.source, request, self.grid.separator == ";", texts)


def is_named(name: str, column: str) -> bool:
    """Return whether a heading is that of a column which the user names."""
    return name.casefold() == tidy(column).casefold()


def _is_data(cell: str) -> bool:
    return bool(cell) and (is_missing(cell) or _MEANT_AS_VALUE.fullmatch(cell) is not None)


def _unnamed_at_end(grid: Grid, line: int, named: int) -> int:
    """Count last columns that have no heading, such as notes. Every row must have their cells."""
    with suppress(InputError):
        rows = [row for number, row in islice(grid.rows(None), TOP) if number >= line and row]
        filled = any(tidy(cell) for row in rows for cell in row[named:])
        if grid.separator not in (None, " ") and filled and len(set(map(len, rows))) == 1:
            return len(rows[0]) - named
    return 0


def header_at(grid: Grid, index: int) -> Header:
    """Return the header that one of a grid's top rows is."""
    (line, names), body = grid.top[index], grid.top[index + 1 :][:20]
    names = [names[0].lstrip("#% "), *names[1:]] if len(names[0]) > 1 else names
    names = names[1:] if names[0] == "#" and grid.separator == " " else names
    # R's write.table quotes the row names and gives them no heading.
    is_longer = body and all(len(cells) == len(names) + 1 for _, cells in body)
    if is_longer and [text[:1] for text in grid.lines[line - 1 : line + 1]] == ['"', '"']:
        names = ["", *names]
    return Header(grid, line, names + [""] * _unnamed_at_end(grid, line, len(names)))


def _naming(grid: Grid, column: str) -> Header | None:
    """Find the last row that names a column before its data begins; a title may name it too.

    A name such as 0 or 2020 may also be a value, so it counts only in a row wider than all above.
    """
    found, widest, like_a_value = None, 0, _is_data(tidy(column))
    for index, (_, cells) in enumerate(grid.top):
        names_it = any(is_named(c, column) or is_named(c.lstrip("#% "), column) for c in cells)
        has_values, wider = any(map(_is_data, cells)), len(cells) > widest
        if names_it and (wider or not (has_values and (like_a_value or found is not None))):
            found = index
        elif found is not None and has_values:
            break
        widest = widest if cells[0].startswith("#") and not names_it else max(widest, len(cells))
    return None if found is None else header_at(grid, found)


def _above_data(grid: Grid) -> Header | None:
    """Find the row above the first that holds values. Spaces alone do not make a title those."""
    for index, (_, cells) in enumerate(rows := grid.top):
        even = index > 0 and len(cells) == len(rows[index - 1][1]) and grid.separator != " "
        if all(map(_is_data, filter(None, cells))) or (even and any(map(_is_data, cells))):
            return header_at(grid, index - 1) if index else Header(grid, 0, [""] * len(cells))
    return None


def located(grids: list[Grid], locate: Callable[[Grid], Header | None]) -> Header | None:
    """Return the header that is found with a text's first separator, or on just one sheet."""
    headers = filter(None, map(locate, grids))
    if grids[0].separator:
        header = next(headers, None)
        is_lone = header and len(header.names) == 1  # so no mark in the rows below separates cells
        return (is_lone and locate(grids[-1])) or header
    if len(found := list(headers)) > 1:
        file, _, _ = found[0].grid.name.rpartition(", sheet ")
        sheets = listing(header.grid.name.removeprefix(f"{file}, sheet ") for header in found)
        raise InputError(f'{file} has data on several sheets. Choose {sheets}, with sheet = "...".')
    return next(iter(found), None)


def find_header(request: Request, grids: list[Grid], column: str | None) -> Header:
    """Return the header that names a column, or else that above the first values."""
    if (names := grids[0].names) is not None:
        return Header(grids[0], 0, names)
    if column and (header := located(grids, lambda grid: _naming(grid, column))):
        return header
    if (header := located(grids, _above_data)) is None:
        raise InputError(f"{request.file} holds no column of numbers.")
    if not any(header.names) and len(header.names) > 1:
        commas = header.grid.separator == "," and len(header.names) == 2
        raise InputError(
            f"{header.grid.source} {header.line + 1}: there are {len(header.names)} columns and "
            "no header. Add a row of column names"
            + (', or say decimal = "," if the commas are decimal marks.' if commas else ".")
        )
    return header


def _is_comment(cells: Sequence[Any]) -> bool:
    if not (first := tidy(cells[0]) if cells else "").startswith("#"):
        return False
    return first == "#" or first[1] in " #" or (len(cells) == 1 and " " in first)


def _data_rows(header: Header, places: list[int], notes: bool) -> Iterator[Row]:
    """Yield the rows below a header. With `notes`, a row of one cell is no fault."""
    grid, width = header.grid, len(header.names)
    least = width if grid.separator == " " else max(places) + 1  # an unread end may be lacking
    for line, cells in grid.rows(places):
        if line <= header.line:
            continue
        if not (cells and type(cells[0]) is str and cells[0][:1].isalnum()):
            if _is_comment(cells):
                if len(cells) == width and places[0] and is_number(tidy(cells[places[0]])):
                    fault = "a comment looks like a row of data. Delete either its # or all of it."
                    raise InputError(f"{grid.source} {line}: {fault}")
                continue
            # A lone "" is how programs write one column's empty cell.
            if not any(map(tidy, cells)) and (width > 1 or list(cells) != [""]):
                continue
        if len(cells) != width:
            has_slipped = len(cells) < least or any(map(tidy, cells[width:]))
            if has_slipped and grid.separator and not (notes and len(cells) == 1):
                raise InputError(
                    f"{grid.source} {line}: {shown(list(cells))} has {len(cells)} cells for "
                    f"{width} columns. Look for a stray or missing separator, or a note to delete."
                )
            cells = [*cells, *[None] * (width - len(cells))]
        yield line, cells


def _refuse_subheading(header: Header, places: list[int]) -> None:
    """Refuse a heading over several columns, which has a row of their own headings below it."""
    rows = [list(map(tidy, row)) for _, row in islice(_data_rows(header, places, True), 3)]
    for place in places if len(rows) > 1 and header.names[0] else ():
        first, beside = rows[0], slice(place + 1, place + 2)
        spans = place and not any(header.names[beside]) and any(first[beside])
        if spans and not first[0] and all(row[0] for row in rows[1:]):
            raise InputError(f"{header.grid.source} {header.line}: {SPANNING}")


def _having(
    header: Header, rows: Iterator[Row], column: str, values: Sequence[Any]
) -> Iterator[Row]:
    """Yield the rows that have one of some values in a column. There must be some."""
    place, wanted = header.place(column), set().union(*map(spellings, values))
    is_wanted: dict[Any, bool] = {}
    for line, cells in rows:
        if (cell := cells[place]) not in is_wanted:
            is_wanted[cell] = not wanted.isdisjoint(spellings(cell))
        if is_wanted[cell]:
            yield line, cells
    if not any(is_wanted.values()):
        held = listing(dict.fromkeys(repr(label_of(cell)) for cell in is_wanted), "and", most=12)
        raise InputError(
            f"{header.grid.name}: no row is left with {column} = {listing(map(shown, values))}. "
            f"That column holds {held or 'nothing'}."
        )


def rows_below(header: Header, places: list[int], request: Request) -> Iterator[Row]:
    """Yield the rows of data that a request keeps, each of which has cells in these places."""
    places = [*places, *map(header.place, request.where)]
    if header.grid.names is not None:
        rows = header.grid.rows(places)
    else:
        header.grid.check(header.line, places)
        _refuse_subheading(header, places)
        rows = _data_rows(header, places, notes=bool(request.where))
    for column, values in request.where.items():
        rows = _having(header, rows, column, values)
    return rows

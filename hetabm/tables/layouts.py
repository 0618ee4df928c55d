"""Finding the times and the counts of an outbreak, however its table is laid out."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..base import checks, input_limits
from ..base.errors import InputError, listing
from .cells import is_number
from .clock import Reading
from .grid import Grid, Header, header_at, is_named, located, rows_below
from .labels import label_of, spellings
from .periods import is_a_period
from .request import Request, TableLike
from .table import Table, named_columns, open_table

_MOST_CASES = 5 * 10**6  # in a line list


def _dated_places(names: Sequence[str]) -> list[int]:
    """Return the columns that are headed by dates, if three or more run across the top."""
    places = [place for place, name in enumerate(names) if is_a_period(name)]
    return places if len(places) >= 3 else []


def _across_the_top(grid: Grid, named: Mapping[str, str]) -> Header | None:
    """Return a header of dates, with numbers below it, unless the columns are named first."""
    rows = [grid.names] if grid.names is not None else [cells for _, cells in grid.top[:30]]
    for index, cells in enumerate(rows):
        places, below = _dated_places(cells), rows[index + 1] if index + 1 < len(rows) else []
        if places and any(map(is_number, below[places[0] : places[-1] + 1])):
            return header_at(grid, index)
        if len(cells) > 1 and any(is_named(c, name) for c in cells for name in named.values()):
            return None
    return Header(grid, 0, grid.names) if grid.names and _dated_places(grid.names) else None


def _from_a_row(request: Request, header: Header, count: str | None) -> Table:
    """Return the times and counts of a table with dates across its top. `count` may name a row."""
    places = _dated_places(header.names)
    others = [place for place in range(len(header.names)) if place not in places]
    rows = list(rows_below(header, [*places, *others], request))
    wanted = spellings(count) if count else set()
    rows = [row for row in rows if any(wanted & spellings(row[1][p]) for p in others)] or rows
    if len(rows) != 1:
        kinds = {p: list(dict.fromkeys(label_of(cells[p]) for _, cells in rows)) for p in others}
        cure, texts = "Keep one", [p for p in others if not all(map(is_number, kinds[p]))]
        for place in sorted(texts, key=lambda place: -len(kinds[place]))[:1]:
            cure = f"Choose one by its {header.names[place] or 'label'}, as count or with where "
            cure += f"(--where): {listing(map(repr, kinds[place]), most=8)}"
        fault = f"has dates across its top, and {len(rows):,} rows"
        raise InputError(f"{header.grid.name} {fault}. {cure}.")
    ((line, cells),) = rows
    lines = [f"{line}, column {place + 1}" for place in places]
    pairs = [(header.names[place], cells[place]) for place in places]
    return Table(header, lines, pairs, header.reader(request, pairs), {"time": "", "count": ""})


def _joined(table: Table) -> Table:
    """Make one column of time from a year and a week or a month, or a year, a month and a day."""

    def joined(cells: Sequence[Any]) -> str:
        parts = sorted(filter(None, map(label_of, cells)), key=lambda n: not re.match(r"\d{4}", n))
        return "-".join(parts[::-1] if len(parts) == 2 and parts[1].isalpha() else parts)

    columns = (table.column(role) for role in table.headings if role.startswith("time"))
    return table.with_column("time", list(map(joined, zip(*columns, strict=True))))


def _numbered_rows(table: Table, interval: float) -> Table:
    """Give evenly spaced times to the rows of a table whose column of time is not named."""
    if len(table.header.names) == 1 and table.header.grid.names is None:
        for row in np.flatnonzero(np.diff(table.lines) > 1)[:1]:
            fault = "an empty line before this one may be a gap. Write NA in it, or delete it."
            table.refuse(row + 1, fault)
    return table.with_column("time", [interval * (row + 1) for row in range(len(table.rows))])


def times_and_counts(
    source: TableLike, reading: Reading, options: Mapping[str, Any]
) -> tuple[Table, bool]:
    """Return a table with the role "time", and "count" if it has counts, and if it had times."""
    time: Any = reading.time
    times = list(time) if checks.is_list(time) else [] if time is None else [time]
    if len(times) > 3 or (reading.per_case and not times):
        raise InputError("time must name a column of times, or two: a year and a week.")
    columns = {"count": reading.column} if reading.column is not None else {}
    columns |= dict(zip(("time", "time 2", "time 3"), times, strict=False))
    request, grids, named = open_table(source, columns, options)
    if not reading.per_case and (header := located(grids, lambda g: _across_the_top(g, named))):
        return _from_a_row(request, header, named.get("count")), True
    if not named:
        raise InputError("Name the column of counts, as count. To plan a study, name time instead.")
    most = _MOST_CASES if reading.per_case else input_limits.FIT_ROWS
    try:
        table = named_columns(request, grids, named, most)
    except InputError as error:
        if f"there is no column {time!r}" in str(error):
            cure = "If the table has no times, give interval (--interval) instead."
            raise InputError(f"{error} {cure}") from None
        raise
    if not times:
        return _numbered_rows(table, reading.interval or 1.0), False
    return _joined(table) if len(times) > 1 else table, True


def cure_for_repeats(table: Table, one: int, other: int) -> str:
    """Advise on two rows of one time, by a further column of text or years in which they differ."""
    lines, names = (table.lines[one], table.lines[other]), table.header.names
    rows = {}
    with suppress(InputError):  # another column of a mapping is none
        rows = {line: cells for line, cells in table.header.grid.rows(None) if line in lines}
    first, second = (map(label_of, rows.get(line, ())) for line in lines)
    for name, cell, unlike in zip(names, first, second, strict=False):
        if not name or name in table.headings.values() or cell == unlike:
            continue
        if "year" in name.lower():
            return f"Name the column {name!r} in time too, before {table.headings['time']!r}"
        if not is_number(cell):
            where = f'where={{"{name}": "{cell}"}} (--where "{name}={cell}")'
            return f"Keep one {name}, as with {where}"
    return "Add such rows up"

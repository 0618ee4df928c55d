"""A table of parameter sets, with a row for each and a column for each key."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np

from ..base import input_limits
from ..base.checks import Floats
from ..base.errors import InputError
from .files import grids_of
from .grid import find_header, rows_below
from .request import Request
from .table import Table

_AT_ONCE = 20_000  # rows, so that a long table is never held as text


def _filled(table: Table) -> Floats:
    """Return the lines that hold anything, and below them the values of each column."""
    values = np.array([table.values(key, signed=True) for key in table.headings])
    are_empty = np.isnan(values)
    for row, place in np.argwhere((are_empty & ~are_empty.all(axis=0)).T)[:1]:
        heading = list(table.headings.values())[place]
        table.refuse(row, f"the column {heading!r} has no value. Fill it in, or delete the row.")
    return np.vstack([table.lines, values])[:, ~are_empty[0]]


def read_draws(
    request: Request, columns: Mapping[str, str] | None
) -> tuple[dict[str, Floats], Mapping[str, str], Any, str]:
    """Return the values and the heading of each key, the rows' lines, and the table's name.

    Without `columns`, every heading is a key, but for those that `where` fixes.
    """
    grids = grids_of(request)
    if columns is None:
        names = find_header(request, grids, None).names
        columns = {name: name for name in names if name and name not in request.where}
    header, parts = find_header(request, grids, next(iter(columns.values()), None)), []
    if not (columns and any(header.names)):
        raise InputError(f"{request.file} has no names for its columns. Add a row of them.")
    places, reader = [header.place(name) for name in columns.values()], None
    headings = {key: header.names[place] for key, place in zip(columns, places, strict=True)}
    rows = rows_below(header, places, request)
    while some := list(islice(rows, _AT_ONCE)):
        cells = [[row[place] for place in places] for _, row in some]
        reader = reader or header.reader(request, cells)
        parts.append(_filled(Table(header, [line for line, _ in some], cells, reader, headings)))
        if sum(part.shape[1] for part in parts) > input_limits.DRAWS:
            raise InputError(f"{header.grid.name} has over {input_limits.DRAWS:,} rows, the limit.")
    if reader is None or not any(part.size for part in parts):
        raise InputError(f"{header.grid.name} has no rows of data.")
    reader.finish()
    lines, *values = np.ascontiguousarray(np.concatenate(parts, axis=1))
    return dict(zip(columns, values, strict=True)), headings, lines.astype(int), header.grid.source

"""A table of parameter sets, with a row for each and a column for each key."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base import input_limits
from ..base.checks import Floats
from ..base.errors import InputError
from .files import grids_of
from .grid import find_header
from .request import Request
from .table import Table, in_parts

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
    parts = []
    for table in in_parts(request, grids, columns, _AT_ONCE):
        parts.append(_filled(table))
        if sum(part.shape[1] for part in parts) > input_limits.DRAWS:
            raise InputError(f"{table.name} has over {input_limits.DRAWS:,} rows, the limit.")
    if not any(part.size for part in parts):
        raise InputError(f"{table.name} has no rows of data.")
    table.reader.finish()
    lines, *values = np.ascontiguousarray(np.concatenate(parts, axis=1))
    by_key = dict(zip(columns, values, strict=True))
    return by_key, table.headings, lines.astype(int), table.header.grid.source

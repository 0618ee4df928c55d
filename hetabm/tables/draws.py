"""A table of parameter sets, with a row for each and a column for each key."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base import input_limits
from ..base.checks import Floats
from ..base.errors import InputError
from .files import grids_of
from .header import find_header
from .request import Request
from .table import named_columns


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
        if not columns:
            raise InputError(f"{request.file} has no names for its columns. Add a row of them.")
    table = named_columns(request, grids, dict(columns), input_limits.DRAWS)
    values = {key: table.values(key, signed=True) for key in columns}
    table.reader.finish()
    are_empty = np.isnan(np.array(list(values.values())))
    for row, place in np.argwhere((are_empty & ~are_empty.all(axis=0)).T)[:1]:
        heading = list(table.headings.values())[place]
        table.refuse(row, f"the column {heading!r} has no value. Fill it in, or delete the row.")
    if not (kept := np.flatnonzero(~are_empty[0])).size:
        raise InputError(f"{table.name} has no rows of data.")
    lines = np.asarray(table.lines)[kept]
    return (
        {key: x[kept] for key, x in values.items()},
        table.headings,
        lines,
        table.header.grid.source,
    )

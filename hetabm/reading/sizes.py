"""A number for each group, with or without labels: down a column, or along one row."""

from dataclasses import replace

import numpy as np

from .. import input_limits
from ..checks import Floats
from ..errors import InputError, listing
from .grid import Grid, read_grid
from .header import Header
from .labels import are_positions, label_of
from .matrix import TOO_MANY
from .request import Request
from .sheets import Sheet

_TOTALS = ("total", "all", "sum", "all ages")


def _upright(grid: Grid) -> Grid:
    """One row of numbers, perhaps below its labels, becomes a column."""
    last = grid.rows[-1]
    if len(grid.rows) > 2 or len(last) < 2 or any(map(grid.is_label, last)):
        return grid
    if len(grid.rows) == 2 == len(last) and not all(map(grid.is_label, grid.rows[0])):
        return grid
    rows = [list(cells) for cells in zip(*grid.rows, strict=True)]
    return replace(grid, rows=rows, lines=[grid.lines[-1]] * len(rows))


def _value_place(grid: Grid, first: int, column: str | None) -> int:
    top = grid.rows[0]
    if column:
        return Header(Sheet(grid.source, lambda: iter(())), grid.lines[0], top).place(column)
    numeric = [
        place
        for place in range(1, len(top))
        if 2 * sum(map(grid.is_label, grid.column(place, first))) < len(grid.rows) - first
    ]
    if len(numeric) > 1 and not top[0]:  # R's row numbers, and then labels that are numbers
        numeric = numeric[1:]
    if len(numeric) > 1:
        names = listing(repr(top[place]) for place in numeric) if first else "it, in a header"
        raise InputError(f"{grid.name} has several columns of numbers. Give sizes_column: {names}.")
    return numeric[0] if numeric else len(top) - 1


def _labels(grid: Grid, first: int, place: int) -> list[str] | None:
    """The first other column that tells the rows apart, and is more than their numbers."""
    columns = [list(map(label_of, grid.column(own, first))) for own in range(place)]
    varied = [cells for cells in columns if len(set(cells)) > 1 or len(cells) == 1]
    return min(varied, key=are_positions, default=None)


def read_sizes(request: Request) -> tuple[Floats, list[str] | None]:
    """The sizes, and their labels if they have any."""
    grid = read_grid(request, 50 * input_limits.GROUPS, TOO_MANY)
    grid = grid if request.column else _upright(grid)
    top = grid.rows[0]
    first = int(bool(request.column) or grid.is_label(top[-1]) or (not top[0] and len(top) > 1))
    place = _value_place(grid, first, request.column)
    sizes = np.array([grid.number(row, place) for row in range(first, len(grid.rows))])
    grid.reader.finish()
    for row in np.flatnonzero(np.isnan(sizes))[:1]:
        raise InputError(
            f"{grid.where(first + row)}: the group has no size. Write 0 if it is empty."
        )
    labels = _labels(grid, first, place)
    for row, label in enumerate(labels or ()):
        if label.casefold() in _TOTALS and np.isclose(2 * sizes[row], sizes.sum(), rtol=0.01):
            raise InputError(f"{grid.where(first + row)}: {label!r} is no group. Delete the row.")
    return sizes, labels

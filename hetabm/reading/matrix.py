"""A contact matrix: square or in long form, with or without labels."""

import warnings
from typing import NamedTuple

import numpy as np

from .. import input_limits
from ..checks import Floats
from ..errors import InputError, InputWarning
from .cells import is_missing, is_number
from .grid import Grid, read_grid
from .labels import are_positions, label_of, places_of, refuse_repeats
from .request import Request

TOO_MANY = f"has more than the limit of {input_limits.GROUPS:,} groups. Merge some of them."


class Matrix(NamedTuple):
    """Its columns are in the order of its rows."""

    values: Floats  # NaN where a cell has no value
    labels: list[str] | None


def labelled(
    values: Floats, rows: list[str] | None, columns: list[str] | None, name: str
) -> Matrix:
    """The matrix with these labels, either of which may be missing or only count the places."""
    if values.shape[0] != values.shape[1]:
        raise InputError(
            f"{name} is not square: it has {values.shape[0]:,} rows and {values.shape[1]:,} "
            "columns of numbers. It needs one of each for every group, and no totals."
        )
    if values.shape[0] > input_limits.GROUPS:
        raise InputError(f"{name} {TOO_MANY}")
    if rows is None or (columns and are_positions(rows) and set(rows) != set(columns)):
        rows, columns = columns, None
    if rows is not None:
        refuse_repeats(rows, name)
    if rows and columns:
        values = values[:, places_of(rows, columns, f"The header of {name}", "its rows")]
    return Matrix(values, rows)


def _counts_up(cells: list[str]) -> bool:
    """From 0, as pandas labels its rows and columns."""
    return list(map(label_of, cells)) == [str(place) for place in range(len(cells))]


def _has_corner(grid: Grid) -> bool:
    """Whether its first cell heads labels on both sides, which may themselves be numbers."""
    top = grid.rows[0]
    if is_number(top[0]) or not len(top) == len(grid.rows) > 1:
        return False
    only_a_gap = bool(top[0]) and is_missing(top[0]) and not any(map(grid.is_label, top))
    return not only_a_gap


def _has_header(grid: Grid) -> bool:
    top = grid.rows[0]
    one_row_more = len(grid.rows) == len(top) + 1
    return (
        _has_corner(grid)
        or (len(top) > 1 and all(map(grid.is_label, top[1:])))
        or (one_row_more and (grid.is_label(top[0]) or _counts_up(top)))
    )


def _has_side(grid: Grid, first_cells: list[str]) -> bool:
    """Whether these cells, which start the rows below any header, are labels."""
    top = grid.rows[0]
    mostly_text = 2 * sum(map(grid.is_label, first_cells)) > len(first_cells)
    one_column_more = len(top) == len(first_cells) + 1
    return (
        _has_corner(grid)
        or not top[0]
        or mostly_text
        or (one_column_more and _counts_up(first_cells))
    )


def _square(grid: Grid) -> Matrix:
    top, side, has_header = grid.rows[0], grid.column(0), _has_header(grid)
    has_side = _has_side(grid, body := side[has_header:])
    rows, places = range(has_header, len(side)), range(has_side, len(top))
    values = np.array([[grid.number(row, place) for place in places] for row in rows])
    grid.reader.finish()
    return labelled(
        values.reshape(len(rows), len(places)),
        list(map(label_of, body)) if has_side else None,
        list(map(label_of, top[has_side:])) if has_header else None,
        grid.name,
    )


def _long_columns(grid: Grid, first: int) -> list[int] | None:
    """The places of the two groups and of the value, if each row is one pair of groups.

    Columns that never change, such as a country, and R's row numbers are passed over.
    """
    columns = [list(map(label_of, grid.column(place, first))) for place in range(len(grid.rows[0]))]
    varied = [place for place, cells in enumerate(columns[:-1]) if len(set(cells)) > 1]
    if len(varied) == 3 and are_positions(columns[varied[0]]):
        varied = varied[1:]
    if len(varied) != 2:
        return None
    one, other = (columns[place] for place in varied)
    complete = set(one) == set(other) and len(one) >= len(set(one)) ** 2 > len(columns)
    named = all(any(map(grid.is_label, own)) for own in (one, other))
    sparse = first and grid.is_label(grid.rows[0][0]) and len(one) > len(columns) == 3
    return [*varied, len(columns) - 1] if complete or named or sparse else None


def _long(grid: Grid, first: int, places: list[int]) -> Matrix:
    one, other = (list(map(label_of, grid.column(place, first))) for place in places[:2])
    index = {label: place for place, label in enumerate(dict.fromkeys(one + other))}
    if len(index) > input_limits.GROUPS:
        raise InputError(f"{grid.name} {TOO_MANY}")
    refuse_repeats(list(index), grid.name)
    values, given = np.zeros((len(index), len(index))), np.zeros((len(index), len(index)), bool)
    for row, pair in enumerate(zip(one, other, strict=True), first):
        if given[cell := (index[pair[0]], index[pair[1]])]:
            raise InputError(
                f"{grid.where(row)}: the pair {pair[0]!r}, {pair[1]!r} is there twice. Keep the "
                "rows of one place and setting, or add them up."
            )
        values[cell], given[cell] = grid.number(row, places[2]), True
    grid.reader.finish()
    if not given.all():
        message = (
            f"{grid.name} leaves out {(~given).sum():,} pairs of groups, which have no contact."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return Matrix(values, list(index))


def read_matrix(request: Request) -> Matrix:
    """In long form, the first column of groups is that of the rows."""
    grid = read_grid(request, 6 * (input_limits.GROUPS + 1) ** 2, TOO_MANY)
    if len(grid.rows[0]) > input_limits.GROUPS + 1:
        raise InputError(f"{grid.name} {TOO_MANY}")
    first = int(grid.is_label(grid.rows[0][-1]))
    places = _long_columns(grid, first) if len(grid.rows[0]) < 10 else None
    return _long(grid, first, places) if places else _square(grid)

"""A long column of numbers, and perhaps its weights."""

from array import array
from itertools import chain, islice
from typing import Any

import numpy as np

from ..base import checks, input_limits
from ..base.checks import Floats
from ..base.errors import InputError, listing, shown
from ..base.progress import watched
from .cells import missing_codes
from .files import grids_of
from .grid import Header, find_header, rows_below
from .request import Request
from .suspects import Summaries, refuse_codes


def _places(header: Header, request: Request) -> list[int]:
    """Return the places of the values and then of any weights. A lone column needs no name."""
    named, wanted = [name for name in header.names if name], request.column
    if request.weight_column:
        wanted += (request.weight_column,)
    if wanted and (named or len(wanted) > 1):
        return [header.place(name) for name in wanted]
    if len(named) > 1:
        present = listing(map(repr, named), "and")
        raise InputError(f'{request.file} has the columns {present}. Choose with column = "...".')
    return [header.place(named[0]) if named else 0]


def _refuse_heading(request: Request, header: Header, values: Floats) -> None:
    """Refuse a first value that may be a heading: the 0 that pandas writes, or a year."""
    first, others = float(values[0]), values[1:]
    if not others.size or first in others or not first.is_integer():
        return
    is_a_year = 1900 <= first <= 2100 and not (others > first / 3).any()
    if not any(header.names) and (first == 0 or is_a_year):
        cure = f'If it is, say column = "{first:g}". If not, put a name above it.'
    elif is_a_year and f"{first:g}" in request.column:
        cure = "If it is, delete the title above it. If not, rename the column."
    else:
        return
    raise InputError(f"{request.file}: the first value, {first:g}, may be a heading. {cure}")


def _read_rows(header: Header, request: Request, missing_allowed: bool) -> list[Floats]:
    """Read the wanted columns of every row, one row at a time."""
    places, source = _places(header, request), header.grid.source
    rows = rows_below(header, places, request)
    if not (first_rows := list(islice(rows, 50))):
        raise InputError(f"{source} {header.line}: there are no values below the header.")
    numbers = header.reader(request, ([cells[p] for p in places] for _, cells in first_rows))
    for place in places:
        numbers.refuse_text([(line, cells[place]) for line, cells in first_rows])
    columns, summaries = {place: array("d") for place in places}, Summaries(source, places)
    for line, cells in watched(chain(first_rows, rows), "Reading", "rows"):
        for place, column in columns.items():
            column.append(value := numbers.read(line, cells[place]))
            if value != value and not missing_allowed:
                raise InputError(
                    f"{source} {line}: {shown(cells[place] or '')} is no value, and each listed "
                    'person needs one. Fill it in, or use kind = "empirical", which skips it.'
                )
        summaries.see(line, cells, value)
    numbers.finish()
    values = [np.frombuffer(columns[place]) + 0.0 for place in places]
    if values[0].size > input_limits.TABLE_ROWS:
        raise InputError(
            f"{request.file} has more than the limit of {input_limits.TABLE_ROWS:,} rows."
        )
    summaries.check(values, request)
    _refuse_heading(request, header, values[0])
    return values


def _read_array(header: Header, request: Request, missing_allowed: bool) -> list[Floats]:
    """Read the columns of a NumPy file whole, as it has no text to doubt."""
    path, values = str(request.file), header.grid.array
    if names := values.dtype.names:
        columns = [values[names[place]] for place in _places(header, request)]
    elif request.weight_column or len(request.column) > 1 or values.size not in values.shape:
        cure = "Save one column, or a structured array."
        raise InputError(f"{path} has shape {values.shape} and no column names. {cure}")
    else:
        columns = [values]

    def masked(column: Any) -> Any:  # a short float holds 999.9 as nearly as it can
        kind = column.dtype if column.dtype.kind == "f" else float
        with np.errstate(over="ignore"):
            codes = np.array(list(missing_codes(request.missing)), kind)
        return np.ma.masked_where(np.isin(column, codes), column) if codes.size else column

    most = input_limits.TABLE_ROWS
    return [checks.non_negative(path, masked(c).ravel(), most, missing_allowed) for c in columns]


def read_column(request: Request, missing_allowed: bool) -> list[Floats]:
    """Return the values, then any weights. A cell with no value is NaN, if that is allowed."""
    path, grids = request.file, grids_of(request)
    if (request.weight_column or request.where) and not request.column:
        key = "a weight_column" if request.weight_column else "where"
        raise InputError(f'{path}: with {key}, name the values too: column = "...".')
    if grids[0].array is not None and not request.where:
        columns = _read_array(Header(grids[0], 0, grids[0].names or []), request, missing_allowed)
    else:
        header = find_header(request, grids, next(iter(request.column), None))
        columns = _read_rows(header, request, missing_allowed)
    names = [f"{path}, column {name}," for name in (*request.column, request.weight_column) if name]
    for name, values in zip(names or [str(path)], columns, strict=True):
        refuse_codes(name, values, request)
    count = max(len(request.column), 1)
    return [sum(columns[1:count], columns[0]), *columns[count:]]

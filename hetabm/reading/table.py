"""A column of numbers, and perhaps its weights, from any kind of table file."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks, input_limits
from ..checks import Floats
from ..errors import InputError, InputWarning
from .cells import missing_codes
from .codes import warn_of_codes
from .formats import Content, load_array, open_table
from .header import Header
from .locating import find_header, refuse_several, warn_of_no_name
from .request import Request
from .rows import read_rows
from .sheets import Sheet

_YEARS = (1900, 2100)


def _wanted(request: Request) -> list[str]:
    return [name for name in (request.column, request.weight_column) if name]


def _read_columns(request: Request, content: Content, missing_allowed: bool) -> list[Floats]:
    if content.kind == "array":
        return _read_array(request, content.data, missing_allowed)
    header = find_header(request, content, _wanted(request))
    named = any(header.names) and request.column
    places = [header.place(name) for name in _wanted(request)] if named else [header.place(None)]
    columns = read_rows(header, places, request, missing_allowed)
    _warn_of_doubtful_heading(request, header, columns[0])
    return columns


def read_table(request: Request, missing_allowed: bool) -> list[Floats]:
    """The column, then its weights if asked for. A cell with no value is NaN, if allowed."""
    path, content = request.file, open_table(request)
    if request.weight_column and not request.column:
        raise InputError(f'{path}: with a weight_column, name the values too: column = "...".')
    columns = _read_columns(request, content, missing_allowed)
    if request.missing != ():
        cure = (
            "Skip them by listing them, as in missing = {}, or set missing = [] if they are real."
        )
        for name, values in zip(_wanted(request) or [""], columns, strict=True):
            where = f"{path}, column {name}," if name else str(path)
            warn_of_codes(values, where, cure, request.missing or ())
    return columns


def _warn_of_doubtful_heading(request: Request, header: Header, values: Floats) -> None:
    """A first value may be a heading: the 0 that pandas writes, or a year."""
    first, others = float(values[0]), values[1:]
    if not others.size or first in others or not first.is_integer():
        return
    year = _YEARS[0] <= first <= _YEARS[1] and not (others > first / 3).any()
    if not any(header.names) and (first == 0 or year):
        cure = f'If it is a heading, say column = "{first:g}". If not, put a name above it.'
    elif year and request.column == f"{first:g}":
        cure = "If it is the heading, delete the title above it."
    else:
        return
    message = f"{request.file}: the first cell, {first:g}, is taken as a value. {cure}"
    warnings.warn(message, InputWarning, stacklevel=2)


def _holds(column: NDArray[Any], codes: list[float]) -> NDArray[np.bool_]:
    """A short float holds 999.9 only as nearly as it can."""
    with np.errstate(over="ignore"):
        return np.isin(column, np.array(codes, column.dtype if column.dtype.kind == "f" else float))


def _read_array(request: Request, content: bytes, missing_allowed: bool) -> list[Floats]:
    path, values = request.file, load_array(request.file, content)
    if names := values.dtype.names:
        if not request.column:
            refuse_several(request, names)
        header = Header(Sheet(f"{path}, row", lambda: iter(())), 0, list(names))
        columns = [values[names[header.place(name)]] for name in _wanted(request) or names]
    elif request.weight_column or values.size not in values.shape:
        raise InputError(
            f"{path} has shape {values.shape} and no column names. Save one column, or a "
            "structured array."
        )
    else:
        columns = [values]
        if request.column:
            warn_of_no_name(request)
    if codes := list(missing_codes(request.missing)):
        columns = [np.ma.masked_where(_holds(column, codes), column) for column in columns]
    return [
        checks.non_negative(str(path), column.ravel(), input_limits.TABLE_ROWS, missing_allowed)
        for column in columns
    ]

"""A column of numbers, and perhaps its weights, from any kind of table file."""

import io
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks, maxima
from ..checks import Floats
from ..errors import InputError, InputWarning, listing
from .cells import is_number, missing_codes
from .codes import warn_of_codes
from .formats import Content, open_table
from .frames import frame_header
from .header import Header, find_any, find_named
from .request import Request
from .rows import read_rows
from .sheets import Sheet, text_sheets
from .workbook import worksheets

_YEARS = (1900, 2100)


def _wanted(request: Request) -> list[str]:
    return [name for name in (request.column, request.weight_column) if name]


def _read_columns(request: Request, content: Content, missing_allowed: bool) -> list[Floats]:
    path = request.file
    if content.kind == "array":
        return _read_array(request, content.data, missing_allowed)
    if content.kind == "workbook":
        header = _locate(request, [worksheets(path, content.data, content.sheet)])
    elif content.kind == "text":
        header = _locate(request, text_sheets(path, content.data))
    else:
        header = frame_header(path, content, _wanted(request))
        if not request.column:
            _refuse_several(request, header.names)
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
    if content.sheet and content.kind != "workbook":
        raise InputError(f"{path} is not a workbook, so it has no sheets. Leave out sheet.")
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


def _refuse_several(request: Request, names: Sequence[str]) -> None:
    if len(names) > 1:
        present = listing(map(repr, names), "and")
        raise InputError(f'{request.file} has the columns {present}. Choose with column = "...".')


def _warn_of_no_name(request: Request) -> None:
    message = f"{request.file} is one column with no name; it is taken as {request.column!r}."
    warnings.warn(message, InputWarning, stacklevel=2)


def _holds(column: NDArray[Any], codes: list[float]) -> NDArray[np.bool_]:
    """A short float holds 999.9 only as nearly as it can."""
    with np.errstate(over="ignore"):
        return np.isin(column, np.array(codes, column.dtype if column.dtype.kind == "f" else float))


def _read_array(request: Request, content: bytes, missing_allowed: bool) -> list[Floats]:
    path = request.file
    try:
        values = np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(f"{path} is not a whole array of numbers: {error}") from None
    if names := values.dtype.names:
        if not request.column:
            _refuse_several(request, names)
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
            _warn_of_no_name(request)
    if codes := list(missing_codes(request.missing)):
        columns = [np.ma.masked_where(_holds(column, codes), column) for column in columns]
    return [
        checks.non_negative(str(path), column.ravel(), maxima.TABLE_ROWS, missing_allowed)
        for column in columns
    ]


def _locate(request: Request, readings: Iterable[list[Sheet]]) -> Header:
    """The header that names the column, or else that of the only column there is."""
    likeliest: list[Sheet] = []
    for sheets in readings:
        likeliest = likeliest or sheets
        if request.column and (header := find_named(sheets, request.column)):
            return header
        if not request.column or request.column.isascii():  # no other code page could help
            break
    if request.decimal == ",":
        likeliest = [sheet for sheet in likeliest if sheet.delimiter != ","]
    header = find_any(likeliest)
    if header is None:
        raise InputError(f"{request.file} holds no column of numbers.")
    named = [name for name in header.names if name]
    if request.column and named:
        header.place(request.column)
    _refuse_several(request, named)
    if request.weight_column or len(header.names) > (2 if named else 1):
        commas = header.sheet.delimiter == "," and len(header.names) == 2
        raise InputError(
            f"{header.sheet.source} {header.line + 1}: there are {len(header.names)} columns and "
            "no header. Add a row of column names"
            + (', or say decimal = "," if the commas are decimal marks.' if commas else ".")
        )
    if request.column:
        _warn_of_no_name(request)
    elif named and any(map(is_number, named[0].split())):
        message = f"{header.where}: {named[0]!r} is taken as the column's name, not as a value."
        warnings.warn(message, InputWarning, stacklevel=2)
    return header

"""A column of numbers, and perhaps its weights, from a text file, a workbook or a NumPy array."""

import io
import warnings
from collections.abc import Iterable

import numpy as np

from .. import checks, limits
from ..checks import Floats
from ..errors import InputError, InputWarning, listing
from .cells import is_number
from .header import Header, find_any, find_named
from .request import Request
from .rows import read_rows
from .sheets import Sheet, text_sheets
from .text import read_bytes
from .workbook import worksheets

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file",
    b"\x1f\x8b": "compressed",
    b"\x89HDF": "an HDF5 file",
    b"PAR1": "a Parquet file",
}


def read_table(request: Request, missing_allowed: bool) -> list[Floats]:
    """The column, then its weights if asked for. A cell with no value is NaN, if allowed."""
    path, content = request.file, read_bytes(request.file, limits.TABLE_BYTES)
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"{path} is {kind}. Save the table as CSV, .xlsx or .npy.")
    if request.weight_column and not request.column:
        raise InputError(f'{path}: with a weight_column, name the values too: column = "...".')
    if content.startswith(b"PK\x03\x04"):
        readings: Iterable[list[Sheet]] = [worksheets(path, content, request.sheet)]
    elif request.sheet:
        raise InputError(f"{path} is not a workbook, so it has no sheets. Leave out sheet.")
    elif content.startswith(b"\x93NUMPY"):
        return _read_array(request, content, missing_allowed)
    else:
        readings = text_sheets(path, content)
    header, columns = _locate(request, readings)
    return read_rows(header, [header.place(name) for name in columns], request, missing_allowed)


def _warn_of_no_name(request: Request) -> None:
    message = f"{request.file} is one column with no name; it is taken as {request.column!r}."
    warnings.warn(message, InputWarning, stacklevel=2)


def _read_array(request: Request, content: bytes, missing_allowed: bool) -> list[Floats]:
    path = request.file
    try:
        values = np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(f"{path} is not a whole array of numbers: {error}") from None
    if names := values.dtype.names:
        if not request.column and len(names) > 1:
            raise InputError(f'{path} has {listing(names, "and")}. Choose with column = "...".')
        header = Header(Sheet(f"{path}, row", lambda: iter(())), 1, list(names))
        wanted = [request.column, *filter(None, [request.weight_column])]
        columns = [values[names[header.place(name)]] for name in wanted]
    elif request.weight_column or values.size not in values.shape:
        raise InputError(
            f"{path} has shape {values.shape} and no column names. Save one column, or a "
            "structured array."
        )
    else:
        columns = [values]
        if request.column:
            _warn_of_no_name(request)
    return [
        checks.non_negative(str(path), column.ravel(), limits.TABLE_ROWS, missing_allowed)
        for column in columns
    ]


def _locate(request: Request, readings: Iterable[list[Sheet]]) -> tuple[Header, list[str | None]]:
    """The header, and the names to read: None for the only column there is."""
    likeliest: list[Sheet] = []
    for sheets in readings:
        likeliest = likeliest or sheets
        if request.column and (header := find_named(sheets, request.column)):
            return header, [request.column, *filter(None, [request.weight_column])]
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
    if len(named) > 1:
        names = listing(map(repr, named), "and")
        raise InputError(f'{request.file} has the columns {names}. Choose with column = "...".')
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
        where = f"{header.sheet.source} {header.line}"
        message = f"{where}: {named[0]!r} is taken as the column's name, not as a value."
        warnings.warn(message, InputWarning, stacklevel=2)
    return header, [None]

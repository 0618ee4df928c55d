"""Tables that are kept by column: Stata, SAS and NumPy files, DataFrames, and mappings."""

import io
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import repeat
from typing import Any

import numpy as np

from ..base import checks
from ..base.errors import InputError, shown
from .cells import plain_cell, span_text, tidy
from .grid import Grid, Row
from .request import Request
from .text import decode

_SAS_ZERO = 1e-78  # pandas reads the zero of a transport file as 5.4e-79
# The formats of Stata and SAS that show a date as its month or quarter, by pandas' names for those.
_PERIODS = {"M": r"%-?tm|(DT)?MONYY|YYMON|(MMYY|YYMM)[CNPS]?$|MMYYD", "Q": r"%-?tq|(DT)?YYQ"}


class Coded(int):
    """A number of Stata's, with the value label that it stands for."""

    label: str


def _by_column(
    source: str, names: Sequence[Any], lines: Sequence[Any], cells_of: Callable[[int], list[Any]]
) -> Grid:
    """Make a grid that fetches only the columns that are wanted."""

    def rows(places: Collection[int] | None) -> Iterator[Row]:
        wanted = range(len(names)) if places is None else places
        width = max(wanted, default=0) + 1
        columns = (cells_of(place) if place in wanted else repeat(None) for place in range(width))
        return zip(lines, zip(*columns, strict=False), strict=False)

    return Grid(source, rows, names=[tidy(plain_cell(name)) for name in names])


def array_grid(request: Request, content: bytes) -> list[Grid]:
    """Return the grid of a NumPy file."""
    try:
        array, source = np.load(io.BytesIO(content), allow_pickle=False), f"{request.file}, row"
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(f"{request.file} is not a whole array of numbers: {error}") from None
    if names := array.dtype.names:
        columns, lines = [array[name].ravel() for name in names], range(1, array.size + 1)
        grid = _by_column(source, names, lines, lambda at: list(map(plain_cell, columns[at])))
        return [replace(grid, array=array)]
    if array.ndim not in (1, 2):
        raise InputError(f"{request.file} has shape {array.shape}. Give it one or two dimensions.")
    return [Grid(source, lambda _: enumerate(np.c_[array].tolist(), 1), array=array)]


def _read_stata(content: bytes) -> tuple[Any, list[str], list[Any]]:
    """Return a DataFrame, and the format and the value labels of each of its columns."""
    import pandas

    with pandas.read_stata(io.BytesIO(content), iterator=True) as reader:
        frame, sets = reader.read(convert_categoricals=False), reader.value_labels()
        # pandas has no public way to a column's format, or to the set of labels that it uses.
        return frame, reader._fmtlist, list(map(sets.get, reader._lbllist))  # noqa: SLF001


def _read_sas(content: bytes, kind: str, encoding: str | None) -> tuple[Any, list[str], list[Any]]:
    """Return a DataFrame and its columns' formats. A transport file's text is left as bytes."""
    import pandas
    from pandas.io.sas.sas_constants import sas_date_formats, sas_datetime_formats

    encoding = None if kind == "xport" else encoding or "infer"
    with pandas.read_sas(io.BytesIO(content), format=kind, encoding=encoding, iterator=True) as sas:
        if kind != "xport":
            return sas.read(), [column.format for column in sas.columns], []
        # pandas may take the last row's blank text for padding, and converts no dates here.
        sas.nobs = -(-len(content[sas.record_start :].rstrip(b" ")) // sas.record_length)
        frame, formats = sas.read(), [field["nform"].decode().upper() for field in sas.fields]
    for name, form in zip(frame.columns, formats, strict=True):
        if form in (*sas_date_formats, *sas_datetime_formats, "IS8601DA"):
            unit = "s" if form in sas_datetime_formats else "D"
            frame[name] = pandas.to_datetime(frame[name].round(), unit=unit, origin="1960-01-01")
    return frame, formats, []


def _dated(column: Any, form: str) -> list[Any]:
    """Return some dates as the periods that their format shows, of which pandas gives the start."""
    if re.match("%-?tw", form):  # Stata's 52nd week takes the rest of the year
        days = column.dropna()
        ends = (day + timedelta(6 if day.day_of_year < 358 else 31 - day.day) for day in days)
        return [span_text(day, next(ends)) if day == day else None for day in column]
    units = [unit for unit, forms in _PERIODS.items() if re.match(forms, form)]
    return list(map(plain_cell, column.dt.to_period(units[0]) if units else column))


def _with_labels(cells: list[Any], labels: Mapping[int, str]) -> list[Any]:
    """Give each cell its value label, if all have one. Labels of a few codes leave it a number."""
    if not all(cell in labels or cell != cell for cell in set(cells)):
        return cells
    coded = {code: Coded(code) for code in labels}
    for code, cell in coded.items():
        cell.label = tidy(labels[code])
    return [coded.get(cell, cell) for cell in cells]


def statistics_grid(kind: str, request: Request, content: bytes) -> list[Grid]:
    """Return the grid of a Stata or SAS file, whose rows are numbered from 1."""
    path, program = request.file, "Stata" if kind == "stata" else "SAS"
    try:
        with warnings.catch_warnings(action="ignore"):  # about encodings and wide tables
            if kind == "stata":
                frame, formats, labels = _read_stata(content)
            else:
                frame, formats, labels = _read_sas(content, kind, request.encoding)
    except Exception as error:  # these readers have no error type of their own
        raise InputError(f"{path} is a damaged or unusual {program} file: {error}") from None

    def cells_of(place: int) -> list[Any]:
        column = frame.iloc[:, place]
        if column.dtype.kind == "M":
            return _dated(column, formats[place])
        if column.dtype == "float32":  # by way of text, so that 999.9 stays 999.9
            column = column.to_numpy().astype(str).astype(float)
        cells: list[Any] = column.tolist()
        if column.dtype.kind == "f":
            cells = [0.0 if 0 < cell < _SAS_ZERO else cell for cell in cells]
        elif kind == "xport":  # which does not record its encoding
            texts = {cell: decode(path, cell, request.encoding) for cell in set(cells)}
            cells = [texts[cell] for cell in cells]
        return _with_labels(cells, labels[place]) if labels and labels[place] else cells

    return [_by_column(f"{path}, row", frame.columns, range(1, len(frame) + 1), cells_of)]


def python_grid(table: Any, first: str) -> Grid:
    """Return the grid of a DataFrame, whose index is a column if it has a name, or of a mapping.

    Every column that is read is held against the one that is named `first`.
    """
    if is_frame := hasattr(table, "iloc") and hasattr(table, "columns"):
        levels = [name for name in table.index.names if name and name not in table.columns]
        given = [(name, table.index.get_level_values(name)) for name in levels]
        given += table.items()
    elif isinstance(table, Mapping):
        given = list(table.items())
    else:
        kinds = "a path, a DataFrame or a mapping of columns"
        raise InputError(f"The table must be {kinds}, not {shown(table)}.")
    named = [pair for pair in given if tidy(pair[0]).casefold() == first.casefold()]
    name, lead = next(iter(named or given), ("", ()))
    count = len(lead) if checks.is_list(lead) else 1

    def cells_of(place: int) -> list[Any]:
        key, column = given[place]
        if not checks.is_list(column):
            raise InputError(f"The table: {key!r} must be one column, not {shown(column)}.")
        if len(column) != count:
            sizes = f"{len(column):,} rows, but {name!r} has {count:,}"
            raise InputError(f"The table: the column {key!r} has {sizes}.")
        checks.paired(f"The columns {name!r} and {key!r}", lead, column)
        return list(map(plain_cell, column.values if hasattr(column, "dims") else column))

    source, lines = ("index", table.index) if is_frame else ("row", range(1, count + 1))
    return _by_column(f"The table, {source}", [key for key, _ in given], lines, cells_of)

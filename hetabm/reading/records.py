"""Several columns of one table, from a file, a DataFrame or a mapping of columns."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .. import checks, input_limits
from ..checks import Floats
from ..errors import InputError, shown
from .cells import Numbers, is_missing, tidy
from .formats import load_array, open_table
from .header import Header
from .locating import find_header
from .request import Request, make_request
from .rows import rows_below
from .sheets import Sheet

#: A path, a DataFrame, or a mapping of columns.
TableLike = str | os.PathLike[str] | Mapping[Any, Any] | Any


@dataclass(frozen=True)
class Records:
    """The cells of some columns. A column is known by its role, such as "dose"."""

    source: str  # as messages name it, up to a row's number
    lines: Sequence[object]  # each row's number, or its label in a DataFrame
    cells: Mapping[str, Sequence[Any]]
    reader: Numbers  # one for all columns, which must agree on their decimal mark

    @property
    def name(self) -> str:
        """The table, as messages name it."""
        return self.source.rsplit(",", 1)[0]

    def where(self, row: int) -> str:
        """A row, as messages name it."""
        return f"{self.source} {self.lines[row]}"

    def refuse(self, row: int, fault: str) -> NoReturn:
        """Stop at this row."""
        raise InputError(f"{self.where(row)}: {fault}")

    def numbers(self, role: str, signed: bool = False) -> Floats:
        """NaN where a cell has no value. Call `reader.finish` after the last column."""
        pairs = zip(self.lines, self.cells[role], strict=True)
        return np.array([self.reader.read(line, cell, signed) for line, cell in pairs], float)

    def counts(self, role: str) -> Floats:
        """The same for whole numbers."""
        values = np.array([checks.whole_if_nearly(value) for value in self.numbers(role)])
        for row in np.flatnonzero((values % 1 > 0) | (values > input_limits.POPULATION))[:1]:
            self.reader.finish()  # it may be 1,234 with a mark that is in doubt
            self.refuse(
                row,
                f"{shown(self.cells[role][row])} is not a whole number of at most "
                f"{input_limits.POPULATION:,}. Give counts, not shares, rates or averages.",
            )
        return values

    def having(self, role: str) -> "Records":
        """Without rows that are empty, or whose cell in this role is listed as missing.

        Any other row without such a cell is refused, since its counts would be lost.
        """
        kept = []
        for row, cell in enumerate(self.cells[role]):
            if self.reader.is_listed(cell):
                continue
            if not is_missing(tidy(cell)):
                kept.append(row)
            elif not all(is_missing(tidy(column[row])) for column in self.cells.values()):
                self.refuse(row, f"the row has no {role}. Fill it in, or delete the row.")
        if not kept:
            raise InputError(f"{self.name} has no rows of data.")
        cells = {key: [column[row] for row in kept] for key, column in self.cells.items()}
        return replace(self, lines=[self.lines[row] for row in kept], cells=cells)


def plain_cell(cell: Any) -> Any:
    """One of NumPy's or pandas' values as Python's own, and their missing values as None."""
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = cell.astype(f"{cell.dtype.kind}8[us]")
    if cell is np.ma.masked or type(cell).__name__ in ("NaTType", "NAType"):
        return None
    if isinstance(cell, np.generic):
        cell = float(str(cell)) if cell.dtype.kind == "f" else cell.item()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return int(cell) if isinstance(cell, bool) else cell


def _refuse_too_long(source: str, rows: int) -> None:
    if rows > input_limits.FIT_ROWS:
        raise InputError(f"{source} has more than the limit of {input_limits.FIT_ROWS:,} rows.")


class _Columns(NamedTuple):
    """The cells of some columns, as they were found."""

    sheet: Sheet
    lines: Sequence[object]
    cells: list[list[Any]]


def _from_mapping(source: str, given: Mapping[Any, Any], names: list[str]) -> _Columns:
    keys, sheet = list(given), Sheet(source, lambda: iter(()))
    header = Header(sheet, 0, [tidy(key) for key in keys])
    columns = [given[keys[header.place(name)]] for name in names]
    for name, column in zip(names, columns, strict=True):
        if not checks.is_list(column):
            raise InputError(f"{header.where}: {name!r} must be one column, not {shown(column)}.")
        if len(column) != len(columns[0]):
            sizes = f"{len(column):,} rows, but {names[0]!r} has {len(columns[0]):,}"
            raise InputError(f"{header.where}: the column {name!r} has {sizes}.")
        _refuse_too_long(header.where, len(column))
        checks.paired(f"The columns {names[0]!r} and {name!r}", columns[0], column)
    cells = [list(column.values if hasattr(column, "dims") else column) for column in columns]
    return _Columns(sheet, range(1, len(columns[0]) + 1), cells)


def _from_frame(frame: Any, names: list[str]) -> _Columns:
    """Its index counts as a column if it has a name."""
    index = frame.index
    given = {name: index.get_level_values(name) for name in index.names if name}
    given |= {name: frame[name] for name in frame.columns}
    return _from_mapping("The table, index", given, names)._replace(lines=list(index))


def _from_file(request: Request, names: list[str]) -> _Columns:
    content = open_table(request)
    if content.kind == "array":
        array = load_array(request.file, content.data)
        if not array.dtype.names:
            raise InputError(f"{request.file} is an array whose columns have no names. Use CSV.")
        given = {name: array[name] for name in array.dtype.names}
        return _from_mapping(f"{request.file}, row", given, names)
    header = find_header(request, content, names)
    places = [header.place(name) for name in names]
    rows = list(islice(rows_below(header, places), input_limits.FIT_ROWS + 1))
    _refuse_too_long(str(request.file), len(rows))
    cells = [[row[at] if at < len(row) else None for _, row in rows] for at in places]
    return _Columns(header.sheet, [line for line, _ in rows], cells)


def _column_names(columns: Mapping[str, Any]) -> dict[str, str]:
    roles: dict[str, str] = {}
    for role, name in columns.items():
        if isinstance(name, bool) or not isinstance(name, str | int) or not tidy(name):
            raise InputError(f"{role} must be the name of a column, not {shown(name)}.")
        if (other := roles.setdefault(tidy(name), role)) != role:
            raise InputError(f"{other} and {role} both name the column {name!r}.")
    return {role: name for name, role in roles.items()}


def read_records(table: TableLike, columns: Mapping[str, Any], **options: Any) -> Records:
    """These columns, by role. The header is sought by the first, which should hold numbers.

    The options are `sheet`, `decimal` and `missing`.
    """
    named = _column_names(columns)
    names, is_file = list(named.values()), isinstance(table, str | os.PathLike)
    keys = {key: value for key, value in options.items() if value is not None}
    request = make_request({"file": table if is_file else "", "column": names[0], **keys}, Path())
    if is_file:
        sheet, lines, cells = _from_file(request, names)
    elif request.sheet:
        raise InputError("The table is not a workbook, so it has no sheets. Leave out sheet.")
    elif hasattr(table, "iloc") and hasattr(table, "columns"):
        sheet, lines, cells = _from_frame(table, names)
    elif isinstance(table, Mapping):
        sheet, lines, cells = _from_mapping("The table, row", table, names)
    else:
        raise InputError(
            f"The table must be a path, a DataFrame or a mapping of columns, not {shown(table)}."
        )
    plain = {role: list(map(plain_cell, own)) for role, own in zip(named, cells, strict=True)}
    reader = Numbers(sheet.source, request, semicolons=sheet.delimiter == ";")
    return Records(sheet.source, lines, plain, reader)

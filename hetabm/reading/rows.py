"""The rows below a header, as columns of numbers."""

import re
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..checks import Floats
from ..errors import InputError, shown
from .cells import Numbers, tidy
from .header import Header
from .request import Request

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|median|gesamt):?", re.I)


def _is_blank(cells: Sequence[Any], width: int) -> bool:
    """An empty row or a comment. A lone "" is how programs write one column's empty cell."""
    first = tidy(cells[0]) if cells else ""
    if first.startswith("#"):
        return first == "#" or first[1] in " #" or (len(cells) == 1 and " " in first)
    return not first and not any(map(tidy, cells)) and (width > 1 or list(cells) != [""])


def read_rows(
    header: Header, places: list[int], request: Request, missing_allowed: bool
) -> list[Floats]:
    sheet, width = header.sheet, len(header.names)
    numbers = Numbers(sheet.source, request.decimal, sheet.delimiter == ";")
    columns = [array("d") for _ in places]
    last: tuple[int, Sequence[Any]] = (0, ())
    for line, cells in sheet.rows():
        ordinary = cells and type(cells[0]) is str and cells[0][:1].isalnum()
        if line <= header.line or (not ordinary and _is_blank(cells, width)):
            continue
        if len(cells) != width and sheet.delimiter:
            _check_width(header, line, cells, max(places))
        for place, column in zip(places, columns, strict=False):
            cell = cells[place] if place < len(cells) else None
            column.append(value := numbers.read(line, cell))
            if value != value and not missing_allowed:
                raise InputError(
                    f"{sheet.source} {line}: {shown(cell or '')} is no value, and each listed "
                    'person needs one. Fill it in, or use kind = "empirical", which skips it.'
                )
        last = line, cells
    numbers.finish()
    if not last[0]:
        raise InputError(f"{sheet.source} {header.line}: there are no values below the header.")
    for cell in last[1]:
        if _SUMMARY.fullmatch(tidy(cell)):
            raise InputError(f"{sheet.source} {last[0]}: {cell!r} marks a summary row. Delete it.")
    return [np.frombuffer(column) + 0.0 for column in columns]


def _check_width(header: Header, line: int, cells: Sequence[str], place: int) -> None:
    """Cells may have slipped into other columns, unless only an empty or unread end differs."""
    width = len(header.names)
    spaced = header.sheet.delimiter == " "
    if any(map(tidy, cells[width:])) or (len(cells) < width and (spaced or place >= len(cells))):
        raise InputError(
            f"{header.sheet.source} {line}: {shown(list(cells))} has {len(cells)} cells for "
            f"{width} columns. Look for a stray or missing separator, or a note to delete."
        )

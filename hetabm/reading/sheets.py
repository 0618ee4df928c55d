"""The ways in which a file might be cut into rows of cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .. import input_limits
from ..errors import InputError
from .text import decode, encodings

Row = tuple[int, Sequence[Any]]  # its line, and its cells

SPANNING = (
    "the heading spans several columns, which have headings of their own below it. Give each "
    "column one name, in one row."
)

_NO_DELIMITER = "\x1f"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_PIECE = 1 << 20


@dataclass(frozen=True)
class Sheet:
    """One reading of a file."""

    source: str  # as messages name it, up to the line's number
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None  # None for a worksheet
    line: Callable[[int], str] = lambda number: ""  # the text of an early line
    #: Given the header's line and the places to read, refuses or warns of what cells do not show.
    check: Callable[[int, list[int]], None] = lambda line, places: None


def _lines(text: str, start: int) -> Iterator[str]:
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines is an unclosed quote's work: its lines look like rows."""
    for cell in cells:
        later = cell.split("\n")[1:]
        if any(line.count(delimiter) >= max(len(cells) - 1, 1) for line in later):
            return any(char.isdigit() for line in later for char in line) and delimiter != " "
    return False


def _split(source: str, text: str, start: int, delimiter: str) -> Iterator[Row]:
    lines = _lines(text, start)
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line, skipped = 0, int(start > 0)
    try:
        for cells in reader:
            if reader.line_num > line + 1 and _swallows_rows(cells, delimiter):
                raise csv.Error
            yield line + 1 + skipped, cells
            line = reader.line_num
    except csv.Error:
        raise InputError(f"{source} {line + 1 + skipped}: a quote is never closed.") from None


def _line(text: str, number: int) -> str:
    return text[:_PIECE].split("\n", number)[number - 1]


def text_sheets(path: Path, content: bytes) -> Iterator[list[Sheet]]:
    """For each encoding that the file might have, a reading for each likely delimiter."""
    if max(content.count(b"\n"), content.count(b"\r")) > input_limits.TABLE_ROWS + 1000:
        raise InputError(f"{path} has more than the limit of {input_limits.TABLE_ROWS:,} rows.")
    source = f"{path}, line"
    for encoding in encodings(content):
        text = decode(path, content, encoding)
        stated = _SEPARATOR_LINE.match(text)
        delimiters = [stated[1]] if stated else [mark for mark in "\t;,| " if mark in text[:_PIECE]]
        start = stated.end() if stated else 0
        yield [
            Sheet(source, partial(_split, source, text, start, mark), mark, partial(_line, text))
            for mark in [*delimiters, _NO_DELIMITER]
        ]

"""Bytes as text, and text as grids of cells."""

import csv
import io
import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import mode

from ..base.errors import InputError
from .ages import is_a_range
from .cells import is_number
from .grid import TOP, Grid, Row
from .request import Request

_NO_SEPARATOR = "\x1f"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_PIECE = 1 << 20
_ENCODINGS = ["ascii", "utf_8", "utf_16", "cp1252"]


def decode(path: Path, content: bytes, encoding: str | None = None) -> str:
    """Return some bytes as text with plain line ends."""
    from charset_normalizer import from_bytes

    if encoding:
        try:
            text = content.decode(encoding)
        except (LookupError, ValueError) as error:
            raise InputError(f"{path} cannot be read with that encoding: {error}.") from None
    else:
        # The first that fits is taken, as the library's best takes UTF-8 such as ≥65 for cp1252.
        fits = from_bytes(
            content, threshold=math.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False
        )
        text = str(min(fits, key=lambda fit: _ENCODINGS.index(fit.encoding), default="\0?"))
    if "\0" in (text := text.lstrip("\ufeff").rstrip("\x1a\0")):
        raise InputError(
            f"{path} is not a text file in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8. For a "
            'table, you may name its encoding instead, as in encoding = "cp932" or "utf-16-le".'
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _swallows_rows(cells: list[str], separator: str) -> bool:
    """Return whether a cell of several lines looks like rows, as after an unclosed quote."""
    later = (line for cell in cells for line in cell.split("\n")[1:] if re.search(r"\d", line))
    return separator != " " and any(n.count(separator) >= max(len(cells) - 1, 1) for n in later)


def _split(source: str, text: str, separator: str, places: object) -> Iterator[Row]:
    lines = map(str.strip, _lines(text)) if separator == " " else _lines(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for cells in reader:
            if reader.line_num > line + 1 and _swallows_rows(cells, separator):
                raise csv.Error
            yield line + 1, cells
            line = reader.line_num
    except csv.Error as error:
        fault = "a quote is never closed"
        if "field limit" in str(error) and reader.line_num == line + 1:
            fault = f"a cell has over {csv.field_size_limit():,} characters. Shorten it"
        raise InputError(f"{source} {line + 1}: {fault}.") from None


def _separators(top: list[str], decimal: str | None) -> list[str]:
    """Return the marks that cut most lines evenly, from the one that cells hold most seldom.

    A comma or a space separates nothing where it only stands within numbers.
    """
    lines = [re.sub('"[^"]*"', "'0'", line).strip(" ") for line in top if not line.startswith("# ")]
    data, even = [line for line in lines if re.search(r"\d", line)] or lines, {}
    for mark in (mark for mark in "\t;|, " if mark in ", " or mark in "".join(lines)):
        count = {line: len(line.split(mark.strip(" ") or None)) for line in lines}
        counts = [count[line] for line in (*data[::-1], *lines[-30:]) if count[line] > 1]
        width = mode(counts or [-1])
        even[mark] = [line for line in lines if count[line] == width]
    numbers = list(filter(is_number, lines))
    tight = [line for line in even[","] if ", " not in line]  # as a title is not
    words = [word for line in tight for word in line.split() if "," in word]
    are_decimal = 2 * len(tight) > len(even[","]) and all(map(is_number, words))
    are_spaced = all(" " in line and not is_a_range(line.split(",")[0]) for line in tight)
    if are_decimal and (decimal == "," or are_spaced):
        del even[","]
    most = max(map(len, (numbers, *even.values())))
    marks = (mark for mark, cut in even.items() if 2 * len(cut) > most)
    return [m for m in marks if len(even[m]) > len(numbers) or even[m] == numbers]


def text_grids(request: Request, content: bytes) -> list[Grid]:
    """Return a grid for each separator that a text may have, and last one of whole lines."""
    text, source = decode(request.file, content, request.encoding), f"{request.file}, line"
    stated, top = _SEPARATOR_LINE.match(text), text[:_PIECE].split("\n", TOP)[:TOP]
    marks = [stated[1]] if stated else _separators(top, request.decimal)
    text = text[stated.end() - 1 :] if stated else text  # that line is left empty
    marks.append(_NO_SEPARATOR)
    return [Grid(source, partial(_split, source, text, mark), mark, lines=top) for mark in marks]

"""Excel workbooks, and what their cells' values alone would hide."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from typing import Any
from xml.etree import ElementTree

from ..base.errors import InputError, listing
from .cells import month_text
from .grid import SPANNING, Grid, Row
from .request import Request

# The start of a run of raised digits, right after a run that ends in a digit.
_RAISED = re.compile(
    rb"\d</t>\s*</r>\s*<r>\s*<rPr>(?:(?!</rPr>).)*?superscript(?:(?!</rPr>).)*</rPr>\s*<t[^>]*>"
    rb"(?=[-\d]|\xe2\x88\x92)",
    re.DOTALL,
)
_WORTH_A_LOOK = re.compile(rb"""hidden=["'][1t]|mergeCell|<(\w+:)?f[ >/]""")


def _shown(cell: Any) -> Any:
    """Return a cell's value. A date that is shown without its day, as by mmm-yy, is its month."""
    if isinstance(cell.value, datetime):
        letters = set(re.sub(r'\[.*?\]|".*?"|\\.', "", cell.number_format).lower())
        if letters & set("ymdh") == set("ym"):
            return month_text(cell.value.year, cell.value.month)
    return cell.value


class _Sheet:
    """A worksheet. If its workbook is `stale`, a spreadsheet would work its formulas out anew."""

    def __init__(self, request: Request, sheet: Any, stale: bool) -> None:
        self.source = f"{request.file}, sheet {sheet.title!r}, row"
        self._request, self._sheet, self._stale = request, sheet, stale

    @cached_property
    def _markup(self) -> tuple[set[int], list[str], dict[str, str | None]]:
        """What openpyxl does not stream: hidden rows, merged ranges, and formulas' saved values."""
        hidden, merged, formulas, row = set[int](), list[str](), dict[str, str | None](), 0
        with self._sheet._get_source() as source:  # noqa: SLF001 - openpyxl has no public way to it
            if not _WORTH_A_LOOK.search(content := source.read()):
                return hidden, merged, formulas
        for _, part in ElementTree.iterparse(io.BytesIO(content)):
            tag = part.tag.rpartition("}")[2]
            if tag == "mergeCell":
                merged.append(part.get("ref", "A1"))
            elif tag == "row":
                row = int(part.get("r", row + 1))
                if part.get("hidden") in ("1", "true") and any(part.itertext()):
                    hidden.add(row)
                part.clear()
            elif tag == "c" and part.find("{*}f") is not None:  # it may well give empty text
                saved = part.findtext("{*}v") or None
                formulas[part.get("r", "A1")] = "" if part.get("t") == "str" else saved
        return hidden, merged, formulas

    def rows(self, places: object) -> Iterator[Row]:
        """Yield the rows, without any hidden ones that are to be skipped."""
        self._sheet.reset_dimensions()  # some programs write wrong ones
        try:
            skipped = self._markup[0] if self._request.hidden == "skip" else set()
            for line, cells in enumerate(self._sheet.iter_rows(), 1):
                if line not in skipped:
                    yield line, list(map(_shown, cells))
        except Exception as error:  # openpyxl has no error type of its own
            raise InputError(f"{self._request.file} is a damaged workbook: {error}.") from None

    def check(self, line: int, places: list[int]) -> None:
        """Refuse what the values hide in some columns, below a header's line."""
        from openpyxl.utils import coordinate_to_tuple, range_boundaries

        hidden, merged, formulas = self._markup
        for left, top, right, bottom in map(range_boundaries, merged):
            if top <= line <= bottom and left - 1 in places and right > left:
                below = self._sheet.iter_rows(bottom + 1, bottom + 1, left + 1, right)
                if any(cell.value is not None for row in below for cell in row):
                    raise InputError(f"{self.source} {line}: {SPANNING}")
        cells = zip(map(coordinate_to_tuple, formulas), formulas.values(), strict=True)
        used = [(row, saved) for (row, at), saved in cells if row > line and at - 1 in places]
        zeros = self._stale and {saved for _, saved in used} == {"0"}  # as some libraries write
        for row in (row for row, saved in used if saved is None or zeros):
            raise InputError(
                f"{self.source} {row}: the cell is a formula whose value was never worked out, as "
                "when a script wrote the file. Open the workbook in a spreadsheet and save it."
            )
        if (rows := [row for row in hidden if row > line]) and not self._request.hidden:
            raise InputError(
                f"{self.source} {min(rows)}: {len(rows):,} of the rows are hidden or filtered out. "
                'Say whether they count, with hidden = "read" or hidden = "skip".'
            )


def _with_powers(archive: zipfile.ZipFile, content: bytes) -> bytes:
    """Return a workbook in which raised digits follow a caret, so that 10³ is not read as 103."""
    names = [name for name in archive.namelist() if re.match(r"xl/(shared|worksheets/sh)", name)]
    if not any(b"superscript" in archive.read(name) for name in names):
        return content
    with zipfile.ZipFile(changed := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, _RAISED.sub(rb"\g<0>^", archive.read(name)))
    return changed.getvalue()


def worksheets(request: Request, content: bytes) -> list[Grid]:
    """Return the sheets of an Excel workbook, or the one that is asked for."""
    import openpyxl

    path, name = request.file, request.sheet
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = (part for part in archive.namelist() if part == "xl/workbook.xml")
            stale = any(b"fullCalcOnLoad" in archive.read(part) for part in parts)
            content = _with_powers(archive, content)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception:
        raise InputError(f"{path} is a damaged workbook. Save it again as .xlsx or CSV.") from None
    chosen = [s for s in book.worksheets if not name or s.title.casefold() == name.casefold()]
    if not chosen:
        raise InputError(f"{path} has no sheet {name!r}. It has {listing(book.sheetnames, 'and')}.")
    sheets = (_Sheet(request, sheet, stale) for sheet in chosen)
    return [Grid(sheet.source, sheet.rows, check=sheet.check) for sheet in sheets]

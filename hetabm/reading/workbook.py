"""Excel workbooks."""

import io
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError, listing
from .sheets import Row, Sheet


def _worksheet_rows(path: Path, worksheet: Any) -> Iterator[Row]:
    worksheet.reset_dimensions()  # some programs write wrong ones
    try:
        yield from enumerate(worksheet.iter_rows(values_only=True), 1)
    except Exception as error:  # openpyxl has no error type of its own
        raise InputError(f"{path} is a damaged workbook: {error}.") from None


def worksheets(path: Path, content: bytes, name: str | None) -> list[Sheet]:
    """The sheets of an Excel workbook, or the one of this name."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception:
        raise InputError(f"{path} is an archive or is damaged. Save it as .xlsx or CSV.") from None
    chosen = [s for s in book.worksheets if not name or s.title.casefold() == name.casefold()]
    if not chosen:
        raise InputError(f"{path} has no sheet {name!r}. It has {listing(book.sheetnames, 'and')}.")
    return [
        Sheet(f"{path}, sheet {sheet.title!r}, row", partial(_worksheet_rows, path, sheet))
        for sheet in chosen
    ]

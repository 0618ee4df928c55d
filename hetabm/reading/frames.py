"""Stata and SAS files, through pandas."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from .formats import Content
from .header import Header
from .sheets import Row, Sheet

_SAS_ZERO = 1e-78  # pandas reads the zero of a transport file as 5.4e-79


def _frame(path: Path, content: Content) -> Any:
    import pandas

    stream = io.BytesIO(content.data)
    try:
        with warnings.catch_warnings(action="ignore"):  # about encodings and wide tables
            if content.kind == "stata":
                return pandas.read_stata(stream, convert_categoricals=False)
            return pandas.read_sas(stream, format=content.kind, encoding="latin-1")
    except Exception as error:  # these readers have no error type of their own
        program = "Stata" if content.kind == "stata" else "SAS"
        raise InputError(f"{path} is a damaged or unusual {program} file: {error}") from None


def _cells(column: Any) -> list[Any]:
    if column.dtype == "float32":  # by way of text, so that 999.9 stays 999.9
        column = column.to_numpy().astype(str).astype(float)
    cells = column.tolist()
    return [0.0 if type(cell) is float and 0 < cell < _SAS_ZERO else cell for cell in cells]


def frame_header(path: Path, content: Content, wanted: list[str]) -> Header:
    """The file's columns by name. Its rows hold these alone, and are numbered from 1."""
    frame = _frame(path, content)
    names = [str(name) for name in frame.columns]
    whole = Header(Sheet(f"{path}, row", lambda: iter(())), 0, names)
    places = [whole.place(name) for name in wanted] or range(len(names))

    def rows() -> Iterator[Row]:
        return enumerate(zip(*(_cells(frame.iloc[:, i]) for i in places), strict=True), 1)

    return Header(Sheet(whole.sheet.source, rows), 0, [names[place] for place in places])

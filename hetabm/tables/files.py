"""Opening a file of any format, by what its bytes show once any compression is undone."""

import bz2
import gzip
import io
import lzma
import math
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..base import input_limits
from ..base.errors import InputError, amount, listing
from ..base.progress import watched
from .frames import array_grid, statistics_grid
from .grid import Grid
from .request import Request
from .text import text_grids
from .workbook import worksheets

_PIECE, _PIECES_KEPT = 1 << 24, 8
_ZIP = b"PK\x03\x04", b"PK\x05\x06"
_READERS: dict[bytes, Callable[[Request, bytes], list[Grid]]] = {
    rb"\x93NUMPY": array_grid,
    rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01": partial(statistics_grid, "stata"),
    rb"HEADER RECORD\*{7}LIBRARY": partial(statistics_grid, "xport"),
    rb"\x00{12}\xc2\xea\x81\x60": partial(statistics_grid, "sas7bdat"),
}
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_SAVE = "Save the table as CSV or as an ordinary .xlsx workbook."
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": f"an old or encrypted Excel file. {_SAVE}",
    rb"\x89HDF": f"an HDF5 file. {_SAVE}",
    rb"PAR1\x15": f"a Parquet file. {_SAVE}",
    rb"ARROW1|FEA1": f"a Feather file. {_SAVE}",
    rb"%PDF-": f"a PDF file. {_SAVE}",
    rb"\$FL[23]@": "an SPSS file. In SPSS, save it as CSV or as Stata's .dta.",
    rb"RD[ABX][23]\n|[BX]\n\x00{3}[\x02\x03]": "an R data file. In R, save it with write.csv().",
    rb"HEADER RECORD\*{7}LIBV8": "a SAS transport file of version 8. Export it as CSV.",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar[ \x00]": "an archive. Unpack it first.",
}
_DAMAGED = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MOST_LAYERS = 3


def _pieces(path: Path, stream: IO[bytes], most: int, most_rows: float) -> Iterator[bytes]:
    """Yield a stream's bytes, and refuse it as soon as it has too many of them, or of lines."""
    size = lines = 0
    for piece in watched(iter(partial(stream.read, _PIECE), b""), "Reading", "pieces"):
        if (size := size + len(piece)) > most:
            raise InputError(f"{path} holds more than the limit of {amount(most)}, unpacked.")
        if b"\0" not in piece and (lines := lines + piece.count(b"\n")) > most_rows + 1:
            raise InputError(f"{path} has more than the limit of {most_rows:,} rows.")
        yield piece


def _within_limits(path: Path, stream: IO[bytes], most: int, most_rows: float) -> bytes:
    """Return all of a stream. A long one is measured first, so that refusing it takes no memory."""
    pieces = _pieces(path, stream, most, most_rows)
    first = list(islice(pieces, _PIECES_KEPT if stream.seekable() else None))
    if not sum(1 for _ in pieces):
        return b"".join(first)
    first.clear()
    stream.seek(0)
    return stream.read()


def read_bytes(path: Path, most: int, most_rows: float = math.inf) -> bytes:
    """Return a file's content, if it has no more than so many bytes and rows."""
    try:
        with path.open("rb") as file:
            if path.stat().st_size > most:
                raise InputError(f"{path} is larger than the limit of {amount(most)}.")
            return _within_limits(path, file, most, most_rows)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None


def _is_workbook(path: Path, archive: zipfile.ZipFile) -> bool:
    """Return whether a zip file is an .xlsx. Other spreadsheets that are zipped are refused."""
    names = archive.namelist()
    if "mimetype" in names and "content.xml" in names:
        raise InputError(f"{path} is an OpenDocument file. {_SAVE}")
    if "xl/workbook.bin" in names:
        raise InputError(f"{path} is a binary Excel workbook. {_SAVE}")
    if "_rels/.rels" in names and b"purl.oclc.org/ooxml" in archive.read("_rels/.rels"):
        raise InputError(f'{path} is a "Strict Open XML" spreadsheet. {_SAVE}')
    if "[Content_Types].xml" not in names:
        return False
    if sum(part.file_size for part in archive.infolist()) > (most := input_limits.TABLE_BYTES):
        raise InputError(f"{path} holds more than the limit of {amount(most)}, unpacked.")
    return True


def _member(request: Request, archive: zipfile.ZipFile) -> tuple[Request, IO[bytes]]:
    """Open the file to read in an archive. If `sheet` names it, that key is spent."""
    names = [n for n in archive.namelist() if not re.search(r"/$|(^|/)(__MACOSX|\.[^./])", n)]
    sheet = (request.sheet or "").lower()
    if named := [n for n in names if sheet in (n.lower(), PurePosixPath(n).name.lower())]:
        request, names = replace(request, sheet=None), named
    if len(names) != 1:
        held = listing(map(repr, names), "and") or "no file"
        raise InputError(f'{request.file} holds {held}. Choose one file with sheet = "...".')
    return request, archive.open(names[0])


def _unpacked(request: Request) -> tuple[Request, bytes]:
    """Return a table's own bytes, and what is left of the request."""
    path, limits = request.file, (input_limits.TABLE_BYTES, input_limits.TABLE_ROWS)
    data = read_bytes(path, *limits)
    try:
        for _ in range(_MOST_LAYERS):
            for start, opener in _COMPRESSED.items():
                if re.match(start, data):
                    data = _within_limits(path, opener(io.BytesIO(data)), *limits)
            if data.startswith(_ZIP):
                if _is_workbook(path, archive := zipfile.ZipFile(io.BytesIO(data))):
                    break
                request, stream = _member(request, archive)
                data = _within_limits(path, stream, *limits)
    except NotImplementedError:
        fault = "by a method that Python lacks, such as Deflate64. Unpack it first"
        raise InputError(f"{path} is compressed {fault}.") from None
    except _DAMAGED as error:
        fault = "encrypted" if "password" in str(error) else "damaged or cut short"
        raise InputError(f"{path} is compressed, and is {fault}.") from None
    return request, data


def grids_of(request: Request) -> list[Grid]:
    """Return the grids that a file may be: one for each sheet, or for each separator."""
    request, data = _unpacked(request)
    if data.startswith(_ZIP):
        return worksheets(request, data)
    for start, what in _NOT_READ.items():
        if re.match(start, data, re.DOTALL):
            raise InputError(f"{request.file} is {what}")
    if request.sheet:
        raise InputError(f"{request.file} is not a workbook, so it has no sheets. Leave out sheet.")
    readers = (read for start, read in _READERS.items() if re.match(start, data))
    return next(readers, text_grids)(request, data)

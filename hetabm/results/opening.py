"""Opening a result's HDF5 file, or saying why that cannot be done."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py

from ..errors import InputError
from ..outputs import PathLike, reason

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf5(path: PathLike) -> bool:
    """Return whether this is a regular file that starts as HDF5 does."""
    try:
        if not os.path.isfile(path := os.path.expanduser(path)):
            return False
        with open(path, "rb") as file:
            return file.read(8) == _SIGNATURE
    except (OSError, ValueError):
        return False


def _despite_locks(opener: Callable[..., Any]) -> Any:
    """Open as other libraries do, or else without locks, which a finished result does not need.

    HDF5 refuses to have one file open both ways in a process.
    """
    try:
        return opener()
    except OSError as error:
        if not error.errno and "lock" not in str(error):
            raise
        return opener(locking=False)


@contextmanager
def open_file(path: Path) -> Iterator[h5py.File]:
    """Open a result file for reading."""
    if not os.path.exists(path):
        unfinished = os.path.exists(f"{path}.partial")
        advice = " Its run is unfinished: complete it with `hetabm run --resume`." * unfinished
        raise InputError(f"There is no file {path}.{advice}")
    try:
        with path.open("rb") as raw:
            start = raw.read(8)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {reason(error)}.") from None
    if not _SIGNATURE.startswith(start):
        raise InputError(f"{path} is not an HDF5 file. Give a result that `hetabm run` wrote.")
    try:
        file = _despite_locks(partial(h5py.File, path, "r"))
    except OSError as error:
        if error.errno:
            raise InputError(f"Cannot read {path}: {reason(error)}.") from None
        short = "truncated" in str(error) or path.stat().st_size < 100
        fault = "truncated: its end is missing" if short else "damaged"
        raise InputError(f"{path} is {fault}. Copy it again, or repeat the run.") from None
    with file:
        yield file


def stamp_of(path: str) -> tuple[int, int]:
    """Return the numbers that change when a file is replaced."""
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


def reopen(path: str, stamp: tuple[int, int], mode: str) -> Any:
    """Open a file again for xarray, which does so by its name whenever it has been closed."""
    import h5netcdf

    if not os.path.exists(path) or stamp_of(path) != stamp:
        raise InputError(
            f"{path} has been replaced or removed since this dataset was opened. Call .load() on a "
            "dataset before closing it, if it is to outlive its file."
        )
    return _despite_locks(partial(h5netcdf.File, path, mode, decode_vlen_strings=True))

"""Opening a result's HDF5 file, or saying why that cannot be done."""

import json
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from ..base.errors import InputError
from ..base.outputs import PathLike, reason
from ..scenario.alternatives import BASELINE
from ..scenario.points import ALTERNATIVE

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
#: The endings of a file that is taken for a result, whatever has become of its content.
ENDINGS = (".h5", ".hdf5", ".hdf", ".he5", ".nc")
#: What HDF5 uses to tie variables to their dimensions.
_LINKS = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "coordinates")
_NAMES: dict[str, Callable[[Any], list[str]]] = {
    "group": lambda tables: tables["groups"]["names"],
    "outcome": lambda tables: list(tables["outcomes"]),
    ALTERNATIVE: lambda tables: [BASELINE, *tables["alternatives"]],
}
_BROKEN = (KeyError, OSError, RuntimeError, TypeError, ValueError)  # what h5py may make of damage


def is_result(path: PathLike) -> bool:
    """Return whether this is a regular file that is named as HDF5 is, or starts as it does."""
    try:
        if not os.path.isfile(path := os.path.expanduser(path)):
            return False
        with open(path, "rb") as file:
            return path.lower().endswith(ENDINGS) or file.read(8) == _SIGNATURE
    except (OSError, ValueError):
        return False


def damaged(name: object, how: str) -> InputError:
    """Return the error for a file that is not as it was written."""
    return InputError(f"{name} is damaged: {how}. Copy it again, or repeat the run.")


def _despite_locks(path: Path) -> h5py.File:
    """Open as other libraries do, or else without locks, which a finished result does not need.

    HDF5 refuses to have one file open both ways in a process.
    """
    try:
        return h5py.File(path, "r")
    except OSError as error:
        if not error.errno and "lock" not in str(error):
            raise
        return h5py.File(path, "r", locking=False)


def _open(path: Path) -> h5py.File:
    if not os.path.exists(path):
        message = f"There is no file {path}."
        if os.path.exists(f"{path}.partial"):
            message += " Its run is unfinished: complete it with `hetabm run --resume`."
        raise InputError(message)
    try:
        with path.open("rb") as raw:
            if not _SIGNATURE.startswith(raw.read(8)):
                raise InputError(
                    f"{path} is not an HDF5 file, or its start is damaged. Give a result that "
                    "`hetabm run` wrote."
                )
        return _despite_locks(path)
    except OSError as error:
        if error.errno:
            raise InputError(f"Cannot read {path}: {reason(error)}.") from None
        is_short = "truncated" in str(error) or path.stat().st_size < 100
        raise damaged(path, "it is truncated" if is_short else "it cannot be opened") from None


def _attributes(holder: Any) -> dict[str, Any]:
    attrs = {name: holder.attrs[name] for name in holder.attrs if name not in _LINKS}
    return {name: x.decode() if isinstance(x, bytes) else x for name, x in attrs.items()}


class ResultFile:
    """An open HDF5 file, from which all is read as it was written, or else refused as damaged."""

    def __init__(self, path: Path) -> None:
        self.path, self._file = path, _open(path)
        try:
            with self._reading("its list of variables"):
                self.attrs = _attributes(self._file)
                members = ((name, self._file[name]) for name in self._file)
                self._datasets = {name: x for name, x in members if isinstance(x, h5py.Dataset)}
            for name, text in self.attrs.items():
                checksum = self.attrs.get(f"{name}_crc32")
                if checksum is not None and checksum != zlib.crc32(text.encode()):
                    raise damaged(path, f"its {name} has changed")
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _reading(self, what: str) -> Iterator[None]:
        try:
            yield
        except _BROKEN:
            raise damaged(self.path, f"{what} cannot be read") from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._datasets)

    def __contains__(self, name: str) -> bool:
        return name in self._datasets

    def __getitem__(self, name: str) -> h5py.Dataset:
        """Return a dataset, for its shape and its type."""
        return self._datasets[name]

    def attributes_of(self, name: str) -> dict[str, Any]:
        """Return a dataset's units and description."""
        with self._reading(name):
            return _attributes(self[name])

    def read(self, name: str, index: Any) -> NDArray[Any]:
        """Return some of a dataset. Names come from the scenario, which is checked."""
        if name in _NAMES:
            names = _NAMES[name](json.loads(self.attrs["scenario"]))
            return np.asarray(np.array(names, object)[index], object)
        with self._reading(name):
            return np.asarray(self[name][index])

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

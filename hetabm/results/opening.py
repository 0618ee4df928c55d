"""Opening a result's HDF5 file, or saying why that cannot be done."""

import json
import math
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
from . import deflate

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
#: What the libraries may make of damage.
_BROKEN: Any = (KeyError, OSError, RuntimeError, TypeError, ValueError, deflate.error)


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


def _inflated(dataset: h5py.Dataset, start: tuple[int, ...]) -> NDArray[Any]:
    """Return one chunk, by undoing the writer's `compress`. HDF5 takes up to four times as long."""
    size, (skipped, packed) = math.prod(dataset.chunks), dataset.id.read_direct_chunk(start)
    if skipped:  # another program found that a filter did not help
        return np.asarray(dataset[tuple(map(slice, start, np.add(start, dataset.chunks)))])
    planes = np.frombuffer(deflate.decompress(packed, bufsize=8 * size), np.uint8).reshape(8, size)
    values = np.zeros((size, 8), np.uint8)
    for byte in np.flatnonzero(planes.any(axis=1)):
        values[:, byte] = planes[byte]
    return np.reshape(values.view(dataset.dtype), dataset.chunks)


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

    def read_rows(self, name: str, place: tuple[slice, ...]) -> NDArray[Any]:
        """Return a variable at a slice of each axis of the points, and at one of the replicates."""
        dataset, axis = self[name], len(place) - 1
        spans = [range(size)[part] for size, part in zip(dataset.shape, place, strict=False)]
        rows, chunk = spans[-1], dataset.chunks
        is_ours = dataset.compression == "gzip" and dataset.shuffle and not dataset.fletcher32
        is_of_one = is_ours and math.prod(chunk[:axis]) * math.prod(map(len, spans[:-1])) == 1
        if (
            not is_of_one
            or chunk[axis + 1 :] != dataset.shape[axis + 1 :]
            or len(rows) < chunk[axis]
        ):
            return self.read(name, place)
        before, after = [span.start for span in spans[:-1]], [0] * (dataset.ndim - len(place))
        firsts = range(rows.start - rows.start % chunk[axis], rows.stop, chunk[axis])
        with self._reading(name):
            parts = [_inflated(dataset, (*before, first, *after)) for first in firsts]
        wanted = slice(rows.start - firsts.start, rows.stop - firsts.start)
        return np.concatenate(parts, axis)[(*[slice(None)] * axis, wanted)]

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

"""A result file as a Dataset whose values are read only when they are used.

xarray's own readers follow the links to dimension scales, and never return if those are damaged.
"""

import os
from pathlib import Path
from typing import Any

import xarray
from xarray.backends import BackendArray, BackendEntrypoint, CachingFileManager
from xarray.core import indexing

from ..base.errors import InputError
from ..base.outputs import PathLike, as_path, stamp_of
from ..scenario.points import DRAW
from .layout import dimension
from .opening import ResultFile
from .reader import Result
from .variables import VARIABLES


def _reopen(path: str, stamp: object, mode: str) -> ResultFile:
    """Open a file again for xarray, which does so by its name whenever it has been closed."""
    if stamp_of(path) != stamp:
        raise InputError(
            f"{path} has been replaced or removed since this dataset was opened. Call .load() on a "
            "dataset before closing it, if it is to outlive its file."
        )
    return ResultFile(Path(path))


class _Values(BackendArray):
    def __init__(self, manager: "CachingFileManager[Any]", name: str, dataset: Any) -> None:
        self._manager, self._name = manager, name
        self.shape, self.dtype = dataset.shape, dataset.dtype

    def _read(self, index: tuple[Any, ...]) -> Any:
        with self._manager.acquire_context() as file:
            return file.read(self._name, index)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)


def _dimensions(name: str, count: int, result: Result) -> tuple[str, ...]:
    swept = tuple(map(dimension, result.axes))
    if name in map(dimension, result.drawn):
        return (DRAW,)
    if name in VARIABLES:
        return (*swept, "replicate", *VARIABLES[name].dims)
    own = (name,) if count == 1 else tuple(f"{name}_{axis}" for axis in range(count))
    return {"major_cutoff": swept, "snapshot_bin_end": ("snapshot_bin",)}.get(name, own)


class _Backend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xarray.Dataset:
        path = os.path.abspath(filename_or_obj)
        manager = CachingFileManager(_reopen, path, stamp_of(path), mode="r")
        with manager.acquire_context() as file:
            result, variables = Result(file, path), {}
            for name in file:
                values = indexing.LazilyIndexedArray(_Values(manager, name, file[name]))
                dims, encoding = _dimensions(name, file[name].ndim, result), {"source": path}
                variables[name] = xarray.Variable(dims, values, file.attributes_of(name), encoding)
                if chunks := file[name].chunks:
                    variables[name].encoding |= {"zlib": True, "complevel": 1, "shuffle": True}
                    variables[name].encoding["preferred_chunks"] = dict(
                        zip(dims, chunks, strict=True)
                    )
            data = {name: variables.pop(name) for name in list(variables) if name in VARIABLES}
            dataset = xarray.Dataset(data, variables, file.attrs)
        dataset.set_close(manager.close)
        return dataset


def load(path: PathLike) -> xarray.Dataset:
    """Open a result file.

    Args:
        path: An HDF5 file that `simulate` or `hetabm run` wrote, in this release or an earlier one.

    Returns:
        Its Dataset. Values are read only when they are used, and only from that very file.

    Raises:
        InputError: The file is missing, unfinished, damaged or no result. Damage among the
            values shows when they are read.

    Example:
        >>> with hetabm.load("outbreak.h5") as runs:
        ...     runs["infectious"].dims
        ('replicate', 'time')
    """
    return xarray.open_dataset(as_path(path, "The result"), engine=_Backend)

"""Writing HDF5. Workers compress their own batches, so the one writer only copies bytes.

All that hetabm reads back is under a checksum. The format of HDF5 1.10 has one in every header and
index, and deflate has one in every chunk. Strings of variable length would lie in a heap that has
none, so attributes have a fixed length. Names and the links to dimension scales do lie there,
but only for other programs.
"""

import errno
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from hetabm_kernels.numerics.byte_shuffle import shuffle

from . import deflate
from .layout import Layout
from .tiling import Tiling
from .variables import described

_FILTERS: dict[str, Any] = {"shuffle": True, "compression": "gzip", "compression_opts": 1}
_NUMBERS_AT_ONCE = 1 << 16


def compress(batch: Mapping[str, NDArray[Any]], names: Iterable[str], rows: int) -> list[bytes]:
    """Compress a batch into one chunk for each variable, as HDF5's shuffle and deflate do."""
    chunks = []
    for name in names:
        values = batch[name]
        if len(values) < rows:
            values = np.pad(values, [(0, rows - len(values))] + [(0, 0)] * (values.ndim - 1))
        planes = np.empty(values.nbytes, np.uint8)
        shuffle(np.ascontiguousarray(values).reshape(-1).view(np.int64), planes)
        chunks.append(deflate.compress(planes.data, 1))
    return chunks


def _set_attributes(target: Any, attrs: Mapping[str, Any]) -> None:
    for name, value in attrs.items():
        if isinstance(value, str):
            text = value.encode()
            value = np.array(text, h5py.string_dtype("utf-8", len(text)))
        target.attrs[name] = value


def _coordinate(file: h5py.File, name: str, values: NDArray[Any]) -> h5py.Dataset:
    """Put a coordinate where it has a checksum: in compressed chunks, or if short in its header."""
    if values.dtype == object:
        return file.create_dataset(name, data=values, dtype=h5py.string_dtype())
    if values.size > 999:
        return file.create_dataset(name, data=values, **_FILTERS)
    # create_dataset would ignore these properties for a single number.
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_layout(h5py.h5d.COMPACT)
    properties.set_obj_track_times(False)
    kind, space = h5py.h5t.py_create(values.dtype), h5py.h5s.create_simple(values.shape)
    dataset = h5py.Dataset(h5py.h5d.create(file.id, name.encode(), kind, space, properties))
    dataset[...] = values
    return dataset


def _write_coordinates(file: h5py.File, layout: Layout) -> None:
    count = layout.replicates
    chunk = min(count, _NUMBERS_AT_ONCE)
    numbers = file.create_dataset("replicate", (count,), np.int64, chunks=(chunk,), **_FILTERS)
    for start in range(0, count, chunk):
        numbers[start : start + chunk] = np.arange(start, min(start + chunk, count))
    _set_attributes(numbers, described("replicate"))
    numbers.make_scale("replicate")
    for name, (dims, values, attrs) in layout.coordinates.items():
        dataset = _coordinate(file, name, values)
        _set_attributes(dataset, attrs)
        if dims == (name,):
            dataset.make_scale(name)
        else:
            _attach(file, dataset, dims)


def _attach(file: h5py.File, dataset: h5py.Dataset, dims: tuple[str, ...]) -> None:
    for axis, dim in enumerate(dims):
        dataset.dims[axis].attach_scale(file[dim])


def _create_variables(file: h5py.File, layout: Layout, tiling: Tiling) -> list[h5py.Dataset]:
    datasets = []
    for name, variable in layout.variables.items():
        chunks = (*tiling.chunk, *variable.shape)
        dataset = file.create_dataset(
            name, layout.shape(name), variable.dtype, chunks=chunks, **_FILTERS
        )
        labels = " ".join(
            other
            for other, (dims, *_) in layout.coordinates.items()
            if dims != (other,) and set(dims) <= set(layout.dims(name))
        )
        _set_attributes(dataset, {**described(name), "coordinates": labels})
        _attach(file, dataset, layout.dims(name))
        datasets.append(dataset)
    return datasets


def _try_space(folder: Path, size: int) -> None:
    """Fail now if the disk or a quota lacks room: HDF5 does not recover from a failed write."""
    if hasattr(os, "posix_fallocate"):
        with tempfile.TemporaryFile(dir=folder) as trial:
            try:
                os.posix_fallocate(trial.fileno(), 0, size)
            except OSError as error:  # other errors mean only that this file system cannot tell
                if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                    raise


def write_file(
    path: Path, layout: Layout, tiling: Tiling, batches: Iterable[list[bytes]], size: int
) -> None:
    """Write a whole file from the chunks of each batch in turn, of about `size` bytes."""
    coordinates = sum(coordinate.values.nbytes for coordinate in layout.coordinates.values())
    _try_space(path.parent, size + size // 50 + 2**17 + coordinates)
    with h5py.File(path, "w", libver=("v110", "v110"), track_order=True, locking=False) as file:
        _set_attributes(file, layout.attrs)
        _write_coordinates(file, layout)
        datasets = _create_variables(file, layout, tiling)
        ends = [(0,) * len(variable.shape) for variable in layout.variables.values()]
        for number, chunks in enumerate(batches):
            start = tuple(part.start for part in tiling[number].place)
            for dataset, chunk, end in zip(datasets, chunks, ends, strict=True):
                dataset.id.write_direct_chunk(start + end, chunk)

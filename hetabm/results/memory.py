"""A result gathered in memory."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .layout import Layout
from .variables import described

if TYPE_CHECKING:
    import xarray


class Arrays:
    """A result in memory, which takes its batches in any order and is read as a file is."""

    def __init__(self, layout: Layout) -> None:
        self.attrs, self._variables = layout.attrs, dict[str, Any]()
        for name, variable in layout.variables.items():
            values: NDArray[Any] = np.empty(layout.shape(name), variable.dtype)
            self._variables[name] = layout.dims(name), values, described(name)
        numbers = ("replicate",), np.arange(layout.replicates), described("replicate")
        self._coordinates = {name: tuple(one) for name, one in layout.coordinates.items()}
        self._coordinates["replicate"] = numbers
        self._all = self._variables | self._coordinates

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __getitem__(self, name: str) -> Any:
        return self._all[name][1]

    def read(self, name: str, index: Any) -> Any:
        """Return some of a variable or a coordinate."""
        return self[name][index]

    def add(self, first: int, batch: Mapping[str, NDArray[Any]]) -> None:
        """Put a batch in its place, which starts at some row of all the points' replicates."""
        for name, values in batch.items():
            self[name].reshape(-1, *values.shape[1:])[first : first + len(values)] = values

    def dataset(self) -> "xarray.Dataset":
        """Return the same Dataset as loading a result file would give."""
        import xarray

        return xarray.Dataset(self._variables, self._coordinates, dict(self.attrs))

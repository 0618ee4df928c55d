"""A result gathered in memory."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .layout import Layout
from .variables import described

if TYPE_CHECKING:
    import xarray


class Arrays:
    """A result in memory, which takes its batches in any order."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._values: dict[str, NDArray[Any]] = {
            name: np.empty(layout.shape(name), variable.dtype)
            for name, variable in layout.variables.items()
        }

    def add(self, point: int, first: int, batch: Mapping[str, NDArray[Any]]) -> None:
        """Put a batch in its place."""
        index = np.unravel_index(point, tuple(self._layout.sweep.values()))
        for name, values in self._values.items():
            values[index][first : first + len(batch[name])] = batch[name]

    def dataset(self) -> "xarray.Dataset":
        """Return the same Dataset as loading a result file would give."""
        import xarray

        layout = self._layout
        coordinates = {name: tuple(coordinate) for name, coordinate in layout.coordinates.items()}
        coordinates["replicate"] = (
            "replicate",
            np.arange(layout.replicates),
            described("replicate"),
        )
        variables = {
            name: (layout.dims(name), values, described(name))
            for name, values in self._values.items()
        }
        return xarray.Dataset(variables, coordinates, dict(layout.attrs))

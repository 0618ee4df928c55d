"""Cutting an array into chunks, each of which is a run of consecutive elements."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Chunk(NamedTuple):
    """One chunk. Those at the end of an axis may be short."""

    first: int  # element, counted through the whole array
    size: int
    place: tuple[slice, ...]  # along each axis


class Tiling:
    """Chunks of at most so many elements. They span the last axes, and a part of one more."""

    def __init__(self, shape: Sequence[int], most: int) -> None:
        self.shape = tuple(shape)
        inner = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        self.chunk = tuple(max(1, min(n, most // i)) for n, i in zip(shape, inner, strict=True))
        self._axes = list(zip(shape, self.chunk, inner, strict=True))
        self.size = math.prod(self.chunk)

    def __len__(self) -> int:
        return math.prod(-(-length // step) for length, step, _ in self._axes)

    def __getitem__(self, number: int) -> Chunk:
        first, size, place = 0, 1, list[slice]()
        for length, step, inner in reversed(self._axes):
            number, index = divmod(number, -(-length // step))
            place.insert(0, part := slice(index * step, min((index + 1) * step, length)))
            first, size = first + part.start * inner, size * (part.stop - part.start)
        if number:
            raise IndexError
        return Chunk(first, size, tuple(place))

    def number_of(self, element: int) -> int:
        """Return the number of the chunk that holds an element."""
        number = 0
        for length, step, inner in self._axes:
            number = number * -(-length // step) + element // inner % length // step
        return number

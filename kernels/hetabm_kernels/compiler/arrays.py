"""The arrays that kernels take, and how Python makes them."""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
Flags = NDArray[np.uint8]
State = NDArray[Any]  # one record of named scalars that a kernel may change

# `array[at(i)]` spares a hot loop the test for a negative index.
at: Any = np.uint64


def new_state(**fields: type) -> State:
    """Make a zeroed record with these fields."""
    return np.zeros(1, _record_of(*fields.items()))


@cache
def _record_of(*fields: tuple[str, type]) -> np.dtype[Any]:
    return np.dtype(list(fields), align=True)


def aligned(*shape: int, dtype: type = np.float64) -> NDArray[Any]:
    """Make an unset array of 8-byte values that starts a cache line, to suit vectors."""
    spare: NDArray[Any] = np.empty(math.prod(shape) + 8, dtype)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + math.prod(shape)].reshape(shape)

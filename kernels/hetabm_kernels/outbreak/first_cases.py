"""How the kernels that take groups are told of the first cases, and of an earlier wave."""

from collections.abc import Iterable

import numpy as np

from ..compiler.arrays import State, new_state


def new_picks(picks: Iterable[tuple[int, int, float, bool]]) -> State:
    """Make a table whose rows each ask for so many people from a range of groups."""
    row = new_state(first=int, end=int, people=int, are_exposed=bool)
    return np.array(list(picks), row.dtype)

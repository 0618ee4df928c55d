"""Binary search."""

from ..compiler.arrays import Floats, at
from ..compiler.jit import inline


@inline
def count_at_most(rising: Floats, value: float) -> int:
    """Return how many of the rising values are at most this one. No branch depends on them."""
    count, span = 0, rising.size + 1
    while span > 1:
        half = span // 2
        count += half * (rising[at(count + half - 1)] <= value)
        span -= half
    return count

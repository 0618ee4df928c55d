"""Sums: a fast one of non-negative terms, and a compensated one that terms can leave."""

from ..compiler.arrays import Floats
from ..compiler.jit import inline, reduction


@reduction
def total(values: Floats) -> float:
    """The sum of non-negative values."""
    result = 0.0
    for i in range(values.size):
        result += values[i]
    return result


@inline
def add_exactly(total: float, error: float, value: float) -> tuple[float, float]:
    """Add to a sum kept with its rounding error, so that what is taken out again leaves none."""
    result = total + value
    kept = result - total
    return result, error + ((total - (result - kept)) + (value - kept))

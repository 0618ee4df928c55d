"""Solving the theory's equations: one in a bracket, or a system by Newton's method."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..base.checks import Floats

_NEWTON_STEPS = 200  # at the threshold, each only halves the error
_MOST_DENSE = 150  # unknowns, for which elimination is quicker than iteration
_MOST_PRODUCTS, _ROUGHLY = 200, 1e-6  # of an iteration, and the residual at which it ends


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """Return where a function that is positive at `low` and falls meets zero, or else `high`."""
    from scipy.optimize import brentq

    if function(high) >= 0:
        return high
    if function(low) <= 0:
        return low
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000, disp=False))


def gmres(effects: Callable[[Floats], Floats], values: Floats) -> Floats | None:
    """Solve x − effects(x) = values roughly, for a linear map. Return None if that takes long.

    This is GMRES (Saad and Schultz, 1986). SciPy's spends ten times as long between the products.
    """
    if not (size := math.sqrt(values @ values)) > 0:
        return values
    basis, hessenberg = np.empty((_MOST_PRODUCTS + 1, values.size)), np.zeros((_MOST_PRODUCTS,) * 2)
    basis[0], normal = values / size, np.ones(_MOST_PRODUCTS + 1)
    for count in range(1, _MOST_PRODUCTS):
        vector, known = basis[count - 1] - effects(basis[count - 1]), basis[:count]
        hessenberg[:count, count - 1] = parts = known @ vector
        vector -= parts @ known
        hessenberg[count, count - 1] = rest = max(math.sqrt(vector @ vector), 1e-100)
        # The least residual is one over the length of a vector that is normal to all columns.
        basis[count], normal[count] = vector / rest, -(parts @ normal[:count]) / rest
        if not (square := normal[: count + 1] @ normal[: count + 1]) < _ROUGHLY**-2:
            reached = -normal[:count] / square
            reached[0] += 1
            return np.asarray(size * np.linalg.solve(hessenberg[:count, :count], reached) @ known)
    return None


def _newton_step(jacobian: Floats, excess: Floats) -> Floats:
    step = gmres(jacobian.dot, excess) if excess.size > _MOST_DENSE else None
    return np.asarray(
        np.linalg.solve(np.eye(excess.size) - jacobian, excess) if step is None else step
    )


def largest_fixed_point(
    mapping: Callable[[Floats], tuple[Floats, Floats]], above: Floats, precision: float = 1e-13
) -> Floats:
    """Return the largest fixed point of a rising concave map, which also gives its Jacobian.

    Newton's method falls to it from any point above.
    """
    point = above
    with suppress(np.linalg.LinAlgError):  # a part of the population is just at its threshold
        for _ in range(_NEWTON_STEPS):
            value, jacobian = mapping(point)
            step = _newton_step(jacobian, point - value)
            point = np.clip(point - step, 0, above)
            if np.abs(step).max() <= precision * point.max():
                break
    return np.where(point > 1e-15 * point.max(), point, 0.0)

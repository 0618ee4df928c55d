"""Solving the theory's equations: one in a bracket, or a system by Newton's method."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..checks import Floats

_NEWTON_STEPS = 200  # at the threshold, each only halves the error


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """Return where a function that is positive at `low` and falls meets zero, or else `high`."""
    from scipy.optimize import brentq

    if function(high) >= 0:
        return high
    if function(low) <= 0:
        return low
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000, disp=False))


def largest_fixed_point(
    mapping: Callable[[Floats], tuple[Floats, Floats]], above: Floats
) -> Floats:
    """Return the largest fixed point of a rising concave map, which also gives its Jacobian.

    Newton's method falls to it from any point above.
    """
    point = above
    with suppress(np.linalg.LinAlgError):  # a part of the population is just at its threshold
        for _ in range(_NEWTON_STEPS):
            value, jacobian = mapping(point)
            step = np.linalg.solve(np.eye(point.size) - jacobian, point - value)
            point = np.clip(point - step, 0, above)
            if np.abs(step).max() <= 1e-13 * point.max():
                break
    return np.where(point > 1e-15 * point.max(), point, 0.0)

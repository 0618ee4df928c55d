"""Polynomials on [0, 1] through the nodes of a Radau IIA collocation method.

One step of that method is implicit and stable however stiff the equations are (Hairer and Wanner,
Solving Ordinary Differential Equations II). With this many nodes it spans several e-folds.
"""

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import special

from ..checks import Floats

DEGREE = 24

#: The start of a step, and then its DEGREE nodes, the last of which is its end.
PLACES = np.concatenate([[0], (1 + special.roots_jacobi(DEGREE - 1, 1, 0)[0]) / 2, [1]])
NODES = PLACES[1:]


def _basis(places: ArrayLike, count: int = DEGREE + 1) -> Floats:
    """Chebyshev's polynomials, a row for each place."""
    angles = np.arccos(np.clip(2 * np.asarray(places, dtype=float) - 1, -1, 1))
    return np.asarray(np.cos(angles[..., None] * np.arange(count)))


_FROM_NODES = np.linalg.inv(_basis(NODES, DEGREE))

# Each of these matrices multiplies a column of values.
#: From values at the NODES: their integral from 0 to each node, and their value at 0.
INTEGRAL = _basis(NODES) @ chebyshev.chebint(_FROM_NODES, lbnd=-1, scl=0.5)
AT_START = _basis(0.0, DEGREE) @ _FROM_NODES
#: From values at the PLACES: their Chebyshev coefficients, and their slope at each place.
COEFFICIENTS = np.linalg.inv(_basis(PLACES))
SLOPES = _basis(PLACES, DEGREE) @ chebyshev.chebder(COEFFICIENTS, scl=2)


def interpolate(values: Floats, places: ArrayLike) -> Floats:
    """The polynomials through these values at the PLACES, which run along their last axis."""
    return np.asarray(values @ COEFFICIENTS.T @ _basis(places).T)

"""The weights of Radau IIA collocation, for the kernel that solves the equations of bins."""

import math
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from hetabm_kernels.bins.general.stepping import Tableau


def nodes_for(tolerance: float) -> int:
    """Return the number of nodes with which this tolerance costs least."""
    return max(5, min(round(-math.log10(tolerance)), 10))


@cache
def radau_method(count: int) -> Tableau:
    """Return the method that has so many nodes."""
    nodes = np.append(special.roots_jacobi(count - 1, 1, 0)[0], 1.0)  # on [−1, 1]
    polynomials = np.linalg.inv(legendre.legvander(nodes, count - 1))  # each is 1 at one node
    integrals = legendre.legvander(nodes, count) @ legendre.legint(polynomials, lbnd=-1, scl=0.5)
    upper = integrals.T.copy()
    for pivot in range(count):
        upper[pivot + 1 :] -= np.outer(
            upper[pivot + 1 :, pivot] / upper[pivot, pivot], upper[pivot]
        )
    # The kernel applies the integrals to slopes that already hold this sweep's earlier changes.
    corrections = np.tril(upper.T) - np.tril(integrals, -1)

    # The slope's error has the shape of the polynomial that is 0 at every node.
    shape = legendre.legfromroots(nodes)
    errors = legendre.legval(nodes, legendre.legint(shape, lbnd=-1, scl=0.5))
    defect = np.append(-1, legendre.legval(-1, polynomials))
    defect *= np.abs(errors).max() / abs(legendre.legval(-1, shape))
    places = np.append(0, (1 + nodes) / 2)
    return Tableau(places, np.pad(integrals, (1, 0)), np.pad(corrections, (1, 0)), defect)

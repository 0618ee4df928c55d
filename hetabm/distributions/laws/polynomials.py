"""Polynomials of degree 7 that stand for a function on many small pieces of its range."""

import numpy as np

from ...base.checks import Floats

#: Places in a piece, from −1/2 to 1/2. Eight are Chebyshev's nodes, and the others check the fit.
PLACES = np.append(0.5 * np.cos(np.pi * (np.arange(8) + 0.5) / 8), [-0.5, 0.5, 0.0])
_POWERS = np.vander(PLACES, 8, increasing=True)


def fit_polynomials(values: Floats) -> tuple[Floats, Floats]:
    """Return the rising coefficients for each row of values at `PLACES`, and its largest error."""
    middles = values[:, -1:]
    coefficients = np.linalg.solve(_POWERS[:8], np.nan_to_num(values - middles)[:, :8].T).T
    coefficients[:, :1] += middles
    return coefficients, np.abs(coefficients @ _POWERS.T - values).max(axis=1)

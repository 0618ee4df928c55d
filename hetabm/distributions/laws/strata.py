"""The strata of a quantile function, by which many independent values are drawn nearly in order."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ...base.checks import Floats

if TYPE_CHECKING:
    from hetabm_kernels.people.traits import Source

_TOLERANCE = 5e-12  # relative
_NARROWEST = 2.0**-11  # of ranks: the two tails, and any stratum that is not halved again
_MOST_AT_ONCE = 512  # strata, beyond which a function is too rough to be worth fitting
_LEAST_VALUE = 1e-300  # below which a value is taken as 0
_STEEP = 3.0  # a stratum whose values grow by a larger factor is fitted in logarithms
#: Places in a piece, from −1/2 to 1/2. Eight are Chebyshev's nodes, and the others check the fit.
PLACES = np.append(0.5 * np.cos(np.pi * (np.arange(8) + 0.5) / 8), [-0.5, 0.5, 0.0])
_POWERS = np.vander(PLACES, 8, increasing=True)


def fit_polynomials(values: Floats) -> tuple[Floats, Floats]:
    """Return the rising coefficients of degree 7, and the largest error, of rows at `PLACES`."""
    middles = values[:, -1:]
    coefficients = np.linalg.solve(_POWERS[:8], np.nan_to_num(values - middles)[:, :8].T).T
    coefficients[:, :1] += middles
    return coefficients, np.abs(coefficients @ _POWERS.T - values).max(axis=1)


def _fit(values: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Return a row of the kernel's table for each row of values, and whether it fits them."""
    values = np.where(np.abs(values) < _LEAST_VALUE, 0, values)
    least = values.min(axis=1)
    steep = (least > 0) & (values.max(axis=1) > _STEEP * least)
    values[steep] = np.log(values[steep])
    with np.errstate(all="ignore"):
        coefficients, errors = fit_polynomials(values)
    good = errors <= _TOLERANCE * np.where(steep, 1, np.abs(values[:, -1]))
    return np.c_[steep, coefficients], good


class Strata:
    """Stretches of rank, halved until a polynomial fits the quantile in each.

    The two far tails are left out, and so is any stretch that no polynomial fits. Those who fall
    there get their values from the quantile function itself.
    """

    def __init__(self, quantile: Callable[[Floats], Floats]) -> None:
        """Fit a quantile function, which takes normal scores."""
        self._quantile = quantile
        lower = np.append(_NARROWEST * 2.0 ** np.arange(6), np.arange(1, 16) / 32)
        edges = np.concatenate([lower, [0.5], 1 - lower[::-1]])
        starts, widths, fitted = edges[:-1], np.diff(edges), []
        while 0 < starts.size <= _MOST_AT_ONCE:
            ranks = starts[:, None] + widths[:, None] * (PLACES + 0.5)
            rows, good = _fit(quantile(special.ndtri(ranks.ravel())).reshape(ranks.shape))
            fitted.append(np.c_[starts, widths, rows][good])
            halved = ~good & (widths > _NARROWEST / 16)
            starts, widths = starts[halved], widths[halved] / 2
            starts, widths = np.append(starts, starts + widths), np.tile(widths, 2)
        table = np.concatenate(fitted)
        table = table[np.argsort(table[:, 0])]
        starts, widths = table[:, 0], table[:, 1]
        earlier = np.append(0, np.cumsum(widths))  # exact, since every width is a power of two
        self._table = np.ascontiguousarray(np.c_[widths / (1 - earlier[:-1]), table[:, 2:]])
        self._earlier, self._left_out = earlier, starts - earlier[:-1]

    def _scores_left_out(self, chances: Floats) -> Floats:
        """Turn uniform values into the scores of uniform ranks that lie in no stratum."""
        in_strata = self._earlier[-1]
        below, above = chances * (1 - in_strata), (1 - chances) * (1 - in_strata)
        passed = self._earlier[np.searchsorted(self._left_out, below, side="right")]
        below, above = below + passed, above + (in_strata - passed)
        return np.asarray(np.copysign(special.ndtri(np.minimum(below, above)), below - above))

    def draw(self, source: "Source", out: Floats) -> None:
        """Fill a row with independent values for each replicate."""
        from hetabm_kernels.people.strata import draw_strata
        from hetabm_kernels.random_numbers.streams import spare_stream

        draw_strata(spare_stream(), source, self._table, out, others := np.empty(len(out), int))
        last = out[:, out.shape[1] - others.max() :]
        left_out = np.arange(last.shape[1], 0, -1) <= others[:, None]
        last[left_out] = self._quantile(self._scores_left_out(last[left_out]))


@cache
def strata_of_ranks() -> Strata:
    """Return the strata of uniform values, which are below 1."""
    return Strata(lambda scores: np.minimum(special.ndtr(scores), 1 - 2.0**-53))


@cache
def strata_of_scores() -> Strata:
    """Return the strata of standard normal values."""
    return Strata(lambda scores: scores)

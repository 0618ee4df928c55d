"""Who infected whom.

The engines need only the total force of infection. Given everything that they decide, the infector
of a case is one of the spreaders of that moment in the group that it came from, with a chance in
proportion to their share of the force. So it can be drawn afterwards, and is still exact.
"""

import numpy as np
from numpy.typing import NDArray

from hetabm_kernels.exact.listing import pick_infectors
from hetabm_kernels.numerics.picking import new_tree
from hetabm_kernels.outbreak import cases as column

from ..base.checks import Floats

Rows = NDArray[np.int64]  # of a table of cases


def _by_value(values: Floats, count: int) -> list[Rows]:
    """Return the rows that have each of the values 0 to count − 1."""
    order = np.argsort(values, kind="stable")
    return np.split(order, np.searchsorted(values[order], np.arange(count + 1)))[1:-1]


def _among(
    table: Floats, spreaders: Rows, cases: Rows, latent_weight: float, chances: Floats
) -> Rows:
    """Pick the infectors of these cases. Events at one time go by row, with recoveries last."""
    infected, onset, recovered, delta = (
        table[spreaders, which]
        for which in (column.INFECTED, column.ONSET, column.RECOVERED, column.INFECTIOUSNESS)
    )
    parts = [  # times, ranks among equal times, and weights
        (table[cases, column.INFECTED], 2 * cases, np.full(cases.size, np.nan)),
        (infected, 2 * spreaders + 1, latent_weight * delta),
        (onset, np.where(onset > infected, -1, 2 * spreaders + 1), delta),
        (recovered, np.full(spreaders.size, 2 * len(table)), 0 * delta),
    ]
    times, ranks, weights = map(np.concatenate, zip(*parts, strict=True))
    places = np.concatenate([0 * cases, *[np.arange(spreaders.size)] * 3])
    order, picks = np.lexsort((ranks, times)), np.empty(cases.size, np.int64)  # NaN comes last
    pick_infectors(new_tree(spreaders.size), places[order], weights[order], chances[cases], picks)
    return spreaders[picks]


def infectors(table: Floats, groups: int, latent_weight: float, chances: Floats) -> Rows:
    """Return the row of each case's infector, or −1, given a uniform value for each case."""
    rows = np.full(len(table), -1)
    members, caused = (
        _by_value(table[:, which], groups) for which in (column.GROUP, column.SOURCE)
    )
    for spreaders, cases in zip(members, caused, strict=True):
        if cases.size:
            rows[cases] = _among(table, spreaders, cases, latent_weight, chances)
    return rows

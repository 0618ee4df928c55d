"""Ways to stand a few weighted values in for many."""

import numpy as np

from ..checks import Floats
from .atoms import Atoms


def from_recurrence(diagonal: Floats, beside: Floats) -> tuple[Floats, Floats]:
    """A Gauss rule from its Jacobi matrix (Golub and Welsch, Math Comp 23, 1969)."""
    from scipy.linalg import eigh_tridiagonal

    nodes, vectors = eigh_tridiagonal(diagonal, beside)
    return nodes, vectors[0] ** 2


def gauss(atoms: Atoms, count: int, offset: float | None = None) -> Atoms:
    """The Gauss rule of weighted values, in ε or else in ln(ε + offset), by Stieltjes' method."""
    if atoms.values.size <= count:
        return atoms
    points = atoms.values if offset is None else np.log1p(atoms.values / offset)
    current, previous = np.sqrt(atoms.weights), np.zeros(points.size)
    diagonal, beside = [], [0.0]
    for _ in range(count):
        ahead = points * current - beside[-1] * previous
        diagonal.append((ahead * current).sum())
        ahead -= diagonal[-1] * current
        beside.append(float(np.sqrt((ahead * ahead).sum())))
        if beside[-1] <= 1e-14 * abs(diagonal[-1]):
            break
        current, previous = ahead / beside[-1], current
    nodes, weights = from_recurrence(np.array(diagonal), np.array(beside[1:-1]))
    nodes = np.clip(nodes, points.min(), points.max())
    return Atoms(nodes if offset is None else offset * np.expm1(nodes), weights)


def thinned(atoms: Atoms, count: int = 160, offset: float = 1e-4) -> Atoms:
    """Few values with the same L(φ) to rounding, for φ up to about 1/offset. Zeros stay zeros."""
    starts = np.flatnonzero(np.diff(atoms.values, prepend=-1.0))  # cells repeat ε for each δ
    atoms = Atoms(atoms.values[starts], np.add.reduceat(atoms.weights, starts))
    positive = atoms.values > 0
    if positive.sum() <= count:
        return atoms
    rule = gauss(Atoms(atoms.values[positive], atoms.weights[positive]), count, offset)
    zeros, others = atoms.weights[~positive].sum(), atoms.weights[positive].sum()
    return Atoms(np.append(0.0, rule.values), np.append(zeros, others * rule.weights))


def lump(atoms: Atoms, labels: Floats) -> Atoms:
    """Merge the values that share a label at their mean. Labels must not fall."""
    starts = np.flatnonzero(np.diff(labels, prepend=-np.inf))
    weights = np.add.reduceat(atoms.weights, starts)
    return Atoms(np.add.reduceat(atoms.weights * atoms.values, starts) / weights, weights)


def equal_shares(atoms: Atoms, count: int) -> Atoms:
    """Cut sorted values into equal weights, each at its mean. A value may be split among bins."""
    ends = np.cumsum(atoms.weights)
    cuts = np.union1d(ends[:-1] / ends[-1], np.arange(count + 1) / count)
    middles = 0.5 * (cuts[1:] + cuts[:-1])
    pieces = atoms.values[np.searchsorted(ends / ends[-1], middles).clip(max=ends.size - 1)]
    bins = np.minimum((middles * count).astype(np.int64), count - 1)
    widths = np.diff(cuts)
    totals, weights = np.bincount(bins, pieces * widths), np.bincount(bins, widths)
    return Atoms(totals / weights, np.full(count, 1.0))

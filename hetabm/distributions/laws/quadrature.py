"""Quadrature rules: weighted values that stand in for a law, and ways to make them fewer."""

import numpy as np

from ...base.checks import Floats
from .law import Law, SurvivorMoments, in_blocks, weigh


class Quadrature(Law):
    """Values with weights, taken as they are. The weights are scaled to sum to 1."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        kept = weights > 0
        self.values, self.weights = values[kept], weights[kept] / weights.sum()

    def tilt(self, phi: Floats) -> SurvivorMoments:
        if self.values.size == 1 and (value := self.values[0]):  # as in every classic SIR
            return SurvivorMoments(-value * phi, np.full(phi.shape, value), np.zeros(phi.shape))
        logs, lowest = np.log(self.weights), self.values.min()
        tilt = in_blocks(
            lambda column: weigh(self.values, logs - column * (self.values - lowest)),
            phi,
            self.values.size,
        )
        return tilt._replace(log_surviving=tilt.log_surviving - phi * lowest)

    def infected_share(self, phi: Floats) -> Floats:
        return np.array([-(self.weights * np.expm1(-value * self.values)).sum() for value in phi])

    def wave(self, phi: float) -> tuple[float, float]:
        lost = self.weights * np.expm1(-phi * self.values)
        return -float(lost.sum()), float(((self.weights + lost) * self.values).sum())

    def average(self, values: Floats) -> float:
        """Return the weighted mean of one number for each value."""
        return float((self.weights * values).sum())


def from_recurrence(diagonal: Floats, beside: Floats) -> tuple[Floats, Floats]:
    """Return the nodes of a Gauss rule, and the eigenvectors of its Jacobi matrix.

    The squares of their first entries are the weights (Golub and Welsch, Math Comp 23, 1969).
    """
    from scipy.linalg import eigh_tridiagonal

    nodes, vectors = eigh_tridiagonal(diagonal, beside)
    return nodes, vectors


def gauss_with_trait(
    rule: Quadrature, count: int, offset: float | None, trait: Floats
) -> tuple[Quadrature, Floats]:
    """Make the Gauss rule of weighted values, in ε or ln(ε + offset), by Stieltjes' method.

    Some other trait comes with it, as its expansion in the rule's orthogonal polynomials. Sums of
    that trait times a smooth function of ε then converge fast, however rough the trait is.
    """
    if rule.values.size <= count:
        return rule, trait
    points = rule.values if offset is None else np.log1p(rule.values / offset)
    current, previous = np.sqrt(rule.weights), np.zeros(points.size)
    diagonal, beside, expansion, weighted = [], [0.0], [], current * trait
    for _ in range(count):
        expansion.append((weighted * current).sum())
        ahead = points * current - beside[-1] * previous
        diagonal.append((ahead * current).sum())
        ahead -= diagonal[-1] * current
        beside.append(float(np.sqrt((ahead * ahead).sum())))
        if beside[-1] <= 1e-14 * abs(diagonal[-1]):
            break
        current, previous = ahead / beside[-1], current
    nodes, vectors = from_recurrence(np.array(diagonal), np.array(beside[1:-1]))
    nodes, weights = np.clip(nodes, points.min(), points.max()), vectors[0] ** 2
    at_nodes = (np.array(expansion) @ vectors)[weights > 0] / vectors[0, weights > 0]
    values = nodes if offset is None else offset * np.expm1(nodes)
    return Quadrature(values, weights), at_nodes.clip(0, trait.max())


def gauss(rule: Quadrature, count: int, offset: float | None = None) -> Quadrature:
    """Make the Gauss rule of weighted values, in ε or ln(ε + offset)."""
    return gauss_with_trait(rule, count, offset, np.ones(rule.values.size))[0]


def thinned(rule: Quadrature, count: int = 160, offset: float = 1e-4) -> Quadrature:
    """Make a short rule with the same L(φ) for φ up to about 1/offset. Zeros stay zeros."""
    starts = np.flatnonzero(np.diff(rule.values, prepend=-1.0))  # a joint rule repeats ε for each δ
    rule = Quadrature(rule.values[starts], np.add.reduceat(rule.weights, starts))
    positive = rule.values > 0
    if positive.sum() <= count:
        return rule
    few = gauss(Quadrature(rule.values[positive], rule.weights[positive]), count, offset)
    zeros, others = rule.weights[~positive].sum(), rule.weights[positive].sum()
    return Quadrature(np.append(0.0, few.values), np.append(zeros, others * few.weights))


def shortest(rule: Quadrature, most: float) -> Quadrature:
    """Return the shortest rule that has the same chance of infection, up to this φ."""
    if rule.values.size > 4096:
        rule = thinned(rule, 512, min(1e-4, 1 / most))
    checked = most * np.geomspace(1e-8, 1, 40)
    exact = rule.infected_share(checked)
    for count in (16, 32, 48, 64, 96, 128, 192):
        short = thinned(rule, count, 4 / most)
        if np.allclose(short.infected_share(checked), exact, rtol=1e-13, atol=0):
            return short
    return rule


def lump(rule: Quadrature, labels: Floats) -> Quadrature:
    """Merge the values that share a label at their mean. Labels must not fall."""
    starts = np.flatnonzero(np.diff(labels, prepend=-np.inf))
    weights = np.add.reduceat(rule.weights, starts)
    return Quadrature(np.add.reduceat(rule.weights * rule.values, starts) / weights, weights)


def in_pairs(rule: Quadrature, labels: Floats, others: Floats) -> tuple[Quadrature, Floats]:
    """Give the values that share a label their Gauss rule of two. Labels must not fall.

    Some other trait comes with it, as the line that fits it best among those values.
    """
    cells = np.unique(labels, return_inverse=True)[1]
    masses = np.bincount(cells, rule.weights).astype(float)

    def average(terms: Floats) -> Floats:
        return np.asarray(np.bincount(cells, rule.weights * terms) / masses)

    middles = average(rule.values)
    offsets = rule.values - middles[cells]
    spreads = np.sqrt(average(offsets**2))
    single = spreads <= 1e-7 * middles
    scores = np.where(single[cells], 0.0, offsets / np.maximum(spreads, 1e-300)[cells])
    half_skews = average(scores**3)[:, None] / 2
    nodes = half_skews + np.hypot(half_skews, 1) * [-1, 1]
    shares = np.where(single[:, None], [1, 0], nodes[:, ::-1] * [1, -1] / np.diff(nodes))
    nodes[single], weights = 0, masses[:, None] * shares
    values = middles[:, None] + spreads[:, None] * nodes
    lines = average(others)[:, None] + average(others * scores)[:, None] * nodes
    return Quadrature(values.clip(min=0), weights), lines[weights > 0].clip(min=0)


def equal_shares(rule: Quadrature, count: int) -> Quadrature:
    """Cut sorted values into equal weights, each at its mean. A value may be split among bins."""
    ends = np.cumsum(rule.weights)
    cuts = np.union1d(ends[:-1] / ends[-1], np.arange(count + 1) / count)
    middles = 0.5 * (cuts[1:] + cuts[:-1])
    pieces = rule.values[np.searchsorted(ends / ends[-1], middles).clip(max=ends.size - 1)]
    bins = np.minimum((middles * count).astype(np.int64), count - 1)
    widths = np.diff(cuts)
    totals, weights = np.bincount(bins, pieces * widths), np.bincount(bins, widths)
    return Quadrature(totals / weights, np.full(count, 1.0))

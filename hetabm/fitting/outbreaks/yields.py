"""All that the filter needs to know of the people: the means of ε, εδ and εδ² among those left."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from hetabm_kernels.filtering.yields import KNOTS

from ...base.checks import Floats
from ...distributions.gamma import GammaLaw
from ...model.cohorts import left_by_wave, progress_to_take
from ...model.people import Traits
from ...model.quadrature import JointQuadrature, dense_quadrature, unvaccinated_quadrature

_POWERS = np.arange(3)  # of δ


class Yields(NamedTuple):
    """What a unit of progress infects, and the δ of the first cases, in one group of people."""

    table: Floats  # knot × power of δ × (value, derivative in φ)
    coupling: float  # E[εδ] before vaccination
    first_case: Floats  # its mean δ and δ²


def _of_gamma(k: float, power: float, earlier: float) -> Yields:
    """Return a gamma's yields. Those left are the same gamma, shrunk by ε̄."""

    def moment(order: Floats | float) -> Floats:
        return np.asarray(special.poch(k, order) / k**order)

    start = (1 - earlier) ** (1 / k)
    mean, orders = start * k / (k + start * KNOTS[:, None]), 1 + power * _POWERS
    values = moment(orders) / moment(power) ** _POWERS * mean**orders
    table = np.stack([values, -orders / k * mean * values], axis=-1)
    first = moment(orders - 1) * start ** (orders - 1) / moment(power) ** _POWERS
    return Yields(table, 1 + power / k, first[1:])


def _rule(traits: Traits, earlier: float) -> JointQuadrature:
    traits = replace(traits, susceptibility=traits.susceptibility.coarse(2048, 256))
    if not earlier:
        return dense_quadrature(traits)
    born = unvaccinated_quadrature(traits)
    return left_by_wave(
        traits, born, progress_to_take(earlier, born.susceptibility, born.weights), None
    )


def _by_quadrature(traits: Traits, earlier: float) -> Yields:
    values, infectiousness, weights, coupling = _rule(traits, earlier)
    # Measured from the least ε, some always remain. The floor keeps the exponential quick.
    left = np.exp(np.maximum(-KNOTS[:, None] * (values - values.min()), -300.0))
    powers = infectiousness[:, None] ** _POWERS
    terms = (weights * values)[:, None] * powers
    sums = left @ np.column_stack([terms, terms * values[:, None], weights])
    means, faster = sums[:, :3] / sums[:, 6:], sums[:, 3:6] / sums[:, 6:]
    table = np.stack([means, means * means[:, :1] - faster], axis=-1)
    return Yields(table, coupling, weights @ powers[:, 1:] / weights.sum())


def yields_of(traits: Traits, earlier: float) -> Yields:
    """Return the yields after a wave has taken this share. δ is a power of ε, or apart from it."""
    if traits.infectiousness:
        moments = np.array([1, 1, 1 + float(traits.infectiousness.order(0.0))])
        table = yields_of(replace(traits, infectiousness=None), earlier).table
        return Yields(table * moments[:, None], 1.0, moments[1:])
    if isinstance(traits.susceptibility, GammaLaw) and not traits.vaccine:
        return _of_gamma(traits.susceptibility.shape, traits.power or 0.0, earlier)
    return _by_quadrature(traits, earlier)

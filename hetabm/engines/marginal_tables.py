"""The tables from which the marginal engine draws thresholds and cases without drawing people."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetabm_kernels.people.marginal import SCALE
from hetabm_kernels.people.window import MarginalTables

from ..base.checks import Floats
from ..distributions.gamma import GammaLaw
from ..distributions.laws.quadrature import Quadrature, shortest
from ..model.model import Model
from ..model.people import Traits
from ..model.quadrature import JointQuadrature, coupling_of, dense_quadrature

_TOLERANCE = 1e-13  # relative, in the cumulative hazard that a tabled threshold stands for
_LEAST_PROGRESS = 4.0**-15  # where the first piece ends, unless it has to be split
_MOST_PROGRESS = 4.0**25
_MOST_HAZARD = 64.0  # of 1e10 people, one passes it with a chance of 1e-18
_LEAST_SPREAD = 0.1  # of the gaps between the hazards of a piece, against those of a straight line
_CLASSES_PER_OCTAVE = 4
_EXPONENTIAL, _LEAST_SCALED = Traits(GammaLaw(1.0)), 0.1
# Chebyshev's extrema on [0, 1]. The even ones are interpolated, and the odd ones check the result.
_PLACES = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 15))


class _Fitted(NamedTuple):
    """Some pieces of a table, with a row for each."""

    rows: Floats
    good: NDArray[np.bool_]  # whether a piece is precise enough
    wanted: NDArray[np.bool_]  # whether anybody can reach it


def _hazard(rule: Quadrature, phi: Floats) -> Floats:
    """Return −ln L(φ), with full precision at both ends."""
    least = rule.values.min()
    losses = np.expm1(-phi[..., None] * (rule.values - least))
    fallen = -(losses * rule.weights).sum(axis=-1)
    hazard = -np.log1p(-np.minimum(fallen, 0.5))
    late = fallen > 0.5
    left = np.exp(-phi[late][:, None] * (rule.values - least)) * rule.weights
    hazard[late] = -np.log(left.sum(axis=-1))
    return np.asarray(hazard + least * phi)


def _fit_inverse(rule: Quadrature, phi: Floats) -> _Fitted:
    """Fit φ by a polynomial in H = −ln L(φ), for each row of points."""
    hazard = _hazard(rule, phi)
    start, end = hazard[:, :1], hazard[:, -1:]
    # Where the hazard is flat any rising map will do, and rounding allows no fit.
    flat = end - start <= _TOLERANCE * end
    centre, scale = (start + end) / 2, 2 / np.maximum(end - start, 1e-300)
    x = (hazard - centre) * scale
    # Where it levels off within a piece, the points crowd together and determine no polynomial.
    spread = (np.diff(x) > _LEAST_SPREAD * np.diff(2 * _PLACES)).all(axis=1, keepdims=True)
    x = np.where(spread & ~flat, x, 2 * _PLACES - 1)
    powers, middle = x[..., None] ** np.arange(8), phi[:, 7:8]
    coefficients = np.linalg.solve(powers[:, ::2], (phi - middle)[:, ::2, None])
    misses = np.abs((powers @ coefficients)[..., 0] + middle - phi).max(axis=1, keepdims=True)
    steepest = (np.diff(hazard) / np.diff(phi)).max(axis=1, keepdims=True)
    good = flat | (spread & (misses * steepest <= _TOLERANCE * end))
    coefficients[:, 0] += middle
    rows = np.hstack([end, centre, scale, coefficients[..., 0]])
    return _Fitted(rows, good[:, 0], hazard[:, 0] < _MOST_HAZARD)


def _in_pieces(most: float, fit: Callable[[Floats], _Fitted]) -> Floats:
    """Fit a table from φ = 0 to some value, halving pieces until they fit."""
    edges = np.append(
        0, _LEAST_PROGRESS * 4.0 ** np.arange(math.log(most / _LEAST_PROGRESS, 4) + 1)
    )
    starts, ends, rows, places = edges[:-1], edges[1:], [], []
    while starts.size:
        fitted, good, wanted = fit(starts[:, None] + (ends - starts)[:, None] * _PLACES)
        rows.append(fitted[good & wanted])
        places.append(starts[good & wanted])
        starts, ends = starts[~good & wanted], ends[~good & wanted]
        middles = (starts + ends) / 2
        starts, ends = np.append(starts, middles), np.append(middles, ends)
    table = np.concatenate(rows)[np.argsort(np.concatenate(places))]
    table[:, 0] = np.maximum.accumulate(table[:, 0])
    return np.ascontiguousarray(table.T)


def _fit_mean(rule: Quadrature, phi: Floats) -> _Fitted:
    """Fit ε̄ by a polynomial in φ, for each row of points."""
    left = np.exp(-phi[..., None] * (rule.values - rule.values.min())) * rule.weights
    means, start, end = left @ rule.values / left.sum(axis=-1), phi[:, :1], phi[:, -1:]
    powers, middle = (2 * _PLACES[:, None] - 1) ** np.arange(8), means[:, 7:8]
    coefficients = np.linalg.solve(powers[::2], (means - middle)[:, ::2].T).T
    misses = np.abs(coefficients @ powers.T + middle - means).max(axis=1, keepdims=True)
    # Once only the immune are left, ε̄ falls without end, and adds nothing to the hazard.
    good = misses <= _TOLERANCE * np.maximum(middle, 1e-4 * _hazard(rule, end) / end)
    coefficients[:, :1] += middle
    rows = np.hstack([end, (start + end) / 2, 2 / (end - start), coefficients])
    return _Fitted(rows, good[:, 0], np.ones(len(rows), bool))


def _case_tables(joint: JointQuadrature, most: float) -> tuple[Floats, Floats]:
    """Return the nodes and the classes from which the δ of cases is drawn."""
    order = np.argsort(joint.susceptibility, kind="stable")
    values, infectiousness, weights = (column[order] for column in joint[:3])
    masses = weights * values
    can_fall = np.flatnonzero(masses > 0)
    excess = np.maximum(values - (values[can_fall[0]] if can_fall.size else 0), 0)
    labels = np.floor(_CLASSES_PER_OCTAVE * np.log2(np.maximum(excess * most, 1)))[can_fall]
    first = can_fall[np.diff(labels, prepend=-1) > 0]
    last = can_fall[np.diff(labels, append=np.inf) > 0]
    within = np.zeros(values.size)
    for start, end in zip(first, last + 1, strict=True):
        within[start:end] = np.cumsum(masses[start:end])
    nodes = np.array([excess, infectiousness, np.cumsum(weights), within])
    return nodes, np.array([first, last, excess[first], within[last], np.zeros(first.size)])


def _cases(traits: Traits) -> JointQuadrature | None:
    """Return the rule of cases' δ, if it varies. If it is independent of ε, any one ε will do."""
    if traits.infectiousness:
        rule = traits.infectiousness.rule
        return JointQuadrature(np.ones(rule.values.size), rule.values, rule.weights, 1.0)
    return dense_quadrature(traits) if traits.has_infectiousness else None


def _short_rule(traits: Traits, most: float) -> Quadrature:
    people = dense_quadrature(replace(traits, power=None, infectiousness=None))
    return shortest(Quadrature(people.susceptibility, people.weights), most)


@lru_cache(maxsize=256)
def _tables(traits: Traits, most: float) -> MarginalTables:
    inverse = _in_pieces(most, partial(_fit_inverse, _short_rule(traits, most)))
    cases, nothing = _cases(traits), np.empty((0, 0))
    return MarginalTables(inverse, *(_case_tables(cases, most) if cases else [nothing] * 2))


@lru_cache(maxsize=4)
def _bulk_tables(traits: Traits, most: float) -> tuple[Floats, MarginalTables]:
    rule = _short_rule(traits, most)
    means = _in_pieces(most, partial(_fit_mean, rule))
    beyond = np.append(np.inf, np.zeros(len(means) - 1))  # where nobody falls, as no outbreak goes
    cases = _case_tables(JointQuadrature(rule.values, rule.values, rule.weights, 1.0), most)
    return np.ascontiguousarray(np.c_[means, beyond]), MarginalTables(np.empty((0, 0)), *cases)


def _most_progress(model: Model) -> float:
    """Return a round value that is twice as far as a model's progress can reach, or more."""
    largest = float(cases.infectiousness.max()) if (cases := _cases(model.traits)) else 1.0
    # Progress is at most β · contact times the mean of δ · period over everyone. Each period, or
    # with δ = 1 their average, is all but sure to be less than so many times the mean.
    longest = 2 + 60 / (model.stages.infectious_shape * (1 if cases else model.size))
    level = model.timeline.contact.highest
    most = model.r0 / coupling_of(model.traits) * level * largest * longest
    return float(min(4.0 ** math.ceil(math.log(max(most, 1), 4)), _MOST_PROGRESS))


def _for_one_thread(tables: MarginalTables) -> MarginalTables:
    return tables._replace(classes=tables.classes.copy())


def marginal_tables(model: Model) -> MarginalTables:
    """Return one thread's tables of thresholds and of the δ of cases."""
    traits, most = model.traits, _most_progress(model)
    law = traits.susceptibility
    if not (traits.is_plain and isinstance(law, GammaLaw) and law.shape >= _LEAST_SCALED):
        return _for_one_thread(_tables(traits, most))
    # A gamma's H / k is ln(1 + φ / k), so one table serves every shape.
    tables = _tables(_EXPONENTIAL, 4.0 ** math.ceil(math.log(max(most / law.shape, 1), 4)))
    inverse = tables.inverse * law.shape
    inverse[SCALE] = tables.inverse[SCALE] / law.shape
    return tables._replace(inverse=inverse)


def bulk_tables(model: Model) -> tuple[Floats, MarginalTables]:
    """Return one thread's tables of ε̄ by φ and of the ε of cases."""
    means, cases = _bulk_tables(model.traits, _most_progress(model))
    return means, _for_one_thread(cases)

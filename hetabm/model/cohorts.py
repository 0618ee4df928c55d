"""Weighted people at time 0, with all that an earlier wave and later redraws need to know of them.

The rules here are those before vaccination, as the earlier wave came first.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.checks import Floats
from ..base.errors import InputError
from ..distributions.laws.quadrature import Quadrature, in_pairs
from .model import Model
from .people import Traits
from .quadrature import JointQuadrature, RuleMaker, protected_shares, unvaccinated_quadrature

_LEAST_RESOLVED, _NEGLIGIBLE = 1e-4, 1e-14
_SURE = 8  # standard deviations


#: The kinds of cohort. With a dose, and when protection lapses, people move to the one before.
UNPROTECTED, PROTECTED, AWAITING, KINDS = range(4)


class Cohorts(NamedTuple):
    """One group's rule, with its values once for each kind of cohort that the group has."""

    kinds: NDArray[np.int64]
    born: Floats  # the ε before vaccination
    susceptibility: Floats
    infectiousness: Floats
    weights: Floats  # at time 0
    redraw_shares: Floats  # the rule's own weights


class Bins(NamedTuple):
    """The cohorts of all groups, end to end. Counts are in people."""

    groups: NDArray[np.int64]
    kinds: NDArray[np.int64]  # KINDS times the group, plus the kind of cohort
    born: Floats  # the ε before vaccination. This and the next have the multiplier
    susceptibility: Floats
    infectiousness: Floats
    people: Floats
    redraw_shares: Floats  # of each bin in its cohort, once traits have been drawn anew
    earlier: Floats  # whom an earlier wave took

    def redrawn(self, people: Floats) -> Floats:
        """Return where the people of each bin would be, if all had their traits drawn anew."""
        return np.asarray(self.redraw_shares * np.bincount(self.kinds, people)[self.kinds])

    def at_start(self, model: Model) -> Floats:
        """Divide those of each bin whom no wave took into the untouched, infectious and exposed."""
        left = self.people - self.earlier
        shares = model.start.shares(np.bincount(self.groups, left, model.sizes.size))
        shares = np.vstack([1 - shares.sum(axis=0), shares])
        return np.ascontiguousarray(left * shares[:, self.groups])  # as the kernels' loops need


@lru_cache(maxsize=4)
def fine_rule(traits: Traits, cells: int = 4) -> JointQuadrature:
    """Return a short rule with two values, and their mean δ, in so many cells of each octave of ε.

    Its error is of the fourth order in a cell's width, and below 1e-6 by default.
    """
    values, infectiousness, weights, coupling = unvaccinated_quadrature(traits)
    labels = np.floor(cells * np.log2(1 + values / _LEAST_RESOLVED)) + (values > 0)
    if traits.vaccine:
        shares = protected_shares(values, weights, traits.vaccine)
        labels += np.cumsum(np.abs(np.diff(shares, prepend=shares[0])) > 1e-9)
    kept = weights * (1 + values * np.maximum(infectiousness, 1)) ** 2 > _NEGLIGIBLE
    rule, means = in_pairs(
        Quadrature(values[kept], weights[kept]), labels[kept], infectiousness[kept]
    )
    return JointQuadrature(rule.values, means, rule.weights, coupling)


def _cohorts_of(traits: Traits, rule: JointQuadrature, all_await: bool = False) -> Cohorts:
    """Vaccinate the people of a rule whose values rise."""
    parts, vaccine = np.zeros((KINDS, rule.weights.size)), traits.vaccine
    if all_await:
        parts[AWAITING] = 1.0
    elif vaccine:
        shares = protected_shares(rule.susceptibility, rule.weights, vaccine)
        parts[AWAITING if vaccine.end else PROTECTED] = shares
    parts[UNPROTECTED] = 1 - parts.sum(axis=0)
    is_used = parts.sum(axis=1) > 0
    is_used[PROTECTED] |= is_used[AWAITING]
    is_used[UNPROTECTED] |= all_await or bool(vaccine and vaccine.lapse_rate)
    kinds, places = np.nonzero(np.outer(is_used, rule.weights))
    born, weights = rule.susceptibility[places], rule.weights[places]
    values = born * np.where(kinds == PROTECTED, traits.protection, 1.0)
    return Cohorts(
        kinds, born, values, rule.infectiousness[places], parts[kinds, places] * weights, weights
    )


def progress_to_take(count: float, values: Floats, people: Floats) -> float:
    """Return the progress at which so many have been infected, of people with these values of ε."""
    from scipy.optimize import brentq

    def excess(logarithm: float) -> float:
        return float(-people @ np.expm1(-np.exp(logarithm) * values) - count)

    if count > (1 + 1e-9) * (most := people[values > 0].sum()):
        raise InputError(
            f"population.initial_recovered is {count:,.12g}, but only about {most:,.0f} people can "
            "be infected at all, as the rest have a susceptibility of 0. Lower it."
        )
    return float(np.exp(600 if excess(600) <= 0 else brentq(excess, -600, 600, xtol=1e-14)))


def earlier_progress(model: Model, rule_of: RuleMaker = fine_rule) -> Floats:
    """Return the progress that the earlier wave made in each group."""
    progress, rule_of = np.zeros(model.sizes.size), cache(rule_of)
    for wave in model.start.waves(progress.size):
        rules = [(group, rule_of(group.traits)) for group in model.groups[wave.groups]]
        values = np.concatenate([g.susceptibility * rule.susceptibility for g, rule in rules])
        people = np.concatenate([g.size * rule.weights for g, rule in rules])
        progress[wave.groups] = progress_to_take(wave.people, values, people)
    return progress


def check_start(model: Model) -> None:
    """Refuse an earlier wave that cannot be, or that may leave a group too few for its cases."""
    if not model.earlier_cases:
        return
    progress, count = earlier_progress(model), model.sizes.size
    if model.start.recovered.size == count:
        return
    placed = sum((part for part in model.start[:2] if part.size == count), np.zeros(count))
    for index in np.flatnonzero(placed > (model.sizes - model.earlier_cases).clip(min=0)):
        group = model.groups[index]
        values, _, weights, _ = fine_rule(group.traits)
        left = group.size * weights @ np.exp(-progress[index] * group.susceptibility * values)
        if placed[index] > left - _SURE * np.sqrt(left):
            raise InputError(
                f"population.initial_recovered leaves about {left:,.0f} people in the group "
                f"{group.name!r}, who may be too few for its first cases. Give it for each group."
            )


def left_by_wave(
    traits: Traits, rule: JointQuadrature, progress: float, returning: float | None
) -> JointQuadrature:
    """Return those whom a wave of this progress leaves, vaccinated. Weights sum to their share.

    With `returning`, those whom it took are back at once, with that share of their ε.
    """
    cohort = _cohorts_of(traits, rule)
    values, left = cohort.susceptibility, cohort.weights * np.exp(-progress * cohort.born)
    parts = [(values, cohort.infectiousness, left)]
    if returning is not None:
        parts.append((returning * values, cohort.infectiousness, cohort.weights - left))
    values, infectiousness, weights = map(np.concatenate, zip(*parts, strict=True))
    kept = weights > 0
    return JointQuadrature(values[kept], infectiousness[kept], weights[kept], rule.coupling)


def all_bins(model: Model, rule_of: RuleMaker, all_await: bool = False) -> Bins:
    """Return the bins of every group, apart from those that nobody can ever be in.

    With `all_await`, each group has every kind of cohort, and everyone starts as awaiting a dose.
    """
    cohorts_of = cache(lambda traits: _cohorts_of(traits, rule_of(traits), all_await))
    cohorts = [cohorts_of(group.traits) for group in model.groups]
    groups = np.repeat(np.arange(len(cohorts)), [cohort.born.size for cohort in cohorts])
    every = Cohorts._make(map(np.concatenate, zip(*cohorts, strict=True)))
    sizes, scales = model.sizes[groups], model.multipliers[groups]
    people = sizes * every.weights
    bins = Bins(
        groups,
        KINDS * groups + every.kinds,
        scales * every.born,
        scales * every.susceptibility,
        every.infectiousness,
        people,
        every.redraw_shares,
        -people * np.expm1(-earlier_progress(model, rule_of)[groups] * scales * every.born),
    )
    kept = (sizes if model.redraw_rate or model.has_rollout or all_await else people) > 0
    return Bins._make(column[kept] for column in bins)


def protected_cases(model: Model, rule_of: RuleMaker, progress: Floats) -> Floats:
    """Return how many of the protected a first wave has infected, for each row of progress."""
    bins = all_bins(model, rule_of)
    kept = bins.kinds % KINDS == PROTECTED
    (left, *first), groups = bins.at_start(model)[:, kept], bins.groups[kept]
    values, count = bins.susceptibility[kept], model.sizes.size
    cases = (sum(first) - left * np.expm1(-values * row[groups]) for row in progress)
    return np.array([np.bincount(groups, row, count) for row in cases], float)

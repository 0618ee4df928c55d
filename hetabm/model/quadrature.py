"""Quadrature rules for ε and δ together, as they are at time 0: a dense one for theory, or bins."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..base.checks import Floats
from ..base.errors import InputError
from ..distributions.laws.discrete import DiscreteLaw
from ..distributions.laws.quadrature import Quadrature, gauss_with_trait
from ..distributions.laws.trait import LEAST_WEIGHT, MOST_OWN_NODES, TraitLaw
from .people import Traits, Vaccine
from .run import Run

#: What "gauss" means in files of the formats 1 and 2: a rule with no cut, and not in logarithms.
OWN_GAUSS = "own gauss"
DELTA_CLASSES = 48  # of a bin, where the spread of δ matters: half an octave each


class JointQuadrature(NamedTuple):
    """Weighted pairs of ε and δ that stand in for some people. Weights sum to 1, and E[δ] is 1."""

    susceptibility: Floats
    infectiousness: Floats
    weights: Floats
    coupling: float  # E[εδ] before vaccination, by which β is scaled


RuleMaker = Callable[[Traits], JointQuadrature]  # dense rules, or bins


def protected_shares(values: Floats, weights: Floats, vaccine: Vaccine) -> Floats:
    """Return, for each of some rising values of ε, the share of its people that is protected."""
    covered = np.full(values.size, vaccine.coverage)
    if vaccine.is_targeted:
        # Equal values share the last doses evenly, whatever their δ.
        tie = np.cumsum(np.diff(values, prepend=values[0]) > 1e-11 * values)
        tied = np.bincount(tie, weights)
        above = np.cumsum(tied[::-1])[::-1] - tied
        covered = np.clip((vaccine.coverage - above) / np.maximum(tied, 1e-300), 0, 1)[tie]
    return np.asarray(covered * vaccine.take)


def _assemble(
    values: Floats, infectiousness: Floats, weights: Floats, vaccine: Vaccine | None
) -> JointQuadrature:
    """Make the rule from rising values of ε, each with a row of δ and a row of weights."""
    infectiousness = infectiousness / (infectiousness * weights).sum()
    spread = (values[:, None] * infectiousness * weights).sum(axis=1)
    coupling, rarest = float(spread.sum()), np.cumsum(weights.sum(axis=1)[::-1])[::-1] < 1e-15
    if not coupling > 1e-12 or spread[rarest].sum() > 0.5 * coupling:
        fault = "is infinite, or set by under one person in 1e15" if coupling > 1e-12 else "is zero"
        raise InputError(
            f"With this [infectiousness], E[εδ] {fault}, so no β gives disease.r0. Use a weaker "
            "power or correlation, or a lighter tail."
        )
    cohorts, parts = [(values, np.ones(1))], []  # their values, and their share of each weight
    if vaccine:
        protected = protected_shares(values, weights.sum(axis=1), vaccine)
        cohorts = [(values, 1 - protected), (values * vaccine.first_protection, protected)]
    for changed, share in cohorts:
        mass = weights * share[:, None]
        columns = np.broadcast_arrays(changed[:, None], infectiousness, mass)
        parts.append([column[mass > 0] for column in columns])
    susceptibility, infectiousness, weights = (np.concatenate(p) for p in zip(*parts, strict=True))
    return JointQuadrature(susceptibility, infectiousness, weights, coupling)


def _powered(values: Floats, power: float | None) -> Floats:
    return np.asarray(values[:, None] ** power if power else np.ones((values.size, 1)))


def _copula(traits: Traits, law: TraitLaw, cuts: list[float]) -> tuple[Floats, Floats, Floats]:
    """Return a dense rule for ε, with a row of δ from this law and of weights for each value."""
    law, correlation = law.coarse(256, 24), traits.correlation
    if abs(correlation) > 0.95:  # the steps of δ then show as steps along the score of ε
        cuts = [*cuts, *(law.cuts() / correlation)]
    rule = traits.susceptibility.coarse(2048, 256).scored(cuts)
    given, weights = law.given_score(correlation * rule.scores, np.sqrt(1 - correlation**2))
    return rule.values, given, weights * rule.weights[:, None]


def _dense(traits: Traits) -> tuple[Floats, Floats, Floats]:
    """Return rising values of ε with rows of δ and weights. None straddles a vaccine's cut."""
    law, cuts = traits.susceptibility, []
    if traits.vaccine and traits.vaccine.is_targeted:
        cuts.append(-float(special.ndtri(traits.vaccine.coverage)))
    if traits.infectiousness:
        return _copula(traits, traits.infectiousness, cuts)
    rule = law.rule
    if cuts and not isinstance(law, DiscreteLaw):
        rule = Quadrature(*law.scored(cuts)[:2])
    return rule.values, _powered(rule.values, traits.power), rule.weights[:, None]


@lru_cache(maxsize=4)
def dense_quadrature(traits: Traits) -> JointQuadrature:
    """Return a rule whose sums are the integrals over some people."""
    return _assemble(*_dense(traits), traits.vaccine)


def unvaccinated_quadrature(traits: Traits) -> JointQuadrature:
    """Return the dense rule of some people before vaccination, in rising order of ε."""
    return _assemble(*_dense(traits), None)


def coupling_of(traits: Traits) -> float:
    """Return E[εδ] before vaccination."""
    return dense_quadrature(traits).coupling if traits.has_infectiousness else 1.0


def _infectiousness_by_bin(
    traits: Traits, law: TraitLaw, bins: Quadrature, classes: int
) -> tuple[Floats, Floats]:
    """Return the mean δ and the weight of each class of δ, among the ranks that each bin spans."""
    _, given, masses = _copula(traits, law, [])
    kinds = np.clip(np.floor(2 * np.log2(given + 1e-300)) + classes // 2, 0, classes - 1)
    ranks, edges = (np.append(0, np.cumsum(part)) for part in (masses.sum(axis=1), bins.weights))

    def by_bin(terms: Floats) -> Floats:
        running = (
            np.append(0, np.cumsum((terms * (kinds == k)).sum(axis=1))) for k in range(classes)
        )
        return np.stack([np.diff(np.interp(edges, ranks, total)) for total in running], axis=1)

    mass, load = by_bin(masses), by_bin(masses * given)
    mass[mass.sum(axis=1) <= 0, classes // 2] = 1.0  # a bin too light to show in the ranks
    weights = mass / mass.sum(axis=1, keepdims=True) * bins.weights[:, None]
    return np.divide(load.clip(min=0), mass, out=np.ones_like(mass), where=mass > 0), weights


def with_cut_alone(traits: Traits) -> Traits:
    """Return some traits with a placebo that cuts the distribution where their vaccine does."""
    vaccine, cut = traits.vaccine, None
    if vaccine and vaccine.is_targeted and 0 < vaccine.coverage < 1:
        cut = Vaccine(vaccine.coverage, 0.0, is_leaky=True, is_targeted=True)
    return replace(traits, vaccine=cut)


def _gauss_in_logarithms(traits: Traits, count: int) -> tuple[Quadrature, Floats]:
    """Return a Gauss rule in ln(ε + c) on each side of any cut, with the mean δ at each value.

    The more nodes there are, the smaller is c, and the further they follow contagion toward ε = 0.
    """
    values, given, masses = _dense(traits)
    starts = np.flatnonzero(np.diff(values, prepend=-1.0))
    values = values[starts]
    weights, loads = (np.add.reduceat(x.sum(axis=1), starts) for x in (masses, masses * given))
    sides, counts = [np.ones(values.size)], [count]
    if traits.vaccine and 1 < count < values.size:
        covered = protected_shares(values, weights, traits.vaccine).round(12)
        sides, counts = [1 - covered, covered], [count // 2, count - count // 2]
    parts = []
    for side, nodes in zip(sides, counts, strict=True):
        if (kept := side * weights > LEAST_WEIGHT).any():
            rule = Quadrature(values[kept], (side * weights)[kept])
            means = loads[kept] / weights[kept]
            rule, means = gauss_with_trait(rule, nodes, 8 / nodes**2, means)
            parts.append((rule.values, rule.weights * (side @ weights), means))
    values, weights, means = map(np.concatenate, zip(*parts, strict=True))
    return Quadrature(values, weights), means[weights > 0]


def _bins(traits: Traits, run: Run, spread: bool, vaccine: Vaccine | None) -> JointQuadrature:
    """Return the bins of some people under a vaccine. That of their traits is only a cut."""
    count, means = run.bins or 1, None
    is_rough = traits.vaccine or traits.correlation or (traits.power or 0) not in range(9)
    if run.binning == "gauss" and (is_rough or (traits.power and count > MOST_OWN_NODES)):
        bins, means = _gauss_in_logarithms(traits, count)
    elif run.binning == OWN_GAUSS:
        bins = traits.susceptibility.bins(count, "gauss")
    else:
        bins = traits.susceptibility.run_bins(count, run.binning)
    values = bins.values / bins.average(bins.values)
    if not (traits.has_infectiousness or vaccine):
        return JointQuadrature(values, np.broadcast_to(1.0, values.shape), bins.weights, 1.0)
    given, weights = _powered(values, traits.power), bins.weights[:, None]
    if traits.infectiousness and (spread or traits.correlation):
        classes = DELTA_CLASSES if spread else 1
        given, weights = _infectiousness_by_bin(traits, traits.infectiousness, bins, classes)
    if means is not None and (traits.power or traits.correlation):
        rough = (given * weights).sum(axis=1) / bins.weights
        given = given * np.divide(means, rough, out=np.ones_like(means), where=rough > 0)[:, None]
    return _assemble(values, given, weights, vaccine)


def bins_of(traits: Traits, run: Run, spread: bool = False) -> JointQuadrature:
    """Return the bins of some people. With `spread`, a δ of its own splits each into classes."""
    return _bins(with_cut_alone(traits), run, spread, traits.vaccine)


def unvaccinated_bins(run: Run, spread: bool = False) -> RuleMaker:
    """Return a function that makes some people's bins before vaccination, and keeps them."""
    kept = cache(partial(_bins, run=run, spread=spread, vaccine=None))
    return lambda traits: kept(with_cut_alone(traits))

"""Quadrature rules for ε and δ together, after vaccination: a dense one for theory, or bins."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..checks import Floats
from ..errors import InputError
from ..laws.discrete import DiscreteLaw
from ..laws.quadrature import Quadrature
from ..laws.trait import TraitLaw
from ..model.run import Run
from ..scenario import Scenario
from ..scenario.options.vaccination import Vaccination
from .makeup import Group, makeup_of, protection

DEFAULT_BINS = 100
DELTA_CLASSES = 48  # of a bin, where the spread of δ matters: half an octave each


class JointQuadrature(NamedTuple):
    """Weights sum to 1, and δ has mean 1."""

    susceptibility: Floats
    infectiousness: Floats
    weights: Floats
    coupling: float  # E[εδ] before vaccination, by which β is scaled


RuleMaker = Callable[[Group], JointQuadrature]  # dense rules, or bins


def protected_shares(values: Floats, weights: Floats, vaccination: Vaccination) -> Floats:
    """Of each of some rising values, the share whose ε a vaccine changes."""
    covered = np.full(values.size, vaccination.coverage)
    if vaccination.target == "most_susceptible":
        # Equal values share the last doses evenly, whatever their δ.
        group = np.cumsum(np.diff(values, prepend=values[0]) > 1e-11 * values)
        tied = np.bincount(group, weights)
        above = np.cumsum(tied[::-1])[::-1] - tied
        covered = np.clip((vaccination.coverage - above) / np.maximum(tied, 1e-300), 0, 1)[group]
    return covered if vaccination.kind == "leaky" else covered * vaccination.efficacy


def _vaccinate(
    values: Floats, weights: Floats, vaccination: Vaccination | None
) -> list[tuple[Floats, Floats]]:
    """Split rising values: for each part, its values and its share of each weight."""
    if vaccination is None:
        return [(values, np.ones(1))]
    protected = protected_shares(values, weights, vaccination)
    return [(values, 1 - protected), (values * protection(vaccination), protected)]


def _assemble(
    values: Floats, infectiousness: Floats, weights: Floats, vaccination: Vaccination | None
) -> JointQuadrature:
    """The rule from rising values of ε, each with a row of δ and of weights."""
    infectiousness = infectiousness / (infectiousness * weights).sum()
    spread = (values[:, None] * infectiousness * weights).sum(axis=1)
    coupling, rarest = float(spread.sum()), np.cumsum(weights.sum(axis=1)[::-1])[::-1] < 1e-15
    if not coupling > 1e-12 or spread[rarest].sum() > 0.5 * coupling:
        fault = "is infinite, or set by under one person in 1e15" if coupling > 1e-12 else "is zero"
        raise InputError(
            f"With this [infectiousness], E[εδ] {fault}, so no β gives disease.r0. Use a weaker "
            "power or correlation, or a lighter tail."
        )
    parts = []
    for changed, share in _vaccinate(values, weights.sum(axis=1), vaccination):
        mass = weights * share[:, None]
        columns = np.broadcast_arrays(changed[:, None], infectiousness, mass)
        parts.append([column[mass > 0] for column in columns])
    susceptibility, infectiousness, weights = (np.concatenate(p) for p in zip(*parts, strict=True))
    return JointQuadrature(susceptibility, infectiousness, weights, coupling)


def _powered(values: Floats, power: float | None) -> Floats:
    return np.asarray(values[:, None] ** power if power else np.ones((values.size, 1)))


def _copula(group: Group, own: TraitLaw, cuts: list[float]) -> tuple[Floats, Floats, Floats]:
    """A dense rule for ε, and for each value a row of δ, whose law is `own`, and of weights."""
    own, correlation = own.coarse(256, 24), group.correlation
    if abs(correlation) > 0.95:  # the steps of δ then show as steps along the score of ε
        cuts = [*cuts, *(own.cuts() / correlation)]
    rule = group.susceptibility.coarse(2048, 256).scored(cuts)
    given, weights = own.given_score(correlation * rule.scores, np.sqrt(1 - correlation**2))
    return rule.values, given, weights * rule.weights[:, None]


def _dense(group: Group) -> tuple[Floats, Floats, Floats]:
    """Rising values of ε, each with a row of δ and of weights. None straddles a vaccine's cut."""
    law, vaccination, cuts = group.susceptibility, group.vaccination, []
    if vaccination and vaccination.target == "most_susceptible":
        cuts.append(-float(special.ndtri(vaccination.coverage)))
    if group.infectiousness:
        return _copula(group, group.infectiousness, cuts)
    rule = law.rule
    if cuts and not isinstance(law, DiscreteLaw):
        rule = Quadrature(*law.scored(cuts)[:2])
    return rule.values, _powered(rule.values, group.power), rule.weights[:, None]


@lru_cache(maxsize=4)
def dense_quadrature_of(group: Group) -> JointQuadrature:
    """A rule whose sums are a group's integrals."""
    return _assemble(*_dense(group), group.vaccination)


def unvaccinated_quadrature(group: Group) -> JointQuadrature:
    """The same before vaccination, in rising order of ε."""
    return _assemble(*_dense(group), None)


def dense_quadrature(scenario: Scenario) -> JointQuadrature:
    """A rule whose sums are the population's integrals."""
    return dense_quadrature_of(makeup_of(scenario).group)


def coupling(scenario: Scenario) -> float:
    """E[εδ] before vaccination."""
    return dense_quadrature(scenario).coupling if makeup_of(scenario).has_infectiousness else 1.0


def _own_infectiousness(
    group: Group, own: TraitLaw, bins: Quadrature, classes: int
) -> tuple[Floats, Floats]:
    """For each bin and class of δ, the mean δ and the weight of the ranks that the bin spans."""
    _, given, masses = _copula(group, own, [])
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


def _binned(group: Group, count: int, binning: str, spread: bool) -> JointQuadrature:
    bins = group.susceptibility.bins(count, binning)
    bins.values /= bins.average(bins.values)
    if group.is_plain:
        ones = np.broadcast_to(1.0, bins.values.shape)
        return JointQuadrature(bins.values, ones, bins.weights, 1.0)
    given, weights = _powered(bins.values, group.power), bins.weights[:, None]
    if group.infectiousness and (spread or group.correlation):
        classes = DELTA_CLASSES if spread else 1
        given, weights = _own_infectiousness(group, group.infectiousness, bins, classes)
    return _assemble(bins.values, given, weights, group.vaccination)


def bins_of(group: Group, run: Run, spread: bool = False) -> JointQuadrature:
    """A group's bins. With `spread`, a δ of its own splits each into classes."""
    return _binned(group, run.bins or DEFAULT_BINS, run.binning, spread)


def unvaccinated_bins(run: Run) -> RuleMaker:
    """Makes each group's bins before vaccination, once."""
    return cache(lambda group: bins_of(replace(group, vaccination=None), run))


def binned_quadrature(scenario: Scenario, spread: bool) -> JointQuadrature:
    """Those of a scenario that has no groups."""
    return bins_of(makeup_of(scenario).group, scenario.run, spread)

"""One scenario's large-population results that need no integration over time."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..errors import InputError
from ..laws.discrete import DiscreteLaw
from ..laws.law import Law
from ..laws.quadrature import Quadrature, thinned
from ..population.joint import JointQuadrature, dense_quadrature
from ..population.makeup import makeup_of
from ..scenario import Scenario
from ..scenario.options import EVEN_MIXING, first_uncovered

OPTIONS = EVEN_MIXING  # that the theory covers


def require_theory(scenario: Scenario) -> None:
    """Refuse a scenario that it does not."""
    if option := first_uncovered(scenario, OPTIONS):
        raise InputError(f"There is no theory for a scenario with {option}. Simulate it instead.")


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function that is positive at `low` and falls meets zero; `high` if it never does."""
    from scipy.optimize import brentq

    if function(high) >= 0:
        return high
    if function(low) <= 0:
        return low
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000, disp=False))


def log_transform(rate: float, mean: float, shape: float) -> float:
    """ln E[exp(−rate · period)] for a gamma-shaped period."""
    if shape == math.inf or mean == 0:
        return -rate * mean
    return -shape * math.log1p(rate * mean / shape) if rate * mean > -shape else math.inf


class Outcome(NamedTuple):
    """The end of a major outbreak."""

    progress: float
    size: float  # as a fraction of N, the first cases included


class Limit:
    """The scenario's population, or this quadrature rule for it, as N → ∞."""

    def __init__(self, scenario: Scenario, joint: JointQuadrature | None = None) -> None:
        self.scenario, self._joint = scenario, joint
        self.first_share = scenario.population.initial_infectious / scenario.population.size
        self.makeup = makeup_of(scenario)
        #: β · period, and that times the mean δ: the progress if everyone were infected.
        self.strength = self.most_progress = scenario.disease.r0
        #: The law of ε, and the same weighted by δ.
        self.people: Law
        self.spreaders: Law
        if joint is None and (law := self.makeup.sole_law):
            self.people = self.spreaders = law.thinned if isinstance(law, DiscreteLaw) else law
            return
        joint = self.joint
        loads = joint.weights * joint.infectiousness
        self.people = self.spreaders = thinned(Quadrature(joint.susceptibility, joint.weights))
        if self.makeup.has_infectiousness and loads.any():
            self.spreaders = thinned(Quadrature(joint.susceptibility, loads))
        self.strength /= joint.coupling
        self.most_progress = self.strength * float(loads.sum())

    @cached_property
    def joint(self) -> JointQuadrature:
        """The joint distribution of ε and δ."""
        return dense_quadrature(self.scenario) if self._joint is None else self._joint

    def reproduction(self, progress: Floats) -> Floats:
        """The effective reproduction number at full contact, with few first cases."""
        tilt = self.spreaders.tilt(progress)
        return np.asarray(self.most_progress * np.exp(tilt.log_surviving) * tilt.mean)

    @cached_property
    def initial_reproduction(self) -> float:
        """R₀ after vaccination."""
        if self._joint is None and not self.makeup.vaccinated:
            return self.scenario.disease.r0
        return float(self.reproduction(np.zeros(1))[0])

    @property
    def generation_time(self) -> float:
        """The mean age of an infection when it is passed on."""
        disease = self.scenario.disease
        spreading = disease.infectious_period * (1 + 1 / disease.infectious_shape) / 2
        return disease.latent_period + spreading

    def infectiousness_moment(self, power: int) -> float:
        """E[δ^power] / E[δ]^power among the early cases, who are picked in proportion to ε."""
        if not self.makeup.has_infectiousness or not self.initial_reproduction:
            return 1.0
        values, infectiousness, weights, _ = self.joint
        picked = weights * values / (weights @ values)
        return float(picked @ (infectiousness / (picked @ infectiousness)) ** power)

    def infected(self, progress: float, first_share: float) -> float:
        """The fraction ever infected."""
        return first_share + (1 - first_share) * float(
            self.people.infected_share(np.array([progress]))[0]
        )

    def outcome(self, first_share: float) -> Outcome:
        """Solve φ = β · period · E[δ; infected by φ], leaving the root at zero aside."""

        def excess(progress: float) -> float:
            caught = float(self.spreaders.infected_share(np.array([progress]))[0])
            return self.most_progress * (first_share + (1 - first_share) * caught) / progress - 1

        if not self.most_progress or (not first_share and self.initial_reproduction <= 1):
            return Outcome(0.0, first_share)
        progress = root(excess, self.most_progress * (first_share or 1e-40), self.most_progress)
        return Outcome(progress, min(self.infected(progress, first_share), 1.0))

    def herd_immunity(self) -> float:
        """The fraction infected when the effective reproduction number falls to 1."""
        if self.initial_reproduction <= 1:
            return 0.0
        progress = root(
            lambda phi: self.reproduction(np.array([phi]))[0] - 1, 0, self.most_progress
        )
        return self.infected(progress, 0.0)

    def growth_rate(self, reproduction: float) -> float:
        """The root of the Euler–Lotka equation; at most, the infected fade as their periods do."""
        disease = self.scenario.disease
        lasting, waiting = disease.infectious_period, disease.latent_period
        if disease.infectious_shape == 1 and not waiting:
            return (reproduction - 1) / lasting

        def excess(rate: float) -> float:
            ended = min(log_transform(rate, lasting, disease.infectious_shape), 300)
            spread = -math.expm1(ended) / (rate * lasting) if rate else 1.0
            delay = min(log_transform(rate, waiting, disease.latent_shape), 300)
            return reproduction * math.exp(delay) * spread - 1

        if reproduction >= 1:
            return root(excess, 0, 2 * reproduction / lasting) if reproduction > 1 else 0.0
        floor = min(disease.infectious_shape, 250) / lasting
        floor = min(floor, min(disease.latent_shape, 250) / waiting) if waiting else floor
        return root(excess, -floor * (1 - 1e-15), 0)

    def major_probability(self) -> float:
        """The chance that the branching process of the first cases survives.

        First cases are anyone; later ones are picked in proportion to ε, which matters if δ is
        tied to it.
        """
        reproduction, shape = self.initial_reproduction, self.scenario.disease.infectious_shape
        if reproduction <= 1 or not self.first_share:
            return 0.0
        first = later = np.ones(1)
        offspring = np.array([reproduction])
        if self.makeup.has_infectiousness:
            values, infectiousness, first, _ = self.joint
            later = first * values / (first * values).sum()
            offspring = self.strength * (first * values).sum() * infectiousness

        def survives(weights: Floats, chance: float) -> float:
            mean = offspring * chance
            logs = -mean if shape == math.inf else -shape * np.log1p(mean / shape)
            return float(-(weights * np.expm1(logs)).sum())

        one = survives(first, root(lambda chance: survives(later, chance) / chance - 1, 1e-40, 1))
        cases = self.scenario.population.initial_infectious
        return -math.expm1(cases * math.log1p(-one)) if one < 1 else 1.0

    def size_variance(self, first_share: float, fixed: bool) -> float:
        """The variance of a major outbreak's size, over N.

        To first order each person adds Y = 1 + gain · δ · period if infected, where `gain` is the
        cases that a unit of spreading leads to in the end. Fixed people do not vary in E[Y].
        """
        progress, rest = self.outcome(first_share).progress, 1 - first_share
        values, infectiousness, weights, _ = self.joint
        spared = np.exp(-values * progress)
        margin = 1 - rest * self.strength * (weights * values * infectiousness * spared).sum()
        if not progress or margin <= 0:
            return 0.0
        onward = rest * self.strength * (weights * values * spared).sum() / margin * infectiousness
        by_period = onward**2 / self.scenario.disease.infectious_shape
        caught, effect = -np.expm1(-values * progress), 1 + onward

        def between(means: Floats) -> float:
            return float((weights * (means - (weights * means).sum()) ** 2).sum())

        within = rest * caught * (spared * effect**2 + by_period) + first_share * by_period
        if fixed:
            people = first_share * rest * between(spared * effect)
        else:
            people = rest * between(caught * effect) + first_share * between(onward)
        return float((weights * within).sum()) + people

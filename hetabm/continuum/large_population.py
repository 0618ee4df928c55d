"""What is true of any population as N → ∞, whether or not it has groups."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..checks import Floats
from ..laws.discrete import DiscreteLaw
from ..laws.law import Law
from ..laws.quadrature import Quadrature, thinned
from ..model.quadrature import JointQuadrature, dense_quadrature
from ..population.disease import latent_weight, spreading_time
from ..population.makeup import Makeup
from ..scenario import Scenario

_NEWTON_STEPS = 200  # at the threshold, each only halves the error


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function that is positive at `low` and falls meets zero; `high` if it never does."""
    from scipy.optimize import brentq

    if function(high) >= 0:
        return high
    if function(low) <= 0:
        return low
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000, disp=False))


def largest_fixed_point(
    mapping: Callable[[Floats], tuple[Floats, Floats]], above: Floats
) -> Floats:
    """Of a rising concave map, given with its Jacobian. Newton's method falls to it from above."""
    point = above
    with suppress(np.linalg.LinAlgError):  # a part of the population is just at its threshold
        for _ in range(_NEWTON_STEPS):
            value, jacobian = mapping(point)
            step = np.linalg.solve(np.eye(point.size) - jacobian, point - value)
            point = np.clip(point - step, 0, above)
            if np.abs(step).max() <= 1e-13 * point.max():
                break
    return np.where(point > 1e-15 * point.max(), point, 0.0)


def log_transform(rate: float, mean: float, shape: float) -> float:
    """ln E[exp(−rate · period)] for a gamma-shaped period."""
    if shape == math.inf or mean == 0:
        return -rate * mean
    return -shape * math.log1p(rate * mean / shape) if rate * mean > -shape else math.inf


def laws_of(makeup: Makeup, joint: JointQuadrature | None = None) -> tuple[Law, Law]:
    """The law of ε among these people, or in this rule for them; and the same weighted by δ."""
    if joint is None and (law := makeup.sole_law):
        short = law.thinned if isinstance(law, DiscreteLaw) else law
        return short, short
    values, infectiousness, weights, _ = joint or dense_quadrature(makeup.group)
    people, loads = thinned(Quadrature(values, weights)), weights * infectiousness
    weighted = makeup.has_infectiousness and loads.any()
    return people, thinned(Quadrature(values, loads)) if weighted else people


def chance_of_any(means: Floats, shape: float) -> Floats:
    """That a case has any offspring, if they come at random over a gamma-shaped period."""
    return -np.expm1(-means if shape == math.inf else -shape * np.log1p(means / shape))


def variance_per_person(
    joint: JointQuadrature, progress: float, gain: float, shape: float, first: float, fixed: bool
) -> float:
    """What one person adds to the variance of the final size, if this share are first cases.

    To first order they add Y = 1 + gain · δ · period if infected, where `gain` is the cases that a
    unit of spreading leads to in the end. Fixed people do not vary in E[Y].
    """
    values, infectiousness, weights, _ = joint
    spared, caught, rest = np.exp(-values * progress), -np.expm1(-values * progress), 1 - first
    onward = gain * infectiousness
    by_period, effect = onward**2 / shape, 1 + onward

    def between(means: Floats) -> float:
        return float((weights * (means - (weights * means).sum()) ** 2).sum())

    within = rest * caught * (spared * effect**2 + by_period) + first * by_period
    if fixed:
        people = first * rest * between(spared * effect)
    else:
        people = rest * between(caught * effect) + first * between(onward)
    return float((weights * within).sum()) + people


class LargePopulation(ABC):
    """That of one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        population = scenario.population
        others = population.size - (population.initial_recovered or 0)
        #: That of the first cases among the people whom no earlier wave took.
        self.first_share = min(population.initial_infectious / others, 1.0) if others else 0.0
        #: The share of a case's spreading that it does while infectious, and not while exposed.
        self.infectious_part = scenario.disease.infectious_period / spreading_time(scenario)

    @cached_property
    @abstractmethod
    def joint(self) -> JointQuadrature:
        """The joint distribution of ε and δ."""

    @cached_property
    @abstractmethod
    def initial_reproduction(self) -> float:
        """R₀ after vaccination."""

    @property
    def generation_time(self) -> float:
        """The mean age of an infection when it is passed on."""
        disease = self.scenario.disease
        spreading = disease.infectious_period * (1 + 1 / disease.infectious_shape) / 2
        early = disease.latent_period * (1 + 1 / disease.latent_shape) / 2
        part = self.infectious_part
        return part * (disease.latent_period + spreading) + (1 - part) * early

    def infectiousness_moment(self, power: int) -> float:
        """E[δ^power] / E[δ]^power among the early cases, who are picked in proportion to ε."""
        if not self.scenario.infectiousness or not self.initial_reproduction:
            return 1.0
        values, infectiousness, weights, _ = self.joint
        picked = weights * values / (weights @ values)
        return float(picked @ (infectiousness / (picked @ infectiousness)) ** power)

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
            late = self.infectious_part * math.exp(delay) * spread
            early = -math.expm1(delay) / (rate * waiting) if rate and waiting else 1.0
            return reproduction * (late + (1 - self.infectious_part) * early) - 1

        if reproduction >= 1:
            most = 2 * reproduction * max(latent_weight(self.scenario), 1) / lasting
            return root(excess, 0, most) if reproduction > 1 else 0.0
        floor = min(disease.infectious_shape, 250) / lasting
        floor = min(floor, min(disease.latent_shape, 250) / waiting) if waiting else floor
        return root(excess, -floor * (1 - 1e-15), 0)

    def _from_any_first_case(self, one: float) -> float:
        """The chance of a major outbreak, from that of one first case."""
        cases = self.scenario.population.initial_infectious
        return -math.expm1(cases * math.log1p(-one)) if one < 1 else 1.0

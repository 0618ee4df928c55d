"""One scenario's large-population results that need no integration over time."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..errors import InputError
from ..model.quadrature import JointQuadrature
from ..population.makeup import dense_rule, makeup_of
from ..scenario import Scenario
from ..scenario.in_use import EVEN_MIXING, first_uncovered
from .large_population import LargePopulation, chance_of_any, laws_of, root, variance_per_person

OPTIONS = EVEN_MIXING  # that the theory of one progress covers


def require_theory(scenario: Scenario, options: frozenset[str] = OPTIONS) -> None:
    """Refuse a scenario that has any other."""
    if option := first_uncovered(scenario, options):
        raise InputError(f"There is no such theory for a scenario with {option}. Leave it out.")


class Outcome(NamedTuple):
    """The end of a major outbreak."""

    progress: float
    size: float  # as a fraction of N, the first cases included


class Limit(LargePopulation):
    """The scenario's population, or this quadrature rule for it, as N → ∞."""

    def __init__(self, scenario: Scenario, joint: JointQuadrature | None = None) -> None:
        super().__init__(scenario)
        self.makeup, self._joint = makeup_of(scenario), joint
        #: The law of ε, and the same weighted by δ.
        self.people, self.spreaders = laws_of(self.makeup, joint)
        #: β · period, and that times the mean δ: the progress if everyone were infected.
        self.strength = self.most_progress = scenario.disease.r0
        if joint is not None or not self.makeup.sole_law:
            self.strength /= self.joint.coupling
            loads = self.joint.weights * self.joint.infectiousness
            self.most_progress = self.strength * float(loads.sum())

    @cached_property
    def joint(self) -> JointQuadrature:
        """The joint distribution of ε and δ."""
        return dense_rule(self.scenario) if self._joint is None else self._joint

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
            return float(weights @ chance_of_any(offspring * chance, shape))

        one = survives(first, root(lambda chance: survives(later, chance) / chance - 1, 1e-40, 1))
        return self._from_any_first_case(one)

    def size_variance(self, first_share: float, fixed: bool) -> float:
        """The variance of a major outbreak's size, over N."""
        progress, rest = self.outcome(first_share).progress, 1 - first_share
        values, infectiousness, weights, _ = self.joint
        spared = np.exp(-values * progress)
        margin = 1 - rest * self.strength * (weights * values * infectiousness * spared).sum()
        if not progress or margin <= 0:
            return 0.0
        gain = rest * self.strength * (weights * values * spared).sum() / margin
        shape = self.scenario.disease.infectious_shape
        return variance_per_person(self.joint, progress, gain, shape, first_share, fixed)

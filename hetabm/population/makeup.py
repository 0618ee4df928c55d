"""The people of a scenario, for the code that does not ask its model yet."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats
from ..laws.trait import TraitLaw
from ..model import quadrature
from ..model.mixing import mixing_of
from ..model.people import Group, Traits
from ..model.quadrature import JointQuadrature, RuleMaker
from ..scenario import Scenario, model_of


@dataclass(frozen=True)
class Makeup(Group):
    """A group, by its old names."""

    @property
    def group(self) -> Traits:
        return self.traits

    @property
    def has_infectiousness(self) -> bool:
        return self.traits.has_infectiousness

    @property
    def draws_infectiousness(self) -> bool:
        return self.traits.infectiousness is not None

    @property
    def vaccinated(self) -> bool:
        return self.traits.vaccine is not None

    @property
    def listed(self) -> bool:
        return self.traits.is_listed

    @property
    def sole_law(self) -> TraitLaw | None:
        return self.traits.susceptibility if self.traits.is_plain else None


class Structure(NamedTuple):
    makeups: list[Makeup]
    shares: Floats
    susceptibility: Floats
    transmission: Floats

    @property
    def sizes(self) -> NDArray[np.int64]:
        return np.array([makeup.size for makeup in self.makeups])

    def forces(self, scenario: Scenario) -> Floats:
        time = model_of(scenario).stages.spreading_time
        return self.transmission / np.maximum(self.sizes, 1) / time


def makeups_of(scenario: Scenario) -> list[Makeup]:
    return [Makeup(**vars(group)) for group in model_of(scenario).groups]


def makeup_of(scenario: Scenario) -> Makeup:
    return Makeup(**vars(model_of(scenario).group))


def structure_of(scenario: Scenario, rule_of: RuleMaker = quadrature.dense_quadrature) -> Structure:
    shares, transmission, _ = mixing_of(model := model_of(scenario), rule_of)
    return Structure(makeups_of(scenario), shares, model.multipliers, transmission)


def dense_rule(scenario: Scenario) -> JointQuadrature:
    return quadrature.dense_quadrature(model_of(scenario).traits)


def coupling(scenario: Scenario) -> float:
    return quadrature.coupling_of(model_of(scenario).traits)


def binned_quadrature(scenario: Scenario, spread: bool) -> JointQuadrature:
    return quadrature.bins_of(model_of(scenario).traits, scenario.run, spread)

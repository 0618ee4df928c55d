"""Who the people of a scenario are. Engines, theory and validation all ask here."""

from dataclasses import dataclass
from enum import Enum

from ..distributions import Distribution, Homogeneous
from ..distributions.base import law_of
from ..laws.discrete import ListedLaw
from ..laws.trait import TraitLaw
from ..scenario import Scenario
from ..scenario.options.vaccination import Vaccination


class Sampling(Enum):
    """How the people of one replicate differ from those of the next."""

    ALIKE = "everyone is the same, so nobody is drawn"
    FRESH = "they are drawn anew"
    FIXED = "they are drawn once"
    LISTED = "they are given, and nothing is drawn"
    LISTED_AND_FRESH = "their ε is given, but their vaccination or δ is drawn anew"


@dataclass(frozen=True)
class Group:
    """People whose traits come from the same laws. δ is 1 unless it has a power or a law."""

    susceptibility: TraitLaw
    power: float | None = None
    infectiousness: TraitLaw | None = None
    correlation: float = 0.0  # of the Gaussian copula that joins the two laws
    vaccination: Vaccination | None = None

    @property
    def has_infectiousness(self) -> bool:
        """Whether each person has a δ."""
        return self.power is not None or self.infectiousness is not None

    @property
    def is_plain(self) -> bool:
        """Whether people differ in nothing but the ε that they were born with."""
        return not self.has_infectiousness and self.vaccination is None

    @property
    def is_listed(self) -> bool:
        """Whether each person's ε is given."""
        return isinstance(self.susceptibility, ListedLaw)


@dataclass(frozen=True)
class Makeup:
    """The people of one group, or of a population that has no groups."""

    size: int
    group: Group
    sampling: Sampling

    @property
    def alike(self) -> bool:
        """Whether everyone is the same."""
        return self.sampling is Sampling.ALIKE

    @property
    def same_people(self) -> bool:
        """Whether every replicate has the same people."""
        return self.sampling not in (Sampling.FRESH, Sampling.LISTED_AND_FRESH)

    @property
    def independent_people(self) -> bool:
        """Whether each replicate's people are independent draws from one distribution."""
        return self.sampling in (Sampling.FRESH, Sampling.ALIKE)

    @property
    def has_infectiousness(self) -> bool:
        """Whether δ is ever other than 1."""
        return self.group.has_infectiousness

    @property
    def draws_infectiousness(self) -> bool:
        """Whether δ varies among people of the same ε."""
        return self.group.infectiousness is not None

    @property
    def vaccinated(self) -> bool:
        """Whether anyone may be vaccinated."""
        return self.group.vaccination is not None

    @property
    def listed(self) -> bool:
        """Whether each person's ε is given."""
        return self.group.is_listed

    @property
    def sole_law(self) -> TraitLaw | None:
        """The law of ε, if there is nothing else to know of the people."""
        return self.group.susceptibility if self.group.is_plain else None


def protection(vaccination: Vaccination | None) -> float:
    """The factor on the ε of those whom a vaccine protects."""
    if vaccination is None:
        return 1.0
    return 1 - vaccination.efficacy if vaccination.kind == "leaky" else 0.0


def _group(scenario: Scenario, own: Distribution, vaccination: Vaccination | None) -> Group:
    law, section = law_of(own), scenario.infectiousness
    if section is None:
        return Group(law, vaccination=vaccination)
    other = law_of(section.distribution) if section.distribution else None
    return Group(law, section.power, other, section.correlation or 0.0, vaccination)


def _sampling(scenario: Scenario, own: Distribution, group: Group) -> Sampling:
    if isinstance(own, Homogeneous) and group.is_plain:
        return Sampling.ALIKE
    if group.is_listed and not (group.vaccination or group.infectiousness):
        return Sampling.LISTED
    if scenario.population.sampling == "fixed":
        return Sampling.FIXED
    return Sampling.LISTED_AND_FRESH if group.is_listed else Sampling.FRESH


def _makeup(
    scenario: Scenario, size: int, own: Distribution, vaccination: Vaccination | None
) -> Makeup:
    group = _group(scenario, own, vaccination)
    return Makeup(size, group, _sampling(scenario, own, group))


def makeups_of(scenario: Scenario) -> list[Makeup]:
    """That of each group at one sweep point, before the groups' multipliers."""
    size, groups, vaccination = scenario.population.size, scenario.groups, scenario.vaccination
    if groups is None:
        return [_makeup(scenario, size, scenario.susceptibility, vaccination)]
    found = []
    for index, (name, people) in enumerate(zip(groups.names, groups.people(size), strict=True)):
        own = vaccination
        if own and isinstance(own.coverage, tuple):
            own = own.model_copy(update={"coverage": own.coverage[index]})
        distribution = groups.distributions.get(name, scenario.susceptibility)
        found.append(_makeup(scenario, int(people), distribution, own))
    return found


def makeup_of(scenario: Scenario) -> Makeup:
    """That of one sweep point, for code that has declined the option of groups."""
    if scenario.groups:
        raise NotImplementedError("A population with groups has a makeup for each.")
    return makeups_of(scenario)[0]

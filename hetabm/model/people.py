"""Who the people of a model are: its groups, and the laws from which their traits are drawn."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

from ..distributions.laws.discrete import ListedLaw
from ..distributions.laws.trait import TraitLaw


class Vaccine(NamedTuple):
    """The vaccination of one group."""

    coverage: float
    efficacy: float
    is_leaky: bool  # or else it protects wholly or not at all
    is_targeted: bool  # at the most susceptible, or else it is given at random
    start: float = 0.0  # each dose is given at a time that is uniform from this
    end: float = 0.0  # to this, which is 0 if all are given before the outbreak
    lapse_rate: float = 0.0  # at which protection is lost

    @property
    def protection(self) -> float:
        """The factor on the ε of those whom it protects."""
        return 1 - self.efficacy if self.is_leaky else 0.0

    @property
    def first_protection(self) -> float:
        """The factor on their ε at time 0."""
        return 1.0 if self.end else self.protection

    @property
    def take(self) -> float:
        """The share of the vaccinated whom it protects."""
        return 1.0 if self.is_leaky else self.efficacy


@dataclass(frozen=True)
class Traits:
    """The laws of some people's ε and δ. δ is 1 unless it has a power or a law."""

    susceptibility: TraitLaw
    is_homogeneous: bool = False  # as the user's own choice, and not as a list of equal values
    power: float | None = None
    infectiousness: TraitLaw | None = None
    correlation: float = 0.0  # of the Gaussian copula that joins the two laws
    vaccine: Vaccine | None = None

    @property
    def has_infectiousness(self) -> bool:
        """Whether δ is ever other than 1."""
        return self.power is not None or self.infectiousness is not None

    @property
    def is_plain(self) -> bool:
        """Whether people differ in nothing but the ε that they were born with."""
        return not self.has_infectiousness and self.vaccine is None

    @property
    def is_listed(self) -> bool:
        """Whether each person's ε is given."""
        return isinstance(self.susceptibility, ListedLaw)

    @property
    def protection(self) -> float:
        """The factor on the ε of those whom a vaccine protects."""
        return self.vaccine.protection if self.vaccine else 1.0

    @property
    def at_first(self) -> "Traits":
        """The same at time 0, and equal for all people who differ only in when their doses come."""
        if not (self.vaccine and self.vaccine.end):
            return self
        return replace(self, vaccine=self.vaccine._replace(start=0.0, end=1.0))


class Sampling(Enum):
    """How the people of one replicate differ from those of the next."""

    ALIKE = "everyone is the same, so nobody is drawn"
    FRESH = "they are drawn anew"
    FIXED = "they are drawn once"
    LISTED = "they are given, and nothing is drawn"
    LISTED_AND_FRESH = "their ε is given, but their vaccination or δ is drawn anew"


@dataclass(frozen=True)
class Group:
    """People who mix alike. A population that is not divided is one group with no name."""

    size: int
    traits: Traits
    is_drawn_once: bool = False
    name: str = ""
    susceptibility: float = 1.0  # the multiplier of ε
    infectiousness: float = 1.0  # and that of δ

    @property
    def sampling(self) -> Sampling:
        """How its people differ from one replicate to the next."""
        traits = self.traits
        if traits.is_homogeneous and traits.is_plain:
            return Sampling.ALIKE
        if traits.is_listed and not (traits.vaccine or traits.infectiousness):
            return Sampling.LISTED
        if self.is_drawn_once:
            return Sampling.FIXED
        return Sampling.LISTED_AND_FRESH if traits.is_listed else Sampling.FRESH

    @property
    def independent_people(self) -> bool:
        """Whether each replicate's people are independent draws from one distribution."""
        return self.sampling in (Sampling.FRESH, Sampling.ALIKE)

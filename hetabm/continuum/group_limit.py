"""The large-population results of a scenario with groups that need no integration over time.

Each group has a progress of its own, so the equations of `limit` become systems. They also serve
one group that has imports, an earlier wave, or people who spread while they are exposed.
"""

from collections import defaultdict
from functools import cache, cached_property, partial

import numpy as np

from ..checks import Floats
from ..model.cohorts import earlier_progress, left_by_wave
from ..model.mixing import spectral_radius
from ..model.people import Traits
from ..model.quadrature import (
    JointQuadrature,
    bins_of,
    dense_quadrature,
    unvaccinated_bins,
    unvaccinated_quadrature,
)
from ..population.makeup import Structure, structure_of
from ..scenario import Scenario, model_of
from ..scenario.in_use import CHANGES, WITH_GROUPS, endless_option, has_renewals, imports_end
from .group_laws import GroupLaws
from .large_population import (
    LargePopulation,
    chance_of_any,
    largest_fixed_point,
    laws_of,
    root,
    variance_per_person,
)

OPTIONS = WITH_GROUPS | CHANGES  # that the theory covers
_MANY = 100  # infectious people, with whom an outbreak has taken off


class GroupLimit(LargePopulation):
    """The scenario's groups as N → ∞, or else its bins. An array has an entry for each group.

    After an earlier wave, a group is the people whom that has left, and `rests` has their shares.
    """

    def __init__(self, scenario: Scenario, binned: bool = False) -> None:
        super().__init__(scenario)
        self.binned = binned
        self._rule_of = cache(partial(bins_of, run=scenario.run) if binned else dense_quadrature)
        self.structure = structure_of(scenario, self._rule_of)
        makeups, multipliers = self.structure.makeups, self.structure.susceptibility
        self.rests = np.ones(len(makeups))
        if is_sculpted := bool(scenario.population.initial_recovered):
            self._leave_out_earlier_wave()
        rules = self._rules if binned or is_sculpted else [None] * len(makeups)
        kinds = [(own.group, id(rule)) for own, rule in zip(makeups, rules, strict=True)]
        distinct = dict(zip(kinds, zip(makeups, rules, strict=True), strict=True))
        laws = {kind: laws_of(*own) for kind, own in distinct.items()}
        #: The laws of ε, and the same weighted by δ.
        self.people, self.spreaders = (
            GroupLaws([laws[kind][which] for kind in kinds], multipliers) for which in (0, 1)
        )

    def _leave_out_earlier_wave(self) -> None:
        """Scale each rule to a mass and a mean δ of 1 again, and the mixing to make up for it."""
        makeups, shares, multipliers, transmission = self.structure
        rule_of = (
            unvaccinated_bins(self.scenario.run) if self.binned else cache(unvaccinated_quadrature)
        )
        progress, immunity = (
            earlier_progress(model_of(self.scenario), rule_of),
            self.scenario.immunity,
        )
        returning = immunity.susceptibility if immunity and not immunity.period else None

        @cache
        def left(group: Traits, multiplier: float) -> tuple[JointQuadrature, float, float]:
            rule = left_by_wave(group, rule_of(group), multiplier * progress, returning)
            mass, load = float(rule.weights.sum()), float(rule.weights @ rule.infectiousness)
            if not load > 1e-100:
                return rule_of(group), mass, 0.0
            scaled = rule.susceptibility, rule.infectiousness * mass / load, rule.weights / mass
            return JointQuadrature(*scaled, rule.coupling), mass, load

        rules, rests, loads = zip(
            *map(left, (own.group for own in makeups), multipliers), strict=True
        )
        self._rules, self.rests = list(rules), np.array(rests)
        self.structure = Structure(makeups, shares * rests, multipliers, transmission * loads)

    @cached_property
    def _rules(self) -> list[JointQuadrature]:
        """The joint distribution of ε and δ in each group, before its multipliers."""
        return [self._rule_of(makeup.group) for makeup in self.structure.makeups]

    @cached_property
    def joint(self) -> JointQuadrature:
        """That of everyone, before the groups' multipliers."""
        rules, shares = {id(rule): rule for rule in self._rules}, defaultdict[int, float](float)
        for rule, share in zip(self._rules, self.structure.shares, strict=True):
            shares[id(rule)] += share
        parts = ((*rule[:2], shares[key] * rule.weights) for key, rule in rules.items())
        values, infectiousness, weights = map(np.concatenate, zip(*parts, strict=True))
        coupling = float(weights @ (values * infectiousness))
        return JointQuadrature(values, infectiousness, weights, coupling)

    def reproduction(self, progress: Floats, shares: Floats | float = 1.0) -> float:
        """The effective reproduction number at full contact, with few first cases.

        Of those whom this progress leaves, only these shares count.
        """
        yields = shares * self.spreaders.yields(progress)
        return spectral_radius(yields[:, None] * self.structure.transmission)

    @cached_property
    def initial_reproduction(self) -> float:
        """R₀ after vaccination and an earlier wave."""
        if not (self.scenario.vaccination or self.scenario.population.initial_recovered):
            return self.scenario.disease.r0
        return self.reproduction(np.zeros(self.structure.shares.size))

    @property
    def imported(self) -> float:
        """The progress that imports make in all, if they end."""
        imports, end = self.scenario.imports, imports_end(self.scenario)
        return imports.rate * end if imports and end < np.inf else 0.0

    def final_progress(self, first_share: float, level: float = 1.0) -> Floats:
        """At the end of a major outbreak, with this contact level throughout.

        First cases fall in every group, so all parts of the population that can take off do.
        """
        matrix, imported = level * self.structure.transmission, self.imported
        if not (first_share or imported) and level * self.initial_reproduction <= 1 + 1e-12:
            return np.zeros(len(matrix))

        def mapping(progress: Floats) -> tuple[Floats, Floats]:
            slopes = (1 - first_share) * self.spreaders.yields(progress)
            spread = self.spreaders.infected(progress, first_share)
            spread -= first_share * (1 - self.infectious_part)  # first cases were never exposed
            return matrix @ spread + imported, matrix * slopes

        return largest_fixed_point(mapping, matrix.sum(axis=1) + imported)

    @property
    def has_final_size(self) -> bool:
        """Whether the final-size equations hold, as they do if timing does not matter."""
        scenario = self.scenario
        timed = scenario.contact or scenario.response or endless_option(scenario)
        return not (timed or has_renewals(scenario))

    def final_sizes(self, first_share: float) -> Floats:
        """The people of each group whom a major outbreak infects, by those equations."""
        shares = self.people.infected(self.final_progress(first_share), first_share)
        return np.asarray(shares * self.rests * self.structure.sizes)

    @property
    def starts_steadily(self) -> bool:
        """Whether nothing changes while the first cases' lines take off or die out."""
        scenario, vaccination = self.scenario, self.scenario.vaccination
        population, response = scenario.population, scenario.response
        relaxes: object = has_renewals(scenario) and population.initial_recovered
        relaxes = relaxes or (
            scenario.fluctuation and vaccination and vaccination.target != "random"
        )
        responds = (
            response and response.start * population.size < population.initial_infectious + _MANY
        )
        return not (scenario.contact or scenario.imports or relaxes or responds)

    def herd_immunity(self) -> float:
        """The size of the smallest outbreak, under evenly reduced contact, that leaves R = 1.

        That is the definition of Britton, Ball and Trapman (Science 369, 2020).
        """
        if self.initial_reproduction <= 1:
            return 0.0

        def excess(level: float) -> float:
            return round(self.reproduction(self.final_progress(0.0, level)) - 1, 12)

        progress = self.final_progress(0.0, root(excess, 1 / self.initial_reproduction, 1.0))
        return float(self.structure.shares @ self.people.infected(progress, 0.0))

    def _onward(self) -> Floats:
        """[i, j]: the progress that a case of j adds in i, times i's people."""
        shares = self.structure.shares
        return np.asarray(
            shares[:, None] * self.structure.transmission / np.where(shares, shares, 1)
        )

    def _survival(self, offspring: Floats, picked: bool) -> tuple[Floats, Floats]:
        """The chance that a case's line survives, if δ = 1 would give it so many lines that do.

        It comes with its derivative. Later cases are `picked` in proportion to ε, and only they
        spread while they are exposed.
        """
        disease, found = self.scenario.disease, np.zeros((2, offspring.size))
        periods = [(self.infectious_part, disease.infectious_shape)]
        periods += [(1 - self.infectious_part, disease.latent_shape)] * picked
        for group, mean in enumerate(offspring):
            infectiousness = weights = np.ones(1)
            if self.scenario.infectiousness:
                values, infectiousness, weights, _ = self._rules[group]
                weights = weights * values / (weights @ values or 1) if picked else weights
            chances = slopes = np.zeros(infectiousness.size)
            for part, shape in periods:
                spread = part * infectiousness
                chances = chances + (1 - chances) * chance_of_any(mean * spread, shape)
                slopes = slopes + spread / (1 + mean * spread / shape)
            found[:, group] = weights @ chances, weights @ (slopes * (1 - chances))
        return found[0], found[1]

    def major_probability(self) -> float:
        """The chance that the branching process of the first cases survives."""
        if self.initial_reproduction <= 1 or not self.first_share:
            return 0.0
        shares = self.structure.shares
        offspring = self._onward().T * self.people.yields(np.zeros(shares.size))

        def mapping(chances: Floats) -> tuple[Floats, Floats]:
            found, slopes = self._survival(offspring @ chances, picked=True)
            return found, slopes[:, None] * offspring

        later = largest_fixed_point(mapping, np.ones(shares.size))
        first = self._survival(offspring @ later, picked=False)[0]
        return self._from_any_first_case(float(shares @ first / shares.sum()))

    def size_variance(self) -> float:
        """The variance of a major outbreak's size over N, for few first cases."""
        progress, onward = self.final_progress(0.0), self._onward().T
        margin = np.eye(progress.size) - onward * self.spreaders.yields(progress)
        gains = np.linalg.lstsq(margin, onward @ self.people.yields(progress))[0]
        makeups, shares, multipliers, _ = self.structure
        shape, exposures = self.scenario.disease.infectious_shape, multipliers * progress
        each = [
            variance_per_person(rule, exposure, gain, shape, 0.0, not makeup.independent_people)
            for rule, exposure, gain, makeup in zip(
                self._rules, exposures, gains, makeups, strict=True
            )
        ]
        return float(shares @ each)

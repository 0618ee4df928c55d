"""The results for a large population that need no integration over time.

Each group has a progress of its own, so every array here has a last axis of groups.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.checks import Floats
from ..base.errors import InputError
from ..distributions.laws.discrete import DiscreteLaw
from ..distributions.laws.law import Law, SurvivorMoments
from ..distributions.laws.quadrature import Quadrature, thinned
from ..model.cohorts import earlier_progress, left_by_wave
from ..model.mixing import mixing_of, spectral_radius
from ..model.model import Model
from ..model.people import Traits
from ..model.properties import Property
from ..model.quadrature import (
    JointQuadrature,
    bins_of,
    dense_quadrature,
    unvaccinated_bins,
    unvaccinated_quadrature,
)
from .branching import line_survival
from .roots import largest_fixed_point, root

Shares = Floats | float  # of each group

ROUGH = 1e-3  # a last step of Newton's method, after which an error is about its square
_TAKEN_OFF = 100  # infectious people, with whom an outbreak no longer dies out by chance


def require_theory(model: Model, needed: Property = Property.KNOWN_FLOWS) -> None:
    """Refuse a model that lacks the properties on which some piece of theory rests."""
    if option := model.option_against(needed):
        raise InputError(
            f"There is no such theory for a scenario with {option.name}. Leave it out."
        )


class GroupLaws:
    """A law of ε for each group. Its results include the groups' multipliers."""

    def __init__(self, laws: Sequence[Law], multipliers: Floats) -> None:
        self.laws, self._multipliers = laws, multipliers
        self._groups_of = defaultdict[Law, list[int]](list)
        for group, law in enumerate(laws):
            self._groups_of[law].append(group)
        self._order = np.argsort(np.concatenate([*self._groups_of.values()]))

    def _by_law(self, results: Callable[[Law, Floats], Sequence[Floats]], progress: Floats) -> Any:
        """Gather the arrays that a function makes of each law, at its groups' flat exposures."""
        exposure = self._multipliers * progress
        if len(self._groups_of) == 1:
            return [x.reshape(exposure.shape) for x in results(self.laws[0], exposure.ravel())]
        parts = {law: exposure[..., groups] for law, groups in self._groups_of.items()}
        stacks = [[y.reshape(x.shape) for y in results(law, x.ravel())] for law, x in parts.items()]
        return np.concatenate(stacks, axis=-1)[..., self._order]

    def tilt(self, progress: Floats) -> SurvivorMoments:
        """Describe those who are still susceptible in each group at its progress."""
        log_surviving, mean, order = self._by_law(lambda law, flat: law.tilt(flat), progress)
        return SurvivorMoments(log_surviving, self._multipliers * mean, order)

    def yields(self, progress: Floats) -> Floats:
        """Return the share of each group that a unit of its progress infects, at that progress."""
        tilt = self.tilt(progress)
        return np.asarray(np.exp(tilt.log_surviving) * tilt.mean)

    def infected(self, progress: Floats, first_share: Shares = 0.0) -> Floats:
        """Return the share of each group that has been infected, if so many were first cases."""
        (later,) = self._by_law(lambda law, flat: [law.infected_share(flat)], progress)
        return np.asarray(np.minimum(first_share + (1 - first_share) * later, 1.0))


def laws_of(traits: Traits, rule: JointQuadrature | None) -> tuple[Law, Law]:
    """Return the law of ε among some people or in a rule for them, and the same weighted by δ."""
    if rule is None and traits.is_plain:
        law = traits.susceptibility
        short = law.thinned if isinstance(law, DiscreteLaw) else law
        return short, short
    values, infectiousness, weights, _ = rule or dense_quadrature(traits)
    people, loads = thinned(Quadrature(values, weights)), weights * infectiousness
    weighted = traits.has_infectiousness and loads.any()
    return people, thinned(Quadrature(values, loads)) if weighted else people


def _normalised(rule: JointQuadrature) -> tuple[JointQuadrature, float, float]:
    """Scale a rule to a mass and a mean δ of 1, and return it with the mass and the Σ δ it had."""
    mass, load = float(rule.weights.sum()), float(rule.weights @ rule.infectiousness)
    if not mass > 1e-100:
        return JointQuadrature(np.ones(1), np.ones(1), np.ones(1), rule.coupling), mass, 0.0
    if not load > 1e-100:
        return rule._replace(weights=rule.weights / mass), mass, 0.0
    scaled = rule.susceptibility, rule.infectiousness * mass / load, rule.weights / mass
    return JointQuadrature(*scaled, rule.coupling), mass, load


def _left_by_earlier_wave(model: Model, binned: bool) -> list[JointQuadrature]:
    rule_of = unvaccinated_bins(model.run) if binned else cache(unvaccinated_quadrature)
    progress, (immune_period, share) = earlier_progress(model, rule_of), model.returns

    @cache
    def left(traits: Traits, exposure: float) -> JointQuadrature:
        return left_by_wave(traits, rule_of(traits), exposure, None if immune_period else share)

    exposures = (model.multipliers * progress).tolist()
    return list(map(left, (group.traits for group in model.groups), exposures))


def _variance_per_person(
    rule: JointQuadrature, progress: float, gain: float, shape: float, first: float, fixed: bool
) -> float:
    """Return what one person adds to the variance of the final size, if some are first cases.

    To first order they add Y = 1 + gain · δ · period if infected, where `gain` is the cases that a
    unit of spreading leads to in the end. Fixed people do not vary in E[Y].
    """
    values, infectiousness, weights, _ = rule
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


class MeanField:
    """A model's population as N → ∞.

    Each group is its distribution, or with `binned` the run's bins, or else the rule that `people`
    gives for it. After an earlier wave, a group is those whom that wave has left.
    """

    def __init__(
        self, model: Model, binned: bool = False, people: Sequence[JointQuadrature] = ()
    ) -> None:
        self.model, self.binned, groups = model, binned, model.groups
        self._final_progress: dict[tuple[bytes, float, float], Floats] = {}
        self._is_as_drawn = not (people or model.earlier_cases)
        self._rule_of = cache(partial(bins_of, run=model.run) if binned else dense_quadrature)
        if people:
            pairs = zip(groups, people, strict=True)
            self._rule_of = cache({group.traits: rule for group, rule in pairs}.__getitem__)
        #: [i, j]: the progress in group i if all of j were infected.
        self.transmission = mixing_of(model, self._rule_of).transmission
        #: The share of each group that no earlier wave took.
        self.unexposed_share = np.ones(len(groups))
        if model.earlier_cases:
            people = _left_by_earlier_wave(model, binned)
        if people:
            scaled = {id(rule): _normalised(rule) for rule in people}
            rules, masses, loads = zip(*(scaled[id(rule)] for rule in people), strict=True)
            self.rules, self.unexposed_share = list(rules), np.array(masses)
            self.transmission = self.transmission * loads
        #: The share of the whole population that each group then is.
        self.shares = self.unexposed_share * model.sizes / model.size
        given = self.rules if people or binned else [None] * len(groups)
        kinds = [(g.traits.at_first, id(rule)) for g, rule in zip(groups, given, strict=True)]
        rule_by_kind = dict(zip(kinds, given, strict=True))
        laws = {kind: laws_of(kind[0], rule) for kind, rule in rule_by_kind.items()}
        by_group = [laws[kind] for kind in kinds]
        #: The laws of ε, and the same weighted by δ.
        self.people = self.spreaders = GroupLaws([pair[0] for pair in by_group], model.multipliers)
        if model.has_infectiousness:
            self.spreaders = GroupLaws([pair[1] for pair in by_group], model.multipliers)

    @cached_property
    def rules(self) -> list[JointQuadrature]:
        """The joint distribution of ε and δ in each group, before its multipliers."""
        return [self._rule_of(group.traits) for group in self.model.groups]

    @cached_property
    def pooled_rule(self) -> JointQuadrature:
        """The joint distribution of everyone's ε and δ, before the groups' multipliers."""
        rules, shares = {id(rule): rule for rule in self.rules}, defaultdict[int, float](float)
        for rule, share in zip(self.rules, self.shares, strict=True):
            shares[id(rule)] += share
        parts = ((*rule[:2], shares[key] * rule.weights) for key, rule in rules.items())
        values, infectiousness, weights = map(np.concatenate, zip(*parts, strict=True))
        coupling = float(weights @ (values * infectiousness))
        return JointQuadrature(values, infectiousness, weights, coupling)

    @cached_property
    def first_states(self) -> Floats:
        """The shares of each group that start infectious, and exposed, of those no wave took."""
        return self.model.start.shares(self.unexposed_share * self.model.sizes)

    @cached_property
    def first_shares(self) -> Floats:
        """The share of each group that is first cases, of those whom no earlier wave took."""
        return np.asarray(self.first_states.sum(axis=0))

    @cached_property
    def _reached(self) -> NDArray[np.bool_]:
        """Whether infection can get to each group, from the first cases or from outside."""
        spreading = self.first_shares > 0
        if spreading.all() or not spreading.any() or self.model.timeline.imported(math.inf):
            return np.ones(spreading.size, bool)
        reached, can_spread = np.zeros_like(spreading), self.spreaders.yields(0 * self.shares) > 0
        while spreading.any():
            new = self.transmission[:, spreading].any(axis=1) & ~reached
            reached, spreading = reached | new, new & can_spread
        return reached

    def infectiousness_moment(self, power: int) -> float:
        """Return E[δ^power] / E[δ]^power among early cases, who are picked in proportion to ε."""
        if not self.model.has_infectiousness or not self.initial_reproduction:
            return 1.0
        values, infectiousness, weights, _ = self.pooled_rule
        picked = weights * values / (weights @ values)
        return float(picked @ (infectiousness / (picked @ infectiousness)) ** power)

    def reproduction(self, progress: Floats, shares: Floats | float = 1.0) -> float:
        """Return the effective reproduction number at full contact, with few first cases.

        Of those whom this progress leaves, only these shares count.
        """
        yields = shares * self.spreaders.yields(progress)
        return spectral_radius(yields[:, None] * self.transmission)

    @cached_property
    def initial_reproduction(self) -> float:
        """R₀ after any earlier wave, and any vaccination before the outbreak."""
        if self._is_as_drawn and not self.model.vaccine:
            return self.model.r0
        return self.reproduction(np.zeros(self.shares.size))

    def final_progress(
        self, first_share: Shares, level: float = 1.0, precision: float = 1e-13
    ) -> Floats:
        """Return the progress at the end of a major outbreak, with one contact level throughout.

        All parts of the population that the first cases can reach, and that can take off, do.
        Imports count if they end.
        """
        matrix, imported = level * self.transmission, self.model.timeline.imported(math.inf)
        imported = imported if imported < math.inf else 0.0
        if not (np.any(first_share) or imported) and level * self.initial_reproduction <= 1 + 1e-12:
            return np.zeros(len(matrix))
        first_share = np.broadcast_to(first_share, len(matrix))
        never_exposed = 1 - self.first_states[1] / np.where(self.first_shares, self.first_shares, 1)
        unspent = first_share * never_exposed * (1 - self.model.stages.infectious_part)

        def mapping(progress: Floats) -> tuple[Floats, Floats]:
            spread = self.spreaders.infected(progress, first_share) - unspent
            slopes = (1 - first_share) * self.spreaders.yields(progress)
            return matrix @ spread + imported, matrix * slopes

        if (key := (first_share.tobytes(), level, precision)) not in self._final_progress:
            above = (matrix.sum(axis=1) + imported) * self._reached
            for (share, higher, _), progress in self._final_progress.items():
                if share == key[0] and higher >= level and progress.all():
                    above = np.minimum(above, 1.001 * progress)
            self._final_progress[key] = largest_fixed_point(mapping, above, precision)
        return self._final_progress[key]

    def final_shares(self, first_share: Shares) -> Floats:
        """Return the share of each group that a major outbreak infects, if timing is no matter."""
        infected = self.people.infected(self.final_progress(first_share), first_share)
        return np.asarray(infected * self.unexposed_share)

    def final_size(self, first_share: Shares) -> float:
        """Return the share of everyone that a major outbreak infects, if timing is no matter."""
        return float(self.final_shares(first_share) @ self.model.sizes / self.model.size)

    def herd_immunity(self) -> float:
        """Return the size of the smallest outbreak, at evenly reduced contact, that leaves R = 1.

        That is the definition of Britton, Ball and Trapman (Science 369, 2020). With one group the
        level does not matter, and it is enough to find the progress at which R is 1.
        """
        if self.initial_reproduction <= 1:
            return 0.0

        def excess(level: float) -> float:
            return round(self.reproduction(self.final_progress(0.0, level, 1e-7)) - 1, 12)

        if self.shares.size == 1:
            most = self.transmission.item()
            progress = np.array([root(lambda phi: self.reproduction(np.array([phi])) - 1, 0, most)])
        else:
            progress = self.final_progress(0.0, root(excess, 1 / self.initial_reproduction, 1.0))
        return float(self.shares @ self.people.infected(progress))

    @property
    def starts_steadily(self) -> bool:
        """Whether nothing changes while the first cases' lines take off or die out."""
        model, response = self.model, self.model.timeline.response
        relaxes = bool(model.earlier_cases) and not model.has(Property.SCULPTED)
        relaxes |= bool(model.redraw_rate and model.vaccine and model.vaccine.is_targeted)
        responds = response and response.start * model.size < model.first_cases + _TAKEN_OFF
        return model.has(Property.UNDATED | Property.CLOSED) and not (relaxes or responds)

    @cached_property
    def _onward(self) -> Floats:
        """[j, i]: the progress that a case of j adds in i, times i's people."""
        divisors = np.where(self.shares, self.shares, 1)
        return np.asarray((self.shares[:, None] * self.transmission / divisors).T)

    def _survival(
        self, lines: Floats, groups: Sequence[int], is_later: bool, was_exposed: bool = True
    ) -> tuple[Floats, Floats]:
        """Return the chance that a case of each group starts a lasting line, with its slope.

        First cases are anyone, and later ones are picked in proportion to ε.
        """
        chances, slopes = np.zeros((2, lines.size))
        for place, (group, mean) in enumerate(zip(groups, lines, strict=True)):
            infectiousness = weights = np.ones(1)
            if self.model.has_infectiousness:
                values, infectiousness, weights, _ = self.rules[group]
                weights = weights * values / (weights @ values or 1) if is_later else weights
            by_case = line_survival(self.model.stages, mean, infectiousness, was_exposed)
            chances[place], slopes[place] = (weights @ values for values in by_case)
        return chances, slopes

    def line_chances(self, groups: Sequence[int]) -> tuple[float, Floats]:
        """Return the chance that any first case starts a lasting line within some groups.

        With it comes the same chance for a later case of each of those groups.
        """
        yields = self.people.yields(np.zeros(self.shares.size))[list(groups)]
        offspring = self._onward[np.ix_(groups, groups)] * yields

        def mapping(chances: Floats) -> tuple[Floats, Floats]:
            later, slopes = self._survival(offspring @ chances, groups, is_later=True)
            return later, slopes[:, None] * offspring

        later = largest_fixed_point(mapping, np.ones(len(groups)))
        first, hazard = np.zeros((2, self.shares.size)), 0.0
        first[0, groups] = self._survival(offspring @ later, groups, False, was_exposed=False)[0]
        if self.model.start.exposed.any():
            first[1, groups] = self._survival(offspring @ later, groups, is_later=False)[0]
        for pick in self.model.start.first_picks(self.shares.size):
            shares = self.shares[pick.groups]
            one = shares @ first[int(pick.are_exposed), pick.groups] / (shares.sum() or 1)
            hazard -= pick.people * math.log1p(-one) if one < 1 else -math.inf
        return -math.expm1(-hazard), later

    def major_probability(self) -> float:
        """Return the chance that the branching process of the first cases survives."""
        if self.initial_reproduction <= 1 or not self.model.first_share:
            return 0.0
        return self.line_chances(range(self.shares.size))[0]

    def size_variance(self, first_share: Shares = 0.0, fixed: bool | None = None) -> float:
        """Return the variance of a major outbreak's size, over N.

        Unless `fixed` says otherwise, each group's people are fixed or fresh as the model has them.
        """
        model, progress = self.model, self.final_progress(first_share)
        if not progress.any():
            return 0.0
        first_share = np.broadcast_to(first_share, progress.size)
        onward = self._onward * (1 - first_share)
        margin = np.eye(progress.size) - onward * self.spreaders.yields(progress)
        gains = np.linalg.lstsq(margin, onward @ self.people.yields(progress))[0]
        each = [
            _variance_per_person(
                self.rules[index],
                group.susceptibility * progress[index],
                gains[index],
                model.stages.infectious_shape,
                first_share[index],
                not group.independent_people if fixed is None else fixed,
            )
            for index, group in enumerate(model.groups)
        ]
        return float(self.shares @ each)

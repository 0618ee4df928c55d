"""Drawing individual people: those of one group, and those of all groups in their order."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from hetabm_kernels.compiler.arrays import aligned
from hetabm_kernels.exact.general.people import EARLIER, Individuals
from hetabm_kernels.people.traits import Source, draw_normal, draw_uniform, mix_scores
from hetabm_kernels.random_numbers import streams

from ..checks import Floats, compiler_enabled
from ..laws.discrete import DiscreteLaw, ListedLaw
from ..model.people import Group, Traits
from .seeds import Keys, key_of_part

_SPARES, _LEAST_SPARES = 1 << 16, 32  # in all groups, and in each besides


def bytes_to_draw(traits: Traits) -> tuple[int, int]:
    """Return the bytes per person that are kept, and the further ones needed while drawing."""
    kept = 16 if traits.has_infectiousness else 8
    return kept, 0 if traits.is_plain else 40 if traits.is_listed else 12


def uniform_values(keys: Keys, replicate: int, purpose: str, count: int) -> Floats:
    """Draw the values by which a list of cases settles what their outbreak left open."""
    values, key = np.empty((1, count)), key_of_part(keys.replicates, purpose)
    draw_uniform(streams.new_stream(), Source(key, replicate, streams.FOR_LISTING), values)
    return np.asarray(values[0])


class Sampler:
    """Draws one group's people: ε, then δ from the ε that they were born with, then vaccination."""

    def __init__(self, group: Group) -> None:
        compiler_enabled()
        self._size, self._traits = group.size, group.traits
        if self._traits.power is not None:
            rule = self._traits.susceptibility.rule
            self._mean_power = rule.average(rule.values**self._traits.power)

    def new_arrays(self, rows: int) -> tuple[Floats, Floats]:
        """Return arrays for the ε and δ of so many replicates. δ has no columns if it is 1."""
        columns = self._size if self._traits.has_infectiousness else 0
        return aligned(rows, self._size), np.empty((rows, columns))

    def draw(self, key: int, first: int, susceptibility: Floats, infectiousness: Floats) -> None:
        """Fill a row for each replicate from `first` on."""
        self.draw_unvaccinated(key, first, susceptibility, infectiousness)
        self._vaccinate(key, first, susceptibility)

    def _vaccinate(self, key: int, first: int, values: Floats) -> None:
        if vaccine := self._traits.vaccine:
            values *= np.where(self.protected(key, first, values), vaccine.protection, 1.0)

    def draw_unvaccinated(
        self, key: int, first: int, susceptibility: Floats, infectiousness: Floats
    ) -> None:
        """Fill a row for each replicate with δ, and with the ε that people were born with."""
        traits, source = self._traits, Source(key, first, streams.FOR_SUSCEPTIBILITY)
        if traits.infectiousness and traits.correlation:
            self._draw_scores(source, susceptibility, infectiousness)
            traits.infectiousness.scores_to_values(infectiousness)
            return
        traits.susceptibility.draw(source, susceptibility)
        if traits.infectiousness:
            source = source._replace(purpose=streams.FOR_INFECTIOUSNESS)
            traits.infectiousness.draw(source, infectiousness)
        elif traits.power is not None:
            np.power(susceptibility, traits.power, out=infectiousness)
            infectiousness /= self._mean_power

    def _draw_scores(self, source: Source, values: Floats, scores: Floats) -> None:
        """Fill `values` with ε, and `scores` with the normal scores of δ."""
        law, stream = self._traits.susceptibility, streams.new_stream()
        if isinstance(law, ListedLaw):
            draw_uniform(stream, source, values)
            values[:] = law.own_scores(values)
        else:
            draw_normal(stream, source, values)
        draw_normal(stream, source._replace(purpose=streams.FOR_INFECTIOUSNESS), scores)
        mix_scores(scores.reshape(-1), values.reshape(-1), self._traits.correlation)
        if isinstance(law, ListedLaw):
            law.draw(source, values)
        else:
            law.scores_to_values(values)

    def protected(self, key: int, first: int, values: Floats) -> NDArray[np.bool_]:
        """Draw whose ε a vaccine changes, among people who were born with these values."""
        if (vaccine := self._traits.vaccine) is None:
            return np.zeros(values.shape, bool)
        chances = np.empty_like(values)
        draw_uniform(streams.new_stream(), Source(key, first, streams.FOR_VACCINATION), chances)
        if not vaccine.is_targeted:
            return np.asarray(chances < vaccine.coverage * vaccine.take)
        cut, tied = self._traits.susceptibility.top(vaccine.coverage)
        above = (values > cut) & (chances < vaccine.take)
        return np.asarray(above | (values == cut) & (chances < tied * vaccine.take))


def _merged(groups: Sequence[Group]) -> list[Group]:
    """Join neighbours whose people come from the same laws, unless those people are listed."""

    def kind(place: int) -> object:
        return place if groups[place].traits.is_listed else groups[place].traits

    runs = [[groups[place] for place in places] for _, places in groupby(range(len(groups)), kind)]
    return [replace(run[0], size=sum(group.size for group in run)) for run in runs]


class GroupSampler:
    """Draws everyone for the general loop: before the multipliers, with the protected marked."""

    def __init__(self, groups: Sequence[Group]) -> None:
        self._parts = [(part.size, Sampler(part)) for part in _merged(groups) if part.size]
        self.starts = np.cumsum([0, *(group.size for group in groups)])
        self._has_infectiousness = groups[0].traits.has_infectiousness

    def new_arrays(self, rows: int) -> Individuals:
        """Return arrays for the people of so many replicates."""
        size = self.starts[-1]
        traits = np.empty((rows, size)), np.empty((rows, size * self._has_infectiousness))
        return Individuals(*traits, np.empty((rows, size), np.uint8), self.starts)

    def draw(self, key: int, first: int, people: Individuals) -> None:
        """Fill a row for each replicate from `first` on."""
        start = 0
        for index, (size, sampler) in enumerate(self._parts):
            part, part_key = np.s_[:, start : start + size], key_of_part(key, index)
            places = people.susceptibility[part], people.infectiousness[part]
            traits = [np.ascontiguousarray(place) for place in places]
            sampler.draw_unvaccinated(part_key, first, *traits)
            people.marks[part] = sampler.protected(part_key, first, traits[0])
            for place, drawn in zip(places, traits, strict=True):
                place[:] = drawn  # which NumPy skips if they are one array
            start += size


def _to_draw_from(traits: Traits) -> Traits:
    law = traits.susceptibility
    drawn = DiscreteLaw(law.rule.values, law.rule.weights) if traits.is_listed else law
    return replace(traits, susceptibility=drawn, vaccine=None)


def spare_sampler(groups: Sequence[Group]) -> GroupSampler:
    """Return the sampler of traits that are drawn anew. Listed people's come from their values."""
    share = min(_SPARES / sum(group.size for group in groups), 4)
    laws = {traits: _to_draw_from(traits) for traits in {group.traits for group in groups}}
    return GroupSampler(
        [Group(_LEAST_SPARES + int(share * group.size), laws[group.traits]) for group in groups]
    )


def mark_earlier_wave(people: Individuals, multipliers: Floats, count: int, source: Source) -> None:
    """Mark so many people as taken by an earlier wave: those with the lowest thresholds."""
    thresholds = np.empty(people.susceptibility.shape)
    draw_uniform(streams.new_stream(), source, thresholds)
    np.log(thresholds, out=thresholds)
    values = np.repeat(multipliers, np.diff(people.starts)) * people.susceptibility
    thresholds /= -1e-300 - values  # so that those of ε = 0 come last, in random order
    taken = np.argpartition(thresholds, count - 1)[:, :count]
    people.marks[np.arange(len(taken))[:, None], taken] |= EARLIER

"""Drawing individual people: those of one group, and those of all groups in their order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from hetabm_kernels.compiler.arrays import aligned
from hetabm_kernels.exact.general.people import EARLIER, Individuals
from hetabm_kernels.people.strata import reorder_by_stratum
from hetabm_kernels.people.traits import Source, draw_normal, draw_uniform, mix_scores
from hetabm_kernels.random_numbers import streams

from ..base.checks import Floats, compiler_enabled
from ..distributions.laws.discrete import DiscreteLaw, ListedLaw
from ..distributions.laws.strata import strata_of_scores
from ..model.people import Group, Sampling, Traits
from ..model.start import Pick
from .seeds import Keys, key_of_part

_SPARES, _LEAST_SPARES = 1 << 16, 32  # in all groups, and in each besides
FEWEST_IN_STRATA = 4096  # fewer people are drawn as quickly in random order
_SORTED_AT_ONCE, _STRATA = 1 << 16, 512


def bytes_to_draw(traits: Traits) -> tuple[int, int]:
    """Return the bytes per person that are kept, and the further ones needed while drawing."""
    kept = 16 if traits.has_infectiousness else 8
    return kept, 0 if traits.is_plain else 40 if traits.is_listed else 12


def uniform_values(keys: Keys, replicate: int, purpose: str, count: int) -> Floats:
    """Draw the values by which a list of cases settles what their outbreak left open."""
    values, key = np.empty((1, count)), key_of_part(keys.replicates, purpose)
    draw_uniform(streams.spare_stream(), Source(key, replicate, streams.FOR_LISTING), values)
    return np.asarray(values[0])


def _is_drawn_by_strata(group: Group) -> bool:
    """Return whether a group's people are drawn in order of stratum, and not in random order.

    Fixed people never are: a seed must go on giving the same ones, for `validate` to find them.
    """
    return group.sampling is Sampling.FRESH and group.size >= FEWEST_IN_STRATA


def put_in_strata(susceptibility: Floats, *others: Floats) -> None:
    """Reorder people, and their other values if any, so that neighbours have like ε."""
    starts = np.empty(_STRATA + 1, np.int64)
    out = np.empty(min(susceptibility.size, _SORTED_AT_ONCE))
    for values in (*others, susceptibility):
        for start in range(0, values.size, _SORTED_AT_ONCE):
            part = slice(start, start + _SORTED_AT_ONCE)
            reorder_by_stratum(susceptibility[part], values[part], starts, out)
            values[part] = out[: values[part].size]


def numbering_generator(keys: Keys, replicate: int) -> np.random.Generator:
    """Return the generator by which a list of cases numbers people who have no numbers."""
    return np.random.default_rng((2**52 * uniform_values(keys, replicate, "people", 2)).astype(int))


def person_numbers(keys: Keys, replicate: int, groups: Sequence[Group]) -> Floats:
    """Return a number for each person as they were drawn, which tells nothing of their stratum."""
    ends = np.cumsum([group.size for group in groups])
    generator = numbering_generator(keys, replicate)
    numbers = np.arange(float(ends[-1]))
    for group, part in zip(groups, np.split(numbers, ends[:-1]), strict=True):
        if _is_drawn_by_strata(group):
            generator.shuffle(part)
    return numbers


class Sampler:
    """Draws one group's people: ε, then δ from the ε that they were born with, then vaccination."""

    def __init__(self, group: Group, in_random_order: bool = False) -> None:
        compiler_enabled()
        self.size, self._traits = group.size, group.traits
        self._by_strata = _is_drawn_by_strata(group) and not in_random_order
        if self._traits.power is not None:
            rule = self._traits.susceptibility.rule
            self._mean_power = rule.average(rule.values**self._traits.power)

    def new_arrays(self, rows: int) -> tuple[Floats, Floats]:
        """Return arrays for the ε and δ of so many replicates. δ has no columns if it is 1."""
        columns = self.size if self._traits.has_infectiousness else 0
        return aligned(rows, self.size), np.empty((rows, columns))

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
        law = traits.susceptibility
        (law.draw_by_strata if self._by_strata else law.draw)(source, susceptibility)
        if traits.infectiousness:
            source = source._replace(purpose=streams.FOR_INFECTIOUSNESS)
            traits.infectiousness.draw(source, infectiousness)
        elif traits.power is not None:
            np.power(susceptibility, traits.power, out=infectiousness)
            infectiousness /= self._mean_power

    def _draw_scores(self, source: Source, values: Floats, scores: Floats) -> None:
        """Fill `values` with ε, and `scores` with the normal scores of δ."""
        law, stream = self._traits.susceptibility, streams.spare_stream()
        if isinstance(law, ListedLaw):
            draw_uniform(stream, source, values)
            values[:] = law.own_scores(values)
        elif self._by_strata:
            strata_of_scores().draw(source, values)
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
        draw_uniform(streams.spare_stream(), Source(key, first, streams.FOR_VACCINATION), chances)
        if not vaccine.is_targeted:
            return np.asarray(chances < vaccine.coverage * vaccine.take)
        cut, tied = self._traits.susceptibility.top(vaccine.coverage)
        above = (values > cut) & (chances < vaccine.take)
        return np.asarray(above | (values == cut) & (chances < tied * vaccine.take))


def _samplers(
    groups: Sequence[Group], in_random_order: bool, are_paired: bool
) -> Iterator[Sampler]:
    """Yield a sampler for each group, or one for neighbours who are drawn in random order."""

    def kind(place: int) -> object:
        group = groups[place]
        is_apart = group.traits.is_listed or (_is_drawn_by_strata(group) and not in_random_order)
        return place if is_apart or are_paired else group.traits

    for _, places in groupby(range(len(groups)), kind):
        run = [groups[place] for place in places]
        if size := sum(group.size for group in run):
            yield Sampler(replace(run[0], size=size), in_random_order or len(run) > 1)


class GroupSampler:
    """Draws everyone for the general loop: before the multipliers, with the protected marked.

    Paired groups are each drawn apart, so that a vaccine for some does not change who they are.
    """

    def __init__(
        self, groups: Sequence[Group], in_random_order: bool = False, are_paired: bool = False
    ) -> None:
        self._samplers = list(_samplers(groups, in_random_order, are_paired))
        self.starts = np.cumsum([0, *(group.size for group in groups)])
        self._has_infectiousness = groups[0].traits.has_infectiousness

    def new_arrays(self, rows: int) -> Individuals:
        """Return arrays for the people of so many replicates."""
        size = self.starts[-1]
        traits = np.empty((rows, size)), np.empty((rows, size if self._has_infectiousness else 0))
        return Individuals(*traits, np.empty((rows, size), np.uint8), self.starts)

    def draw(self, key: int, first: int, people: Individuals) -> None:
        """Fill a row for each replicate from `first` on."""
        start = 0
        for index, sampler in enumerate(self._samplers):
            part, part_key = np.s_[:, start : start + sampler.size], key_of_part(key, index)
            places = people.susceptibility[part], people.infectiousness[part]
            traits = [np.ascontiguousarray(place) for place in places]
            sampler.draw_unvaccinated(part_key, first, *traits)
            people.marks[part] = sampler.protected(part_key, first, traits[0])
            for place, drawn in zip(places, traits, strict=True):
                place[:] = drawn  # which NumPy skips if they are one array
            start += sampler.size


def _to_draw_from(traits: Traits) -> Traits:
    law = traits.susceptibility
    drawn = DiscreteLaw(law.rule.values, law.rule.weights) if traits.is_listed else law
    return replace(traits, susceptibility=drawn, vaccine=None)


def spare_sampler(groups: Sequence[Group]) -> GroupSampler:
    """Return the sampler of traits that are drawn anew. Listed people's come from their values."""
    share = min(_SPARES / sum(group.size for group in groups), 4)
    laws = {traits: _to_draw_from(traits) for traits in {group.traits for group in groups}}
    spares = [
        Group(_LEAST_SPARES + int(share * group.size), laws[group.traits]) for group in groups
    ]
    return GroupSampler(spares, in_random_order=True)


def mark_earlier_wave(
    people: Individuals, multipliers: Floats, waves: list[Pick], source: Source
) -> None:
    """Mark the people who are taken by an earlier wave: those with the lowest thresholds."""
    thresholds = np.empty(people.susceptibility.shape)
    draw_uniform(streams.spare_stream(), source, thresholds)
    np.log(thresholds, out=thresholds)
    values = np.repeat(multipliers, np.diff(people.starts)) * people.susceptibility
    thresholds /= -1e-300 - values  # so that those of ε = 0 come last, in random order
    for wave in waves:
        first, count = people.starts[wave.first], int(wave.people)
        among = thresholds[:, first : people.starts[wave.end]]
        taken = np.argpartition(among, count - 1)[:, :count]
        people.marks[np.arange(len(taken))[:, None], first + taken] |= EARLIER

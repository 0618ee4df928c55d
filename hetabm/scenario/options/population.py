"""The table [population]: how many people there are, and how the outbreak starts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np

from ...base import checks, input_limits
from ...base.checks import Floats
from ...base.errors import InputError, listing
from ...base.sections import Section, count_in, one_of, zero_or
from ...distributions import Distribution, People
from ...distributions.base import table_of
from ...model.model import Model
from ...model.properties import Property
from ...model.start import counts_of
from ..by_group import BY_GROUP, in_group_order, one_or_each
from .groups import Groups
from .option import Context, Effect, Option, all_but


def _people(key: str, value: Any) -> float:
    return checks.whole_if_nearly(zero_or(key, value, 1e-9, input_limits.POPULATION))


class Population(Section):
    """How many people there are, and how many start infectious, exposed or immune."""

    size: Annotated[int, count_in(1, input_limits.POPULATION)]
    initial_infectious: Annotated[Any, one_or_each(_people)]
    initial_exposed: Annotated[Any, one_or_each(_people)] = None
    initial_recovered: Annotated[Any, one_or_each(_people)] = None
    sampling: Annotated[str, one_of("fresh", "fixed")] = "fresh"


def _listed(distribution: Distribution) -> int | None:
    """Return the number of people whom a distribution lists, if it does."""
    return table_of(distribution)["values"].size if type(distribution) is People else None


def check_listed(size: int, context: Context, groups: Groups | None) -> None:
    """Refuse listed people who are not exactly as many as there are."""
    if not any(counts := list(map(_listed, context.susceptibilities))):
        return
    if groups is None:
        if counts[0] != size:
            raise InputError(
                f"population.size is {size:,}, but susceptibility lists {counts[0]:,} people. "
                'Leave size out, or draw people from the values with kind = "empirical".'
            )
        return
    for name, count, people in zip(groups.names, counts, groups.people(size), strict=True):
        if count not in (None, people):
            raise InputError(
                f"The group {name!r} has {people:,} people, but its distribution lists {count:,}. "
                'List its own in groups.distributions, or draw them with kind = "empirical".'
            )


def _check_room(population: Population, people: Floats, whose: Sequence[str]) -> None:
    """Refuse a start that the people of each group, or of everyone, are too few for."""
    taken, others = np.zeros(people.size), list[str]()
    for key in BY_GROUP["population"]:
        counts = counts_of(getattr(population, key))
        counts = counts.sum(keepdims=True) if people.size == 1 else counts
        if counts.size == people.size and counts.any():
            taken += counts
            for place in np.flatnonzero(taken > people).tolist():
                beside = f"With {listing(others, 'and')}, that" if others else "That"
                raise InputError(
                    f"population.{key} is {counts[place]:,.12g}. {beside} is more than the "
                    f"{people[place]:,.0f} people of {whose[place]}. Lower it."
                )
            others.append(key)


def parse_population(
    given: Any, context: Context, groups: Groups | None, is_seeded: bool
) -> tuple[Population, list[str]]:
    """Check the table, and return it with the keys that were left out and have been settled.

    Groups or listed people give the size. There is one infectious case, unless some are exposed or
    the outbreak `is_seeded` by other tables.
    """
    table = in_group_order(given, "population", context.order)
    settled = [key for key in ("size", "initial_infectious") if key not in table]
    if "size" in settled:
        table["size"] = groups.total() if groups else _listed(context.susceptibilities[0])
    population = Population.parse({"initial_infectious": 0, **table})
    has_start = is_seeded or counts_of(population.initial_exposed).any()
    if "initial_infectious" in settled and not has_start:
        population = population.model_copy(update={"initial_infectious": 1.0})
    if groups and len(groups.names) > 1:
        names = [f"the group {name!r}" for name in groups.names]
        _check_room(population, groups.people(population.size).astype(float), names)
    _check_room(population, np.array([float(population.size)]), ["population.size"])
    return population, [f"population.{key}" for key in settled]


def check_latency(population: Population, latent_period: float) -> None:
    """Refuse first cases who are exposed to a disease that has no latent period."""
    exposed = population.initial_exposed
    if exposed and not latent_period and counts_of(exposed).any():
        raise InputError(
            "population.initial_exposed needs a disease.latent_period above 0. Give one, or count "
            "those people in population.initial_infectious."
        )


def _option(state: str, lost: Property) -> Option:
    """Return the option that puts people in a state at time 0."""

    def apply(model: Model, people: Any) -> Effect | None:
        if not (counts := counts_of(people)).any():
            return None
        return Effect(replace(model, start=model.start._replace(**{state: counts})), all_but(lost))

    return Option(f"population.initial_{state}", apply)


FIRST_EXPOSED = _option("exposed", Property.INFECTIOUS_START)
EARLIER_WAVE = _option("recovered", Property.NO_EARLIER_WAVE)

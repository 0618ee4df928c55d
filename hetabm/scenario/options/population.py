"""The table [population]: how many people there are, and how the outbreak starts."""

from dataclasses import replace
from typing import Annotated, Any

from ... import checks, input_limits
from ...distributions import Distribution, People
from ...distributions.base import table_of
from ...errors import InputError
from ...model.model import Model
from ...model.properties import Property
from ...sections import Section, checked_by, count_in, one_of, plain_keys, zero_or
from .groups import Groups
from .option import Context, Effect, Option, all_but


def _people(key: str, value: Any) -> float:
    return checks.whole_if_nearly(zero_or(key, value, 1e-9, input_limits.POPULATION))


class Population(Section):
    """How many people there are, and how many start infectious or immune."""

    size: Annotated[int, count_in(1, input_limits.POPULATION)]
    initial_infectious: Annotated[float, checked_by(_people)] = 1.0
    initial_recovered: Annotated[float | None, checked_by(_people)] = None
    sampling: Annotated[str, one_of("fresh", "fixed")] = "fresh"


def _listed(distribution: Distribution) -> int | None:
    """Return the number of people whom a distribution lists, if it does."""
    return table_of(distribution)["values"].size if isinstance(distribution, People) else None


def _check_listed(size: int, context: Context, groups: Groups | None) -> None:
    """Refuse listed people who are not exactly as many as there are."""
    counts = map(_listed, context.susceptibilities)
    if groups is None:
        if (count := next(counts)) not in (None, size):
            raise InputError(
                f"population.size is {size:,}, but susceptibility lists {count:,} people. "
                'Leave size out, or draw people from the values with kind = "empirical".'
            )
        return
    for name, count, people in zip(groups.names, counts, groups.people(size), strict=True):
        if count not in (None, people):
            raise InputError(
                f"The group {name!r} has {people:,} people, but its distribution lists {count:,}. "
                'List its own in groups.distributions, or draw them with kind = "empirical".'
            )


def parse_population(given: Any, context: Context, groups: Groups | None) -> Population:
    """Check the table. Groups or listed people give the size if it has none."""
    table = plain_keys(given, "population")
    if "size" not in table:
        table["size"] = groups.total() if groups else _listed(context.susceptibilities[0])
    population = Population.parse(table)
    _check_listed(population.size, context, groups)
    if population.initial_infectious > population.size:
        raise InputError(
            f"population.initial_infectious is {population.initial_infectious:,.12g}, more than "
            f"the {population.size:,} people of population.size. Lower it."
        )
    if (population.initial_recovered or 0) > population.size - population.initial_infectious:
        raise InputError(
            f"population.initial_recovered is {population.initial_recovered:,.12g}. With the first "
            f"cases, that is more than the {population.size:,} people of population.size. Lower it."
        )
    return population


def _apply_earlier_wave(model: Model, people: float) -> Effect:
    return Effect(replace(model, earlier_cases=people), all_but(Property.NO_EARLIER_WAVE))


EARLIER_WAVE = Option("population.initial_recovered", _apply_earlier_wave)

"""From a scenario's tables to its sections, by the rules that span them."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .. import checks
from ..distributions import Distribution, Homogeneous, People
from ..distributions.base import table_of
from ..errors import InputError
from .by_group import listed
from .groups import Groups, parse_groups
from .overrides import apply_overrides, parse_sweep
from .sections import (
    Contact,
    Disease,
    Fluctuation,
    Immunity,
    Imports,
    Population,
    Response,
    Run,
    Vaccination,
    plain_keys,
    unknown_key,
)
from .traits import parse_distribution, parse_infectiousness

_REQUIRED = ("susceptibility", "disease")
TABLES = (
    "population",
    *_REQUIRED,
    "infectiousness",
    "contact",
    "vaccination",
    "groups",
    "immunity",
    "fluctuation",
    "imports",
    "response",
    "run",
    "sweep",
)


def parse_tables(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Each of TABLES, checked. Relative paths start at this folder."""
    tables = plain_keys(given, "The scenario")
    for name in tables:
        if name not in TABLES:
            raise InputError(unknown_key("", name, list(TABLES)))
    sweep = parse_sweep(tables.get("sweep", {}))
    if sweep:  # a swept key needs no value of its own
        tables = apply_overrides(tables, {key: values[0] for key, values in sweep.items()})
    groups = parse_groups(tables["groups"], folder) if "groups" in tables else None
    if groups and len(groups.distributions) == len(groups.names):
        tables.setdefault("susceptibility", Homogeneous())  # which then serves nobody
    for name in _REQUIRED:
        if name not in tables:
            raise InputError(
                f"The table [{name}] is missing. `hetabm init` prints a whole scenario."
            )

    susceptibility = parse_distribution(tables["susceptibility"], "susceptibility", folder)
    optional: dict[str, Callable[[Any], Any]] = {
        "infectiousness": lambda own: parse_infectiousness(
            own, _in_use(susceptibility, groups), folder
        ),
        "contact": _parse_contact,
        "vaccination": lambda own: _parse_vaccination(own, groups),
        "immunity": Immunity.parse,
        "fluctuation": Fluctuation.parse,
        "imports": Imports.parse,
        "response": _parse_response,
    }
    return {
        "population": _parse_population(tables.get("population", {}), susceptibility, groups),
        "susceptibility": susceptibility,
        "disease": Disease.parse(tables["disease"]),
        **{name: read(tables[name]) if name in tables else None for name, read in optional.items()},
        "groups": groups,
        "run": Run.parse(tables.get("run", {})),
        "sweep": sweep,
    }


def _in_use(susceptibility: Distribution, groups: Groups | None) -> list[Distribution]:
    if groups is None:
        return [susceptibility]
    return [groups.distributions.get(name, susceptibility) for name in groups.names]


def _check_listed(susceptibility: Distribution, groups: Groups | None, size: int) -> None:
    """Listed people are exactly as many as there are."""
    if groups is None:
        if isinstance(susceptibility, People) and (count := _count(susceptibility)) != size:
            raise InputError(
                f"population.size is {size:,}, but susceptibility lists {count:,} people. "
                'Leave size out, or draw people from the values with kind = "empirical".'
            )
        return
    own = zip(groups.names, _in_use(susceptibility, groups), groups.people(size), strict=True)
    for name, distribution, people in own:
        if isinstance(distribution, People) and (count := _count(distribution)) != people:
            raise InputError(
                f"The group {name!r} has {people:,} people, but its distribution lists {count:,}. "
                'List its own in groups.distributions, or draw them with kind = "empirical".'
            )


def _count(people: People) -> int:
    return int(table_of(people)["values"].size)


def _parse_population(
    given: Any, susceptibility: Distribution, groups: Groups | None
) -> Population:
    table = plain_keys(given, "population")
    if "size" not in table and groups:
        table["size"] = groups.total()
    elif "size" not in table and isinstance(susceptibility, People):
        table["size"] = _count(susceptibility)
    population = Population.parse(table)
    _check_listed(susceptibility, groups, population.size)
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


def _parse_contact(given: Any) -> Contact:
    contact, table = Contact.parse(given), plain_keys(given, "contact")
    checks.paired("contact.times and contact.levels", table["times"], table["levels"])
    if len(contact.times) != len(contact.levels):
        raise InputError(
            f"contact.levels must have one level for each of contact.times, not "
            f"{len(contact.levels)} for {len(contact.times)}."
        )
    return contact


def _parse_vaccination(given: Any, groups: Groups | None) -> Vaccination:
    table = plain_keys(given, "vaccination")
    if isinstance(coverage := table.get("coverage"), Mapping) or checks.is_list(coverage):
        if groups is None:
            raise InputError("vaccination.coverage must be one number, as there are no [groups].")
        table["coverage"] = listed("vaccination.coverage", coverage).in_order(
            groups.names, "the groups"
        )
    return Vaccination.parse(table)


def _parse_response(given: Any) -> Response:
    response = Response.parse(given)
    if response.stop >= response.start:
        raise InputError(
            f"response.stop is {response.stop:g}, and must be below response.start, which is "
            f"{response.start:g}. The response lasts until the infectious share has fallen to it."
        )
    return response
